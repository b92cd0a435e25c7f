safegen: 1
name: example
extends: oven.yaml
requirements:
  TSR-1:
    text: Count five samples.
    detected_by: TOO_HOT
