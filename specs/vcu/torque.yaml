# Section 6: from the pedal to the torque command.
constants:
  button_debounce: 50 ms
  # With the assumed gearing, 100 rpm are 1 mph.
  rpm_per_mph: {is: 100, assumed: true}

signals:
  speed: abs(motor_status.speed)
  brake_confirmed: brake_pedal and not brake_released
  # REQ-104 reads "foot brake off: ignore throttle", which would never drive. The foot brake gates shifting only.
  may_shift: control.READY and brake_confirmed and not parking_brake
  forward_pressed: rose(held(forward_button, button_debounce))
  neutral_pressed: rose(held(neutral_button, button_debounce))
  reverse_pressed: rose(held(reverse_button, button_debounce))
  turtle_pressed: rose(held(turtle_button, button_debounce))
  turtle_chosen: {type: bool, is: previous(turtle_chosen) != turtle_pressed}

  # Each press gives one stretch of limping. It does not outweigh level 4.
  overriding: stretched(rose(override), override_time)
  turtle_mode: turtle_chosen or level_2 or overriding

  # An exponent below one gives more torque, not less, so turtle mode is also held to the normal curve and a cap.
  normal_demand: >-
    lookup(throttle_map, throttle, speed) if use_throttle_map else lookup(response, throttle, normal_exponent)
  turtle_demand: min(lookup(response, throttle, turtle_exponent), normal_demand, turtle_cap)
  demand: turtle_demand if turtle_mode else normal_demand

  # Torque fades over the last 200 rpm below the top speed.
  speed_limit:
    {is: "clamp((top_speed / 1 mph * rpm_per_mph - speed / 1 rpm) / 200, 0 %, 100 %)", unit: 0.1 %}
  # Override limps whatever the battery allows (REQ-093).
  discharge_torque_limit:
    unit: 0.1 %
    is: max(min(bms_values.discharge_limit / current_per_torque, 100 %), turtle_cap if overriding else 0 %)
  charge_torque_limit: {is: "min(bms_values.charge_limit / current_per_torque, 100 %)", unit: 0.1 %}
  regen_available: bms_values.charge_limit >= least_charge_limit

  slipping: stretched(speed - delayed(speed, slip_window) > slip_speed_rise, slip_hold_time)
  slip_restore_rate: {is: slip_reduction / slip_restore_time, unit: 0.1 %/s}
  slip_cut: {is: "ramp(slip_reduction if slipping else 0 %, 100 %/s, slip_restore_rate, slipping)", unit: 0.1 %}

  # REQ-104 checks reverse only; both directions are checked.
  wrong_direction: (gear.REVERSE and motor_status.speed > 200 rpm) or (gear.FORWARD and motor_status.speed < -200 rpm)
  motion_lockout: latch(UNINTENDED_MOTION, brake_pedal and speed < 10 rpm and gear.NEUTRAL)
  no_wheel_torque: not drive_enable or abs_active or gear.NEUTRAL
  # Ramping down takes 250 ms and zero torque is due in 100 ms, so every safety cut bypasses the ramp.
  cut: no_wheel_torque or brake_pedal or parking_brake or wrong_direction
  target: {is: "0 % if cut else min(demand, speed_limit) * (100 % - slip_cut)", unit: 0.1 %}

  # What the motor should report: positive turns it forwards, and regeneration opposes its turning.
  expected_torque:
    unit: 0.1 %
    range: [-200 %, 200 %]
    is: >-
      (-torque_command if gear.REVERSE else torque_command)
      + (regen_command if motor_status.speed < 0 rpm else -regen_command)
  is_coasting: {type: bool, is: throttle == 0 % and torque_command == 0 % and not gear.NEUTRAL}

monitors:
  # While the ramp runs down after the pedal is released, torque is still intended.
  UNINTENDED_MOTION:
    when: >-
      previous(is_coasting) and speed > unintended_speed and abs(motor_status.torque) > unintended_torque
      and (motor_status.torque > 0 %) == (motor_status.speed > 0 rpm)
    for: 40 ms
    severity: warning
    dtc: 0x061B00
    inject:
      - set: {motor_status.speed: unintended_speed + 1 rpm, motor_status.torque: unintended_torque + 1 %}
        while: is_coasting
  # After a time-out, the last reported torque says nothing.
  TORQUE_NOT_TRACKED:
    when: abs(motor_status.torque - previous(expected_torque)) > 25 % and not MOTOR_TIMEOUT
    for: 100 ms
    severity: fatal
    latch: power_cycle
    dtc: 0x061A00
    inject: [{set: {motor_status.torque: -30 %}, while: not gear.REVERSE and regen_command == 0 %}]

machines:
  gear:
    initial: NEUTRAL
    states: {NEUTRAL: {}, FORWARD: {}, REVERSE: {}}
    transitions:
      - {from: any, to: NEUTRAL, when: neutral_pressed or not (control.READY or control.TRIPPED)}
      - {from: any, to: FORWARD, when: may_shift and forward_pressed and not reverse_button and not neutral_button}
      - {from: any, to: REVERSE, when: may_shift and reverse_pressed and not forward_button and not neutral_button}

outputs:
  drive_enable:
    type: bool
    is: control.READY and not disable_drive and not motion_lockout and (not STOP_DELAY_OVER or overriding)
  torque_command:
    description: In the direction of the gear
    unit: 0.1 %
    range: [0 %, 100 %]
    is: min(ramp(target, ramp_up_rate, ramp_down_rate, cut), discharge_torque_limit)
  regen_command:
    unit: 0.1 %
    range: [0 %, 100 %]
    is: >-
      min(regen_strength, charge_torque_limit)
      if not no_wheel_torque and brake_confirmed and regen_available and speed > 500 rpm else 0 %
