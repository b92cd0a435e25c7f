# Uses every key of the language outside `cell`, `pack` and `foxbms`, and none with its default value.
# It only has to be readable: it breaks several rules.
safegen: 1
name: everything
description: All keys.
tick: 10 ms

constants:
  margin: {is: 2 V, unit: mV, description: Headroom, assumed: true}
  gain: 3

calibration:
  version: 3
  address: 0x1000
  memory: {write_unit: 1, erase_sector: 64, compact: true}
  byte_order: big
  dtc: 0x10
  serves: [R1]
  parameters:
    limit:
      {type: int16, unit: mV, resolution: 10, range: [1 V, 20 V], default: 12 V, id: 7, serves: R2, assumed: true}
    time: {type: uint8, unit: ms, default: 50 ms, description: Debounce}
    country: {type: uint8, names: {DE: 1, FR: 4}, default: FR}
    low_curve:
      type: uint8
      x: {type: uint8, unit: V, resolution: 0.5, range: [0 V, 50 V], points: [1 V, 5 V]}
      values: [10, 20]
      below: high_curve
    high_curve: {type: uint8, x: {type: uint8, unit: V, points: [1 V, 5 V]}, formula: 100 + x / 1 V}
    file_curve: {type: uint8, x: {type: uint8, unit: V}, csv: curve.csv}
    map:
      type: int8
      x: {type: uint8, unit: V, points: [1 V, 5 V, 9 V]}
      y: {type: uint8, unit: A, points: [2 A, 6 A]}
      values: [[1, 2, 3], [4, 5, 6]]

inputs:
  voltage:
    unit: mV
    resolution: 2
    range: [0 V, 30 V]
    count: [2, 3]
    nominal: 10 V
    normal: [2 V, 20 V]
    period: 20 ms
    latency: 3 ms
    description: Cells
  current: {type: int8, unit: A}
  key: {type: bool, nominal: true}
  spare: {type: bool, count: 2}
  gear: {names: [PARK, DRIVE, BACK, TOW], nominal: DRIVE}

messages:
  command:
    id: 0x20
    extended: true
    direction: receive
    bus: drive
    peer: other
    length: 6
    period: 100 ms
    byte_order: big
    crc_byte: 4
    counter_bit: 25
    serves: R1
    description: Incoming
    assumed: true
    fields:
      level:
        {start: 6, bits: 6, signed: true, unit: A, resolution: 0.5, range: [-4 A, 8 A], nominal: 2 A, initial: 3 A}
      go: {start: 15, type: bool, description: Starts}
      unused: {start: 14, type: bool}
      kind: {start: 12, bits: 2, names: {SLOW: 1, FAST: 3}}
      spare: {start: 22, bits: 3, signed: true, unit: V}
  status: {id: 0x30, direction: send, period: 100 ms, fields: {count: {start: 0, bits: 8, is: gain + 1}}}
  idle: {id: 0x40, direction: send, period: 100 ms}
  paged:
    id: 0x50
    direction: receive
    fd: true
    padded: true
    dbc_name: Paged
    multiplexer:
      {start: 1, bits: 3, byte_order: big, pages: [0, 1, 5], names: {LAST: 5}, dbc_name: Mux, dbc_values: {6: none},
       description: Turns}
    counter: {start: 6, bits: 2, byte_order: big, last: 2, max_jump: 2}
    checksum:
      {kind: crc16, byte: 6, byte_order: big, covers: [1, 4], polynomial: 0x1021, initial: 1, final_xor: 2,
       reflected: true, data_id: [3, 4], data_id_at: start}
    fields:
      cells: {start: [16, 24], bits: 4, page: 0, count: 4, unit: V, offset: 2 V, dbc_name: "C{1}", dbc_values: {9: none}}
      angle: {start: 39, bits: 4, byte_order: big, negated: true, label: rad}
  listed:
    id: 0x60
    direction: receive
    counter: {start: 0, bits: 1}
    checksum: {kind: xor8, byte: 7, data_ids: [5, 6]}
  guarded: {id: 0x70, direction: send, e2e: {profile: 11, data_id: 7, data_id_mode: nibble, byte: 1, max_jump: 2}}
  wide: {id: 0x71, direction: send, e2e: {profile: 5, data_id: 7}}
  sparse:
    id: 0x72
    direction: receive
    multiplexer: {start: 0, bits: 2}
    fields: {flag: {start: 8, type: bool, page: 1}}
  rolling: {id: 0x80, direction: send, e2e: {profile: 2, data_ids: [1, 2, 3, 4, 5, 6, 7, 8, 9, 1, 2, 3, 4, 5, 6, 7]}}

