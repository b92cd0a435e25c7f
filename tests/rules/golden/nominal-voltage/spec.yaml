safegen: 1
name: example
extends: pack.yaml
cell:
  voltage: {nominal: 3.7 V}
