# The tractive system of an electric Formula Student car. The limits are typical ones; take yours from this season's rules.
safegen: 1
name: formula_student
description: Precharges, lets the driver start, and takes the torque or the high voltage away on a fault.
tick: 10 ms

inputs:
  pedal: {unit: "%", range: [0 %, 100 %], count: 2, description: The two accelerator sensors.}
  brake_pressure: {unit: bar, range: [0 bar, 100 bar]}
  power: {unit: kW, range: [-40 kW, 100 kW]}
  cell_voltage: {unit: mV, range: [0 V, 5 V], count: 4, nominal: 3.7 V, period: 50 ms, latency: 20 ms}
  insulation: {names: [GOOD, LOW, UNKNOWN], description: What the insulation monitor reports., latency: 100 ms}
  link_charge: {unit: "%", range: [0 %, 100 %], description: The inverter's voltage as a share of the battery's.}
  selector: {names: [OFF, ON, START], description: The driver's switch.}
  reset_button: {type: bool, description: Out of the driver's reach.}

signals:
  braking: brake_pressure > 5 bar
  cells_good: all(3 V <= cell_voltage <= 4.2 V)

monitors:
  PEDALS_DISAGREE:
    when: abs(pedal[0] - pedal[1]) > 10 %
    clears_when: max(pedal) < 5 %
    for: 100 ms
    severity: warning
    inject: {"pedal[0]": 30 %}
  BRAKING_UNDER_POWER:
    when: brake_pressure > 30 bar and power >= 5 kW
    for: 400 ms
    severity: fatal
    released_when: held(brake_pressure <= 30 bar or power < 5 kW, 10 s)
    inject: {brake_pressure: 40 bar, power: 20 kW}
  CELL_VOLTAGE:
    when: not cells_good
    period: 50 ms
    events: 6
    severity: fatal
    latch: service
    released_when: rose(reset_button)
    inject: {"cell_voltage[2]": 2.9 V}
  INSULATION:
    when: insulation != GOOD
    events: 3
    severity: fatal
    latch: service
    released_when: rose(reset_button)
    inject: {insulation: LOW}

machines:
  car:
    initial: OFF
    states:
      OFF: {}
      PRECHARGE: {precharge_relay: true}
      ACTIVE: {main_relay: true}
      SOUNDING: {main_relay: true, buzzer: true}
      DRIVING: {main_relay: true}
    transitions:
      - {from: any, to: OFF, when: tripped or selector == OFF}
      - {from: OFF, to: PRECHARGE, when: "selector == ON and previous(selector, ON) == OFF and not tripped"}
      - {from: PRECHARGE, to: ACTIVE, when: link_charge >= 95 %}
      - {from: PRECHARGE, to: OFF, after: 3 s}
      - {from: ACTIVE, to: SOUNDING, when: rose(selector.START) and braking}
      - {from: SOUNDING, to: DRIVING, after: 2 s}

outputs:
  precharge_relay: {type: bool, default: false, actuation: 20 ms}
  main_relay: {type: bool, default: false, actuation: 30 ms}
  buzzer: {type: bool, default: false}
  torque: {is: min(pedal) if car.DRIVING and not PEDALS_DISAGREE else 0 %, actuation: 10 ms}

safe_states:
  no_torque: torque == 0 %
  isolated: not main_relay and not precharge_relay

requirements:
  SG-1: {kind: goal, pl: c, text: The car does not drive against the driver's will., process_time: 1 s}
  SG-2: {kind: goal, pl: d, text: The battery causes no fire and no electric shock., process_time: 5 s}
  SR-1:
    {refines: SG-1, text: Give no torque if the pedal sensors differ by more than 10 %.,
     fault: "abs(pedal[0] - pedal[1]) > 10 %", detected_by: PEDALS_DISAGREE, safe_state: no_torque, ftti: 150 ms}
  SR-2:
    {refines: SG-1, text: Isolate the battery if the motors pull during hard braking.,
     fault: brake_pressure > 30 bar and power >= 5 kW, detected_by: BRAKING_UNDER_POWER, safe_state: isolated, ftti: 500 ms}
  SR-3:
    {refines: SG-2, text: Isolate the battery if a cell leaves its voltage window.,
     fault: [cell_voltage < 3 V, cell_voltage > 4.2 V], detected_by: CELL_VOLTAGE, safe_state: isolated, ftti: 500 ms}
  SR-4:
    {refines: SG-2, text: Isolate the battery unless the insulation is known to be good.,
     fault: [insulation == LOW, insulation == UNKNOWN], detected_by: INSULATION, safe_state: isolated, ftti: 500 ms}
  SR-5: {refines: SG-1, text: Start only with the brake pressed. Give no more torque than either sensor asks for.}
  SR-6: {refines: SG-2, text: Close the main relay only after the precharge.}

invariants:
  the start needs the brake: {always: not rose(buzzer) or brake_pressure > 5 bar, verifies: SR-5}
  no more torque than asked for: {always: all(torque <= pedal), verifies: SR-5}
  the main relay closes on a charged link: {always: not rose(main_relay) or link_charge >= 95 %, verifies: SR-6}

plant:
  drives:
    link_charge: ramp(0 % if isolated else 100 %, 100 %/s, 100 %/s)

scenarios:
  drive off:
    steps:
      - set: {selector: ON}
      - {expect: car.ACTIVE, not_before: 900 ms, within: 1 s}
      - set: {selector: START, brake_pressure: 20 bar}
      - {expect: buzzer, within: 10 ms, for: 1 s}
      - set: {selector: ON, brake_pressure: 0 bar, pedal: 50 %}
      - {expect: torque == 50 %, within: 1 s}
  the torque comes back only after the pedal was released:
    verifies: SR-1
    steps:
      - run: drive off
      - set: {"pedal[1]": 70 %}
      - {expect: no_torque, within: 110 ms}
      - set: {pedal: 50 %}
      - {expect: no_torque, for: 2 s}
      - set: {pedal: 0 %}
      - wait: 10 ms
      - set: {pedal: 20 %}
      - {expect: torque == 20 %, within: 10 ms}
  only the reset button ends an insulation fault:
    verifies: SR-4
    steps:
      - run: drive off
      - set: {insulation: LOW}
      - {expect: isolated, within: 30 ms}
      - set: {insulation: GOOD}
      - repeat: 2
        steps: [{set: {selector: OFF}}, {do: power_cycle}, {set: {selector: ON}}, {expect: isolated, for: 1 s}]
      - set: {reset_button: true, selector: OFF}
      - {expect: not tripped, within: 20 ms}
      - set: {selector: ON}
      - {expect: precharge_relay, within: 10 ms}
  a precharge that takes too long is given up:
    verifies: SR-6
    steps:
      - set: {selector: ON, link_charge: 50 %}
      - {expect: precharge_relay, within: 10 ms}
      - {expect: isolated, not_before: 3 s, within: 3 s, for: 5 s}
