"""Each kind of check fails on C with the defect that it is designed to detect."""

from xml.etree import ElementTree

import pytest

from mutant_schema import MutantSchema
from safegen.verify.running import shard
from support import HEATER

LATCHED = "monitors:\n  LID_OPEN: {latch: service, dtc: 0x123456}\n"
HEATER_MUTANTS = MutantSchema(HEATER)
LATCHED_MUTANTS = MutantSchema(HEATER, LATCHED)


def mutate_heater(old, new):
    return HEATER_MUTANTS.add("logic.c", (old, new))


def mutate_latched(old, new):
    return LATCHED_MUTANTS.add("logic.c", (old, new))


INFINITE_LOOP = mutate_heater("state->outputs.lamp =", "for (;;) {} state->outputs.lamp =")
EARLY_TRIP_WITHOUT_CAUSE = mutate_heater(
    "    step_trip(state);",
    "step_trip(state); "
    "if (state->monitors[0].counter.count == 49) { state->trip.tripped = true; state->trip.cause = 9; }",
)


@pytest.mark.parametrize(
    ("mutant", "check", "message"),
    [
        (
            mutate_heater("hottest_ddegC > ", "hottest_ddegC >= "),
            "threshold/OVERTEMPERATURE",
            "plate_temperature[0] = 80 degC",
        ),
        (
            mutate_heater("i < 4u; i++) {\n        max_", "i < 3u; i++) {\n        max_"),
            "threshold/OVERTEMPERATURE",
            "[3] = 80.1",
        ),
        (mutate_heater(".events = 50", ".events = 49"), "counter/OVERTEMPERATURE", "false at a count of 49 of 50"),
        (mutate_heater(".events = 50", ".events = 51"), "time/FSR-1/OVERTEMPERATURE", "measured 760 ms"),
        (mutate_heater("SG_CONSECUTIVE", "SG_UPDOWN"), "counter/OVERTEMPERATURE", "back at zero"),
        (mutate_heater(".delay_ms = 200", ".delay_ms = 190"), "delay/OVERTEMPERATURE", "it was true after 190 ms"),
        (
            mutate_heater("SG_LATCH_NONE", "SG_LATCH_KEY_CYCLE"),
            "recovery/OVERTEMPERATURE",
            "to be false at a count of 0",
        ),
        (
            mutate_heater("SG_FATAL", "SG_WARNING"),
            "time/FSR-1/OVERTEMPERATURE",
            "expected `heater_off` to come and stay",
        ),
        (mutate_heater("!state->inputs.lid_closed", "true"), "nominal/no trip", "set by LID_OPEN"),
        (mutate_heater("relay = true", "relay = false"), "time/FSR-2/LID_OPEN", "never seen outside `heater_off`"),
        (
            mutate_heater("== HEATER_CONTROL_ERROR;", "== HEATER_CONTROL_OFF;"),
            "scenario/stays",
            "heater.yaml:88:9: at 710 ms",
        ),
        (
            mutate_heater("state->outputs.lamp =", "*(volatile int *)0 = 0; state->outputs.lamp ="),
            "nominal/no",
            "SIGSEGV",
        ),
        (
            mutate_heater("    step_trip(state);", "    state->trip.tripped = true;"),
            "counter/OVERTEMPERATURE",
            "no fault-free state to start from",
        ),
    ],
)
def test_wrong_c_fails(verify_mutant, mutant, check, message):
    (failure,) = verify_mutant(mutant, "-k", check)["failed"].values()
    assert message in failure


@pytest.mark.parametrize("schema", [HEATER_MUTANTS, LATCHED_MUTANTS], ids=["heater", "latched"])
def test_the_switched_build_passes_without_a_mutant(verify_mutant, schema):
    assert verify_mutant(schema.original)["passed"]


@pytest.mark.parametrize(
    ("file", "old", "new", "check", "message"),
    [
        ("heater_cal.c", "2112,", "2113,", "calibration/image and CRC", "the CRC"),
        ("*logic.c", "state->outputs.lamp =", "state->lamp =", "build/library", "lamp"),
    ],
)
def test_a_wrong_table_or_a_compile_error_fails(verify_edited, file, old, new, check, message):
    assert message in verify_edited(HEATER, file, (old, new))["failed"][check]


def test_an_equivalent_edit_is_reported_and_passes(verify_edited):
    results = verify_edited(HEATER, "*logic.c", ("#include", "/* Reviewed. */\n#include"))
    assert results["passed"]
    assert "not as the spec generates them: heater_logic.c" in results["text"]


def test_a_missing_file_fails(safegen, verify, tmp_path):
    safegen("generate", HEATER)
    (tmp_path / "generated/heater/heater_cal.c").unlink()
    results = verify(HEATER, "--generated", "generated")
    assert "missing: heater_cal.c" in results["failed"]["build/library"]
    assert set(results["specs"][0]["requirements"].values()) == {"failed"}


def test_an_early_trip_without_a_cause_does_not_pass_the_delay_check(verify_mutant):
    results = verify_mutant(EARLY_TRIP_WITHOUT_CAUSE, "-k", "delay/OVERTEMPERATURE")
    assert any("an unknown cause always trips sooner" in check["message"] for check in results["not_checked"])


def test_an_infinite_loop_fails(verify_mutant, monkeypatch):
    monkeypatch.setattr(shard, "CALL_TIMEOUT_SECONDS", 0.25)
    results = verify_mutant(INFINITE_LOOP)
    assert any("did not return" in message for message in results["failed"].values())


def test_a_disabled_monitor_must_not_confirm(verify_edited, overlay):
    spec = overlay(HEATER, "monitors:\n  COLD: {when: hottest < 0 degC, severity: info, enabled: false}\n")
    assert "disabled/COLD" in verify_edited(spec, "*logic.c", (".enabled = false", ".enabled = true"))["failed"]


