# Section 8.
requirements:
  REQ-811:
    asil: D
    text: The CAN protocol and the fault list are controlled documents.
    verify_by: review
    reason: Documentation.
  REQ-812:
    asil: D
    text: The safety goals come from the hazard analysis.
    verify_by: review
    reason: Documentation.
  REQ-813: {asil: D, text: "The vehicle runs in a closed park, with a trained driver, at 25 mph at most."}
  REQ-821:
    asil: D
    text: "There are four safe states: a warning, limited power, a stop within 30 s, and an immediate stop."
    fault: [bms_alarm.level == 3, bms_alarm.silent]
    detected_by: STOP_DELAY_OVER
    safe_state: drive_off
    ftti: 30 s
    assume: {override: [false, false]}
  REQ-822: {asil: D, text: "The alarm level, from the BMS or from within, picks the safe state."}
  REQ-831:
    asil: D
    text: Unintended acceleration and level 4 are handled in 100 ms, and a processor failure in 50 ms.
    fault:
      - bms_alarm.level == 4
      - loop_time > 2200 us
      - not watchdog_answers
    detected_by:
      - THROTTLE_OUT_OF_RANGE
      - THROTTLE_DISAGREES
      - THROTTLE_JUMPED
      - BMS_LEVEL_4
      - DEADLINE_MISSED
      - WATCHDOG_SILENT
    safe_state: drive_off
    ftti: 100 ms
    ftti_for: {DEADLINE_MISSED: 50 ms, WATCHDOG_SILENT: 50 ms}
  REQ-832:
    asil: D
    text: All times in the document agree with those budgets.
    verify_by: review
    reason: A rule for the document. The waivers list where it does not keep it.
  REQ-841: {asil: C, text: The BMS sends an alarm level from 0 to 4.}
  REQ-842: {asil: C, text: That message is due every 10 ms.}
  REQ-843: {asil: C, text: It carries a 4-bit counter and CRC-8 SAE J1850.}
  REQ-844: {asil: C, text: "Counter, CRC, range and arrival are checked for each frame."}
  REQ-845:
    asil: C
    text: A bad frame keeps the last level. Five are level 2, and each good frame counts one down.
    detected_by: BMS_MESSAGE_ERRORS
  REQ-846:
    asil: C
    text: The loss of valid alarm frames is noticed in 500 ms at most.
    fault: not bms_alarm.accepted
    detected_by: BMS_ALARM_TIMEOUT
    safe_state: warned
    ftti: 500 ms
  REQ-847:
    asil: C
    text: A silent BMS is level 1, and level 3 after 3 s.
    detected_by: BMS_LOST
  REQ-851:
    asil: B
    text: Level 1 lights the MIL in 100 ms, and goes to the display.
    fault: bms_alarm.level == 1
    detected_by: BMS_LEVEL_1
    safe_state: warned
    ftti: 100 ms
  REQ-852: {asil: B, text: Level 1 leaves full power.}
  REQ-853:
    asil: C
    text: Level 2 lights the MIL in 200 ms, goes to the display, and limits power in 500 ms.
    fault: bms_alarm.level == 2
    detected_by: BMS_LEVEL_2
    safe_state: power_limited
    ftti: 200 ms
  REQ-854: {asil: C, text: Level 2 still drives.}
  REQ-855:
    asil: D
    text: Level 3 lights the MIL and sounds the buzzer in 100 ms, and goes to the display.
    fault: bms_alarm.level == 3
    detected_by: BMS_LEVEL_3
    safe_state: alarm_sounds
    ftti: 100 ms
  REQ-856:
    asil: D
    text: Level 3 switches the drive off after a delay, 15 s by default.
    detected_by: STOP_DELAY_OVER
  REQ-857: {asil: D, text: Level 3 keeps the contactors closed.}
  REQ-858:
    asil: D
    text: Level 4 switches the drive off and sounds the buzzer in 100 ms, and goes to the display.
    fault: bms_alarm.level == 4
    detected_by: BMS_LEVEL_4
    safe_state: drive_off
    ftti: 100 ms
  REQ-859: {asil: D, text: The battery current is then watched for 10 s.}
  REQ-8510:
    asil: D
    text: The contactors open after 500 ms below 20 A, or 10 s into level 4. The budget adds the 100 ms of REQ-872.
    fault: bms_alarm.level == 4
    detected_by: BMS_LEVEL_4
    safe_state: disconnected
    ftti: 10.1 s
  REQ-8511: {asil: D, text: They stay open until a power cycle and a passed power-up test.}
  REQ-8512: {asil: D, text: Level 4 never ends by itself.}
  REQ-861:
    asil: D
    text: An isolation fault arrives as level 4.
    verify_by: hil
    reason: Only the real BMS can show what it sends.
  REQ-862:
    asil: D
    text: An isolation fault gets the reaction of level 4, within the budget of REQ-831.
    fault: not bms_alarm.isolation_ok
    detected_by: ISOLATION_LOST
    safe_state: drive_off
    ftti: 100 ms
  REQ-863: {asil: D, text: "A fire, which the BMS reports as level 4, gets the reaction of level 4 at once."}
  REQ-871: {asil: D, text: Supervision runs at 10 Hz or faster. It runs at every tick.}
  REQ-872:
    asil: D
    text: The reaction to an alarm frame starts within 100 ms.
    fault: bms_alarm.level == 4
    detected_by: BMS_LEVEL_4
    safe_state: drive_off
    ftti: 100 ms
  REQ-873:
    asil: D
    text: These times agree with REQ-831.
    verify_by: review
    reason: A rule for the document.
  REQ-881:
    asil: D
    text: The hardware metrics meet the targets of each ASIL.
    verify_by: analysis
    reason: >-
      Needs failure rates. The document's figures for ASIL C (90 %, 60 %) are those of ISO 26262 for ASIL B; C needs
      97 % and 80 %.
  REQ-882:
    asil: D
    text: There are a watchdog, a RAM test, contactor feedback, message checks and sensor plausibility.
    detected_by: [WATCHDOG_SILENT, SELF_TEST_FAILED, CONTACTOR_WELDED]
    verify_by: hil
    reason: The March test of the RAM is the caller's, and only its verdict is an input. The others are tested here.
  REQ-883:
    asil: D
    text: The self-test runs at power-up, before any contactor closes, and every 10 s.
    detected_by: SELF_TEST_OVERDUE
  REQ-884:
    asil: D
    text: A failed self-test keeps the contactors open, or is level 4 in operation.
    detected_by: SELF_TEST_FAILED
  REQ-891:
    asil: D
    text: Safety software is partitioned from the rest.
    verify_by: review
    reason: A property of the software architecture around this logic.
  REQ-892:
    asil: D
    text: The partitions use the memory protection unit.
    verify_by: hardware
    reason: Needs the processor's MPU.
  REQ-893:
    asil: D
    text: Safety variables, code, vectors and motor buffers are protected.
    verify_by: hardware
    reason: Needs the processor's MPU.
  REQ-894:
    asil: D
    text: Safety functions are scheduled first.
    verify_by: hil
    reason: Needs the processor and its scheduler.
  REQ-895:
    asil: D
    text: A tick that is more than 10 % late resets the processor and ends torque.
    fault: loop_time > 2200 us
    detected_by: DEADLINE_MISSED
    safe_state: drive_off
    ftti: 2 ms
  REQ-896:
    asil: D
    text: Partitions talk through validated messages.
    verify_by: review
    reason: A property of the software architecture around this logic.
  REQ-897: {asil: C, text: Safety messages have the lower CAN identifiers.}
  REQ-8101:
    asil: D
    text: An external watchdog or processor supervises the VCU.
    verify_by: hardware
    reason: An external part.
  REQ-8102: {asil: D, text: The VCU toggles its trigger at 1 Hz or faster. It does so at every tick.}
  REQ-8103:
    asil: D
    text: The external supervisor opens the contactors when the VCU fails.
    verify_by: hardware
    reason: An external part.
  REQ-8111:
    asil: D
    text: Faults set the trouble codes of the fault list.
    verify_by: review
    reason: The fault list is not supplied. The codes that are tested here are assumed.
  REQ-8112: {asil: C, text: Trouble codes outlast a power cycle.}
  REQ-8113: {asil: C, text: "The logger is told of a new alarm level, a time-out and a welded contactor."}
  REQ-8114: {asil: C, text: "Its frame holds the fault flags, and the main figures of battery and drive."}
  REQ-8115:
    asil: B
    text: The logger's heartbeat is supervised, unless the calibration says not to.
    detected_by: LOGGER_TIMEOUT
  REQ-8121:
    asil: D
    text: The contactors, the motor controller and the display take commands from the VCU alone.
    verify_by: review
    reason: It is about the other nodes. Within the VCU each output has one writer.
  REQ-8122:
    asil: D
    text: If the BMS disconnects by itself, the VCU follows within 500 ms.
    fault: [main and bms_alarm.contactors_opened, main and not main_feedback]
    detected_by: BMS_DISCONNECTED
    safe_state: drive_off
    ftti: 500 ms
  REQ-8123:
    asil: C
    text: No two messages in the whole vehicle share an identifier.
    verify_by: review
    reason: The protocol is not supplied. Only the VCU's own, assumed identifiers are checked here.
  REQ-8124: {asil: C, text: Safety messages carry a counter and an 8-bit CRC.}
  REQ-8131:
    asil: QM
    text: Requirements are verified by review, FMEA, fault trees and HIL tests.
    verify_by: review
    reason: A process.
  REQ-8132:
    asil: D
    text: Timing is verified on a rig, at full bus load.
    verify_by: hil
    reason: Needs the real bus and processor.
  REQ-8133:
    asil: D
    text: >-
      Each alarm level, and time-outs and corruption of both CAN partners, are injected. The MIL is due in 5 s, the
      longest time-out.
    fault:
      - bms_alarm.level == 1
      - bms_alarm.level == 2
      - bms_alarm.level == 3
      - bms_alarm.level == 4
      - bms_alarm.silent
      - bms_alarm.bad_crc
      - bms_alarm.frozen_counter
      - motor_status.silent
      - motor_status.bad_crc
    detected_by:
      - BMS_LEVEL_1
      - BMS_LEVEL_2
      - BMS_LEVEL_3
      - BMS_LEVEL_4
      - BMS_ALARM_TIMEOUT
      - BMS_MESSAGE_ERRORS
      - MOTOR_MESSAGE_CORRUPT
      - MOTOR_TIMEOUT
    safe_state: warned_or_stopped
    ftti: 5 s
  REQ-8134:
    asil: D
    text: Diagnostic coverage is shown by FMEA and fault injection.
    verify_by: analysis
    reason: Needs failure rates.
  REQ-8141:
    asil: D
    text: The BMS, the motor controller, the contactors and the logger meet their own requirements.
    verify_by: review
    reason: Assumptions on other parts.
  REQ-8142:
    asil: D
    text: A broken assumption reopens the safety case.
    verify_by: review
    reason: A process.
