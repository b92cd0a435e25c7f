safegen: 1
name: example
extends: pack.yaml
cell:
  temperature:
    discharge:
      max: {msl: 550 degC}
