safegen: 1
name: example
tick: 10 ms
calibration:
  parameters:
    top_speed: {type: uint8, unit: mph, default: 25 mph, range: [8 mph, 80 mph]}
assert:
  within the safety case: top_speed <= 25 mph
