safegen: 1
name: example
tick: 10 ms
monitors:
  FAN_STALLED: {events: 3}
