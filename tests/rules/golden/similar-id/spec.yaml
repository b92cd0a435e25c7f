safegen: 1
name: example
extends: oven.yaml
requirements:
  FSR-01: {text: The door locks., refines: SG-1, verify_by: hardware, reason: A bolt.}
