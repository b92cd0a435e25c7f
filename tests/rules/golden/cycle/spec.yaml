safegen: 1
name: example
tick: 10 ms
signals:
  blink: not blink
