safegen: 1
name: example
extends: oven.yaml
monitors:
  TOO_HOT: {dealy: 20 ms}
