# RIGHT design: a warning monitor finds the weld, and the machine locks.
safegen: 1
name: weld_locks
tick: 10 ms
inputs:
  request: {type: bool}
  feedback: {type: bool}
monitors:
  WELDED: {when: feedback and not previous(relay), for: 200 ms, severity: warning, latch: service}
machines:
  m:
    initial: IDLE
    states: {IDLE: {relay: false}, CHARGE: {relay: true}, LOCK: {relay: false}}
    transitions:
      - {from: any, to: LOCK, when: WELDED}
      - {from: IDLE, to: CHARGE, when: request}
      - {from: CHARGE, to: IDLE, when: not request}
outputs: {relay: {type: bool, actuation: 20 ms}}
safe_states: {safe: not relay}
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 120 s}
  R1: {asil: B, refines: SG, text: Reach the safe state., fault: feedback and not previous(relay), detected_by: WELDED, safe_state: safe, ftti: 300 ms}
