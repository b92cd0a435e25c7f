"""The semantics of expressions, blocks, monitors and `extends`, observed on the compiled C."""

from fractions import Fraction

import pytest

from safegen.compiler import check_file
from support import HEATER

pytestmark = pytest.mark.xdist_group("language")

LANGUAGE_SPEC = """\
safegen: 1
name: playground
tick: 10 ms
constants: {limit: twice / 2, twice: 7 V}
inputs:
  u: {unit: mV, range: [-10 V, 10 V]}
  i: {unit: 0.1 A, range: [1 A, 500 A], nominal: 1 A}
  grid: {range: [-9, 9], count: [2, 3]}
  a: {type: bool}
  b: {type: bool}
outputs:
  power: {is: u * i, unit: W}
  wide: {is: u * u * i / 1 V, unit: mW}
  resistance: {is: u / i, unit: mOhm}
  half: (u + 1 mV) / 2
  mixed: max(u, 0.5 V) + limit
  above: u > limit
  choice: -u if a and not b else abs(u)
  rows: row_sum(grid)
  spread: max(grid) - min(row_max(grid)) + grid[1][2]
  centred: any(grid - row_min(grid) > 10)
  before: previous(u, 1 V)
  steady: held(a, 30 ms)
  tail: stretched(a, 20 ms)
  relay: settled(a, 10 ms, 30 ms)
  up: rose(a)
  down: fell(a)
  memory: latch(a, b)
  pulse: every(30 ms)
  median: median3(u)
  ramped: ramp(u, 100 V/s, 200 V/s, b)
  late: delayed(u, 20 ms)
  smooth: lowpass(u, 1 s)
  presses: {is: "min(previous(presses) + (1 if rose(a) else 0), 3)", range: [0, 3]}
monitors:
  RUN: {when: a, events: 3, severity: info}
  BALANCE: {when: a, events: 3, debounce: updown, severity: info}
  SPAN: {when: a, for: 25 ms, severity: info}
  EACH: {when: grid > 0, events: 2, severity: info}
  KEYED: {when: b, latch: key_cycle, severity: info}
  SLOW: {severity: fatal, delay: 100 ms}
  QUICK: {severity: fatal, delay: 20 ms, period: 30 ms}
"""


@pytest.fixture(scope="module")
def spec_path(tmp_path_factory):
    path = tmp_path_factory.mktemp("language") / "playground.yaml"
    path.write_text(LANGUAGE_SPEC)
    return path


@pytest.fixture
def logic(safegen_logic, spec_path):
    return safegen_logic(spec_path)


def record_response(logic, name, values, output):
    outputs = []
    for value in values:
        logic.set(name, value)
        logic.run("10 ms")
        outputs.append(logic[output])
    return outputs


def parse_bits(text):
    return [character == "1" for character in text]


@pytest.mark.parametrize(
    ("output", "value"),
    [
        ("power", -1750),
        ("wide", 6_128_500),
        ("resistance", -7),
        ("half", -1750),
        ("mixed", 4000),
        ("above", False),
        ("choice", 3501),
    ],
)
def test_arithmetic_is_exact_and_truncates_towards_zero(logic, output, value):
    logic.set("u", "-3501 mV")
    logic.set("i", "500 A")
    logic.run("10 ms")
    assert logic[output] == value


def test_division_by_a_literal_is_exact(logic):
    assert record_response(logic, "u", ["2 mV"], "half") == [Fraction(3, 2)]


def test_an_out_of_range_input_saturates(logic):
    logic.set("u", "2000 V")
    logic.set("i", "0 A")
    logic.run("10 ms")
    assert (logic["power"], logic["resistance"]) == (10, 10_000)


def test_arrays_reduce_and_broadcast(logic):
    for index, value in {(0, 0): 1, (0, 2): 2, (1, 1): -9, (1, 2): 7}.items():
        logic.set("grid", value, at=index)
    logic.run("10 ms")
    assert (logic["rows"], logic["spread"], logic["centred"]) == ([3, -2], 7 - 2 + 7, True)


