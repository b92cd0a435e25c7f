safegen: 1
name: example
extends: oven.yaml
outputs:
  fan: latch(temperature > 60 degC, temperature > 70 degC)
