# What the concept tells the vehicle: warnings, current limits and the fault status. It gives no identifiers, layouts
# or periods. foxBMS's own driver receives the vehicle's request and the current sensor, so those stay inputs.
messages:
  warnings:
    description: The operating limits that are passed
    id: 0x110
    direction: send
    peer: vehicle
    period: 100 ms
    length: 3
    e2e: {profile: 11, data_id: 0x110}
    serves: [FSR-01, FSR-02, FSR-04, FSR-05, FSR-06, FSR-07]
    assumed: true
    fields:
      high_voltage: {start: 16, type: bool, is: CELL_VOLTAGE_OVERVOLTAGE_MOL}
      low_voltage: {start: 17, type: bool, is: CELL_VOLTAGE_UNDERVOLTAGE_MOL}
      high_discharge_current:
        {start: 18, type: bool, is: OVERCURRENT_DISCHARGE_CELL_MOL or STRING_OVERCURRENT_DISCHARGE_MOL}
      high_charge_current: {start: 19, type: bool, is: OVERCURRENT_CHARGE_CELL_MOL or STRING_OVERCURRENT_CHARGE_MOL}
      high_temperature:
        {start: 20, type: bool, is: TEMP_OVERTEMPERATURE_CHARGE_MOL or TEMP_OVERTEMPERATURE_DISCHARGE_MOL}
      low_temperature:
        {start: 21, type: bool, is: TEMP_UNDERTEMPERATURE_CHARGE_MOL or TEMP_UNDERTEMPERATURE_DISCHARGE_MOL}
  limits:
    description: The currents that the vehicle may use
    id: 0x111
    direction: send
    peer: vehicle
    period: 100 ms
    length: 8
    e2e: {profile: 11, data_id: 0x111}
    serves: [FSR-01, FSR-02, FSR-04, FSR-05, FSR-06, FSR-07]
    assumed: true
    fields:
      charge: {start: 16, bits: 24, unit: mA, is: charge_limit}
      discharge: {start: 40, bits: 24, unit: mA, is: discharge_limit}
  fault_status:
    description: Whether a fatal fault stands, and what the contactors are told
    id: 0x112
    direction: send
    peer: vehicle
    period: 100 ms
    length: 3
    e2e: {profile: 11, data_id: 0x112}
    serves: TSR-11
    assumed: true
    fields:
      fatal: {start: 16, type: bool, is: tripped}
      error_state: {start: 17, type: bool, is: error}
      precharging: {start: 18, type: bool, is: precharge}
      closed: {start: 19, type: bool, is: plus and minus}
