"""The claims that `verify` proves and refutes."""

import subprocess
import sys

import pytest

from safegen.bench.toolchain import find_compiler
from safegen.compiler import check_file
from safegen.emit.output import generate_output_files
from safegen.prove.prover import PropertyProver, PropertyVerdict
from support import CASES, CORRECT_DESIGNS, HEATER

RELAY_SPEC = """\
safegen: 1
name: relay
tick: 10 ms
inputs:
  request: {type: bool}
  residual: {unit: mA, range: [0 mA, 500 mA]}
monitors:
  RCD: {when: residual >= 30 mA, events: 5, severity: fatal}
outputs: {relay: {is: request and not tripped}}
safe_states: {open: not relay}
requirements:
  SG: {kind: goal, asil: B, text: No harm., process_time: 3 h}
  R: {asil: B, refines: SG, text: Open., fault: residual >= 30 mA, detected_by: RCD, safe_state: open, ftti: 50 ms}
"""
TIME_CLAIM, STAYS_CLAIM = "time/R/residual >= 30 mA", "stays/R/residual >= 30 mA"


@pytest.fixture
def write_relay_spec(variant, tmp_path):
    (base := tmp_path / "base.yaml").write_text(RELAY_SPEC)
    return lambda *edits, extra_text="": variant(base, *edits, extra_text=extra_text)


def prove_in_process(path, id_prefix=""):
    """Return the verdict of each obligation whose ID starts with `id_prefix`, without the checks of `verify`."""
    spec = check_file(path).valid_spec
    prover = PropertyProver(spec, generate_output_files(spec), find_compiler())
    assert prover.prove_bounds().status == "proved"
    obligations = [obligation for obligation in prover.obligations if obligation.id.startswith(id_prefix)]
    assert obligations
    return {obligation.id: prover.prove_obligation(obligation) for obligation in obligations}


def get_statuses(results):
    return {name: proof["status"] for name, proof in results["proof"].items() if "/proof/" in proof["id"]}


def get_warnings(verdicts):
    return [warning.message for verdict in verdicts.values() for warning in verdict.warnings]


def test_a_time_is_proved_to_the_tick(prove):
    results = prove(HEATER, "--strict")
    assert set(get_statuses(results).values()) == {"proved"}
    assert results["specs"][0]["evidence"] == dict.fromkeys(("SG-1", "SG-2", "FSR-1", "FSR-2"), "proved")


def test_without_proofs_a_requirement_is_only_tested(verify):
    results = verify(HEATER)
    assert (results["proofs"], set(results["specs"][0]["evidence"].values())) == ([], {"tested"})


def test_a_detection_gap_is_refuted_and_its_steps_fail_as_a_scenario(prove, verify, write_relay_spec):
    detection_gap_edit = ("when: residual >= 30 mA", "when: residual >= 30 mA and residual != 77 mA")
    proof = prove(write_relay_spec(detection_gap_edit), "-k", "proof/time")["proof"][TIME_CLAIM]
    assert (proof["status"], proof["requirements"], proof["steps"][-1]) == ("refuted", ["R"], "- expect: open")
    scenario = "scenarios:\n  pasted:\n    steps:\n" + "".join(f"      {step}\n" for step in proof["steps"])
    assert (
        "expected `open` to be true"
        in verify(write_relay_spec(detection_gap_edit, extra_text=scenario), "-k", "pasted")["failed"][
            "scenario/pasted"
        ]
    )


@pytest.mark.parametrize(("when", "status"), [("residual >= 30 mA", "proved"), ("residual > 30 mA", "refuted")])
def test_a_timer_of_100_minutes(write_relay_spec, when, status):
    spec = write_relay_spec(
        ("when: residual >= 30 mA, events: 5", f"when: {when}, for: 100 min"), ("50 ms}", "6000010 ms}")
    )
    assert prove_in_process(spec, TIME_CLAIM)[TIME_CLAIM].status == status


@pytest.mark.parametrize(("time", "status"), [("170 s", "proved"), ("169990 ms", "refuted")])
def test_an_invariant_with_a_timer_is_decided_to_the_tick(write_relay_spec, time, status):
    extra_text = f"""\
calibration: {{parameters: {{wait: {{type: uint8, unit: s, default: 100 s, range: [100 s, 170 s]}}}}}}
invariants: {{opens: {{always: "not relay or not held(residual >= 30 mA, {time})"}}}}
"""
    spec = write_relay_spec(("events: 5", "for: wait"), ("50 ms}", "180 s}"), extra_text=extra_text)
    assert prove_in_process(spec, "invariant/")["invariant/opens"].status == status


