safegen: 1
name: example
tick: 10 ms
monitors:
  FAN_STALLED: {severity: warning, events: 70000}
