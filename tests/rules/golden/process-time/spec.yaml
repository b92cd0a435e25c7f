safegen: 1
name: example
extends: oven.yaml
requirements:
  FSR-1: {ftti: 2 s}
