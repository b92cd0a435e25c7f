"""DCM and CDFX, the exchange formats for physical calibration values."""
