safegen: 1
name: example
extends: pack.yaml
cell:
  voltage:
    min: {mol: 2700 mV, rsl: 2400 mV, msl: 2500 mV}
