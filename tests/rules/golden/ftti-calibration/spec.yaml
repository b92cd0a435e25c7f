safegen: 1
name: example
extends: oven.yaml
calibration:
  parameters:
    samples: {type: uint8, default: 5, range: [1, 20]}
monitors:
  TOO_HOT: {events: samples}
