# The heater, with a longer debounce, one more parameter and a budget that it no longer meets.
safegen: 1
name: heater
extends: heater.yaml
monitors: {OVERTEMPERATURE: {events: 60}}
calibration: {version: 2, parameters: {spare: {type: uint8, default: 3}, max_temperature: {default: 85 degC}}}
