# One cell on a cycler.
safegen: 1
name: cell
tick: 100 ms
inputs:
  voltage: {unit: mV, range: [0 V, 5 V], nominal: 3.6 V}
  current: {unit: mA, range: [-50 A, 50 A]}
  temperature: {unit: ddegC, range: [-40 degC, 100 degC], nominal: 25 degC}
  relay: {names: {NONE: 0, OPEN: 1, CLOSED: 2}, nominal: OPEN}
monitors:
  HIGH: {when: voltage > 4.15 V, severity: warning}
  AMPS: {when: abs(current) > 20 A, severity: warning}
  WARM: {when: temperature > 45 degC, severity: warning}
  WELDED: {when: relay == CLOSED, severity: warning}
