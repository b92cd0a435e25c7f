# RIGHT design: two quick retries after a short circuit, then a lock-out.
safegen: 1
name: hiccup
tick: 10 ms
inputs:
  current: {unit: A, range: [0 A, 100 A]}
signals:
  trips: {is: "min(previous(trips) + (1 if rose(SHORT) else 0), 3)", range: [0, 3]}
monitors:
  SHORT: {when: current > 40 A, events: 2, severity: fatal}
machines:
  m:
    initial: ON
    states: {ON: {gate: true}, PAUSE: {gate: false}}
    transitions:
      - {from: ON, to: PAUSE, when: tripped}
      - {from: PAUSE, to: ON, after: 50 ms, when: trips < 3 and not tripped}
outputs: {gate: {type: bool}}
safe_states: {safe: not gate}
plant:
  inputs: {shorted: {type: bool}}
  drives: {current: (90 A if shorted else 10 A) if gate else 0 A}
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 120 s}
  R1: {asil: B, refines: SG, text: Reach the safe state., fault: shorted, retries: 2, detected_by: SHORT, safe_state: safe, ftti: 50 ms}
