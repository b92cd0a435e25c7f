safegen: 1
name: example
tick: 10 ms
calibration:
  parameters:
    normal: &curve
      type: uint8
      unit: "%"
      x: {type: uint8, unit: "%", points: [0 %, 50 %, 100 %]}
      formula: x
    gentle: {<<: *curve, below: normal, formula: x ^ 0.7}
