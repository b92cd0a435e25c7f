# Stock foxBMS 2, version 1.6, by its differences from 1.7. It can be checked and audited, but not generated.
safegen: 1
extends: foxbms-1.7
foxbms: {version: "1.6"}

cell:
  voltage:
    min: {mol: 1780 mV, rsl: 1750 mV, msl: 1700 mV}

pack:
  max_string_current: 10 A
  fuse_trigger_time: 30 s
  current_sensor: false
