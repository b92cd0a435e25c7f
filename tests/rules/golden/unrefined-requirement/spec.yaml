safegen: 1
name: example
extends: oven.yaml
requirements:
  FSR-2: {text: Warn of heat., refines: SG-1, detected_by: TOO_HOT}
  FSR-3: {text: Log the heat., refines: SG-1, detected_by: TOO_HOT}
  TSR-1: {text: Count five samples., refines: [FSR-1, FSR-2], detected_by: TOO_HOT}
