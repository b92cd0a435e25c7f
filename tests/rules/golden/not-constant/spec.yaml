safegen: 1
name: example
extends: oven.yaml
monitors:
  TOO_HOT: {events: 5 if start else 2}
