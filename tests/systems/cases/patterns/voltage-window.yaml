# RIGHT design: two faults, each with a monitor of its own, on an array.
safegen: 1
name: voltage_window
tick: 10 ms
inputs:
  cells: {unit: mV, range: [0 V, 5 V], count: 4, nominal: 3.7 V}
calibration:
  parameters:
    highest: {type: uint16, unit: mV, default: 4.2 V, range: [4.1 V, 4.25 V]}
monitors:
  OVER: {when: cells > highest, events: 3, severity: fatal}
  UNDER: {when: min(cells) < 2.5 V, for: 200 ms, severity: fatal}
outputs: {contactor: {is: not tripped, actuation: 30 ms}}
safe_states: {safe: not contactor}
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 120 s}
  R1: {asil: B, refines: SG, text: Reach the safe state., fault: [cells > highest, cells < 2.5 V], detected_by: [OVER, UNDER], safe_state: safe, ftti: 300 ms}
