# RIGHT design: a short on the link keeps the precharge from ending. The plant's plug starts the session.
safegen: 1
name: precharge
tick: 10 ms
inputs:
  pilot: {unit: V, range: [0 V, 12 V], nominal: 12 V}
  link: {unit: V, range: [0 V, 500 V]}
monitors:
  TIMEOUT: {when: previous(c.PRE), for: 1 s, severity: fatal, latch: power_cycle}
machines:
  c:
    initial: OPEN
    states: {OPEN: {pre: false, main: false}, PRE: {pre: true, main: false}, RUN: {pre: false, main: true}}
    transitions:
      - {from: any, to: OPEN, when: tripped or pilot > 10 V}
      - {from: OPEN, to: PRE, when: pilot <= 10 V and not tripped}
      - {from: PRE, to: RUN, when: link >= 380 V}
outputs: {pre: {type: bool}, main: {type: bool}}
safe_states: {safe: not pre and not main}
plant:
  inputs: {plugged: {type: bool}, shorted: {type: bool}}
  drives:
    pilot: 6 V if plugged else 12 V
    link: "lowpass(400 V if (pre or main) and not shorted else 0 V, 100 ms)"
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 120 s}
  R1: {asil: B, refines: SG, text: Reach the safe state., fault: shorted, while: c.PRE, detected_by: TIMEOUT, safe_state: safe, ftti: 1.5 s}
