# Section 8: what the VCU supervises, and the alarm level that results.
# A fatal monitor leads to FAULT. The document gives these no levels: those that need a power cycle are level 4, and the
# others level 3. A motor that disobeys is level 4, as only the contactors can stop it.
# The BMS's levels 1 to 3 leave the vehicle in READY, as REQ-053 says and REQ-055 does not.
constants:
  least_supply: {is: 18 V, assumed: true}
  logger_timeout: {is: 2 s, assumed: true}
  motor_heat_timeout: {is: 500 ms, assumed: true}
  longest_alarm_gap: {is: 14 ms, assumed: true, description: Between two alarm frames that are due every 10 ms}

signals:
  # The other nodes may still be booting until the self-test has ended.
  booted: not previous(control.OFF or control.POST, true)
  bms_silent: BMS_ALARM_TIMEOUT or BMS_VALUES_TIMEOUT
  any_timeout: bms_silent or MOTOR_TIMEOUT or MOTOR_HEAT_TIMEOUT or LINK_TIMEOUT or LOGGER_TIMEOUT
  new_timeout: >-
    rose(BMS_ALARM_TIMEOUT) or rose(BMS_VALUES_TIMEOUT) or rose(MOTOR_TIMEOUT) or rose(MOTOR_HEAT_TIMEOUT)
    or rose(LINK_TIMEOUT) or rose(LOGGER_TIMEOUT)
  alarm_is_late: previous(held(not bms_alarm.arrived, longest_alarm_gap - 2 ms))

  level_4: >-
    BMS_LEVEL_4 or SELF_TEST_FAILED or SELF_TEST_OVERDUE or WATCHDOG_SILENT or DEADLINE_MISSED or CONTACTOR_WELDED
    or ISOLATION_LOST or TORQUE_NOT_TRACKED or start_failed
  must_pull_over: BMS_LEVEL_3 or BMS_LOST
  level_3: must_pull_over or tripped or control.FAULT
  level_2: BMS_LEVEL_2 or BMS_MESSAGE_ERRORS
  level_1: >-
    BMS_LEVEL_1 or any_timeout or bms_alarm.lamp_request or AUX_SENSOR_OUT_OF_RANGE or calibration.invalid
    or recoverable_fault or control.TRIPPED or motion_lockout
  alarm_level: 4 if level_4 or control.EMERGENCY_STOP else 3 if level_3 else 2 if level_2 else 1 if level_1 else 0

  restore_requested: workshop.restore_defaults and control.STANDBY
  # An emergency stop always raises the level.
  has_news: >-
    alarm_level != previous(alarm_level) or new_timeout or rose(CONTACTOR_WELDED) or rose(control.TRIPPED)
    or fell(control.TRIPPED) or rose(control.FAULT) or rose(motion_lockout)
    or rose(wrong_direction) or rose(disable_drive) or rose(slipping) or rose(restore_requested)
  event_count:
    range: [0, 15]
    is: previous(event_count) if not has_news else 0 if previous(event_count) == 15 else min(previous(event_count) + 1, 15)

