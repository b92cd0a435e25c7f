safegen: 1
name: example
tick: 10 ms
inputs: {level: {range: [0, 100]}}
machines:
  fan:
    initial: STILL
    states: {STILL: {}, SLOW: {}, FAST: {}}
    transitions:
      - {from: STILL, to: SLOW, when: level > 20}
      - {from: STILL, to: FAST, when: level > 80}
