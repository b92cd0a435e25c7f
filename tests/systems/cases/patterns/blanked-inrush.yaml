# RIGHT design: the current is not judged for 200 ms after closing, which the budget allows for.
safegen: 1
name: blanked_inrush
tick: 10 ms
inputs:
  request: {type: bool}
  current: {unit: A, range: [0 A, 100 A]}
monitors:
  OVER: {when: "current > 40 A and held(previous(relay), 200 ms)", events: 3, severity: fatal, latch: power_cycle}
outputs: {relay: {is: request and not tripped}}
safe_states: {safe: not relay}
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 120 s}
  R1: {asil: B, refines: SG, text: Reach the safe state., fault: current > 40 A, detected_by: OVER, safe_state: safe, ftti: 300 ms}
