safegen: 1
name: example
tick: 10 ms
constants:
  gain: ----------------------------------------------------------------2
outputs:
  factor: {is: gain}
