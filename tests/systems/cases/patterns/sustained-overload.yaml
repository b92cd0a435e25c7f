# RIGHT design: the fault itself has a duration.
safegen: 1
name: sustained_overload
tick: 10 ms
inputs:
  current: {unit: A, range: [-100 A, 100 A]}
monitors:
  OVER: {when: abs(current) > 40 A, for: 1 s, severity: fatal, latch: power_cycle}
outputs: {relay: {is: not tripped}}
safe_states: {safe: not relay}
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 120 s}
  R1: {asil: B, refines: SG, text: Reach the safe state., fault: "held(abs(current) > 40 A, 500 ms)", detected_by: OVER, safe_state: safe, ftti: 1.1 s}
