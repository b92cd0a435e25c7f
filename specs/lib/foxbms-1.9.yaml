# Stock foxBMS 2, version 1.9, by its differences from 1.10.
safegen: 1
extends: foxbms-1.10
foxbms: {version: "1.9"}

pack:
  contactor_break_current: 500 A

monitors:
  SBC_FIN_ERROR: {severity: fatal}
