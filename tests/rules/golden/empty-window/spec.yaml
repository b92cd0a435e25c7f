safegen: 1
name: example
extends: pack.yaml
cell:
  temperature:
    charge:
      min: {mol: 50 degC, rsl: 3 degC, msl: 0 degC}
