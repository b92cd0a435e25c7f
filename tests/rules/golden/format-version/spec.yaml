safegen: 2
name: example
tick: 10 ms
