safegen: 1
name: example
extends: owen.yaml
