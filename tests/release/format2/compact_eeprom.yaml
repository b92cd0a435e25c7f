safegen: 1
name: breaker
extends: breaker.yaml
calibration:
  memory: {write_unit: 4, compact: true}
