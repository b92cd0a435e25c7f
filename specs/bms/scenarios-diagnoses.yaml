# Each diagnosis at its limit and one step short of it. The times are the concept's, less the contactors' 50 ms.
# The concept keeps the pack off only after a deep discharge or a contactor fault, so the others end with their cause.
# Current on the open string is the exception, and its monitor says why.
scenarios:
  one cell or sensor at its safety limit trips:
    verifies: [FSR-01, FSR-02, FSR-06, FSR-07, FSR-12, TSR-01, TSR-02, TSR-06, TSR-07]
    for_each:
      at:
        - {input: cell_voltage, short: 2799 mV, limit: 2800 mV, load: -1 A, takes: 700 ms}
        - {input: cell_voltage, short: 1501 mV, limit: 1500 mV, load: 1 A, takes: 700 ms}
        - {input: cell_temperature, short: 44.9 degC, limit: 45 degC, load: -1 A, takes: 6 s}
        - {input: cell_temperature, short: 54.9 degC, limit: 55 degC, load: 1 A, takes: 6 s}
        - {input: cell_temperature, short: -19.9 degC, limit: -20 degC, load: -1 A, takes: 6 s}
        - {input: cell_temperature, short: -19.9 degC, limit: -20 degC, load: 1 A, takes: 6 s}
    steps:
      - run: power up
      - set: {"${at.input}[0][3]": $at.short, load: $at.load}
      - {expect: contactors.NORMAL, for: $at.takes}
      - set: {"${at.input}[0][3]": $at.limit}
      - {expect: error_state, not_before: $at.takes - 9 ms, within: $at.takes}
      - set: {cell_voltage: 2500 mV, cell_temperature: 25 degC, close_request: false}
      - {expect: contactors.STANDBY, within: $at.takes}

  the diagnosis of a cold cell says whether it was being charged:
    verifies: TSR-07
    for_each: {load: [-1 A, 1 A]}
    steps:
      - run: power up
      - set: {"cell_temperature[0][3]": -20 degC, load: $load}
      - {expect: error_state, within: 6 s}
      - {expect: TEMP_UNDERTEMPERATURE_CHARGE_MSL == (load < 0 A)}

  a voltage at a lower tier warns the vehicle, and never trips:
    verifies: [FSR-01, FSR-02, FSR-12]
    for_each:
      at:
        - {tier: OVERVOLTAGE_MOL, short: 2719 mV, limit: 2720 mV, sent: high}
        - {tier: OVERVOLTAGE_RSL, short: 2749 mV, limit: 2750 mV, sent: high}
        - {tier: UNDERVOLTAGE_MOL, short: 1581 mV, limit: 1580 mV, sent: low}
        - {tier: UNDERVOLTAGE_RSL, short: 1551 mV, limit: 1550 mV, sent: low}
    steps:
      - run: power up
      - set: {"cell_voltage[0][3]": $at.limit}
      - {expect: "CELL_VOLTAGE_$at.tier and warnings.${at.sent}_voltage and not tripped", within: 500 ms, for: 300 ms}
      - set: {"cell_voltage[0][3]": $at.short}
      - {expect: not CELL_VOLTAGE_$at.tier, within: 500 ms}

  a temperature at a lower tier warns for its direction of the current, and never trips:
    verifies: [FSR-06, FSR-07]
    for_each:
      at:
        - {tier: OVERTEMPERATURE_CHARGE_MOL, short: 34.9 degC, limit: 35 degC, load: -1 A, sent: high}
        - {tier: OVERTEMPERATURE_CHARGE_RSL, short: 39.9 degC, limit: 40 degC, load: -1 A, sent: high}
        - {tier: OVERTEMPERATURE_DISCHARGE_MOL, short: 44.9 degC, limit: 45 degC, load: 1 A, sent: high}
        - {tier: OVERTEMPERATURE_DISCHARGE_RSL, short: 49.9 degC, limit: 50 degC, load: 1 A, sent: high}
        - {tier: UNDERTEMPERATURE_CHARGE_MOL, short: -9.9 degC, limit: -10 degC, load: -1 A, sent: low}
        - {tier: UNDERTEMPERATURE_CHARGE_RSL, short: -14.9 degC, limit: -15 degC, load: -1 A, sent: low}
        - {tier: UNDERTEMPERATURE_DISCHARGE_MOL, short: -9.9 degC, limit: -10 degC, load: 1 A, sent: low}
        - {tier: UNDERTEMPERATURE_DISCHARGE_RSL, short: -14.9 degC, limit: -15 degC, load: 1 A, sent: low}
    steps:
      - run: power up
      - set: {"cell_temperature[0][3]": $at.limit, load: $at.load}
      - {expect: "TEMP_$at.tier and warnings.${at.sent}_temperature and not tripped", within: 5 s, for: 1100 ms}
      - set: {"cell_temperature[0][3]": $at.short}
      - {expect: not TEMP_$at.tier, within: 5 s}
      - set: {"cell_temperature[0][3]": $at.limit, load: -($at.load)}
      - {expect: not TEMP_$at.tier, for: 5 s}

  the string and the pack each trip above their current:
    verifies: [FSR-04, FSR-05, TSR-04, TSR-05]
    for_each:
      way: &ways [{sign: "+", own: DISCHARGE, other: CHARGE}, {sign: "-", own: CHARGE, other: DISCHARGE}]
      level: [{name: STRING, input: string_current}, {name: PACK, input: pack_current}]
    steps:
      - run: power up
      - set: {string_current: 0 A, pack_current: 0 A}
      - set: {$level.input: "${way.sign}2400 mA"}
      - {expect: contactors.NORMAL, for: 300 ms}
      - set: {$level.input: "${way.sign}2401 mA"}
      - {expect: error_state, not_before: 191 ms, within: 200 ms}
      - {expect: "${level.name}_OVERCURRENT_${way.own}_MSL and not ${level.name}_OVERCURRENT_${way.other}_MSL"}
      - set: {$level.input: 0 A, close_request: false}
      - {expect: contactors.STANDBY, within: 100 ms}

  # The string's limit is far lower, and trips 100 ms after each of these.
  a cell's current confirms above each of its tiers:
    verifies: [FSR-04, FSR-05, TSR-04, TSR-05]
    for_each:
      way: *ways
      at: [{tier: MOL, limit: 170 A}, {tier: RSL, limit: 175 A}, {tier: MSL, limit: 180 A}]
    steps:
      - run: power up
      - set: {load: "${way.sign}($at.limit + 1 mA)"}
      - {expect: "OVERCURRENT_${way.own}_CELL_$at.tier", not_before: 91 ms, within: 100 ms}
      - {expect: "warning and not tripped and not OVERCURRENT_${way.other}_CELL_$at.tier"}
      - set: {load: "${way.sign}$at.limit"}
      - {expect: "not OVERCURRENT_${way.own}_CELL_$at.tier", within: 100 ms}

  a cell's overcurrent trips after its own delay, although the string's has come and gone:
    verifies: [TSR-04, TSR-05]
    for_each: {way: *ways}
    steps:
      - run: power up
      - set: {load: "${way.sign}3 A"}
      - wait: 50 ms
      - set: {load: "${way.sign}181 A"}
      - {expect: "OVERCURRENT_${way.own}_CELL_MSL", within: 100 ms}
      - set: {load: 0 A}
      - wait: 100 ms
      - {expect: tripped}

  a silent or implausible partner trips:
    verifies: [FSR-09, FSR-10, FSR-11, TSR-09, TSR-11, TSR-13]
    for_each:
      at:
        - {input: request_age, good: request_timeout, bad: request_timeout + 1 ms, takes: 1200 ms}
        - {input: current_age, good: 200 ms, bad: 201 ms, takes: 1200 ms}
        - {input: coulomb_counter_age, good: 2000 ms, bad: 2001 ms, takes: 3 s}
        - {input: energy_counter_age, good: 2000 ms, bad: 2001 ms, takes: 3 s}
        - {input: "voltage_channel_age[0]", good: 300 ms, bad: 301 ms, takes: 110 ms}
        - {input: "voltage_channel_age[1]", good: 300 ms, bad: 301 ms, takes: 110 ms}
        - {input: "voltage_channel_age[2]", good: 300 ms, bad: 301 ms, takes: 110 ms}
        - {input: current_valid, good: true, bad: false, takes: 110 ms}
        - {input: current_updated, good: true, bad: false, takes: 110 ms}
        - {input: interlock_closed, good: true, bad: false, takes: 200 ms}
        - {input: string_voltage, good: 42001 mV, bad: 42 V, takes: 200 ms}  # the cells add up to 45 V
        - {input: string_voltage, good: 47999 mV, bad: 48 V, takes: 200 ms}
    steps:
      - run: power up
      - set: {$at.input: $at.good}
      - {expect: contactors.NORMAL, for: $at.takes}
      - set: {$at.input: $at.bad}
      - {expect: error_state, not_before: $at.takes - 9 ms, within: $at.takes}
      - set: {$at.input: $at.good, close_request: false}
      - {expect: contactors.STANDBY, within: $at.takes}

  current through the open string trips:
    verifies: TSR-15
    for_each: {way: *ways}
    steps:
      - set: {string_current: "${way.sign}199 mA"}
      - {expect: contactors.STANDBY, for: 300 ms}
      - set: {string_current: "${way.sign}200 mA"}
      - {expect: error_state, not_before: 191 ms, within: 200 ms}
      - set: {string_current: 0 A}
      - {expect: error_state, for: 500 ms}
      - do: key_cycle
      - {expect: error_state, for: 100 ms}
      - do: power_cycle
      - {expect: contactors.STANDBY, for: 300 ms}

  a fatal report of a driver trips:
    verifies: [FSR-09, TSR-10, TSR-12, TSR-14]
    for_each:
      report:
        - {of: AFE_SPI, takes: 150 ms}
        - {of: AFE_COMMUNICATION_INTEGRITY, takes: 150 ms}
        - {of: AFE_MUX, takes: 150 ms}
        - {of: AFE_CONFIG, takes: 110 ms}
        - {of: AFE_OPEN_WIRE, takes: 110 ms}
        - {of: SYSTEM_MONITORING, takes: 1 ms}
        - {of: FLASHCHECKSUM, takes: 1 ms}
        - {of: ALERT_MODE, takes: 1 ms}
        - {of: SBC_RSTB_ERROR, takes: 110 ms}
        # The concept does not name these. It builds on the firmware's table, where they are fatal.
        - {of: CURRENT_SENSOR_POWER_MEASUREMENT_TIMEOUT, takes: 110 ms}
        - {of: POWER_MEASUREMENT_ERROR, takes: 110 ms}
        - {of: SUPPLY_VOLTAGE_CLAMP_30C_LOST, takes: 300 ms}
    steps:
      - run: power up
      - set: {$report.of: true}
      - {expect: error_state and fault_status.fatal and fault_status.error_state, within: $report.takes}
      - set: {$report.of: false, close_request: false}
      - {expect: contactors.STANDBY, within: 400 ms}

  the record of a reset outlasts that reset:
    verifies: TSR-14
    steps:
      - set: {SBC_RSTB_ERROR: true}
      - wait: 10 ms
      - set: {SBC_RSTB_ERROR: false}
      - do: power_cycle
      - {expect: stored(SBC_RSTB_ERROR)}

  # The concept lists what opens the contactors, as a sudden loss of power is a hazard too. These are not on its list.
  any other report leaves the contactors closed:
    for_each:
      report:
        - AFE_CELL_VOLTAGE_MEAS_ERROR
        - AFE_CELL_TEMPERATURE_MEAS_ERROR
        - PLAUSIBILITY_CELL_VOLTAGE
        - PLAUSIBILITY_CELL_TEMP
        - PLAUSIBILITY_CELL_VOLTAGE_SPREAD
        - PLAUSIBILITY_CELL_TEMPERATURE_SPREAD
        - BASE_CELL_VOLTAGE_MEASUREMENT_TIMEOUT
        - BASE_CELL_TEMPERATURE_MEASUREMENT_TIMEOUT
        - REDUNDANCY0_CELL_VOLTAGE_MEASUREMENT_TIMEOUT
        - REDUNDANCY0_CELL_TEMPERATURE_MEASUREMENT_TIMEOUT
        - PRECHARGE_ABORT_REASON_VOLTAGE
        - PRECHARGE_ABORT_REASON_CURRENT
        - INSULATION_MEASUREMENT_VALID
        - INSULATION_GROUND_ERROR
        - LOW_INSULATION_RESISTANCE_ERROR
        - LOW_INSULATION_RESISTANCE_WARNING
        - CAN_RX_QUEUE_FULL
        - CAN_TX_QUEUE_FULL
        - I2C_PEX_ERROR
        - I2C_RTC_ERROR
        - RTC_CLOCK_INTEGRITY_ERROR
        - RTC_BATTERY_LOW_ERROR
        - FRAM_READ_CRC_ERROR
        - SBC_FIN_ERROR
        - AEROSOL_ALERT
    steps:
      - run: power up
      - set: {$report: true}
      - {expect: $report and contactors.NORMAL, within: 500 ms, for: 200 ms}
      - set: {$report: false}
      - {expect: not $report, within: 600 ms}
