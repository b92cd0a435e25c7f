"""Translation validation: an incorrect edit is refuted on the compiled library, and an equivalent edit is proved."""

from functools import cache

import pytest

from safegen.bench.toolchain import find_compiler
from safegen.compiler import check_file
from safegen.prove.translation_validation.cone_of_influence import ConeOfInfluence
from safegen.prove.translation_validation.unverified_code import find_added_conditional
from safegen.prove.translation_validation.validator import TranslationValidator
from safegen.verify.system_under_test import SystemUnderTest
from support import HEATER, ROOT, SHIPPED_SPECS, apply_edits

pytestmark = pytest.mark.xdist_group("translation_validation")

SPEC_ADDITIONS = """
inputs:
  supply: {unit: mV, range: [5 V, 30 V], nominal: 12 V, period: 20 ms}
  load: {unit: mA, range: [-5 A, 5 A], nominal: 0 A, period: 50 ms}
calibration:
  parameters:
    derating:
      type: int16
      unit: mA
      range: [0 A, 5 A]
      x: {type: uint16, unit: mV, points: [6 V, 9 V, 12 V, 20 V]}
      values: [1 A, 2 A, 4 A, 4 A]
signals:
  sagging: supply < 9137 mV and load > 1234 mA
monitors:
  SUPPLY_LOW: {when: supply < 20 V and heat_request, events: 3, severity: warning, latch: key_cycle}
  DRIVER: {severity: info}
outputs:
  buzzer: held(sagging, 70 ms)
  limit: {unit: mA, is: "lookup(derating, median3(supply))"}
"""
CONDITION = "const bool bad = (state->inputs.supply_mV < 20000) && state->inputs.heat_request"
LAMP, RELAY, HELD = "state->outputs.lamp =", "state->outputs.relay =", "compute_buzzer__held__1"


@pytest.fixture(scope="module")
def small_spec(tmp_path_factory):
    path = tmp_path_factory.mktemp("spec") / "small.yaml"
    path.write_text(f"safegen: 1\nname: small\nextends: {HEATER}\n{SPEC_ADDITIONS}")
    return path


@cache
def compile_spec(path):
    return check_file(path)


def prove_edited(path, *edits):
    """Return the verdicts by function, and the files after the (file, old, new) `edits`."""
    subject = SystemUnderTest(compile_spec(path), find_compiler())
    subject.files = files = dict(subject.generated_files)
    for file, old, new in edits:
        files[file] = apply_edits(files[file].decode(), (old, new)).encode()
    verdicts = TranslationValidator(subject.spec, subject.generated_files, files, subject.compiler).compute_verdicts(
        subject.build_library_sources()
    )
    return {verdict.function: verdict for verdict in verdicts}, files


def get_unproved_verdicts(path, *edits):
    verdicts, _ = prove_edited(path, *edits)
    return {
        name: verdict
        for name, verdict in verdicts.items()
        if verdict.status != "proved" and not verdict.is_left_to_tests
    }


@pytest.mark.parametrize(
    "path",
    [
        ROOT / "tests/specs/constructs.yaml",
        *(pytest.param(path, marks=pytest.mark.slow) for path in SHIPPED_SPECS),
    ],
    ids=lambda path: path.stem,
)
def test_all_functions_except_frames_and_storage_are_proved(path):
    verdicts, _ = prove_edited(path)
    unproved_functions = [name for name, verdict in verdicts.items() if verdict.status != "proved"]
    assert all(verdicts[name].is_left_to_tests for name in unproved_functions)
    test_only_patterns = (
        "receive_",
        "send_",
        "_cal_",
        "_retain",
        "_resume",
        "_assume_latched",
        "_rule",
        "_stored_dtcs",
    )
    test_only_patterns += ("DIAG_UpdateFlags",)
    assert [name for name in unproved_functions if not any(pattern in name for pattern in test_only_patterns)] == []
    assert {f"{path.stem}_{name}" for name in ("resume", "retain")} <= set(unproved_functions)
    assert {f"{path.stem}_{name}" for name in ("init", "step", "key_cycle", "service", "report")} <= verdicts.keys()


