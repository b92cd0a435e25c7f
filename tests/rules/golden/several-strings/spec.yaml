safegen: 1
name: example
extends: pack.yaml
pack: {strings: 2}
