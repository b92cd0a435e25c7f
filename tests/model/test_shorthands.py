"""Chained comparisons, `repeat`, `counter`, the inherited format version, and the diagnostics for cycles."""

import re

import pytest

from safegen.compiler import check_file
from support import HEATER, apply_edits

INPUTS = "inputs:\n  x: {unit: V, range: [0 V, 9 V]}\n  go: {type: bool}\n"
MONITOR = "monitors:\n  M: {when: x > 5 V, severity: warning, %s}\n"
CYCLIC_SPEC = f"""{INPUTS}signals:
  a: b and go
  b: not a
  asked: go and not control.ON and not control.OFF
monitors:
  STUCK: {{when: x > 5 V and not relay, severity: fatal}}
  AGAIN: {{when: go and stored(AGAIN), severity: warning}}
machines:
  control:
    initial: OFF
    states: {{OFF: {{relay: false}}, ON: {{relay: true}}}}
    transitions:
      - {{from: ON, to: OFF, when: tripped}}
      - {{from: OFF, to: ON, when: asked and a}}
outputs:
  relay: {{type: bool}}
plant:
  signals: {{load: x > 1 V}}
  drives: {{x: 2 V if load else 9 V}}
"""


@pytest.mark.parametrize(
    ("text", "code", "located_text", "expected_text"),
    [
        ("outputs: {y: 1 V < x > 2 V}", "expression", "> 2", "of different directions"),
        ("outputs: {y: 1 V == x == 2 V}", "expression", "== 2", "of different directions"),
        ("outputs: {y: 1 V < x < 3 V < 4 V}", "expression", "< 4", "third comparison"),
        ("outputs: {y: 0 < (1 if 1 V < x < 3 V else 2) < 3}", "expression", "< 3}", "contains a comparison chain"),
        ("outputs: {y: 1 V < x < 3 A}", "dimension", "3 A", "voltage"),
        ("outputs: {y: 'counter(go, false, 0)'}", "out-of-range", "0)", "at least 1"),
        (MONITOR % "latch: go", "bad-value", "go}", "write `released_when: go`"),
        (MONITOR % "latch: none, released_when: go", "conflicting-keys", "released_when", "latch: none"),
        (MONITOR % "clears_when: x", "type", "x}", "expected a condition"),
        ("scenarios: {s: {steps: [{repeat: 0, steps: [wait: 1 s]}]}}", "out-of-range", "0", "1 to 10000"),
        ("scenarios: {s: {steps: [{repeat: 2}]}}", "missing-key", "{repeat", "steps"),
        ("scenarios: {s: {steps: [{repeat: 2, steps: []}]}}", "bad-value", "[]", "no steps"),
        ("scenarios: {s: {steps: [{wait: 1 s, steps: []}]}}", "conflicting-keys", "steps: []", "`repeat`"),
        ("scenarios: {s: {steps: [{repeat: 9999, steps: [wait: 1 s, wait: 2 s]}]}}", "input-limit", "9999", "exceed"),
        ("scenarios: {s: {steps: [{repeat: 2, steps: [{repeat: 3}]}]}}", "bad-value", "repeat: 3", "`run`"),
    ],
)
def test_an_error_is_located(check, text, code, located_text, expected_text):
    assert expected_text in check(f"{INPUTS}{text}\n").assert_single(code, located_text)


def test_comparison_chains_and_repeat_pass_verification(check, verify, tmp_path):
    text = f"""{INPUTS}outputs:
  inside: 5 V <= x < 7 V
  visits: counter(rose(7 V > x >= 5 V), go, 5)
scenarios:
  window:
    for_each: {{case: [{{x: 4 V, is: false}}, {{x: 5 V, is: true}}, {{x: 6 V, is: true}}, {{x: 7 V, is: false}}]}}
    steps: [{{set: {{x: $case.x}}}}, {{wait: 10 ms}}, {{expect: inside == $case.is}}]
  visits:
    for_each: {{times: [1, 4, 8]}}
    steps:
      - {{repeat: $times, steps: [{{set: {{x: 6 V}}}}, {{wait: 30 ms}}, {{set: {{x: 0 V}}}}, {{wait: 30 ms}}]}}
      - expect: visits == min($times, 5)
      - set: {{go: true, x: 6 V}}
      - {{expect: visits == 0, within: 10 ms}}
"""
    assert check(text) == []
    results = verify(tmp_path / "small.yaml")
    assert results["failed"] == {}
    assert sum("/scenario/" in item["id"] for item in results["checks"]) == 7


def test_a_reaction_time_through_a_counter_is_not_computed(variant):
    spec = variant(HEATER, ("when: not lid_closed", "when: 'counter(not lid_closed, lid_closed, 3) == 3'"))
    (note,) = (item for item in check_file(spec).diagnostics if item.code == "time-not-computed")
    assert "counter" in note.message


def test_all_cycles_are_reported_and_their_hints_break_them(check):
    diagnostics = check(CYCLIC_SPEC)
    assert diagnostics.codes == ["cycle"] * 5
    hints = [text for item in diagnostics for text in (item.help, *(label for _, label in item.related))]
    reads = {re.search(r"previous\((.*)\) here", hint)[1] for hint in hints}
    assert reads == {"b", "control.ON", "control.OFF", "relay", "stored(AGAIN)", "x"}
    lines = ["safegen: 1", "name: small", "tick: 10 ms", *CYCLIC_SPEC.splitlines()]
    locations = [
        location
        for item in diagnostics
        for location in (item.location, *(related_location for related_location, _ in item.related))
    ]
    for _, line, column, length in sorted(locations, reverse=True):
        text = lines[line - 1][column - 1 :]
        lines[line - 1] = f"{lines[line - 1][: column - 1]}previous({text[:length]}){text[length:]}"
    assert "cycle" not in check("\n".join(lines[2:]) + "\n").codes


def test_the_format_version_is_inherited(safegen, tmp_path):
    (tmp_path / "specs").mkdir()
    base, top = tmp_path / "specs" / "base.yaml", tmp_path / "specs" / "top.yaml"
    base.write_text(apply_edits(HEATER.read_text(), ("name: heater\n", "")))
    top.write_text("name: top\nextends: base.yaml\n")
    assert safegen("check", top).status == 0
    assert "top.yaml: 0 errors" in safegen("check").out
    base.write_text(apply_edits(base.read_text(), ("safegen: 1\n", "")))
    assert "inherits none" in safegen("check", top).out
