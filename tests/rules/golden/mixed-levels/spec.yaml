safegen: 1
name: example
extends: oven.yaml
requirements:
  FSR-1: {asil: null, sil: 2}
