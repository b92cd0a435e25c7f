safegen: 1
name: example
extends: oven.yaml
requirements:
  FSR-1: {asil: A(B)}
  FSR-2: {asil: A(B), text: Stop in a second way., refines: SG-1}
  TSR-2: {text: Count five samples., refines: FSR-2, detected_by: TOO_HOT}
