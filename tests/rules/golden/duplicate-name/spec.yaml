safegen: 1
name: example
tick: 10 ms
inputs:
  door: {type: bool}
signals:
  door: not door
