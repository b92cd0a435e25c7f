# Sends back what it receives, in the other byte order and with every field at another place.
safegen: 1
name: gateway
tick: 10 ms

messages:
  request:
    id: 0x18EF27F9
    extended: true
    direction: receive
    peer: TESTER
    bus: body
    period: 10 ms
    byte_order: big
    crc_byte: 7
    counter_bit: 48
    fields:
      heat: &heat {start: 5, bits: 13, signed: true, unit: ddegC, range: [-40 degC, 250 degC]}
      wide: &wide {start: 8, bits: 32, signed: true}
      share: &share {start: 40, bits: 3, unit: 12.5 %, range: [12.5 %, 75 %]}
      flag: {start: 7, type: bool, initial: true}
  reply:
    id: 0x7FF
    direction: send
    peer: TESTER
    period: 10 ms
    crc_byte: 0
    counter_bit: 8
    fields:
      heat: {<<: *heat, start: 13, is: request.heat}
      wide: {<<: *wide, start: 29, is: request.wide}
      share: {<<: *share, start: 61, is: request.share}
      flag: {start: 12, type: bool, is: request.flag}
  short_request:
    id: 0
    direction: receive
    length: 3
    period: 10 ms
    crc_byte: 1
    counter_bit: 20
    fields:
      level: &level {start: 1, bits: 7, signed: true, unit: 0.25 V}
  short_reply:
    id: 0
    extended: true
    direction: send
    length: 3
    period: 10 ms
    byte_order: big
    crc_byte: 2
    counter_bit: 0
    fields:
      level: {<<: *level, start: 14, is: short_request.level}
