# RIGHT design: the current limit ramps down with the temperature, and a trip cuts it.
safegen: 1
name: derating
tick: 10 ms
inputs:
  temp: {unit: degC, range: [-40 degC, 150 degC], nominal: 25 degC}
  demand: {unit: A, range: [0 A, 32 A]}
signals:
  derated: latch(temp > 70 degC, temp < 60 degC)
monitors:
  HOT: {when: temp > 90 degC, for: 500 ms, severity: fatal, latch: key_cycle}
outputs: {limit: {is: "0 A if tripped else min(demand, 16 A if derated else 32 A)", unit: A}}
safe_states: {safe: limit == 0 A}
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 120 s}
  R1: {asil: B, refines: SG, text: Reach the safe state., detected_by: HOT, safe_state: safe, ftti: 1 s}
