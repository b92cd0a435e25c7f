safegen: 1
name: example
tick: 10 ms
calibration:
  parameters:
    a: {type: uint16, default: 1}
    b: {type: uint16, default: 1}
assert:
  never negative: a * a + b * b >= 2 * a * b
