scenarios:
  any brake lights the lamp and silences the rollaway alarm:
    verifies: [REQ-012, REQ-027, REQ-034, REQ-109]
    for_each: {brake: [brake_pedal, parking_brake, aux_brake]}
    steps:
      - run: start
      - set: {parking_brake: false}
      - {expect: buzzer and not brake_lamp, within: 2 ms, for: 50 ms}
      - set: {$brake: true}
      - {expect: brake_lamp and not buzzer, within: 2 ms, for: 50 ms}

  no rollaway alarm in gear:
    verifies: REQ-109
    steps:
      - run: select forward
      - {expect: not buzzer and not brake_lamp, for: 100 ms}

  the fans switch with 2 degC of hysteresis:
    verifies: [REQ-020, REQ-045, REQ-110, REQ-111, REQ-921]
    for_each:
      fan:
        - {output: fan_1, input: motor_heat.winding, at: 70 degC, above: 70.1 degC, low: 68 degC, below: 67.9 degC}
        - {output: fan_2, input: motor_heat.inverter, at: 65 degC, above: 65.1 degC, low: 63 degC, below: 62.9 degC}
        - {output: fan_3, input: "aux_voltage[1]", at: 2519 mV, above: 2520 mV, low: 2460 mV, below: 2459 mV}
    steps:
      - run: start
      - set: {$fan.input: $fan.at}
      - {expect: not $fan.output, for: 200 ms}
      - set: {$fan.input: $fan.above}
      - {expect: $fan.output, within: 100 ms}
      - set: {$fan.input: $fan.low}
      - {expect: $fan.output, for: 200 ms}
      - set: {$fan.input: $fan.below}
      - {expect: not $fan.output, within: 100 ms}

  an auxiliary sensor out of range only warns:
    verifies: [REQ-011, REQ-045]
    for_each: {end: [{valid: 500 mV, beyond: 499 mV}, {valid: 4500 mV, beyond: 4501 mV}]}
    steps:
      - run: start
      - set: {"aux_voltage[1]": $end.beyond}
      - {expect: control.READY and mil and alarm_level == 1, within: 102 ms}
      - set: {"aux_voltage[1]": $end.valid}
      - {expect: not mil, within: 2 ms, for: 200 ms}

  requests from the BMS:
    verifies: [REQ-011, REQ-021, REQ-025]
    steps:
      - run: boot
      - set: {run: true}
      - {expect: control.CHECKING and not (pump or charging_active or mil), within: 2 ms}
      - set: {bms_alarm.pump_request: true, bms_alarm.charging: true, bms_alarm.lamp_request: true}
      - {expect: pump and charging_active and mil and not main, within: 10 ms}

  hill hold engages at rest, and lets go when pulling away:
    verifies: [REQ-022, REQ-107, REQ-108, REQ-941, REQ-942]
    for_each:
      cause:
        - {input: pedal, held: 10 %, freed: 10.1 %}
        - {input: motor_status.torque, held: 15 %, freed: 15.1 %}
        - {input: motor_status.torque, held: -15 %, freed: -15.1 %}
    steps:
      - set: {motor_status.speed: -2 rpm}
      - run: select forward
      - set: {brake_pedal: true}
      - {expect: not hill_hold, for: 50 ms}
      - set: {motor_status.speed: -1 rpm}
      - {expect: hill_hold, within: 10 ms}
      - set: {brake_pedal: false, $cause.input: $cause.held}
      - {expect: hill_hold, for: 200 ms}
      - set: {$cause.input: $cause.freed}
      - {expect: not hill_hold, within: 20 ms}

  hill hold needs a released pedal, and does not let go in neutral:
    verifies: [REQ-107, REQ-108]
    steps:
      - run: start
      - set: {pedal: 20 %}
      - wait: 100 ms
      - set: {brake_pedal: true}
      - {expect: not hill_hold, for: 50 ms}
      - set: {pedal: 0 %}
      - {expect: hill_hold, within: 60 ms}
      - set: {brake_pedal: false, pedal: 20 %}
      - {expect: hill_hold, for: 100 ms}
