# RIGHT design: no flow while the pump runs is a fault from the moment that it starts.
safegen: 1
name: dry_run
tick: 10 ms
inputs:
  request: {type: bool}
  flow: {type: bool}
monitors:
  DRY: {when: previous(pump) and not flow, for: 500 ms, severity: fatal, latch: power_cycle}
outputs: {pump: {is: request and not tripped}}
safe_states: {safe: not pump}
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 120 s}
  R1: {asil: B, refines: SG, text: Reach the safe state., detected_by: DRY, safe_state: safe, ftti: 1 s}
