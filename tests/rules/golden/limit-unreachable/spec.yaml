safegen: 1
name: example
extends: oven.yaml
monitors:
  TOO_HOT: {when: temperature > 300 degC}
