safegen: 1
name: example
tick: 10 ms
messages:
  request:
    id: 0x101
    direction: receive
    period: 10 ms
    fields:
      level: {start: 0, bits: 8}
      mode: {start: 7, bits: 2}
