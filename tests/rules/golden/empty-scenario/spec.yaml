safegen: 1
name: example
extends: oven.yaml
scenarios:
  too hot:
    verifies: FSR-1
    steps:
      - set: {start: true, temperature: 260 degC}
      - wait: 100 ms
