safegen: 1
name: breaker
tick: 10 ms
inputs:
  current: {unit: A, range: [0 A, 500 A]}
  temperature: {unit: degC, range: [-40 degC, 150 degC]}
calibration:
  parameters:
    max_current: {type: uint16, unit: A, default: 100 A, range: [10 A, 400 A]}
    max_temperature: {type: int16, unit: degC, default: 80 degC, range: [-20 degC, 120 degC]}
monitors:
  OVERCURRENT: {when: current > max_current, for: 20 ms, severity: fatal, latch: service, dtc: 1}
  OVERTEMPERATURE: {when: temperature > max_temperature, for: 20 ms, severity: fatal, latch: service, dtc: 2}
  WARM: {when: temperature > 50 degC, for: 20 ms, severity: warning, dtc: 3}
outputs:
  closed: {is: not tripped}
