"""Proves the safety properties of a spec in parallel workers, and adds the results to its verification."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

from safegen.bench.toolchain import BuildError, Compiler
from safegen.model.spec import Spec
from safegen.prove.claims.claim import Obligation
from safegen.prove.prover import PropertyProver, PropertyVerdict
from safegen.rules.waivers import REFUTED, apply_spec_waivers, find_covering_waiver
from safegen.verify.outcomes import CheckResult, ProofResult, VerificationResult
from safegen.verify.selection import NOT_SELECTED, CheckSelector
from safegen.verify.system_under_test import SystemUnderTest
from safegen.workers import WorkerLostError, as_completed, run_in_subprocess

# The resource limit bounds each solver call. This timeout only stops a solver that exceeds that limit.
_TIMEOUT_SECONDS = 600
_BOUNDS_JOB = -1


class _ProofJobRunner:
    def __init__(self, spec: Spec, files: Mapping[str, bytes], compiler: Compiler) -> None:
        self._arguments = spec, files, compiler

    def __getstate__(self) -> dict[str, Any]:
        """Exclude the prover from the pickled state: a worker that is not forked creates its own."""
        return {"_arguments": self._arguments}

    @cached_property
    def prover(self) -> PropertyProver:
        return PropertyProver(*self._arguments)

    def __call__(self, job: int) -> PropertyVerdict:
        try:
            return (
                self.prover.prove_bounds()
                if job == _BOUNDS_JOB
                else self.prover.prove_obligation(self.prover.obligations[job])
            )
        except BuildError:
            return PropertyVerdict("undecided", "the C, on which a counterexample must be replayed, does not build")


def _make_lost_worker_verdict(error: WorkerLostError) -> PropertyVerdict:
    return PropertyVerdict("undecided", f"the solver, or the C under a counterexample, {error}")


def add_property_proofs(
    sut: SystemUnderTest,
    verification: VerificationResult,
    is_selected: CheckSelector,
    on_progress: Callable[[str], object],
) -> VerificationResult:
    spec, job_runner = sut.spec, _ProofJobRunner(sut.spec, sut.files, sut.compiler)
    obligations = job_runner.prover.obligations
    proof_ids = [f"{spec.name}/proof/{obligation.id}" for obligation in obligations]
    # Start with the invariants, which take longest.
    jobs = [index for index in reversed(range(len(proof_ids))) if is_selected(proof_ids[index])]
    verdicts: dict[int, PropertyVerdict] = {}
    for job, verdict in as_completed(
        job_runner, [_BOUNDS_JOB, *jobs] if jobs else [], _TIMEOUT_SECONDS, _make_lost_worker_verdict
    ):
        verdicts[job] = verdict
        statuses = [verdicts[index].status for index in jobs if index in verdicts]
        on_progress(
            f"{spec.name}: proving the claims; {len(statuses)} of {len(jobs)} done, {statuses.count('refuted')} refuted"
        )

    proofs, failures = [], []
    for index, (proof_id, obligation) in enumerate(zip(proof_ids, obligations, strict=True)):
        verdict = verdicts.get(index) or PropertyVerdict("undecided", NOT_SELECTED)
        if verdict.status == "proved" and verdicts[_BOUNDS_JOB].status != "proved":
            verdict = verdict._replace(status="undecided", message=verdicts[_BOUNDS_JOB].message)
        requirements = obligation.requirements
        proofs.append(
            ProofResult(proof_id, verdict.status, requirements, verdict.assumes, obligation.statement, verdict.message)
        )
        if verdict.status == "refuted":
            failures.append(_build_failure_result(spec, proof_id, obligation, verdict))
    if failures:
        # A counterexample is still valid without its waveform.
        with suppress(BuildError, WorkerLostError):
            failures = run_in_subprocess(sut.add_waveforms, failures, _TIMEOUT_SECONDS)
    warnings = dict.fromkeys(warning for index in sorted(verdicts) for warning in verdicts[index].warnings)
    return verification._replace(
        results=(*verification.results, *failures),
        proofs=(*verification.proofs, *proofs),
        warnings=(*verification.warnings, *(apply_spec_waivers(spec, warning) for warning in warnings)),
    )


def _build_failure_result(spec: Spec, proof_id: str, obligation: Obligation, verdict: PropertyVerdict) -> CheckResult:
    result = CheckResult(
        proof_id,
        "failed",
        verdict.message,
        obligation.requirements,
        obligation.id,
        verdict.counterexample,
        unmet_condition=verdict.violated_condition,
    )
    if waiver := find_covering_waiver(spec, REFUTED, obligation.id, None):
        return result._replace(status="waived", message=f"{verdict.message}; waived: {waiver.reason}")
    kind, _, name = obligation.id.partition("/")
    return result._replace(violated_invariant=name * (kind == "invariant"), late_monitors=obligation.timed_monitors)
