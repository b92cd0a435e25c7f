safegen: 1
name: example
extends: oven.yaml
monitors:
  TOO_HOT: {sampled_when: every(100 ms)}