def test_a_fault_is_found_for_a_monitor_without_inject(verify, variant):
    spec = variant(
        HEATER, ("    inject: {plate_temperature: 100 degC}\n", ""), ("    inject: {lid_closed: false}\n", "")
    )
    assert [row["worst_ms"] for row in verify(spec)["timing"]] == [750, 160]


def test_an_injection_that_is_no_fault_fails(verify, variant):
    failed = verify(variant(HEATER, ("plate_temperature: 100 degC", "plate_temperature: 80 degC")))["failed"]
    assert "never makes `hottest > max_temperature` hold" in failed["counter/OVERTEMPERATURE"]
    assert "time/FSR-1/OVERTEMPERATURE" in failed


def test_a_scenario_that_expects_nothing_is_no_evidence(verify, overlay):
    text = """\
requirements:
  FSR-3: {asil: A, text: Idle., refines: SG-2}
scenarios:
  idle: {verifies: FSR-3, steps: [{wait: 1 s}]}
"""
    results = verify(overlay(HEATER, text))
    assert [check["id"] for check in results["not_checked"]] == ["overlay/scenario/idle"]
    assert results["specs"][0]["requirements"] == {
        "SG-1": "passed",
        "SG-2": "not verified",
        "FSR-1": "passed",
        "FSR-2": "passed",
        "FSR-3": "not verified",
    }


def test_a_requirement_verified_by_other_means_is_never_passed(verify, overlay):
    results = verify(overlay(HEATER, "requirements:\n  FSR-2: {verify_by: hil, reason: Needs the real switch.}\n"))
    statuses = results["specs"][0]["requirements"]
    assert (statuses["FSR-2"], statuses["SG-2"]) == ("by hil", "by other means")


def test_a_violated_invariant_gives_a_short_trace_that_reproduces_it(verify, overlay):
    invariant = "invariants:\n  no heat with the lid open: lid_closed or not relay\n"
    results = verify(overlay(HEATER, invariant))
    (check,) = (check for check in results["checks"] if "/invariant/" in check["id"])
    assert check["status"] == "failed"
    assert "lid_closed = false, relay = true" in check["message"]
    assert len(check["steps"]) <= 4
    steps = "".join(f"      {step}\n" for step in [*check["steps"], "- expect: true"])
    replay_results = verify(overlay(HEATER, f"{invariant}scenarios:\n  again:\n    steps:\n{steps}"))
    assert "does not hold" in replay_results["failed"]["scenario/again"]


def test_random_testing_finds_a_violation_that_no_other_check_finds(verify, overlay):
    text = """\
inputs: {first: {type: bool}, second: {unit: V, range: [0 V, 900 V]}}
outputs: {spark: first and second == 731 V and control.HEATING}
invariants: {no spark: not spark}
"""
    assert list(verify(overlay(HEATER, text))["failed"]) == ["invariant/no spark"]


def test_junit_lists_every_check_and_escapes_text(safegen, overlay, tmp_path):
    spec = overlay(HEATER, 'scenarios:\n  "<b>&\\a": {steps: [{expect: relay}]}\n')
    assert safegen("verify", spec, "--junit", "out/junit.xml").status == 1
    root = ElementTree.parse(tmp_path / "out/junit.xml").getroot()
    assert (root.get("failures"), int(root.get("tests"))) == ("1", len(list(root.iter("testcase"))))
    assert [case.get("name") for case in root.iter("testcase") if case.find("failure") is not None] == [
        "overlay/scenario/<b>& "
    ]


def test_results_of_a_spec_with_errors_report_failure(verify, variant):
    results = verify(variant(HEATER, ("events: 50", "events: 51")))
    assert (results["passed"], results["checks"]) == (False, [])


@pytest.mark.parametrize(
    ("mutant", "check", "message"),
    [
        (mutate_latched("if (latched) {", "if (false) {"), "recovery/LID_OPEN", "latched until service"),
        (mutate_latched("0x123456", "0x123457"), "recovery/LID_OPEN", "0x123456"),
        (
            mutate_latched("(latched || state->monitors[i].stored)", "latched"),
            "interface/retained data",
            "the retained data",
        ),
        (mutate_latched("is_intact = false;", "is_intact = true;"), "interface/retained data", "from erased memory"),
        (
            mutate_latched("&state->monitors[monitor], bad", "&state->monitors[0], bad"),
            "interface/reports",
            "LID_OPEN is reported",
        ),
        (
            mutate_latched("sg_rule_t rule = {0}", "sg_rule_t rule = {.events = 1}"),
            "interface/reports",
            "does not exist, has a rule",
        ),
        (
            mutate_latched("uint32_t count = 0u;", "uint32_t count = 1u;"),
            "interface/trouble codes",
            "the spec gives [], the C has",
        ),
    ],
)
def test_a_wrong_latch_trouble_code_or_interface_function_fails(verify_mutant, mutant, check, message):
    assert message in verify_mutant(mutant, "-k", check)["failed"][check]


def test_a_wrong_capacity_for_trouble_codes_fails(verify_edited, overlay):
    results = verify_edited(overlay(HEATER, LATCHED), "*logic.h", ("MOST_DTCS (1u)", "MOST_DTCS (2u)"))
    assert "the spec gives 1, the C has 2" in results["failed"]["interface/trouble codes"]


def test_a_trouble_code_that_service_erases_at_once_is_no_failure(verify, overlay):
    assert verify(overlay(HEATER, "monitors:\n  LID_OPEN: {dtc: 7}\nresets: {service: lid_closed}\n"))["passed"]
