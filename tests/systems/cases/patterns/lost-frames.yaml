# RIGHT design: the fault is a silent sender.
safegen: 1
name: lost_frames
tick: 10 ms
messages:
  bms: {id: 1, direction: receive, period: 20 ms, length: 1, fields: {ready: {start: 0, type: bool, nominal: true}, spare: {start: 1, type: bool}}}
monitors:
  LOST: {when: not bms.accepted, for: 100 ms, severity: fatal}
outputs: {drive: {is: bms.ready and not tripped}}
safe_states: {safe: not drive}
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 120 s}
  R1: {asil: B, refines: SG, text: Reach the safe state., fault: bms.silent, detected_by: LOST, safe_state: safe, ftti: 300 ms}
