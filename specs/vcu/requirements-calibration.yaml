# Section 9 and the appendices.
requirements:
  REQ-911: {asil: C, text: Top speed and the two exponents can be calibrated.}
  REQ-912: {asil: A, text: "The ramps, regeneration and its least charge limit can be calibrated."}
  REQ-921: {asil: A, text: The fans' setpoints can be calibrated; their hysteresis is fixed.}
  REQ-931: {asil: B, text: The rise in speed that means slip can be calibrated.}
  REQ-932: {asil: B, text: The window in which it is measured can be calibrated.}
  REQ-933: {asil: B, text: "The reduction on slip, its length and its fading can be calibrated."}
  REQ-941: {asil: B, text: The torque that ends hill hold can be calibrated.}
  REQ-942: {asil: B, text: The speed below which hill hold engages can be calibrated.}
  REQ-951: {asil: D, text: The current that one percent of torque draws can be calibrated.}
  REQ-952: {asil: C, text: Regeneration is reduced as it nears the charge limit.}
  REQ-961: {asil: D, text: "Throttle tolerance, gradient, stuck variation and deadband can be calibrated."}
  REQ-962: {asil: D, text: The recovery time can be calibrated.}
  REQ-963: {asil: D, text: The speed and torque that mean unintended motion can be calibrated.}
  REQ-971: {asil: D, text: The time-outs for the motor controller and the BMS can be calibrated.}
  REQ-972: {asil: C, text: "The delays of levels 3 and 4, and the current that counts as decayed can be calibrated."}
  REQ-981: {asil: D, text: The tolerance and time-out of precharge can be calibrated.}
  REQ-991: {asil: D, text: The watchdog's time-out can be calibrated. It is served in less than half of it.}
  REQ-9101: {asil: B, text: The length of override can be calibrated.}
  REQ-9102: {asil: B, text: Override has the torque limit of turtle mode.}
  REQ-9111: {asil: D, text: "The stored calibration is checked at start, and the defaults replace a bad one."}
  REQ-9112: {asil: D, text: "The check is a CRC-16, and its failure sets a trouble code."}
  REQ-9113: {asil: C, text: "The defaults are restored and saved on a CAN command, a bad CRC or another version."}
  REQ-9121:
    asil: QM
    text: Calibration has a recommended order.
    verify_by: review
    reason: Documentation.
  REQ-A01:
    asil: D
    text: The power-up test covers ADC, watchdog, CAN, memory, sensors, calibration, contactors and isolation.
    detected_by: POST_FAILED
  REQ-A02:
    asil: D
    text: Precharge watches the transducer, the BMS, the resistor's temperature and the isolation.
    detected_by: [PRECHARGE_CHECK_FAILED, LINK_TIMEOUT]
  REQ-B01:
    asil: QM
    text: The appendix describes how to calibrate, and offers a 16 x 16 throttle map.
    verify_by: review
    reason: Documentation. The map is the parameter throttle_map.
