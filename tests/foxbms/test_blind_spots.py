"""The behaviour of stock foxBMS in PRECHARGE, with one outlier cell and after the fuse wait, and how it is reported."""

import pytest

OVERVOLTAGE = "CELL_VOLTAGE_OVERVOLTAGE_MSL"
NO_GAP_CONDITION = "stock.NORMAL and not voltage_discarded"
SCENARIOS = """scenarios:
  closes:
    steps:
      - set: {close_request: true}
      - {expect: stock.PRECHARGE and precharge and not plus, not_before: 200 ms, within: 250 ms}
      - {expect: stock.NORMAL, not_before: 900 ms, within: 1 s}
  gives up after three attempts:
    steps:
      - set: {close_request: true, precharge_stalled: true}
      - {expect: error_state, not_before: 12 s, within: 13500 ms}
  one cell trips only near the mean:
    steps:
      - run: closes
      - set: {"cell_voltage[0][3]": 2818 mV}
      - {expect: stock.NORMAL, for: 5 s}
      - {expect: PLAUSIBILITY_CELL_VOLTAGE_SPREAD}
      - set: {"cell_voltage[0][3]": 2817 mV}
      - {expect: contactors_open, within: 1400 ms}
  only a restart ends the alert:
    steps:
      - run: closes
      - set: {load: 3500 mA}
      - {expect: error_state, not_before: 3800 ms, within: 4100 ms}
      - set: {close_request: false}
      - {expect: error_state, for: 10 s}
      - do: power_cycle
      - {expect: stock.STANDBY, for: 1 s}
  a discharge flag clears only while discharging:
    steps:
      - run: closes
      - set: {cell_temperature: 45 degC, load: 1 A}
      - {expect: TEMP_OVERTEMPERATURE_DISCHARGE_MOL, within: 5100 ms}
      - set: {cell_temperature: 25 degC, load: 0 A}
      - {expect: TEMP_OVERTEMPERATURE_DISCHARGE_MOL, for: 10 s}
      - set: {load: 1 A}
      - {expect: not TEMP_OVERTEMPERATURE_DISCHARGE_MOL, within: 5100 ms}
"""


def format_requirement(monitor=OVERVOLTAGE, condition="", ftti="2 s"):
    return f"""requirements:
  SG: {{kind: goal, asil: B, text: Stay safe., process_time: 1 min}}
  FSR:
    {{asil: B, text: Open., refines: SG, detected_by: {monitor}, safe_state: contactors_open, ftti: {ftti},
     {condition and f"while: {condition}"}}}
"""


@pytest.fixture
def blind_spot_checker(overlay, safegen):
    def run(text, version="1.11"):
        outcome = safegen("check", overlay(f"foxbms-{version}", text), "--format", "json")
        warnings = [item["message"] for item in outcome.json["diagnostics"] if item["code"] == "blind-spot"]
        return outcome.status, warnings, outcome.json["timing"][0]

    return run


# Measured with the firmware's sources on a host: until the last contactor, including onset, sampling and actuation.
@pytest.mark.parametrize(
    ("version", "precharge_ms", "failing_precharge_ms"), [("1.10", 3340, 11240), ("1.11", 2130, 4410)]
)
def test_unconditional_requirement_keeps_its_time_and_gets_warnings(
    blind_spot_checker, version, precharge_ms, failing_precharge_ms
):
    status, (precharge_warning, spread_warning), timing = blind_spot_checker(format_requirement(), version)
    assert (status, timing["worst_ms"], timing["by_start_ms"]["stock.NORMAL"]) == (0, 1450, 1450)
    assert precharge_ms <= timing["by_start_ms"]["stock.PRECHARGE"] < failing_precharge_ms
    assert failing_precharge_ms <= timing["by_start_ms"]["stock.PRECHARGE_PAUSED"]
    assert f"up to {timing['by_start_ms']['stock.PRECHARGE']} ms in PRECHARGE (over the budget)" in precharge_warning
    assert "more than 300 mV from the mean" in spread_warning
    assert [spot["name"] for spot in timing["blind_spots"]] == ["precharge", "failing precharge", "voltage spread"]
    assert "no fault in PRECHARGE" in timing["assumes"]


@pytest.mark.parametrize(
    ("condition", "remaining_blind_spots"),
    [
        (NO_GAP_CONDITION, []),
        ("stock.NORMAL", ["voltage spread"]),
        ("not voltage_discarded", ["precharge", "failing precharge"]),
        ("(stock.NORMAL or stock.STANDBY) and not voltage_discarded", ["precharge", "failing precharge"]),
    ],
)
def test_while_removes_only_the_blind_spots_it_excludes(blind_spot_checker, condition, remaining_blind_spots):
    status, warnings, timing = blind_spot_checker(format_requirement(condition=condition))
    assert (status, timing["worst_ms"], bool(warnings)) == (0, 1450, bool(remaining_blind_spots))
    assert [spot["name"] for spot in timing["blind_spots"]] == remaining_blind_spots


def test_while_that_includes_precharge_uses_the_precharge_time(blind_spot_checker):
    status, warnings, timing = blind_spot_checker(
        format_requirement(condition="not stock.ERROR and not voltage_discarded")
    )
    assert (status, warnings) == (1, [])
    assert timing["worst_ms"] > 4410


def test_precharge_feedback_needs_a_contactor_table_that_has_it(blind_spot_checker):
    text = format_requirement("PRECHARGE_CONTACTOR_FEEDBACK", "stock.NORMAL")
    assert "stock contactor table" in blind_spot_checker(text)[1][0]
    assert blind_spot_checker(f"constants: {{precharge_has_feedback: true}}\n{text}")[1] == []


def test_a_blind_spot_needs_states_or_a_condition(overlay, check):
    spec = overlay("foxbms-1.11", "machines: {stock: {model_of: mine, blind_spots: {odd: {text: now and then}}}}")
    assert "missing-key" in check(spec).codes


def test_model_matches_firmware_scenarios_and_each_start_state_is_measured(overlay, verify):
    results = verify(overlay("foxbms-1.11", format_requirement() + SCENARIOS), "-k", "scenario or time/")
    assert (results["failed"], len(results["checks"])) == ({}, 6)
    (timing,) = results["timing"]
    assert (timing["worst_ms"], timing["by_start_ms"]["stock.NORMAL"]) == (1450, 1450)
    assert timing["by_start_ms"]["stock.CLOSING_MINUS"] >= 1910
    assert "Blind spot, not in the times above" in results["text"]
