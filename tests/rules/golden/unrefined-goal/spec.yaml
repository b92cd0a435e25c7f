safegen: 1
name: example
extends: oven.yaml
requirements:
  SG-2: {kind: goal, text: Nobody is burnt.}
