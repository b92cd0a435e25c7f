safegen: 1
name: example
tick: 10 ms
inputs:
  speed: {type: int32}
signals:
  drag: speed * speed * speed
