safegen: 1
name: example
tick: 10 ms
constants:
  lidTime: 100 ms
  LidTime: 200 ms
inputs:
  lid_open: {type: bool}
outputs:
  lamp: {is: "held(lid_open, lidTime)"}
  horn: {is: "held(lid_open, LidTime)"}