@pytest.mark.slow
def test_a_counterexample_uses_the_worst_case_calibration(prove, write_relay_spec):
    parameter = "calibration: {parameters: {limit: {type: uint8, unit: mA, default: 30 mA, range: [20 mA, 31 mA]}}}\n"
    spec = write_relay_spec(("when: residual >= 30 mA", "when: residual >= limit"), extra_text=parameter)
    proof = prove(spec, "-k", "proof/time")["proof"][TIME_CLAIM]
    assert "- calibrate: {limit: 31 mA}" in proof["steps"]


def test_a_while_limits_the_claim_and_is_listed(prove, write_relay_spec):
    condition_edit = ("when: residual >= 30 mA", "when: residual >= 30 mA and residual < 400 mA")
    assert prove_in_process(write_relay_spec(condition_edit), TIME_CLAIM)[TIME_CLAIM].status == "refuted"
    spec = write_relay_spec(condition_edit, ("text: Open.,", "text: Open., while: residual < 400 mA,"))
    proof = prove(spec, "-k", "proof/time")["proof"][TIME_CLAIM]
    assert (proof["status"], proof["assumes"]) == ("proved", ["only while `residual < 400 mA`"])


def test_a_waiver_accepts_one_counterexample(prove, write_relay_spec):
    waiver = f"waivers: [{{code: refuted, subject: {STAYS_CLAIM}, reason: Known.}}]\n"
    detection_gap_edit = (
        "when: residual >= 30 mA",
        "when: residual >= 30 mA and not (residual == 77 mA and previous(tripped))",
    )
    results = prove(write_relay_spec(detection_gap_edit, extra_text=waiver))
    assert (get_statuses(results)[STAYS_CLAIM], results["passed"]) == ("refuted", True)
    assert (results["specs"][0]["requirements"]["R"], results["specs"][0]["evidence"]["R"]) == ("waived", "tested")


@pytest.mark.parametrize(
    ("edit", "more", "message"),
    [
        (("fault: residual >= 30 mA", "fault: residual > 40 mA and residual < 20 mA"), "", "can never hold"),
        (("text: Open.,", "text: Open., assume: {residual: [0 mA, 29 mA]},"), "", "can never hold"),
        (("fault: residual >= 30 mA", "fault: rose(residual >= 30 mA)"), "", "never lasts until it is detected"),
        (("Open.", "Open."), "invariants: {i: {always: relay or not relay}}", "holds whatever the logic does"),
        (("Open.", "Open."), "invariants: {i: {always: not (relay and tripped) or request}}", "is never true"),
    ],
)
def test_a_vacuous_claim_gives_a_warning(write_relay_spec, edit, more, message):
    assert any(
        message in warning for warning in get_warnings(prove_in_process(write_relay_spec(edit, extra_text=more)))
    )


def test_a_claim_that_depends_on_a_default_curve_is_not_proved(write_relay_spec):
    curve = """\
calibration:
  parameters:
    derating:
      type: uint8
      unit: A
      range: [0 A, 32 A]
      values: [32 A, 0 A]
      x: {type: uint16, unit: mA, points: [0 mA, 100 mA]}
invariants: {derated: {always: "residual < 100 mA or lookup(derating, residual) == 0 A"}}
"""
    verdict = prove_in_process(write_relay_spec(extra_text=curve), "invariant/")["invariant/derated"]
    assert (verdict.status, "default values of `derating`" in verdict.message) == ("undecided", True)


@pytest.mark.slow
def test_one_retry_too_many_is_refuted(variant):
    verdicts = prove_in_process(variant(CORRECT_DESIGNS["limited-retry"], ("retries: 3", "retries: 2")), "stays/")
    assert "more often than `retries: 2` allows" in verdicts["stays/R1/RCD"].message


# The expected result for each wrong design: the ID of a refuted proof, or the code of a diagnostic.
EXPECTED_FAILURES = {
    "big-fault-ignored": "blind-spot",
    "debounce-restart": "blind-spot",
    "gated-by-every": "ftti-exceeded",
    "hysteresis-inverted": "latch-overlap",
    "intermittent": "time/R1/half_wave",
    "long-timer": "invariant/derated",
    "masked-by-input": "blind-spot",
    "masked-in-derate": "time/R1/RCD",
    "no-expect": "empty-scenario",
    "one-sided": "time/R/abs(a - b) > 10 %",
    "reclose-standing": "stays/R1/RCD",
    "retry-off-by-one": "invariant/first closing and 3 retries",
    "safe-state-left": "stays/R1/RCD",
    "shared-monitor": "shared-monitor",
    "trip-at-state-change": "invariant/latched",
    "unread-input": "unread-input",
    "vacuous-invariant": "empty-claim",
    "weld-forgotten": "invariant/locked",
}


