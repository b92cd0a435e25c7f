safegen: 1
name: example
extends: oven.yaml
inputs:
  cleaning: {type: bool}
monitors:
  TOO_HOT: {when: temperature > 250 degC and not cleaning}
