# What stock foxBMS 2 does beyond its table of diagnoses. A spec without the machine `stock` gets none of it.
part_of: stock

constants:
  # The firmware fixes these in plausibility_cfg.h and bms_cfg.h.
  voltage_spread_tolerance: 300 mV
  temperature_spread_tolerance: 10 degC
  precharged_below: 50 mA
  wait_after_closing: 200 ms
  closing_timeout: 5 s
  precharge_attempt: 2 s
  pause_after_precharge: 3 s
  time_between_precharges: 10 s
  # The stock contactor table gives the precharge contactor no feedback.
  precharge_has_feedback: false

  # The firmware starts a delay when it first looks at a flag, and reacts at a later look. So a trip waits for at most
  # two pauses between looks. Up to version 1.10, the firmware does not look while the precharge contactor is closed.
  unaware_attempt: precharge_attempt
  unaware_in_precharge: max(unaware_attempt + wait_after_closing, 2 * wait_after_closing) + wait_after_precharge + 50 ms
  unaware_in_failing_precharge: >-
    max(closing_timeout, pause_after_precharge) + unaware_attempt + 50 ms
    + (pause_after_precharge + unaware_attempt if unaware_attempt > 0 ms else wait_after_precharge)

inputs:
  precharge_stalled: {type: bool, period: measurement_cycle, description: The bus stays 1 V or more below the string}

signals:
  # The spread check discards each value that is too far from the mean of its string.
  string_mean_voltage: {is: row_sum(cell_voltage) / cells_per_string, unit: mV}
  string_mean_temperature:
    {is: row_sum(cell_temperature) / (pack.modules_per_string * pack.temperature_sensors_per_module), unit: ddegC}
  voltage_outlier: abs(cell_voltage - string_mean_voltage) > voltage_spread_tolerance
  temperature_outlier: abs(cell_temperature - string_mean_temperature) > temperature_spread_tolerance
  # A single value is its own mean.
  voltage_discarded: cells_per_string > 1 and any(voltage_outlier)
  temperature_discarded: pack.modules_per_string * pack.temperature_sensors_per_module > 1 and any(temperature_outlier)
  highest_voltage: row_max(0 mV if voltage_outlier else cell_voltage)
  lowest_voltage: row_min(cell_full_scale if voltage_outlier else cell_voltage)
  hottest: row_max(-3000 degC if temperature_outlier else cell_temperature)
  coldest: row_min(3000 degC if temperature_outlier else cell_temperature)

  current_known: current_valid and current_updated and current_age <= current_update_timeout
  precharge_complete: >-
    not (precharge_stalled or PLAUSIBILITY_PACK_VOLTAGE or CURRENT_SENSOR_V3_MEASUREMENT_TIMEOUT)
    and (not current_measured or (current_known and all(abs(string_current) < precharged_below)))
  # After power-up the firmware first waits for a request for STANDBY. It also lets the precharge resistor cool.
  ready_to_close: latch(not close_request, false) and not stretched(rose(previous(precharge)), time_between_precharges)
  last_precharge_attempt: >-
    held(previous(stock.PRECHARGE_PAUSED or stock.PRECHARGE_REPEATED), 2 * pause_after_precharge + precharge_attempt)
  supply_lost: SUPPLY_VOLTAGE_CLAMP_30C_LOST
  # The firmware raises ALERT_MODE when it has waited for the fuse in vain, and only a restart clears that.
  alert_latched: >-
    latch(rose(previous(stock.OPENING_IN_TURN)) and not previous(current_measured and current_known
    and all(abs(string_current) < pack.contactor_break_current), true), false)
  # ROUNDING_DELAY is also where a precharge ends that has failed.
  fault_seen: latch(tripped or alert_latched or previous(stock.ROUNDING_DELAY), previous(error))

monitors:
  PLAUSIBILITY_CELL_VOLTAGE_SPREAD:
    when: voltage_discarded
    inject: {"cell_voltage[0][0]": 0 mV}
  PLAUSIBILITY_CELL_TEMPERATURE_SPREAD:
    when: temperature_discarded
    inject: {"cell_temperature[0][0]": -100 degC}
  CURRENT_MEASUREMENT_TIMEOUT: {when: not current_updated or current_age > current_update_timeout}
  # The firmware counts these only for the present direction of the current.
  TEMP_OVERTEMPERATURE_CHARGE_MSL: &charge {clears_when: not all(discharging)}
  TEMP_OVERTEMPERATURE_CHARGE_RSL: *charge
  TEMP_OVERTEMPERATURE_CHARGE_MOL: *charge
  TEMP_UNDERTEMPERATURE_CHARGE_MSL: *charge
  TEMP_UNDERTEMPERATURE_CHARGE_RSL: *charge
  TEMP_UNDERTEMPERATURE_CHARGE_MOL: *charge
  TEMP_OVERTEMPERATURE_DISCHARGE_MSL: &discharge {clears_when: any(discharging)}
  TEMP_OVERTEMPERATURE_DISCHARGE_RSL: *discharge
  TEMP_OVERTEMPERATURE_DISCHARGE_MOL: *discharge
  TEMP_UNDERTEMPERATURE_DISCHARGE_MSL: *discharge
  TEMP_UNDERTEMPERATURE_DISCHARGE_RSL: *discharge
  TEMP_UNDERTEMPERATURE_DISCHARGE_MOL: *discharge
