safegen: 1
name: example
extends: pack.yaml
