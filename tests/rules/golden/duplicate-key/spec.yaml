safegen: 1
name: example
extends: oven.yaml
monitors:
  TOO_HOT:
    delay: 10 ms
    delay: 20 ms