SLOW_WRONG_DESIGNS = (
    "retry-off-by-one",
    "weld-forgotten",
    "trip-at-state-change",
    "safe-state-left",
    "masked-in-derate",
)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW_WRONG_DESIGNS)) for name in EXPECTED_FAILURES]
)
def test_a_wrong_design_fails_for_its_reason(prove, name):
    # A refuted proof fails the run by itself. A warning does so only with --strict.
    options = ["-k", f"proof/{EXPECTED_FAILURES[name]}"] if "/" in EXPECTED_FAILURES[name] else ["--strict"]
    results = prove(CASES / "wrong" / f"{name}.yaml", *options)
    refuted = [proof for proof, status in get_statuses(results).items() if status == "refuted"]
    assert not results["passed"]
    assert EXPECTED_FAILURES[name] in [*refuted, *(diagnostic["code"] for diagnostic in results["diagnostics"])]


# Its time depends on the exact values of a long `delayed`, for which the resource limit is exceeded.
UNDECIDED_DESIGNS = ("rate-of-rise",)
QUICK_RIGHT_DESIGNS = (
    "bounded-counter",
    "limited-retry",
    "long-timer",
    "restart-below-60",
    "weld-check",
    "while-driving",
)
RIGHT_DESIGN_CASES = [
    pytest.param(spec, id=spec.stem, marks=[pytest.mark.slow] * (spec.stem not in QUICK_RIGHT_DESIGNS))
    for spec in CORRECT_DESIGNS.values()
]


@pytest.mark.parametrize("spec", RIGHT_DESIGN_CASES)
def test_a_right_design_is_proved(prove, spec):
    results = prove(spec, "--strict")
    assert results["passed"], results["text"]
    assert set(get_statuses(results).values()) - {"proved"} == (
        {"undecided"} if spec.stem in UNDECIDED_DESIGNS else set()
    )


@pytest.mark.parametrize(
    ("edit", "is_accepted"),
    [
        (("", ""), True),
        # From -200 A the reaction takes 3010 ms, and from 0 A only 2020 ms.
        pytest.param(("3200 ms", "3000 ms"), False, marks=pytest.mark.slow),
        pytest.param((">= 120 A", ">= 110 A"), False, marks=pytest.mark.slow),
    ],
)
def test_check_proves_the_time_of_a_fault_behind_a_lowpass(safegen, variant, edit, is_accepted):
    outcome = safegen("check", variant(CORRECT_DESIGNS["filtered-current"], *[edit] * bool(edit[0])))
    assert ("ftti-exceeded" not in outcome.out + outcome.err, outcome.status == 0) == (is_accepted, is_accepted)


def test_the_row_of_a_refuted_time_does_not_say_passed(safegen, write_relay_spec):
    detection_gap_edit = ("when: residual >= 30 mA", "when: residual >= 30 mA and residual != 77 mA")
    (row,) = (
        line
        for line in safegen("verify", write_relay_spec(detection_gap_edit)).out.splitlines()
        if line.startswith("R  ")
    )
    assert row.split()[-3:] == ["refuted", "neither", "RCD"]


def test_a_long_counterexample_repeats_its_steps_and_fails_as_a_scenario(prove, verify, write_relay_spec):
    count = "{range: [0, 400], is: 'min(previous(starts) + (1 if rose(request) else 0), 400)'}"
    wear_edits = [("30 mA, events", "30 mA and starts < 400, inject: {residual: 30 mA}, events"), ("50 ms}", "60 ms}")]
    wear_edits += [("monitors:", f"signals: {{starts: {count}}}\nmonitors:")]
    proof = prove(write_relay_spec(*wear_edits), "-k", "proof/time")["proof"][TIME_CLAIM]
    assert (proof["status"], len(proof["steps"]) < 15) == ("refuted", True)
    scenario = "scenarios:\n  pasted:\n    steps:\n" + "".join(f"      {step}\n" for step in proof["steps"])
    assert "scenario/pasted" in verify(write_relay_spec(*wear_edits, extra_text=scenario), "-k", "pasted")["failed"]


