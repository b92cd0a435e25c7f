safegen: 1
name: example
extends: oven.yaml
signals:
  busy: start and temperature
