safegen: 1
name: example
extends: pack.yaml
monitors:
  AEROSOL_ALERT: null
