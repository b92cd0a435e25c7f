safegen: 1
name: example
extends: oven.yaml
signals:
  share: 100 degC / temperature
