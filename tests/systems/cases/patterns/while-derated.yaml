# RIGHT design: the lower current limit applies in a state that only a warning monitor leads to.
safegen: 1
name: while_derated
tick: 10 ms
inputs:
  temp: {unit: degC, range: [-40 degC, 150 degC], nominal: 25 degC}
  current: {unit: A, range: [0 A, 60 A], nominal: 10 A}
monitors:
  WARM: {when: temp > 70 degC, for: 3 s, severity: warning}
  OVER: {when: current > 18 A and previous(m.DERATE), for: 100 ms, severity: fatal, latch: power_cycle}
machines:
  m:
    initial: FULL
    states: {FULL: {relay: true}, DERATE: {relay: true}, FAULT: {relay: false}}
    transitions:
      - {from: any, to: FAULT, when: tripped}
      - {from: FULL, to: DERATE, when: WARM}
      - {from: DERATE, to: FULL, when: temp < 60 degC}
outputs: {relay: {type: bool}}
safe_states: {safe: not relay}
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 120 s}
  R1: {asil: B, refines: SG, text: Reach the safe state., fault: current > 18 A, while: m.DERATE, detected_by: OVER, safe_state: safe, ftti: 300 ms}
