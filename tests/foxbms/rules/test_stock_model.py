"""Diagnostics for a spec that keeps the stock model but whose results do not apply to stock foxBMS."""

import pytest

from safegen.bench.toolchain import find_compiler
from safegen.compiler import check_file
from safegen.verify.system_under_test import SystemUnderTest
from support import PACK

ONE_STRING = "pack: {strings: 1, max_pack_current: 50 A}\n"
COULOMB_COUNTER_REQUIREMENT = "FSR-1: {detected_by: CURRENT_SENSOR_CC_RESPONDING, ftti: 4 s}"


def list_notes(spec):
    return [item for item in check_file(spec).diagnostics if item.severity == "note"]


def test_several_strings_note_is_first_and_absent_for_one_string(overlay):
    assert list_notes(PACK)[0].code == "several-strings"
    assert list_notes(overlay(PACK, "machines: {stock: {notes: null}}"))[0].code == "several-strings"
    assert all("string" not in note.message for note in list_notes(overlay(PACK, ONE_STRING)))


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("constants: {measurement_cycle: 10 ms}", "constants.measurement_cycle"),
        ("inputs: {cell_voltage: {period: null}}", "inputs.cell_voltage.period"),
        ("signals: {current_breakable: current_valid}", "signals.current_breakable"),
        ("tick: 1 ms\nmonitors: {ALERT_MODE: {period: 1 ms}}", "monitors.ALERT_MODE.period"),
        ("machines: {stock: {never_raises: []}}", "machines.stock.never_raises"),
        ("machines: {stock: {states: {OPENING_IN_TURN: {minus: false}}}}", "machines.stock.states"),
        ("safe_states: {contactors_open: not plus}", "safe_states.contactors_open"),
    ],
)
def test_model_edit_is_reported(text, key, overlay, check):
    assert f"`{key}` edits the model" in check(overlay(PACK, text)).assert_single("edited-model", "", "warning")


def test_editable_keys_are_not_model_edits(overlay, check):
    text = """constants: {measurement_cycle: {is: 50ms}, own: 5 ms}
inputs: {cell_voltage: {latency: own}}
outputs: {plus: {actuation: 80 ms}}
monitors: {AFE_SPI: {period: 20 ms, events: 3}, ALERT_MODE: {period: 10 ms}, LEAK: {severity: info, latch: service}}
"""
    assert check(overlay(PACK, text)) == []


@pytest.mark.parametrize(
    ("text", "description"),
    [
        ("", "a model of stock foxBMS 2 firmware"),
        ("constants: {wait_after_precharge: 1 s}", "an edited model of stock foxBMS 2 firmware"),
        ("constants: {wait_after_precharge: 1 s}\nmachines: {stock: {model_of: our fork}}", "a model of our fork"),
    ],
)
def test_system_description_mentions_the_model_edit(text, description, overlay):
    assert SystemUnderTest(check_file(overlay(PACK, ONE_STRING + text)), find_compiler()).description == description


def test_timeout_counts_against_the_process_time(overlay, check):
    def write_spec(timeout):
        return overlay(
            PACK, f"pack: {{coulomb_counter_timeout: {timeout}}}\nrequirements: {{{COULOMB_COUNTER_REQUIREMENT}}}"
        )

    assert check(write_spec("27079 ms")) == []
    assert "needs 30000 ms" in check(write_spec("27080 ms")).assert_single("long-timeout", "27080 ms", "warning")
    assert any(
        "60000 ms for the coulomb and 2000 ms for the energy" in note.message for note in list_notes(write_spec("60 s"))
    )


@pytest.mark.parametrize(("timeout", "codes"), [("2 s", []), ("3 s", ["long-timeout"])])
def test_increased_timeout_counts_against_the_budget_without_a_process_time(timeout, codes, overlay, check):
    requirements = f"requirements: {{SG-1: {{process_time: null}}, {COULOMB_COUNTER_REQUIREMENT}}}"
    assert check(overlay(PACK, f"pack: {{coulomb_counter_timeout: {timeout}}}\n{requirements}")).codes == codes


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("monitors: {DIAG_ID_AFE_SPI: {events: 3}}", "bad-name"),
        ("requirements: {FSR-1: {detected_by: DIAG_ID_AFE_SPI}}", "dangling-reference"),
    ],
)
def test_monitor_name_with_id_prefix_is_rejected(text, code, overlay, check):
    assert "drop the prefix: `AFE_SPI`" in check(overlay(PACK, text)).assert_single(code, "DIAG_ID_AFE_SPI")


def test_a_missing_table_is_reported_in_the_spec(overlay, check, tmp_path):
    (tmp_path / "soc.csv").write_text("voltage [mV],charge [%]\n3600,100\n2600,0\n", encoding="utf-8")
    diagnostics = check(overlay(PACK, "cell: {state_of_charge: soc.csv}"))
    assert "`cell.state_of_energy` is missing" in diagnostics.assert_single("missing-key", "soc.csv")


@pytest.mark.parametrize(
    ("change", "code", "message"),
    [
        (
            ("      min: {mol: 10 degC, rsl: 5 degC, msl: 0 degC}\n", ""),
            "chemistry-temperature",
            "inherited charge limit",
        ),
        (("msl: 60 degC", "msl: 120 degC"), "chemistry-temperature", "120 degC is too hot for an LFP cell"),
        (("  chemistry: LFP\n", ""), "chemistry", "inherits the stock chemistry, LTO"),
    ],
)
def test_limits_outside_the_chemistry_range_give_a_warning(change, code, message, variant, check):
    assert message in check(variant(PACK, change)).assert_single(code, "", "warning")
