# RIGHT design: the heater's switch sticks, and the water warms slowly. The time includes the plant's lag.
safegen: 1
name: thermal_lag
tick: 10 ms
inputs:
  water: {unit: degC, range: [0 degC, 150 degC], nominal: 40 degC}
monitors:
  HOT: {when: water > 90 degC, for: 200 ms, severity: fatal, latch: power_cycle}
outputs: {supply: {is: not tripped}}
safe_states: {safe: not supply}
plant:
  inputs: {stuck: {type: bool}}
  drives: {water: "lowpass(140 degC if stuck and supply else 40 degC, 2 s)"}
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 120 s}
  R1: {asil: B, refines: SG, text: Reach the safe state., fault: stuck, detected_by: HOT, safe_state: safe, ftti: 5 s}
