safegen: 1
name: example
extends: oven.yaml
signals:
  ready: start && temperature > 180 degC
