safegen: 1
name: example
tick: 10 ms
calibration:
  parameters:
    gain:
      type: uint8
      x: {type: uint8, points: [0, 20, 10]}
      values: [1, 2, 3]
