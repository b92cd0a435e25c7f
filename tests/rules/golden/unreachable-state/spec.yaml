safegen: 1
name: example
tick: 10 ms
inputs: {button: {type: bool}}
machines:
  lamp:
    initial: DARK
    states: {DARK: {}, LIT: {}}
    transitions:
      - {from: LIT, to: DARK, when: not button}
