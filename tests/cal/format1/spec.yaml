# stored.bin and stored.hex were made for this spec, and every later safegen must load them. Never change the three.
safegen: 1
name: pump
tick: 10 ms

inputs:
  speed: {unit: rpm, range: [0 rpm, 6000 rpm]}
  oil: {unit: ddegC, range: [-40 degC, 150 degC], nominal: 20 degC}

calibration:
  version: 3
  address: 0x0800FFF0
  byte_order: big
  dtc: 0x060100
  parameters:
    boost: {type: bool, default: true, description: Runs faster when cold}
    hot: {type: int16, unit: ddegC, default: 90 degC, range: [-10 degC, 120 degC], id: 7}
    trim: {type: int8, unit: 0.5 %, default: -2.5 %, range: [-10 %, 10 %]}
    gain: {type: uint16, resolution: 0.025, default: 52.8, range: [0, 100]}
    fine: {type: int32, resolution: 0.0000152587890625, default: -1.0000152587890625}
    hours: {type: uint32, unit: s, default: 100000 s}
    most:
      type: uint8
      unit: "%"
      range: [0 %, 100 %]
      x: {type: int16, unit: ddegC, points: [-20 degC, 0 degC, 80 degC]}
      values: [30 %, 100 %, 65 %]
    least:
      type: uint8
      unit: "%"
      range: [0 %, 100 %]
      x: {type: int8, unit: degC, points: [0 degC, 100 degC]}
      values: [10 %, 20 %]
      below: most
    flow:
      type: int16
      unit: 0.1 A
      range: [-50 A, 50 A]
      x: {type: uint16, unit: rpm, points: [1000 rpm, 2000 rpm, 4000 rpm]}
      y: {type: int8, unit: degC, points: [-10 degC, 50 degC]}
      values: [[1.1 A, -1.2 A, 1.3 A], [2.1 A, 2.2 A, -32.3 A]]

outputs:
  current: {is: "lookup(flow, speed, oil)"}
  limit: {is: "lookup(most, oil)"}
