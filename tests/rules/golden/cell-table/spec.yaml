safegen: 1
name: example
extends: pack.yaml
cell:
  state_of_charge: [[4100 mV, 100 %], [3700 mV, 50 %], [2700 mV, 0 %]]
  state_of_energy: [[3500 mV, 100 %], [3300 mV, 50 %], [2700 mV, 0 %]]
