# Stock foxBMS 2, version 1.11, by its differences from 1.10.
safegen: 1
extends: foxbms-1.10
foxbms: {version: "1.11"}

constants:
  # This version always reads a current sensor, whatever `pack.current_sensor` says.
  current_measured: true
  # It also looks at the fatal flags while the precharge contactor is closed.
  unaware_attempt: 0 ms

monitors:
  FLASHCHECKSUM: null
  CURRENT_SENSOR_CC_RESPONDING: &always {enabled: null}
  CURRENT_SENSOR_EC_RESPONDING: *always
  CURRENT_SENSOR_RESPONDING: *always
  CURRENT_SENSOR_V1_MEASUREMENT_TIMEOUT: *always
  CURRENT_SENSOR_V2_MEASUREMENT_TIMEOUT: *always
  CURRENT_SENSOR_V3_MEASUREMENT_TIMEOUT: *always
  CURRENT_SENSOR_POWER_MEASUREMENT_TIMEOUT: *always
  SBC_FIN_ERROR: {severity: fatal}
  AFE_ALARM: {events: 1, severity: warning, delay: 0 ms, debounce: updown, period: 10 ms, callback: DIAG_ErrorAfe}
