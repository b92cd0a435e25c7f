safegen: 1
name: example
extends: oven.yaml
requirements:
  SG-1: {asil: null, sil: 2}
  FSR-1: {asil: null, sil: 1}
