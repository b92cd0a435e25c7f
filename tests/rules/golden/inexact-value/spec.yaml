safegen: 1
name: example
extends: oven.yaml
signals:
  warm: temperature > 50.5 degC