signals:
  highest: max(voltage) + margin
  smooth: {is: "lowpass(highest, 40 ms) / 3", type: int32, unit: mV, resolution: 5, range: [0 V, 90 V], description: S}
  side: {is: LEFT if gear.BACK else RIGHT, names: [LEFT, RIGHT, BOTH]}
  presses: counter(rose(key), gear == PARK, 5)
  mixed: >-
    (-current * 2 Ohm - voltage[1][2]) / max(abs(current), 1 A) > 5 Ohm and lookup(map, highest, current) != 4
    or settled(key, 20 ms, 30 ms) and not previous(stored(LOW), true) and ramp(highest, 1 V/s, 2 V/s) < 7 V
    and any(row_sum(voltage) > 9 V) and (1 if mode.ON else 2) * 50 % < gain

monitors:
  HIGH:
    when: smooth > limit
    events: 5
    debounce: updown
    period: 20 ms
    severity: fatal
    delay: 30 ms
    latch: key_cycle
    clears_when: smooth < 9 V
    released_when: mode.SPARE
    dtc: 0x11
    callback: OnHigh
    description: Too high
    inject: [{set: {voltage: 28 V, "voltage[0][1]": 26 V}, while: relay}, {set: {current: 9 A}}]
  LOW: {when: min(voltage) < 4 V, for: time, sampled_when: key, severity: warning, enabled: false, inject: {key: false}}
  DRIVER: {severity: info}

machines:
  mode:
    description: Modes
    model_of: a relay
    notes: [Leaves things out]
    never_raises: [DRIVER]
    blind_spots:
      spare: {states: [SPARE], text: in the spare state}
      low: {while: smooth < 3 V, monitors: [DRIVER], text: at a low voltage}
    initial: OFF
    states:
      OFF: {relay: false, power: 1 A}
      ON: {relay: true}
      SPARE: {relay: false}
    transitions:
      - {from: any, to: OFF, when: tripped}
      - {from: [OFF, SPARE], to: ON, when: key and command.go, after: 40 ms, every: 20 ms}
      - {from: ON, to: SPARE, when: not key}

outputs:
  relay: {type: bool, actuation: 20 ms, description: Main}
  power: {default: 4 A, unit: mA, resolution: 100, range: [0 A, 9 A]}
  lamp: {is: HIGH or mixed}
  colour: {is: RED if HIGH else GREEN, names: [GREEN, RED, BLUE]}

resets: {key_cycle: rose(key), service: command.go, factory_restore: current > 100 A}
retained: {renamed: {TOO_HIGH: HIGH, BAD: DRIVER}, dropped: [GONE], earlier: [[DRIVER, TOO_HIGH]]}
safe_states: {safe: not relay, dark: not lamp}

requirements:
  G: {kind: goal, asil: C, text: Goal., process_time: 5 s, assumed: true}
  R1:
    text: First.
    refines: G
    detected_by: [HIGH, DRIVER]
    safe_state: safe
    ftti: 900 ms
    fault: [HIGH and not tripped, stored(HIGH)]
    while: not stored(HIGH)
    retries: 2
    ftti_for: {HIGH: 800 ms}
    assume: {current: [-5 A, 50 A]}
    allocated_to: [unit]
  R3: {text: Third., sil: 2, derived: true}
  R4: {text: Fourth., pl: c, derived: true}
  R2: {text: Second., derived: true, verify_by: review, reason: By eye.}

elements:
  channel: {sil: 1(2)}
  switch: {pl: d}
  unit:
    asil: B(D)
    text: The unit.
    failure_modes: {stuck: {detected_by: HIGH, mechanism: A test., coverage: low}}

invariants:
  quiet: {always: safe or not tripped, verifies: R1}
assert:
  room: {that: limit < 25 V, verifies: R2}

plant:
  inputs: {load: {unit: A, range: [0 A, 20 A]}}
  signals: {flow: load if relay else 0 A}
  drives: {current: flow + 1 A}

scenarios:
  start:
    steps:
      - set: {key: true, voltage: [[2 V, 4 V, 6 V], 8 V]}
      - wait: 30 ms
  dark: {steps: [wait: 20 ms]}
  main:
    description: All steps
    verifies: R2
    for_each: {level: [2 A, 4 A], time: [{short: 10 ms, long: 90 ms}]}
    steps:
      - run: start
      - set: {load: $level}
      - calibrate: {limit: 11 V}
      - receive: {command: 01 02}
      - release: [key, load]
      - do: service
      - {repeat: 2, steps: [wait: 70 ms]}
      - {expect: "held(relay, 20 ms)", not_before: $time.short, within: $time.long, for: 50 ms}

waivers:
  slow: {code: ftti-exceeded, subject: R1, accepts: 950 ms, reason: Known.}
