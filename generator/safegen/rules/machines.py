"""Rules on state machines. `timing` has the rule that a trip must reach the safe state."""

from collections.abc import Iterator
from typing import NamedTuple

from safegen.analysis.detection_gaps import substitute_constants
from safegen.analysis.guards import is_possibly_satisfiable
from safegen.diagnostics import Diagnostic
from safegen.model.evaluate import round_up_time
from safegen.model.graph import iterate_components
from safegen.model.spec import Machine, Spec, Transition
from safegen.syntax.extends import is_bundled

# Bounds the work for each transition. Considering fewer higher-priority transitions can only omit a diagnostic.
_MAX_PRIOR_TRANSITIONS = 16


class DeadTransitionCause(NamedTuple):
    reason: str
    preempting_transition: Transition | None = None


def check_machines(spec: Spec) -> Iterator[Diagnostic]:
    for machine in spec.machines.values():
        for note in machine.notes:
            yield Diagnostic("model-limit", substitute_constants(spec, note.text), note.location, "note")
        # A bundled machine is written for many packs, and each pack may leave a part of it unused.
        if not is_bundled(machine.key_locations.get_location("transitions")):
            yield from _check_dead_transitions(spec, machine)
        yield from _check_unreachable_states(machine)


def _check_dead_transitions(spec: Spec, machine: Machine) -> Iterator[Diagnostic]:
    timeouts = _compute_state_timeouts(spec, machine)
    prior_transitions: dict[str, list[Transition]] = {state: [] for state in machine.states}
    for transition in machine.transitions:
        causes = []
        for state in transition.sources:
            if not (cause := _find_dead_cause(spec, transition, prior_transitions[state], timeouts.get(state))):
                break
            causes.append(cause)
        if causes and len(causes) == len(transition.sources):
            yield _build_dead_transition_warning(machine, transition, causes[0])
        for state in transition.sources:
            if len(prior_transitions[state]) < _MAX_PRIOR_TRANSITIONS:
                prior_transitions[state].append(transition)


def _compute_state_timeouts(spec: Spec, machine: Machine) -> dict[str, tuple[int, Transition]]:
    """Map each state that an unguarded transition leaves to its maximum dwell time in ms and that transition."""
    timeouts: dict[str, tuple[int, Transition]] = {}
    for transition in (transition for transition in machine.transitions if transition.when.type.low):
        wait_ms = round_up_time(transition.after.type.high if transition.after else 0, spec.tick_ms)
        time_ms = max(wait_ms, spec.tick_ms) + transition.every_ms - spec.tick_ms
        for state in transition.sources:
            if state != transition.target and (state not in timeouts or time_ms < timeouts[state][0]):
                timeouts[state] = time_ms, transition
    return timeouts


def _is_timing_subsumed(prior_transition: Transition, transition: Transition) -> bool:
    earliest_ms = transition.after.type.low if transition.after else 0
    has_waited = (
        prior_transition.after is None
        or prior_transition.after.type.high <= earliest_ms
        or prior_transition.after == transition.after
    )
    return has_waited and transition.every_ms % prior_transition.every_ms == 0


def _find_dead_cause(
    spec: Spec, transition: Transition, prior_transitions: list[Transition], timeout: tuple[int, Transition] | None
) -> DeadTransitionCause | None:
    if timeout and transition.after and timeout[0] < transition.after.type.low:
        return DeadTransitionCause(f"the state is always left within {timeout[0]} ms", timeout[1])
    competing_transitions = [
        prior_transition for prior_transition in prior_transitions if _is_timing_subsumed(prior_transition, transition)
    ]
    guard = transition.when, True
    if is_possibly_satisfiable(
        spec, [guard, *((prior_transition.when, False) for prior_transition in competing_transitions)]
    ):
        return None
    if not is_possibly_satisfiable(spec, [guard]):
        return DeadTransitionCause("its guard is never true")
    if preempting_transition := next(
        (
            prior_transition
            for prior_transition in competing_transitions
            if not is_possibly_satisfiable(spec, [guard, (prior_transition.when, False)])
        ),
        None,
    ):
        return DeadTransitionCause("an earlier transition always takes priority", preempting_transition)
    return DeadTransitionCause("one of the earlier transitions always takes priority")


def _build_dead_transition_warning(machine: Machine, transition: Transition, cause: DeadTransitionCause) -> Diagnostic:
    location = transition.key_locations.get_location("when" if "when" in transition.key_locations.values else "to")
    return Diagnostic(
        "dead-transition",
        f"`{machine.name}` never takes this transition from {', '.join(transition.sources)} to {transition.target}",
        location,
        "warning",
        label=cause.reason,
        help="the first enabled transition in the list is taken; reorder, correct or remove this one",
        related=((cause.preempting_transition.key_locations.name, "taken instead"),)
        if cause.preempting_transition
        else (),
        subject=f"{machine.name}.{transition.sources[0]}.{transition.target}",
        depends_on=(str(location), *([] if transition.when.type.high else transition.when.list_names())),
    )


def _check_unreachable_states(machine: Machine) -> Iterator[Diagnostic]:
    """Yield one diagnostic per strongly connected component that no transition enters.

    A dead transition into a component has its own diagnostic.
    """
    sources: dict[str, list[str]] = {state: [] for state in machine.states}
    for transition in machine.transitions:
        sources[transition.target] += transition.sources
    for component in iterate_components(sources):
        members = set(component)
        if machine.initial not in members and all(members.issuperset(sources[state]) for state in component):
            state = min(component, key=machine.states.__getitem__)
            yield Diagnostic(
                "unreachable-state",
                f"in `{machine.name}`, state {state} is unreachable from the initial state {machine.initial}",
                machine.states[state],
                "warning",
                help="add a transition to it, or remove the state",
                subject=f"{machine.name}.{state}",
            )
