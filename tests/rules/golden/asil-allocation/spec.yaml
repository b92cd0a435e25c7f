safegen: 1
name: example
extends: oven.yaml
elements:
  sensor: {asil: A}
requirements:
  FSR-1: {allocated_to: sensor}
