# RIGHT design: the monitor itself has hysteresis.
safegen: 1
name: hysteresis_monitor
tick: 10 ms
inputs:
  temp: {unit: degC, range: [-40 degC, 150 degC], nominal: 25 degC}
monitors:
  HOT: {when: "latch(temp > 85 degC, temp < 60 degC)", for: 100 ms, severity: fatal}
outputs: {relay: {is: not tripped}}
safe_states: {safe: not relay}
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 120 s}
  R1: {asil: B, refines: SG, text: Reach the safe state., detected_by: HOT, safe_state: safe, ftti: 300 ms}