LOGIC = "small_logic.c"
CALL = "    compute_sagging(state);"
# The edits of each list share one build, so they are in different functions.
WRONG_EDITS = {
    "values": [
        (LOGIC, LAMP, f"if (state->inputs.load_mA == 7) state->trip.tripped = 0; {LAMP}", "compute_lamp", ".tripped"),
        (LOGIC, RELAY, f"state->calibration.unreadable = true; {RELAY}", "compute_relay", "unreadable"),
        (LOGIC, "    monitor_DRIVER(", "if (inputs->load_mA != 4321) monitor_DRIVER(", "small_step", "load = 4321 mA"),
        (LOGIC, "i < sizeof(*state)", "i < sizeof(state->outputs)", "small_init", "where the spec gives"),
        (LOGIC, "MONITOR_COUNT) {\n        sg_", "MONITOR_DRIVER) {\n        sg_", "small_report", "`monitor` = 3"),
        (LOGIC, "state, SG_LATCH_KEY_CYCLE)", "state, SG_LATCH_NONE)", "small_key_cycle", "SUPPLY_LOW.latched"),
        ("sg_blocks.c", ">= time_ms);", ">= time_ms) && (timer->elapsed_ms != 86400000);", HELD, "sg_blocks.c:"),
        # The default table has no falling segment.
        ("sg_table.c", "(left - (int64_t)part)", "(left + (int64_t)part)", "compute_limit", "derating"),
    ],
    "undefined behaviour": [
        (LOGIC, LAMP, f"int y = state->inputs.supply_mV * 71600; (void)y; {LAMP}", "compute_lamp", "`*` overflows"),
        (LOGIC, RELAY, f"{RELAY} (9 / (state->inputs.load_mA - 17) < 99) &&", "compute_relay", "divides by zero"),
        ("sg_base.h", "sg_min32(time_ms + tick_ms, SG_LONGEST_TIME_ms)", "time_ms + tick_ms", HELD, "timer"),
        (LOGIC, CALL, f"if (state->due.every_20ms) {CALL}", "small_step", "sagging"),
        ("small_cal.c", " 9000,", " 9001,", "small_init", "derating.x[1]"),
    ],
    # It reads past the table, which is observable only under a calibration that causes a division by zero.
    "length of a table": [(LOGIC, "DERATING_X_mV], 4u", "DERATING_X_mV], 5u", "compute_limit", "derating")],
    "macro": [("small_logic.h", "SMALL_TICK_ms (10)", "SMALL_TICK_ms (5)", "step_trip", "small_logic.h:")],
    "period": [(LOGIC, "every_50ms, 50,", "every_50ms, 60,", "small_step", "until_due_ms.every_50ms")],
}  # fmt: skip


@pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=[pytest.mark.slow] * (kind != "values")) for kind in WRONG_EDITS]
)
def test_wrong_edits_are_refuted(small_spec, kind):
    verdicts, _ = prove_edited(small_spec, *(edit[:3] for edit in WRONG_EDITS[kind]))
    for *_, function, expected_message in WRONG_EDITS[kind]:
        assert (verdicts[function].status, expected_message in verdicts[function].message) == ("refuted", True), (
            verdicts[function]
        )


@pytest.mark.parametrize(
    "edits",
    [
        [
            (CONDITION, "const bool bad = !(19999 - state->inputs.supply_mV < 0) & state->inputs.heat_request"),
            (CALL, CALL * 2),
            ("    compute_lamp(state);", ""),
            ("    compute_relay(state);", "compute_lamp(state); compute_relay(state);"),
        ],
        [
            (CONDITION, f"{CONDITION} && (state->inputs.supply_mV != 20000)"),
            (CALL, f"if (state->due.every_20ms || state->due.every_50ms) {CALL}"),
        ],
    ],
)
def test_equivalent_edits_are_proved(small_spec, edits):
    assert get_unproved_verdicts(small_spec, *((LOGIC, *edit) for edit in edits)) == {}


def test_unsupported_construct_is_reported_and_step_lists_assumption(small_spec):
    verdicts, files = prove_edited(small_spec, (LOGIC, LAMP, f"goto on; on: {LAMP}"))
    line = files[LOGIC].partition(b"goto on")[0].count(b"\n") + 1
    assert verdicts["compute_lamp"][1:3] == (
        "undecided",
        f"small_logic.c:{line}: unsupported C construct: `goto` at this position",
    )
    assert not verdicts["compute_lamp"].is_left_to_tests
    assert verdicts["small_step"].assumes == ("compute_lamp does what the spec says",)


