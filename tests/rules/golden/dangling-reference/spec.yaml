safegen: 1
name: example
extends: oven.yaml
requirements:
  FSR-1: {refines: SG-01}
