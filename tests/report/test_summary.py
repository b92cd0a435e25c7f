"""The summary of `build`: short if it passes, causes first if it fails, and with a count of every omitted item."""

from safegen.compiler import check_file
from safegen.report.causes import group_by_cause
from safegen.report.summary import format_summary
from safegen.verify.outcomes import CheckResult, ProofResult, VerificationResult
from support import HEATER

TOO_SLOW = ("ftti: 750 ms", "ftti: 700 ms")
WAIVER = "waivers: [{code: ftti-exceeded, subject: FSR-1, accepts: 750 ms, reason: Agreed with the customer.}]\n"
BROKEN_INVARIANT = """\
invariants:
  cold when open: {always: lid_closed or not relay, verifies: [FSR-2]}
  lamp means off: {always: not (lamp and relay), verifies: [FSR-1]}
"""


def test_a_waiver_is_counted_and_verbose_shows_it(safegen, variant):
    spec = variant(HEATER, TOO_SLOW, extra_text=WAIVER)
    outcome = safegen("build", spec, "--no-proof")
    lines = outcome.out.splitlines()
    assert (outcome.status, lines[0], lines[-1]) == (
        0,
        "heater: passed, measured the generated logic",
        "PASSED: 1 spec",
    )
    assert "  requirements: 0 proved, 2 tested, 2 waived, 0 open" in lines
    assert "  tightest margin: -50 ms (FSR-1 takes 750 ms of 700 ms, waived)" in lines
    assert lines[-2] == "1 waived finding, 1 note; --verbose shows all"
    # The summary of four specs, with the two final lines, must fit on one screen.
    assert 4 * (len(lines) - 2) + 2 <= 30
    assert "Agreed" not in outcome.out
    assert "Agreed" in safegen("build", spec, "--no-proof", "--verbose").out
    assert "1 waived; --verbose shows all" in safegen("generate", spec).out
    assert "Agreed" in safegen("generate", spec, "--verbose").out


def test_the_minimum_margin_includes_the_calibration_range_limits(safegen, variant):
    outcome = safegen("build", variant(HEATER, ("ftti: 750 ms", "ftti: 800 ms")), "--no-proof")
    assert "tightest margin: 40 ms (FSR-2 takes 260 ms of 300 ms with lid_time = 200 ms)" in outcome.out


def test_one_violated_invariant_is_one_failure(safegen, overlay, tmp_path):
    outcome = safegen("build", overlay(HEATER, BROKEN_INVARIANT))
    lines = outcome.out.splitlines()
    assert (outcome.status, lines[-1].partition(";")[0]) == (1, "FAILED: overlay (1 of 1 spec), with 1 cause")
    assert [line for line in lines if line.startswith("failed:")] == lines[:1]
    assert lines[0] == "failed: overlay/invariant/cold when open"
    # The other invariant was not checked to its end. So FSR-1 has not failed, and has not passed either.
    assert {"  failed: SG-2, FSR-2", "  open: SG-1, FSR-1"} <= set(lines)
    assert "1 refuted" in outcome.out

    page = (tmp_path / "reports/overlay.html").read_text(encoding="utf-8")
    assert " from 1 cause</p>" in page
    assert page.count('<details class="run" id="s1-failure-') == 1
    attention = page.partition("<h2>")[2].partition("</section>")[0]
    assert attention.index("FSR-2") < attention.index("FSR-1") < attention.index("its checks were stopped")
    counterexample = page.partition("<summary>Counterexample")[2].partition("</details>")[0]
    assert 'aria-label="lid_closed over time"' in counterexample
    assert "- set: {lid_closed: false}" in counterexample


def test_the_refuted_proof_of_a_time_joins_its_failed_test():
    ids = ["proof/time/FSR-1/hot", "proof/stays/FSR-1/hot", "time/FSR-1/OVERTEMPERATURE", "proof/time/FSR-2/dry"]
    refuted_time, refuted_retention, failed_time, unrelated_failure = (
        CheckResult(f"heater/{name}", "failed", name) for name in ids
    )
    assert group_by_cause(
        check_file(HEATER).spec, [refuted_time, refuted_retention, failed_time, unrelated_failure]
    ) == [
        [failed_time, refuted_time],
        [refuted_retention],
        [unrelated_failure],
    ]


def test_a_message_that_quotes_an_invariant_does_not_make_it_the_cause():
    quoting_failure = CheckResult("heater/scenario/a", "failed", "the invariant `cold` does not hold")
    stopped_failure = CheckResult("heater/scenario/b", "failed", "other words", violated_invariant="cold")
    invariant_failure = CheckResult("heater/invariant/cold", "failed", "more words", violated_invariant="cold")
    assert group_by_cause(check_file(HEATER).spec, [quoting_failure, stopped_failure, invariant_failure]) == [
        [invariant_failure, stopped_failure],
        [quoting_failure],
    ]
    assert [result.was_aborted for result in (quoting_failure, stopped_failure, invariant_failure)] == [
        False,
        True,
        False,
    ]


def test_undecided_proofs_are_counted_and_not_reported_as_proved():
    results = (
        CheckResult("heater/time/FSR-1/OVERTEMPERATURE", "passed", requirements=("FSR-1",)),
        CheckResult("heater/time/FSR-2/LID_OPEN", "not checked", "no way in", ("FSR-2",)),
    )
    proofs = (ProofResult("heater/proof/time/FSR-1/OVERTEMPERATURE", "undecided", ("FSR-1",)),)
    c_proofs = (ProofResult("heater/c/step", "undecided"),)
    verification = VerificationResult(check_file(HEATER), "it", "cc", {}, results, proofs=proofs, c_proofs=c_proofs)
    assert format_summary([verification]).splitlines()[1:] == [
        "  requirements: 0 proved, 2 tested, 0 waived, 2 open",
        "  open: SG-2, FSR-2",
        "  checks: 1 passed, 1 not checked; claims: 1 undecided; C functions: 1 undecided",
        "",
        "PASSED: 1 spec; 2 requirements not verified",
    ]


def test_a_row_of_the_table_has_the_result_of_its_own_check(safegen, overlay):
    lines = safegen("verify", overlay(HEATER, BROKEN_INVARIANT), "--no-proof").out.splitlines()
    rows = {line.split()[0]: line for line in lines if line.startswith("FSR-")}
    assert " passed " in rows["FSR-1"]
    assert " stopped " in rows["FSR-2"]
    assert {"failed: SG-2, FSR-2", "not verified: SG-1, FSR-1"} <= set(lines)
    assert "7 failed from 1 cause" in lines[-1]


def test_verify_of_several_specs_gives_the_summary(safegen, overlay):
    arguments = ("verify", HEATER, overlay(HEATER, ""), "--no-proof", "-k", "time")
    outcome = safegen(*arguments)
    assert outcome.out.splitlines()[-1].startswith("PASSED: 2 specs")
    assert "Budget" not in outcome.out
    assert safegen(*arguments, "--verbose").out.count("Budget") == 2
