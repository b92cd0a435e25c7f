# RIGHT design: a weld, stated as the plant's switch, counts while the relay is commanded open.
safegen: 1
name: weld_stated
tick: 10 ms
inputs:
  request: {type: bool}
  feedback: {type: bool}
monitors:
  WELDED: {when: feedback and not previous(relay), for: 200 ms, severity: fatal, latch: service}
outputs: {relay: {is: request and not tripped, actuation: 20 ms}}
safe_states: {safe: not relay}
plant:
  inputs: {welded: {type: bool}}
  drives: {feedback: "welded or settled(relay, 20 ms, 20 ms)"}
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 120 s}
  R1: {asil: B, refines: SG, text: Reach the safe state., fault: welded, while: not relay, detected_by: WELDED, safe_state: safe, ftti: 300 ms}
