# RIGHT design: the door matters only above walking speed, which no change of state marks.
safegen: 1
name: while_moving
tick: 10 ms
inputs:
  door_open: {type: bool}
  speed: {unit: rpm, range: [0 rpm, 3000 rpm]}
monitors:
  DOOR: {when: door_open and speed > 100 rpm, events: 3, severity: fatal, inject: {door_open: true}}
outputs: {drive: {is: not tripped}}
safe_states: {safe: not drive}
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 120 s}
  R1: {asil: B, refines: SG, text: Reach the safe state., while: speed > 100 rpm, detected_by: DOOR, safe_state: safe, ftti: 300 ms}
