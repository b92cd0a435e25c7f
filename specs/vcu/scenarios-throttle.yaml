scenarios:
  the sensors span 0.5 V to 4.5 V:
    verifies: [REQ-043, REQ-044, REQ-070, REQ-077]
    for_each: {sensor: [{half: false, full: 4500 mV}, {half: true, full: 2250 mV}]}
    steps:
      - calibrate: {throttle_2_half_level: $sensor.half}
      - run: select forward
      - {expect: throttle == 0 %}
      - set: {pedal: 100 %}
      - {expect: throttle == 100 % and throttle_1_voltage == 4500 mV and throttle_2_voltage == $sensor.full, within: 300 ms}
      - {expect: control.READY, for: 300 ms}

  the sensors are averaged, and the deadband is cut off:
    verifies: [REQ-077, REQ-078]
    steps:
      - run: select forward
      - set: {throttle_1_voltage: 540 mV, throttle_2_voltage: 540 mV}
      - wait: 10 ms
      - set: {throttle_1_voltage: 590 mV, throttle_2_voltage: 569 mV}
      - {expect: fused == 1.98 % and throttle == 0 % and torque_command == 0 %, within: 4 ms, for: 50 ms}
      - set: {throttle_2_voltage: 570 mV}
      - {expect: throttle == 2 %, within: 4 ms}

  # REQ-071 allows 2 ms and REQ-076 a filter of 6 ms. This is what the two come to.
  a step of the pedal reaches the CAN frame in 4 ms:
    verifies: REQ-076
    steps:
      - run: select forward
      - set: {throttle_1_voltage: 550 mV, throttle_2_voltage: 550 mV}
      - wait: 10 ms
      - set: {throttle_1_voltage: 600 mV, throttle_2_voltage: 600 mV}
      - {expect: motor_command.torque > 0 %, not_before: 4 ms, within: 4 ms}

  a spike of one sample is filtered out:
    verifies: REQ-076
    steps:
      - run: select forward
      - set: {sensor_offset: 50 mV}
      - {expect: fused == 0 %, for: 2 ms}
      - set: {sensor_offset: 0 mV}
      - {expect: fused == 0 % and control.READY, for: 20 ms}

  the gradient limit:
    verifies: [REQ-063, REQ-074]
    for_each: {sensor: [1, 2]}
    steps:
      - run: select forward
      - set: {"throttle_${sensor}_voltage": 553 mV}
      - {expect: control.READY and good_$sensor == 1.325 %, for: 10 ms}
      - set: {"throttle_${sensor}_voltage": 607 mV}
      - {expect: control.TRIPPED and good_$sensor == 1.325 % and event.tripped and stored(THROTTLE_JUMPED), within: 2 ms}

  a step of just the gradient limit passes, up and down:
    verifies: [REQ-063, REQ-064, REQ-074, REQ-961]
    for_each: {sensor: [throttle_1_voltage, throttle_2_voltage]}
    steps:
      - run: select forward
      - calibrate: {throttle_gradient: 1 %}
      - set: {$sensor: 540 mV}
      - {expect: control.READY, for: 10 ms}
      - set: {$sensor: 580 mV}
      - {expect: control.READY, for: 10 ms}
      - set: {$sensor: 539 mV}
      - {expect: control.TRIPPED, within: 2 ms}
      - {expect: control.READY, within: 502 ms}

  a pedal that is down at power-up has not jumped:
    verifies: REQ-074
    steps:
      - set: {pedal: 50 %}
      - wait: 200 ms
      - do: power_cycle
      - {expect: not stored(THROTTLE_JUMPED), for: 10 ms}

  sensors that drift apart trip:
    verifies: [REQ-054, REQ-063, REQ-072]
    for_each: {sensor: [1, 2]}
    steps:
      - run: select forward
      - set: {"throttle_${sensor}_voltage": 500 mV, pedal: 10 %}
      - {expect: control.READY, for: 60 ms}
      - set: {pedal: 11 %}
      - {expect: control.TRIPPED and THROTTLE_DISAGREES and mil and main and not precharge, within: 6 ms}
      - set: {pedal: 0 %}
      - {expect: control.READY, within: 600 ms}

  a reading out of range is not taken, and its sensor may recover:
    verifies: [REQ-054, REQ-063, REQ-064, REQ-073, REQ-077]
    for_each:
      sensor: [1, 2]
      end: [{pedal: 0.5 %, voltage: 499 mV, position: 0 %}, {pedal: 99.5 %, voltage: 4501 mV, position: 100 %}]
    steps:
      - run: select forward
      - set: {pedal: $end.pedal}
      - wait: 300 ms
      - set: {"throttle_${sensor}_voltage": $end.voltage}
      - expect: control.TRIPPED and good_$sensor == previous(good_$sensor) and position_$sensor == $end.position
        for: 20 ms
      - release: throttle_${sensor}_voltage
      - set: {pedal: 0 %}
      - {expect: control.READY, within: 600 ms}

  one sensor out of range trips, and both are a fault:
    verifies: [REQ-063, REQ-065, REQ-073]
    for_each: {voltage: [499 mV, 4501 mV]}
    steps:
      - run: drive
      - set: {throttle_1_voltage: $voltage}
      - {expect: control.TRIPPED and drive_off, within: 2 ms, for: 100 ms}
      - set: {throttle_2_voltage: $voltage}
      - {expect: control.FAULT, within: 2 ms}

  a frozen pedal signal trips:
    verifies: [REQ-063, REQ-075]
    steps:
      - run: drive
      - {expect: fell(moved_1), within: 20 ms}
      - set: {steady_foot: true}
      - {expect: control.TRIPPED and THROTTLE_1_STUCK and THROTTLE_2_STUCK, not_before: 100 ms, within: 100 ms}

  a sensor that creeps by 0.2 % in 100 ms is alive, and one frozen sensor trips:
    verifies: [REQ-063, REQ-064, REQ-075]
    for_each: {sensor: [throttle_1_voltage, throttle_2_voltage]}
    steps:
      - run: select forward
      - set: {pedal: 10 %}
      - wait: 100 ms
      - set: {$sensor: 900 mV}
      - wait: 2 ms
      - repeat: 2
        steps:
          - set: {$sensor: 904 mV}
          - {expect: control.READY, for: 40 ms}
          - set: {$sensor: 908 mV}
          - {expect: control.READY, for: 40 ms}
          - set: {$sensor: 904 mV}
          - {expect: control.READY, for: 40 ms}
          - set: {$sensor: 900 mV}
          - {expect: control.READY, for: 40 ms}
      - {expect: control.TRIPPED, within: 100 ms}
      - release: $sensor
      - set: {pedal: 0 %}
      - {expect: control.READY, within: 600 ms}

  a light, steady foot does not trip:
    verifies: REQ-075
    steps:
      - run: select forward
      - set: {steady_foot: true, pedal: 5 %}
      - {expect: control.READY, for: 500 ms}
      - set: {pedal: 5.1 %}
      - {expect: control.TRIPPED, within: 110 ms}

  recovery needs good readings and a released pedal:
    verifies: [REQ-011, REQ-054, REQ-064, REQ-079, REQ-080, REQ-962]
    steps:
      - run: drive
      - set: {throttle_ground_ok: false}
      - {expect: control.TRIPPED and mil and not ready_lamp, within: 2 ms}
      - set: {throttle_ground_ok: true}
      - {expect: control.TRIPPED, for: 1 s}
      - set: {pedal: 0 %, throttle_ground_ok: false}
      - wait: 300 ms
      - set: {throttle_ground_ok: true}
      - {expect: control.READY, not_before: 502 ms, within: 502 ms}
      - {expect: not mil and ready_lamp and gear.FORWARD and not event.tripped and event.count == 2}

  no recovery during another fault:
    verifies: [REQ-064, REQ-079]
    for_each: {alarm: [{level: 1, state: READY}, {level: 2, state: TRIPPED}, {level: 3, state: TRIPPED}]}
    steps:
      - run: select forward
      - set: {throttle_ground_ok: false, bms_alarm.level: $alarm.level}
      - {expect: control.TRIPPED, within: 2 ms}
      - set: {throttle_ground_ok: true}
      - wait: 600 ms
      - {expect: control.$alarm.state, for: 200 ms}
