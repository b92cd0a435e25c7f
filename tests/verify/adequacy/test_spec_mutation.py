"""`--mutate-spec` counts only the mutants that the requirements of the original spec kill."""

from random import Random

import pytest

from safegen.bench.toolchain import find_compiler
from safegen.compiler import check_file
from safegen.prove.claims.watchers import Watchers
from safegen.verify.adequacy.spec_mutation.harness import MutantHarness, list_observable_names
from safegen.verify.adequacy.spec_mutation.mutant_schemata import emit_mutant_schemata
from safegen.verify.adequacy.spec_mutation.mutants import find_mutants
from safegen.verify.adequacy.spec_mutation.ranges import is_safe
from safegen.verify.adequacy.spec_mutation.runs import _iterate_injection_runs
from safegen.verify.checks.invariants import choose_random_action
from safegen.verify.system_under_test import SystemUnderTest
from support import HEATER, SPECS

PEDALS = """\
safegen: 1
name: pedals
tick: 10 ms
inputs:
  a: {unit: '%', range: [0 %, 100 %]}
  b: {unit: '%', range: [0 %, 100 %]}
  key: {type: bool, nominal: true}
monitors:
  APART: {when: abs(a - b) > 10 %, for: 50 ms, severity: fatal, inject: {a: 50 %}}
outputs:
  torque: {type: bool, is: key and not tripped and (key or APART)}
  lamp: {type: bool, is: not key}
safe_states:
  no_torque: not torque
requirements:
  GOAL: {kind: goal, asil: B, text: No unintended torque., process_time: 1 s}
  CUT: {asil: B, text: Cut the torque., refines: [GOAL], detected_by: [APART], safe_state: no_torque, ftti: 100 ms}
  KEY: {asil: B, text: No torque without the key., refines: [GOAL]}
  LAZY: {asil: B, text: The key can be read., refines: [GOAL]}
invariants:
  no torque without the key: {always: key or not torque, verifies: [KEY]}
scenarios:
  reads the key:
    verifies: [LAZY]
    steps: [{expect: key}]
"""


def write_spec(tmp_path, text):
    (path := tmp_path / "pedals.yaml").write_text(text, encoding="utf-8")
    return path


def index_survivors(metrics):
    return {(item["from"], item["to"]): item for item in metrics["survivors"]}


def test_each_mutation_operator_is_applied():
    mutants = {(item.kind, item.old, item.new) for item in find_mutants(check_file(HEATER).valid_spec)}
    assert {
        ("min or max", "max(plate_temperature)", "min(plate_temperature)"),
        ("comparison", "hottest > max_temperature", "hottest < max_temperature"),
        ("boundary", "hottest > max_temperature", "hottest >= max_temperature"),
        ("dropped not", "not lid_closed", "lid_closed"),
        ("dropped operand", "not tripped and not heat_request", "not tripped"),
        ("logic", "not tripped and not heat_request", "not tripped or not heat_request"),
        ("dropped transition", "OFF, HEATING -> ERROR", ""),
        ("dropped source state", "HEATING -> ERROR", ""),
        ("output", "relay: true", "relay: false"),
        ("latch", "none", "key_cycle"),
        ("severity", "fatal", "warning"),
    } <= mutants


def test_mutant_that_may_divide_by_zero_is_excluded(tmp_path):
    signals = "signals:\n  least: max(b, 1 %)\n  ratio: a / least\n  gap: max(a, 1 %)\nmonitors:"
    spec = check_file(write_spec(tmp_path, PEDALS.replace("monitors:", signals))).valid_spec
    unsafe_mutants = {(item.site.item, item.new) for item in find_mutants(spec) if not is_safe(spec, item)}
    assert unsafe_mutants == {("least", "min(b, 1 %)"), ("least", "b")}


