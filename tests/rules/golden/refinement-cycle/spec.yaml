safegen: 1
name: example
extends: oven.yaml
requirements:
  SG-1: {refines: FSR-1}
