tick: 10 ms
inputs:
  temperature: {unit: degC, range: [0 degC, 300 degC]}
  start: {type: bool}
monitors:
  TOO_HOT: {when: temperature > 250 degC, events: 5, severity: fatal, inject: {temperature: 251 degC}}
machines:
  control:
    initial: IDLE
    states: {IDLE: {heat: false}, BAKING: {heat: true}}
    transitions:
      - {from: BAKING, to: IDLE, when: tripped or not start}
      - {from: IDLE, to: BAKING, when: start and not tripped}
outputs:
  heat: {type: bool, actuation: 20 ms}
safe_states:
  cooling: not heat
requirements:
  SG-1: {kind: goal, asil: B, process_time: 2 s, text: The oven does not overheat.}
  FSR-1:
    {asil: B, refines: SG-1, detected_by: TOO_HOT, safe_state: cooling, ftti: 100 ms, text: Stop above 250 degC.}
