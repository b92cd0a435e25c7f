"""Timed interval analysis: the values that the logic settles at, and worst-case times. Needs no solver or compiler."""
