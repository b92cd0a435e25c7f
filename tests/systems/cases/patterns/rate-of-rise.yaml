# RIGHT design: a fast rise of the temperature has no standing threshold, and only the plant can make one.
safegen: 1
name: rate_of_rise
tick: 10 ms
inputs:
  cell: {unit: degC, range: [0 degC, 150 degC], nominal: 25 degC}
monitors:
  RISING: {when: "cell - delayed(cell, 500 ms) > 3 degC", for: 600 ms, severity: fatal, latch: power_cycle}
outputs: {contactor: {is: not tripped}}
safe_states: {safe: not contactor}
plant:
  inputs: {runaway: {type: bool}}
  signals: {heat: {is: "min(previous(heat) + 1 degC, 100 degC) if runaway else 0 degC", unit: degC, range: [0 degC, 100 degC]}}
  drives: {cell: 25 degC + heat}
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 120 s}
  R1: {asil: B, refines: SG, text: Reach the safe state., fault: runaway, detected_by: RISING, safe_state: safe, ftti: 2 s}
