scenarios:
  select forward:
    verifies: [REQ-013, REQ-014, REQ-040]
    steps:
      - run: start
      - set: {brake_pedal: true, brake_released: false, parking_brake: false, forward_button: true}
      - {expect: forward_lamp and foot_brake_lamp and motor_command.forward, not_before: 52 ms, within: 52 ms}
      - set: {brake_pedal: false, brake_released: true, forward_button: false}
      - {expect: gear.FORWARD and not foot_brake_lamp, for: 20 ms}

  drive:
    verifies: [REQ-001, REQ-090]
    steps:
      - run: select forward
      - set: {pedal: 60 %}
      - {expect: torque_command == 60 %, within: 400 ms, for: 100 ms}

  reverse and neutral:
    verifies: [REQ-015, REQ-016, REQ-041, REQ-042]
    steps:
      - run: select forward
      - set: {brake_pedal: true, brake_released: false, reverse_button: true}
      - {expect: reverse_lamp and motor_command.reverse, not_before: 52 ms, within: 52 ms}
      - set: {reverse_button: false, forward_button: true}
      - {expect: gear.FORWARD, within: 52 ms}
      - set: {forward_button: false, neutral_button: true, brake_pedal: false, brake_released: true}
      - {expect: neutral_lamp, not_before: 52 ms, within: 52 ms}
      - set: {neutral_button: false, brake_pedal: true, brake_released: false, reverse_button: true}
      - {expect: gear.REVERSE, within: 52 ms}
      - set: {reverse_button: false, brake_pedal: false, brake_released: true, pedal: 40 %}
      - {expect: torque_command == 40 % and motor_status.torque == -40 %, within: 300 ms, for: 200 ms}
      - set: {run: false}
      - {expect: gear.NEUTRAL, within: 2 ms}

  shifting needs both brake switches and no parking brake:
    verifies: [REQ-032, REQ-033, REQ-101, REQ-104]
    for_each:
      button: [forward_button, reverse_button]
      brakes:
        - {pedal: false, released: true, parking: false}
        - {pedal: true, released: true, parking: false}
        - {pedal: false, released: false, parking: false}
        - {pedal: true, released: false, parking: true}
    steps:
      - run: start
      - set: {brake_pedal: $brakes.pedal, brake_released: $brakes.released, parking_brake: $brakes.parking, $button: true}
      - {expect: gear.NEUTRAL, for: 100 ms}

  a gear button does nothing while another is held:
    verifies: [REQ-040, REQ-041, REQ-042]
    for_each:
      buttons:
        - {held: neutral_button, pressed: forward_button}
        - {held: neutral_button, pressed: reverse_button}
        - {held: reverse_button, pressed: forward_button}
        - {held: forward_button, pressed: reverse_button}
    steps:
      - run: start
      - set: {$buttons.held: true}
      - wait: 60 ms
      - set: {brake_pedal: true, brake_released: false, parking_brake: false, $buttons.pressed: true}
      - {expect: gear.NEUTRAL, for: 100 ms}

  only READY engages a gear:
    verifies: [REQ-053, REQ-054]
    steps:
      - run: start
      - set: {throttle_ground_ok: false}
      - set: {brake_pedal: true, brake_released: false, parking_brake: false, forward_button: true}
      - {expect: control.TRIPPED and gear.NEUTRAL, for: 100 ms}

  torque ramps at its two rates:
    verifies: REQ-091
    steps:
      - run: select forward
      - set: {parking_brake: true, pedal: 100 %}
      - wait: 300 ms
      - set: {parking_brake: false}
      - {expect: torque_command == 100 %, not_before: 500 ms, within: 500 ms, for: 100 ms}
      - set: {motor_status.speed: 400 rpm}
      - calibrate: {top_speed: 8 mph, slip_speed_rise: 1000 rpm}
      - set: {motor_status.speed: 800 rpm}
      - {expect: motor_status.speed == 800 rpm, within: 10 ms}
      - {expect: torque_command == 0 %, not_before: 248 ms, within: 248 ms}

  full torque:
    verifies: REQ-090
    steps:
      - run: select forward
      - set: {pedal: 100 %}
      - {expect: torque_command == 100 %, within: 600 ms, for: 100 ms}

  no limit allows more than full torque:
    verifies: [REQ-093, REQ-911, REQ-952]
    steps:
      - set: {bms_values.discharge_limit: 1000 A, bms_values.charge_limit: 1000 A}
      - run: full torque
      - {expect: discharge_torque_limit == 100 % and charge_torque_limit == 100 % and speed_limit == 100 %}

  the exponent shapes the response:
    verifies: [REQ-090, REQ-911]
    for_each: {curve: [{exponent: 0.5, torque: 70.7 %}, {exponent: 1.5, torque: 35.3 %}, {exponent: 2, torque: 25 %}]}
    steps:
      - calibrate: {normal_exponent: $curve.exponent}
      - run: select forward
      - set: {pedal: 50 %}
      - {expect: torque_command == $curve.torque, within: 500 ms, for: 100 ms}

  the throttle map replaces the exponent:
    verifies: REQ-090
    steps:
      - calibrate: {use_throttle_map: true, top_speed: 80 mph}
      - set: {motor_status.speed: 7500 rpm}
      - run: select forward
      - set: {pedal: 80 %}
      - {expect: torque_command == 40 %, within: 500 ms, for: 100 ms}

  the turtle button toggles:
    verifies: [REQ-017, REQ-035, REQ-090]
    steps:
      - run: drive
      - set: {turtle_button: true}
      - {expect: turtle_lamp, not_before: 52 ms, within: 52 ms}
      - {expect: torque_command == 50 % and display.reduced_power and not mil, within: 50 ms, for: 100 ms}
      - set: {turtle_button: false, pedal: 30 %}
      - {expect: torque_command == 30 % and turtle_lamp, within: 100 ms, for: 100 ms}
      - set: {turtle_button: true}
      - {expect: not turtle_lamp, not_before: 52 ms, within: 52 ms}

  turtle mode has an exponent of its own:
    description: 30 % to the power of 0.7 is 43 %, and to the power of 0.5 it is 54.7 %.
    verifies: [REQ-090, REQ-911]
    steps:
      - calibrate: {normal_exponent: 0.5}
      - run: select forward
      - set: {turtle_button: true, pedal: 30 %}
      - wait: 400 ms
      - {expect: torque_command == 43 %, within: 20 ms}

  torque fades towards the top speed:
    verifies: [REQ-813, REQ-911]
    for_each: {at: [{speed: 2300 rpm, torque: 100 %}, {speed: 2400 rpm, torque: 50 %}, {speed: 2500 rpm, torque: 0 %}]}
    steps:
      - set: {motor_status.speed: $at.speed}
      - run: select forward
      - set: {pedal: 100 %}
      - wait: 600 ms
      - {expect: torque_command == $at.torque, for: 100 ms}

  the discharge limit caps torque:
    verifies: [REQ-017, REQ-092, REQ-093, REQ-951]
    steps:
      - run: drive
      - set: {bms_values.discharge_limit: 330 A}
      - {expect: torque_command == 60 % and not turtle_lamp, for: 50 ms}
      - set: {bms_values.discharge_limit: 110 A}
      - {expect: torque_command == 20 % and turtle_lamp and display.reduced_power, within: 10 ms, for: 100 ms}

  each interlock cuts torque at once:
    verifies: [REQ-031, REQ-033, REQ-037, REQ-038, REQ-101, REQ-102, REQ-103]
    for_each: {input: [brake_pedal, parking_brake, disable_drive, abs_active]}
    steps:
      - run: full torque
      - set: {$input: true}
      - {expect: torque_command == 0 % and event.drive_disabled == disable_drive, within: 2 ms, for: 200 ms}
      - set: {$input: false}
      - {expect: torque_command == 100 %, not_before: 500 ms, within: 500 ms}

  no torque against the direction of travel:
    verifies: REQ-104
    for_each: {gear: [{button: forward_button, sign: "-"}, {button: reverse_button, sign: "+"}]}
    steps:
      - run: start
      - set: {brake_pedal: true, brake_released: false, parking_brake: false, $gear.button: true}
      - wait: 60 ms
      - set: {brake_pedal: false, brake_released: true, pedal: 20 %, motor_status.speed: "${gear.sign}200 rpm"}
      - {expect: torque_command == 20 %, within: 200 ms, for: 50 ms}
      - set: {motor_status.speed: "${gear.sign}201 rpm"}
      - {expect: torque_command == 0 % and event.wrong_direction, within: 10 ms, for: 50 ms}
      - set: {motor_status.speed: "-(${gear.sign}201 rpm)"}
      - {expect: torque_command == 20 % and not event.wrong_direction, within: 200 ms}

  regeneration:
    verifies: [REQ-018, REQ-095, REQ-096, REQ-952]
    steps:
      - run: select forward
      - set: {brake_pedal: true, brake_released: false, motor_status.speed: 500 rpm}
      - {expect: regen_command == 0 %, for: 50 ms}
      - set: {motor_status.speed: 501 rpm, bms_values.charge_limit: 250 A}
      - {expect: regen_command == 30 % and not reduced_braking_lamp, within: 10 ms, for: 200 ms}
      - calibrate: {regen_strength: 50 %}
      - {expect: regen_command == 45.4 %, within: 2 ms}
      - set: {bms_values.charge_limit: 249 A}
      - {expect: regen_command == 0 % and reduced_braking_lamp and display.reduced_braking, within: 10 ms, for: 50 ms}

  a motor that brakes against its turning follows the regeneration:
    verifies: [REQ-065, REQ-095]
    for_each: {motor: [{speed: 501 rpm, torque: -30 %}, {speed: -501 rpm, torque: 30 %}]}
    steps:
      - run: select forward
      - set: {brake_pedal: true, brake_released: false}
      - set: {motor_status.speed: $motor.speed, motor_status.torque: $motor.torque}
      - {expect: control.READY and regen_command == 30 %, within: 10 ms, for: 200 ms}

  releasing the pedal at speed is no unintended motion:
    verifies: REQ-100
    steps:
      - calibrate: {ramp_down_rate: 200 %/s}
      - set: {motor_status.speed: 1000 rpm}
      - run: full torque
      - set: {pedal: 0 %}
      - {expect: not motion_lockout, for: 1 s}

  unintended motion locks the drive out:
    verifies: [REQ-100, REQ-963]
    steps:
      - run: select forward
      - set: {motor_status.speed: 101 rpm, motor_status.torque: -20 %}
      - {expect: drive_enable, for: 200 ms}
      - set: {motor_status.torque: 10.1 %}
      - {expect: drive_off and event.unintended_motion and mil, within: 50 ms}
      - release: motor_status.torque
      - set: {brake_pedal: true, brake_released: false, motor_status.speed: 0 rpm}
      - {expect: drive_off, for: 200 ms}
      - set: {neutral_button: true}
      - {expect: drive_enable and not mil, within: 52 ms}

  unintended motion is more than 100 rpm with more than 10 %, in either direction:
    verifies: [REQ-100, REQ-963]
    for_each:
      sign: ["+", "-"]
      short: [{speed: 100 rpm, torque: 10.1 %}, {speed: 101 rpm, torque: 10 %}]
    steps:
      - run: select forward
      - set: {motor_status.speed: $sign$short.speed, motor_status.torque: $sign$short.torque}
      - {expect: drive_enable, for: 100 ms}
      - set: {motor_status.speed: "${sign}101 rpm", motor_status.torque: "${sign}10.1 %"}
      - {expect: drive_off and event.unintended_motion, within: 50 ms}

  torque in neutral is no unintended motion:
    verifies: REQ-100
    steps:
      - run: start
      - set: {motor_status.speed: 101 rpm, motor_status.torque: 20 %}
      - {expect: not event.unintended_motion, for: 100 ms}

  torque with the pedal down is no unintended motion:
    verifies: REQ-100
    steps:
      - run: select forward
      - set: {parking_brake: true, pedal: 20 %, motor_status.speed: 101 rpm, motor_status.torque: 20 %}
      - {expect: not event.unintended_motion, for: 100 ms}

  a lock-out needs the brake and a standstill to end, and keeps TRIPPED from recovering:
    verifies: [REQ-064, REQ-100]
    steps:
      - run: select forward
      - set: {motor_status.speed: 101 rpm, motor_status.torque: 20 %}
      - {expect: event.unintended_motion, within: 50 ms}
      - set: {motor_status.speed: 0 rpm, motor_status.torque: 0 %, neutral_button: true, throttle_ground_ok: false}
      - wait: 10 ms
      - set: {throttle_ground_ok: true}
      - {expect: control.TRIPPED and event.unintended_motion, for: 600 ms}
      - set: {motor_status.speed: 10 rpm}
      - wait: 10 ms
      - set: {brake_pedal: true}
      - {expect: event.unintended_motion, for: 100 ms}
      - set: {motor_status.speed: 9 rpm}
      - {expect: drive_enable, within: 12 ms}

  a motor that does not follow is a fault:
    verifies: [REQ-055, REQ-065, REQ-094, REQ-822]
    for_each: {torque: [{near: 35 %, far: 34.9 %}, {near: 85 %, far: 85.1 %}]}
    steps:
      - run: drive
      - set: {motor_status.torque: $torque.near}
      - {expect: control.READY, for: 300 ms}
      - set: {motor_status.torque: $torque.far, bms_values.current: 200 A}
      - {expect: control.FAULT and drive_off, not_before: 102 ms, within: 110 ms}
      - {expect: display.level == 4 and buzzer, within: 10 ms}
      - {expect: disconnected, within: 10 s}

  wheel slip reduces torque, holds, and restores:
    verifies: [REQ-116, REQ-117, REQ-931, REQ-932, REQ-933]
    steps:
      - run: drive
      - set: {motor_status.speed: 500 rpm}
      - {expect: not slipping, for: 200 ms}
      - set: {motor_status.speed: 1001 rpm}
      - {expect: event.slipping and target == 48 %, within: 10 ms}
      - {expect: torque_command == 48 %, within: 30 ms}
      - {expect: torque_command == 48 %, for: 560 ms}
      - {expect: torque_command == 60 %, not_before: 990 ms, within: 1010 ms}