@pytest.mark.parametrize(
    ("output", "expected"),
    [
        ("steady", "00000000110000"),
        ("tail", "11111111111100"),
        ("relay", "01111111111110"),
        ("up", "10010100000000"),
        ("down", "00101000001000"),
        ("memory", "11111111111111"),
        ("pulse", "00100100100100"),
        ("RUN", "00000001110000"),
        ("BALANCE", "00000011111100"),
        ("SPAN", "00000000110000"),
    ],
)
def test_blocks_and_counters_over_time(logic, output, expected):
    assert record_response(logic, "a", parse_bits("11010111110000"), output) == parse_bits(expected)


@pytest.mark.parametrize(
    ("output", "expected"),
    [
        ("before", [0, 5, 0, 5, 5, -5]),
        ("median", [0, 0, 5, 5, 5, -5]),
        ("ramped", [1, 0, 1, 2, 0, -2]),
        ("late", [0, 0, 5, 0, 5, 5]),
    ],
)
def test_numeric_blocks_over_time(logic, output, expected):
    volts = [f"{value} V" for value in (5, 0, 5, 5, -5, -5)]
    assert record_response(logic, "u", volts, output) == [value * 1000 for value in expected]


def test_previous_starts_from_its_initial_value(logic):
    assert logic["before"] == 1000


def test_a_low_pass_reaches_63_percent_in_its_time_constant(logic):
    logic.set("u", "10 V")
    logic.run("1 s")
    assert logic["smooth"] == 6321


def test_a_signal_can_read_its_previous_value(logic):
    assert record_response(logic, "a", parse_bits("10110101"), "presses") == [1, 1, 2, 2, 2, 3, 3, 3]


def test_each_element_of_an_array_has_its_own_counter(logic):
    for index in ((0, 0), (0, 1), (1, 2)):
        logic.set("grid", 0)
        logic.set("grid", 1, at=index)
        logic.run("10 ms")
        assert not logic["EACH"]
    logic.run("10 ms")
    assert logic["EACH"]


def test_a_key_cycle_releases_only_an_inactive_fault(logic):
    assert record_response(logic, "b", parse_bits("100"), "KEYED") == parse_bits("111")
    logic.set("b", True)
    logic.key_cycle()
    assert record_response(logic, "b", parse_bits("10"), "KEYED") == parse_bits("11")
    logic.key_cycle()
    assert record_response(logic, "b", parse_bits("0"), "KEYED") == parse_bits("0")


def test_the_earliest_deadline_trips_and_the_latest_ends_the_trip(logic):
    for monitor in ("SLOW", "QUICK"):
        logic.set(monitor, True)
        logic.set(monitor, False)
    assert logic.run_until(lambda: logic["tripped"], within="1 s") == 30 + 20
    logic.run_until(lambda: not logic["tripped"], within="1 s")
    assert logic.time_ms == 10 + 100 + 10


def test_mappings_merge_lists_replace_and_null_removes(overlay):
    text = """\
monitors:
  OVERTEMPERATURE: {events: 40}
  LID_OPEN: null
requirements:
  FSR-1: {refines: [SG-2]}
  FSR-2: null
"""
    spec = check_file(overlay(HEATER, text)).valid_spec
    assert list(spec.monitors) == ["OVERTEMPERATURE"]
    assert (spec.monitors["OVERTEMPERATURE"].events.type.low, spec.monitors["OVERTEMPERATURE"].delay.type.low) == (
        40,
        200,
    )
    assert [name.text for name in spec.requirements["FSR-1"].refines] == ["SG-2"]


def test_a_shared_base_overrides_neither_overlay(overlay, tmp_path):
    (tmp_path / "quick.yaml").write_text(f"extends: {HEATER}\nmonitors: {{OVERTEMPERATURE: {{events: 10}}}}\n")
    (tmp_path / "cool.yaml").write_text(f"extends: {HEATER}\nmonitors: {{OVERTEMPERATURE: {{delay: 10 ms}}}}\n")
    assert check_file(overlay("[quick.yaml, cool.yaml]")).fault_paths[0].worst_ms == 100 + 10 + 50
