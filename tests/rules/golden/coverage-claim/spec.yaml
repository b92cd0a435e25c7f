safegen: 1
name: example
extends: oven.yaml
elements:
  sensor:
    asil: B
    failure_modes:
      open wire: {coverage: high}
