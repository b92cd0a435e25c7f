# REQ-066: what ends each fault. Each scenario shows that less does not end it, and that no more is needed.
scenarios:
  a short time-out ends by itself:
    verifies: [REQ-011, REQ-847, REQ-971]
    for_each: {message: [bms_alarm, bms_values, link]}
    steps:
      - run: start
      - set: {$message.silent: true}
      - {expect: control.READY and mil and alarm_level == 1, within: 102 ms, for: 100 ms}
      - set: {$message.silent: false}
      - {expect: control.READY and not mil, within: 20 ms}

  a BMS that was lost needs a key cycle:
    verifies: [REQ-066, REQ-847]
    steps:
      - run: start
      - set: {bms_alarm.silent: true}
      - {expect: alarm_level == 3, within: 3100 ms}
      - set: {bms_alarm.silent: false}
      - {expect: alarm_level == 3, for: 200 ms}
      - set: {run: false}
      - wait: 200 ms
      - set: {run: true}
      - {expect: control.READY and alarm_level == 0, within: 4 s}

  a critical fault needs a key cycle:
    verifies: [REQ-055, REQ-064, REQ-065, REQ-066, REQ-8122]
    for_each:
      fault:
        - {input: sensor_offset, value: -1 mV}  # both sensors are out of range
        - {input: motor_status.silent, value: true}
        - {input: motor_status.error, value: true}
        - {input: supply_voltage, value: 17 V}
        - {input: bms_alarm.contactors_opened, value: true}
        - {input: main_feedback, value: false}
    steps:
      - run: start
      - set: {$fault.input: $fault.value}
      - {expect: control.FAULT and alarm_level == 3, within: 110 ms}
      - release: $fault.input
      - {expect: control.FAULT and tripped, for: 200 ms}
      - set: {run: false}
      - wait: 200 ms
      - set: {run: true}
      - {expect: control.READY and alarm_level == 0, within: 4 s}

  a failed power-up test needs a key cycle:
    verifies: [REQ-051, REQ-055, REQ-066]
    steps:
      - set: {link.silent: true, run: true}
      - {expect: control.FAULT, within: 5 s}
      - release: link.silent
      - {expect: control.FAULT and tripped, for: 200 ms}
      - set: {run: false}
      - wait: 200 ms
      - set: {run: true}
      - {expect: control.READY and alarm_level == 0, within: 4 s}

  a fault of level 4 needs a power cycle:
    verifies: [REQ-065, REQ-066, REQ-862, REQ-883, REQ-884, REQ-895, REQ-8511, REQ-8512]
    for_each:
      fault:
        - {input: bms_alarm.isolation_ok, value: false, takes: 10 ms}
        - {input: precharge_feedback, value: true, takes: 102 ms}
        - {input: motor_status.torque, value: 50 %, takes: 110 ms}
        - {input: watchdog_answers, value: false, takes: 102 ms}
        - {input: loop_time, value: 3 ms, takes: 2 ms}
        - {input: self_test_passed, value: false, takes: 2 ms}
        - {input: self_test_hangs, value: true, takes: 11 s}
    steps:
      - run: start
      - set: {$fault.input: $fault.value}
      - {expect: control.FAULT and alarm_level == 4, within: $fault.takes}
      - release: $fault.input
      - {expect: disconnected, within: 500 ms}
      - set: {run: false}
      - wait: 200 ms
      - set: {run: true}
      - {expect: control.FAULT and disconnected and alarm_level == 4, for: 200 ms}
      - do: power_cycle
      - {expect: control.READY and alarm_level == 0, within: 4 s}

  a failed start is a critical fault of level 4, and needs a power cycle:
    verifies: [REQ-065, REQ-066, REQ-067, REQ-112, REQ-113]
    for_each:
      fault:
        - {input: aux_voltage, value: 3700 mV, takes: 4 ms}  # before the precharge contactor closes
        - {input: link_shorted, value: true, takes: 10102 ms}
        - {input: motor_never_ready, value: true, takes: 3 s}
    steps:
      - run: boot
      - set: {$fault.input: $fault.value, run: true}
      - {expect: control.EMERGENCY_STOP, within: $fault.takes}
      - release: $fault.input
      - set: {run: false}
      - {expect: control.EMERGENCY_STOP and tripped and level_4, for: 200 ms}
      - set: {run: true}
      - do: power_cycle
      - {expect: control.READY and alarm_level == 0, within: 4 s}

  erasing the trouble codes ends neither level 3 nor level 4:
    verifies: [REQ-066, REQ-8512]
    for_each: {alarm: [{level: 3, key: true}, {level: 4, key: false}]}
    steps:
      - run: start
      - set: {bms_alarm.level: $alarm.level}
      - wait: 20 ms
      - set: {bms_alarm.level: 0, run: $alarm.key}
      - wait: 600 ms
      - set: {workshop.erase_codes: true}
      - {expect: alarm_level == $alarm.level, for: 300 ms}
