"""Mutation testing of a spec: changes its logic, and counts the mutants that its own requirements kill.

sites, mutants        mutation sites and mutation operators; `ranges` excludes mutants with unsafe arithmetic
mutant_schemata       all mutants in one C file
harness               that C on a bench that observes the safety properties of the original spec
runs                  fault injections and random runs, in addition to the scenarios
evaluator             computes the verdict of one mutant
distinguishing_trace  finds a run in which a mutant differs; `equivalence` proves that none exists
metrics               the verdicts as JSON and as text
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from random import Random
from typing import NamedTuple

from safegen.diagnostics import ToolError
from safegen.model.refinement import RequirementTree
from safegen.model.spec import Spec
from safegen.verify.adequacy.spec_mutation.equivalence import can_check_equivalence
from safegen.verify.adequacy.spec_mutation.evaluator import (
    MAX_TEST_RETRIES,
    PROOF_BUDGET,
    Kill,
    SpecMutantEvaluator,
    SpecMutantVerdict,
)
from safegen.verify.adequacy.spec_mutation.metrics import SpecMutationResults, build_metrics
from safegen.verify.adequacy.spec_mutation.mutants import find_mutants
from safegen.verify.adequacy.spec_mutation.ranges import is_safe
from safegen.verify.outcomes import AdequacyMetrics, VerificationResult
from safegen.verify.system_under_test import SystemUnderTest
from safegen.workers import WorkerLostError, as_completed

# Each call of the C and of the solver has a resource limit. This timeout applies only if a call exceeds its limit.
_TIMEOUT_SECONDS = 600


class MutantSample(NamedTuple):
    size: int
    seed: int


def run_spec_mutants(
    sut: SystemUnderTest,
    verification: VerificationResult,
    sample: MutantSample | None = None,
    *,
    with_proofs: bool = True,
    on_progress: Callable[[str], object] = lambda _: None,
) -> AdequacyMetrics:
    """Return the mutation score of the spec. `verification` is the passing result of the original spec."""
    spec = sut.spec

    def run_jobs[Job, Output](
        stage_name: str, job_function: Callable[[Job], Output], jobs: Sequence[Job]
    ) -> Iterator[tuple[Job, Output]]:
        try:
            for completed_count, job_and_output in enumerate(
                as_completed(job_function, jobs, _TIMEOUT_SECONDS), start=1
            ):
                on_progress(f"{spec.name}: {completed_count} of {len(jobs)} {stage_name}")
                yield job_and_output
        except WorkerLostError as error:
            raise ToolError(f"--mutate-spec aborted: the C of a mutant or the solver {error}") from None

    all_mutants = find_mutants(spec)
    mutants = safe_mutants = [mutant for mutant in all_mutants if is_safe(spec, mutant)]
    if sample and sample.size < len(safe_mutants):
        mutants = [
            safe_mutants[index] for index in sorted(Random(sample.seed).sample(range(len(safe_mutants)), sample.size))
        ]
    on_progress(f"{spec.name}: building {len(mutants)} mutants")
    # The rlimit per mutant depends on the number of all safe mutants, so sampling does not change a verdict.
    evaluator = SpecMutantEvaluator(
        sut, verification, mutants, PROOF_BUDGET.compute_query_limit(len(safe_mutants)) if with_proofs else 0
    )
    verdicts = dict.fromkeys(range(1, len(mutants) + 1), SpecMutantVerdict())

    def list_survivors() -> list[int]:
        return [number for number, verdict in verdicts.items() if not (verdict.kill or verdict.is_equivalent)]

    def run_stage(stage_name: str, job_function: Callable[[int], SpecMutantVerdict], numbers: Sequence[int]) -> None:
        for number, verdict in run_jobs(stage_name, job_function, numbers):
            verdicts[number] = verdicts[number].merge_verdict(verdict)

    run_stage("mutants run through the scenarios", evaluator.run_scenarios, list_survivors())
    evaluator.equivalence_candidates = [
        number for number in list_survivors() if with_proofs and can_check_equivalence(mutants[number - 1])
    ]
    run_stage(
        "survivors compared with the original logic", evaluator.check_equivalence, evaluator.equivalence_candidates
    )
    run_stage("survivors run through fault injections and random runs", evaluator.replay_runs, list_survivors())
    run_stage("survivors given to the prover", evaluator.check_properties, list_survivors() if with_proofs else [])
    run_stage("survivors searched for a difference", evaluator.find_distinguishing_trace, list_survivors())

    killed_mutants = [number for number, verdict in verdicts.items() if verdict.kill]
    kills = [verdict.kill for verdict in verdicts.values()]
    search = partial(evaluator.retry_requirement, mutants=killed_mutants)
    kills += [
        kill
        for _, kill in run_jobs(
            "requirements retried individually", search, _find_requirements_without_kills(spec, kills)
        )
    ]
    results = SpecMutationResults(
        verdicts=[(mutants[number - 1], verdict) for number, verdict in verdicts.items()],
        population_size=len(safe_mutants),
        unsafe_count=len(all_mutants) - len(safe_mutants),
        seed=sample.seed if sample and len(mutants) < len(safe_mutants) else None,
        with_proofs=with_proofs,
        requirements_without_kills=_find_requirements_without_kills(spec, kills),
        retry_limit=MAX_TEST_RETRIES if len(killed_mutants) > MAX_TEST_RETRIES else None,
        baseline_failures=sorted(evaluator.baseline_failures),
    )
    return build_metrics(spec, results)


def _find_requirements_without_kills(spec: Spec, kills: Sequence[Kill]) -> list[str]:
    """Return the requirements that kill no mutant. A requirement also counts the kills of those that refine it."""
    refinement, cited_requirements = (
        RequirementTree(spec),
        {name for kill in kills for names in kill.values() for name in names},
    )
    return [
        name
        for name in spec.requirements
        if cited_requirements.isdisjoint([name, *(descendant.name for descendant in refinement.list_descendants(name))])
    ]
