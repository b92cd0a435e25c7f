safegen: 1
name: example
extends: oven.yaml
machines:
  control: {model_of: the thermostat, notes: [contact bounce is left out]}
