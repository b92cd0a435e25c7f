# An AC charging station with one socket. The limits are typical ones; take yours from the standards that apply.
safegen: 1
name: charging_station
description: Closes the contactor while a vehicle asks for energy, and opens it on a fault.
tick: 10 ms

calibration:
  parameters:
    site: {type: uint8, names: [INDOORS, OUTDOORS], default: INDOORS, description: Indoors nothing ventilates.}
    hottest_socket: {type: uint8, unit: degC, range: [70 degC, 90 degC], default: 85 degC}

inputs:
  pilot_voltage: {unit: 0.1 V, range: [-13 V, 13 V], nominal: 12 V, description: The upper level of the control pilot.}
  residual_current: {unit: mA, range: [0 mA, 500 mA], latency: 20 ms}
  socket_temperature: {unit: degC, range: [-40 degC, 150 degC], nominal: 25 degC, period: 100 ms}
  authorised: {type: bool, nominal: true}
  socket_live: {type: bool, description: There is voltage behind the contactor.}

signals:
  pilot:
    names: [A, B, C, D, E, F, INVALID]
    description: "A: no vehicle. B: connected. C: asks for energy. D: the same, with ventilation. E: shorted. F: off."
    is: >-
      A if pilot_voltage >= 11 V else B if 8 V <= pilot_voltage <= 10 V else C if 5 V <= pilot_voltage <= 7 V
      else D if 2 V <= pilot_voltage <= 4 V else E if -1 V <= pilot_voltage <= 1 V
      else F if pilot_voltage <= -11 V else INVALID
  asks: pilot == C or (pilot == D and site == OUTDOORS)
  overheats: counter(rose(SOCKET_HOT), pilot == A, 3)

monitors:
  PILOT_FAULT: {when: pilot.E or pilot.F or pilot.INVALID, events: 3, severity: fatal, inject: {pilot_voltage: 0 V}}
  LEAK:
    when: residual_current >= 30 mA
    for: 100 ms
    severity: fatal
    released_when: pilot == A
    inject: {residual_current: 30 mA}
  SOCKET_HOT:
    when: socket_temperature > hottest_socket
    clears_when: socket_temperature < 60 degC
    period: 100 ms
    events: 5
    severity: fatal
    inject: {socket_temperature: 100 degC}
  WELDED:
    when: socket_live and not previous(contactor)
    for: 200 ms
    severity: fatal
    latch: service
    dtc: 0x0101
    inject: [{set: {welded: true}, while: not contactor}]

machines:
  session:
    initial: IDLE
    states:
      IDLE: {contactor: false, lamp: OFF}
      CONNECTED: {contactor: false, lamp: GREEN}
      CHARGING: {contactor: true, lamp: BLUE}
      FAULT: {contactor: false, lamp: RED}
    transitions:
      - {from: any, to: FAULT, when: tripped}
      - {from: FAULT, to: IDLE, when: not tripped and overheats < 3}
      - {from: [CONNECTED, CHARGING], to: IDLE, when: pilot == A}
      - {from: IDLE, to: CONNECTED, when: pilot != A}
      - {from: CONNECTED, to: CHARGING, when: asks and authorised, after: 500 ms}
      - {from: CHARGING, to: CONNECTED, when: not (asks and authorised)}

outputs:
  contactor: {type: bool, actuation: 30 ms}
  lamp: {names: [OFF, GREEN, BLUE, RED]}

safe_states:
  open: not contactor
  out_of_service: not contactor and lamp == RED

requirements:
  SG-1: {kind: goal, sil: 2, text: Nobody gets an electric shock., process_time: 400 ms}
  SG-2: {kind: goal, sil: 1, text: The socket does not catch fire., process_time: 30 s}
  SR-1:
    {refines: SG-1, text: Open at a residual current of 30 mA.,
     fault: residual_current >= 30 mA, detected_by: LEAK, safe_state: open, ftti: 300 ms}
  SR-2:
    {refines: SG-1, text: Open if the pilot is shorted or has no supply.,
     fault: pilot_voltage < 2 V, detected_by: PILOT_FAULT, safe_state: open, ftti: 100 ms}
  SR-3:
    {refines: SG-2, text: Open if the socket is too hot.,
     fault: socket_temperature > 90 degC, detected_by: SOCKET_HOT, safe_state: open, ftti: 1 s}
  SR-4: {refines: SG-1, text: Close only while a vehicle asks for energy.}
  SR-5:
    {refines: SG-1, text: Show a welded contactor and stay out of service.,
     fault: welded, while: not contactor, detected_by: WELDED, safe_state: out_of_service, ftti: 300 ms}
  SR-6: {refines: SG-2, text: Stay off after the third overheating until the vehicle is unplugged.}

invariants:
  live only for a vehicle that asks: {always: open or 2 V <= pilot_voltage <= 7 V, verifies: SR-4}
  no charging indoors that needs ventilation: {always: open or site == OUTDOORS or pilot_voltage >= 5 V, verifies: SR-4}
  a weld shows and keeps the station off: {always: not WELDED or out_of_service, verifies: SR-5}
  a hot socket gets three tries: {always: open or overheats < 3, verifies: SR-6}

plant:
  inputs: {welded: {type: bool}}
  drives:
    socket_live: welded or settled(contactor, 20 ms, 30 ms)

scenarios:
  charge:
    steps:
      - set: {pilot_voltage: 9 V}
      - {expect: pilot == B and lamp == GREEN, within: 10 ms}
      - set: {pilot_voltage: 6 V}
      - {expect: contactor, not_before: 500 ms, within: 500 ms}
  a leak stays latched until the vehicle is unplugged:
    verifies: SR-1
    steps:
      - run: charge
      - set: {residual_current: 40 mA}
      - {expect: open, within: 110 ms}
      - set: {residual_current: 0 mA}
      - {expect: lamp == RED, for: 10 s}
      - set: {pilot_voltage: 12 V}
      - {expect: lamp == OFF, within: 20 ms}
  a socket that overheats three times stays off:
    verifies: [SR-3, SR-6]
    steps:
      - run: charge
      - repeat: 3
        steps:
          - {expect: contactor, within: 1 s}
          - set: {socket_temperature: 95 degC}
          - {expect: open, within: 500 ms}
          - set: {socket_temperature: 60 degC}
          - {expect: open, for: 5 s}
          - set: {socket_temperature: 59 degC}
      - {expect: open, for: 10 s}
      - set: {pilot_voltage: 12 V}
      - {expect: lamp == OFF, within: 20 ms}
