inputs:
  # Section 3: wired inputs.
  run: {type: bool, description: The master switch}
  brake_pedal: {type: bool}
  brake_released: {type: bool, nominal: true, description: The pedal is at the top of its stroke}
  parking_brake: {type: bool, nominal: true}
  aux_brake: {type: bool}
  turtle_button: {type: bool}
  override: {type: bool}
  disable_drive: {type: bool}
  abs_active: {type: bool}
  tow_request: {type: bool}
  forward_button: {type: bool}
  neutral_button: {type: bool}
  reverse_button: {type: bool}
  throttle_1_voltage: &analogue {unit: mV, range: [0 V, 5 V], nominal: 500 mV}
  throttle_2_voltage: *analogue
  aux_voltage: {<<: *analogue, count: 2, nominal: 1800 mV, description: The first sensor is on the precharge resistor}

  # What the board and its drivers supply. The document asks for these checks and names no signals.
  supply_voltage: {unit: mV, range: [0 V, 36 V], nominal: 24 V}
  throttle_ground_ok: {type: bool, nominal: true}
  main_feedback: {type: bool}
  precharge_feedback: {type: bool}
  watchdog_answers: {type: bool, nominal: true, description: The external watchdog follows the trigger}
  loop_time: {unit: us, range: [0 ms, 100 ms], nominal: 2 ms, description: From the start of the last tick to this}
  self_test_done: {type: bool, description: True for one tick when a requested self-test has ended}
  self_test_passed: {type: bool, nominal: true, description: "Of the last test of RAM, flash, ADC and watchdog"}
