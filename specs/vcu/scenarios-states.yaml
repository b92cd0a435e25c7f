scenarios:
  boot:
    verifies: [REQ-028, REQ-029, REQ-050, REQ-051, REQ-060]
    steps:
      - {expect: control.OFF and not (throttle_1_power or throttle_2_power or sensor_power)}
      - {expect: control.POST and throttle_1_power and throttle_2_power and sensor_power, within: 20 ms}
      - {expect: control.STANDBY, not_before: 2 s, within: 2 s}

  start:
    verifies: [REQ-010, REQ-021, REQ-023, REQ-024, REQ-026, REQ-030, REQ-053, REQ-061, REQ-112]
    steps:
      - run: boot
      - {expect: control.STANDBY, for: 100 ms}
      - set: {run: true}
      - {expect: control.CHECKING and disconnected, within: 2 ms, for: 98 ms}
      - {expect: control.PRECHARGING and precharge and not main and not pump, within: 2 ms, for: 500 ms}
      - {expect: control.CLOSING and main and precharge and link.voltage >= 380 V, within: 200 ms}
      - {expect: main and precharge and pump and not accessory and not ready_lamp, for: 198 ms}
      - {expect: control.WAITING_FOR_MOTOR and main and not precharge and accessory, within: 2 ms}
      - {expect: control.READY and ready_lamp and drive_enable and not mil and display.ready, within: 200 ms, for: 100 ms}
      - {expect: main and not precharge}

  a self-test that hangs from power-up blocks the contactors:
    verifies: [REQ-883, REQ-A01]
    steps:
      - set: {self_test_hangs: true, run: true}
      - {expect: disconnected, for: 12 s}
      - {expect: control.FAULT and stored(POST_FAILED)}

  a self-test that ended before the power-up test began does not count:
    verifies: [REQ-051, REQ-883]
    steps:
      - set: {self_test_done: true}
      - {expect: control.POST, within: 20 ms}
      - set: {self_test_done: false}
      - {expect: control.FAULT, within: 5 s}

  no supply, no start:
    verifies: REQ-060
    steps:
      - set: {supply_voltage: 17999 mV}
      - {expect: control.OFF and not stored(SUPPLY_LOW), for: 3 s}
      - set: {supply_voltage: 18 V}
      - {expect: control.POST, not_before: 22 ms, within: 22 ms}

  a failed power-up test blocks the contactors:
    verifies: [REQ-051, REQ-060, REQ-883, REQ-884, REQ-A01]
    for_each:
      fault:
        - {input: self_test_passed, value: false}
        - {input: self_test_done, value: false}
        - {input: watchdog_answers, value: false}
        - {input: throttle_1_voltage, value: 0 V}
        - {input: bms_alarm.silent, value: true}
        - {input: bms_values.silent, value: true}
        - {input: motor_status.silent, value: true}
        - {input: motor_heat.silent, value: true}
        - {input: link.silent, value: true}
        - {input: main_feedback, value: true}
        - {input: precharge_feedback, value: true}
        - {input: bms_alarm.isolation_ok, value: false}
        - {input: supply_voltage, value: 17 V}
    steps:
      - {expect: control.POST, within: 20 ms}
      - set: {$fault.input: $fault.value, run: true}
      - {expect: control.FAULT and mil, within: 4 s}
      - {expect: control.FAULT and disconnected, for: 200 ms}

  the power-up test makes each check itself, also where a monitor would trip:
    verifies: [REQ-060, REQ-A01]
    for_each:
      fault:
        - {input: self_test_passed, value: false}
        - {input: watchdog_answers, value: false}
        - {input: main_feedback, value: true}
        - {input: precharge_feedback, value: true}
        - {input: bms_alarm.isolation_ok, value: false}
    steps:
      - {expect: control.POST and power_up_checks_pass, within: 100 ms}
      - set: {$fault.input: $fault.value}
      - {expect: previous(control.POST) and not power_up_checks_pass, within: 10 ms}

  the power-up test waits for a partner or a supply that comes late:
    verifies: [REQ-051, REQ-060]
    for_each:
      late: [{input: motor_status.silent, bad: true, good: false}, {input: supply_voltage, bad: 17999 mV, good: 18 V}]
    steps:
      - {expect: control.POST, within: 20 ms, for: 1 s}
      - set: {$late.input: $late.bad}
      - {expect: control.POST, for: 1500 ms}
      - set: {$late.input: $late.good}
      - {expect: control.STANDBY and not tripped, within: 20 ms, for: 200 ms}

  the outputs stay off in STANDBY, whatever asks for them:
    verifies: [REQ-052, REQ-067]
    steps:
      - run: start
      - set: {brake_pedal: true, "aux_voltage[1]": 3 V, bms_values.charge_limit: 0 A}
      - set: {bms_alarm.pump_request: true, bms_alarm.charging: true}
      - {expect: foot_brake_lamp and hill_hold and fan_3 and reduced_braking_lamp and charging_active, within: 10 ms}
      - set: {run: false}
      - expect: not (foot_brake_lamp or hill_hold or fan_3 or reduced_braking_lamp or charging_active or pump)
        for: 200 ms

  switching off ends everything:
    verifies: [REQ-030, REQ-052, REQ-067]
    for_each: {state: [CHECKING, PRECHARGING, CLOSING, WAITING_FOR_MOTOR, READY]}
    steps:
      - run: boot
      - set: {run: true}
      - {expect: control.$state, within: 2 s}
      - set: {run: false}
      - {expect: control.STANDBY and disconnected, within: 2 ms, for: 200 ms}
      - set: {run: true}
      - {expect: control.CHECKING, within: 2 ms}

  a critical fault ends a start:
    verifies: [REQ-065, REQ-112]
    for_each: {state: [CHECKING, PRECHARGING, CLOSING, WAITING_FOR_MOTOR]}
    steps:
      - run: boot
      - set: {run: true}
      - {expect: control.$state, within: 2 s}
      - set: {loop_time: 3 ms}
      - {expect: control.FAULT and not precharge, within: 2 ms}
      - {expect: disconnected, within: 510 ms, for: 200 ms}

  a failed precharge check is an emergency stop:
    verifies: [REQ-045, REQ-061, REQ-113, REQ-A02]
    for_each:
      case:
        - {state: CHECKING, input: throttle_2_voltage, value: 0 V}
        - {state: PRECHARGING, input: "aux_voltage[0]", value: 3700 mV}
        - {state: PRECHARGING, input: link.silent, value: true}
        - {state: PRECHARGING, input: bms_values.silent, value: true}
        - {state: CLOSING, input: bms_alarm.isolation_ok, value: false}
        - {state: WAITING_FOR_MOTOR, input: bms_alarm.isolation_ok, value: false}
    steps:
      - run: boot
      - set: {run: true}
      - {expect: control.$case.state, within: 2 s}
      - set: {$case.input: $case.value}
      - {expect: control.EMERGENCY_STOP and disconnected and stored(PRECHARGE_CHECK_FAILED), within: 110 ms}

  precharge gives up, and only a power cycle helps:
    verifies: [REQ-067, REQ-113, REQ-981]
    steps:
      - run: boot
      - set: {link_shorted: true, run: true}
      - {expect: precharge, within: 110 ms}
      - {expect: control.EMERGENCY_STOP and disconnected and mil and event.emergency_stop, not_before: 10 s, within: 10 s}
      - set: {link_shorted: false, run: false}
      - do: service
      - {expect: control.EMERGENCY_STOP and alarm_level == 4, for: 200 ms}
      - do: power_cycle
      - run: start

  precharge ends within its tolerance:
    verifies: [REQ-112, REQ-981]
    for_each: {link: [{far: 379.9 V, near: 380 V}, {far: 420.1 V, near: 420 V}]}
    steps:
      - run: boot
      - set: {run: true, link.voltage: $link.far}
      - {expect: control.PRECHARGING, within: 110 ms, for: 500 ms}
      - set: {link.voltage: $link.near}
      - {expect: control.CLOSING, within: 10 ms}

  two voltages near zero are no match:
    verifies: [REQ-024, REQ-112]
    steps:
      - run: boot
      - set: {run: true, bms_values.voltage: 99.9 V}
      - {expect: not main, for: 2 s}
      - set: {bms_values.voltage: 100 V}
      - {expect: control.CLOSING, within: 10 ms}

  # In these two, the first wait makes the time-out end just as a frame arrives.
  a match at the last moment is in time:
    verifies: [REQ-113, REQ-981]
    steps:
      - run: boot
      - {expect: link.accepted, within: 10 ms}
      - wait: 8 ms
      - set: {run: true, link.voltage: 0 V}
      - {expect: control.PRECHARGING, within: 102 ms, for: 9998 ms}
      - set: {link.voltage: 400 V}
      - {expect: control.CLOSING, within: 2 ms}

  a motor controller that gets ready at the last moment is in time:
    verifies: [REQ-112, REQ-113]
    steps:
      - run: boot
      - {expect: motor_status.accepted, within: 10 ms}
      - wait: 4 ms
      - set: {run: true, link.voltage: 400 V, motor_status.ready: false}
      - {expect: control.WAITING_FOR_MOTOR, within: 310 ms, for: 2 s}
      - set: {motor_status.ready: true}
      - {expect: control.READY, within: 2 ms}

  a motor controller that never gets ready is an emergency stop:
    verifies: REQ-113
    steps:
      - run: boot
      - set: {motor_never_ready: true, run: true}
      - {expect: control.WAITING_FOR_MOTOR, within: 2 s}
      - {expect: control.EMERGENCY_STOP and disconnected, not_before: 2 s, within: 2002 ms}

  a motor error at the end of a start waits in TRIPPED:
    verifies: [REQ-061, REQ-067]
    steps:
      - run: boot
      - set: {run: true}
      - {expect: control.WAITING_FOR_MOTOR, within: 2 s}
      - set: {motor_status.ready: true, motor_status.error: true}
      - {expect: control.TRIPPED, within: 10 ms}
      - set: {motor_status.error: false, run: false}
      - {expect: control.STANDBY, within: 2 ms}

  a key cycle clears a critical fault, through the power-up test:
    verifies: [REQ-055, REQ-065, REQ-066, REQ-067]
    steps:
      - run: start
      - set: {supply_voltage: 17 V}
      - {expect: control.FAULT and mil and not ready_lamp and buzzer and alarm_level == 3, within: 22 ms}
      - set: {supply_voltage: 24 V}
      - {expect: control.FAULT and main and event.fault and display.level == 3, within: 10 ms, for: 1 s}
      - set: {run: false}
      - {expect: control.STANDBY and disconnected, within: 2 ms, for: 100 ms}
      - set: {run: true}
      - {expect: control.POST, within: 2 ms, for: 1998 ms}
      - {expect: control.READY and not mil, within: 2 s}

  towing:
    verifies: [REQ-026, REQ-039, REQ-052, REQ-061, REQ-105, REQ-106]
    steps:
      - run: boot
      - set: {tow_request: true, run: true, bms_alarm.level: 4, motor_status.silent: true}
      - {expect: control.TOW_MODE and accessory and disconnected and not mil, within: 2 ms, for: 500 ms}
      - {expect: rose(ready_lamp), within: 500 ms}
      - {expect: not ready_lamp, not_before: 250 ms, within: 250 ms}
      - {expect: ready_lamp, not_before: 250 ms, within: 250 ms}
      - set: {tow_request: false}
      - {expect: control.STANDBY, within: 2 ms}
      - {expect: control.FAULT, within: 2 ms}

  too much battery current while towing ends the accessories' power, until a key cycle:
    verifies: [REQ-105, REQ-106]
    for_each: {sign: ["+", "-"]}
    steps:
      - run: boot
      - set: {tow_request: true, run: true, bms_values.current: "${sign}20 A"}
      - {expect: accessory, within: 2 ms, for: 600 ms}
      - set: {bms_values.current: "${sign}20.1 A"}
      - {expect: not accessory, not_before: 500 ms, within: 510 ms}
      - set: {bms_values.current: 0 A}
      - {expect: control.TOW_MODE and not accessory and not tripped, for: 100 ms}
      - set: {run: false}
      - wait: 100 ms
      - set: {run: true}
      - {expect: accessory, within: 2 ms}

  a request to tow needs the key and an open contactor, and starts nothing else:
    verifies: [REQ-061, REQ-066, REQ-105]
    for_each: {earlier_level: [0, 3]}
    steps:
      - run: start
      - set: {bms_alarm.level: $earlier_level}
      - wait: 20 ms
      - set: {bms_alarm.level: 0, run: false, tow_request: true}
      - {expect: control.STANDBY, for: 200 ms}
      - set: {main_welded: true, run: true}
      - {expect: control.STANDBY, for: 100 ms}
      - {expect: control.FAULT, within: 2 ms}

  towing ends if the main contactor closes:
    verifies: REQ-106
    steps:
      - run: boot
      - set: {tow_request: true, run: true}
      - {expect: control.TOW_MODE, within: 2 ms, for: 100 ms}
      - set: {main_welded: true}
      - {expect: control.FAULT and not accessory, within: 2 ms}

  towing needs a key cycle:
    verifies: [REQ-066, REQ-105]
    steps:
      - run: start
      - set: {tow_request: true}
      - {expect: control.READY, for: 500 ms}
      - set: {run: false}
      - wait: 100 ms
      - set: {run: true}
      - {expect: control.TOW_MODE, within: 2 ms}
      - set: {run: false}
      - {expect: control.STANDBY, within: 2 ms}
