safegen: 1
name: example
extends: pack.yaml
monitors:
  AFE_SPI: {period: 20 ms}
