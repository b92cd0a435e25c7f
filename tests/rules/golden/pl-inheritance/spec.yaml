safegen: 1
name: example
extends: oven.yaml
requirements:
  SG-1: {asil: null, pl: d}
  FSR-1: {asil: null, pl: c}
