safegen: 1
name: example
tick: 10 ms
messages:
  state:
    id: 0x100
    direction: receive
    length: 2
    fields:
      volts: {start: 0, bits: 16, unit: 0.01 V}
