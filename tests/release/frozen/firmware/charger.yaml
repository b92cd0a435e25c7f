# A battery charger whose firmware is written by hand. Measure it with:
#     safegen verify charger.yaml --firmware fw.yaml
safegen: 1
name: charger
tick: 2 ms

inputs:
  cell_voltage: {unit: mV, range: [0 V, 5 V], count: 4, nominal: 3700 mV}
  current: {unit: mA, range: [-20 A, 20 A], description: Negative while the battery is charged}
  plugged_in: {type: bool}

calibration:
  parameters:
    full_voltage: {type: uint16, unit: mV, default: 4200 mV, range: [4000 mV, 4250 mV]}

monitors:
  OVERVOLTAGE:
    when: max(cell_voltage) > full_voltage
    events: 5
    period: 10 ms
    delay: 20 ms
    severity: fatal
    inject: {"cell_voltage[2]": 4400 mV}
  OVERCURRENT:
    when: current < -5 A
    events: 8
    debounce: updown
    period: 10 ms
    severity: fatal
    latch: service
    dtc: 0x0D2700
    inject: {current: -8 A}

machines:
  control:
    initial: IDLE
    states:
      IDLE: {relay: false}
      CHARGING: {relay: true}
      FAULT: {relay: false}
    transitions:
      - {from: any, to: FAULT, when: tripped}
      - {from: IDLE, to: CHARGING, when: plugged_in}
      - {from: CHARGING, to: IDLE, when: not plugged_in}
      - {from: FAULT, to: IDLE, when: not tripped and not plugged_in}

outputs:
  relay: {type: bool, actuation: 20 ms}

safe_states:
  disconnected: not relay

requirements:
  SG-1: {kind: goal, asil: B, text: Never overcharge a cell., process_time: 1 s}
  FSR-1:
    asil: B
    text: Disconnect when a cell is above its full voltage.
    refines: [SG-1]
    detected_by: [OVERVOLTAGE]
    safe_state: disconnected
    ftti: 100 ms
  FSR-2:
    asil: B
    text: Disconnect above 5 A of charge current, and stay so until service.
    refines: [SG-1]
    detected_by: [OVERCURRENT]
    safe_state: disconnected
    ftti: 100 ms

invariants:
  no charging in a fault: not (relay and control.FAULT)

plant:
  inputs:
    supply: {unit: mA, range: [0 A, 20 A], nominal: 2 A}
  drives:
    current: -supply if relay else 0 A

scenarios:
  charges while plugged in:
    steps:
      - set: {plugged_in: true}
      - {expect: relay, within: 10 ms, for: 1 s}
      - set: {plugged_in: false}
      - {expect: control.IDLE and not relay, within: 10 ms}

  a runaway supply needs service:
    verifies: [FSR-2]
    steps:
      - set: {plugged_in: true, supply: 6 A}
      - {expect: relay, within: 10 ms}
      - {expect: not relay, not_before: 70 ms, within: 90 ms}
      - set: {supply: 2 A}
      - do: power_cycle
      - {expect: not relay, for: 500 ms}
      - set: {plugged_in: false}
      - do: service
      - {expect: control.IDLE, within: 20 ms}
