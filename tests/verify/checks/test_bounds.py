"""`verify` terminates, and reports the bounds that it reached."""

from types import SimpleNamespace

import pytest

from safegen.bench import step_budget
from safegen.verify.firmware.session import FirmwareSession
from support import HEATER

RELAY = """\
safegen: 1
name: relay
tick: 10 ms
inputs: {request: {type: bool}, leak: {type: bool}, reset: {type: bool}}
monitors: {LEAK: {when: leak, for: 100 ms, severity: fatal}}
signals: {locked: "latch(tripped, reset)"}
outputs: {relay: {is: request and not locked}}
safe_states: {open: not relay}
requirements: {R: {text: Open on a leak., detected_by: LEAK, safe_state: open, ftti: 200 s}}
"""
# The plant's state persists over a power cycle, and the logic's `locked` does not.
PLANT_LATCH = """\
plant: {signals: {was_locked: "latch(locked, reset)"}}
invariants: {claim: not (relay and was_locked and not reset)}
"""


@pytest.fixture
def relay(tmp_path):
    (tmp_path / "relay.yaml").write_text(RELAY)
    return tmp_path / "relay.yaml"


def find_check(results, name):
    return next(check for check in results["checks"] + results["not_checked"] if check["id"].endswith(name))


def test_an_invariant_that_is_violated_in_the_tick_of_a_power_cycle_ends_with_that_step(verify, overlay, relay):
    check = find_check(verify(overlay(relay, PLANT_LATCH)), "invariant/claim")
    assert check["status"] == "failed"
    assert check["steps"][-1] == "- do: power_cycle"
    assert "bound" not in check["message"]


def test_blocks_in_an_invariant_are_reset_by_a_power_cycle(verify, overlay, relay):
    invariants = """\
invariants:
  latch: not (relay and latch(tripped, reset))
  held: LEAK or not held(leak, 100 ms)
  previous: previous(not locked, true) or locked or reset
  nested: LEAK or not (leak and previous(held(leak, 90 ms)))
"""
    assert verify(overlay(relay, invariants))["failed"] == {}


def test_a_block_in_an_invariant_can_fail(verify, overlay, relay):
    assert "invariant/early" in verify(overlay(relay, "invariants: {early: 'LEAK or not held(leak, 90 ms)'}"))["failed"]


def test_an_invariant_is_tested_although_no_state_is_fault_free(verify, overlay, relay):
    always_tripped = "monitors: {ALWAYS: {when: not reset, severity: fatal}}\ninvariants: {claim: not relay}"
    assert "relay = true" in verify(overlay(relay, always_tripped))["failed"]["invariant/claim"]


def test_a_failure_is_kept_if_its_steps_cannot_be_shrunk(verify, overlay, relay, patch_in_workers):
    patch_in_workers("safegen.bench.shrinking._MAX_SHRINK_ATTEMPTS", 1)
    assert (
        "counterexample stopped at its search limit" in verify(overlay(relay, PLANT_LATCH))["failed"]["invariant/claim"]
    )


@pytest.mark.parametrize(("bound", "text"), [("MAX_TICKS", "20 ticks"), ("MAX_CALLS", "20 calls")])
def test_a_check_that_reaches_its_bound_is_not_checked(verify, patch_in_workers, bound, text):
    patch_in_workers(f"{step_budget.__name__}.{bound}", 20)
    bounded_checks = [
        check for check in verify(HEATER)["not_checked"] if f"its step limit of {text}" in check["message"]
    ]
    assert any("/counter/" in check["id"] for check in bounded_checks)


def test_a_search_for_states_that_reaches_its_bound_is_reported(verify, overlay, relay, patch_in_workers):
    patch_in_workers("safegen.verify.stimuli.fault_free_states._MAX_SEARCH_RUNS", 1)
    transition = "{from: A, to: B, when: request and reset}"
    machine = "machines: {m: {initial: A, states: {A: {}, B: {}}, transitions: [" + transition + "]}}"
    results = verify(overlay(relay, machine))
    assert "note: overlay/time/R/LEAK: the search for start states exceeded its limit" in results["text"]


def test_phases_and_waits_that_are_omitted_are_reported(verify, overlay, relay):
    assert "bounds_reached" not in find_check(verify(relay), "time/R/LEAK")
    slow_spec = "inputs: {leak: {period: 10 s}}\nsignals: {old: 'held(request, 3000 s)'}\noutputs: {lamp: {is: old}}"
    assert find_check(verify(overlay(relay, slow_spec)), "time/R/LEAK")["bounds_reached"] == [
        "no run waits longer than 200,000 ticks for a timer",
        "faults began at only 200 of the 1,000 phases of the periods",
    ]


@pytest.mark.parametrize(("period", "count", "note_count"), [(3, 10, 0), (1000, 160, 1)])
def test_times_of_a_firmware_that_never_repeat_are_reported(period, count, note_count):
    session, times = SimpleNamespace(_min_onsets=10, bounds_reached=[]), []
    for onset in FirmwareSession.iterate_onsets(session, 1, times):
        times.append(onset % period)
    assert (len(times), len(session.bounds_reached)) == (count, note_count)
