import pytest

from support import HEATER


def format_comparison_spec(condition, extra_text=""):
    return f"""
constants: {{limit: 120 V}}
inputs: {{voltage: {{unit: V, range: [0 V, 100 V]}}, armed: {{type: bool}}}}
monitors:
  HIGH: {{when: "{condition}", severity: fatal}}
{extra_text}"""


@pytest.mark.parametrize(
    ("condition", "location_text", "severity", "expected_text"),
    [
        ("voltage > 100 V", '"', "error", "`voltage` is never > 100 V"),
        ("100 V < voltage", '"', "error", "`voltage` is never > 100 V"),
        ("voltage >= 0 V", '"', "error", "always >= 0 V"),
        ("voltage > limit and armed", "limit", "error", "spans 0 V to 100 V"),
        ("held(voltage > 100 V, 1 s)", "held", "error", "in `HIGH`"),
        ("voltage / 2 > 50 V", '"', "error", "the value is never > 50 V"),
        ("voltage < 0 V or armed", '"', "warning", "never < 0 V"),
    ],
)
def test_constant_comparison_is_reported(check, condition, location_text, severity, expected_text):
    assert expected_text in check(format_comparison_spec(condition)).assert_single(
        "limit-unreachable", location_text, severity
    )


@pytest.mark.parametrize("condition", ["voltage >= 100 V", "voltage > 0 V", "limit > 1 V and armed"])
def test_range_ends_and_configuration_switches_are_accepted(check, condition):
    assert check(format_comparison_spec(condition)) == []


def test_error_is_located_at_signal_and_not_at_readers(check):
    spec = format_comparison_spec(
        "high", "signals: {high: voltage > 101 V}\nrequirements: {R: {text: Trip., detected_by: HIGH}}"
    )
    check(spec).assert_single("limit-unreachable", "voltage > 101")


def test_calibration_with_unreachable_limit_is_reported(check, variant):
    range_edit = ("[60 degC, 90 degC]", "[60 degC, 200 degC]")
    assert "switches `OVERTEMPERATURE` off" in check(variant(HEATER, range_edit)).assert_single(
        "limit-unreachable", "[60", "warning"
    )
    check(variant(HEATER, range_edit, ("default: 80 degC", "default: 160 degC"))).assert_single(
        "limit-unreachable", "160"
    )


def test_narrowed_input_range_is_located_in_overlay(check, overlay, variant):
    base = variant(HEATER, ("    inject: {plate_temperature: 100 degC}\n", ""), ("81 degC", "70 degC"))
    diagnostics = check(overlay(base, "inputs: {plate_temperature: {range: [0 degC, 70 degC]}}"))
    diagnostics.assert_single("limit-unreachable", "[0 degC")
