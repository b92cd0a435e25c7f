scenarios:
  level 1 warns and leaves full power:
    verifies: [REQ-011, REQ-053, REQ-821, REQ-822, REQ-851, REQ-852, REQ-8113, REQ-8133]
    steps:
      - run: full torque
      - set: {bms_alarm.level: 1}
      - {expect: mil and display.level == 1 and event.level == 1 and event.count == 1, within: 10 ms}
      - {expect: control.READY and torque_command == 100 % and not buzzer and not turtle_lamp, for: 500 ms}
      - set: {bms_alarm.level: 0}
      - {expect: not mil and event.count == 2, within: 10 ms}

  level 2 limits power:
    verifies: [REQ-053, REQ-821, REQ-822, REQ-853, REQ-854, REQ-8133]
    steps:
      - run: full torque
      - set: {bms_alarm.level: 2}
      - {expect: mil and turtle_lamp and display.level == 2, within: 10 ms}
      - {expect: control.READY and torque_command == 50 % and not buzzer, within: 490 ms, for: 500 ms}
      - set: {bms_alarm.level: 0}
      - {expect: torque_command == 100 % and not mil, within: 300 ms}

  level 3 gives time to pull over, and keeps high voltage:
    verifies: [REQ-027, REQ-053, REQ-066, REQ-822, REQ-855, REQ-856, REQ-857, REQ-972, REQ-8133]
    steps:
      - run: drive
      - set: {bms_alarm.level: 3}
      - {expect: mil and buzzer and display.level == 3, within: 10 ms}
      - set: {bms_alarm.level: 0}
      - {expect: torque_command == 60 % and buzzer, for: 14998 ms}
      - {expect: drive_off and main, within: 2 ms, for: 1 s}
      - set: {run: false, pedal: 0 %}
      - wait: 500 ms
      - set: {run: true, parking_brake: true}
      - {expect: control.POST, within: 2 ms, for: 1998 ms}
      - {expect: drive_enable and not mil and not buzzer, within: 2 s}

  level 4 stops at once, and opens when the current has decayed:
    verifies: [REQ-055, REQ-822, REQ-858, REQ-859, REQ-8510, REQ-863, REQ-8133]
    steps:
      - run: drive
      - set: {bms_alarm.level: 4, bms_values.current: 20 A}
      - {expect: control.FAULT and drive_off and buzzer and mil and display.level == 4, within: 10 ms}
      - {expect: main, for: 2 s}
      # A lull of less than 500 ms does not count, and nor does a charging current.
      - set: {bms_values.current: 0 A}
      - {expect: main, for: 480 ms}
      - set: {bms_values.current: -20 A}
      - {expect: main, for: 1 s}
      - set: {bms_values.current: -19.9 A}
      - {expect: bms_values.current > -20 A, within: 10 ms}
      - {expect: disconnected, not_before: 500 ms, within: 500 ms}

  the last current of a silent BMS shows no decay:
    verifies: [REQ-859, REQ-8510]
    steps:
      - run: start
      - set: {bms_alarm.level: 4, bms_values.silent: true}
      - {expect: control.FAULT, within: 10 ms}
      - {expect: disconnected, not_before: 10 s, within: 10 s}

  a fault with the key off has its alarm level, and does not delay a later start:
    verifies: [REQ-052, REQ-061, REQ-822]
    for_each:
      fault: [{input: throttle_ground_ok, value: false, level: 1}, {input: supply_voltage, value: 17 V, level: 3}]
    steps:
      - run: boot
      - set: {$fault.input: $fault.value}
      - {expect: control.STANDBY and display.level == $fault.level, within: 22 ms}
      - release: $fault.input
      - {expect: display.level == 0, within: 10 ms}
      - set: {run: true}
      - {expect: control.CHECKING, within: 2 ms}

  lost isolation while driving is level 4:
    verifies: REQ-862
    steps:
      - run: drive
      - set: {bms_alarm.isolation_ok: false}
      - {expect: control.FAULT and drive_off and buzzer and display.level == 4, within: 10 ms}
      - set: {bms_alarm.isolation_ok: true}
      - {expect: disconnected and alarm_level == 4, within: 520 ms, for: 200 ms}

  level 4 opens in the end, also with the key off:
    verifies: [REQ-067, REQ-859, REQ-8510, REQ-972]
    for_each: {delay: [{set: 15 s, takes: 10 s}, {set: 3 s, takes: 3 s}]}
    steps:
      - calibrate: {disconnect_delay: $delay.set}
      - run: drive
      - set: {bms_alarm.level: 4, bms_values.current: 100 A}
      - {expect: control.FAULT, within: 10 ms}
      - set: {run: false}
      - {expect: disconnected, not_before: $delay.takes, within: $delay.takes}
      - {expect: control.STANDBY, within: 2 ms}

  only a power cycle ends level 4:
    verifies: [REQ-066, REQ-8111, REQ-8112, REQ-8511, REQ-8512]
    steps:
      - run: start
      - set: {bms_alarm.level: 4}
      - wait: 20 ms
      - set: {bms_alarm.level: 0}
      - {expect: disconnected, within: 510 ms}
      - set: {run: false}
      - wait: 200 ms
      - set: {run: true, override: true}
      - {expect: control.FAULT and disconnected and alarm_level == 4, within: 2 ms, for: 3 s}
      - set: {run: false, override: false}
      - do: power_cycle
      - run: start
      - {expect: stored(BMS_LEVEL_4)}
      - set: {run: false, workshop.erase_codes: true}
      - {expect: not stored(BMS_LEVEL_4), within: 100 ms}

  frames as they come off the bus:
    verifies: [REQ-841, REQ-843, REQ-844, REQ-845, REQ-8124]
    steps:
      - set: {bms_alarm.silent: true}
      - receive: {bms_alarm: 8F 12 01}
      - {expect: bms_alarm.accepted and bms_alarm.level == 1, within: 2 ms}
      # A repeated counter, a skipped one, a damaged CRC, and level 5.
      - receive: {bms_alarm: 4E 22 01}
      - {expect: bms_alarm.rejected and bms_alarm.level == 1, within: 2 ms}
      - receive: {bms_alarm: FB 24 01}
      - {expect: bms_alarm.rejected and bms_alarm.level == 1, within: 2 ms}
      - receive: {bms_alarm: B6 25 01}
      - {expect: bms_alarm.rejected and bms_alarm.level == 1, within: 2 ms}
      - receive: {bms_alarm: 9C 55 01}
      - {expect: bms_alarm.rejected and bms_alarm.level == 1, within: 2 ms}
      - receive: {bms_alarm: 63 26 01}
      - {expect: bms_alarm.accepted and bms_alarm.level == 2, within: 2 ms}

  five bad frames from the BMS are level 2, and count down one by one:
    verifies: [REQ-844, REQ-845, REQ-8133]
    for_each: {fault: [bad_crc, frozen_counter, skipping_counter, truncated]}
    steps:
      - run: drive
      - {expect: bms_alarm.accepted, within: 10 ms}
      - set: {bms_alarm.$fault: true}
      - {expect: alarm_level == 2 and turtle_lamp and control.READY, not_before: 50 ms, within: 50 ms}
      - set: {bms_alarm.$fault: false}
      - {expect: alarm_level == 0, not_before: 50 ms, within: 60 ms}

  one late alarm frame is tolerated:
    verifies: [REQ-842, REQ-845]
    steps:
      - set: {bms_alarm.silent: true}
      - {expect: not BMS_MESSAGE_ERRORS and not bms_silent, for: 80 ms}
      - set: {bms_alarm.silent: false}
      - {expect: bms_alarm.accepted, within: 10 ms}

  five late alarm frames are level 2:
    verifies: [REQ-842, REQ-844, REQ-845]
    steps:
      - run: start
      - {expect: bms_alarm.accepted, within: 10 ms}
      - run: one late alarm frame is tolerated
      - run: one late alarm frame is tolerated
      - run: one late alarm frame is tolerated
      - run: one late alarm frame is tolerated
      - run: one late alarm frame is tolerated
      - {expect: alarm_level == 2}
      - {expect: alarm_level == 0, not_before: 50 ms, within: 50 ms}

  a silent BMS is level 1, and level 3 after 3 s:
    verifies: [REQ-065, REQ-842, REQ-846, REQ-847, REQ-971, REQ-8113, REQ-8133]
    for_each: {timeout: [{set: 100 ms, takes: 100 ms}, {set: 5 s, takes: 500 ms}], message: [bms_alarm, bms_values]}
    steps:
      - calibrate: {bms_timeout: $timeout.set}
      - run: drive
      - {expect: $message.accepted, within: 10 ms}
      - set: {$message.silent: true}
      - {expect: alarm_level == 1 and mil and event.timeout, not_before: $timeout.takes, within: $timeout.takes}
      - {expect: alarm_level == 3 and buzzer and control.READY, not_before: 3 s, within: 3 s}

  a silent motor controller is a fault, which override does not lift:
    verifies: [REQ-065, REQ-114, REQ-971, REQ-8133]
    steps:
      - run: drive
      - {expect: motor_status.accepted, within: 10 ms}
      - set: {motor_status.silent: true, override: true}
      - {expect: control.FAULT and drive_off and alarm_level == 3, not_before: 100 ms, within: 100 ms, for: 200 ms}

  one bad frame from the motor controller trips:
    verifies: [REQ-054, REQ-063, REQ-8133]
    for_each: {fault: [bad_crc, frozen_counter]}
    steps:
      - run: select forward
      - set: {motor_status.$fault: true}
      - {expect: control.TRIPPED, within: 10 ms}
      - set: {motor_status.$fault: false}
      - {expect: control.READY, not_before: 500 ms, within: 520 ms}

  two error frames trip, and three are a fault:
    verifies: [REQ-063, REQ-064]
    steps:
      - run: select forward
      - set: {motor_status.error: true}
      - {expect: control.TRIPPED, within: 10 ms, for: 10 ms}
      - set: {motor_status.error: false}
      - {expect: control.READY, within: 520 ms}
      - set: {motor_status.error: true}
      - {expect: control.TRIPPED, within: 10 ms}
      - {expect: control.FAULT, not_before: 20 ms, within: 20 ms}

  override gives limited power for a limited time:
    verifies: [REQ-036, REQ-093, REQ-114, REQ-115, REQ-9101, REQ-9102]
    steps:
      - calibrate: {stop_delay: 10 s}
      - run: drive
      - set: {bms_alarm.silent: true}
      - {expect: drive_off, within: 14 s}
      - set: {override: true}
      - {expect: torque_command == 50 % and turtle_lamp and mil, within: 250 ms}
      - {expect: drive_off, not_before: 14752 ms, within: 14754 ms, for: 500 ms}

  override starts and limps with a silent BMS that allowed no current:
    verifies: [REQ-036, REQ-093, REQ-114, REQ-115]
    steps:
      - set: {bms_values.discharge_limit: 0 A}
      - run: boot
      - set: {bms_alarm.silent: true, bms_values.silent: true}
      - wait: 200 ms
      - set: {run: true, override: true}
      - {expect: control.READY, within: 2 s}
      - set: {brake_pedal: true, brake_released: false, parking_brake: false, forward_button: true}
      - {expect: gear.FORWARD, within: 60 ms}
      - set: {brake_pedal: false, brake_released: true, pedal: 100 %}
      - {expect: torque_command == 50 % and turtle_lamp and mil, within: 300 ms, for: 10 s}
      - {expect: torque_command == 0 %, within: 4 s, for: 200 ms}

  without the motor's temperatures its fans run:
    verifies: [REQ-111, REQ-971, REQ-8113]
    steps:
      - run: start
      - set: {motor_heat.silent: true}
      - {expect: fan_1 and fan_2 and not fan_3 and mil and alarm_level == 1, not_before: 400 ms, within: 502 ms}
      - set: {motor_heat.silent: false}
      - {expect: not (fan_1 or fan_2 or mil), within: 100 ms}

  the BMS disconnects by itself:
    verifies: REQ-8122
    steps:
      - run: drive
      - set: {bms_alarm.contactors_opened: true}
      - {expect: control.FAULT and disconnected and drive_off, within: 110 ms}

  a welded contactor is logged:
    verifies: [REQ-882, REQ-8113, REQ-8114]
    steps:
      - run: start
      - set: {main_welded: true, run: false, bms_values.current: -12.5 A, motor_status.speed: -40 rpm}
      - {expect: event.contactor_welded and event.level == 4 and event.count == 1, within: 110 ms}
      - {expect: event.battery_voltage == 400 V and event.battery_current == -12 A and event.speed == -40 rpm}
      - set: {run: true}
      - {expect: control.FAULT and disconnected, within: 2 ms, for: 500 ms}

  a contactor that is closed for 100 ms unbidden is level 4, and news also during level 4:
    verifies: [REQ-882, REQ-8113]
    for_each: {contactor: [main, precharge], before: [{level: 0, events: 1}, {level: 4, events: 2}]}
    steps:
      - run: boot
      - set: {bms_alarm.level: $before.level}
      - wait: 20 ms
      - set: {"${contactor}_feedback": true}
      - {expect: CONTACTOR_WELDED and alarm_level == 4, not_before: 102 ms, within: 102 ms}
      - {expect: event.contactor_welded and event.count == $before.events, within: 10 ms}

  the watchdog is triggered at every tick, until a deadline is missed:
    verifies: [REQ-882, REQ-895, REQ-991, REQ-8102]
    steps:
      - run: drive
      - set: {loop_time: 2200 us}
      - {expect: watchdog_trigger != previous(watchdog_trigger) and not reset_request, for: 1 s}
      - set: {loop_time: 2201 us}
      - {expect: reset_request and drive_off and not watchdog_trigger, within: 2 ms, for: 100 ms}

  the self-test runs every 10 s, and its failure is level 4:
    verifies: [REQ-065, REQ-882, REQ-883, REQ-884]
    steps:
      - {expect: self_test_request and control.POST, within: 20 ms}
      - set: {run: true}
      - {expect: control.READY, within: 4 s}
      - {expect: self_test_request, within: 10 s}
      - {expect: self_test_request, not_before: 10 s, within: 10 s}
      - set: {self_test_passed: false}
      - {expect: control.FAULT and alarm_level == 4, within: 2 ms}
      - {expect: disconnected, within: 500 ms}

  a missing logger warns, unless it is not required:
    verifies: REQ-8115
    steps:
      - run: start
      - set: {logger.silent: true}
      - {expect: mil and alarm_level == 1, not_before: 1500 ms, within: 2002 ms}
      - calibrate: {logger_required: false}
      - {expect: not mil, within: 2 ms, for: 3 s}

  a damaged calibration gives the defaults and a warning:
    verifies: [REQ-9111, REQ-9112, REQ-A01]
    steps:
      - calibrate: {top_speed: 10 mph}
      - set: {calibration.invalid: true, run: true}
      - {expect: control.READY and top_speed == 25 mph and mil and event.defaults_loaded, within: 4 s}

  a CAN command restores the defaults, but only in standby:
    verifies: REQ-9113
    steps:
      - run: start
      - calibrate: {top_speed: 10 mph}
      - set: {workshop.restore_defaults: true}
      - {expect: top_speed == 10 mph, for: 300 ms}
      - set: {run: false}
      - {expect: top_speed == 25 mph and event.defaults_loaded and event.count == 1, within: 2 ms}
