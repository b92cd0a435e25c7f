"""`--mutate` counts a mutant as killed exactly if `verify` rejects the edited C."""

from copy import copy
from functools import cache, partial
from itertools import chain
from operator import eq
from random import Random

import pytest

from safegen.bench.toolchain import find_compiler
from safegen.compiler import check_file
from safegen.verify.adequacy.mutation import build_mutant_schemata, evaluate_mutants
from safegen.verify.adequacy.mutation.mutant_schemata import SchemataRewriter
from safegen.verify.adequacy.mutation.survivor_kinds import EQUIVALENT, SURVIVOR_KINDS
from safegen.verify.plan import plan_checks
from safegen.verify.running.c_proofs import add_c_proofs
from safegen.verify.running.runner import verify_systems
from safegen.verify.selection import select_all_checks
from safegen.verify.system_under_test import SystemUnderTest
from support import HEATER, ROOT, SHIPPED_SPECS, SPECS

BMS = SPECS / "bms.yaml"
CONSTRUCTS = ROOT / "tests/specs/constructs.yaml"
KEY_CYCLE = "release_latches(state, SG_LATCH_KEY_CYCLE)"


def list_mutated_bodies(body):
    rewriter, text = SchemataRewriter([["RED", "GREEN", "COLOUR_COUNT"]]), f"void f(void) {{ {body} }}"
    rewriter.rewrite_file("f.c", text, is_mutated=True)
    return {
        " ".join(mutant.apply_to_source(text).split())[15:-2] for mutant in rewriter.mutants
    }, +rewriter.excluded_counts


@pytest.mark.parametrize(
    ("body", "edits"),
    [
        ("return a < 5;", {"return a <= 5;", "return a >= 5;", "return a < 6;", "return a < 4;"}),
        ("return !a && b;", {"return a && b;", "return !a || b;"}),
        ("return a - 0u;", {"return a + 0u;", "return a - 1u;"}),
        ("x = RED;", {";", "x = GREEN;"}),
        ("if (a) { return true; }", {"if (false) { return true; }", "if (a) { return false; }"}),
        ("/* 1 < 2 */ (void)a;", set()),
    ],
)
def test_each_mutant_has_one_change(body, edits):
    assert list_mutated_bodies(body) == (edits, {})


def test_excluded_mutants_are_counted_by_reason():
    edits, excluded_counts = list_mutated_bodies("bool a[2]; for (uint32_t i = 0u; i < 2u; i++) { }")
    assert {edit[11:] for edit in edits} == {
        f"for (uint32_t i = {loop}; i++) {{ }}" for loop in ("1u; i < 2u", "0u; i >= 2u", "0u; i < 1u")
    }
    assert sorted(excluded_counts.values()) == [2, 2]


@pytest.mark.slow
def test_survivors_are_listed_with_their_spec_line(prove):
    results = prove(HEATER, "--mutate")
    metrics = results["specs"][0]["mutation"]
    assert results["mutation"] == {"total": metrics["total"], "killed": metrics["total"] - len(metrics["survivors"])}
    assert metrics["killed"] >= 0.95 * metrics["total"]
    # An initial maximum below the input range is equivalent.
    (start,) = (item for item in metrics["survivors"] if item["code"] == "int32_t max_1 = -400;")
    assert (start["spec"], start["sort"]) == (f"{HEATER}:26", "equivalent")
    assert f"changes nothing: heater_logic.c:{start['line']}:22: `400` to `401` (from {HEATER}:26)" in results["text"]


@pytest.mark.slow
def test_proof_alone_kills_mutants_of_tick_logic(prove, patch_in_workers):
    patch_in_workers("safegen.verify.system_under_test.plan_checks", lambda _: [])
    survivors = prove(HEATER, "--mutate")["specs"][0]["mutation"]["survivors"]
    # The proof does not support these edits, or their overrun is not reproducible. The checks kill them.
    unprovable_prefixes = ("#define HEATER_CAL_VALUE_COUNT", "bytes[i] = 0u;", "if ((uint32_t)monitor < ")
    survivor_kinds = {item["sort"] for item in survivors if not item["code"].startswith(unprovable_prefixes)}
    assert survivor_kinds == {"equivalent", "only tested"}
    assert not [item for item in survivors if item["kind"] in ("dropped transition", "dropped output", "severity")]


def test_weaker_checks_kill_fewer_mutants(verify, patch_in_workers):
    patch_in_workers(
        "safegen.verify.system_under_test.plan_checks",
        lambda compilation: [check for check in plan_checks(compilation) if "/nominal/" in check.id],
    )
    metrics = verify(HEATER, "--mutate")["specs"][0]["mutation"]
    assert 0 < metrics["killed"] < 0.3 * metrics["total"]
    assert {"severity", "name", "dropped transition", "dropped output"} < {item["kind"] for item in metrics["kinds"]}
    transitions = [item["spec"] for item in metrics["survivors"] if item["kind"] == "dropped transition"]
    lines = HEATER.read_text(encoding="utf-8").splitlines()
    assert len(set(transitions)) == 4
    assert all("to:" in lines[int(location.rpartition(":")[2]) - 1] for location in transitions)


