# The diagnoses of foxBMS 2 in the order of their IDs, which go out on CAN.
# A monitor without `when` is reported by a driver. A good sample counts down by one.
# Voltage and temperature trip at their limit, current only above it.
monitors:
  FLASHCHECKSUM:
    {<<: &row {debounce: updown, period: 10 ms}, events: 1, severity: fatal, delay: 0 ms, callback: DIAG_DummyCallback}
  SYSTEM_MONITORING: {<<: *row, events: 1, severity: fatal, delay: 0 ms, callback: DIAG_ErrorSystemMonitoring}
  AFE_SPI: {<<: *row, events: 5, severity: fatal, delay: 100 ms, callback: DIAG_ErrorAfeDriver}
  AFE_COMMUNICATION_INTEGRITY: {<<: *row, events: 5, severity: fatal, delay: 100 ms, callback: DIAG_ErrorAfeDriver}
  AFE_MUX: {<<: *row, events: 5, severity: fatal, delay: 100 ms, callback: DIAG_ErrorAfeDriver}
  AFE_CONFIG: {<<: *row, events: 1, severity: fatal, delay: 100 ms, callback: DIAG_ErrorAfeDriver}
  CAN_TIMING:
    <<: *row
    when: request_age > request_timeout
    events: 100
    severity: fatal
    delay: 200 ms
    enabled: pack.check_can_timing
    callback: DIAG_ErrorCanTiming
    inject: {request_age: request_timeout + 1 ms}
  CAN_RX_QUEUE_FULL: {<<: *row, events: 1, severity: warning, callback: DIAG_ErrorCanRxQueueFull}
  CAN_TX_QUEUE_FULL: {<<: *row, events: 1, severity: warning, callback: DIAG_ErrorCanTxQueueFull}
  CURRENT_SENSOR_CC_RESPONDING:
    <<: *row
    when: coulomb_counter_age > pack.coulomb_counter_timeout
    events: 100
    severity: fatal
    delay: 1000 ms
    enabled: pack.current_sensor
    callback: DIAG_ErrorCurrentSensor
    inject: {coulomb_counter_age: pack.coulomb_counter_timeout + 1 ms}
  CURRENT_SENSOR_EC_RESPONDING:
    <<: *row
    when: energy_counter_age > pack.energy_counter_timeout
    events: 100
    severity: fatal
    delay: 1000 ms
    enabled: pack.current_sensor
    callback: DIAG_ErrorCurrentSensor
    inject: {energy_counter_age: pack.energy_counter_timeout + 1 ms}
  CURRENT_SENSOR_RESPONDING:
    <<: *row
    when: current_age > pack.current_timeout
    events: 100
    severity: fatal
    delay: 200 ms
    enabled: pack.current_sensor
    callback: DIAG_ErrorCurrentSensor
    inject: {current_age: pack.current_timeout + 1 ms}
  PLAUSIBILITY_CELL_VOLTAGE:
    <<: &measured {debounce: updown, period: measurement_cycle}
    events: 1
    severity: warning
    callback: DIAG_PlausibilityCheck
  AFE_CELL_VOLTAGE_MEAS_ERROR: {<<: *row, events: 1, severity: warning, callback: DIAG_ErrorAfe}
  AFE_CELL_TEMPERATURE_MEAS_ERROR: {<<: *row, events: 1, severity: warning, callback: DIAG_ErrorAfe}
  PLAUSIBILITY_CELL_TEMP: {<<: *measured, events: 1, severity: warning, callback: DIAG_PlausibilityCheck}
  PLAUSIBILITY_CELL_VOLTAGE_SPREAD: {<<: *measured, events: 1, severity: warning, callback: DIAG_PlausibilityCheck}
  PLAUSIBILITY_CELL_TEMPERATURE_SPREAD: {<<: *measured, events: 1, severity: warning, callback: DIAG_PlausibilityCheck}
  CELL_VOLTAGE_OVERVOLTAGE_MSL:
    <<: *row
    when: highest_voltage >= cell.voltage.max.msl
    events: 50
    severity: fatal
    delay: 200 ms
    callback: DIAG_ErrorOvervoltage
    inject: {cell_voltage: cell.voltage.max.msl}
  CELL_VOLTAGE_OVERVOLTAGE_RSL:
    <<: *row
    when: highest_voltage >= cell.voltage.max.rsl
    events: 50
    severity: warning
    callback: DIAG_ErrorOvervoltage
    inject: {cell_voltage: cell.voltage.max.rsl}
  CELL_VOLTAGE_OVERVOLTAGE_MOL:
    <<: *row
    when: highest_voltage >= cell.voltage.max.mol
    events: 50
    severity: info
    callback: DIAG_ErrorOvervoltage
    inject: {cell_voltage: cell.voltage.max.mol}
  CELL_VOLTAGE_UNDERVOLTAGE_MSL:
    <<: *row
    when: lowest_voltage <= cell.voltage.min.msl
    events: 50
    severity: fatal
    delay: 200 ms
    callback: DIAG_ErrorUndervoltage
    inject: {cell_voltage: cell.voltage.min.msl}
  CELL_VOLTAGE_UNDERVOLTAGE_RSL:
    <<: *row
    when: lowest_voltage <= cell.voltage.min.rsl
    events: 50
    severity: warning
    callback: DIAG_ErrorUndervoltage
    inject: {cell_voltage: cell.voltage.min.rsl}
  CELL_VOLTAGE_UNDERVOLTAGE_MOL:
    <<: *row
    when: lowest_voltage <= cell.voltage.min.mol
    events: 50
    severity: info
    callback: DIAG_ErrorUndervoltage
    inject: {cell_voltage: cell.voltage.min.mol}
  TEMP_OVERTEMPERATURE_CHARGE_MSL:
    <<: *row
    when: not discharging and hottest >= cell.temperature.charge.max.msl
    events: 500
    severity: fatal
    delay: 1000 ms
    callback: DIAG_ErrorOvertemperatureCharge
    inject: {cell_temperature: cell.temperature.charge.max.msl, string_current: 0 mA}
  TEMP_OVERTEMPERATURE_CHARGE_RSL:
    <<: *row
    when: not discharging and hottest >= cell.temperature.charge.max.rsl
    events: 500
    severity: warning
    callback: DIAG_ErrorOvertemperatureCharge
    inject: {cell_temperature: cell.temperature.charge.max.rsl, string_current: 0 mA}
  TEMP_OVERTEMPERATURE_CHARGE_MOL:
    <<: *row
    when: not discharging and hottest >= cell.temperature.charge.max.mol
    events: 500
    severity: info
    callback: DIAG_ErrorOvertemperatureCharge
    inject: {cell_temperature: cell.temperature.charge.max.mol, string_current: 0 mA}
  TEMP_OVERTEMPERATURE_DISCHARGE_MSL:
    <<: *row
    when: discharging and hottest >= cell.temperature.discharge.max.msl
    events: 500
    severity: fatal
    delay: 1000 ms
    callback: DIAG_ErrorOvertemperatureDischarge
    inject: {cell_temperature: cell.temperature.discharge.max.msl, string_current: discharge_sign * pack.rest_current}
  TEMP_OVERTEMPERATURE_DISCHARGE_RSL:
    <<: *row
    when: discharging and hottest >= cell.temperature.discharge.max.rsl
    events: 500
    severity: warning
    callback: DIAG_ErrorOvertemperatureDischarge
    inject: {cell_temperature: cell.temperature.discharge.max.rsl, string_current: discharge_sign * pack.rest_current}
  TEMP_OVERTEMPERATURE_DISCHARGE_MOL:
    <<: *row
    when: discharging and hottest >= cell.temperature.discharge.max.mol
    events: 500
    severity: info
    callback: DIAG_ErrorOvertemperatureDischarge
    inject: {cell_temperature: cell.temperature.discharge.max.mol, string_current: discharge_sign * pack.rest_current}
  TEMP_UNDERTEMPERATURE_CHARGE_MSL:
    <<: *row
    when: not discharging and coldest <= cell.temperature.charge.min.msl
    events: 500
    severity: fatal
    delay: 1000 ms
    callback: DIAG_ErrorUndertemperatureCharge
    inject: {cell_temperature: cell.temperature.charge.min.msl, string_current: 0 mA}
  TEMP_UNDERTEMPERATURE_CHARGE_RSL:
    <<: *row
    when: not discharging and coldest <= cell.temperature.charge.min.rsl
    events: 500
    severity: warning
    callback: DIAG_ErrorUndertemperatureCharge
    inject: {cell_temperature: cell.temperature.charge.min.rsl, string_current: 0 mA}
  TEMP_UNDERTEMPERATURE_CHARGE_MOL:
    <<: *row
    when: not discharging and coldest <= cell.temperature.charge.min.mol
    events: 500
    severity: info
    callback: DIAG_ErrorUndertemperatureCharge
    inject: {cell_temperature: cell.temperature.charge.min.mol, string_current: 0 mA}
  TEMP_UNDERTEMPERATURE_DISCHARGE_MSL:
    <<: *row
    when: discharging and coldest <= cell.temperature.discharge.min.msl
    events: 500
    severity: fatal
    delay: 1000 ms
    callback: DIAG_ErrorUndertemperatureDischarge
    inject: {cell_temperature: cell.temperature.discharge.min.msl, string_current: discharge_sign * pack.rest_current}
  TEMP_UNDERTEMPERATURE_DISCHARGE_RSL:
    <<: *row
    when: discharging and coldest <= cell.temperature.discharge.min.rsl
    events: 500
    severity: warning
    callback: DIAG_ErrorUndertemperatureDischarge
    inject: {cell_temperature: cell.temperature.discharge.min.rsl, string_current: discharge_sign * pack.rest_current}
  TEMP_UNDERTEMPERATURE_DISCHARGE_MOL:
    <<: *row
    when: discharging and coldest <= cell.temperature.discharge.min.mol
    events: 500
    severity: info
    callback: DIAG_ErrorUndertemperatureDischarge
    inject: {cell_temperature: cell.temperature.discharge.min.mol, string_current: discharge_sign * pack.rest_current}
  OVERCURRENT_CHARGE_CELL_MSL:
    <<: *row
    when: current_measured and foxbms.charging(string_current) and foxbms.cell_overcurrent(string_current)
    events: 10
    severity: fatal
    delay: 100 ms
    callback: DIAG_ErrorOvercurrentCharge
    inject:
      - set:
          string_current: -discharge_sign * max(pack.parallel_cells * cell.current.charge.msl + 1 mA, pack.rest_current)
      - set:
          string_current: >-
            -discharge_sign * max(pack.parallel_cells * cell.current.charge.msl + 1 mA, pack.contactor_break_current)
  OVERCURRENT_CHARGE_CELL_RSL:
    <<: *row
    when: >-
      current_measured and foxbms.charging(string_current)
      and -discharge_current > pack.parallel_cells * cell.current.charge.rsl
    events: 10
    severity: warning
    callback: DIAG_ErrorOvercurrentCharge
    inject:
      string_current: -discharge_sign * max(pack.parallel_cells * cell.current.charge.rsl + 1 mA, pack.rest_current)
  OVERCURRENT_CHARGE_CELL_MOL:
    <<: *row
    when: >-
      current_measured and foxbms.charging(string_current)
      and -discharge_current > pack.parallel_cells * cell.current.charge.mol
    events: 10
    severity: info
    callback: DIAG_ErrorOvercurrentCharge
    inject:
      string_current: -discharge_sign * max(pack.parallel_cells * cell.current.charge.mol + 1 mA, pack.rest_current)
  OVERCURRENT_DISCHARGE_CELL_MSL:
    <<: *row
    when: current_measured and foxbms.discharging(string_current) and foxbms.cell_overcurrent(string_current)
    events: 10
    severity: fatal
    delay: 100 ms
    callback: DIAG_ErrorOvercurrentDischarge
    inject:
      - set:
          string_current: >-
            discharge_sign * max(pack.parallel_cells * cell.current.discharge.msl + 1 mA, pack.rest_current)
      - set:
          string_current: >-
            discharge_sign * max(pack.parallel_cells * cell.current.discharge.msl + 1 mA, pack.contactor_break_current)
  OVERCURRENT_DISCHARGE_CELL_RSL:
    <<: *row
    when: >-
      current_measured and foxbms.discharging(string_current)
      and discharge_current > pack.parallel_cells * cell.current.discharge.rsl
    events: 10
    severity: warning
    callback: DIAG_ErrorOvercurrentDischarge
    inject:
      string_current: discharge_sign * max(pack.parallel_cells * cell.current.discharge.rsl + 1 mA, pack.rest_current)
  OVERCURRENT_DISCHARGE_CELL_MOL:
    <<: *row
    when: >-
      current_measured and foxbms.discharging(string_current)
      and discharge_current > pack.parallel_cells * cell.current.discharge.mol
    events: 10
    severity: info
    callback: DIAG_ErrorOvercurrentDischarge
    inject:
      string_current: discharge_sign * max(pack.parallel_cells * cell.current.discharge.mol + 1 mA, pack.rest_current)
  STRING_OVERCURRENT_CHARGE_MSL:
    <<: *row
    when: current_measured and foxbms.charging(string_current) and foxbms.string_overcurrent(string_current)
    events: 10
    severity: fatal
    delay: 100 ms
    callback: DIAG_ErrorOvercurrentCharge
    inject:
      - set:
          string_current: -discharge_sign * max(pack.max_string_current + 1 mA, pack.rest_current)
      - set:
          string_current: -discharge_sign * max(pack.max_string_current + 1 mA, pack.contactor_break_current)
  STRING_OVERCURRENT_CHARGE_RSL: {<<: *row, events: 10, severity: warning, callback: DIAG_ErrorOvercurrentCharge}
  STRING_OVERCURRENT_CHARGE_MOL: {<<: *row, events: 10, severity: info, callback: DIAG_ErrorOvercurrentCharge}
  STRING_OVERCURRENT_DISCHARGE_MSL:
    <<: *row
    when: current_measured and foxbms.discharging(string_current) and foxbms.string_overcurrent(string_current)
    events: 10
    severity: fatal
    delay: 100 ms
    callback: DIAG_ErrorOvercurrentDischarge
    inject:
      - set:
          string_current: discharge_sign * max(pack.max_string_current + 1 mA, pack.rest_current)
      - set:
          string_current: discharge_sign * max(pack.max_string_current + 1 mA, pack.contactor_break_current)
  STRING_OVERCURRENT_DISCHARGE_RSL: {<<: *row, events: 10, severity: warning, callback: DIAG_ErrorOvercurrentDischarge}
  STRING_OVERCURRENT_DISCHARGE_MOL: {<<: *row, events: 10, severity: info, callback: DIAG_ErrorOvercurrentDischarge}
  PACK_OVERCURRENT_CHARGE_MSL:
    <<: *row
    when: current_measured and foxbms.charging(pack_current) and foxbms.pack_overcurrent(pack_current)
    events: 10
    severity: fatal
    delay: 100 ms
    callback: DIAG_ErrorOvercurrentCharge
    inject:
      - set:
          pack_current: -discharge_sign * max(pack.max_pack_current + 1 mA, pack.rest_current)
      - set:
          string_current: -discharge_sign * max(pack.max_pack_current + 1 mA, pack.contactor_break_current)
  PACK_OVERCURRENT_DISCHARGE_MSL:
    <<: *row
    when: current_measured and foxbms.discharging(pack_current) and foxbms.pack_overcurrent(pack_current)
    events: 10
    severity: fatal
    delay: 100 ms
    callback: DIAG_ErrorOvercurrentDischarge
    inject:
      - set:
          pack_current: discharge_sign * max(pack.max_pack_current + 1 mA, pack.rest_current)
      - set:
          string_current: discharge_sign * max(pack.max_pack_current + 1 mA, pack.contactor_break_current)
  CURRENT_ON_OPEN_STRING:
    <<: *row
    when: >-
      current_measured and foxbms.current_on_open_string(string_current, previous(plus or minus), previous(precharge))
    events: 10
    severity: fatal
    delay: 100 ms
    callback: DIAG_ErrorCurrentOnOpenString
    inject:
      - {set: {string_current: pack.rest_current}, while: not (plus or minus or precharge)}
  DEEP_DISCHARGE_DETECTED:
    <<: *row
    when: CELL_VOLTAGE_UNDERVOLTAGE_MSL and lowest_voltage <= cell.voltage.deep_discharge
    events: 1
    severity: fatal
    delay: 100 ms
    callback: DIAG_ErrorDeepDischarge
    latch: service
    inject: {cell_voltage: cell.voltage.deep_discharge}
  AFE_OPEN_WIRE: {<<: *row, events: 1, severity: warning, callback: DIAG_ErrorAfeDriver}
  PLAUSIBILITY_PACK_VOLTAGE:
    <<: *measured
    when: current_measured and abs(row_sum(cell_voltage) - string_voltage) >= string_voltage_tolerance
    events: 10
    severity: fatal
    delay: 100 ms
    callback: DIAG_ErrorPlausibility
    inject: {string_voltage: cell.voltage.nominal * cells_per_string + string_voltage_tolerance}
  INTERLOCK_FEEDBACK:
    <<: *row
    when: not interlock_closed and not pack.ignore_interlock
    events: 10
    severity: fatal
    delay: 100 ms
    callback: DIAG_ErrorInterlock
    inject: {interlock_closed: false}
  STRING_MINUS_CONTACTOR_FEEDBACK:
    <<: *row
    when: minus_feedback != previous(minus)
    events: 20
    severity: fatal
    delay: 100 ms
    callback: DIAG_StringContactorFeedback
    inject:
      - {set: {minus_feedback: false}, while: minus}
      - {set: {minus_feedback: true}, while: not minus}
  STRING_PLUS_CONTACTOR_FEEDBACK:
    <<: *row
    when: plus_feedback != previous(plus)
    events: 20
    severity: fatal
    delay: 100 ms
    callback: DIAG_StringContactorFeedback
    inject:
      - {set: {plus_feedback: false}, while: plus}
      - {set: {plus_feedback: true}, while: not plus}
  PRECHARGE_CONTACTOR_FEEDBACK:
    <<: *row
    when: precharge_feedback != previous(precharge)
    events: 20
    severity: fatal
    delay: 100 ms
    callback: DIAG_PrechargeContactorFeedback
    inject:
      - {set: {precharge_feedback: false}, while: precharge}
      - {set: {precharge_feedback: true}, while: not precharge}
  SBC_FIN_ERROR: {<<: *row, events: 1, severity: warning, delay: 100 ms, callback: DIAG_Sbc}
  SBC_RSTB_ERROR: {<<: *row, events: 1, severity: fatal, delay: 100 ms, callback: DIAG_Sbc}
  BASE_CELL_VOLTAGE_MEASUREMENT_TIMEOUT: {<<: *measured, events: 1, severity: warning, callback: DIAG_ErrorAfe}
  REDUNDANCY0_CELL_VOLTAGE_MEASUREMENT_TIMEOUT: {<<: *measured, events: 1, severity: warning, callback: DIAG_ErrorAfe}
  BASE_CELL_TEMPERATURE_MEASUREMENT_TIMEOUT: {<<: *measured, events: 1, severity: warning, callback: DIAG_ErrorAfe}
  REDUNDANCY0_CELL_TEMPERATURE_MEASUREMENT_TIMEOUT:
    {<<: *measured, events: 1, severity: warning, callback: DIAG_ErrorAfe}
  PRECHARGE_ABORT_REASON_VOLTAGE: {<<: *row, events: 1, severity: warning, callback: DIAG_PrechargeProcess}
  PRECHARGE_ABORT_REASON_CURRENT: {<<: *row, events: 1, severity: warning, callback: DIAG_PrechargeProcess}
  CURRENT_MEASUREMENT_TIMEOUT:
    <<: *measured
    when: not current_updated
    events: 1
    severity: fatal
    delay: 100 ms
    callback: DIAG_ErrorCurrentMeasurement
    inject: {current_updated: false}
  CURRENT_MEASUREMENT_ERROR:
    <<: *measured
    when: not current_valid
    events: 1
    severity: fatal
    delay: 100 ms
    callback: DIAG_ErrorCurrentMeasurement
    inject: {current_valid: false}
  CURRENT_SENSOR_V1_MEASUREMENT_TIMEOUT:
    <<: *measured
    when: voltage_channel_age[0] > voltage_channel_timeout
    events: 1
    severity: fatal
    delay: 100 ms
    enabled: pack.current_sensor
    callback: DIAG_ErrorHighVoltageMeasurement
    inject: {"voltage_channel_age[0]": voltage_channel_timeout + 1 ms}
  CURRENT_SENSOR_V2_MEASUREMENT_TIMEOUT:
    <<: *measured
    when: voltage_channel_age[1] > voltage_channel_timeout
    events: 1
    severity: fatal
    delay: 100 ms
    enabled: pack.current_sensor
    callback: DIAG_ErrorHighVoltageMeasurement
    inject: {"voltage_channel_age[1]": voltage_channel_timeout + 1 ms}
  CURRENT_SENSOR_V3_MEASUREMENT_TIMEOUT:
    <<: *measured
    when: voltage_channel_age[2] > voltage_channel_timeout
    events: 1
    severity: fatal
    delay: 100 ms
    enabled: pack.current_sensor
    callback: DIAG_ErrorHighVoltageMeasurement
    inject: {"voltage_channel_age[2]": voltage_channel_timeout + 1 ms}
  CURRENT_SENSOR_POWER_MEASUREMENT_TIMEOUT:
    <<: *measured
    events: 1
    severity: fatal
    delay: 100 ms
    enabled: pack.current_sensor
    callback: DIAG_ErrorPowerMeasurement
  POWER_MEASUREMENT_ERROR:
    {<<: *measured, events: 1, severity: fatal, delay: 100 ms, callback: DIAG_ErrorPowerMeasurement}
  INSULATION_MEASUREMENT_VALID:
    {<<: &slow {debounce: updown, period: 100 ms}, events: 1, severity: warning, callback: DIAG_Insulation}
  LOW_INSULATION_RESISTANCE_ERROR: {<<: *slow, events: 5, severity: warning, callback: DIAG_Insulation}
  LOW_INSULATION_RESISTANCE_WARNING: {<<: *slow, events: 5, severity: warning, callback: DIAG_Insulation}
  INSULATION_GROUND_ERROR: {<<: *slow, events: 1, severity: warning, callback: DIAG_Insulation}
  I2C_PEX_ERROR: {<<: *row, events: 1, severity: info, delay: 0 ms, callback: DIAG_I2c}
  I2C_RTC_ERROR: {<<: *row, events: 1, severity: info, delay: 0 ms, callback: DIAG_I2c}
  RTC_CLOCK_INTEGRITY_ERROR: {<<: *row, events: 1, severity: info, delay: 0 ms, callback: DIAG_Rtc}
  RTC_BATTERY_LOW_ERROR: {<<: *row, events: 1, severity: info, delay: 0 ms, callback: DIAG_Rtc}
  FRAM_READ_CRC_ERROR: {<<: *row, events: 1, severity: info, delay: 0 ms, callback: DIAG_FramError}
  ALERT_MODE: {<<: *row, events: 1, severity: fatal, delay: 0 ms, callback: DIAG_AlertFlag}
  AEROSOL_ALERT: {<<: *row, events: 1, severity: warning, delay: 0 ms, callback: DIAG_AerosolAlert}
  SUPPLY_VOLTAGE_CLAMP_30C_LOST:
    {<<: *slow, events: 3, severity: fatal, delay: 0 ms, callback: DIAG_SupplyVoltageClamp30c}