@pytest.mark.slow
def test_static_state_is_undecided_if_counterexample_is_not_reproduced(small_spec):
    edit = LOGIC, LAMP, f"static uint32_t calls; calls++; {LAMP} (calls != 1000000u) &&"
    (verdict,) = get_unproved_verdicts(small_spec, edit).values()
    assert (verdict.function, verdict.status) == ("compute_lamp", "undecided")
    assert "the compiled C did not show it" in verdict.message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new", "function"),
    [
        ("diag_cfg.c", ".threshold = 2u,", ".threshold = 3u,", "monitor_SUPPLY_VOLTAGE_CLAMP_30C_LOST"),
        ("soa_cfg.c", "> charge_mA)", "> charge_mA) && (current_mA != 555555u)", "monitor_OVERCURRENT_CHARGE_CELL_MSL"),
        ("battery_cell_cfg.h", "MSL_ddegC (450)", "MSL_ddegC (451)", "monitor_TEMP_OVERTEMPERATURE_CHARGE_MSL"),
    ],
)  # fmt: skip
def test_proof_covers_foxbms_files(file, old, new, function):
    verdict = get_unproved_verdicts(ROOT / "specs/bms.yaml", (file, old, new))[function]
    assert verdict.status == "refuted"
    assert verdict.message.startswith(f"{file}:")
    assert verdict.assumes == ("nothing writes to diag_diagnosisIdConfiguration",)


def test_added_function_is_reported_unless_a_proof_executes_it(small_spec):
    added_code = (
        "bool same(bool on) { return on; }\nvoid force(small_state_t *state) { state->trip.tripped = false; }\n"
    )
    edits = ("static void compute_lamp(", f"{added_code}static void compute_lamp("), (LAMP, f"{LAMP} same(true) &&")
    (verdict,) = get_unproved_verdicts(small_spec, *((LOGIC, *edit) for edit in edits)).values()
    assert (verdict.function, verdict.status) == ("force", "undecided")


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("\n#ifdef __arm__\n#endif", 2),
        ("#if 0\n # elif defined(FAST)\n#endif", 2),
        ("#ifndef LIMIT\n#define LIMIT 5\n#endif", 1),
        ("#if OWN\n#endif\n#if OWN\n#endif", 3),
        ("#if OWN\r\n#endif\r\n#if 0\r\n#endif", None),
        ("#ifndef GUARD_H\n#define GUARD_H\n#endif", None),
    ],
)
def test_added_preprocessor_conditional_is_detected(text, line):
    actual_line = find_added_conditional(
        {"a.c": b"#if OWN\n#endif"}, {"a.c": text.encode(), "unused.h": b"#ifdef X\n#endif"}
    )
    assert actual_line == (line and ("a.c", line))


def test_solver_resource_limit_is_enforced(small_spec, monkeypatch, patch_in_workers, tmp_path):
    monkeypatch.setenv("SAFEGEN_CACHE", str(tmp_path))
    patch_in_workers("safegen.prove.translation_validation.vc_solving.FUNCTION_RLIMIT", 10)
    assert (
        "solver resource limit (rlimit = 10) exceeded" in get_unproved_verdicts(small_spec)["monitor_LID_OPEN"].message
    )


def test_cache_skips_solver_for_unchanged_functions_and_analysis_for_unchanged_files(small_spec, patch_in_workers):
    prove_edited(small_spec)
    patch_in_workers("safegen.prove.translation_validation.vc_solving._solve_goals", None)
    assert get_unproved_verdicts(small_spec, (LOGIC, LAMP, f"/* moved down */\n{LAMP}")) == {}
    patch_in_workers("safegen.prove.translation_validation.verification.FunctionVerifier.verify_function", None)
    assert get_unproved_verdicts(small_spec) == {}


def test_requirement_depends_on_cone_of_its_monitors_and_safe_state(small_spec):
    cone_of_influence = ConeOfInfluence(compile_spec(small_spec).valid_spec)
    assert cone_of_influence.list_dependent_requirements("signal", "hottest") == (
        "SG-1",
        "SG-2",
        "FSR-1",
        "FSR-2",
    )  # through `tripped`
    assert cone_of_influence.list_dependent_requirements("step", "") == ("SG-1", "SG-2", "FSR-1", "FSR-2")
    assert (
        cone_of_influence.list_dependent_requirements("signal", "lamp")
        == cone_of_influence.list_dependent_requirements("monitor", "SUPPLY_LOW")
        == ()
    )
