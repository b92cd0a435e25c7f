import csv
import math
import re

import pytest

from support import SPECS

TSAL = SPECS / "tsal.yaml"
RELAYS = ("plus", "precharge", "minus")
# Widens the tolerance, so that a scenario can use a delay outside that of the circuit.
ANY_DELAY = ("range: [100 ms, 170 ms]", "range: [1 ms, 170 ms]"), ("relay_delay > 25 ms", "relay_delay > 0 ms")


def list_report_scenarios(delay):
    """Return each of the report's eight scenarios for `delay`, with the monitor that must confirm in it."""
    stuck_relay_template = "tests 2 to 4, a stuck relay [relay={}, delay={}]"
    broken_wire_template = "tests 6 to 8, a broken wire to an auxiliary contact [relay={}, delay={}]"
    return [
        (f"test 1, no error [delay={delay}, battery=600 V/2010 ms]", None),
        *((stuck_relay_template.format(relay, delay), "RELAY_IMPLAUSIBLE") for relay in RELAYS),
        (f"test 5, a broken wire to the voltage detection [delay={delay}]", "VOLTAGE_IMPLAUSIBLE"),
        *((broken_wire_template.format(relay, delay), "RELAY_IMPLAUSIBLE") for relay in RELAYS),
    ]


@pytest.fixture
def trace(safegen, tmp_path):
    def run_scenario(scenario):
        outcome = safegen("simulate", TSAL, "--scenario", scenario, "--csv", "trace.csv")
        assert outcome.status == 0, outcome
        with (tmp_path / "trace.csv").open() as stream:
            return list(csv.DictReader(stream))

    return run_scenario


def find_change_times_ms(rows, column):
    pairs = zip([{column: "0"}, *rows], rows, strict=False)
    return [int(row["time [ms]"]) for previous_row, row in pairs if row[column] != previous_row[column]]


def test_spec_is_valid_and_every_check_passes(safegen, verify):
    assert safegen("check", "--strict", TSAL).status == 0
    results = verify(TSAL)
    assert {check["status"] for check in results["checks"]} == {"passed"}
    assert {row["worst_ms"] for row in results["timing"]} == {101}
    assert "measured a model of a hard-wired circuit" in results["text"]


@pytest.mark.slow
def test_every_property_is_proved(verify):
    results = verify(TSAL, "--strict", proofs=True)
    assert results["passed"]
    assert {proof["status"] for proof in results["proofs"]} == {"proved"}


def test_generated_files_are_labelled_as_model_and_contain_no_plant(safegen, tmp_path):
    assert safegen("generate", TSAL).status == 0
    texts = {path.name: path.read_text() for path in (tmp_path / "generated/tsal").glob("tsal*.[ch]")}
    assert {"tsal_logic.c", "tsal_logic.h", "tsal_cal.c", "tsal_cal.h"} <= set(texts)
    for name, text in texts.items():
        assert "model of a hard-wired circuit" in text, name
        assert not re.search(r"link_voltage|_stuck|wire_broken|battery_voltage", text), name


@pytest.mark.parametrize("delay", ["100 ms", "170 ms"])
@pytest.mark.parametrize("number", range(1, 9))
def test_traces_match_eight_tests_of_report(trace, number, delay):
    scenario, monitor = list_report_scenarios(delay)[number - 1]
    rows = trace(scenario)
    # On after power-up, off at the 1 s mark, and on again at 4.4 s unless a fault was latched.
    assert find_change_times_ms(rows, "green") == (
        [199, 1000, 4413] if number == 1 else [] if number <= 4 else [199, 1000]
    )
    assert rows[-1]["flip_flop"] == ("LATCHED" if monitor else "ENABLED")
    if monitor:
        onset_ms = {2: 1, 3: 1, 4: 1, 6: 2000}.get(number, 1000)
        assert find_change_times_ms(rows, monitor)[0] == onset_ms + int(delay.split()[0])


def test_the_link_follows_the_formula_and_reaches_60_volts_in_45_ms(trace):
    rows = trace("precharge reaches 60 V in 45 ms")
    (command_ms,), (closed_ms,), (voltage_present_ms,) = (
        find_change_times_ms(rows, name) for name in ("minus_intent", "connected", "voltage_present")
    )
    assert (closed_ms - command_ms, voltage_present_ms - closed_ms) == (25, 45)
    for row in rows:
        charging_ms = max(int(row["time [ms]"]) - closed_ms + 1, 0)
        assert int(row["link_voltage [mV]"]) == pytest.approx(430_000 * (1 - math.exp(-charging_ms / 300)), abs=2)


def test_relays_open_in_10_ms_and_the_link_discharges_in_2_s(trace):
    rows = trace(list_report_scenarios("100 ms")[0][0])
    command_ms, opened_ms, discharged_ms = (
        find_change_times_ms(rows, name)[-1] for name in ("minus_intent", "connected", "voltage_present")
    )
    assert opened_ms - command_ms == 10
    assert discharged_ms - opened_ms == pytest.approx(2000, abs=5)


def test_a_delay_of_60_ms_fails_the_no_error_test(safegen, variant, verify):
    corners = "&corners [100 ms, 170 ms]", "&corners [60 ms, 69 ms, 70 ms]"
    spec = variant(TSAL, *ANY_DELAY, corners, ("voltage_delay > 25 ms + 45 ms", "voltage_delay > 0 ms"))
    assert [name.removeprefix("scenario/test 1, no error ") for name in verify(spec, "-k", "test 1,")["failed"]] == [
        "[delay=60 ms, battery=430 V/1720 ms]",
        "[delay=69 ms, battery=430 V/1720 ms]",
    ]
    outcome = safegen("simulate", spec, "--scenario", "test 1, no error [delay=60 ms, battery=430 V/1720 ms]")
    assert outcome.status == 1
    assert "1060 ms  tripped by VOLTAGE_IMPLAUSIBLE" in outcome.out


def test_check_rejects_minimum_delay_of_60_ms(safegen, variant):
    outcome = safegen("check", variant(TSAL, ("range: [100 ms, 170 ms]", "range: [60 ms, 170 ms]")))
    assert outcome.status == 1
    assert "the voltage delay outlasts travel and precharge" in outcome.out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "expected_failure"),
    [
        (" and plus_state == plus_intent", "", "scenario/truth table of a relay [relay=plus"),
        ("voltage_present or not relay_active", "voltage_present == relay_active", "scenario/test 1"),
        ("output_voltage > safe_voltage", "output_voltage >= safe_voltage", "scenario/truth table of the voltage"),
        ("{green: not relay_active and not voltage_present}", "{green: not relay_active}", "invariant/never green"),
        ("after: power_on_reset, when: tripped", "when: tripped", "scenario/a transient during"),
        ("    notes:", "      - {from: LATCHED, to: ENABLED, when: not tripped}\n    notes:", "scenario/only a power"),
    ],
)
def test_faulty_circuit_is_detected(variant, verify, old, new, expected_failure):
    results = verify(variant(TSAL, (old, new)), "-k", expected_failure)
    assert any(name.startswith(expected_failure) for name in results["failed"]), results["text"]