monitors:
  BMS_LEVEL_1: {when: bms_alarm.level == 1, severity: info, inject: {bms_alarm.level: 1}}
  BMS_LEVEL_2: {when: bms_alarm.level == 2, severity: warning, dtc: 0x0A7D02, inject: {bms_alarm.level: 2}}
  # Under override the vehicle may drive with a silent BMS. A BMS that has something to report speaks again.
  BMS_LEVEL_3:
    when: bms_alarm.level == 3
    severity: warning
    latch: key_cycle
    dtc: 0x0A7D03
    inject: {bms_alarm.level: 3, bms_alarm.silent: false}
  BMS_LEVEL_4:
    when: bms_alarm.level == 4
    severity: fatal
    latch: power_cycle
    dtc: 0x0A7D04
    inject:
      - set: {bms_alarm.level: 4, bms_alarm.silent: false}
      - set: {bms_alarm.level: 4, bms_alarm.silent: false, bms_values.current: 200 A}
  ISOLATION_LOST:
    description: The BMS should send level 4 with it, and the VCU does not rely on that
    when: not bms_alarm.isolation_ok
    sampled_when: bms_alarm.accepted
    period: 10 ms
    severity: fatal
    latch: power_cycle
    dtc: 0x0AA700
    inject: {bms_alarm.isolation_ok: false, bms_alarm.silent: false}
  STOP_DELAY_OVER:
    description: Level 3 has given the driver time to pull over
    when: must_pull_over
    for: stop_delay
    severity: warning
    inject: {bms_alarm.level: 3}

  # For the BMS five bad frames escalate (REQ-845); for the motor controller one trips (REQ-063).
  # A late frame counts as bad (REQ-844), but its level is still taken.
  BMS_MESSAGE_ERRORS:
    when: bms_alarm.rejected or alarm_is_late
    sampled_when: bms_alarm.arrived
    period: 10 ms
    events: 5
    debounce: updown
    severity: warning
    dtc: 0xC41200
    inject: [{set: {bms_alarm.bad_crc: true}}, {set: {bms_alarm.frozen_counter: true}}, {set: {bms_alarm.level: 5}}]
  # The parameter of REQ-971, but never more than the 500 ms of REQ-846. The first silent tick is 2 ms after a frame.
  BMS_ALARM_TIMEOUT:
    when: not bms_alarm.accepted
    for: min(bms_timeout, 500 ms) - 2 ms
    severity: warning
    dtc: 0xC11100
    inject: {bms_alarm.silent: true}
  BMS_VALUES_TIMEOUT:
    when: not bms_values.accepted
    for: min(bms_timeout, 500 ms) - 2 ms
    severity: warning
    dtc: 0xC11200
    inject: {bms_values.silent: true}
  BMS_LOST:
    when: bms_silent
    for: 3 s
    severity: warning
    latch: key_cycle
    dtc: 0xC11300
    inject: {bms_alarm.silent: true}
  BMS_DISCONNECTED:
    when: previous(main) and (bms_alarm.contactors_opened or not main_feedback)
    for: 100 ms
    severity: fatal
    latch: key_cycle
    dtc: 0x0AA200
    inject:
      - {set: {bms_alarm.contactors_opened: true, bms_alarm.silent: false}, while: main}
      - {set: {main_feedback: false}, while: main}

  MOTOR_MESSAGE_CORRUPT:
    when: motor_status.rejected
    sampled_when: motor_status.arrived
    period: 10 ms
    severity: warning
    dtc: 0xC41100
    inject: [{set: {motor_status.bad_crc: true}}, {set: {motor_status.skipping_counter: true}}]
  MOTOR_ERROR: {when: motor_status.error, severity: warning, inject: {motor_status.error: true}}
  MOTOR_FAILED:
    when: motor_status.error
    sampled_when: motor_status.accepted
    period: 10 ms
    events: 3
    severity: fatal
    latch: key_cycle
    dtc: 0x0A1B00
    inject: {motor_status.error: true}
  MOTOR_TIMEOUT:
    when: booted and not motor_status.accepted
    for: motor_timeout - 2 ms
    severity: fatal
    latch: key_cycle
    dtc: 0xC11000
    inject: {motor_status.silent: true}
  MOTOR_HEAT_TIMEOUT:
    when: not motor_heat.accepted
    for: motor_heat_timeout
    severity: warning
    dtc: 0xC11001
    inject: {motor_heat.silent: true}
  LINK_TIMEOUT: {when: not link.accepted, for: 100 ms, severity: warning, dtc: 0xC29800, inject: {link.silent: true}}
  LOGGER_TIMEOUT:
    when: logger_required and not logger.accepted
    for: logger_timeout
    severity: info
    dtc: 0xC15000
    inject: {logger.silent: true}

  SUPPLY_LOW:
    when: booted and supply_voltage < least_supply
    for: 20 ms
    severity: fatal
    latch: key_cycle
    dtc: 0x056200
    inject: {supply_voltage: 17 V}
  CONTACTOR_WELDED:
    when: (main_feedback and not previous(main)) or (precharge_feedback and not previous(precharge))
    for: 100 ms
    severity: fatal
    latch: power_cycle
    dtc: 0x0AA100
    inject: [{set: {main_feedback: true}, while: not main}, {set: {precharge_feedback: true}, while: not precharge}]
  WATCHDOG_SILENT:
    when: not watchdog_answers
    for: watchdog_timeout
    severity: fatal
    latch: power_cycle
    dtc: 0x060A00
    inject: {watchdog_answers: false}
  DEADLINE_MISSED:
    when: loop_time > 2 ms * 110 %
    severity: fatal
    latch: power_cycle
    dtc: 0x060600
    inject: {loop_time: 2201 us}
  SELF_TEST_FAILED:
    {when: not self_test_passed, severity: fatal, latch: power_cycle, dtc: 0x060400, inject: {self_test_passed: false}}
  SELF_TEST_OVERDUE:
    when: not self_test_done
    for: 11 s
    severity: fatal
    latch: power_cycle
    dtc: 0x060500
    inject: {self_test_hangs: true}

outputs:
  watchdog_trigger: {type: bool, is: not previous(watchdog_trigger) and not DEADLINE_MISSED}
  reset_request: {is: DEADLINE_MISSED, description: The caller resets the processor}
  self_test_request: {is: every(10 s) or rose(control.POST), description: The caller runs its self-test}

resets:
  key_cycle: not run
  service: rose(workshop.erase_codes and control.STANDBY and not tripped)
  factory_restore: rose(restore_requested)
