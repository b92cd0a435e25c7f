safegen: 1
name: example
extends: oven.yaml
machines:
  control:
    transitions:
      - {from: BAKING, to: IDLE, when: not start}
      - {from: IDLE, to: BAKING, when: start and not tripped}
