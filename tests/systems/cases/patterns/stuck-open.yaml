# RIGHT design: the feedback must follow the relay. The fault is one from the tick after closing.
safegen: 1
name: stuck_open
tick: 10 ms
inputs:
  request: {type: bool}
  feedback: {type: bool}
signals: {was_closed: previous(relay)}
monitors:
  STUCK: {when: was_closed and not feedback, for: 100 ms, severity: fatal, latch: power_cycle, inject: [{set: {feedback: false}, while: was_closed}]}
outputs: {relay: {is: request and not tripped}}
safe_states: {safe: not relay}
plant:
  drives: {feedback: "settled(relay, 30 ms, 30 ms)"}
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 120 s}
  R1: {asil: B, refines: SG, text: Reach the safe state., detected_by: STUCK, safe_state: safe, ftti: 300 ms}
