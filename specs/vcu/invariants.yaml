invariants:
  the brake pedal means no drive torque: {always: not brake_pedal or torque_command == 0 %, verifies: [REQ-031, REQ-101]}
  the parking brake means no drive torque: {always: not parking_brake or torque_command == 0 %, verifies: REQ-104}
  neutral means no torque:
    {always: not gear.NEUTRAL or (torque_command == 0 % and regen_command == 0 %), verifies: REQ-104}
  ABS means no torque:
    {always: not abs_active or (torque_command == 0 % and regen_command == 0 %), verifies: [REQ-038, REQ-103]}
  a disabled drive is off: {always: not disable_drive or drive_off, verifies: [REQ-037, REQ-102]}
  only READY drives: {always: control.READY or drive_off, verifies: [REQ-053, REQ-054, REQ-055]}
  nothing outweighs a throttle fault or a trip:
    {always: not (throttle_fault or tripped) or drive_off, verifies: [REQ-063, REQ-065, REQ-114]}
  level 4 means no drive: {always: not level_4 or drive_off, verifies: [REQ-858, REQ-8512]}
  level 4 never closes a contactor:
    {always: not level_4 or (not rose(main) and not rose(precharge)), verifies: REQ-8511}
  the main contactor closes only after precharge:
    {always: not rose(main) or (previous(precharge) and voltages_match), verifies: [REQ-024, REQ-112]}
  towing has no high voltage and no torque:
    {always: not control.TOW_MODE or (disconnected and drive_off), verifies: [REQ-105, REQ-106]}
  the discharge limit holds:
    always: >-
      torque_command * current_per_torque <= bms_values.discharge_limit
      or (overriding and torque_command <= turtle_cap)
    verifies: [REQ-093, REQ-951, REQ-9102]
  the charge limit holds:
    {always: regen_command * current_per_torque <= bms_values.charge_limit, verifies: [REQ-095, REQ-952]}
  driving and regeneration exclude each other: {always: torque_command == 0 % or regen_command == 0 %, verifies: REQ-095}
  # A factory restore, which needs STANDBY, changes the cap after the demand is worked out.
  turtle mode never asks for more:
    always: not turtle_mode or control.STANDBY or (demand <= normal_demand and demand <= turtle_cap)
    verifies: [REQ-090, REQ-9102]
  one gear lamp at a time:
    always: (1 if forward_lamp else 0) + (1 if neutral_lamp else 0) + (1 if reverse_lamp else 0) == (1 if awake else 0)
    verifies: [REQ-014, REQ-015, REQ-016]
  the vehicle's outputs are off until the key is on:
    always: >-
      not (control.OFF or control.POST or control.STANDBY)
      or not (main or precharge or drive_enable or ready_lamp or mil or brake_lamp or foot_brake_lamp or neutral_lamp
      or turtle_lamp or reduced_braking_lamp or buzzer or fan_1 or fan_2 or fan_3 or pump or hill_hold
      or charging_active or accessory)
    verifies: [REQ-050, REQ-051, REQ-052, REQ-067]
  the motor is sent what is commanded:
    always: >-
      motor_command.torque == torque_command and motor_command.regen == regen_command
      and motor_command.enable == drive_enable
    verifies: [REQ-071, REQ-8121]

  # Starting and recovering.
  no contactor closes before a self-test has ended:
    {always: "disconnected or latch(self_test_done, false)", verifies: [REQ-883, REQ-A01]}
  after level 3 the power-up test comes before the next start:
    always: not rose(control.CHECKING) or not previous(latch(awake and level_3, control.POST))
    verifies: REQ-066
  level 4 includes level 3: {always: alarm_level < 3 or level_3 or control.EMERGENCY_STOP, verifies: REQ-066}
  recovery needs a released pedal and no other fault:
    always: >-
      not (previous(control.TRIPPED) and control.READY)
      or (fused < deadband and alarm_level <= 1 and not previous(motion_lockout))
    verifies: [REQ-064, REQ-079]
  a gear is engaged only with the foot brake and without the parking brake:
    always: not (rose(gear.FORWARD) or rose(gear.REVERSE)) or (brake_pedal and not brake_released and not parking_brake)
    verifies: [REQ-101, REQ-104]

  # What must be noticed, said of the inputs.
  the BMS's level is acted on in the tick that receives it:
    {always: alarm_level >= bms_alarm.level, verifies: [REQ-822, REQ-841, REQ-871]}
  a reported loss of isolation is level 4:
    {always: not bms_alarm.accepted or bms_alarm.isolation_ok or alarm_level == 4, verifies: REQ-862}
  a failed self-test is level 4: {always: self_test_passed or alarm_level == 4, verifies: REQ-884}

  # What the driver and the logger are told.
  every fault state has its alarm level:
    always: >-
      (not control.TRIPPED or alarm_level >= 1) and (not control.FAULT or alarm_level >= 3)
      and (not control.EMERGENCY_STOP or alarm_level == 4)
    verifies: [REQ-054, REQ-055, REQ-822]
  the MIL shows just an alarm or limping:
    always: not awake or mil == (alarm_level > 0 or overriding)
    verifies: [REQ-011, REQ-851, REQ-853, REQ-855]
  the buzzer sounds from level 3 on, and for rolling away:
    always: >-
      not awake or buzzer == (alarm_level >= 3 or (gear.NEUTRAL and not (brake_pedal or parking_brake or aux_brake)))
    verifies: [REQ-027, REQ-109, REQ-855, REQ-858]
  the brake lamps follow the brakes:
    always: not awake or (brake_lamp == (brake_pedal or parking_brake or aux_brake) and foot_brake_lamp == brake_pedal)
    verifies: [REQ-012, REQ-013]
  the logger hears of each new level, time-out and weld:
    always: >-
      event_count != previous(event_count)
      or not (alarm_level != previous(alarm_level) or rose(CONTACTOR_WELDED) or rose(BMS_ALARM_TIMEOUT)
      or rose(BMS_VALUES_TIMEOUT) or rose(MOTOR_TIMEOUT) or rose(MOTOR_HEAT_TIMEOUT) or rose(LINK_TIMEOUT)
      or rose(LOGGER_TIMEOUT))
    verifies: REQ-8113
