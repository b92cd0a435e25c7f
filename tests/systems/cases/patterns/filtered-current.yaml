# RIGHT design: the filter needs 8 s to settle, but the fault lies so far past the limit that 3010 ms are enough.
safegen: 1
name: filtered_current
tick: 10 ms
inputs:
  current: {unit: A, range: [-200 A, 200 A]}
monitors:
  HIGH: {when: "lowpass(current, 1 s) > 100 A", for: 200 ms, severity: fatal}
outputs: {supply: {is: not tripped}}
safe_states: {safe: not supply}
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 120 s}
  R1: {asil: B, refines: SG, text: Reach the safe state., fault: current >= 120 A, detected_by: HIGH, safe_state: safe, ftti: 3200 ms}
