# RIGHT design: a sensor fault trips at once, and heat after a while. A scenario without `expect` leads into operation.
safegen: 1
name: two_levels
tick: 10 ms
inputs:
  request: {type: bool}
  temp: {unit: degC, range: [-40 degC, 200 degC], nominal: 25 degC}
monitors:
  HOT: {when: temp > 90 degC, for: 200 ms, severity: fatal}
  SENSOR: {when: temp > 180 degC or temp < -35 degC, events: 2, severity: fatal, latch: power_cycle}
outputs: {heater: {is: request and not tripped}}
safe_states: {safe: not heater}
scenarios:
  heating:
    steps: [{set: {request: true}}, {wait: 100 ms}]
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 120 s}
  R1: {asil: B, refines: SG, text: Reach the safe state., fault: [temp > 90 degC, temp < -35 degC], detected_by: [HOT, SENSOR], safe_state: safe, ftti: 300 ms}
