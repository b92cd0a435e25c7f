# RIGHT design: a watchdog line must toggle, so the condition has no standing threshold.
safegen: 1
name: frozen_counter
tick: 10 ms
inputs:
  alive: {type: bool}
monitors:
  DEAD: {when: not (rose(alive) or fell(alive)), for: 100 ms, severity: fatal, latch: power_cycle}
outputs: {drive: {is: not tripped}}
safe_states: {safe: not drive}
plant:
  inputs: {hung: {type: bool}}
  drives: {alive: not hung and every(40 ms)}
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 120 s}
  R1: {asil: B, refines: SG, text: Reach the safe state., fault: hung, detected_by: DEAD, safe_state: safe, ftti: 300 ms}
