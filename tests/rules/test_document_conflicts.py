"""Each contradiction in the source documents of the shipped specs is reported if a spec reproduces it."""

import pytest

from support import SPECS

BMS = SPECS / "bms.yaml"


@pytest.fixture
def check_bms_overlay(check, overlay):
    return lambda text: check(overlay(BMS, text))


@pytest.mark.parametrize(
    ("waiver", "code", "expected_text"),
    [
        ("interlock budget", "ftti-exceeded", "FSR-10 allows 200 ms, but `INTERLOCK_FEEDBACK` needs 250 ms"),
        ("chemistry", "chemistry", "called NMC, but 1500 mV to 2800 mV is the window of LTO"),
        ("cell current", "current-limits", "75 times"),
        ("current sensor level", "asil-allocation", "FSR-05 is ASIL C, but is allocated to `current sensor`"),
        ("pack voltage plausibility", "unrefined-requirement", "nothing refines FSR-11"),
    ],
)
def test_each_bms_waiver_covers_one_diagnostic(check_bms_overlay, waiver, code, expected_text):
    (diagnostic,) = check_bms_overlay(f"waivers: {{{waiver}: null}}")
    assert diagnostic.code == code
    assert expected_text in diagnostic.message


def test_input_latency_exceeds_voltage_budgets(check_bms_overlay):
    text = check_bms_overlay("inputs: {cell_voltage: {latency: 3 ms}}").assert_single("ftti-exceeded", "3 ms")
    assert "FSR-01 allows 750 ms, but `CELL_VOLTAGE_OVERVOLTAGE_MSL` needs 753 ms" in text
    assert "FSR-02" in text


def test_unrefined_functional_requirement_is_reported(check_bms_overlay):
    (diagnostic,) = check_bms_overlay("requirements: {TSR-01: {refines: FSR-01}, TSR-02: {refines: FSR-02}}")
    assert (diagnostic.code, diagnostic.subject) == ("unrefined-requirement", "FSR-12")


def test_untraced_technical_requirements_are_reported(check_bms_overlay):
    names = ["TSR-10", "TSR-11", "TSR-12", "TSR-14", "TSR-15"]
    diagnostics = check_bms_overlay(
        "requirements:\n" + "".join(f"  {name}: {{refines: null, derived: null}}\n" for name in names)
    )
    assert [(diagnostic.code, diagnostic.subject) for diagnostic in diagnostics] == [
        ("untraced-requirement", name) for name in names
    ]


@pytest.mark.parametrize("name", ["TSR-001", "tsr-01", "TSR_1"])
def test_similar_requirement_id_is_reported(check_bms_overlay, name):
    diagnostics = check_bms_overlay(
        f"requirements: {{{name}: {{text: Voltage., derived: true, verify_by: review, reason: A table.}}}}"
    )
    assert "`TSR-01`" in diagnostics.assert_single("similar-id", name, "warning")


def test_deep_discharge_at_undervoltage_limit_is_reported(check_bms_overlay):
    check_bms_overlay("cell: {voltage: {deep_discharge: 1500 mV}}").assert_single(
        "deep-discharge", "1500 mV", "warning"
    )


def test_undefined_requirements_are_reported(check):
    undefined_names = ["REQ-062", "REQ-149", *(f"REQ-{number}" for number in range(151, 158)), "REQ-165"]
    diagnostics = check(f"""
requirements:
  REQ-063: {{text: Faults trip., refines: [{", ".join(undefined_names)}], verify_by: review, reason: Prose.}}
""")
    assert [diagnostic.message for diagnostic in diagnostics] == [
        f"there is no requirement `{name}`" for name in undefined_names
    ]


def test_undefined_target_states_are_reported(check):
    diagnostics = check("""
inputs: {stop: {type: bool}, tow: {type: bool}}
machines:
  vehicle:
    initial: READY
    states: {READY: {}}
    transitions:
      - {from: READY, to: EMERGENCY_STOP, when: stop}
      - {from: READY, to: TOW_MODE, when: tow}
""")
    assert [(diagnostic.code, diagnostic.message.split()[-1]) for diagnostic in diagnostics] == [
        ("undefined-state", "`EMERGENCY_STOP`"),
        ("undefined-state", "`TOW_MODE`"),
    ]


