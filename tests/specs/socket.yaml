# Named values, hysteresis, a latch with its own release, and a counter.
safegen: 1
name: socket
tick: 10 ms

calibration:
  parameters:
    grid: {type: uint8, names: {HOME: 1, PUBLIC: 4}, default: HOME}

inputs:
  plug: {names: [OUT, IN, LOCKED], nominal: IN}
  temperature: {unit: degC, range: [-40 degC, 150 degC], count: 2, nominal: 25 degC}
  leak: {unit: mA, range: [0 mA, 100 mA]}
  reset: {type: bool}

signals:
  starts: counter(rose(plug.LOCKED), plug == OUT, 3)

monitors:
  HOT:
    when: temperature > 80 degC
    clears_when: max(temperature) < 60 degC
    events: 3
    severity: fatal
    inject: {"temperature[1]": 90 degC}
  LEAK:
    when: leak > 30 mA
    events: 2
    period: 20 ms
    severity: fatal
    released_when: rose(reset) and plug != LOCKED

outputs:
  relay: plug == LOCKED and not tripped and (starts < 3 or grid == PUBLIC)
  lamp: {names: [OFF, GREEN, HOT], is: HOT if HOT else GREEN if relay else OFF}

scenarios:
  the lamp shows heat until the socket has cooled:
    steps:
      - set: {plug: LOCKED}
      - {expect: lamp.GREEN, within: 10 ms}
      - set: {temperature: 81 degC}
      - {expect: lamp == HOT, within: 30 ms}
      - set: {temperature: 60 degC}
      - {expect: HOT, for: 1 s}
      - set: {temperature: 59 degC}
      - {expect: lamp.GREEN, within: 10 ms}
