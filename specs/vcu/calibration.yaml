# Every parameter of section 9, then those that the design needs and the document leaves open.
calibration:
  version: 1
  address: 0x08080000  # assumed
  byte_order: little
  dtc: 0x060100
  serves: [REQ-9111, REQ-9112, REQ-9113]
  parameters:
    top_speed: {type: uint8, unit: mph, default: 25 mph, range: [8 mph, 80 mph], serves: REQ-911}
    normal_exponent: {type: uint8, resolution: 0.01, default: 1.0, range: [0.5, 2.0], serves: [REQ-911, REQ-912]}
    turtle_exponent: {type: uint8, resolution: 0.01, default: 0.7, range: [0.3, 1.0], serves: [REQ-911, REQ-912]}
    ramp_up_rate: {type: uint16, unit: "%/s", default: 200 %/s, range: [100 %/s, 400 %/s], serves: REQ-912}
    ramp_down_rate: {type: uint16, unit: "%/s", default: 400 %/s, range: [200 %/s, 800 %/s], serves: REQ-912}
    regen_strength: {type: uint8, unit: "%", default: 30 %, range: [10 %, 50 %], serves: REQ-912}
    least_charge_limit:
      {type: uint16, unit: A, default: 250 A, range: [150 A, 500 A], serves: REQ-912, description: For regeneration}

    fan_1_setpoint: {type: uint8, unit: degC, default: 70 degC, range: [30 degC, 90 degC], serves: REQ-921}
    fan_2_setpoint: {type: uint8, unit: degC, default: 65 degC, range: [30 degC, 90 degC], serves: REQ-921}
    fan_hysteresis: {type: uint8, unit: degC, default: 2 degC, range: [2 degC, 2 degC], serves: REQ-921}

    slip_speed_rise: {type: uint16, unit: rpm, default: 500 rpm, range: [100 rpm, 1000 rpm], serves: REQ-931}
    slip_window: {type: uint16, unit: ms, default: 100 ms, range: [50 ms, 500 ms], serves: REQ-932}
    slip_reduction: {type: uint8, unit: "%", default: 20 %, range: [10 %, 50 %], serves: REQ-933}
    slip_hold_time: {type: uint16, unit: ms, default: 500 ms, range: [250 ms, 2000 ms], serves: REQ-933}
    slip_restore_time: {type: uint16, unit: ms, default: 1 s, range: [0.5 s, 3 s], serves: REQ-933}

    hill_hold_release_torque: {type: uint8, unit: "%", default: 15 %, range: [5 %, 30 %], serves: REQ-941}
    hill_hold_speed: {type: uint8, unit: rpm, default: 2 rpm, range: [0 rpm, 10 rpm], serves: REQ-942}

    current_per_torque: {type: uint8, unit: 0.1 A/%, default: 5.5 A/%, range: [3 A/%, 10 A/%], serves: REQ-951}

    throttle_tolerance: {type: uint8, unit: "%", default: 10 %, range: [5 %, 15 %], serves: REQ-961}
    throttle_gradient:
      {type: uint16, unit: 0.01 %, default: 1.33 %, range: [0.5 %, 3 %], serves: REQ-961, description: In one tick}
    stuck_variation: {type: uint8, unit: 0.01 %, default: 0.2 %, range: [0.1 %, 1 %], serves: REQ-961}
    deadband: {type: uint8, unit: 0.1 %, default: 2 %, range: [1 %, 5 %], serves: REQ-961}
    recovery_time: {type: uint16, unit: ms, default: 500 ms, range: [200 ms, 2000 ms], serves: REQ-962}
    unintended_speed: {type: uint16, unit: rpm, default: 100 rpm, range: [50 rpm, 500 rpm], serves: REQ-963}
    unintended_torque: {type: uint8, unit: "%", default: 10 %, range: [5 %, 20 %], serves: REQ-963}

    motor_timeout: {type: uint16, unit: ms, default: 100 ms, range: [50 ms, 5000 ms], serves: REQ-971}
    bms_timeout: {type: uint16, unit: ms, default: 100 ms, range: [50 ms, 5000 ms], serves: REQ-971}
    stop_delay:
      {type: uint8, unit: s, default: 15 s, range: [10 s, 100 s], serves: REQ-972, description: Level 3 to no drive}
    disconnect_delay:
      {type: uint8, unit: s, default: 15 s, range: [0 s, 100 s], serves: REQ-972, description: Level 4 to opening}
    disconnect_current: {type: uint8, unit: A, default: 20 A, range: [1 A, 100 A], serves: REQ-972}

    precharge_tolerance: {type: uint8, unit: "%", default: 5 %, range: [2 %, 10 %], serves: REQ-981}
    precharge_timeout: {type: uint8, unit: s, default: 10 s, range: [5 s, 30 s], serves: REQ-981}
    watchdog_timeout: {type: uint16, unit: ms, default: 100 ms, range: [50 ms, 500 ms], serves: REQ-991}
    override_time: {type: uint8, unit: s, default: 15 s, range: [5 s, 60 s], serves: REQ-9101}

    turtle_cap: {type: uint8, unit: "%", default: 50 %, range: [10 %, 80 %], assumed: true}
    throttle_2_half_level: {type: bool, default: false, assumed: true, description: The second sensor gives half}
    use_throttle_map: {type: bool, default: false, assumed: true, description: In place of the normal exponent}
    logger_required: {type: bool, default: true, assumed: true, serves: REQ-8115}
    fan_3_setpoint: {type: uint8, unit: degC, default: 60 degC, range: [30 degC, 90 degC], assumed: true}

    response:
      description: The pedal's position raised to an exponent, so that the exponents work without floating point
      type: uint16
      unit: 0.01 %
      range: [0 %, 100 %]
      x:
        type: uint16
        unit: 0.01 %
        range: [0 %, 100 %]
        points: [0 %, 2 %, 5 %, 10 %, 15 %, 20 %, 30 %, 40 %, 50 %, 60 %, 70 %, 80 %, 90 %, 100 %]
      y: {type: uint8, resolution: 0.01, range: [0.3, 2], points: [0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1, 1.25, 1.5, 1.75, 2]}
      formula: x ^ y
      serves: REQ-090
    throttle_map:
      description: Torque over pedal position and motor speed, for tuning beyond one exponent
      type: uint8
      unit: 0.5 %
      range: [0 %, 100 %]
      x: {type: uint16, unit: 0.01 %, range: [0 %, 100 %]}
      y: {type: uint16, unit: rpm, range: [0 rpm, 10000 rpm]}
      csv: throttle_map.csv
      assumed: true
    aux_sensor:
      description: The temperature at an auxiliary input
      type: int16
      unit: degC
      range: [-40 degC, 160 degC]
      x: {type: uint16, unit: mV, range: [0 V, 5 V], points: [0.5 V, 1.5 V, 2.5 V, 3.5 V, 4.5 V]}
      values: [-40 degC, 10 degC, 60 degC, 110 degC, 160 degC]
      assumed: true

assert:
  the top speed stays within the safety case: {that: top_speed <= 25 mph, verifies: REQ-813}
  the watchdog is served twice in its time-out: {that: 2 ms < watchdog_timeout * 50 %, verifies: REQ-991}
