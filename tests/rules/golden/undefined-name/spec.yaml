safegen: 1
name: example
extends: oven.yaml
signals:
  warm: temprature > 50 degC
