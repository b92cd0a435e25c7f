safegen: 1
name: example
tick: 10 ms
messages:
  status: {id: 0x100, direction: send, period: 10 ms}
  request: {id: 0x100, direction: receive, period: 10 ms}
