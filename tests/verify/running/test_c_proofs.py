"""How `verify` reports the translation validation of the C."""

import pytest

from support import HEATER, edit_file

CONDITION = "const bool bad = !state->inputs.lid_closed"


@pytest.fixture
def prove_edited(safegen, prove, tmp_path):
    def edit_and_prove(new, *args):
        safegen("generate", HEATER)
        edit_file(tmp_path / "generated/heater/heater_logic.c", (CONDITION, new))
        return prove(HEATER, "--generated", "generated", *args)

    return edit_and_prove


def test_the_output_is_one_line_if_all_functions_are_proved(prove):
    results = prove(HEATER)
    (line,) = (line for line in results["text"].splitlines() if "heater_retain" in line or line.startswith("C:"))
    assert line.startswith("C: 13 functions proved; left to tests: heater_retain, heater_resume, ")
    assert results["proof"]["heater_step"]["id"] == "heater/c/heater_step"
    assert results["proof"]["monitor_LID_OPEN"]["requirements"] == ["SG-1", "SG-2", "FSR-1", "FSR-2"]
    assert {proof["status"] for proof in results["proofs"]} == {"proved"}
    assert "heater/c/heater_resume" in [item["id"] for item in results["specs"][0]["tested_not_proved"]]
    assert set(results["specs"][0]["evidence"].values()) == {"proved"}


def test_an_edit_at_one_value_fails_with_its_function_line_and_values(prove_edited, tmp_path):
    results = prove_edited(f"{CONDITION} && (state->signals.hottest_ddegC != 1234)")
    line = (tmp_path / "generated/heater/heater_logic.c").read_text().partition(CONDITION)[0].count("\n") + 1
    ((check, message),) = results["failed"].items()
    assert check == "c/monitor_LID_OPEN"
    assert message.startswith(f"heater_logic.c:{line}: in monitor_LID_OPEN(), the C makes the count of LID_OPEN")
    assert "0 where the spec gives 1" in message
    assert message.endswith("with hottest = 123.4 degC")
    assert results["proof"]["monitor_LID_OPEN"]["status"] == "refuted"


def test_a_requirement_is_not_called_proved_if_its_c_is_only_tested(prove_edited):
    results = prove_edited(f"volatile bool closed = state->inputs.lid_closed; {CONDITION} && !closed", "--strict")
    assert "tested, not proved: monitor_LID_OPEN: heater_logic.c:" in results["text"]
    assert set(results["specs"][0]["evidence"].values()) == {"proved for the spec"}
    assert (results["failed"], results["specs"][0]["strict"]) == ({}, ["functions not proved: 1"])


@pytest.mark.slow
def test_code_for_another_compiler_is_not_called_proved(prove_edited):
    results = prove_edited(f"{CONDITION}\n#ifdef __arm__\n&& (state->signals.hottest_ddegC != 1234)\n#endif\n")
    assert "another compiler may select its other branch" in results["proof"]["monitor_LID_OPEN"]["message"]
    assert set(results["specs"][0]["evidence"].values()) == {"proved for the spec"}


@pytest.mark.slow
def test_an_unproved_function_downgrades_the_evidence_of_all_requirements(safegen, prove, tmp_path):
    safegen("generate", HEATER)
    lamp = "state->outputs.lamp ="
    edit_file(tmp_path / "generated/heater/heater_logic.c", (lamp, f"goto on; on: {lamp}"))
    results = prove(HEATER, "--generated", "generated")
    assert results["proof"]["compute_lamp"]["requirements"] == []
    assert set(results["specs"][0]["evidence"].values()) == {"proved for the spec"}


def test_the_names_that_firmware_uses_are_read_back(safegen, verify, tmp_path):
    safegen("generate", HEATER)
    edit_file(tmp_path / "generated/heater/heater_logic.h", ("TICK_ms (10)", "TICK_ms (5)"))
    failed = verify(HEATER, "--generated", "generated", "-k", "interface/names")["failed"]
    assert failed == {"interface/names": "HEATER_TICK_ms: the spec gives 10, the C has 5"}
    edits = ("TICK_ms (5)", "TICK_ms (10)"), ("HEATER_CONTROL_OFF,", "HEATER_CONTROL_OFF = 7,")
    edit_file(tmp_path / "generated/heater/heater_logic.h", *edits)
    failed = verify(HEATER, "--generated", "generated", "-k", "interface/names")["failed"]
    assert failed["interface/names"].startswith("HEATER_CONTROL_OFF: the spec gives 0, the C has 7")


@pytest.mark.slow
def test_nothing_is_proved_about_c_that_does_not_build(prove_edited):
    proof = prove_edited("const bool bad = nothing")["proof"]["compute_lamp"]
    assert (proof["status"], proof["message"]) == ("undecided", "the C does not build")
