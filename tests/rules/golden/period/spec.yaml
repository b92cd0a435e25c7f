safegen: 1
name: example
extends: oven.yaml
monitors:
  TOO_HOT: {period: 15 ms}
