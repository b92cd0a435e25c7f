safegen: 1
name: example
extends: pack.yaml
cell:
  temperature:
    discharge:
      max: {mol: 4 degC}
