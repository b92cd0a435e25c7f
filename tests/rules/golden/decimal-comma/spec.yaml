safegen: 1
name: example
tick: 10 ms
constants:
  full: 3,650 mV
outputs:
  target: {is: full}
