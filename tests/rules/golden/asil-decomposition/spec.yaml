safegen: 1
name: example
extends: oven.yaml
requirements:
  FSR-1: {asil: A(B)}
  FSR-2:
    text: A thermal switch cuts the supply.
    refines: SG-1
    verify_by: hardware
    reason: The switch is outside the logic.
    asil: QM(B)
