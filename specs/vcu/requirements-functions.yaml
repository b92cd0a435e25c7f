# Sections 1 to 7. Their citations of REQ-062, 149, 151 to 157 and 165, which do not exist, mean REQ-051,
# REQ-856, REQ-961 to REQ-991 and REQ-884.
requirements:
  REQ-001:
    asil: D
    text: The VCU turns the pedal into torque, within the interlocks and the battery's limits, and runs the auxiliaries.
  REQ-010: {asil: B, text: The ready lamp is lit in READY.}
  REQ-011: {asil: B, text: "The MIL is lit by a fault on CAN, an internal fault or limping, and otherwise dark."}
  REQ-012: {asil: C, text: "The brake lamp follows the foot, parking and auxiliary brakes."}
  REQ-013: {asil: C, text: The foot-brake lamp follows the pedal.}
  REQ-014: {asil: B, text: One lamp shows forward.}
  REQ-015: {asil: B, text: One lamp shows neutral.}
  REQ-016: {asil: B, text: One lamp shows reverse.}
  REQ-017: {asil: A, text: The turtle lamp shows that power is reduced.}
  REQ-018: {asil: C, text: A lamp shows that regeneration is not available.}
  REQ-020: {asil: A, text: "Each fan runs above its setpoint, and stops 2 degC below it."}
  REQ-021: {asil: A, text: "The pump runs with the main contactor, or on request over CAN."}
  REQ-022: {asil: B, text: An output holds the brake pressure on a hill.}
  REQ-023: {asil: D, text: "The precharge output is on while the link charges, and only then."}
  REQ-024: {asil: D, text: The main contactor closes once precharge is complete.}
  REQ-025: {asil: B, text: An output shows that the vehicle is charging.}
  REQ-026: {asil: A, text: "The accessories have power after precharge, and when towing."}
  REQ-027: {asil: B, text: An output drives the buzzer.}
  REQ-028: {asil: D, text: Each throttle sensor has a switched supply of its own.}
  REQ-029:
    asil: C
    text: The other sensors have a switched supply. The throttle's ground is supervised.
    detected_by: THROTTLE_GROUND_LOST
  REQ-030: {asil: D, text: The master switch asks for operation.}
  REQ-031: {asil: D, text: An input says that the brake pedal is pressed.}
  REQ-032: {asil: C, text: A second input says that the brake pedal is at rest.}
  REQ-033: {asil: C, text: An input reports the parking brake.}
  REQ-034: {asil: C, text: An input reports the auxiliary brake.}
  REQ-035: {asil: A, text: "Each press of a button, debounced for 50 ms, toggles turtle mode."}
  REQ-036: {asil: B, text: An input lets the vehicle limp despite battery faults.}
  REQ-037: {asil: D, text: An input forbids driving.}
  REQ-038: {asil: D, text: An input from the ABS takes all torque off the wheels.}
  REQ-039: {asil: A, text: An input asks for tow mode.}
  REQ-040: {asil: C, text: "A button, debounced for 50 ms, asks for forward."}
  REQ-041: {asil: C, text: "A button, debounced for 50 ms, asks for neutral."}
  REQ-042: {asil: C, text: "A button, debounced for 50 ms, asks for reverse."}
  REQ-043: {asil: D, text: "The first throttle sensor spans 0.5 V to 4.5 V, and is read every 2 ms."}
  REQ-044: {asil: D, text: The second throttle sensor does likewise.}
  REQ-045:
    asil: A
    text: Two auxiliary temperature inputs span 0.5 V to 4.5 V.
    detected_by: AUX_SENSOR_OUT_OF_RANGE
  REQ-050: {asil: D, text: "In OFF, every output is low."}
  REQ-051:
    asil: D
    text: The power-up test takes 2 s to 5 s with the outputs off, and ends in STANDBY or FAULT.
    detected_by: POST_FAILED
  REQ-052:
    asil: C
    text: STANDBY keeps the outputs off. Towing powers the accessories and flashes the ready lamp at 2 Hz.
  REQ-053: {asil: D, text: "READY drives, also at alarm levels 1 to 3."}
  REQ-054: {asil: D, text: "TRIPPED lights the MIL, gives no torque, and recovers by itself."}
  REQ-055: {asil: D, text: "FAULT gives no torque, and waits for a key cycle or a power cycle."}
  REQ-060: {asil: D, text: "STANDBY needs a stable supply, live CAN partners and a passed power-up test."}
  REQ-061: {asil: D, text: "The key starts precharge, under continuous checks, unless towing is asked for."}
  REQ-063:
    asil: D
    text: A recoverable throttle or motor fault ends torque at once.
    detected_by:
      - THROTTLE_OUT_OF_RANGE
      - THROTTLE_DISAGREES
      - THROTTLE_JUMPED
      - THROTTLE_1_STUCK
      - THROTTLE_2_STUCK
      - MOTOR_MESSAGE_CORRUPT
      - MOTOR_ERROR
  REQ-064:
    asil: D
    text: >-
      Recovery needs good readings for the recovery time, a released pedal, no other fault, and fewer than three error
      frames in a row.
    detected_by: MOTOR_FAILED
  REQ-065:
    asil: D
    text: A critical fault leads to FAULT from any state with the key on. A silent BMS follows REQ-847 instead.
    detected_by:
      - THROTTLE_LOST
      - MOTOR_TIMEOUT
      - SUPPLY_LOW
      - WATCHDOG_SILENT
      - SELF_TEST_FAILED
      - TORQUE_NOT_TRACKED
      - BMS_LEVEL_4
  REQ-066:
    asil: D
    text: >-
      Level 4 needs a power cycle, and level 3 and other critical faults a key cycle. The power-up test then comes
      before READY.
  REQ-067: {asil: C, text: "Switching off leads to STANDBY, except from EMERGENCY_STOP and during a level 4 sequence."}
  REQ-070:
    asil: D
    text: Two independent, filtered throttle sensors, one of which may give half the level, are read with 12 bits.
    verify_by: hardware
    reason: Independence, filters and resolution belong to the board. The half level is tested here.
  REQ-071:
    asil: D
    text: The pedal's task has the highest priority, depends on no other, and gets a sample onto CAN within 2 ms.
    verify_by: hil
    reason: >-
      Priority needs the processor and its scheduler. The 2 ms are not met for a step of the pedal: the median filter of
      REQ-076 passes it at the second sample, and a scenario measures 4 ms.
  REQ-072:
    asil: D
    text: Sensors that differ by more than the tolerance trip at once.
    fault: >-
      abs(clamp(throttle_1_voltage, 0.5 V, 4.5 V)
      - clamp(throttle_2_voltage * (2 if throttle_2_half_level else 1), 0.5 V, 4.5 V)) > throttle_tolerance * 4 V
    detected_by: THROTTLE_DISAGREES
    safe_state: drive_off
    ftti: 2 ms
  REQ-073:
    asil: D
    text: A sensor below 0.5 V or above 4.5 V trips at once.
    fault:
      - abs(throttle_1_voltage - 2.5 V) > 2 V
      - abs(throttle_2_voltage * (2 if throttle_2_half_level else 1) - 2.5 V) > 2 V
    detected_by: THROTTLE_OUT_OF_RANGE
    safe_state: drive_off
    ftti: 2 ms
  REQ-074:
    asil: D
    text: A reading that moves faster than a foot can is replaced by the last good one, and logged.
    detected_by: THROTTLE_JUMPED
  REQ-075:
    asil: D
    text: With the pedal down, a sensor that moves less than 0.2 % in 100 ms trips.
    detected_by: [THROTTLE_1_STUCK, THROTTLE_2_STUCK]
  REQ-076: {asil: D, text: Each sensor passes a median of three samples.}
  REQ-077: {asil: D, text: The pedal position is the mean of the two normalised sensors.}
  REQ-078: {asil: C, text: A position within the deadband counts as zero.}
  REQ-079: {asil: D, text: "Recovery takes 500 ms of agreeing, valid readings, with the pedal released and no other fault."}
  REQ-080: {asil: D, text: "On recovery the MIL goes out, and the logger is told."}
  REQ-090:
    asil: C
    text: Torque is the pedal position raised to the mode's exponent. Turtle mode never gives more than normal mode.
  REQ-091: {asil: C, text: Torque rises at 200 %/s and falls at 400 %/s. Safety cuts bypass the ramp.}
  REQ-092:
    asil: D
    text: The BMS sends the limits for discharge and charge.
    detected_by: BMS_VALUES_TIMEOUT
  REQ-093: {asil: D, text: "Torque stays within the discharge limit, or limps under override. The driver is told."}
  REQ-094: {asil: D, text: The motor controller reports its current and torque every 10 ms.}
  REQ-095: {asil: C, text: "A confirmed foot brake regenerates above 500 rpm, if the battery can take it."}
  REQ-096: {asil: C, text: "Below a least charge limit there is no regeneration, and the driver is told."}
  REQ-097:
    asil: B
    text: Derating for temperature is left to the BMS.
    verify_by: review
    reason: It allocates work to another unit.
  REQ-100:
    asil: D
    text: Driving torque without the pedal locks the drive out, until the vehicle is braked, stopped and in neutral.
    refines: REQ-831
    # After the pedal is released, REQ-091's ramp still commands torque, and that is intended.
    fault: >-
      throttle == 0 % and torque_command == 0 % and not gear.NEUTRAL
      and ((motor_status.speed > unintended_speed and motor_status.torque > unintended_torque)
      or (motor_status.speed < -unintended_speed and motor_status.torque < -unintended_torque))
    detected_by: UNINTENDED_MOTION
    safe_state: drive_off
    ftti: 100 ms
  REQ-101:
    asil: D
    text: The brake pedal overrules the throttle without delay. With a failed brake switch, no gear can be chosen.
  REQ-102: {asil: D, text: "The disable input ends torque, and is logged."}
  REQ-103: {asil: D, text: ABS ends torque.}
  REQ-104:
    asil: D
    text: Shifting needs the foot brake and no parking brake. Neutral, and rolling against the gear, give no torque.
  REQ-105:
    asil: A
    text: Towing starts from STANDBY only, without high voltage, and the battery current is watched.
    detected_by: TOW_OVERCURRENT
  REQ-106: {asil: A, text: "Towing ignores faults while the main contactor is open, and keeps the motor off."}
  REQ-107: {asil: B, text: Hill hold engages at rest with the brake pressed and the pedal released.}
  REQ-108: {asil: B, text: "In gear, hill hold lets go above 10 % of pedal or the release torque."}
  REQ-109: {asil: B, text: Neutral without any brake sounds the buzzer.}
  REQ-110: {asil: A, text: "Each fan follows its own temperature, with hysteresis."}
  REQ-111:
    asil: A
    text: The fans read the winding, the inverter and an auxiliary sensor.
    detected_by: MOTOR_HEAT_TIMEOUT
  REQ-112:
    asil: D
    text: A start checks, precharges, closes the main contactor, ends precharge 200 ms later, and waits for the motor.
  REQ-113:
    asil: D
    text: A precharge that times out or fails a check, or a motor that never gets ready, is an emergency stop.
    detected_by: [PRECHARGE_TIMEOUT, PRECHARGE_CHECK_FAILED, MOTOR_NOT_READY]
  REQ-114: {asil: B, text: "Override outweighs battery alarms up to level 3 and a silent BMS, and nothing else."}
  REQ-115: {asil: B, text: Each press of override gives 15 s of limping.}
  REQ-116: {asil: B, text: A speed that rises too much within a window means wheel slip.}
  REQ-117: {asil: B, text: "Slip takes 20 % off the torque for 500 ms, gives it back over 1 s, and is logged."}
  REQ-120:
    asil: C
    text: The vehicle bus runs at 250 kbit/s.
    verify_by: hardware
    reason: Wiring and bit rate.
  REQ-121:
    asil: D
    text: The motor controller has a bus to itself.
    verify_by: hardware
    reason: Wiring.
  REQ-122:
    asil: D
    text: The VCU sends the frames of the CAN protocol, at their rates.
    verify_by: review
    reason: The protocol is not supplied. The frames that are tested here are assumed.
