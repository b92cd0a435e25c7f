safegen: 1
name: example
tick: 10 ms
calibration:
  version: 2
  parameters:
    gain: {type: uint8, default: 1}
