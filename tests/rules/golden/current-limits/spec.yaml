safegen: 1
name: example
extends: pack.yaml
pack: {max_pack_current: 60 A}
