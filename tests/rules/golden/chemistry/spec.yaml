safegen: 1
name: example
extends: pack.yaml
cell:
  voltage: {max: {msl: 4200 mV}}
