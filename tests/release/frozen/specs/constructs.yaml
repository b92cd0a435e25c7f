# No real system: it holds the constructs that the shipped specs do not turn into C.
safegen: 1
name: constructs
tick: 5 ms

constants:
  hottest_allowed: 90 degC
  unread: 3 V

inputs:
  grid: {unit: ddegC, range: [-50 degC, 150 degC], count: [2, 3], nominal: 20 degC, period: 10 ms}
  alive: {type: bool, count: 3, nominal: true}
  current: {unit: mA, range: [-2000 kA, 2000 kA]}
  voltage: {unit: mV, range: [0 V, 2000 kV], nominal: 1 V}
  run: {type: bool}

calibration:
  version: 1
  address: 0x1000
  byte_order: little
  dtc: 0x123456
  parameters:
    tolerated: {type: uint8, default: 4, range: [2, 9]}
    grace: {type: uint16, unit: ms, default: 20 ms, range: [0 ms, 50 ms]}
    bias:
      type: int32
      unit: mA
      range: [-1000 kA, 1000 kA]
      x: {type: int32, unit: mA, points: [-2000 kA, 2000 kA]}
      values: [1000 kA, -1000 kA]

messages:
  order:
    id: 0x1ABCDEF
    extended: true
    direction: receive
    period: 10 ms
    byte_order: big
    crc_byte: 7
    counter_bit: 52
    fields:
      level: {start: 7, bits: 12, signed: true, range: [-1000, 1000], initial: 5}
      stop: {start: 11, type: bool}
  ping: {id: 0x10, direction: receive, period: 10 ms, length: 1}
  pong: {id: 0x11, direction: send, period: 20 ms, length: 1, counter_bit: 0}
  status:
    id: 0x12
    direction: send
    period: 5 ms
    byte_order: big
    length: 4
    fields:
      smooth: {start: 7, bits: 32, signed: true, unit: mA, is: smooth_current}

signals:
  power: current * voltage
  extreme_power: max(abs(power), 1 W)
  smooth_current: lowpass(current, 100 ms)
  smooth_grid: median3(grid)
  old_grid: delayed(grid, 15 ms)
  row_heat: row_sum(smooth_grid - old_grid)
  correction: lookup(bias, current)

monitors:
  HOT_SPOT:
    when: grid > hottest_allowed
    period: 10 ms
    events: tolerated
    debounce: updown
    delay: grace
    severity: fatal
    latch: service
    dtc: 0x111111
    inject: {grid: 100 degC}
  DEAD:
    when: not alive
    sampled_when: ping.accepted
    period: 10 ms
    events: 2
    severity: warning
    inject: {alive: false}
  DRIVER: {severity: info}

outputs:
  enable: run and all(alive) and not tripped and not order.stop
  overloaded: extreme_power > 3000 kW and any(row_heat > 0 ddegC)
  trim: {unit: mA, is: correction if order.level > 0 else -correction}

safe_states:
  disabled: not enable

requirements:
  SG-1: {kind: goal, asil: A, text: Nothing overheats., process_time: 1 s}
  FSR-1: {asil: A, text: Stop on a hot spot., refines: [SG-1], detected_by: [HOT_SPOT], safe_state: disabled, ftti: 200 ms}

scenarios:
  a frame by hand, a driver's report and a bad image:
    verifies: [FSR-1]
    steps:
      - set: {run: true, ping.silent: true, DRIVER: true, "grid[1][2]": 30 degC}
      - {expect: enable and DRIVER, within: 5 ms}
      - receive: {ping: A5}
      - {expect: ping.accepted, within: 5 ms}
      - do: power_cycle
      - {expect: DRIVER, within: 10 ms}
      - set: {calibration.invalid: true}
      - {expect: calibration.invalid, for: 10 ms}
