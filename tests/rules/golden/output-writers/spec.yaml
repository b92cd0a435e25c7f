safegen: 1
name: example
extends: oven.yaml
outputs:
  heat: {is: start}
