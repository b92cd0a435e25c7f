# The CAN protocol is not part of the document, so all identifiers and layouts are assumed.
# REQ-843 asks for CRC-8 SAE J1850 and REQ-8124 for a byte sum; J1850 is built.
messages:
  motor_command:
    <<: &protected {crc_byte: 0, counter_bit: 8, assumed: true}
    id: 0x080
    direction: send
    bus: motor
    peer: MOTOR
    period: 2 ms
    serves: [REQ-122, REQ-8124]
    fields:
      enable: {start: 12, type: bool, is: drive_enable}
      forward: {start: 13, type: bool, is: gear.FORWARD}
      reverse: {start: 14, type: bool, is: gear.REVERSE}
      torque: {start: 16, bits: 10, unit: 0.1 %, range: [0 %, 100 %], is: torque_command}
      regen: {start: 32, bits: 10, unit: 0.1 %, range: [0 %, 100 %], is: regen_command}
  motor_status:
    <<: *protected
    id: 0x090
    direction: receive
    bus: motor
    peer: MOTOR
    period: 10 ms
    serves: REQ-094
    fields:
      ready: {start: 12, type: bool}
      error: {start: 13, type: bool}
      speed: {start: 16, bits: 16, signed: true, unit: rpm, range: [-10000 rpm, 10000 rpm]}
      torque: {start: 32, bits: 16, signed: true, unit: 0.1 %, range: [-100 %, 100 %]}
      current: {start: 48, bits: 16, signed: true, unit: 0.1 A, range: [-1000 A, 1000 A]}
  motor_heat:
    id: 0x310
    direction: receive
    bus: motor
    peer: MOTOR
    length: 4
    period: 100 ms
    assumed: true
    serves: REQ-111
    fields:
      winding: &temperature
        {start: 0, bits: 16, signed: true, unit: ddegC, range: [-40 degC, 250 degC], nominal: 25 degC}
      inverter: {<<: *temperature, start: 16}

  bms_alarm:
    <<: *protected
    id: 0x0A0
    direction: receive
    bus: vehicle
    peer: BMS
    length: 3
    period: 10 ms
    serves: [REQ-841, REQ-842, REQ-843, REQ-844, REQ-8124]
    fields:
      level: {start: 12, bits: 4, range: [0, 4]}
      isolation_ok: {start: 16, type: bool, nominal: true}
      contactors_opened: {start: 17, type: bool, description: The BMS has disconnected by itself}
      lamp_request: {start: 18, type: bool}
      pump_request: {start: 19, type: bool}
      charging: {start: 20, type: bool}
  bms_values:
    <<: *protected
    id: 0x0B0
    direction: receive
    bus: vehicle
    peer: BMS
    period: 10 ms
    serves: REQ-092
    fields:
      discharge_limit: {start: 12, bits: 10, unit: A, range: [0 A, 1000 A], nominal: 600 A}
      charge_limit: {start: 22, bits: 10, unit: A, range: [0 A, 1000 A], nominal: 300 A}
      voltage: {start: 32, bits: 16, unit: 0.1 V, range: [0 V, 1000 V], nominal: 400 V}
      current: {start: 48, bits: 16, signed: true, unit: 0.1 A, range: [-1000 A, 1000 A]}
  link:
    description: The transducer on the motor's side of the contactors
    id: 0x0C0
    direction: receive
    bus: vehicle
    peer: TRANSDUCER
    length: 4
    period: 10 ms
    byte_order: big
    assumed: true
    serves: REQ-A02
    fields:
      voltage: {start: 7, bits: 16, unit: 0.1 V, range: [0 V, 1000 V]}
      current: {start: 23, bits: 16, signed: true, unit: 0.1 A, range: [-1000 A, 1000 A]}
  display:
    <<: *protected
    id: 0x200
    direction: send
    bus: vehicle
    peer: HMI
    length: 3
    period: 10 ms
    serves: REQ-122
    fields:
      level: {start: 12, bits: 4, range: [0, 4], is: alarm_level}
      ready: {start: 16, type: bool, is: control.READY}
      reduced_power: {start: 17, type: bool, is: turtle_lamp}
      reduced_braking: {start: 18, type: bool, is: reduced_braking_lamp}
  event:
    description: For the logger. The count rises with each event, so that none is lost between two frames.
    id: 0x400
    direction: send
    bus: vehicle
    peer: LOGGER
    period: 10 ms
    assumed: true
    serves: [REQ-122, REQ-8114]
    fields:
      count: {start: 0, bits: 4, is: event_count}
      level: {start: 4, bits: 3, range: [0, 4], is: alarm_level}
      timeout: {start: 7, type: bool, is: any_timeout}
      contactor_welded: {start: 8, type: bool, is: CONTACTOR_WELDED}
      tripped: {start: 9, type: bool, is: control.TRIPPED}
      fault: {start: 10, type: bool, is: control.FAULT}
      emergency_stop: {start: 11, type: bool, is: control.EMERGENCY_STOP}
      unintended_motion: {start: 12, type: bool, is: motion_lockout}
      wrong_direction: {start: 13, type: bool, is: wrong_direction}
      drive_disabled: {start: 14, type: bool, is: disable_drive}
      slipping: {start: 15, type: bool, is: slipping}
      defaults_loaded: {start: 16, type: bool, is: calibration.invalid or restore_requested}
      battery_voltage: {start: 17, bits: 10, unit: V, range: [0 V, 1000 V], is: bms_values.voltage}
      battery_current: {start: 27, bits: 11, signed: true, unit: A, range: [-1000 A, 1000 A], is: bms_values.current}
      speed: {start: 38, bits: 15, signed: true, unit: rpm, range: [-10000 rpm, 10000 rpm], is: motor_status.speed}
      torque: {start: 53, bits: 8, signed: true, unit: "%", range: [-100 %, 100 %], is: motor_status.torque}
  logger:
    {id: 0x700, direction: receive, bus: vehicle, peer: LOGGER, length: 1, period: 500 ms, assumed: true}
  workshop:
    <<: *protected
    id: 0x18EF27F9
    extended: true
    direction: receive
    bus: vehicle
    peer: TESTER
    length: 2
    period: 100 ms
    fields:
      restore_defaults: {start: 12, type: bool}
      erase_codes: {start: 13, type: bool}

assert:
  safety messages win arbitration:
    that: >-
      max(motor_command.can_id, motor_status.can_id, bms_alarm.can_id, bms_values.can_id, link.can_id)
      < min(motor_heat.can_id, display.can_id, event.can_id, logger.can_id)
    verifies: REQ-897
  each message has its own identifier:
    that: >-
      motor_command.can_id < motor_status.can_id and motor_status.can_id < bms_alarm.can_id
      and bms_alarm.can_id < bms_values.can_id and bms_values.can_id < link.can_id and link.can_id < display.can_id
      and display.can_id < motor_heat.can_id and motor_heat.can_id < event.can_id and event.can_id < logger.can_id
    verifies: REQ-8123
