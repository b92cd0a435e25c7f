# The stock cell and pack of foxBMS 2, what the firmware measures of them, and a plant that closes the loop.
tick: 10 ms

cell:
  chemistry: LTO
  capacity: 3500 mAh
  energy: 10 Wh
  voltage:
    nominal: 2500 mV
    max: {mol: 2720 mV, rsl: 2750 mV, msl: 2800 mV}
    min: {mol: 1580 mV, rsl: 1550 mV, msl: 1500 mV}
    deep_discharge: cell.voltage.min.msl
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

pack:
  strings: 1
  modules_per_string: 1
  cells_per_module: 18
  parallel_cells: 1
  temperature_sensors_per_module: 8
  max_string_current: 2400 mA
  max_pack_current: pack.max_string_current * pack.strings
  contactor_break_current: 3500 mA
  contactors_outside_strings: 1
  fuse_trigger_time: 3000 ms
  max_fuse_voltage_drop: 500 mV
  fuse_in_normal_path: true
  fuse_in_charge_path: false
  rest_current: 200 mA
  no_current_threshold: 200 mA
  relaxation_time: 600 s
  discharge_is_positive: true
  current_sensor: true
  current_sensor_triggered: false
  current_sensor_voltages: 3
  current_timeout: 200 ms
  coulomb_counter_timeout: 2000 ms
  energy_counter_timeout: 2000 ms
  ignore_interlock: false
  check_can_timing: true
  balancing_inactive: true
  balancing_resistance: 100 Ohm
  gpios_per_module: 10
  gpas_per_module: 2
  open_wire_check:
    in_standby: false
    in_normal: false
    in_charge: false
    standby_period: 600 s
    normal_period: 600 s
    charge_period: 600 s
    error_period: 30 s

constants:
  # The firmware fixes these outside the generated files: changing one changes the model, not foxBMS.
  measurement_cycle: 50 ms
  request_timeout: 105 ms
  current_update_timeout: 250 ms
  voltage_channel_timeout: 300 ms
  string_voltage_tolerance: 3000 mV

  cell_full_scale: max(5000 mV, cell.voltage.max.msl + 500 mV)
  current_full_scale: >-
    max(100 kA, pack.max_string_current + 1 A, pack.max_pack_current + 1 A, pack.contactor_break_current,
    pack.parallel_cells * max(cell.current.charge.msl, cell.current.discharge.msl) + 1 A)
  cells_per_string: pack.modules_per_string * pack.cells_per_module
  discharge_sign: 1 if pack.discharge_is_positive else -1
  # Without a sensor the current is never valid: the firmware checks no limit on it, and waits for the fuse.
  current_measured: pack.current_sensor

inputs:
  cell_voltage:
    unit: mV
    range: [0 mV, cell_full_scale]
    count: [pack.strings, cells_per_string]
    nominal: cell.voltage.nominal
    period: measurement_cycle
  cell_temperature:
    unit: ddegC
    range:
      - min(-100 degC, cell.temperature.charge.min.msl, cell.temperature.discharge.min.msl)
      - max(200 degC, cell.temperature.charge.max.msl, cell.temperature.discharge.max.msl)
    count: [pack.strings, pack.modules_per_string * pack.temperature_sensors_per_module]
    nominal: >-
      clamp(clamp(25 degC, cell.temperature.discharge.min.mol + 1 ddegC, cell.temperature.discharge.max.mol - 1 ddegC),
      cell.temperature.charge.min.mol + 1 ddegC, cell.temperature.charge.max.mol - 1 ddegC)
    period: measurement_cycle
  string_current:
    unit: mA
    range: [-current_full_scale, current_full_scale]
    normal: [-pack.max_string_current, pack.max_string_current]
    count: pack.strings
    period: measurement_cycle
  pack_current: {unit: mA, range: [-current_full_scale, current_full_scale], period: measurement_cycle}
  string_voltage:
    description: As the current sensor measures it, apart from the cells
    unit: mV
    range: [0 V, cell_full_scale * cells_per_string + string_voltage_tolerance]
    count: pack.strings
    nominal: cell.voltage.nominal * cells_per_string
    period: measurement_cycle
  current_valid: &healthy {type: bool, nominal: true, normal: [true, true], period: 10 ms}
  current_updated: *healthy
  interlock_closed: {type: bool, nominal: true, period: 10 ms}
  plus_feedback: &feedback {type: bool, count: pack.strings, period: 10 ms}
  minus_feedback: *feedback
  precharge_feedback: *feedback
  close_request: {type: bool, period: 10 ms, description: The vehicle asks for power}
  # Each age is the time since that message last came.
  request_age: &age {unit: ms, range: [0 ms, 1 h], period: 10 ms}
  current_age: {<<: *age, normal: [0 ms, pack.current_timeout]}
  coulomb_counter_age: *age
  energy_counter_age: *age
  voltage_channel_age: {<<: *age, count: 3}

signals:
  highest_voltage: row_max(cell_voltage)
  lowest_voltage: row_min(cell_voltage)
  hottest: row_max(cell_temperature)
  coldest: row_min(cell_temperature)
  discharging: current_measured and foxbms.discharging(string_current)
  discharge_current: string_current * discharge_sign

outputs:
  plus: &contactor {type: bool, actuation: 50 ms}
  minus: *contactor
  precharge: *contactor
  error: {type: bool, default: false, description: The machine is in its error state}

safe_states:
  contactors_open: not plus and not minus and not precharge
  error_state: error and not plus and not minus and not precharge

plant:
  inputs:
    load: {unit: mA, range: [-current_full_scale, current_full_scale], description: What each closed string carries}
    plus_welded: {type: bool}
    minus_welded: {type: bool}
    precharge_welded: {type: bool}
  signals:
    plus_contact: plus_welded or settled(plus, 25 ms, 30 ms)
    minus_contact: minus_welded or settled(minus, 25 ms, 30 ms)
    precharge_contact: precharge_welded or settled(precharge, 25 ms, 30 ms)
  drives:
    plus_feedback: plus_contact
    minus_feedback: minus_contact
    precharge_feedback: precharge_contact
    string_current: load if plus_contact and minus_contact else 0 mA
    pack_current: sum(string_current)
    string_voltage: row_sum(cell_voltage)
