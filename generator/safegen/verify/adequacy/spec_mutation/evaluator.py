"""Evaluates a mutant against the scenarios and safety properties of the original spec.

Each public method of `SpecMutantEvaluator` is one stage. The stages run in order of cost, each on the survivors so far.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from itertools import chain
from typing import NamedTuple

from safegen.bench.failures import CheckFailedError, NotCheckedError
from safegen.model.conditions import compute_bench_cone
from safegen.model.spec import Scenario
from safegen.prove.claims.conditions import negated
from safegen.prove.engine import unrolling
from safegen.prove.engine.cegar import RefutedResult, UnknownResult, decide_query
from safegen.prove.prover import ProofBudget, PropertyProver
from safegen.prove.queries import QueryBuilder
from safegen.prove.replay import ObservedBench, generate_scenarios
from safegen.smt.solver import ResourceLimit
from safegen.verify.adequacy.spec_mutation.distinguishing_trace import DistinguishingTrace, LockstepComparator
from safegen.verify.adequacy.spec_mutation.equivalence import EquivalenceChecker
from safegen.verify.adequacy.spec_mutation.harness import (
    ActionSequence,
    MutantHarness,
    ObservedProperty,
    observe_property,
)
from safegen.verify.adequacy.spec_mutation.mutant_schemata import NO_MUTANT, emit_mutant_schemata
from safegen.verify.adequacy.spec_mutation.mutants import SpecMutant
from safegen.verify.adequacy.spec_mutation.runs import generate_runs
from safegen.verify.outcomes import VerificationResult
from safegen.verify.stimuli.scenarios import ScenarioCheckpoints, run_scenario
from safegen.verify.system_under_test import SystemUnderTest

# The rlimit for all proofs on one mutant. One property may use a third of it.
PROOF_BUDGET = ProofBudget(2_000_000_000, 1_200_000, 9_000_000)
# A requirement without a kill is retried on this many mutants, in order of dependency distance.
MAX_TEST_RETRIES = 100
MAX_PROOF_RETRIES = 5

type Kill = Mapping[str, tuple[str, ...]]  # each failing scenario or property, with the requirements that it verifies


class SpecMutantVerdict(NamedTuple):
    kill: Mapping[str, tuple[str, ...]] = frozendict()
    trace: DistinguishingTrace | None = None
    is_equivalent: bool = False
    undecided_count: int = 0  # the number of properties that the prover left undecided

    def merge_verdict(self, later_verdict: SpecMutantVerdict) -> SpecMutantVerdict:
        return later_verdict._replace(
            trace=later_verdict.trace or self.trace,
            undecided_count=later_verdict.undecided_count or self.undecided_count,
        )


class _MutantTest(NamedTuple):
    harness: MutantHarness
    scenario: Scenario | None = None
    run: ActionSequence = ()
    injected_monitors: frozenset[str] = frozenset()  # the monitors whose fault the run injects


class SpecMutantEvaluator:
    def __init__(
        self, sut: SystemUnderTest, verification: VerificationResult, mutants: Sequence[SpecMutant], rlimit: int
    ) -> None:
        """`mutants` are numbered from 1. An `rlimit` of zero disables the proofs."""
        spec = self._spec = sut.spec
        self._mutants = dict(enumerate(mutants, start=1))
        self._rlimit = rlimit
        self.equivalence_candidates: list[int] = []  # the mutants that `check_equivalence` will be called for
        prover = PropertyProver(spec, sut.generated_files, sut.compiler)
        self._observers = prover.observers
        waived_ids = {result.id for result in verification.results if result.status == "waived"}
        properties = [
            observe_property(spec, prover.observers, obligation, prover.select_applicable_claim(safety_property))
            for obligation in prover.obligations
            if f"{spec.name}/proof/{obligation.id}" not in waived_ids
            for safety_property in obligation.claims
        ]
        # The timing observers slow down each tick, so the scenarios run on a harness without them.
        logic_source, invariants = (
            emit_mutant_schemata(spec, mutants),
            [observed_property for observed_property in properties if observed_property.safety_property.invariant],
        )
        self._invariant_harness = MutantHarness(sut, logic_source, prover.observers, invariants)
        self._timing_harness = MutantHarness(
            sut,
            logic_source,
            prover.observers,
            [observed_property for observed_property in properties if not observed_property.safety_property.invariant],
        )
        runs = generate_runs(sut.open_session(), verification)
        self._runs = [*runs.faults, *runs.scenarios, *runs.random]
        self._scenario_tests = [_MutantTest(self._invariant_harness, scenario) for scenario in spec.scenarios]
        self._injection_tests = [
            _MutantTest(self._timing_harness, run=run, injected_monitors=frozenset(monitors))
            for run, monitors in runs.faults.items()
            if self._timing_harness.properties
        ]
        self._invariant_tests = [
            _MutantTest(self._invariant_harness, run=run) for run in (*runs.faults, *runs.random) if invariants
        ]
        self._replay_tests = [*self._injection_tests, *self._invariant_tests]
        # A test that fails on the original logic cannot kill a mutant.
        self.baseline_failures: Kill = {}
        kills = self._iterate_kills(NO_MUTANT, [*self._scenario_tests, *self._replay_tests])
        self.baseline_failures = {
            name: requirement_names for _, kill in kills for name, requirement_names in kill.items()
        }
        self._properties = [
            observed_property
            for observed_property in properties
            if observed_property.obligation.id not in self.baseline_failures
        ]

    def run_scenarios(self, mutant: int) -> SpecMutantVerdict:
        return SpecMutantVerdict(self._find_first_kill(mutant, self._scenario_tests))

    def check_equivalence(self, mutant: int) -> SpecMutantVerdict:
        """Prove `mutant` equivalent, which skips all further stages, or find a distinguishing trace."""
        outcome = self._equivalence.decide_equivalence(mutant, partial(self._replay_distinguishing_run, mutant))
        return SpecMutantVerdict(is_equivalent=True) if outcome is True else SpecMutantVerdict(trace=outcome or None)

    def replay_runs(self, mutant: int) -> SpecMutantVerdict:
        return SpecMutantVerdict(self._find_first_kill(mutant, self._replay_tests))

    def check_properties(self, mutant: int) -> SpecMutantVerdict:
        return self._find_counterexample(mutant, self._properties)

    def find_distinguishing_trace(self, mutant: int) -> SpecMutantVerdict:
        return SpecMutantVerdict(trace=LockstepComparator(self._invariant_harness, mutant).find_trace(self._runs))

    def retry_requirement(self, requirement: str, mutants: Sequence[int]) -> Kill:
        """Run the tests of `requirement` on `mutants`, on which they were skipped because another test failed first."""
        properties = [
            observed_property
            for observed_property in self._properties
            if requirement in observed_property.obligation.requirements
        ]
        scenario_tests = [
            test
            for test in self._scenario_tests
            if test.scenario and requirement in _list_verified_requirements(test.scenario)
        ]
        monitors = {
            detection.monitor
            for observed_property in properties
            for detection in observed_property.safety_property.focus.detections
        }
        monitors |= {name.text for name in self._spec.requirements[requirement].detected_by}
        tests = [*scenario_tests]
        if any(not observed_property.safety_property.invariant for observed_property in properties):
            tests += [test for test in self._injection_tests if not monitors.isdisjoint(test.injected_monitors)]
        # Any run may violate an invariant. All runs together cost as much as a proof, so they have the same retry
        # limit.
        all_runs = (
            [*self._scenario_tests, *self._invariant_tests]
            if any(observed_property.safety_property.invariant for observed_property in properties)
            else []
        )
        expected_conditions = (
            step.condition for test in scenario_tests if test.scenario for step in test.scenario.steps
        )
        names = [name for observed_property in properties for name in _list_referenced_names(observed_property)]
        distances = self._rank_dependencies(
            [*names, *(name for expr in expected_conditions if expr for name in expr.list_names())]
        )
        sorted_mutants = sorted(
            mutants, key=lambda mutant: distances.get(self._mutants[mutant].site.item, len(distances))
        )
        test_kills = (
            kill for mutant in sorted_mutants[:MAX_TEST_RETRIES] for _, kill in self._iterate_kills(mutant, tests)
        )
        nearest_mutants = sorted_mutants[:MAX_PROOF_RETRIES]
        invariant_kills = (kill for mutant in nearest_mutants for _, kill in self._iterate_kills(mutant, all_runs))
        proof_kills = (
            self._find_counterexample(mutant, properties).kill
            for mutant in nearest_mutants
            if self._rlimit and properties
        )
        kills = chain(test_kills, invariant_kills, proof_kills)
        return next(
            (kill for kill in kills if any(requirement in requirement_names for requirement_names in kill.values())), {}
        )

    def _find_first_kill(self, mutant: int, tests: list[_MutantTest]) -> Kill:
        for test, kill in self._iterate_kills(mutant, tests):
            # Move to front: the next mutant is adjacent, so the same test is likely to kill it.
            tests.sort(key=lambda other_test: other_test is not test)
            return kill
        return {}

    def _iterate_kills(self, mutant: int, tests: Iterable[_MutantTest]) -> Iterator[tuple[_MutantTest, Kill]]:
        benches: dict[MutantHarness, ObservedBench] = {}
        waypoints: ScenarioCheckpoints = {}
        for test in tests:
            harness = test.harness
            harness.select_mutant(mutant)
            bench = benches.get(harness) or benches.setdefault(harness, harness.create_bench())
            if test.scenario:
                failures: Kill = {
                    **_run_scenario_for_kill(bench, test.scenario, waypoints),
                    **_build_kill(harness.list_violations(bench)),
                }
            else:
                failures = _build_kill(harness.replay_run(bench, test.run))
            if kill := {
                name: requirement_names
                for name, requirement_names in failures.items()
                if name not in self.baseline_failures
            }:
                yield test, kill

    @cached_property
    def _equivalence(self) -> EquivalenceChecker:
        mutants = {number: self._mutants[number] for number in self.equivalence_candidates}
        return EquivalenceChecker(self._observers.spec_with([]), mutants, self._rlimit // 3)

    def _replay_distinguishing_run(self, mutant: int, run: unrolling.SymbolicTrace) -> DistinguishingTrace | None:
        return LockstepComparator(self._invariant_harness, mutant).find_trace(
            map(tuple, generate_scenarios(self._invariant_harness.spec, run))
        )

    def _find_counterexample(self, mutant: int, properties: Sequence[ObservedProperty]) -> SpecMutantVerdict:
        """Search for a counterexample to each of `properties`, the nearest first, until the rlimit is exhausted."""
        spec_mutant, remaining_rlimit, undecided_count = self._mutants[mutant], self._rlimit, 0
        observed_spec = self._observers.spec_with(
            [observed_property.safety_property.holds for observed_property in properties]
        )
        queries = QueryBuilder(spec_mutant.apply_to(observed_spec))
        for observed_property in sorted(
            properties,
            key=lambda observed_property: self._cones[observed_property.violation_flag].get(
                spec_mutant.site.item, float("inf")
            ),
        ):
            if (property_rlimit := min(remaining_rlimit, self._rlimit // 3)) <= 0:
                undecided_count += 1
                continue
            safety_property, resource_limit = observed_property.safety_property, ResourceLimit(property_rlimit)
            query = queries.build_query(
                negated(safety_property.holds), safety_property.environment, safety_property.focus
            )
            outcome = decide_query(
                queries.context, query, resource_limit, partial(self._replay_counterexample, mutant, observed_property)
            )
            if isinstance(outcome, RefutedResult):
                return SpecMutantVerdict(outcome.evidence)
            undecided_count += isinstance(outcome, UnknownResult)
            remaining_rlimit -= property_rlimit - resource_limit.remaining
        return SpecMutantVerdict(undecided_count=undecided_count)

    def _replay_counterexample(
        self, mutant: int, observed_property: ObservedProperty, run: unrolling.SymbolicTrace
    ) -> Kill | None:
        """Return the kill if `run` violates the property on the C of `mutant`, but not on the original C."""
        harness = self._get_harness(observed_property)

        def is_violated(number: int, actions: ActionSequence) -> bool:
            harness.select_mutant(number)
            return any(
                violation is observed_property for violation in harness.replay_run(harness.create_bench(), actions)
            )

        candidates = map(tuple, generate_scenarios(harness.spec, run))
        is_killed = any(is_violated(mutant, actions) and not is_violated(NO_MUTANT, actions) for actions in candidates)
        return _build_kill([observed_property]) if is_killed else None

    def _get_harness(self, observed_property: ObservedProperty) -> MutantHarness:
        return self._invariant_harness if observed_property.safety_property.invariant else self._timing_harness

    @cached_property
    def _cones(self) -> dict[str, dict[str, int]]:
        return {
            observed_property.violation_flag: self._rank_dependencies(_list_referenced_names(observed_property))
            for observed_property in self._properties
        }

    def _rank_dependencies(self, names: Iterable[str]) -> dict[str, int]:
        """Return the rank of each item in the cone of influence of `names`, in order of distance."""
        return {
            name: rank for rank, name in enumerate(compute_bench_cone(self._timing_harness.spec, names, lambda _: True))
        }


def _list_referenced_names(observed_property: ObservedProperty) -> list[str]:
    return [*observed_property.safety_property.focus.names, *observed_property.safety_property.holds.list_names()]


def _list_verified_requirements(scenario: Scenario) -> tuple[str, ...]:
    return tuple(name.text for name in scenario.verifies)


def _build_kill(violations: Iterable[ObservedProperty]) -> Kill:
    return {
        observed_property.obligation.id: observed_property.obligation.requirements for observed_property in violations
    }


def _run_scenario_for_kill(bench: ObservedBench, scenario: Scenario, waypoints: ScenarioCheckpoints) -> Kill:
    try:
        run_scenario(bench, scenario, checkpoints=waypoints)
    except CheckFailedError:
        return {f"scenario/{scenario.name}": _list_verified_requirements(scenario)}
    except NotCheckedError:
        pass  # the scenario has no expectation, but may have violated an invariant
    return {}
