# Every feature of a message, once received and once sent.
safegen: 1
name: bus
tick: 10 ms

inputs:
  cell: {unit: mV, range: [0 V, 5 V], nominal: 3.6 V, count: 5}
  heat: {unit: ddegC, range: [-40 degC, 100 degC], nominal: 25 degC}

messages:
  cells:
    id: 0x100
    direction: receive
    period: 20 ms
    byte_order: big
    multiplexer: {start: 7, bits: 4, pages: [9, 1, 2, 3, 7], names: {SERIAL: 9}}
    checksum: {kind: crc8, byte: 7, polynomial: 0x85}
    counter: {start: 3, bits: 4, last: 14, max_jump: 2}
    fields:
      voltage: {start: [15, 31], bits: 13, count: 5, page: 1, unit: mV, range: [0 V, 5 V], nominal: 3.6 V, initial: 3.6 V}
      serial: {start: 15, bits: 40, page: 9}
      heat: {start: 47, bits: 8, page: [1, 3], unit: degC, offset: -40 degC, range: [-40 degC, 125 degC]}
      state: {start: 48, bits: 2, byte_order: little, names: [OPEN, CLOSED], dbc_values: {3: not available}}
  meter:
    id: 0x101
    direction: receive
    period: 10 ms
    length: 20
    padded: true
    e2e: {profile: 5, data_id: 0x1234, byte: 2}
    fields:
      energy: {start: 40, bits: 64, signed: true, unit: Wh}
      coolant: {start: 128, bits: 16, unit: 0.1 K, range: [200 K, 400 K], nominal: 25 degC}
      angle: {start: 144, bits: 8, resolution: 0.02, offset: 2, negated: true, label: rad}
  command:
    id: 0x102
    direction: receive
    length: 4
    e2e: {profile: 1, data_id: 0x321, data_id_mode: nibble}
    multiplexer: {start: 16, bits: 1}
    fields:
      close: {start: 24, type: bool, page: 0}
      level: {start: 24, bits: 8, page: 1}
  wake: {id: 0x103, direction: receive, length: 0}
  report:
    id: 0x200
    direction: send
    period: 20 ms
    length: 12
    multiplexer: {start: 0, bits: 8}
    checksum: {kind: crc16, byte: 10, polynomial: 0x8005, initial: 0xFFFF, reflected: true, data_id: [0, 2], data_id_at: start}
    counter: {start: 70, bits: 3, last: 5}
    fields:
      voltage: {start: [8, 24], bits: 13, count: 5, page: 2, unit: mV, is: cell, dbc_name: "Cell_{01}_mV"}
      serial: {start: 8, bits: 48, page: 7, is: cells.serial}
      heat: {start: 56, bits: 12, unit: 0.1 K, is: heat}
  event:
    id: 0x201
    direction: send
    length: 3
    multiplexer: {start: 0, bits: 2}
    checksum: {kind: sum8, byte: 2, initial: 3, final_xor: 0xFF}
    counter: {start: 2, bits: 2}
    fields:
      open: {start: 8, type: bool, page: 0, is: tripped}
      heat: {start: 8, bits: 8, page: 1, unit: degC, offset: -40 degC, is: heat}

monitors:
  HIGH: {when: cells.voltage > 4.2 V, severity: fatal, inject: {cells.voltage: 4.3 V}}
  HOT: {when: meter.coolant > 60 degC, severity: fatal, inject: {meter.coolant: 70 degC}}
  STUCK: {when: not (cells.accepted and cells.page == 3), for: 200 ms, severity: warning, inject: {cells.silent: true}}

outputs:
  relay: not tripped

safe_states:
  open: not relay

requirements:
  SG: {kind: goal, asil: B, text: No cell is overcharged or too hot., process_time: 5 s}
  R: {asil: B, text: Open the relay., refines: SG, detected_by: [HIGH, HOT], safe_state: open, ftti: 150 ms}
