safegen: 1
name: example
extends: oven.yaml
machines:
  control: {initial: OFF}