def test_survivors_and_requirements_without_kills_are_reported(tmp_path, prove):
    results = prove(write_spec(tmp_path, PEDALS), "--mutate-spec")
    metrics = results["specs"][0]["spec_mutation"]
    survivors = index_survivors(metrics)

    # The only injection raises `a`, so only a counterexample for the original's implied fault kills this mutant.
    assert {"kind": "dropped abs", "total": 1, "killed": 1} in metrics["kinds"]
    # The reference checks would kill this mutant, but no requirement constrains the lamp.
    lamp = survivors["not key", "key"]
    assert (lamp["line"], lamp["item"], lamp["difference"]) == (12, "lamp", "`lamp` is true, and not false")
    assert survivors["none", "key_cycle"]["steps"][0].startswith("- set: ")
    assert ("key or APART", "APART") in survivors
    assert ("key or APART", "key") not in survivors
    assert [item["reason"] for item in metrics["left_out"]] == ["are proved to change nothing"]
    assert [item["requirement"] for item in metrics["catch_none"]] == ["LAZY"]
    assert metrics["total"] - metrics["killed"] == len(metrics["survivors"])
    assert "pedals.yaml:12: lamp: `not key` to `key`" in results["text"]
    assert "kills no mutant: LAZY" in results["text"]

    assert (lamp["level"], lamp["serves"]) == (None, [])
    assert (survivors["none", "key_cycle"]["level"], survivors["none", "key_cycle"]["serves"]) == ("ASIL B", ["CUT"])
    assert [item["level"] for item in metrics["levels"]] == ["ASIL B", None]
    assert "serves CUT (ASIL B)" in results["text"]
    assert "in logic that serves no level of integrity: 0 of 1" in results["text"]


@pytest.mark.slow
@pytest.mark.parametrize(("latch", "survives"), [("key_cycle", False), ("none", True)])
def test_latch_downstream_of_latch_is_equivalent(tmp_path, prove, latch, survives):
    late_monitor = "  LATE: {when: APART, for: 30 ms, severity: warning, inject: {a: 50 %}}\noutputs:"
    text = PEDALS.replace("severity: fatal", f"severity: fatal, latch: {latch}").replace("outputs:", late_monitor)
    text += "resets: {key_cycle: not key}\n"
    survivors = prove(write_spec(tmp_path, text), "--mutate-spec")["specs"][0]["spec_mutation"]["survivors"]
    assert any((item["item"], item["kind"]) == ("LATE", "latch") for item in survivors) == survives


@pytest.mark.slow
def test_firmware_warning_mutated_to_fatal_trips():
    compilation = check_file(SPECS / "bms.yaml")
    spec = compilation.valid_spec
    mutants = [item for item in find_mutants(spec) if (item.site.item, item.new) == ("CAN_RX_QUEUE_FULL", "fatal")]
    harness = MutantHarness(
        SystemUnderTest(compilation, find_compiler()), emit_mutant_schemata(spec, mutants), Watchers(spec), []
    )
    for number in (0, 1):
        harness.select_mutant(number)
        bench = harness.create_bench()
        bench.reset()
        bench.set("CAN_RX_QUEUE_FULL", 1)
        bench.run(10)
        assert bench.read_values("tripped") == (number,)


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["tsal", "permanent_fail", "bms", "vcu"])
def test_requirements_of_shipped_spec_kill_its_mutants(prove, name, default_optimization):
    metrics = prove(SPECS / f"{name}.yaml", "--mutate-spec")["specs"][0]["spec_mutation"]
    assert metrics["killed"] >= 0.95 * metrics["total"]
    assert [item for item in metrics["survivors"] if item["level"] in ("ASIL C", "ASIL D")] == []


