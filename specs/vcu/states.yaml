# Sections 4 and 6.8: from power-up through precharge to READY, and back.
constants:
  hottest_resistor: {is: 120 degC, assumed: true}
  least_battery_voltage: {is: 100 V, assumed: true}
  motor_start_time: {is: 2 s, assumed: true}
  most_tow_current: {is: 20 A, assumed: true}

signals:
  contactors_are_open: not main_feedback and not precharge_feedback
  power_up_checks_pass: >-
    self_test_has_ended and self_test_passed and watchdog_answers and supply_voltage >= least_supply
    and not throttle_fault and not any_drive_message_missing and not MOTOR_HEAT_TIMEOUT and contactors_are_open
    and bms_alarm.isolation_ok
  self_test_has_ended: latch(self_test_done and previous(control.POST), not previous(control.POST))
  # Override starts on the last values of a silent BMS. One that was never heard leaves no voltage to precharge to.
  any_drive_message_missing: >-
    (bms_silent and not overriding) or LINK_TIMEOUT or not stretched(motor_status.accepted, 100 ms)
  precharge_checks_pass: >-
    not throttle_fault and not any_drive_message_missing and bms_alarm.isolation_ok
    and aux_temperature[0] < hottest_resistor
  voltages_match: >-
    bms_values.voltage >= least_battery_voltage
    and abs(link.voltage - bms_values.voltage) <= bms_values.voltage * precharge_tolerance
  was_starting: previous(control.CHECKING or control.PRECHARGING or control.CLOSING or control.WAITING_FOR_MOTOR)
  start_failed: PRECHARGE_CHECK_FAILED or PRECHARGE_TIMEOUT or MOTOR_NOT_READY
  post_is_due: latch(previous(awake and level_3), previous(control.POST))

  recoverable_fault: throttle_fault or MOTOR_MESSAGE_CORRUPT or MOTOR_ERROR
  # REQ-064 asks for no other fault. Level 1 does not count, as it must not restrict driving (REQ-852).
  recovered: >-
    held(not recoverable_fault, recovery_time) and throttle == 0 %
    and not (level_2 or must_pull_over or previous(motion_lockout))

  # REQ-8510 opens after 10 s and REQ-972 after a parameter; the earlier counts.
  current_has_decayed: held(level_4 and abs(bms_values.current) < disconnect_current and not bms_silent, 500 ms)
  must_disconnect: BMS_DISCONNECTED or current_has_decayed or held(level_4, min(disconnect_delay, 10 s))

  # In the other states, all outputs to the vehicle are off.
  awake: not (control.OFF or control.POST or control.STANDBY or control.TOW_MODE)

monitors:
  POST_FAILED:
    when: previous(control.POST) and not power_up_checks_pass
    for: 2 s
    severity: fatal
    latch: key_cycle
    dtc: 0x060700
    inject: [{set: {throttle_ground_ok: false}, while: control.POST and self_test_has_ended}]
  PRECHARGE_CHECK_FAILED:
    when: was_starting and not precharge_checks_pass
    severity: fatal
    latch: power_cycle
    dtc: 0x0AA600
    inject: [{set: {"aux_voltage[0]": 3700 mV}, while: control.PRECHARGING}]
  PRECHARGE_TIMEOUT:
    when: previous(control.PRECHARGING) and not voltages_match
    for: precharge_timeout - 2 ms
    severity: fatal
    latch: power_cycle
    dtc: 0x0C7800
    inject: [{set: {link.voltage: 0 V}, while: control.PRECHARGING}]
  MOTOR_NOT_READY:
    when: previous(control.WAITING_FOR_MOTOR) and not motor_status.ready
    for: motor_start_time
    severity: fatal
    latch: power_cycle
    dtc: 0x0A1A00
    inject: [{set: {motor_status.ready: false}, while: control.WAITING_FOR_MOTOR}]
  TOW_OVERCURRENT:
    when: previous(control.TOW_MODE) and abs(bms_values.current) > most_tow_current
    for: 500 ms
    severity: warning
    latch: key_cycle
    dtc: 0x0AC000
    inject: [{set: {bms_values.current: 21 A}, while: control.TOW_MODE}]

machines:
  control:
    initial: OFF
    states:
      OFF: {}
      POST: {}
      STANDBY: {}
      TOW_MODE: {}
      CHECKING: {}
      PRECHARGING: {precharge: true}
      CLOSING: {precharge: true, main: true}
      WAITING_FOR_MOTOR: {main: true}
      READY: {main: true}
      TRIPPED: {main: true}
      # High voltage stays on for steering and brakes, unless level 4 takes it away.
      FAULT: {main: previous(main) and not must_disconnect}
      EMERGENCY_STOP: {}
    transitions:
      # The document enters EMERGENCY_STOP and TOW_MODE without defining them. Only a power cycle leaves the first.
      - {from: [CHECKING, PRECHARGING, CLOSING, WAITING_FOR_MOTOR], to: EMERGENCY_STOP, when: start_failed}
      - {from: [POST, CHECKING, PRECHARGING, CLOSING, WAITING_FOR_MOTOR, READY, TRIPPED], to: FAULT, when: tripped}
      - {from: [TOW_MODE, CHECKING, PRECHARGING, CLOSING, WAITING_FOR_MOTOR, READY, TRIPPED], to: STANDBY, when: not run}
      # Switching off waits for a level 4 sequence to end.
      - {from: FAULT, to: STANDBY, when: not run and not (level_4 and previous(main))}

      - {from: OFF, to: POST, when: "held(supply_voltage >= least_supply, 20 ms)"}
      - {from: POST, to: STANDBY, after: 2 s, when: power_up_checks_pass}

      # Towing ignores faults, but only with the main contactor open.
      - {from: STANDBY, to: TOW_MODE, when: run and tow_request and not main_feedback}
      - {from: TOW_MODE, to: FAULT, when: main_feedback}
      - {from: TOW_MODE, to: STANDBY, when: not tow_request}

      - {from: STANDBY, to: FAULT, when: run and tripped}
      - {from: STANDBY, to: POST, when: run and not tow_request and post_is_due}
      - {from: STANDBY, to: CHECKING, when: run and not tow_request}
      - {from: CHECKING, to: PRECHARGING, after: 100 ms, when: contactors_are_open}
      - {from: PRECHARGING, to: CLOSING, when: voltages_match}
      - {from: CLOSING, to: WAITING_FOR_MOTOR, after: 200 ms}
      - {from: WAITING_FOR_MOTOR, to: READY, when: motor_status.ready and not recoverable_fault}
      - {from: WAITING_FOR_MOTOR, to: TRIPPED, when: motor_status.ready}
      - {from: READY, to: TRIPPED, when: recoverable_fault}
      - {from: TRIPPED, to: READY, when: recovered}

outputs:
  precharge: {type: bool, default: false, actuation: 50 ms}
  main: {type: bool, default: false, actuation: 50 ms}
  # The self-test reads the sensors, so their supplies are on in every state but OFF.
  throttle_1_power: not control.OFF
  throttle_2_power: not control.OFF
  sensor_power: not control.OFF

safe_states:
  # With the key off or when towing, nothing is lit and nothing drives.
  warned: mil or not awake
  power_limited: (mil and turtle_lamp) or not awake
  alarm_sounds: (mil and buzzer) or not awake
  warned_or_stopped: mil or not control.READY
  drive_off: not drive_enable and torque_command == 0 % and regen_command == 0 %
  disconnected: not main and not precharge
