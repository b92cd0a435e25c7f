safegen: 1
name: example
extends: oven.yaml
inputs:
  door_temperature: {unit: degC, range: [0 degC, 300 degC]}
monitors:
  DOOR_HOT: {when: temperature > 60 degC, severity: warning}
