"""Defects that occur only at one element, far from a limit, at certain other inputs, or after a long time."""

import pytest

from firmware_support import mark_slow
from support import edit_file

TOO_HIGH = "board_cell_mV(cell) > full_mV"
SKIPPING_A_CELL = (TOO_HIGH, f"(cell != 1 && {TOO_HIGH})")
NO_FLAGS = ["outputs, OVER", "outputs, tripped", "outputs, control"]


def build_wraparound_edit(sample_count):
    """Return an edit that clears the flag for one sample in `sample_count`, as if its counter had wrapped around."""
    wraparound = f"static int n; n = too_high ? n + 1 : 0; too_high = too_high && n % {sample_count} != 0;"
    return "    if (!too_high) {", f"{wraparound} if (!too_high) {{"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edit", "check", "message"),
    [
        (SKIPPING_A_CELL, "threshold", "cell_voltage[1] = 4201 mV"),
        mark_slow((TOO_HIGH, "board_cell_mV(cell) > full_mV + (cell == 1)"), "threshold", "cell_voltage[1] = 4201 mV"),
        ((TOO_HIGH, f"({TOO_HIGH} && board_cell_mV(cell) < 4800)"), "sweep", "cell_voltage = 5000 mV"),
        mark_slow((TOO_HIGH, "(uint16_t)(board_cell_mV(cell) - 500) > full_mV - 500"), "sweep", "does not hold"),
        ((TOO_HIGH, f"({TOO_HIGH} && board_current_mA() <= 0)"), "context", "with current = 20000 mA"),
        mark_slow((TOO_HIGH, f"({TOO_HIGH} && status.mode != MODE_OFF)"), "context", "from control.IDLE"),
        mark_slow(build_wraparound_edit(256), "hold", "for as long as"),
        (build_wraparound_edit(65536), "hold", "for as long as"),
    ],
)
def test_wrong_firmware_fails(verify_charger, edit, check, message):
    assert message in verify_charger(edit, select=[f"{check}/OVERVOLTAGE"])["failed"][f"{check}/OVERVOLTAGE"]


@pytest.mark.slow
def test_a_value_that_wraps_in_16_bits_fails(verify_charger, charger):
    edit_file(charger / "charger.yaml", ("range: [-20 A, 20 A]", "range: [-100 A, 20 A]"))
    narrowing_cast = "-board_current_mA()", "-(int16_t)board_current_mA()"
    assert "sweep/OVERCURRENT" in verify_charger(narrowing_cast, select=["sweep/OVERCURRENT"])["failed"]


@pytest.mark.slow
def test_a_safe_state_that_ends_during_the_fault_fails_without_any_flag(verify_charger):
    timeout_code = "static int n; n = status.shutdown ? n + 1 : 0; board_set_relay(n == 30000 || status.mode"
    failures = verify_charger(
        ("board_set_relay(status.mode", timeout_code), without=NO_FLAGS, select=["hold/OVERVOLTAGE"]
    )["failed"]
    assert "`disconnected` to be true for as long as" in failures["hold/OVERVOLTAGE"]


@pytest.mark.slow
@pytest.mark.parametrize("edit", [SKIPPING_A_CELL, ("full_mV = 4200", "full_mV = 4300")])
def test_a_wrong_limit_fails_without_any_flag(verify_charger, edit):
    assert "behaviour/relay" in verify_charger(edit, without=NO_FLAGS, select=["behaviour/relay"])["failed"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("max_elements", "element_count", "select"),
    [(256, 300, ["threshold/", "sweep/"]), (8, 12, [])],
    ids=["real limit", "all checks"],
)
def test_a_very_large_array_is_reported_as_sampled(
    verify_charger, charger, patch_in_workers, default_optimization, max_elements, element_count, select
):
    if not select:
        patch_in_workers("safegen.verify.firmware.session._MAX_ELEMENTS", max_elements)
    edit_file(charger / "charger.yaml", ("count: 4", f"count: {element_count}"))
    edit_file(charger / "fw.yaml", ("CELL_COUNT: 4", f"CELL_COUNT: {element_count}"))
    results = verify_charger(select=select)
    assert results["failed"] == {}
    note = f"only {max_elements} of the {element_count} elements"
    sampled_checks = [check["id"] for check in results["checks"] if note in check["message"]]
    assert sampled_checks == ["charger/threshold/OVERVOLTAGE", "charger/sweep/OVERVOLTAGE"]