def test_a_limit_beyond_the_fault_is_refuted_behind_a_lowpass(write_relay_spec):
    lowpass_edits = (
        ("when: residual >= 30 mA", "when: 'lowpass(residual, 10 ms) >= 35 mA'"),
        ("ftti: 50 ms", "ftti: 1 s"),
    )
    assert prove_in_process(write_relay_spec(*lowpass_edits), TIME_CLAIM)[TIME_CLAIM].status == "refuted"


def test_reclosing_is_refuted_although_the_open_relay_masks_the_stated_fault(variant):
    spec_path = variant(
        CASES / "wrong" / "reclose-standing.yaml", ("detected_by", "fault: residual > 30 mA, detected_by")
    )
    verdict = prove_in_process(spec_path, "stays/")["stays/R1/residual > 30 mA"]
    assert (verdict.status, "while `leak` lasts" in verdict.message) == ("refuted", True)


@pytest.mark.parametrize(("reset", "is_vacuous"), [("request", True), ("rose(request)", False)])
def test_a_reset_that_is_always_active_makes_the_claim_vacuous(write_relay_spec, reset, is_vacuous):
    spec_path = write_relay_spec(("fatal", "fatal, latch: key_cycle"), extra_text=f"resets: {{key_cycle: {reset}}}\n")
    messages = get_warnings(prove_in_process(spec_path, "stays/"))
    assert any("a reset is active whenever" in warning for warning in messages) == is_vacuous


def test_an_undecided_tentative_claim_leaves_the_obligation_undecided(monkeypatch):
    spec = check_file(CORRECT_DESIGNS["reclose-standing"]).spec
    prover = PropertyProver(spec, {}, find_compiler())
    obligation = next(item for item in prover.obligations if any(claim.is_tentative for claim in item.claims))
    monkeypatch.setattr(
        prover, "_decide_claim", lambda claim, _: PropertyVerdict("undecided" if claim.is_tentative else "proved")
    )
    assert prover.prove_obligation(obligation).status == "undecided"


def test_a_fault_on_an_array_and_an_output_counts_from_the_tick_after_the_output(write_relay_spec):
    edits = (
        ("range: [0 mA, 500 mA]}", "range: [0 mA, 500 mA], count: 2, period: 20 ms}"),
        (
            "when: residual >= 30 mA, events: 5",
            "when: residual >= 30 mA and not previous(relay), events: 2, period: 20 ms",
        ),
        ("severity: fatal", "severity: fatal, latch: power_cycle"),
        ("fault: residual >= 30 mA", "fault: residual >= 30 mA and not relay"),
        ("outputs: {", "outputs: {alarm: {is: tripped}, "),
        ("{open: not relay}", "{open: alarm}"),
        ("ftti: 50 ms", "ftti: 40 ms"),
    )
    assert {verdict.status for verdict in prove_in_process(write_relay_spec(*edits)).values()} == {"proved"}


def test_a_transient_fault_does_not_prove_a_safe_state_reachable(safegen, write_relay_spec):
    edge_edit = ("residual >= 30 mA, events: 5", "'latch(rose(residual >= 30 mA), false)', inject: {residual: 30 mA}")
    output_edits = ("request and not tripped", "not (tripped and request)"), ("fault: residual >= 30 mA, ", "")
    outcome = safegen("check", write_relay_spec(edge_edit, *output_edits))
    assert "safe-state-unreachable" in outcome.out + outcome.err


def test_a_safe_state_that_relates_two_values_is_accepted(prove, write_relay_spec):
    halved_output = "outputs: {relay: {is: request}, limit: {is: 'residual / 2 if held(tripped, 20 ms) else residual'}}"
    edits = ("outputs: {relay: {is: request and not tripped}}", halved_output), ("not relay}", "limit <= residual / 2}")
    results = prove(write_relay_spec(*edits, ("ftti: 50 ms", "ftti: 100 ms")), "-k", "time/")
    assert (results["timing"][0]["computed_ms"], get_statuses(results)[TIME_CLAIM]) == (70, "proved")


def test_a_counter_whose_guard_allows_overflow_is_rejected(safegen, variant):
    outcome = safegen(
        "check", variant(CORRECT_DESIGNS["bounded-counter"], ("previous(tries) < 3", "previous(tries) < 4"))
    )
    assert (outcome.status, "error[out-of-range]: this value spans 0 to 4, beyond 0 to 3" in outcome.out) == (1, True)


def test_check_loads_no_solver_for_a_spec_that_intervals_accept():
    script = (
        f"from safegen.cli.main import main; import sys; main(['check', {str(HEATER)!r}]); print('z3' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.endswith("False\n")
