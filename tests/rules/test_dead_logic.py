"""Warnings on unread names, latches and injections. Each has a similar valid case that must give no warning."""

import pytest

from support import CASES, CORRECT_DESIGNS

SMALL_SPEC = """\
inputs:
  t: {unit: degC, range: [0 degC, 200 degC], nominal: 20 degC}
  u: {unit: degC, range: [0 degC, 200 degC], nominal: 20 degC}
  key: {type: bool}
calibration:
  parameters:
    top: {type: int16, unit: degC, default: 80 degC, range: [70 degC, 90 degC]}
    gap: {type: int16, unit: ddegC, default: 5 degC, range: [0 degC, 10 degC]}
    low: {type: int16, unit: degC, default: 60 degC, range: [50 degC, 75 degC]}
signals: {hot: t > 80 degC, all: key and t > u}
"""


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("unread-input", ["unread-input"]),
        ("hysteresis-inverted", ["latch-overlap"]),
        ("shared-monitor", ["shared-monitor"]),
        ("no-expect", ["unread-input", "empty-scenario"]),
    ],
)
def test_faulty_design_gives_expected_warning(check, name, codes):
    diagnostics = check(CASES / "wrong" / f"{name}.yaml")
    assert [(diagnostic.code, diagnostic.severity) for diagnostic in diagnostics] == [
        (code, "warning") for code in codes
    ]


def test_correct_designs_give_no_warning(check):
    diagnostics = (diagnostic for path in CORRECT_DESIGNS.values() for diagnostic in check(path))
    assert [diagnostic for diagnostic in diagnostics if diagnostic.severity == "warning"] == []


@pytest.mark.parametrize(
    ("latch", "message"),
    [
        ("t > 80 degC, t < 70 degC", None),
        ("t > 80 degC, t < 81 degC", None),
        ("t > 80 degC, not hot", None),
        ("t > top, t < top - gap", None),
        ("t > 80 degC, u < 90 degC", None),
        ("hot, key", None),
        ("rose(hot), hot and key", None),
        ("key and hot, not key and t < 90 degC", None),
        ("t > 80 degC or t < 10 degC, t < 70 degC and t > 20 degC", None),
        ("t >= 80 degC, t <= 80 degC", "set and reset at once at 80 degC"),
        ("held(hot, 1 s), key and 90 degC > t", "at once from 81 degC to 89 degC"),
        ("t > top, t < low", "from 71 degC to 74 degC, with top = 70 degC, low = 75 degC"),
        ("t > top, t < top + gap", "from 81 degC to 84 degC"),
        ("hot, false", "its reset is never true"),
        ("key, t < 10 degC and t > 20 degC", "its reset is never true"),
        ("hot, t > 90 degC", "so does its set"),
        ("key, key and hot", "so does its set"),
    ],
)
def test_latch_rules_report_overlap_and_ineffective_reset(check, latch, message):
    diagnostics = check(f"{SMALL_SPEC}outputs: {{fan: 'latch({latch})'}}\n")
    if message:
        assert message in diagnostics.assert_single(
            "latch-overlap" if "degC" in message else "latch-never-reset", "latch", "warning"
        )
    else:
        assert diagnostics == []


def test_latch_read_only_by_invariant_is_ignored(check):
    text = SMALL_SPEC.replace("signals: {", "signals: {was_hot: 'latch(hot, false)', ")
    assert check(text + "invariants: {remembers: was_hot or not hot}\n") == []


@pytest.mark.parametrize(
    ("when", "inject", "is_confirmed"),
    [
        ("t > top", "{t: 81 degC}", True),
        ("t > top", "{t: 80 degC}", False),
        ("hot", "{u: 100 degC}", False),
        ("abs(t - u) > 10 degC", "{t: 25 degC}", False),
        ("held(lowpass(t, 1 s) > 80 degC, 1 s)", "{t: 70 degC}", False),
        ("t - previous(t) > 10 degC", "{t: 70 degC}", True),
        ("rose(hot)", "{t: 90 degC}", True),
        ("hot", "[{set: {t: 90 degC}}, {set: {t: 50 degC}}]", False),
    ],
)
def test_ineffective_injection_is_reported(check, when, inject, is_confirmed):
    diagnostics = check(f"{SMALL_SPEC}monitors: {{M: {{when: '{when}', severity: warning, inject: {inject}}}}}\n")
    assert diagnostics.codes == ([] if is_confirmed else ["inject-ineffective"])


def test_injection_is_propagated_through_plant(check, variant):
    spec = variant(CORRECT_DESIGNS["limited-retry"], ("50 mA if leak", "20 mA if leak"))
    assert "stays false" in check(spec).assert_single("inject-ineffective", "{leak", "warning")


def test_input_set_by_scenario_may_complete_fault(check):
    monitor = "monitors: {M: {when: hot and key, severity: warning, inject: {t: 90 degC}}}\n"
    assert check(SMALL_SPEC + monitor).codes == ["inject-ineffective"]
    assert check(SMALL_SPEC + monitor + "scenarios: {start: {steps: [{set: {key: true}}]}}\n") == []


def test_a_constant_in_a_range_is_read_and_one_in_a_comment_is_not(check, tmp_path):
    text = "constants: {most: 200 degC, spare: 1 s}  # spare\n" + SMALL_SPEC.replace("200 degC", "most")
    (spec := tmp_path / "spec.yaml").write_text(f"safegen: 1\nname: small\ntick: 10 ms\n{text}", encoding="utf-8")
    assert "`spare`" in check(spec).assert_single("unread-constant", "spare", "warning")


def test_unread_names_of_base_are_ignored(check, overlay, variant):
    base = variant(CASES / "wrong" / "unread-input.yaml", extra_text="constants: {spare: 1 s}\n")
    assert check(overlay(base.name, "constants: {spare: 2 s}\n")) == []


def test_tautological_expectation_does_not_count(check, variant):
    spec = variant(CORRECT_DESIGNS["no-expect"], ("expect: not drive", "expect: true"))
    assert check(spec).codes == ["empty-scenario"]
