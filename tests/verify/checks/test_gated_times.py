"""Compares the computed and the measured time of a condition that is gated by a poll, an edge or a timer."""

from random import Random

import pytest

from random_systems import generate_random_system
from safegen.compiler import check_file

GATED = """\
safegen: 1
name: gated
tick: 10 ms
inputs: {hot: {type: bool}, cold: {type: bool}, other: {type: bool}, feedback: {type: bool}}
messages: {sync: {id: 1, direction: receive, period: 100 ms, fields: {}}}
monitors:
  HOT: {%s, events: 5, severity: fatal, inject: {hot: true}}
  OTHER: {when: other, severity: warning}
  POLLED: {when: hot, severity: warning, sampled_when: every(100 ms)}
outputs: {heater: {is: not tripped}}
plant: {drives: {feedback: 'held(heater, 100 ms)'}}
safe_states: {off: not heater}
requirements: {R: {text: Stop when hot., detected_by: HOT, safe_state: off, ftti: 10 s}}
"""


@pytest.fixture
def write_gated_spec(tmp_path):
    def write(condition, extra_keys=""):
        (tmp_path / "gated.yaml").write_text(GATED % f"when: '{condition}'{extra_keys}")
        return tmp_path / "gated.yaml"

    return write


@pytest.mark.parametrize(
    ("condition", "computed_ms", "measured_ms"),
    [
        ("latch(hot and every(1 s), cold)", 1040, 1040),
        ("latch(held(hot, 200 ms) and every(300 ms), cold)", 540, 540),
        pytest.param("latch(hot and every(20 ms) and every(30 ms), cold)", 100, 100, marks=pytest.mark.slow),
        pytest.param(
            "latch(latch(hot and every(50 ms), cold) and every(70 ms), cold)", 730, 150, marks=pytest.mark.slow
        ),
        pytest.param("latch(hot and sync.accepted, cold)", 140, 140, marks=pytest.mark.slow),
        pytest.param("latch(hot, every(1 s))", 50, 50, marks=pytest.mark.slow),
        pytest.param("latch(rose(hot), cold)", 50, 50, marks=pytest.mark.slow),
        ("hot and not rose(hot)", 60, 60),
        ("hot and held(true, 2 s)", 2040, 2040),
    ],
)
def test_the_wait_at_a_gate_is_computed(verify, write_gated_spec, condition, computed_ms, measured_ms):
    (timing,) = verify(write_gated_spec(condition))["timing"]
    assert (timing["computed_ms"], timing["worst_ms"]) == (computed_ms, measured_ms)


@pytest.mark.parametrize(
    ("condition", "extra_keys", "gate"),
    [
        ("hot and not OTHER", "", "OTHER"),
        ("hot and feedback", "", "feedback"),
        ("POLLED", "", "POLLED"),
        ("stretched(hot and every(100 ms), 60 ms)", ", debounce: updown, latch: service", "every"),
        ("hot and not every(100 ms)", "", "every"),
    ],
)
def test_a_gate_whose_wait_is_not_computed_is_reported(write_gated_spec, condition, extra_keys, gate):
    (note,) = (
        item
        for item in check_file(write_gated_spec(condition, extra_keys)).diagnostics
        if item.code == "time-not-computed"
    )
    assert f"reads `{gate}`" in note.message


def test_a_safe_state_that_comes_late_without_the_monitor_is_no_reaction(verify, write_gated_spec, overlay):
    timeout_output = "outputs: {heater: {is: 'not tripped and not held(hot, 100 ms)'}}"
    spec_path = overlay(
        write_gated_spec("hot and not held(hot, 30 ms)"), timeout_output + "\nmonitors: {HOT: {events: 4}}"
    )
    assert "came for another reason after 110 ms; `HOT` never confirmed" in verify(spec_path)["failed"]["time/R/HOT"]


def test_a_block_keeps_state_from_a_calibration_that_was_overwritten(verify, write_gated_spec, overlay):
    overlay_text = """\
calibration: {parameters: {gentle: {type: bool, default: true}}}
outputs: {heater: {is: 'not (held(tripped, 100 ms) or (tripped and not latch(gentle, cold)))'}}
monitors: {HOT: {when: 'hot or (cold and gentle)'}}
"""
    results = verify(overlay(write_gated_spec("hot"), overlay_text))
    assert "time/R/HOT" not in results["failed"]
    assert results["timing"][0]["worst_ms"] == 150


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 60))])
def test_verify_terminates_and_never_measures_more_than_check_computed(verify, tmp_path, seed):
    random, path = Random(seed), tmp_path / "random.yaml"
    for _ in range(50):
        path.write_text(text := generate_random_system(random))
        if (compilation := check_file(path)).is_valid:
            break
    (handling_path,) = compilation.fault_paths
    results = verify(path)
    assert "reference/whole ticks" in (check["id"].partition("/")[2] for check in results["checks"]), text
    for name, message in results["failed"].items():
        assert not message.startswith("the C "), text
        assert "invariant" in message or not name.startswith("reference/"), text
        assert handling_path.unbounded_reads or "the spec gives at most" not in message, f"{message}\n{text}"
    for timing in results["timing"] if not handling_path.unbounded_reads else ():
        assert (timing["worst_ms"] or 0) <= handling_path.worst_ms, text
        assert (timing["worst_calibration_ms"] or 0) <= handling_path.worst_calibration_ms, text
