safegen: 1
name: example
tick: 10 ms
constants:
  full: 3650 MV
outputs:
  target: {is: full}
