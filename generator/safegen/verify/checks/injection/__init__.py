"""The fault-injection suite: the checks of a monitor, written once for generated logic and for firmware.

interface            `FaultInjection`, which the checks are written against
suite                the counter, delay and recovery checks
thresholds           boundary value tests
healing_conditions   the checks of `clears_when` and `released_when`
white_box            `WhiteBoxInjection`, for generated logic

`BlackBoxInjection`, for firmware, is in `safegen.verify.firmware.black_box`.
"""
