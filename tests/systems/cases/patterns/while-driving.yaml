# RIGHT design: the pedals are compared only while driving, and the requirement says so.
safegen: 1
name: while_driving
tick: 10 ms
inputs:
  start: {type: bool}
  a: {unit: "%", range: [0 %, 100 %], nominal: 20 %}
  b: {unit: "%", range: [0 %, 100 %], nominal: 20 %}
monitors:
  PEDALS: {when: abs(a - b) > 10 % and previous(m.DRIVE), for: 100 ms, severity: fatal, latch: power_cycle}
machines:
  m:
    initial: OFF
    states: {OFF: {inverter: false}, TEST: {inverter: true}, DRIVE: {inverter: true}}
    transitions:
      - {from: any, to: OFF, when: tripped or not start}
      - {from: OFF, to: TEST, when: start and not tripped}
      - {from: TEST, to: DRIVE, after: 2 s}
outputs: {inverter: {type: bool}}
safe_states: {safe: not inverter}
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 120 s}
  R1: {asil: B, refines: SG, text: Reach the safe state., fault: abs(a - b) > 10 %, while: m.DRIVE, detected_by: PEDALS, safe_state: safe, ftti: 300 ms}
