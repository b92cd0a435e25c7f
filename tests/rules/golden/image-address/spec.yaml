safegen: 1
name: example
tick: 10 ms
calibration:
  address: 0xFFFFFFF8
  parameters:
    gain: {type: uint8, default: 1}
