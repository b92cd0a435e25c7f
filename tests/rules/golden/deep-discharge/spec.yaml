safegen: 1
name: example
extends: pack.yaml
cell:
  voltage: {deep_discharge: 2500 mV}
