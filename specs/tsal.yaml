# The green light of a Formula Student car's tractive system active light (TSAL), after the SPR23e design report.
#
# THIS IS A MODEL OF A HARD-WIRED CIRCUIT. The rules forbid software here. The model checks the circuit's timing and
# yields test vectors for a rig; its C must never drive the light.
safegen: 1
name: tsal
description: A model of the hard-wired circuit behind the green light. Its C must never drive the light.
tick: 1 ms

constants:
  safe_voltage: 60 V
  power_on_reset: {is: 200 ms, assumed: true, description: The latch is set this long after power-up}

# Nobody calibrates the circuit: these ranges are the tolerance of two RC delays into Schmitt triggers.
calibration:
  parameters:
    relay_delay:
      description: Delay of the falling edge of relays_plausible
      <<: &delay {type: uint8, unit: ms, default: 100 ms, range: [100 ms, 170 ms], serves: [EV4.10.14-latch]}
    voltage_delay:
      description: Delay of the falling edge of voltage_plausible
      <<: *delay

inputs:
  minus_intent: {type: bool, description: The negative isolation relay is told to close}
  plus_intent: {type: bool, description: The positive isolation relay is told to close}
  precharge_intent: {type: bool, description: The precharge relay is told to close}
  minus_state: {type: bool, description: The auxiliary contact of the negative relay reads closed}
  plus_state: {type: bool, description: The auxiliary contact of the positive relay reads closed}
  precharge_state: {type: bool, description: The auxiliary contact of the precharge relay reads closed}
  output_voltage: {unit: mV, range: [0 V, 600 V], description: Sensed on the vehicle's side of the relays}

signals:
  voltage_present: output_voltage > safe_voltage
  relay_active: minus_intent or plus_intent or precharge_intent or minus_state or plus_state or precharge_state
  relays_plausible:
    description: Truth table 2.1, for all three relays
    is: minus_state == minus_intent and plus_state == plus_intent and precharge_state == precharge_intent
  voltage_plausible:
    description: Truth table 2.2. Voltage with open relays is plausible, as every discharge shows it
    is: voltage_present or not relay_active

# A retriggerable delay of the falling edge: one plausible sample starts the time again.
monitors:
  RELAY_IMPLAUSIBLE:
    when: not relays_plausible
    for: relay_delay
    severity: fatal
    inject:
      - set: {minus_state: true, minus_intent: false}
      - set: {plus_state: true, plus_intent: false}
      - set: {precharge_state: true, precharge_intent: false}
      - set: {minus_state: false, minus_intent: true}
      - set: {plus_state: false, plus_intent: true}
      - set: {precharge_state: false, precharge_intent: true}
  VOLTAGE_IMPLAUSIBLE:
    when: not voltage_plausible
    for: voltage_delay
    severity: fatal
    inject: {output_voltage: 0 V, minus_intent: true, precharge_intent: true}

machines:
  flip_flop:
    model_of: a hard-wired circuit
    initial: POWERING_UP
    states:
      POWERING_UP: {green: false}
      ENABLED: {green: not relay_active and not voltage_present}
      LATCHED: {green: false}  # nothing leads out of it
    transitions:
      # The reset lets the signals settle. What is still implausible at its end clears the latch.
      - {from: POWERING_UP, to: LATCHED, after: power_on_reset, when: tripped}
      - {from: POWERING_UP, to: ENABLED, after: power_on_reset}
      - {from: ENABLED, to: LATCHED, when: tripped}
    notes:
      - gates switch at once, and the RC delays recover at once
      - voltage that stays with all relays open keeps the light off but does not latch, as in the circuit

outputs:
  green: {type: bool, description: The green light and its twin in the cockpit}

safe_states:
  held_off: not flip_flop.ENABLED and not green
  locked_out: flip_flop.LATCHED and not green

requirements:
  SG-1:
    kind: goal
    asil: QM
    text: Nobody takes a live tractive system for a dead one.
    process_time: 3 s
    assumed: true
  EV4.10.3:
    asil: QM
    text: Green shows exactly while all three relays are open and the output is at 60 V or less.
    refines: [SG-1]
  EV4.10.4:
    asil: QM
    text: The voltage is sensed inside the accumulator's enclosure.
    refines: [SG-1]
    verify_by: hardware
    reason: It depends on where the circuit is mounted.
  EV4.10.5:
    asil: QM
    text: What counts is where a relay's contacts are. One that sticks closed locks the light out.
    refines: [SG-1]
    fault:
      - minus_state and not minus_intent
      - plus_state and not plus_intent
      - precharge_state and not precharge_intent
    detected_by: [RELAY_IMPLAUSIBLE]
    safe_state: held_off
    ftti: 200 ms
    assumed: true
  EV4.10.6:
    asil: QM
    text: The red and the green light share no circuit, neither checks the other, and both may be lit at once.
    refines: [SG-1]
    verify_by: review
    reason: The red light is a circuit of its own, outside this model. No input of the model comes from it.
  EV4.10.9:
    asil: QM
    text: No software takes part.
    refines: [SG-1]
    verify_by: hardware
    reason: The circuit is built from logic gates. This spec only models it.
  EV4.10.10:
    asil: QM
    text: A labelled green light in the cockpit, visible in sunlight, is lit with the TSAL's.
    refines: [SG-1]
    verify_by: hardware
    reason: The model has one output for both lights. Wiring, label and brightness belong to the car.
  EV4.10.11:
    asil: QM
    text: The light's safe state is off. A signal that is known to be faulty never leaves it on.
    refines: [SG-1]
  EV4.10.13:
    asil: QM
    text: A broken wire to an auxiliary contact locks the light out once that relay is told to close.
    refines: [SG-1]
    fault:
      - minus_intent and not minus_state
      - plus_intent and not plus_state
      - precharge_intent and not precharge_state
    detected_by: [RELAY_IMPLAUSIBLE]
    safe_state: held_off
    ftti: 200 ms
    assumed: true
  EV4.10.14:
    asil: QM
    text: A broken wire to the voltage detection locks the light out once a relay is active.
    refines: [SG-1]
    fault:
      - output_voltage <= 60 V and (minus_intent or plus_intent or precharge_intent)
      - output_voltage <= 60 V and (minus_state or plus_state or precharge_state)
    detected_by: [VOLTAGE_IMPLAUSIBLE]
    safe_state: held_off
    ftti: 200 ms
    assumed: true
  EV4.10.14-latch:
    asil: QM
    text: Normal switching never locks the light out, and nothing but a power cycle ends a lock-out.
    refines: [SG-1]

assert:
  the relay delay outlasts the travel: {that: relay_delay > 25 ms, verifies: [EV4.10.14-latch]}
  the voltage delay outlasts travel and precharge: {that: voltage_delay > 25 ms + 45 ms, verifies: [EV4.10.14-latch]}

invariants:
  never green with a relay active or voltage present:
    always: >-
      not green or (output_voltage <= 60 V and not (minus_state or plus_state or precharge_state)
      and not (minus_intent or plus_intent or precharge_intent))
    verifies: [EV4.10.3]
  green whenever it may be:
    always: >-
      green or not flip_flop.ENABLED or output_voltage > 60 V or minus_state or plus_state or precharge_state
      or minus_intent or plus_intent or precharge_intent
    verifies: [EV4.10.3]
  a confirmed fault locks the light out:
    always: locked_out or flip_flop.POWERING_UP or not (RELAY_IMPLAUSIBLE or VOLTAGE_IMPLAUSIBLE)
    verifies: [EV4.10.5, EV4.10.11, EV4.10.13, EV4.10.14]
  only implausible signals lock the light out:
    always: >-
      not rose(flip_flop.LATCHED)
      or minus_state != minus_intent or plus_state != plus_intent or precharge_state != precharge_intent
      or (output_voltage <= 60 V and (minus_state or plus_state or precharge_state))
    verifies: [EV4.10.14-latch]
  a lock-out lasts as long as the power:
    always: locked_out or not previous(flip_flop.LATCHED)
    verifies: [EV4.10.14-latch]

plant:
  inputs:
    battery_voltage: {unit: V, range: [430 V, 600 V], nominal: 600 V}
    minus_stuck: {type: bool}
    plus_stuck: {type: bool}
    precharge_stuck: {type: bool}
    minus_wire_broken: {type: bool}
    plus_wire_broken: {type: bool}
    precharge_wire_broken: {type: bool}
    voltage_wire_broken: {type: bool}
  signals:
    minus_closed: settled(minus_intent, 25 ms, 10 ms) or minus_stuck
    plus_closed: settled(plus_intent, 25 ms, 10 ms) or plus_stuck
    precharge_closed: settled(precharge_intent, 25 ms, 10 ms) or precharge_stuck
    connected: minus_closed and (plus_closed or precharge_closed)
    link_source: {unit: mV, range: [0 V, 600 V], is: battery_voltage if connected else 0 V}
    # The discharge resistor is assumed: 2.9 kOhm takes the link from 600 V to 60 V in 2 s.
    link_resistance: 2900 Ohm if not connected else 0 Ohm if plus_closed else 1 kOhm
    link_voltage: lowpass(link_source, link_resistance * 300 uF)
    green_was_on: latch(green, false)
  drives:
    minus_state: minus_closed and not minus_wire_broken
    plus_state: plus_closed and not plus_wire_broken
    precharge_state: precharge_closed and not precharge_wire_broken
    output_voltage: 0 V if voltage_wire_broken else link_voltage

scenarios:
  power up:
    verifies: [EV4.10.3]
    steps:
      - {expect: green, not_before: 199 ms, within: 200 ms, for: 800 ms}

  a transient during the power-on reset does not latch:
    verifies: [EV4.10.14-latch]
    for_each: {input: [plus_state, minus_intent]}
    steps:
      - set: {$input: true}
      - {expect: held_off, for: 120 ms}
      - set: {$input: false}
      - {expect: green, not_before: 79 ms, within: 80 ms, for: 500 ms}

  # The report's relay sequence runs on time alone. The light is off from its first command.
  close and open the relays:
    verifies: [EV4.10.3]
    steps:
      - set: {minus_intent: true, precharge_intent: true}
      - {expect: not green, for: 1 s}
      - set: {plus_intent: true}
      - {expect: not green, for: 200 ms}
      - set: {precharge_intent: false}
      - {expect: not green, for: 200 ms}
      - set: {minus_intent: false, plus_intent: false}
      - {expect: not green, for: 100 ms}

  test 1, no error:
    verifies: [EV4.10.3, EV4.10.14-latch]
    for_each:
      delay: &corners [100 ms, 170 ms]
      battery:
        - {voltage: 600 V, discharge: 2010 ms}
        - {voltage: 430 V, discharge: 1720 ms}
    steps:
      - &at_corner {calibrate: {relay_delay: $delay, voltage_delay: $delay}}
      - set: {battery_voltage: $battery.voltage}
      - run: power up
      - run: close and open the relays
      - {expect: flip_flop.ENABLED}
      - {expect: green, not_before: $battery.discharge - 110 ms, within: $battery.discharge - 90 ms, for: 1 s}

  tests 2 to 4, a stuck relay:
    verifies: [EV4.10.5]
    for_each: {relay: [plus, precharge, minus], delay: *corners}
    steps:
      - *at_corner
      - set: {"${relay}_stuck": true}
      - {expect: held_off and RELAY_IMPLAUSIBLE, not_before: $delay + 1 ms, within: $delay + 1 ms}
      - {expect: locked_out, within: 100 ms, for: 800 ms}
      - run: close and open the relays
      - set: {"${relay}_stuck": false}
      - {expect: locked_out and not green_was_on, for: 3 s}
      - {expect: not relay_active and not voltage_present}

  test 5, a broken wire to the voltage detection:
    verifies: [EV4.10.14]
    for_each: {delay: *corners}
    steps:
      - *at_corner
      - set: {voltage_wire_broken: true}
      - run: power up
      - run: close and open the relays
      - {expect: locked_out, for: 3 s}
      - {expect: not relay_active and link_voltage < 60 V}

  tests 6 to 8, a broken wire to an auxiliary contact:
    verifies: [EV4.10.13]
    for_each: {relay: [plus, precharge, minus], delay: *corners}
    steps:
      - *at_corner
      - set: {"${relay}_wire_broken": true}
      - run: power up
      - run: close and open the relays
      - {expect: locked_out, for: 3 s}
      - {expect: not relay_active and not voltage_present}

  precharge reaches 60 V in 45 ms:
    description: The slowest case, with an empty battery. The relays travel for 25 ms from the first sample.
    verifies: [EV4.10.14-latch]
    steps:
      - set: {battery_voltage: 430 V}
      - run: power up
      - set: {minus_intent: true, precharge_intent: true}
      - wait: 1 ms
      - {expect: connected, not_before: 25 ms, within: 25 ms}
      - {expect: voltage_present, not_before: 45 ms, within: 45 ms}
      - {expect: flip_flop.ENABLED, for: 1 s}

  truth table of a relay:
    verifies: [EV4.10.5, EV4.10.13]
    for_each:
      relay: [plus, precharge, minus]
      row:
        - {intent: false, state: false, plausible: true}
        - {intent: false, state: true, plausible: false}
        - {intent: true, state: false, plausible: false}
        - {intent: true, state: true, plausible: true}
    steps:
      - set: {"${relay}_intent": $row.intent, "${relay}_state": $row.state, output_voltage: 600 V}
      - {expect: relays_plausible == $row.plausible, for: 300 ms}
      - {expect: flip_flop.ENABLED == $row.plausible}

  truth table of the voltage:
    verifies: [EV4.10.3, EV4.10.14]
    for_each:
      row:
        - {voltage: 60 V, active: false, plausible: true, green: true}
        - {voltage: 60 V, active: true, plausible: false, green: false}
        - {voltage: 60.001 V, active: false, plausible: true, green: false}
        - {voltage: 60.001 V, active: true, plausible: true, green: false}
    steps:
      - set: {output_voltage: $row.voltage, plus_intent: $row.active}
      - {expect: voltage_plausible == $row.plausible, for: 4 s}
      - {expect: flip_flop.ENABLED == $row.plausible and green == $row.green}

  each plausible moment restarts a delay:
    verifies: [EV4.10.14-latch]
    for_each:
      delay: *corners
      fault:
        - {input: plus_state, bad: false, good: true}
        - {input: output_voltage, bad: 0 V, good: 600 V}
    steps:
      - *at_corner
      - run: power up
      - set: {plus_intent: true, plus_state: true, output_voltage: 600 V}
      - set: {$fault.input: $fault.bad}
      - {expect: flip_flop.ENABLED, for: $delay}
      - set: {$fault.input: $fault.good}
      - wait: 1 ms
      - set: {$fault.input: $fault.bad}
      - {expect: locked_out, not_before: $delay + 1 ms, within: $delay + 1 ms}

  only a power cycle ends a lock-out:
    verifies: [EV4.10.14-latch]
    steps:
      - run: power up
      - set: {plus_stuck: true}
      - {expect: locked_out, within: 101 ms}
      - do: power_cycle
      - {expect: locked_out, within: 201 ms}
      - set: {plus_stuck: false}
      - {expect: locked_out, for: 1 s}
      - do: key_cycle
      - do: service
      - {expect: locked_out, for: 1 s}
      - do: power_cycle
      - run: power up
