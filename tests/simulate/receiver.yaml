# Trips on the first frame with more than 4.2 V, and after 50 ms without a good frame.
safegen: 1
name: receiver
tick: 10 ms
messages:
  cell:
    id: 0x123
    direction: receive
    period: 10 ms
    length: 4
    counter_bit: 16
    crc_byte: 3
    fields:
      voltage: {start: 0, bits: 16, unit: mV, range: [0 V, 5 V], nominal: 3.6 V, initial: 3.6 V}
  status: {id: 0x200, direction: send, period: 100 ms, length: 1, fields: {fault: {start: 0, type: bool, is: tripped}}}
monitors:
  HIGH: {when: cell.voltage > 4.2 V, severity: fatal}
  LOST: {when: not cell.accepted, events: 5, severity: fatal}
outputs:
  relay: {is: not tripped}
