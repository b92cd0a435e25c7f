# RIGHT design: a driver reports the fault, and the requirement states that report.
safegen: 1
name: driver_report
tick: 10 ms
monitors:
  ADC: {events: 3, severity: fatal}
outputs: {relay: {is: not tripped}}
safe_states: {safe: not relay}
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 120 s}
  R1: {asil: B, refines: SG, text: Reach the safe state., fault: reported(ADC), detected_by: ADC, safe_state: safe, ftti: 300 ms}
