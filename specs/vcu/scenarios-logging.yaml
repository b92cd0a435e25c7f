# What the logger is told. An alarm stands beforehand, so that no change of the level reports the event in its place.
scenarios:
  each event of driving is logged:
    verifies: [REQ-054, REQ-055, REQ-100, REQ-102, REQ-104, REQ-117, REQ-8114]
    for_each:
      news:
        - {flag: drive_disabled, input: disable_drive, value: true}
        - {flag: wrong_direction, input: motor_status.speed, value: -201 rpm}
        - {flag: slipping, input: motor_status.speed, value: 602 rpm}
        - {flag: unintended_motion, input: motor_status.torque, value: 20 %}
        - {flag: tripped, input: throttle_ground_ok, value: false}
        - {flag: fault, input: supply_voltage, value: 17 V}
    steps:
      - run: select forward
      - set: {bms_alarm.level: 3, motor_status.speed: 101 rpm}
      - {expect: event.count == 1, within: 10 ms}
      - set: {$news.input: $news.value}
      - {expect: event.$news.flag and event.count == 2, within: 50 ms}

  an emergency stop is logged:
    verifies: REQ-113
    steps:
      - run: boot
      - set: {bms_alarm.level: 3}
      - {expect: event.count == 1, within: 10 ms}
      - set: {aux_voltage: 3700 mV, run: true}
      - {expect: event.emergency_stop and event.count == 2, within: 4 ms}

  a recovery is logged:
    verifies: REQ-080
    steps:
      - run: start
      - set: {bms_alarm.level: 1}
      - {expect: event.count == 1, within: 10 ms}
      - set: {throttle_ground_ok: false}
      - {expect: event.tripped and event.count == 2, within: 2 ms}
      - set: {throttle_ground_ok: true}
      - {expect: control.READY and event.count == 3, within: 502 ms}

  each time-out is logged:
    verifies: REQ-8113
    for_each: {message: [bms_alarm, bms_values, motor_status, motor_heat, link, logger]}
    steps:
      - run: boot
      - set: {bms_alarm.level: 4}
      - {expect: event.count == 1, within: 10 ms}
      - set: {$message.silent: true}
      - {expect: event.timeout and event.count == 2, within: 2002 ms}

  the sixteenth event is logged too:
    verifies: [REQ-102, REQ-8113]
    steps:
      - repeat: 16
        steps:
          - set: {disable_drive: true}
          - {expect: event.count != previous(event.count), within: 2 ms}
          - set: {disable_drive: false}
          - wait: 10 ms

  the current of driving sets no trouble code of towing:
    verifies: REQ-105
    steps:
      - run: drive
      - {expect: bms_values.current > 20 A and not stored(TOW_OVERCURRENT), for: 600 ms}
