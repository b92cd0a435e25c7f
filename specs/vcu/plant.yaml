# The vehicle around the VCU, for the scenarios. All of its figures are assumed.
plant:
  inputs:
    pedal: {unit: 0.1 %, range: [0 %, 100 %], description: Where the driver's foot is heading}
    steady_foot: {type: bool, description: Without tremor it looks like a frozen sensor}
    sensor_offset: {unit: mV, range: [-1 V, 1 V], description: On both throttle sensors}
    main_welded: {type: bool}
    link_shorted: {type: bool}
    motor_never_ready: {type: bool}
    self_test_hangs: {type: bool}
  signals:
    # A foot dips by 0.3 % for one tick in ten.
    foot: ramp(pedal, 400 %/s, 400 %/s)
    pedal_voltage:
      unit: mV
      is: 500 mV + foot * 4000 mV + sensor_offset - (12 mV if every(20 ms) and foot > 4 % and not steady_foot else 0 mV)
    main_contact: main_welded or settled(main, 20 ms, 30 ms)
    precharge_contact: settled(precharge, 20 ms, 30 ms)
    # 50 Ohm into 4 mF: within 5 % after 0.6 s.
    link_voltage: >-
      lowpass(bms_values.voltage if (main_contact or precharge_contact) and not link_shorted else 0 V, 50 Ohm * 4 mF)
    self_test_running: {type: bool, is: self_test_request or (previous(self_test_running) and previous(self_test_hangs))}
  drives:
    throttle_1_voltage: pedal_voltage
    throttle_2_voltage: pedal_voltage / (2 if throttle_2_half_level else 1)
    main_feedback: main_contact
    precharge_feedback: precharge_contact
    self_test_done: self_test_running and not self_test_hangs
    link.voltage: link_voltage
    motor_status.ready: held(main_contact, 300 ms) and not motor_never_ready
    motor_status.torque: expected_torque
    bms_values.current: (torque_command - regen_command) * 5.5 A/%
