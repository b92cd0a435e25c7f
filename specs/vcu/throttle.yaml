# Section 5: two sensors, checked raw at every tick, then filtered and averaged.
constants:
  sensor_low: 500 mV
  sensor_high: 4500 mV

signals:
  scaled_2: throttle_2_voltage * (2 if throttle_2_half_level else 1)
  invalid_1: throttle_1_voltage < sensor_low or throttle_1_voltage > sensor_high
  invalid_2: scaled_2 < sensor_low or scaled_2 > sensor_high
  position_1: {is: "(clamp(throttle_1_voltage, sensor_low, sensor_high) - sensor_low) / 4000 mV", unit: 0.025 %}
  position_2: {is: "(clamp(scaled_2, sensor_low, sensor_high) - sensor_low) / 4000 mV", unit: 0.025 %}

  # A reading that no foot could give is held at the last good one (REQ-074), and also trips (REQ-063).
  sampled_before: previous(true)
  jumped_1: sampled_before and abs(position_1 - previous(position_1)) > throttle_gradient
  jumped_2: sampled_before and abs(position_2 - previous(position_2)) > throttle_gradient
  good_1:
    <<: &position {unit: 0.025 %, range: [0 %, 100 %]}
    is: previous(good_1) if invalid_1 or jumped_1 else position_1
  good_2: {<<: *position, is: previous(good_2) if invalid_2 or jumped_2 else position_2}

  fused: {is: (median3(good_1) + median3(good_2)) / 2, unit: 0.01 %}
  throttle: {is: 0 % if fused < deadband else fused, unit: 0.01 %}

  # A live sensor keeps moving away from where it last was. REQ-075 gives both 5 % and 0.2 %; 0.2 % is built.
  moved_1: abs(position_1 - previous(anchor_1)) >= stuck_variation
  moved_2: abs(position_2 - previous(anchor_2)) >= stuck_variation
  anchor_1: {<<: *position, is: position_1 if moved_1 else previous(anchor_1)}
  anchor_2: {<<: *position, is: position_2 if moved_2 else previous(anchor_2)}
  pedal_is_down: fused > deadband + 3 %

  throttle_fault: >-
    THROTTLE_OUT_OF_RANGE or THROTTLE_DISAGREES or THROTTLE_JUMPED or THROTTLE_1_STUCK or THROTTLE_2_STUCK
    or THROTTLE_GROUND_LOST

# The fault list is not part of the document, so all trouble codes are assumed.
monitors:
  THROTTLE_OUT_OF_RANGE:
    when: invalid_1 or invalid_2
    severity: warning
    dtc: 0x212000
    inject: [{set: {throttle_1_voltage: 499 mV}}, {set: {throttle_2_voltage: 4501 mV}}]
  THROTTLE_DISAGREES:
    when: abs(position_1 - position_2) > throttle_tolerance
    severity: warning
    dtc: 0x213800
    inject: {throttle_1_voltage: 2 V, throttle_2_voltage: 1 V}
  THROTTLE_JUMPED:
    when: jumped_1 or jumped_2
    severity: warning
    dtc: 0x212400
    inject: {sensor_offset: 200 mV}
  THROTTLE_1_STUCK:
    when: pedal_is_down and not moved_1
    for: 100 ms
    severity: warning
    dtc: 0x212100
    inject: [{set: {throttle_1_voltage: 2500 mV, throttle_2_voltage: 2500 mV}, while: pedal_is_down}]
  THROTTLE_2_STUCK:
    when: pedal_is_down and not moved_2
    for: 100 ms
    severity: warning
    dtc: 0x212600
    inject: [{set: {throttle_1_voltage: 2500 mV, throttle_2_voltage: 2500 mV}, while: pedal_is_down}]
  THROTTLE_GROUND_LOST:
    when: not throttle_ground_ok
    severity: warning
    dtc: 0x064100
    inject: {throttle_ground_ok: false}
  THROTTLE_LOST:
    description: Both sensors are out of range
    when: invalid_1 and invalid_2
    severity: fatal
    latch: key_cycle
    dtc: 0x213500
    inject: {throttle_1_voltage: 0 V, throttle_2_voltage: 0 V}
