safegen: 1
name: example
extends: pack.yaml
foxbms: {version: "1.7"}
