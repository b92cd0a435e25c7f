safegen: 1
name: example
extends: oven.yaml
constants: {warm: 60 degC}
monitors:
  WARM: {when: temperature > 60 degC, severity: warning}
