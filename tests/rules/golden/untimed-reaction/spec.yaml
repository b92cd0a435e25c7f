safegen: 1
name: example
extends: oven.yaml
monitors:
  FAN_STALLED: {severity: fatal}
requirements:
  FSR-2:
    text: Stop when the fan does.
    refines: SG-1
    detected_by: FAN_STALLED
