"""The firmware's states and outputs in quiescent states, compared with the spec's."""

import pytest

from firmware_support import mark_slow
from support import edit_file

UNPLUGGED = "} else if (!board_plugged_in()) {"
OFF = "} else if (status.mode == MODE_OFF) {"


def build_unplugged_branch(mode):
    return f"}} else if (!board_plugged_in() && status.mode {mode}) {{"


def build_late_opening_edit(time_ms):
    """Return an edit that keeps the relay closed for `time_ms` after unplugging, in a state that the spec lacks."""
    wait = f"static int ms; ms = status.mode == MODE_CHARGE ? {time_ms} : status.mode == MODE_OFF && ms ? ms - 2 : 0;"
    return "board_set_relay(status.mode == MODE_CHARGE);", f"{wait} board_set_relay(ms > 0);"


@pytest.mark.parametrize(
    ("old", "new", "message", "requirement_status"),
    [
        (OFF, "} else {", "at false, but it is true", "failed"),
        mark_slow(UNPLUGGED, build_unplugged_branch("== MODE_FAULT"), "after power-up", "failed"),
        # These two react correctly to the fault, which is all that the requirement specifies.
        mark_slow(UNPLUGGED, build_unplugged_branch("!= MODE_CHARGE"), "{plugged_in: false}", "passed"),
        mark_slow(UNPLUGGED, build_unplugged_branch("!= MODE_FAULT"), "at true, but it is false", "passed"),
    ],
    ids=["closes again after a fault", "closes without a request", "never opens", "never recovers"],
)
def test_a_different_state_machine_fails(verify_charger, old, new, message, requirement_status):
    results = verify_charger((old, new))
    assert message in results["failed"]["behaviour/relay"]
    assert "behaviour/control" in results["failed"]
    assert results["specs"][0]["requirements"]["FSR-1"] == requirement_status


@pytest.mark.slow
def test_a_wrong_state_fails_though_the_outputs_are_correct(verify_charger, charger):
    edit_file(charger / "adapter.c", ("SG_STATE(control, FAULT)", "SG_STATE(control, IDLE)"))
    results = verify_charger(select=["behaviour/"])
    assert "at FAULT, but it is IDLE" in results["failed"]["behaviour/control"]
    assert "behaviour/relay" in results["passed_checks"]


@pytest.mark.slow
def test_a_slower_firmware_passes_within_its_settling_time(verify_charger, charger):
    assert "behaviour/relay" in verify_charger(build_late_opening_edit(900), select=["behaviour/"])["passed_checks"]
    assert "behaviour/relay" in verify_charger(("? 900", "? 3000"), select=["behaviour/"])["failed"]
    edit_file(charger / "fw.yaml", ("include:", "settling_time: 3 s\ninclude:"))
    assert "behaviour/relay" in verify_charger(select=["behaviour/"])["passed_checks"]


@pytest.mark.slow
def test_a_state_that_the_spec_passes_through_is_listed(verify_charger, charger):
    edit_file(
        charger / "charger.yaml",
        ("      FAULT: {", "      STARTING: {relay: false}\n      FAULT: {"),
        ("to: CHARGING, when: plugged_in}", "to: STARTING, when: plugged_in}\n      - {from: STARTING, to: CHARGING}"),
    )
    results = verify_charger(select=["behaviour/", "transitions/"])
    assert "behaviour/control" in results["passed_checks"]
    assert "no comparison was made in control.STARTING" in results["unchecked"]["transitions/control"]


def add_output(charger, expression):
    """Add the output `lamp` with `expression` to the spec. The adapter always sets it to false."""
    edit_file(charger / "charger.yaml", ("outputs:\n", f"outputs:\n  lamp:\n    is: {expression}\n"))
    relay = "SG_OUTPUT(outputs, relay)"
    edit_file(charger / "adapter.c", (relay, f"SG_OUTPUT(outputs, lamp) = false; {relay}"))


@pytest.mark.slow
def test_an_output_that_never_settles_is_not_checked(verify_charger, charger):
    add_output(charger, "every(3 s)")
    assert "never settles" in verify_charger(select=["behaviour/"])["unchecked"]["behaviour/lamp"]


@pytest.mark.slow
def test_an_outcome_that_depends_on_a_phase_is_skipped_and_counted(verify_charger, charger):
    add_output(charger, "latch(rose(plugged_in) and not every(6 ms), not plugged_in)")
    (check,) = (
        check for check in verify_charger(select=["behaviour/"])["checks"] if check["id"] == "charger/behaviour/lamp"
    )
    assert check["status"] == "passed"
    assert "depends on the phase" in check["message"]
