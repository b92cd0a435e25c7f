# The vehicle control unit of a low-speed electric shuttle, from its requirements document (draft 010).
# Where that document contradicts itself, a comment at the affected item says which interpretation is implemented.
safegen: 1
name: vcu
description: Vehicle control unit. Turns the pedal into a torque command, and supervises battery, motor and itself.
tick: 2 ms

extends:
  - vcu/calibration.yaml
  - vcu/inputs.yaml
  - vcu/messages.yaml
  - vcu/throttle.yaml
  - vcu/alarms.yaml
  - vcu/states.yaml
  - vcu/torque.yaml
  - vcu/auxiliaries.yaml
  - vcu/plant.yaml
  - vcu/requirements-functions.yaml
  - vcu/requirements-safety.yaml
  - vcu/requirements-calibration.yaml
  - vcu/invariants.yaml
  - vcu/scenarios-states.yaml
  - vcu/scenarios-throttle.yaml
  - vcu/scenarios-torque.yaml
  - vcu/scenarios-alarms.yaml
  - vcu/scenarios-recovery.yaml
  - vcu/scenarios-logging.yaml
  - vcu/scenarios-auxiliaries.yaml

waivers:
  watchdog time-out:
    code: ftti-exceeded
    subject: REQ-831/WATCHDOG_SILENT
    accepts: 102 ms
    reason: REQ-991 sets a time-out of 100 ms, and REQ-831 a budget of 50 ms. The deadline monitor meets the budget.
  watchdog range:
    code: ftti-calibration
    subject: REQ-831/WATCHDOG_SILENT
    accepts: 502 ms
    reason: REQ-991 lets the time-out be set to 500 ms.
  stop delay range:
    code: ftti-calibration
    subject: REQ-821
    accepts: 103500 ms
    reason: REQ-972 lets the delay be set to 100 s, and REQ-821 allows 30 s. A silent BMS adds 3.5 s to either.
  top speed range:
    code: assert-failed
    subject: the top speed stays within the safety case
    accepts: 80 mph
    reason: REQ-911 lets the top speed be set to 80 mph, and REQ-813 assumes 25 mph, which is the default.