def is_accepted_by_verify(subject, verdict):
    """Return True if `subject` passes all checks and proofs. The one that `verdict` names runs first, to fail fast."""
    if "/c/" in verdict and not add_c_proofs(subject, subject.build_verification([], []), select_all_checks).passed:
        return False
    if "/" in verdict and not verify_systems([subject], partial(eq, verdict))[0].passed:
        return False
    (verification,) = verify_systems([subject])
    return verification.passed and add_c_proofs(subject, verification, select_all_checks).passed


@cache
def build_subject_and_schemata(spec):
    # A few mutants read an uninitialized buffer. Without this option, their verdict depends on the stack layout.
    compiler = find_compiler()
    compiler = compiler._replace(command=(*compiler.command, "-ftrivial-auto-var-init=pattern"))
    subject = SystemUnderTest(check_file(spec), compiler)
    return subject, build_mutant_schemata(subject)


def select_mutants(schemata, count):
    """Return `count` seeded mutants, and the equivalent one: no spec here has a latch that a key cycle releases."""
    return Random(1).sample(schemata.mutants, min(count, len(schemata.mutants))) + [
        mutant
        for mutant in schemata.mutants
        if schemata.original_texts[mutant.file].startswith(KEY_CYCLE, mutant.start)
    ]


@cache
def evaluate_bms_samples():
    """Return the verdicts of two samples of the BMS, which share one build."""
    subject, schemata = build_subject_and_schemata(BMS)
    samples = select_mutants(schemata, 40), Random(2).sample(schemata.mutants, 300)
    verdicts = evaluate_mutants(subject, schemata, list(dict.fromkeys(chain(*samples))), with_proof=True)
    return [{mutant: verdicts[mutant] for mutant in sample} for sample in samples]


def assert_verdicts_match_verify(spec, verdicts):
    subject, schemata = build_subject_and_schemata(spec)
    assert EQUIVALENT in verdicts.values()
    for mutant, verdict in verdicts.items():
        edited_source = mutant.apply_to_source(schemata.original_texts[mutant.file]).encode("latin-1")
        edited_subject = copy(subject)
        edited_subject.files = subject.generated_files | {mutant.file: edited_source}
        assert is_accepted_by_verify(edited_subject, verdict) == (verdict in SURVIVOR_KINDS), (mutant, verdict)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "count"), [(HEATER, 6), (HEATER, 300), (CONSTRUCTS, 100)], ids=lambda value: getattr(value, "stem", value)
)
def test_verdicts_match_verify_on_edited_files(spec, count):
    subject, schemata = build_subject_and_schemata(spec)
    verdicts = evaluate_mutants(subject, schemata, select_mutants(schemata, count), with_proof=True)
    assert_verdicts_match_verify(spec, verdicts)


@pytest.mark.slow
@pytest.mark.xdist_group("bms_mutants")
def test_bms_verdicts_match_verify_on_edited_files():
    assert_verdicts_match_verify(BMS, evaluate_bms_samples()[0])


def is_spec_constant(file, code):
    """Return True if `code` is a limit, an event count, a delay, a severity or a calibration default."""
    is_in_table = code.startswith((".events", ".delay_ms", ".severity")) or code[0] in "-0123456789"
    return is_in_table or file in ("diag_cfg.c", "soa_cfg.c", "battery_cell_cfg.h", "battery_system_cfg.h")


@pytest.mark.slow
@pytest.mark.xdist_group("bms_mutants")
def test_seeded_sample_of_bms_mutants_is_killed():
    verdicts = evaluate_bms_samples()[1]
    survivors = [mutant for mutant, verdict in verdicts.items() if verdict in SURVIVOR_KINDS]
    assert len(survivors) <= 15
    assert not [mutant for mutant in survivors if is_spec_constant(mutant.file, " ")]


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("spec", SHIPPED_SPECS, ids=lambda spec: spec.stem)
def test_mutation_score_of_shipped_spec(prove, spec, default_optimization):
    metrics = prove(spec, "--mutate")["specs"][0]["mutation"]
    print(f"{spec.stem}: {metrics['killed']} of {metrics['total']}")
    assert metrics["killed"] >= 0.95 * metrics["total"]
    assert not [item for item in metrics["survivors"] if is_spec_constant(item["file"], item["code"])]
    assert not [item for item in metrics["survivors"] if item["sort"] == "undecided"]