def format_watchdog_spec(timing, ftti, parameter="default: 100 ms, range: [100 ms, 100 ms]"):
    return f"""
tick: 2 ms
calibration:
  parameters:
    time: {{type: uint32, unit: ms, {parameter}}}
inputs:
  fault: {{type: bool}}
monitors:
  FAULT: {{when: fault, severity: fatal, {timing}}}
outputs:
  drive: not tripped
safe_states:
  drive_off: not drive
requirements:
  REQ-1: {{text: The drive stops., detected_by: FAULT, safe_state: drive_off, ftti: {ftti}}}
"""


@pytest.mark.parametrize(
    ("timing", "expected_ms"),
    [("for: time", 102), ("period: 1 s", 1000), ("period: 100 ms", 100)],
    ids=["watchdog time-out", "toggled at 1 Hz", "monitored at 10 Hz"],
)
def test_slow_watchdog_exceeds_budget(check, timing, expected_ms):
    assert f"needs {expected_ms} ms" in check(format_watchdog_spec(timing, "50 ms")).assert_single(
        "ftti-exceeded", "50 ms"
    )


def test_watchdog_sampled_each_tick_meets_budget(check):
    assert check(format_watchdog_spec("period: 2 ms", "50 ms")) == []


@pytest.mark.parametrize(
    ("parameter", "ftti", "expected_ms"),
    [
        ("default: 15 s, range: [10 s, 100 s]", "30 s", 100002),
        ("default: 100 ms, range: [50 ms, 5000 ms]", "500 ms", 5002),
    ],
    ids=["level 3 delay", "BMS time-out"],
)
def test_parameter_range_exceeds_budget(check, parameter, ftti, expected_ms):
    assert f"take {expected_ms} ms" in check(format_watchdog_spec("for: time", ftti, parameter)).assert_single(
        "ftti-calibration", "["
    )


def test_level_4_delay_exceeds_budget_by_default_and_by_range(check):
    spec = format_watchdog_spec("delay: time", "10 s", "default: 15 s, range: [0 s, 100 s]")
    assert "needs 15002 ms" in check(spec).assert_single("ftti-exceeded", "10 s")
    assert check(spec.replace("15 s", "9 s")).codes == ["ftti-calibration"]
    assert check(spec.replace("delay: time", "delay: 'min(time, 9998 ms)'")) == []


def test_top_speed_range_violates_assertion(check):
    diagnostics = check("""
calibration:
  parameters:
    top_speed: {type: uint8, unit: mph, default: 25 mph, range: [8 mph, 80 mph]}
assert: [top_speed <= 25 mph]
""")
    assert "top_speed = 80 mph" in diagnostics.assert_single("assert-failed", "[8 mph")


def test_turtle_curve_exceeds_normal_curve(check):
    diagnostics = check("""
calibration:
  parameters:
    normal: &curve
      type: uint8
      unit: "%"
      x: {type: uint8, unit: "%", points: [0 %, 50 %, 100 %]}
      formula: x ^ 1.0
    turtle: {<<: *curve, formula: x ^ 0.7, below: normal}
""")
    assert "by 12 % at x = 50 %" in diagnostics.assert_single("not-below", "x ^ 0.7")


def test_the_buzzer_has_two_writers(check):
    diagnostics = check("""
inputs: {alarm: {type: bool}, rolling: {type: bool}}
machines:
  rollaway:
    initial: STILL
    states: {STILL: {buzzer: false}, ROLLING: {buzzer: true}}
    transitions: [{from: STILL, to: ROLLING, when: rolling}]
outputs:
  buzzer: alarm
""")
    assert "two writers" in diagnostics.assert_single("output-writers", "false")
