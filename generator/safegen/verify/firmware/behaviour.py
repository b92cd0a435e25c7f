"""Compares the firmware's states and outputs with the spec's, in each quiescent state of a transition tour."""

from collections.abc import Iterator
from typing import NamedTuple, cast

from safegen.analysis.fault_paths import FaultHandlingPath
from safegen.bench.failures import CheckFailedError, NotCheckedError
from safegen.bench.harness import list_transitions
from safegen.bench.history import format_scenario_steps
from safegen.model.evaluate import ElementValues
from safegen.model.ir import Expr, Type
from safegen.model.spec import Machine, Spec
from safegen.verify.firmware.capabilities import AdapterCapability, CapabilityAnalysis
from safegen.verify.firmware.model import ReferenceModel, list_compared_names
from safegen.verify.firmware.session import FirmwareSession
from safegen.verify.firmware.transition_tour import TestStep, TransitionTourSearch
from safegen.verify.outcomes import CheckResult
from safegen.verify.system_under_test import format_state_label, format_transition_label

# Steps that add coverage always run. The other steps share this many ticks.
_TICKS_FOR_REPEATS = 6_000_000
# Each change is delayed by these numbers of ticks, to detect an outcome that depends on the phase.
_PHASE_SHIFTS = (1, 2, 3, 5, 7, 11, 17, 29, 47, 79, 131, 211)
_MAX_CHANGES_SHOWN = 3


class _BehaviourDifference(NamedTuple):
    """A test step after which a value differs from the spec's, and did not before."""

    step: TestStep
    actual: ElementValues
    failure: CheckFailedError


def find_comparison_capabilities(name: str, analysis: CapabilityAnalysis) -> set[AdapterCapability]:
    return analysis.find_expectation_capabilities(Expr("ref", Type(0, 0), name=name))


def check_behaviour(name: str, paths: list[FaultHandlingPath], session: FirmwareSession) -> CheckResult:
    """Compare the machine or output `name`. `paths` are those whose safe state reads it."""
    comparison = _get_comparison(session)
    if differences := comparison.differences.get(name):
        violated_requirements = {
            path.requirement.name for path in paths for item in differences if _is_violated(path, item.step)
        }
        return CheckResult(
            status="failed",
            message="\n".join(_describe_differences(session.spec, name, differences)),
            run=differences[0].failure.run,
            unaffected_requirements=tuple({path.requirement.name for path in paths} - violated_requirements),
        )
    if not (count := sum(name in names for names in comparison.compared_names.values())):
        raise NotCheckedError(f"by the spec, `{name}` never settles")
    sampling_note = "" if comparison.is_exhaustive else ", which are a sample of those that can be made"
    phase_note = f"; left out {len(comparison.phase_dependent_steps)} whose outcome depends on the phase" * bool(
        comparison.phase_dependent_steps
    )
    return CheckResult(message=f"equal to the spec's after each of {count} changes{sampling_note}{phase_note}")


def _is_violated(path: FaultHandlingPath, step: TestStep) -> bool:
    """Return True if the spec is in the safe state of `path` after `step`, during which its fault was present."""
    has_fault = any(path.monitor.name in item.quiescent_state.confirmed_monitors for item in step.tour[-2:])
    return has_fault and path.safe_state.name in step.quiescent_state.safe_states


def _describe_differences(spec: Spec, name: str, differences: list[_BehaviourDifference]) -> Iterator[str]:
    """Yield one line for each kind of difference: the previous states, both values, and whether a fault is present."""
    kinds: dict[object, list[_BehaviourDifference]] = {}
    for item in differences:
        previous_states = item.step.predecessor and item.step.predecessor.abstract_state.states
        key = (
            previous_states,
            item.step.quiescent_state.values[name],
            item.actual,
            bool(item.step.abstract_state.causes),
        )
        kinds.setdefault(key, []).append(item)
    for first_difference, *similar_differences in kinds.values():
        changes = list(
            dict.fromkeys(_format_change(spec, item.step) for item in (first_difference, *similar_differences))
        )[1:]
        overflow_note = f"; and {len(changes) - _MAX_CHANGES_SHOWN} more" * (len(changes) > _MAX_CHANGES_SHOWN)
        yield str(
            first_difference.failure
        ) + f" (likewise after {'; '.join(changes[:_MAX_CHANGES_SHOWN])}{overflow_note})" * bool(changes)


def _format_change(spec: Spec, test_step: TestStep) -> str:
    return (
        ", ".join(
            f"`{step_text.removeprefix('- ')}`" for step_text in format_scenario_steps(spec, list(test_step.change))
        )
        or "power-up"
    )


def check_transitions(machine: Machine, session: FirmwareSession) -> CheckResult:
    """Raise `NotCheckedError` with the states and transitions of `machine` that the comparison did not cover."""
    spec, comparison = session.spec, _get_comparison(session)
    if machine.name in comparison.differences:
        raise NotCheckedError(f"`{machine.name}` differs from the spec's")
    steps = [step for step, names in comparison.compared_names.items() if machine.name in names]
    compared_states = {step.quiescent_state.values[machine.name][0] for step in steps}
    taken_indices = {position for step in steps for position in step.quiescent_state.taken_transitions}
    states = [
        format_state_label(machine, state) for index, state in enumerate(machine.states) if index not in compared_states
    ]
    transitions = [
        format_transition_label(*transition).removeprefix(f"{machine.name}: ")
        for position, transition in enumerate(list_transitions(spec))
        if transition[0].name == machine.name and position not in taken_indices
    ]
    gaps = [f"no comparison was made in {', '.join(states)}"] * bool(states)
    gaps += [f"no comparison followed {', '.join(transitions)}"] * bool(transitions)
    if gaps:
        raise NotCheckedError("; ".join(gaps))
    return CheckResult(message="compared in each state, and after each transition")


