safegen: 1
name: example
tick: 10 ms
messages:
  cell:
    id: 0x100
    direction: receive
    fields: {voltage: {start: 0, bits: 16, unit: mV}}
monitors:
  HIGH: {when: cell.voltage > 4.2 V, severity: fatal}
outputs: {relay: not tripped}
safe_states: {open: not relay}
requirements:
  SG-1: {kind: goal, asil: B, text: No overcharge., process_time: 5 s}
  FSR-1: {asil: B, text: Open., refines: SG-1, detected_by: HIGH, safe_state: open, ftti: 150 ms}
