safegen: 1
name: example
extends: oven.yaml
requirements:
  FSR-2: {text: Heat only on request., refines: SG-1}
