# The heater, with one more parameter.
safegen: 1
name: heater
extends: heater.yaml
calibration: {version: 2, parameters: {spare: {type: uint8, default: 3}, max_temperature: {default: 85 degC}}}
