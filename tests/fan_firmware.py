"""A very small firmware with its spec, for the tests of bindings and of `safegen adapter --source`."""

SPEC = """
safegen: 1
name: fan
tick: 10 ms
inputs:
  temperature: {unit: degC, range: [0 degC, 100 degC], count: 2, nominal: 25 degC}
monitors:
  HOT: {when: max(temperature) > 60 degC, events: 3, severity: fatal, inject: {"temperature[1]": 70 degC}}
machines:
  control:
    initial: "ON"
    states: {"ON": {heater: true}, "OFF": {heater: false}}
    transitions: [{from: "ON", to: "OFF", when: tripped}, {from: "OFF", to: "ON", when: not tripped}]
outputs:
  heater: {type: bool}
safe_states:
  cooling: not heater
requirements:
  FSR-1: {asil: A, text: Switch off when hot., detected_by: [HOT], safe_state: cooling, ftti: 50 ms}
"""
FAN_C = """
static int tenths[2], count;
static enum { MODE_ON, MODE_OFF } mode;
void fan_task(void) {
    count = tenths[0] > 600 || tenths[1] > 600 ? count + (count < 3) : 0;
    mode = count == 3 ? MODE_OFF : MODE_ON;
}
"""
BOUND = """sources: [fan.c]
bind:
  fan.c:
    step: fan_task()
    inputs:
      temperature_degC: tenths[i] = value * 10
    outputs:
      heater: mode == MODE_ON
      HOT: count == 3
      tripped: mode == MODE_OFF
      control: {ON: mode == MODE_ON, OFF: mode == MODE_OFF}
"""


def write_files(directory, files):
    for name, text in files.items():
        (directory / name).parent.mkdir(parents=True, exist_ok=True)
        (directory / name).write_text(text, encoding="utf-8")
