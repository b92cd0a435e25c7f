safegen: 1
name: example
extends: oven.yaml
invariants:
  no heat after a trip: {always: not (tripped and temperature < 100 degC) or not heat, verifies: FSR-1}
