safegen: 1
name: example
extends: oven.yaml
monitors:
  FAN_STALLED: {severity: fatal}
