# Four permanent-fail protections of the bq78350 battery gauge, with the parameters of its data flash.
# Each has three stages: Normal; Alert, while its condition holds; Trip, once that has lasted for its delay.
safegen: 1
name: permanent_fail
description: Permanent-fail protection for a pack of 15 cells, after the bq78350.
tick: 250 ms  # assumed

# The manual's I2, U1 and U2 are int16, uint8 and uint16.
calibration:
  serves: [PF-DATA]
  memory: {write_unit: 64}  # assumed: an EEPROM that rewrites a page of 64 bytes at a time
  parameters:
    sotf_threshold:
      {type: int16, unit: ddegC, default: 100 degC, range: [-40 degC, 150 degC], serves: [SOTF], assumed: true}
    sotf_delay: {type: uint8, unit: s, default: 5 s, range: [0 s, 255 s], serves: [SOTF], assumed: true}
    vimr_check_voltage:
      description: The default is the end of the measuring range, so VIMR all but never fires until this is lowered
      type: int16
      unit: mV
      default: 5000 mV
      range: [0 mV, 5000 mV]
      serves: [VIMR]
    vimr_check_current: {type: int16, unit: mA, default: 10 mA, range: [0 mA, 32767 mA], serves: [VIMR]}
    vimr_delta_threshold: {type: int16, unit: mV, default: 500 mV, range: [0 mV, 5000 mV], serves: [VIMR]}
    vimr_delta_delay: {type: uint8, unit: s, default: 5 s, range: [0 s, 255 s], serves: [VIMR]}
    vimr_duration: {type: uint16, unit: s, default: 100 s, range: [0 s, 65535 s], serves: [VIMR]}
    cfetf_off_threshold: {type: int16, unit: mA, default: 5 mA, range: [0 mA, 500 mA], serves: [CFETF]}
    cfetf_delay: {type: uint8, unit: s, default: 5 s, range: [0 s, 255 s], serves: [CFETF]}
    dfetf_off_threshold: {type: int16, unit: mA, default: -5 mA, range: [-500 mA, 0 mA], serves: [DFETF]}
    dfetf_delay: {type: uint8, unit: s, default: 5 s, range: [0 s, 255 s], serves: [DFETF]}

inputs:
  cell_voltage: {unit: mV, range: [0 mV, 5000 mV], count: 15, nominal: 3700 mV}
  current: {type: int16, unit: mA, nominal: -1 A, description: Positive while charging}
  fet_temperature: {unit: ddegC, range: [-40 degC, 150 degC], nominal: 25 degC}
  charge_request: {type: bool, nominal: true, description: The recoverable protections allow charging}
  discharge_request: {type: bool, nominal: true, description: The recoverable protections allow discharging}

signals:
  fet_too_hot: fet_temperature >= sotf_threshold
  at_rest: held(abs(current) < vimr_check_current, vimr_duration)
  imbalanced: >-
    any(cell_voltage >= vimr_check_voltage) and at_rest
    and max(cell_voltage) - min(cell_voltage) >= vimr_delta_threshold
  # A current was measured under the command of the tick before. At power-up there was none to disobey.
  charge_fet_leaks: not previous(charge_fet, true) and current >= cfetf_off_threshold
  discharge_fet_leaks: not previous(discharge_fet, true) and current <= dfetf_off_threshold

# Confirmation is the Trip stage. Only service, which erases the permanent-fail data, releases it.
monitors:
  SOTF:
    description: FET overtemperature
    when: fet_too_hot
    for: sotf_delay
    <<: &permanent {severity: fatal, latch: service}
    inject: {fet_temperature: 150 degC}
  VIMR:
    description: Voltage imbalance at rest
    when: imbalanced
    for: vimr_delta_delay
    <<: *permanent
    inject: {"cell_voltage[0]": 5000 mV, current: 0 mA}
  CFETF:
    description: The charge FET conducts while it is off
    when: charge_fet_leaks
    for: cfetf_delay
    <<: *permanent
    inject: [{set: {current: 1 A}, while: charge_blocked}]
  DFETF:
    description: The discharge FET conducts while it is off
    when: discharge_fet_leaks
    for: dfetf_delay
    <<: *permanent
    inject: [{set: {current: -1 A}, while: discharge_blocked}]

