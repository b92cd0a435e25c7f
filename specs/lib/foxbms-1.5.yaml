# Stock foxBMS 2, version 1.5, by its differences from 1.6. It can be checked and audited, but not generated.
safegen: 1
extends: foxbms-1.6
foxbms: {version: "1.5"}

monitors:
  CAN_TX_QUEUE_FULL: null
  AEROSOL_ALERT: null
