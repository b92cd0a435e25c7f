# RIGHT design: the logic reacts by itself, with hysteresis, and has no monitor.
safegen: 1
name: no_monitor
tick: 10 ms
inputs:
  temp: {unit: degC, range: [-40 degC, 150 degC], nominal: 25 degC}
outputs: {heater: {is: "not latch(temp > 80 degC, temp < 70 degC)"}}
safe_states: {safe: not heater}
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 120 s}
  R1: {asil: B, refines: SG, text: Reach the safe state., fault: temp > 80 degC, safe_state: safe, ftti: 300 ms}
