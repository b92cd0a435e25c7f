import shutil
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from safegen.analysis.guards import is_possibly_satisfiable
from safegen.model.evaluate import evaluate_expression
from safegen.model.readers.build import read_spec
from support import HEATER, SPECS


def format_machine_spec(*transitions, states="A: {}, B: {}, C: {}"):
    transition_lines = "".join(f"      - {{{transition}}}\n" for transition in transitions)
    return f"""
inputs: {{p: {{type: bool}}, q: {{type: bool}}, x: {{range: [0, 100]}}, y: {{range: [0, 100]}}}}
signals: {{big: x > 50}}
machines:
  m:
    initial: A
    states: {{{states}}}
    transitions:
{transition_lines}"""


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("when: p", "when: p"),
        ("when: p", "when: p and q"),
        ("when: p or q", "when: q"),
        ("when: big", "when: x >= 51"),
        ("when: x > y", "when: y < x and p"),
        ("when: q", "when: p and not p"),
        ("when: q", "when: x > 5 and x < 6"),
        ("when: q", "when: false"),
        ("when: true", "when: p"),
        ("after: 100 ms", "after: 200 ms"),
        ("when: p, after: 1 s", "when: p, after: 1 s"),
    ],
)
def test_the_second_transition_is_dead(check, first, second):
    diagnostics = check(format_machine_spec(f"from: A, to: B, {first}", f"from: A, to: C, {second}"))
    assert [(diagnostic.code, diagnostic.subject) for diagnostic in diagnostics] == [("dead-transition", "m.A.C")]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("when: p and q", "when: p"),
        ("when: big", "when: x >= 50"),
        ("when: x > y", "when: x >= y"),
        ("when: p, after: 1 s", "when: p"),
        ("when: p, every: 30 ms", "when: p"),
        ("when: p, after: 100 ms", "after: 100 ms"),
        ("when: rose(p)", "when: p"),
    ],
)
def test_both_transitions_can_fire(check, first, second):
    assert check(format_machine_spec(f"from: A, to: B, {first}", f"from: A, to: C, {second}")) == []


def test_shorter_timeout_preempts_earlier_transition(check):
    diagnostics = check(format_machine_spec("from: A, to: B, after: 110 ms", "from: A, to: C, after: 100 ms"))
    assert "left within 100 ms" in diagnostics.assert_single("dead-transition", "B", "warning")


def test_two_transitions_can_preempt_a_third(check):
    diagnostics = check(
        format_machine_spec("from: A, to: B, when: p", "from: A, to: B, when: not p", "from: A, to: C, when: q")
    )
    assert "one of the earlier" in diagnostics.assert_single("dead-transition", "q", "warning")


def test_transition_is_live_if_one_source_can_take_it(check):
    assert check(format_machine_spec("from: A, to: B, when: p", "from: any, to: C, when: p")) == []


def test_successors_of_unreachable_state_are_not_reported(check):
    spec = format_machine_spec(
        "from: B, to: C", "from: C, to: B, when: p", "from: C, to: D", states="A: {}, B: {}, C: {}, D: {}"
    )
    check(spec).assert_single("unreachable-state", "B", "warning")


ATOMS = st.sampled_from(["p", "q"]) | st.builds(
    "{} {} {}".format,
    st.sampled_from("xy1"),
    st.sampled_from(["<", "<=", "==", "!=", ">=", ">"]),
    st.sampled_from("xy012"),
)
GUARDS = st.recursive(
    ATOMS,
    lambda inner: (
        inner.map("not ({})".format) | st.builds("({}) {} ({})".format, inner, st.sampled_from(["and", "or"]), inner)
    ),
    max_leaves=5,
)


@settings(max_examples=150)
@given(st.lists(GUARDS, min_size=2, max_size=4))
def test_satisfiable_guards_are_never_reported_unsatisfiable(tmp_path_factory, guards):
    path = tmp_path_factory.getbasetemp() / "guards.yaml"
    text = format_machine_spec(*(f"from: A, to: B, when: {guard}" for guard in guards)).replace("100]", "2]")
    path.write_text(f"safegen: 1\nname: g\ntick: 10 ms\n{text}", encoding="utf-8")
    spec = read_spec(path, [])
    conditions = [transition.when for transition in spec.machines["m"].transitions]

    def is_satisfying_assignment(values):
        return all(evaluate_expression(condition, lambda leaf: (values[leaf.name],))[0] for condition in conditions)

    points = (dict(zip("pqxy", point, strict=True)) for point in product((0, 1), (0, 1), range(3), range(3)))
    assert is_possibly_satisfiable(spec, [(condition, True) for condition in conditions]) or not any(
        map(is_satisfying_assignment, points)
    )


