# An 18s1p battery on foxBMS 2 v1.10, as its functional and technical safety concepts describe it.
# The machine is the concept's own, so the times hold for the generated logic, not for the stock firmware.
safegen: 1
name: bms
extends: [foxbms-1.10, bms/messages.yaml, bms/scenarios-diagnoses.yaml]
description: Battery management for one string of 18 cells, with the contactor machine of its safety concept.
tick: 1 ms

pack:
  strings: 1
  modules_per_string: 1
  cells_per_module: 18
  parallel_cells: 1
  temperature_sensors_per_module: 8
  max_string_current: 2400 mA
  # The concept counts on the front end's test of its sense wires, which stock firmware leaves off.
  open_wire_check: {in_standby: true, in_normal: true, in_charge: true}

# The concept gives the safety limits. MOL and RSL are the firmware's, as is tripping at the limit.
cell:
  chemistry: NMC
  capacity: 3500 mAh
  voltage:
    nominal: 2500 mV
    max: {mol: 2720 mV, rsl: 2750 mV, msl: 2800 mV}
    min: {mol: 1580 mV, rsl: 1550 mV, msl: 1500 mV}
    deep_discharge: 1200 mV  # assumed: the concept gives no figure
  temperature:
    charge:
      max: {mol: 35 degC, rsl: 40 degC, msl: 45 degC}
      min: {mol: -10 degC, rsl: -15 degC, msl: -20 degC}
    discharge:
      max: {mol: 45 degC, rsl: 50 degC, msl: 55 degC}
      min: {mol: -10 degC, rsl: -15 degC, msl: -20 degC}
  current:
    charge: {mol: 170 A, rsl: 175 A, msl: 180 A}
    discharge: {mol: 170 A, rsl: 175 A, msl: 180 A}

constants:
  measurement_cycle: 10 ms
  precharge_tolerance: {is: 1000 mV, assumed: true}
  precharge_timeout: {is: 2 s, assumed: true}
  string_current_mol: {is: 2000 mA, assumed: true}
  string_current_rsl: {is: 2200 mA, assumed: true}
  deepest_current_cut: {is: pack.max_string_current / 2, unit: mA, assumed: true}
  current_cut_rate: {is: 1000 mA/s, assumed: true}
  irreversible_charge: {is: -5 %, assumed: true}

