safegen: 1
name: example
tick: 10 ms
inputs:
  door open: {type: bool}
