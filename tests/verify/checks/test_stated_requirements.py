"""The measured times follow a requirement's `fault`, `while` and `retries`, and correct designs pass every check."""

import pytest

from generated_as_firmware import write_firmware
from support import CASES, CORRECT_DESIGNS


@pytest.fixture
def verify_design(verify, variant):
    def run(name, *replacements):
        return verify(variant(CORRECT_DESIGNS[name], *replacements))

    return run


def get_time_failure(results):
    (message,) = (message for check, message in results["failed"].items() if check.startswith("time/"))
    return message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "times_ms"),
    [
        ("blanked-inrush", [230]),
        ("frozen-counter", [120]),
        ("hiccup", [20]),
        ("latched-timeout", [2010]),
        ("limited-retry", [70]),
        ("lost-frames", [110]),
        ("precharge", [1010]),
        ("rate-of-rise", [640]),
        ("scenario-turns-red", [50]),
        ("stuck-open", [110]),
        ("thermal-lag", [2280]),
        ("thermal-lag-injected", [2280]),
        ("two-levels", [210, 20]),
        ("voltage-window", [60, 240]),
        ("weld-check", [210]),
        ("weld-locks", [210]),
        ("weld-stated", [210]),
        ("while-derated", [110]),
        ("while-driving", [110]),
        ("while-moving", [30]),
        ("while-not-in-service", [30]),
    ],
)
def test_a_correct_design_passes_every_check(verify_design, name, times_ms):
    results = verify_design(name)
    assert (results["failed"], results["not_checked"]) == ({}, [])
    assert [row["worst_ms"] for row in results["timing"]] == times_ms
    assert ("seen only inside" in results["text"]) == name.startswith("weld")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("limited-retry", "retries: 3", "retries: 2", "`retries: 2` is used up"),
        ("hiccup", "retries: 2", "retries: 1", "`retries: 1` is used up"),
        ("while-driving", " while: m.DRIVE,", "", "over the budget"),
        ("while-moving", "while: speed > 100 rpm", "while: speed >= 100 rpm", "`DOOR` never confirmed"),
        ("while-moving", "while: speed > 100 rpm", "while: speed > 100 rpm and speed < 50 rpm", "not be injected"),
        ("one-sided", "when: abs(a - b)", "when: a - b", "the `fault` of R holds"),
        ("voltage-window", "min(cells) < 2.5 V", "min(cells) < 2.4 V", "the `fault` of R1 holds"),
        ("thermal-lag", "ftti: 5 s", "ftti: 2 s", "measured 2280 ms, over the budget"),
        ("blanked-inrush", "ftti: 300 ms", "ftti: 200 ms", "measured 230 ms, over the budget"),
        ("weld-stated", " while: not relay,", "", "`WELDED` never confirmed"),
        ("weld-stated", "welded or settled", "welded and request or settled", "`WELDED` never confirmed"),
    ],
)
def test_a_violated_requirement_fails_its_time(verify_design, name, old, new, message):
    failures = verify_design(name, (old, new))["failed"]
    assert any(message in text for check, text in failures.items() if check.startswith("time/")), failures


def test_a_budget_that_expires_before_the_while_ends_is_violated(verify_design):
    results = verify_design("while-driving", ("while: m.DRIVE", "while: m.TEST"))
    assert "over the budget" in get_time_failure(results)


def test_a_run_counts_through_all_states_of_the_while(verify_design):
    edits = ("while: m.DRIVE", "while: m.DRIVE or m.TEST"), ("after: 2 s", "after: 100 ms")
    assert verify_design("while-driving", *edits)["timing"][0]["worst_ms"] == 210


def test_a_relay_that_closes_after_a_weld_fails(verify_edited):
    results = verify_edited(CORRECT_DESIGNS["weld-check"], "*_logic.c", ("!state->trip.tripped", "true"))
    assert "WELDED has confirmed and its fault is still there" in get_time_failure(results)


def test_a_scenario_that_injects_another_fault_removes_no_start(verify_design):
    edits = [
        ("monitors:", "  hot: {type: bool}\nmonitors:\n  HOT: {when: hot and previous(relay), severity: fatal}"),
        ("residual: 100 mA}\n      - wait", "hot: true}\n      - wait"),
    ]
    results = verify_design("scenario-turns-red", *edits)
    assert [(row["worst_ms"], row["masked_by"]) for row in results["timing"]] == [(50, [])]


def test_a_scenario_that_expects_nothing_verifies_nothing(verify):
    results = verify(CASES / "wrong" / "no-expect.yaml")
    assert results["specs"][0]["requirements"]["R1"] == "not verified"


@pytest.mark.slow
@pytest.mark.parametrize(("name", "time_ms"), [("while-moving", 30), ("hiccup", 20), ("weld-stated", 210)])
def test_firmware_is_checked_against_the_same_requirements(verify, tmp_path, name, time_ms):
    spec = CORRECT_DESIGNS[name]
    results = verify(spec, "--firmware", write_firmware(spec, tmp_path / "firmware"))
    assert results["failed"] == {}
    assert [row["worst_ms"] for row in results["timing"]] == [time_ms]