class _BehaviourComparison:
    def __init__(self, session: FirmwareSession) -> None:
        self.bench = bench = session.bench
        session.model.bench.on_run = bench.on_run
        self.model = ReferenceModel(session.model, session.settling_ticks)
        self.differences: dict[str, list[_BehaviourDifference]] = {}
        self.compared_names: dict[TestStep, list[str]] = {}
        self.phase_dependent_steps: set[TestStep] = set()
        self._differing_names: dict[TestStep | None, list[str]] = {None: []}
        self.is_exhaustive = False
        self._session = session
        names = list_compared_names(bench.spec)
        self._names = [
            name
            for name in names
            if find_comparison_capabilities(name, bench.capability_analysis) <= bench.capabilities
        ]

    def run(self) -> None:
        finder = TransitionTourSearch(self.model, self._session)
        finder.search_tour()
        covering_steps = _select_covering_steps(finder.steps)
        for step in covering_steps:
            self._run_to_step(step)
        consumed_ticks = 0
        for step in (step for step in finder.steps if not step.successors):
            if consumed_ticks > _TICKS_FOR_REPEATS:
                return
            consumed_ticks += self._run_to_step(step)
        self.is_exhaustive = finder.is_exhaustive

    def _run_to_step(self, last_step: TestStep) -> int:
        """Run the tour up to `last_step`, comparing each new step. Return the number of ticks."""
        bench, tour = self.bench, last_step.tour
        if last_step in self.compared_names or not self.phase_dependent_steps.isdisjoint(tour):
            return 0
        bench.reset()
        for step in tour:
            for action in step.change:
                bench.replay_action(action)
            bench.run(step.quiescent_state.ticks)
            if step not in self.compared_names and not self._compare_step(step):
                break
        return bench.tick_index

    def _compare_step(self, step: TestStep) -> bool:
        """Compare the values after `step`. Return False if the spec allows several outcomes, so that later steps are
        unknown.
        """
        names = [name for name in self._names if name in step.quiescent_state.values]
        differing_names = [name for name in names if self.bench.read_values(name) != step.quiescent_state.values[name]]
        if new_differences := [name for name in differing_names if name not in self._differing_names[step.predecessor]]:
            outcomes = self._iterate_shifted_outcomes(step)
            if any(
                values.get(name) != step.quiescent_state.values[name] for values in outcomes for name in new_differences
            ):
                self.phase_dependent_steps.add(step)
                return False
            for name in new_differences:
                self.differences.setdefault(name, []).append(self._build_difference(name, step))
        self._differing_names[step] = differing_names
        self.compared_names[step] = names
        return True

    def _iterate_shifted_outcomes(self, last_step: TestStep) -> Iterator[dict[str, ElementValues]]:
        model, (power_up, *later_steps) = self.model, last_step.tour
        for shift in _PHASE_SHIFTS if later_steps else ():
            model.bench.restore_snapshot(power_up.snapshot)
            quiescent_state = power_up.quiescent_state
            for step in later_steps:
                model.bench.run(shift)
                quiescent_state = model.run_until_quiescent(step.change, quiescent_state)
            yield quiescent_state.values

    def _build_difference(self, name: str, step: TestStep) -> _BehaviourDifference:
        spec, actual = self.bench.spec, self.bench.read_values(name)
        previous_values = step.predecessor.quiescent_state.values if step.predecessor else {}
        states = [
            f"{item}.{_format_values(spec, item, previous_values[item])}"
            for item in spec.machines
            if item in previous_values
        ]
        expected, elapsed_ms = step.quiescent_state.values[name], step.quiescent_state.ticks * spec.tick_ms
        state_note = f" in {' '.join(states)}" if states else ""
        failure = self.bench.make_failure(
            f"by the spec `{name}` settles at {_format_values(spec, name, expected)}, but it is "
            f"{_format_values(spec, name, actual)} {elapsed_ms} ms after {_format_change(spec, step)}{state_note}"
        )
        return _BehaviourDifference(step, actual, failure)


def _format_values(spec: Spec, name: str, values: ElementValues) -> str:
    if name not in spec.machines:
        return ", ".join(map(spec.signals[name].type.format_raw, values))
    return dict(enumerate(spec.machines[name].states)).get(values[0], f"state number {values[0]}")


def _select_covering_steps(steps: list[TestStep]) -> list[TestStep]:
    """Return the steps that must run: the first for each start state, end state and set of transitions between them."""
    first_steps: dict[object, TestStep] = {}
    for step in steps:
        first_steps.setdefault(
            (
                step.predecessor and step.predecessor.abstract_state,
                step.abstract_state,
                step.quiescent_state.taken_transitions,
            ),
            step,
        )
    # Running to a step also runs all earlier steps of its tour.
    prefix_steps = {earlier_step for step in first_steps.values() for earlier_step in step.tour[:-1]}
    return [step for step in first_steps.values() if step not in prefix_steps]


def _get_comparison(session: FirmwareSession) -> _BehaviourComparison:
    """Run the comparison once for all checks. If the firmware aborts during it, each of those checks fails."""
    if _BehaviourComparison not in session.cache:
        try:
            comparison = _BehaviourComparison(session)
            comparison.run()
            session.cache[_BehaviourComparison] = comparison
        except CheckFailedError as failure:
            session.cache[_BehaviourComparison] = failure
    if isinstance(outcome := session.cache[_BehaviourComparison], CheckFailedError):
        raise outcome
    return cast(_BehaviourComparison, outcome)
