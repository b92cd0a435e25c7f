# Stock foxBMS 2, version 1.10: its configuration, and a model of how it reacts.
safegen: 1
extends: [foxbms/pack.yaml, foxbms/diagnoses.yaml, foxbms/machine.yaml, foxbms/firmware.yaml]
foxbms: {version: "1.10"}