def test_trip_must_reach_safe_state_without_requirement(check):
    spec = format_machine_spec("from: A, to: B, when: p", states="A: {on: false}, B: {on: true}")
    spec += "      - {from: B, to: A, when: q}\nmonitors: {M: {severity: fatal}}\noutputs: {on: {type: bool}}\n"
    spec += "safe_states: {stopped: not on}\n"
    assert check(spec).codes == ["safe-state-unreachable"]
    assert check(spec.replace("when: p", "when: not tripped").replace("when: q", "when: tripped")) == []


@pytest.mark.parametrize(
    ("text", "location_text", "rounded_ms"),
    [
        ("monitors: {OVERTEMPERATURE: {delay: 195 ms}}", "195", 200),
        ("monitors: {LID_OPEN: {period: 30 ms}}", "30", 120),
        ("calibration: {parameters: {lid_time: {default: 101 ms}}}", "101", 110),
        ("signals: {steady: 'held(lid_closed, 15 ms)'}", "held", 20),
    ],
)
def test_rounded_time_is_reported(check, overlay, text, location_text, rounded_ms):
    assert f"becomes {rounded_ms} ms" in check(overlay(HEATER, text)).assert_single(
        "time-rounded", location_text, "warning"
    )


@pytest.mark.parametrize(
    ("text", "code", "location_text"),
    [
        ("outputs: {relay: {actuation: 500 ms}}", "ftti-exceeded", "500"),
        ("inputs: {plate_temperature: {period: 20 ms}}", "ftti-exceeded", "20"),
        ("requirements: {FSR-1: {ftti: 749 ms}}", "ftti-exceeded", "749"),
        ("requirements: {SG-1: {ftti: 750 ms}, FSR-1: {ftti: 760 ms}}", "ftti-refinement", "760"),
        ("requirements: {SG-1: {process_time: 750 ms}}", "process-time", "750"),
    ],
)
def test_timing_diagnostic_is_located_in_overlay(check, overlay, text, code, location_text):
    check(overlay(HEATER, text)).assert_single(code, location_text, "warning" if code == "ftti-refinement" else "error")


def test_several_exceeded_budgets_locate_error_at_monitor(check, variant, tmp_path):
    shutil.copytree(SPECS / "bms", tmp_path / "bms")
    events_edit = ("  ALERT_MODE:", "  CELL_VOLTAGE_OVERVOLTAGE_MSL: {events: 51}\n  ALERT_MODE:")
    assert "likewise FSR-12, TSR-01" in check(variant(SPECS / "bms.yaml", events_edit)).assert_single(
        "ftti-exceeded", "51"
    )


def test_budget_waiver_does_not_cover_process_time(check, variant):
    waiver = "waivers: [{code: ftti-exceeded, subject: FSR-1, accepts: 1 min, reason: Slow.}]\n"
    assert "can take 5250 ms" in check(variant(HEATER, ("events: 50", "events: 500"), extra_text=waiver)).assert_single(
        "process-time", "750"
    )


@pytest.mark.parametrize("accepts", ["accepts: 759 ms,", "accepts: 1 V,", "accepts: 760,", "accepts: long,", ""])
def test_a_waiver_must_accept_the_value(check, variant, accepts):
    waiver = f"waivers: [{{code: ftti-exceeded, subject: FSR-1, {accepts} reason: Slow.}}]\n"
    spec = variant(HEATER, ("events: 50", "events: 51"), extra_text=waiver)
    assert "the value is 760 ms" in check(spec).assert_single("ftti-exceeded", "750")


TIMED_STOP = """
safe_states: {stopped: not on}
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 1 s}
  R: {refines: SG, text: Stop., detected_by: M, safe_state: stopped, ftti: 100 ms}
"""


def test_transient_reaction_to_warning_is_located_at_safe_state(check):
    spec = "monitors: {M: {severity: warning}}\noutputs:\n  on: not M or held(M, 30 s)" + TIMED_STOP
    assert "may be false while `M` is confirmed" in check(spec).assert_single("safe-state-unreachable", "not on")
    assert check(spec.replace(" or held(M, 30 s)", "")) == []


def test_safe_state_that_can_be_left_is_labelled_as_such(check):
    spec = format_machine_spec(
        "from: A, to: B, when: p", "from: B, to: A, when: tripped", states="A: {on: false}, B: {on: true}"
    )
    spec += "monitors: {M: {severity: fatal}}\noutputs: {on: {type: bool}}" + TIMED_STOP
    assert "this state is safe, but `m` can leave it" in check(spec).assert_single("safe-state-unreachable", "A: {on")
    assert check(spec.replace("when: p", "when: p and not tripped")) == []