inputs:
  bus_voltage: {unit: mV, range: [0 V, 100 V], period: 10 ms, description: On the vehicle's side of the contactors}
  state_of_charge:
    description: Of the emptiest cell. It is 0 % at the undervoltage limit, and counts on below that
    unit: 0.1 %
    range: [-20 %, 100 %]
    nominal: 50 %
    period: 10 ms

signals:
  fault_seen: null
  current_breakable: null
  precharged: all(abs(string_voltage - bus_voltage) < precharge_tolerance)

  # The limits read the temperatures themselves, as the diagnoses for charging are blind during a discharge.
  charge_inhibited: CELL_VOLTAGE_OVERVOLTAGE_RSL or min(coldest) <= cell.temperature.charge.min.rsl
  # Each falls in a straight line, from the whole current at the recommended limit to none at the safety limit.
  hot_charge_limit:
    unit: mA
    is: >-
      pack.max_string_current * clamp((cell.temperature.charge.max.msl - max(hottest))
      / (cell.temperature.charge.max.msl - cell.temperature.charge.max.rsl), 0, 1)
  hot_discharge_limit:
    unit: mA
    is: >-
      pack.max_string_current * clamp((cell.temperature.discharge.max.msl - max(hottest))
      / (cell.temperature.discharge.max.msl - cell.temperature.discharge.max.rsl), 0, 1)
  cold_discharge_limit:
    unit: mA
    is: >-
      pack.max_string_current * clamp((min(coldest) - cell.temperature.discharge.min.msl)
      / (cell.temperature.discharge.min.rsl - cell.temperature.discharge.min.msl), 0, 1)
  empty_discharge_limit:
    unit: mA
    is: >-
      pack.max_string_current * clamp((min(lowest_voltage) - cell.voltage.min.msl)
      / (cell.voltage.min.rsl - cell.voltage.min.msl), 0, 1)
  # The current follows its own limit, so this cut grows with time. The string's limit lies below the cell's.
  charge_cut:
    unit: mA
    is: ramp(deepest_current_cut if STRING_OVERCURRENT_CHARGE_RSL else 0 mA, current_cut_rate, current_cut_rate)
  discharge_cut:
    unit: mA
    is: ramp(deepest_current_cut if STRING_OVERCURRENT_DISCHARGE_RSL else 0 mA, current_cut_rate, current_cut_rate)

# Only what differs from the stock table. Its counters run up and down, where the concept says "consecutive".
monitors:
  FLASHCHECKSUM: {period: 1 ms}
  SYSTEM_MONITORING: {period: 1 ms}
  ALERT_MODE: {period: 1 ms}
  CURRENT_SENSOR_CC_RESPONDING: {delay: 2000 ms}
  CURRENT_SENSOR_EC_RESPONDING: {delay: 2000 ms}
  AFE_OPEN_WIRE: {severity: fatal}
  SBC_RSTB_ERROR: {dtc: 0x060A00}  # assumed
  DEEP_DISCHARGE_DETECTED:
    when: lowest_voltage <= cell.voltage.deep_discharge or state_of_charge <= irreversible_charge
    latch: service
    dtc: 0x0AFA00  # assumed
    inject: [{set: {cell_voltage: cell.voltage.deep_discharge}}, {set: {state_of_charge: irreversible_charge}}]
  # The discharge window is the wider one, so it holds at any current. Else one that keeps reversing confirms nothing.
  TEMP_OVERTEMPERATURE_DISCHARGE_MSL: {when: hottest >= cell.temperature.discharge.max.msl}
  TEMP_UNDERTEMPERATURE_DISCHARGE_MSL: {when: coldest <= cell.temperature.discharge.min.msl}
  # Stock firmware has these rows, and never raises them.
  STRING_OVERCURRENT_CHARGE_MOL:
    {when: -string_current > string_current_mol, inject: {string_current: -string_current_mol - 1 mA}}
  STRING_OVERCURRENT_CHARGE_RSL:
    {when: -string_current > string_current_rsl, inject: {string_current: -string_current_rsl - 1 mA}}
  STRING_OVERCURRENT_DISCHARGE_MOL:
    {when: string_current > string_current_mol, inject: {string_current: string_current_mol + 1 mA}}
  STRING_OVERCURRENT_DISCHARGE_RSL:
    {when: string_current > string_current_rsl, inject: {string_current: string_current_rsl + 1 mA}}
  # A welded contactor needs service. So does one that stays open, as both share a diagnosis.
  STRING_MINUS_CONTACTOR_FEEDBACK: {latch: service}
  STRING_PLUS_CONTACTOR_FEEDBACK: {latch: service}
  PRECHARGE_CONTACTOR_FEEDBACK: {latch: service}
  # The concept names no latch. Without one, a request to close during the delay hides the fault and ends the trip.
  CURRENT_ON_OPEN_STRING: {latch: power_cycle}

machines:
  stock: null
  contactors:
    initial: STANDBY
    states:
      STANDBY: {minus: false, precharge: false, plus: false}
      PRECHARGE: {minus: true, precharge: true, plus: false}
      NORMAL: {minus: true, precharge: false, plus: true}
      ERROR: {minus: false, precharge: false, plus: false, error: true}
    transitions:
      - {from: any, to: ERROR, when: tripped}
      - {from: [PRECHARGE, NORMAL], to: STANDBY, when: not close_request}
      - {from: STANDBY, to: PRECHARGE, when: close_request}
      - {from: PRECHARGE, to: NORMAL, when: precharged and all(precharge_feedback and minus_feedback)}
      - {from: PRECHARGE, to: ERROR, after: precharge_timeout}
      - {from: ERROR, to: STANDBY, when: not tripped and not close_request}

outputs:
  charge_limit:
    description: The charge current that the vehicle may use
    unit: mA
    is: 0 mA if not plus or charge_inhibited else min(hot_charge_limit, pack.max_string_current - charge_cut)
  discharge_limit:
    description: The discharge current that the vehicle may use
    unit: mA
    is: >-
      0 mA if not plus
      else min(hot_discharge_limit, cold_discharge_limit, empty_discharge_limit, pack.max_string_current - discharge_cut)
  warning:
    description: An operating limit is passed
    is: >-
      CELL_VOLTAGE_OVERVOLTAGE_MOL or CELL_VOLTAGE_UNDERVOLTAGE_MOL
      or TEMP_OVERTEMPERATURE_CHARGE_MOL or TEMP_OVERTEMPERATURE_DISCHARGE_MOL
      or TEMP_UNDERTEMPERATURE_CHARGE_MOL or TEMP_UNDERTEMPERATURE_DISCHARGE_MOL
      or OVERCURRENT_CHARGE_CELL_MOL or OVERCURRENT_DISCHARGE_CELL_MOL
      or STRING_OVERCURRENT_CHARGE_MOL or STRING_OVERCURRENT_DISCHARGE_MOL

requirements:
  SG-01: {kind: goal, asil: D, process_time: 30 s, text: No cell is charged past its upper voltage limit.}
  SG-02: {kind: goal, asil: C, process_time: 1 min, assumed: true, text: No cell is drained past its lower limit.}
  SG-03: {kind: goal, asil: QM, process_time: 1 min, assumed: true, text: A deeply discharged cell is not used again.}
  SG-04: {kind: goal, asil: B, process_time: 5 s, text: Too much discharge current does not last.}
  SG-05: {kind: goal, asil: C, process_time: 10 s, text: Too much charge current does not last.}
  SG-06: {kind: goal, asil: C, process_time: 30 s, text: No current heats a cell that is already too hot.}
  SG-07: {kind: goal, asil: B, process_time: 60 s, text: A cell that is too cold is not charged.}
  SG-08: {kind: goal, asil: B, process_time: 1 s, text: The pack does not run on with a welded contactor.}
  # The concept argues this one by probability, and gives no time. This is that of the overcurrent that it would hide.
  SG-09: {kind: goal, asil: B, process_time: 5 s, assumed: true, text: The pack does not run blind to its current.}
  SG-10: {kind: goal, asil: QM, process_time: 500 ms, text: Opened high-voltage parts are dead.}
  SG-11: {kind: goal, asil: A, process_time: 1 h, assumed: true, text: An insulation fault ends operation.}
  SG-12: {kind: goal, asil: C, process_time: 30 s, text: Voltage limits hold for each cell and not just on average.}

  FSR-01:
    asil: D
    text: Disconnect when any of the 18 cells reaches 2800 mV. Warn first, then forbid charging.
    refines: [SG-01]
    allocated_to: &cell_path [front end, microcontroller, power switch, system basis chip]
    fault: &overvoltage any(cell_voltage >= 2800 mV)
    detected_by: [CELL_VOLTAGE_OVERVOLTAGE_MSL]
    safe_state: contactors_open
    ftti: 750 ms
  FSR-02:
    asil: C
    text: Disconnect when any cell falls to 1500 mV. Warn first, then lower the discharge limit.
    refines: [SG-02]
    allocated_to: *cell_path
    fault: &undervoltage any(cell_voltage <= 1500 mV)
    detected_by: [CELL_VOLTAGE_UNDERVOLTAGE_MSL]
    safe_state: contactors_open
    ftti: 750 ms
  FSR-03:
    asil: QM
    text: Disconnect on a deep discharge, store a trouble code, and stay so until service.
    refines: [SG-03]
    allocated_to: *cell_path
    fault: &deep_discharge [any(cell_voltage <= cell.voltage.deep_discharge), state_of_charge <= irreversible_charge]
    detected_by: [DEEP_DISCHARGE_DETECTED]
    safe_state: contactors_open
    ftti: 160 ms
  FSR-04:
    asil: B
    text: Disconnect above the discharge limit of a cell or a string, and tell the vehicle what it may draw.
    refines: [SG-04]
    allocated_to: [current sensor, CAN interface, microcontroller, power switch]
    fault: [string_current > 180 A, string_current > 2400 mA]
    detected_by: [OVERCURRENT_DISCHARGE_CELL_MSL, STRING_OVERCURRENT_DISCHARGE_MSL]
    safe_state: contactors_open
    ftti: 250 ms
  FSR-05:
    asil: C
    text: Disconnect above the charge limit of a cell or a string, and tell the charger what it may supply.
    refines: [SG-05]
    allocated_to: [current sensor, microcontroller, power switch]
    fault: [string_current < -180 A, string_current < -2400 mA]
    detected_by: [OVERCURRENT_CHARGE_CELL_MSL, STRING_OVERCURRENT_CHARGE_MSL]
    safe_state: contactors_open
    ftti: 250 ms
  FSR-06:
    asil: C
    text: Disconnect when any of the 8 sensors reaches 45 degC on charge, or 55 degC on discharge.
    refines: [SG-06]
    allocated_to: *cell_path
    fault: &too_hot
      - any(cell_temperature >= 45 degC) and all(string_current < pack.rest_current)
      - any(cell_temperature >= 55 degC)
    detected_by: [TEMP_OVERTEMPERATURE_CHARGE_MSL, TEMP_OVERTEMPERATURE_DISCHARGE_MSL]
    safe_state: contactors_open
    ftti: 6050 ms
  FSR-07:
    asil: B
    text: Disconnect when any sensor falls to -20 degC on charge. Forbid charging before that.
    refines: [SG-07]
    allocated_to: *cell_path
    fault: any(cell_temperature <= -20 degC) and all(string_current < pack.rest_current)
    detected_by: [TEMP_UNDERTEMPERATURE_CHARGE_MSL]
    safe_state: contactors_open
    ftti: 6050 ms
  FSR-08:
    asil: B
    text: Open the others when a contactor's feedback contradicts its command, and stay off until it is replaced.
    refines: [SG-08]
    allocated_to: [contactors, microcontroller, power switch]
    fault: &contradictions
      - minus_feedback and not minus
      - minus and not minus_feedback
      - plus_feedback and not plus
      - plus and not plus_feedback
      - precharge_feedback and not precharge
      - precharge and not precharge_feedback
    detected_by: &feedbacks
      [STRING_MINUS_CONTACTOR_FEEDBACK, STRING_PLUS_CONTACTOR_FEEDBACK, PRECHARGE_CONTACTOR_FEEDBACK]
    safe_state: error_state
    ftti: 350 ms
  FSR-09:
    asil: B
    text: Disconnect when any channel of the current sensor falls silent.
    refines: [SG-09]
    allocated_to: [current sensor, microcontroller, power switch]
    <<: &sensor_channels
      fault:
        - current_age > pack.current_timeout
        - coulomb_counter_age > pack.coulomb_counter_timeout
        - energy_counter_age > pack.energy_counter_timeout
        - voltage_channel_age > voltage_channel_timeout
      detected_by:
        - CURRENT_SENSOR_RESPONDING
        - CURRENT_SENSOR_CC_RESPONDING
        - CURRENT_SENSOR_EC_RESPONDING
        - CURRENT_SENSOR_V1_MEASUREMENT_TIMEOUT
        - CURRENT_SENSOR_V2_MEASUREMENT_TIMEOUT
        - CURRENT_SENSOR_V3_MEASUREMENT_TIMEOUT
      safe_state: contactors_open
      ftti: 3050 ms
      ftti_for:
        CURRENT_SENSOR_RESPONDING: 1250 ms
        CURRENT_SENSOR_V1_MEASUREMENT_TIMEOUT: 160 ms
        CURRENT_SENSOR_V2_MEASUREMENT_TIMEOUT: 160 ms
        CURRENT_SENSOR_V3_MEASUREMENT_TIMEOUT: 160 ms
  FSR-10:
    asil: QM
    text: Disconnect when the interlock loop breaks.
    refines: [SG-10]
    allocated_to: [interlock circuit, microcontroller, power switch]
    fault: not interlock_closed
    detected_by: [INTERLOCK_FEEDBACK]
    safe_state: contactors_open
    ftti: 200 ms
  FSR-11:
    asil: A
    text: Disconnect when the measured string voltage keeps differing from the sum of its cells.
    refines: [SG-11]
    allocated_to: [front end, current sensor, microcontroller, power switch]
    fault: abs(string_voltage - sum(cell_voltage)) >= string_voltage_tolerance
    detected_by: [PLAUSIBILITY_PACK_VOLTAGE]
    safe_state: contactors_open
    ftti: 250 ms
  FSR-12:
    asil: C
    text: One cell alone, beyond either voltage limit, is enough to disconnect.
    refines: [SG-12]
    allocated_to: *cell_path
    fault: [*overvoltage, *undervoltage]
    detected_by: [CELL_VOLTAGE_OVERVOLTAGE_MSL, CELL_VOLTAGE_UNDERVOLTAGE_MSL]
    safe_state: contactors_open
    ftti: 750 ms

  TSR-01:
    asil: D
    text: Overvoltage confirms after 50 samples, and trips 200 ms later.
    refines: [FSR-01, FSR-12]
    fault: *overvoltage
    detected_by: [CELL_VOLTAGE_OVERVOLTAGE_MSL]
    safe_state: contactors_open
    ftti: 750 ms
  TSR-02:
    asil: C
    text: Undervoltage confirms after 50 samples, and trips 200 ms later.
    refines: [FSR-02, FSR-12]
    fault: *undervoltage
    detected_by: [CELL_VOLTAGE_UNDERVOLTAGE_MSL]
    safe_state: contactors_open
    ftti: 750 ms
  TSR-03:
    asil: QM
    text: One sample of deep discharge, by voltage or by state of charge, trips after 100 ms.
    refines: [FSR-03]
    fault: *deep_discharge
    detected_by: [DEEP_DISCHARGE_DETECTED]
    safe_state: contactors_open
    ftti: 160 ms
  TSR-04:
    asil: B
    text: Discharge overcurrent of a cell, a string or the pack confirms after 10 samples, and trips 100 ms later.
    refines: [FSR-04]
    fault: [string_current > 180 A, string_current > 2400 mA, pack_current > 2400 mA]
    detected_by: [OVERCURRENT_DISCHARGE_CELL_MSL, STRING_OVERCURRENT_DISCHARGE_MSL, PACK_OVERCURRENT_DISCHARGE_MSL]
    safe_state: contactors_open
    ftti: 250 ms
  TSR-05:
    asil: C
    text: Charge overcurrent of a cell, a string or the pack confirms after 10 samples, and trips 100 ms later.
    refines: [FSR-05]
    fault: [string_current < -180 A, string_current < -2400 mA, pack_current < -2400 mA]
    detected_by: [OVERCURRENT_CHARGE_CELL_MSL, STRING_OVERCURRENT_CHARGE_MSL, PACK_OVERCURRENT_CHARGE_MSL]
    safe_state: contactors_open
    ftti: 250 ms
  TSR-06:
    asil: C
    text: Overtemperature confirms after 500 samples, and trips 1 s later.
    refines: [FSR-06]
    fault: *too_hot
    detected_by: [TEMP_OVERTEMPERATURE_CHARGE_MSL, TEMP_OVERTEMPERATURE_DISCHARGE_MSL]
    safe_state: contactors_open
    ftti: 6050 ms
  TSR-07:
    asil: B
    text: Undertemperature confirms after 500 samples, and trips 1 s later.
    refines: [FSR-07]
    fault: any(cell_temperature <= -20 degC)
    detected_by: [TEMP_UNDERTEMPERATURE_CHARGE_MSL, TEMP_UNDERTEMPERATURE_DISCHARGE_MSL]
    safe_state: contactors_open
    ftti: 6050 ms
  TSR-08:
    asil: B
    text: A welded or stuck-open contactor confirms after 20 samples, and trips 100 ms later.
    refines: [FSR-08]
    fault: *contradictions
    detected_by: *feedbacks
    safe_state: contactors_open
    ftti: 350 ms
  TSR-09:
    asil: B
    text: Each channel of the current sensor has a diagnosis, timed by how much depends on it.
    refines: [FSR-09]
    <<: *sensor_channels
  TSR-10:
    asil: D
    text: A fault of the analogue front end confirms after 5 samples, a wrong configuration or open wire after one.
    refines: [SG-01]
    allocated_to: [front end, microcontroller]
    fault:
      - reported(AFE_SPI)
      - reported(AFE_COMMUNICATION_INTEGRITY)
      - reported(AFE_MUX)
      - reported(AFE_CONFIG)
      - reported(AFE_OPEN_WIRE)
    detected_by: [AFE_SPI, AFE_COMMUNICATION_INTEGRITY, AFE_MUX, AFE_CONFIG, AFE_OPEN_WIRE]
    safe_state: contactors_open
    ftti: 200 ms
    ftti_for: {AFE_CONFIG: 160 ms, AFE_OPEN_WIRE: 160 ms}  # the second is assumed, and counts from the wire test
  TSR-11:
    asil: B
    text: Without the vehicle's messages the limits cannot reach it, so their loss trips.
    derived: true
    allocated_to: [CAN interface, microcontroller]
    fault: request_age > request_timeout
    detected_by: [CAN_TIMING]
    safe_state: contactors_open
    ftti: 1250 ms
  TSR-12:
    asil: D
    text: A late task, damaged flash or an alert trips at the next millisecond.
    refines: [SG-01]
    allocated_to: [microcontroller, system basis chip]
    fault: [reported(SYSTEM_MONITORING), reported(FLASHCHECKSUM), reported(ALERT_MODE)]
    detected_by: [SYSTEM_MONITORING, FLASHCHECKSUM, ALERT_MODE]
    safe_state: contactors_open
    ftti: 60 ms
  TSR-13:
    asil: QM
    text: An open interlock confirms after 10 samples, and trips 100 ms later.
    refines: [FSR-10]
    fault: not interlock_closed
    detected_by: [INTERLOCK_FEEDBACK]
    safe_state: contactors_open
    ftti: 250 ms
  TSR-14:
    asil: D
    text: A reset from the system basis chip is logged, and trips after 100 ms.
    refines: [SG-01]
    allocated_to: [system basis chip, microcontroller]
    fault: reported(SBC_RSTB_ERROR)
    detected_by: [SBC_RSTB_ERROR]
    safe_state: contactors_open
    ftti: 160 ms
  TSR-15:
    asil: B
    text: Current through a string that is commanded open confirms after 10 samples, and trips 100 ms later.
    refines: [SG-08]
    allocated_to: [current sensor, contactors, microcontroller]
    fault: abs(string_current) >= pack.rest_current and not (plus or minus or precharge)
    detected_by: [CURRENT_ON_OPEN_STRING]
    safe_state: error_state
    ftti: 250 ms

# A requirement is allocated to the elements that its trip depends on. A TSR under an FSR shares that one's.
elements:
  front end:
    asil: D(D)
    text: Measures each cell's voltage, and the temperatures.
    failure_modes:
      dead SPI bus: {detected_by: AFE_SPI, coverage: high}
      corrupt data: {detected_by: AFE_COMMUNICATION_INTEGRITY, coverage: high}
      stuck multiplexer: {detected_by: AFE_MUX, coverage: medium}
      flipped register bit: {detected_by: AFE_CONFIG, coverage: high}
      drifting offset: {detected_by: PLAUSIBILITY_PACK_VOLTAGE, coverage: medium}
      drifting gain: {detected_by: PLAUSIBILITY_PACK_VOLTAGE, coverage: medium}
      broken sense wire: {detected_by: AFE_OPEN_WIRE, mechanism: The chip tests its own wires., coverage: high}
  current sensor:
    asil: B(D)
    text: Measures the string's current and voltage, and sends them on CAN.
    failure_modes:
      silent on CAN: {detected_by: CURRENT_SENSOR_RESPONDING, coverage: high}
      dead current channel: {detected_by: CURRENT_SENSOR_CC_RESPONDING, coverage: high}
      dead voltage channel:
        detected_by:
          - CURRENT_SENSOR_V1_MEASUREMENT_TIMEOUT
          - CURRENT_SENSOR_V2_MEASUREMENT_TIMEOUT
          - CURRENT_SENSOR_V3_MEASUREMENT_TIMEOUT
        coverage: high
      drifting reading: {detected_by: PLAUSIBILITY_PACK_VOLTAGE, coverage: medium}
  microcontroller:
    asil: D
    text: Compares with the limits, counts the faults and runs the contactor machine.
    failure_modes:
      wrong result: {mechanism: Two cores run in lockstep., coverage: high}
      corrupt RAM: {mechanism: An error-correcting code and a cyclic test., coverage: high}
      corrupt flash: {detected_by: FLASHCHECKSUM, coverage: high}
      late task: {detected_by: SYSTEM_MONITORING, coverage: high}
      hung software: {mechanism: The watchdog in the system basis chip., coverage: high}
      bad supply: {detected_by: ALERT_MODE, mechanism: The system basis chip watches the supply., coverage: high}
  power switch: {asil: D, text: Drives the coils of the contactors.}
  # The concepts rate the contactors only in their coverage table; they give the opening to the power switch.
  contactors:
    asil: B
    text: Break the string's current, and report their position.
    failure_modes:
      welded: {detected_by: *feedbacks, coverage: high}
      stuck open: {detected_by: *feedbacks, coverage: high}
      broken feedback wire: {detected_by: CURRENT_ON_OPEN_STRING, coverage: medium}
      failed power switch: {detected_by: *feedbacks, coverage: medium}
  system basis chip: {asil: D, text: "Watches the software and the supply, and resets the microcontroller."}
  interlock circuit: {asil: QM, text: Shows whether the high-voltage connectors are in place.}
  CAN interface: {asil: B, text: "Carries warnings, current limits and faults to the vehicle."}

waivers:
  interlock budget:
    code: ftti-exceeded
    subject: FSR-10
    accepts: 250 ms
    reason: The concept asks for 200 ms and designs 250 ms, which is half the process time.
  counter time-outs:
    code: long-timeout
    subject: SG-09
    accepts: 5050 ms
    reason: The concept counts its 3050 ms from the end of the 2 s time-out. The process time of 5 s is assumed.
  chemistry:
    code: chemistry
    subject: cell.chemistry
    accepts: 1500 mV
    reason: The concepts name NMC cells, but give the stock firmware's LTO limits. Settle this before a cell is connected.
  cell current:
    code: current-limits
    subject: cell.current
    accepts: 75
    reason: The concepts give 180 A for a cell and 2.4 A for the string. The lower one protects both.
  current sensor level:
    code: asil-allocation
    subject: FSR-05/current sensor
    accepts: B(D) for C
    reason: The concept has one current sensor, at B(D), and no second path for charge overcurrent. This gap is open.
  pack voltage plausibility:
    code: unrefined-requirement
    subject: FSR-11
    reason: The technical concept has no requirement for it. FSR-11 names its monitor and its budget itself.

invariants:
  a trip opens everything: not tripped or error_state
  plus never closes alone: minus or not plus
  plus closes only after precharge: not rose(plus) or (previous(precharge) and precharged)
  no current is allowed through open contactors:
    {always: plus or (charge_limit == 0 A and discharge_limit == 0 A), verifies: [FSR-04, FSR-05]}
  # These read the extremes of the last measurement, which is up to 10 ms old.
  a cold cell forbids charging at any current:
    {always: all(coldest > -15 degC) or charge_limit == 0 A, verifies: FSR-07}
  a hot cell lowers both limits at any current:
    always: >-
      (all(hottest <= 40 degC) or charge_limit < 2400 mA)
      and (all(hottest < 45 degC) or charge_limit == 0 A)
      and (all(hottest <= 50 degC) or discharge_limit < 2400 mA)
      and (all(hottest < 55 degC) or discharge_limit == 0 A)
    verifies: FSR-06
  the weakest cell lowers the discharge limit:
    always: >-
      (all(lowest_voltage >= 1550 mV) or discharge_limit < 2400 mA)
      and (all(lowest_voltage > 1500 mV) or discharge_limit == 0 A)
    verifies: [FSR-02, FSR-12]

plant:
  inputs:
    bus_shorted: {type: bool}
  drives:
    bus_voltage: >-
      lowpass(max(string_voltage) if minus_contact and (plus_contact or precharge_contact) and not bus_shorted
      else 0 V, 100 ms)

scenarios:
  power up:
    steps:
      - {expect: contactors.STANDBY and contactors_open and not error, for: 100 ms}
      - {expect: charge_limit == 0 A and discharge_limit == 0 A and not warning}
      - set: {close_request: true}
      - {expect: contactors.PRECHARGE and minus and precharge and not plus, within: 10 ms, for: 300 ms}
      - {expect: fault_status.precharging and not fault_status.closed and not error}
      - {expect: contactors.NORMAL and minus and plus and not precharge, within: 200 ms, for: 300 ms}
      - {expect: fault_status.closed and not fault_status.precharging and not error}
      - {expect: charge_limit == 2400 mA and discharge_limit == 2400 mA and not warning}

  power down:
    steps:
      - run: power up
      - set: {load: 2400 mA}
      - {expect: contactors.NORMAL and not tripped, for: 1 s}
      - set: {close_request: false}
      - {expect: contactors.STANDBY and contactors_open, within: 10 ms, for: 1 s}

  precharge is called off:
    steps:
      - set: {close_request: true}
      - {expect: contactors.PRECHARGE, within: 10 ms, for: 100 ms}
      - set: {close_request: false}
      - {expect: contactors.STANDBY and contactors_open, within: 10 ms, for: 1 s}

  precharge gives up on a shorted bus:
    steps:
      - set: {bus_shorted: true, close_request: true}
      - {expect: contactors.PRECHARGE, within: 10 ms}
      - {expect: error_state, not_before: 2 s, within: 2 s, for: 1 s}
      - set: {close_request: false}
      - {expect: contactors.STANDBY, within: 10 ms}

  precharge ends within 1 V:
    for_each: {bus: [{far: 44 V, near: 44001 mV}, {far: 46 V, near: 45999 mV}]}
    steps:
      - set: {close_request: true, bus_voltage: $bus.far}
      - {expect: contactors.PRECHARGE, within: 10 ms, for: 500 ms}
      - set: {bus_voltage: $bus.near}
      - {expect: contactors.NORMAL, within: 10 ms}

  a contactor that stays open ends the precharge, also on a bus that is still charged:
    verifies: [FSR-08, TSR-08]
    for_each: {contactor: [minus, precharge]}
    steps:
      - set: {close_request: true, bus_voltage: 45 V, "${contactor}_feedback": false}
      - {expect: contactors.PRECHARGE, within: 10 ms, for: 290 ms}
      - {expect: error_state, within: 20 ms}

  one high cell warns, stops charging, then trips:
    verifies: [FSR-01, FSR-12]
    steps:
      - run: power up
      - set: {"cell_voltage[0][7]": 2720 mV}
      - {expect: warning and charge_limit == 2400 mA, within: 500 ms, for: 1 s}
      - set: {"cell_voltage[0][7]": 2750 mV}
      - {expect: charge_limit == 0 A and discharge_limit == 2400 mA, within: 500 ms, for: 1 s}
      - set: {"cell_voltage[0][7]": 2800 mV}
      - {expect: error_state, not_before: 691 ms, within: 700 ms}
      - set: {"cell_voltage[0][7]": 2500 mV}
      - {expect: error_state, for: 2 s}
      - set: {close_request: false}
      - {expect: contactors.STANDBY and not warning, within: 10 ms}

  an operating limit only warns:
    verifies: [FSR-01, FSR-02, FSR-06, FSR-07]
    for_each:
      fault:
        - {input: cell_voltage, value: 1580 mV, load: 0 A, charge: 2400 mA}
        - {input: cell_temperature, value: 35 degC, load: -1 A, charge: 2400 mA}
        - {input: cell_temperature, value: 45 degC, load: 1 A, charge: 0 mA}  # too hot to charge
        - {input: cell_temperature, value: -10 degC, load: -1 A, charge: 2400 mA}
        - {input: cell_temperature, value: -10 degC, load: 1 A, charge: 2400 mA}
    steps:
      - run: power up
      - set: {$fault.input: $fault.value, load: $fault.load}
      - {expect: warning, within: 5 s}
      - {expect: contactors.NORMAL and charge_limit == $fault.charge and discharge_limit == 2400 mA, for: 1500 ms}

  past a recommended limit the current limits fall, whichever way the current flows:
    verifies: [FSR-02, FSR-06, FSR-07, FSR-12]
    for_each:
      load: [-1 A, 1 A]
      at:
        - {input: "cell_voltage[0][3]", value: 1550 mV, charge: 2400 mA, discharge: 2400 mA}
        - {input: "cell_voltage[0][3]", value: 1510 mV, charge: 2400 mA, discharge: 480 mA}
        - {input: "cell_temperature[0][5]", value: 40 degC, charge: 2400 mA, discharge: 2400 mA}
        - {input: "cell_temperature[0][5]", value: 44 degC, charge: 480 mA, discharge: 2400 mA}
        - {input: "cell_temperature[0][5]", value: 51 degC, charge: 0 mA, discharge: 1920 mA}
        - {input: "cell_temperature[0][5]", value: -14.9 degC, charge: 2400 mA, discharge: 2400 mA}
        - {input: "cell_temperature[0][5]", value: -15 degC, charge: 0 mA, discharge: 2400 mA}
        - {input: "cell_temperature[0][5]", value: -19.9 degC, charge: 0 mA, discharge: 48 mA}
    steps:
      - run: power up
      - set: {$at.input: $at.value, load: $load}
      - {expect: charge_limit == $at.charge and discharge_limit == $at.discharge, within: 10 ms, for: 1 s}

  inside the recommended limits each curve allows just the whole current:
    verifies: [FSR-02, FSR-06, FSR-07]
    steps:
      - {expect: hot_charge_limit == 2400 mA and hot_discharge_limit == 2400 mA}
      - {expect: cold_discharge_limit == 2400 mA and empty_discharge_limit == 2400 mA}

  a high current warns, and then lowers its limit bit by bit:
    verifies: [FSR-04, FSR-05]
    for_each: {way: [{sign: "+", own: discharge, other: charge}, {sign: "-", own: charge, other: discharge}]}
    steps:
      - run: power up
      - set: {load: "${way.sign}2000 mA"}
      - {expect: not warning, for: 300 ms}
      - set: {load: "${way.sign}2001 mA"}
      - {expect: "warning and warnings.high_${way.own}_current", not_before: 90 ms, within: 100 ms}
      - set: {load: "${way.sign}2200 mA"}
      - {expect: "${way.own}_limit == 2400 mA", for: 300 ms}
      - set: {load: "${way.sign}2201 mA"}
      - {expect: "${way.own}_limit < 2400 mA", not_before: 90 ms, within: 100 ms}
      - {expect: "${way.own}_limit == 1200 mA", not_before: 1199 ms, within: 1199 ms, for: 300 ms}
      - {expect: "contactors.NORMAL and ${way.other}_limit == 2400 mA"}
      - set: {load: 0 A}
      - {expect: "${way.own}_limit == 2400 mA and not warning", not_before: 1200 ms, within: 1300 ms}

  deep discharge outlasts a power cycle:
    verifies: [FSR-03, TSR-03]
    for_each:
      sign:
        - {input: "cell_voltage[0][17]", short: 1201 mV, limit: 1200 mV, good: 2500 mV}
        - {input: state_of_charge, short: -4.9 %, limit: -5 %, good: 50 %}
    steps:
      - run: power up
      - set: {$sign.input: $sign.short}
      - {expect: contactors.NORMAL, for: 200 ms}
      - set: {$sign.input: $sign.limit}
      - {expect: error_state, within: 110 ms}
      - set: {$sign.input: $sign.good}
      - do: power_cycle
      - {expect: error_state and stored(DEEP_DISCHARGE_DETECTED), for: 2 s}
      - set: {close_request: false}
      - {expect: error_state, for: 1 s}
      - do: service
      - {expect: contactors.STANDBY, within: 20 ms}
      - run: power up

  a welded contactor outlasts a power cycle:
    verifies: [FSR-08, TSR-08]
    for_each: {contactor: [plus, minus, precharge]}
    steps:
      - run: power up
      - set: {"${contactor}_welded": true, close_request: false}
      - {expect: error_state, within: 310 ms}
      - set: {"${contactor}_welded": false}
      - do: power_cycle
      - {expect: error_state, for: 1 s}
      - set: {close_request: true}
      - {expect: error_state, for: 1 s}
      - set: {close_request: false}
      - do: service
      - {expect: contactors.STANDBY, within: 20 ms}
