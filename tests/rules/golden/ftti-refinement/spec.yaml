safegen: 1
name: example
extends: oven.yaml
requirements:
  TSR-1:
    text: A thermal switch cuts the supply.
    refines: FSR-1
    verify_by: hardware
    reason: The switch is outside the logic.
    ftti: 500 ms
