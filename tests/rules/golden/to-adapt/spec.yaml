safegen: 1
name: example
extends: pack.yaml
monitors:
  COOLANT_LEAK: {severity: warning}
