# Section 2: lamps, buzzer, fans, pump and hill hold.
signals:
  aux_temperature: lookup(aux_sensor, aux_voltage)
  any_brake: brake_pedal or parking_brake or aux_brake
  flash: {type: bool, is: previous(flash) != every(250 ms)}
  # REQ-107 says "RPM < 2", which is true while reversing; the magnitude is used.
  should_hold: speed < hill_hold_speed and brake_pedal and throttle == 0 %
  pulling_away: not gear.NEUTRAL and (throttle > 10 % or abs(motor_status.torque) > hill_hold_release_torque)

monitors:
  AUX_SENSOR_OUT_OF_RANGE:
    when: aux_voltage < sensor_low or aux_voltage > sensor_high
    for: 100 ms
    severity: info
    dtc: 0x066600
    inject: {aux_voltage: 0 V}

outputs:
  ready_lamp: control.READY or (control.TOW_MODE and flash)
  mil:
    description: The malfunction indicator lamp
    is: awake and (alarm_level > 0 or overriding)
  brake_lamp: awake and any_brake
  foot_brake_lamp: awake and brake_pedal
  forward_lamp: gear.FORWARD
  neutral_lamp: awake and gear.NEUTRAL
  reverse_lamp: gear.REVERSE
  turtle_lamp: awake and (turtle_mode or demand > discharge_torque_limit)
  reduced_braking_lamp: awake and not regen_available
  # REQ-109 would switch the buzzer off during an alarm; either cause switches it on.
  buzzer: awake and (alarm_level >= 3 or (gear.NEUTRAL and not any_brake))

  # A fan whose temperature is unknown runs.
  fan_1: >-
    awake and (MOTOR_HEAT_TIMEOUT
    or latch(motor_heat.winding > fan_1_setpoint, motor_heat.winding < fan_1_setpoint - fan_hysteresis))
  fan_2: >-
    awake and (MOTOR_HEAT_TIMEOUT
    or latch(motor_heat.inverter > fan_2_setpoint, motor_heat.inverter < fan_2_setpoint - fan_hysteresis))
  fan_3: awake and latch(aux_temperature[1] > fan_3_setpoint, aux_temperature[1] < fan_3_setpoint - fan_hysteresis)
  pump: main or (awake and bms_alarm.pump_request)
  hill_hold: latch(awake and should_hold, not awake or pulling_away)
  charging_active: awake and bms_alarm.charging
  accessory: (main and not precharge) or (control.TOW_MODE and not TOW_OVERCURRENT)
