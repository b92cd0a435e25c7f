safegen: 1
name: example
tick: 10 ms
calibration:
  parameters:
    gain:
      type: uint8
      x: {type: uint8}
      csv: gian.csv
