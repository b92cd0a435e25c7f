safegen: 1
name: example
extends: oven.yaml
elements:
  sensor: {sil: 1}
requirements:
  SG-1: {asil: null, sil: 2}
  FSR-1: {asil: null, allocated_to: sensor}
