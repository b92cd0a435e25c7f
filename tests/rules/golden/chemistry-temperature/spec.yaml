safegen: 1
name: example
extends: pack.yaml
cell:
  temperature: {charge: {min: {msl: -20 degC}}}
