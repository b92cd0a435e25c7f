safegen: 1
name: example
extends: pack.yaml
pack: {coulomb_counter_timeout: 60 s}
requirements:
  SG-1: {kind: goal, text: The charge is known., process_time: 30 s}
  FSR-1:
    text: Open when the coulomb counter falls silent.
    refines: SG-1
    while: stock.NORMAL
    detected_by: CURRENT_SENSOR_CC_RESPONDING
    safe_state: contactors_open
    ftti: 5 s
