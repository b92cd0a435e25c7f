# RIGHT design: a service switch overrides the trip, and the requirement leaves that out.
safegen: 1
name: while_not_in_service
tick: 10 ms
inputs:
  bypass: {type: bool}
  pressure: {unit: mbar, range: [0 bar, 20 bar], nominal: 5 bar}
monitors:
  HIGH: {when: pressure > 12 bar, events: 3, severity: fatal}
outputs: {pump: {is: bypass or not tripped}}
safe_states: {safe: not pump}
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 120 s}
  R1: {asil: B, refines: SG, text: Reach the safe state., fault: pressure > 12 bar, while: not bypass, detected_by: HIGH, safe_state: safe, ftti: 300 ms}
