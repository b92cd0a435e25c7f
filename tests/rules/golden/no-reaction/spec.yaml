safegen: 1
name: example
extends: pack.yaml
monitors:
  CELL_VOLTAGE_OVERVOLTAGE_MSL: {severity: warning}