outputs:
  charge_fet: charge_request and not tripped
  discharge_fet: discharge_request and not tripped
  pf_alert_sotf: fet_too_hot and not SOTF
  pf_alert_vimr: imbalanced and not VIMR
  pf_alert_cfetf: charge_fet_leaks and not CFETF
  pf_alert_dfetf: discharge_fet_leaks and not DFETF
  pf_status_sotf: SOTF
  pf_status_vimr: VIMR
  pf_status_cfetf: CFETF
  pf_status_dfetf: DFETF
  battery_status_tca: {is: VIMR or CFETF or DFETF, description: Terminate charge alarm}
  battery_status_tda: {is: VIMR or CFETF or DFETF, description: Terminate discharge alarm}
  battery_status_ota: {is: SOTF, description: Overtemperature alarm}

safe_states:
  charge_blocked: not charge_fet
  discharge_blocked: not discharge_fet
  fets_open: not charge_fet and not discharge_fet

# The manual sets no budgets. These are the default delays and one sample, so that a longer default shows up.
requirements:
  SG-1: {kind: goal, asil: QM, text: A pack that can no longer protect itself stays out of use., assumed: true}
  SOTF:
    text: Fail for good when the FETs stay at or above their temperature limit. Set OTA.
    fault: fet_temperature >= sotf_threshold
    detected_by: [SOTF]
    ftti: 5250 ms
    <<: &protection {asil: QM, refines: [SG-1], safe_state: fets_open, assumed: true}
  VIMR:
    text: >-
      Fail for good when, after a rest, some cell is at or above the check voltage and the cells stay the threshold
      or more apart. Set TCA and TDA.
    fault: >-
      max(cell_voltage) >= vimr_check_voltage and abs(current) < vimr_check_current
      and max(cell_voltage) - min(cell_voltage) >= vimr_delta_threshold
    detected_by: [VIMR]
    ftti: 105250 ms
    <<: *protection
  CFETF:
    text: Fail for good when charge current keeps flowing through a charge FET that is off. Set TCA and TDA.
    fault: not charge_fet and current >= cfetf_off_threshold
    detected_by: [CFETF]
    ftti: 5250 ms
    <<: *protection
  DFETF:
    text: Fail for good when discharge current keeps flowing through a discharge FET that is off. Set TCA and TDA.
    fault: not discharge_fet and current <= dfetf_off_threshold
    detected_by: [DFETF]
    ftti: 5250 ms
    <<: *protection
  PF-STAGES:
    asil: QM
    text: PFAlert shows a condition that is running out its delay, and PFStatus one that has. Never both.
    refines: [SG-1]
  PF-LATCH:
    asil: QM
    text: Any permanent fail holds both FETs off, across power cycles.
    refines: [SG-1]
  PF-DATA:
    asil: QM
    text: The parameters have the types, ranges and defaults of the data flash. A damaged image gives the defaults.
    refines: [SG-1]

