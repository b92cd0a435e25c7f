extends: foxbms-1.11
machines: {stock: {notes: null}}
pack: {max_string_current: 50 A, contactor_break_current: 300 A}
cell:
  chemistry: LFP
  voltage:
    nominal: 3200 mV
    max: {mol: 3550 mV, rsl: 3600 mV, msl: 3650 mV}
    min: {mol: 2700 mV, rsl: 2600 mV, msl: 2500 mV}
    deep_discharge: 2000 mV
  temperature: {charge: {min: {mol: 10 degC, rsl: 5 degC, msl: 0 degC}}}
