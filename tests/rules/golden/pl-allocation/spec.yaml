safegen: 1
name: example
extends: oven.yaml
elements:
  sensor: {pl: c}
  logic: {pl: c}
  relay: {pl: c}
requirements:
  SG-1: {asil: null, pl: c}
  FSR-1: {asil: null, allocated_to: [sensor, logic, relay]}