@pytest.mark.slow
def test_distinguishing_trace_as_scenario_kills_survivor(tmp_path, verify):
    metrics_before = verify(write_spec(tmp_path, PEDALS), "--mutate-spec")["specs"][0]["spec_mutation"]
    latch = index_survivors(metrics_before)["none", "key_cycle"]
    assert latch["difference"] == "`torque` is false, and not true"
    assert not metrics_before["with_proofs"]
    assert not metrics_before["left_out"]

    steps = "".join(f"      {step}\n" for step in [*latch["steps"], "- expect: torque"])
    stronger_spec = f"{PEDALS}  recovers:\n    verifies: [LAZY]\n    steps:\n{steps}"
    metrics_after = verify(write_spec(tmp_path, stronger_spec), "--mutate-spec")["specs"][0]["spec_mutation"]
    assert ("none", "key_cycle") not in index_survivors(metrics_after)
    assert metrics_after["catch_none"] == []
    # The same mutation, applied to the spec file, fails that scenario.
    mutated_spec = write_spec(tmp_path, stronger_spec.replace("severity: fatal", "severity: fatal, latch: key_cycle"))
    assert "scenario/recovers" in verify(mutated_spec, "-k", "recovers")["failed"]


def test_sample_is_determined_by_seed(tmp_path, verify):
    def run_sample():
        return verify(write_spec(tmp_path, PEDALS), "--mutate-spec", "--sample", 5, "--seed", 7)["specs"][0]

    metrics = run_sample()["spec_mutation"]
    assert metrics["total"] == 5
    assert metrics["sample"] == {
        "size": 5,
        "of": len(find_mutants(check_file(tmp_path / "pedals.yaml").spec)),
        "seed": 7,
    }
    assert run_sample()["spec_mutation"] == metrics


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--sample", "3"], "--sample requires --mutate-spec"),
        (["--mutate-spec", "--seed", "3"], "--seed requires --sample"),
        (["--mutate-spec", "--sample", "0"], "--sample needs at least one mutant"),
        (["--mutate-spec", "-k", "time"], "--mutate-spec cannot be combined with"),
        (["--mutate-spec", "--generated", "."], "--mutate-spec cannot be combined with"),
    ],
)
def test_incompatible_options_are_rejected(safegen, options, message):
    outcome = safegen("verify", HEATER, *options)
    assert outcome.status == 2
    assert message in outcome.err


@pytest.mark.slow
def test_mutant_schemata_match_separately_built_mutant():
    compilation = check_file(HEATER)
    spec, subject = compilation.valid_spec, SystemUnderTest(compilation, find_compiler())
    mutants = find_mutants(spec)
    harness, session = (
        MutantHarness(subject, emit_mutant_schemata(spec, mutants), Watchers(spec), []),
        subject.open_session(),
    )
    numbers = {item.kind: number for number, item in enumerate(mutants, start=1)}
    for number in (numbers[kind] for kind in ("min or max", "dropped source state", "latch", "severity")):
        standalone_subject = SystemUnderTest(
            compilation._replace(spec=mutants[number - 1].apply_to(spec)), find_compiler()
        )
        harness.select_mutant(number)
        benches, random, has_differed = (
            [harness.create_bench(), standalone_subject.open_session().bench, session.bench],
            Random(number),
            False,
        )
        run = [choose_random_action(session, random) for _ in range(600)]
        for bench in benches:
            bench.reset()
        for change in run:
            ticks = random.choice((1, 5, 80))
            for bench in benches:
                bench.replay_action(change)
                bench.run(ticks)
            schemata_values, standalone_values, original_values = (
                [bench.read_values(name) for name in list_observable_names(spec)] for bench in benches
            )
            assert schemata_values == standalone_values, mutants[number - 1]
            has_differed |= schemata_values != original_values
        assert has_differed, mutants[number - 1]


@pytest.mark.slow
def test_fault_is_injected_in_state_where_monitor_confirms():
    session = SystemUnderTest(check_file(SPECS / "bms.yaml"), find_compiler()).open_session()
    *_, last_run = _iterate_injection_runs(session, session.spec.monitors["CURRENT_ON_OPEN_STRING"], 250)
    assert "close_request" not in {action.name for action in last_run}
