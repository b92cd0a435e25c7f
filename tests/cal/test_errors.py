"""Typical errors in a calibration section, each with its expected diagnostic."""

import pytest

from calibration_support import PUMP, load_layout, open_spec_session
from safegen.verify.checks.calibration import CalibrationBlockDriver
from support import HEATER


def test_a_decimal_default_is_converted_exactly():
    assert load_layout(HEATER).calibration.parameters["fan_gain"].default == 2112


@pytest.mark.parametrize(
    ("base", "old", "new", "code", "expected_source_text"),
    [
        (HEATER, "[50 ms, 200 ms]", "[50 ms, 400 ms]", "ftti-calibration", "[50 ms, 400 ms]"),
        (HEATER, "    fan_gain:", "    union:", "c-name", "union"),
        (PUMP, "    gain:", "    lidTime: {type: bool, default: no}\n    LidTime:", "c-name", "LidTime"),
        (PUMP, "[1000 rpm, 2000 rpm, 4000 rpm]", "[0 rpm, 20 rpm, 10 rpm]", "axis-order", "10 rpm"),
        (PUMP, "[-20 degC, 0 degC,", "[-20 degC, -200 ddegC,", "axis-order", "-200 ddegC"),
        (PUMP, "[0 degC, 100 degC]", "[0 degC, 0.4 degC]", "inexact-value", "0.4 degC"),
        (PUMP, "[2.1 A, 2.2 A, -32.3 A]", "[2.1 A, 2.2 A]", "bad-value", "[2.1 A"),
        (PUMP, "-32.3 A", "-50.1 A", "out-of-range", "-50.1 A"),
        (PUMP, "100000 s}", "100000 s, id: 7}", "duplicate-id", "7}"),
        (PUMP, "0x0800FFF0", "0xFFFFFFF0", "image-address", "0xFFFFFFF0"),
    ],
)
def test_the_error_points_at_the_value_to_change(base, old, new, code, expected_source_text, variant, safegen):
    path = variant(base, (old, new))
    outcome = safegen("check", path, "--format", "json")
    (error,) = (item for item in outcome.json["diagnostics"] if item["severity"] == "error")
    assert (outcome.status, error["code"]) == (1, code)
    assert path.read_text().splitlines()[error["line"] - 1][error["column"] - 1 :].startswith(expected_source_text)


def test_a_bad_image_gives_the_defaults_and_a_dtc():
    session = open_spec_session(HEATER)
    layout = session.bench.layout
    tuned_image = layout.encode_image([700, 60, 1])
    for image, status in (
        (b"\xff" * layout.size, "SG_CAL_MISSING"),
        (bytes(layout.size), "SG_CAL_MISSING"),
        (tuned_image[:-1], "SG_CAL_BAD_LAYOUT"),
        (layout.encode_image([700, 201, 1]), "SG_CAL_BAD_VALUE"),
    ):
        block = CalibrationBlockDriver(session)
        assert (block.load_image(tuned_image), block.c.dtc_stored, block.values) == ("SG_CAL_OK", False, [700, 60, 1])
        assert (block.load_image(image), block.c.dtc_stored, block.values) == (status, True, [800, 100, 2112])
