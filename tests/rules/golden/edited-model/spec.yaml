safegen: 1
name: example
extends: pack.yaml
monitors:
  INTERLOCK_FEEDBACK: {debounce: consecutive}