waivers:
  longest SOTF delay:
    subject: SOTF
    accepts: 255250 ms
    <<: &device_range
      code: ftti-calibration
      reason: The range is the device's own. A pack that lengthens the time must argue its own budget.
  longest VIMR times: {subject: VIMR, accepts: 65790250 ms, <<: *device_range}
  no rest current: {code: limit-unreachable, subject: VIMR, accepts: 0 mA, reason: The range is the device's own.}
  longest CFETF delay: {subject: CFETF, accepts: 255250 ms, <<: *device_range}
  longest DFETF delay: {subject: DFETF, accepts: 255250 ms, <<: *device_range}

invariants:
  any status bit holds both FETs off:
    always: fets_open or not (pf_status_sotf or pf_status_vimr or pf_status_cfetf or pf_status_dfetf)
    verifies: [PF-LATCH]
  an alert alone opens nothing:
    always: tripped or (charge_fet == charge_request and discharge_fet == discharge_request)
    verifies: [PF-STAGES]
  never alert and status together:
    always: >-
      not (pf_alert_sotf and pf_status_sotf) and not (pf_alert_vimr and pf_status_vimr)
      and not (pf_alert_cfetf and pf_status_cfetf) and not (pf_alert_dfetf and pf_status_dfetf)
    verifies: [PF-STAGES]
  the alarms follow the status bits:
    always: >-
      battery_status_ota == pf_status_sotf and battery_status_tca == battery_status_tda
      and battery_status_tca == (pf_status_vimr or pf_status_cfetf or pf_status_dfetf)
    verifies: [SOTF, VIMR, CFETF, DFETF]
  # The Normal and Alert rows of the manual's tables, on the inputs themselves.
  until it trips, SOTF alerts just while the FETs are too hot:
    always: pf_status_sotf or pf_alert_sotf == (fet_temperature >= sotf_threshold)
    verifies: [SOTF, PF-STAGES]
  until it trips, VIMR alerts just while rested cells differ:
    always: >-
      pf_status_vimr or pf_alert_vimr == (max(cell_voltage) >= vimr_check_voltage
      and held(abs(current) < vimr_check_current, vimr_duration)
      and max(cell_voltage) - min(cell_voltage) >= vimr_delta_threshold)
    verifies: [VIMR, PF-STAGES]
  until it trips, CFETF alerts just while current passes the open FET:
    always: pf_status_cfetf or pf_alert_cfetf == (previous(not charge_fet) and current >= cfetf_off_threshold)
    verifies: [CFETF, PF-STAGES]
  until it trips, DFETF alerts just while current passes the open FET:
    always: pf_status_dfetf or pf_alert_dfetf == (previous(not discharge_fet) and current <= dfetf_off_threshold)
    verifies: [DFETF, PF-STAGES]

plant:
  inputs:
    demand: {type: int16, unit: mA, nominal: -1 A, description: What flows if the FETs let it}
    charge_fet_shorted: {type: bool}
    discharge_fet_shorted: {type: bool}
  signals:
    conducting: (charge_fet or charge_fet_shorted) if demand > 0 mA else (discharge_fet or discharge_fet_shorted)
  drives:
    current: demand if conducting else 0 mA

# A condition is first sampled one tick after `set`, so a trip comes one tick after the delay.
scenarios:
  bring each protection to the brink:
    description: Both FETs are off and the pack has rested. A lower check voltage lets VIMR fire.
    verifies: [PF-STAGES]
    steps:
      - calibrate: {vimr_check_voltage: 4000 mV}
      - set: {charge_request: false, discharge_request: false, cell_voltage: 3600 mV, "cell_voltage[14]": 4000 mV}
      - {expect: at_rest and not tripped, within: 101 s}
      - {expect: not (pf_alert_sotf or pf_alert_vimr or pf_alert_cfetf or pf_alert_dfetf)}

  one step short is normal, and the limit alerts and trips:
    verifies: [SOTF, VIMR, CFETF, DFETF, PF-STAGES]
    for_each:
      pf: &protections
        - {bit: sotf, delay: sotf_delay, input: fet_temperature, short: 99.9 degC, limit: 100 degC}
        - {bit: vimr, delay: vimr_delta_delay, input: "cell_voltage[3]", short: 3501 mV, limit: 3500 mV}
        - {bit: cfetf, delay: cfetf_delay, input: current, short: 4 mA, limit: 5 mA}
        - {bit: dfetf, delay: dfetf_delay, input: current, short: -4 mA, limit: -5 mA}
    steps:
      - run: bring each protection to the brink
      - set: {$pf.input: $pf.short}
      - {expect: not pf_alert_$pf.bit and not tripped, for: 300 s}
      - set: {$pf.input: $pf.limit}
      - {expect: pf_alert_$pf.bit and not tripped, for: 5 s}
      - {expect: pf_status_$pf.bit and not pf_alert_$pf.bit, within: 250 ms}

  a condition that breaks off just before its delay starts again:
    verifies: [SOTF, VIMR, CFETF, DFETF, PF-STAGES]
    for_each: {pf: *protections, delay: [5 s, 255 s]}
    steps:
      - run: bring each protection to the brink
      - calibrate: {$pf.delay: $delay}
      - set: {$pf.input: $pf.limit}
      - {expect: pf_alert_$pf.bit and not tripped, for: $delay}
      - set: {$pf.input: $pf.short}
      - {expect: not pf_alert_$pf.bit and not tripped, for: 250 ms}
      - set: {$pf.input: $pf.limit}
      - {expect: pf_alert_$pf.bit and not tripped, for: $delay}
      - {expect: pf_status_$pf.bit, within: 250 ms}

  a delay of 0 trips at the first sample:
    verifies: [SOTF, VIMR, CFETF, DFETF]
    for_each: {pf: *protections}
    steps:
      - run: bring each protection to the brink
      - calibrate: {$pf.delay: 0 s}
      - set: {$pf.input: $pf.short}
      - {expect: not tripped, for: 1 s}
      - set: {$pf.input: $pf.limit}
      - {expect: pf_status_$pf.bit and not pf_alert_$pf.bit, for: 250 ms}

  a trip outlasts its cause and a power cycle:
    verifies: [PF-LATCH]
    for_each: {pf: *protections}
    steps:
      - run: bring each protection to the brink
      - set: {$pf.input: $pf.limit}
      - {expect: pf_status_$pf.bit, within: 5250 ms}
      - set: {$pf.input: $pf.short, charge_request: true, discharge_request: true}
      - {expect: pf_status_$pf.bit and fets_open, for: 1 min}
      - do: key_cycle
      - do: power_cycle
      - {expect: pf_status_$pf.bit and fets_open}
      - {expect: pf_status_$pf.bit and fets_open, for: 1 min}

  VIMR needs a cell at the check voltage, and less than the check current:
    verifies: [VIMR]
    for_each:
      edge:
        - {input: "cell_voltage[7]", short: 3999 mV, limit: 4000 mV, rest: 0 s}
        - {input: current, short: 10 mA, limit: 9 mA, rest: 100 s}
        - {input: current, short: -10 mA, limit: -9 mA, rest: 100 s}
    steps:
      - calibrate: {vimr_check_voltage: 4000 mV}
      - set: {cell_voltage: 3400 mV, "cell_voltage[7]": 4000 mV, current: 0 mA}
      - set: {$edge.input: $edge.short}
      - {expect: not pf_alert_vimr and not tripped, for: 300 s}
      - set: {$edge.input: $edge.limit}
      - {expect: pf_alert_vimr, not_before: $edge.rest + 250 ms, within: $edge.rest + 250 ms}
      - {expect: pf_status_vimr, not_before: 5 s, within: 5 s}

  a rest that breaks off just before its duration starts again:
    verifies: [VIMR]
    for_each:
      time:
        - {rest: 0 s, delay: 5 s}
        - {rest: 100 s, delay: 5 s}
        - {rest: 65535 s, delay: 255 s}
    steps:
      - calibrate: {vimr_check_voltage: 4000 mV, vimr_duration: $time.rest, vimr_delta_delay: $time.delay}
      - wait: 250 ms
      - set: {"cell_voltage[0]": 4200 mV, demand: 0 mA}
      - wait: $time.rest
      - {expect: not pf_alert_vimr and not tripped}
      - set: {demand: 10 mA}
      - wait: 250 ms
      - set: {demand: 0 mA}
      - {expect: pf_alert_vimr, not_before: $time.rest + 250 ms, within: $time.rest + 250 ms}
      - {expect: pf_status_vimr and fets_open, not_before: $time.delay, within: $time.delay}

  by default VIMR ignores any cell below 5000 mV:
    verifies: [VIMR]
    steps:
      - set: {cell_voltage: 2500 mV, "cell_voltage[0]": 4999 mV, demand: 0 mA}
      - {expect: not pf_alert_vimr and not tripped, for: 1 h}

  a shorted FET shows only once it is switched off:
    verifies: [CFETF, DFETF]
    for_each:
      fet:
        - {side: charge, bit: cfetf, demand: 2 A}
        - {side: discharge, bit: dfetf, demand: -2 A}
    steps:
      - set: {demand: $fet.demand, "${fet.side}_request": false}
      - wait: 250 ms
      - {expect: current == 0 mA and not pf_alert_$fet.bit, for: 1 min}
      - set: {"${fet.side}_request": true}
      - wait: 250 ms
      - set: {"${fet.side}_fet_shorted": true}
      - {expect: current == $fet.demand and not pf_alert_$fet.bit, for: 1 min}
      - set: {"${fet.side}_request": false}
      - {expect: pf_status_$fet.bit and battery_status_tca and fets_open, not_before: 5500 ms, within: 5500 ms}
