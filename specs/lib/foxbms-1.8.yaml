# Stock foxBMS 2, version 1.8. It has the values of 1.9, and keeps those of the slave in battery_system_cfg.h.
safegen: 1
extends: foxbms-1.9
foxbms: {version: "1.8"}
