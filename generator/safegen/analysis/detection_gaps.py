"""Classifies a model's detection gaps for a requirement: covered, excluded by its `while`, or unaddressed."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from safegen.analysis.guards import is_possibly_satisfiable
from safegen.analysis.settling import SettlingAnalysis
from safegen.model.dependencies import compute_cone, is_reaction
from safegen.model.ir import Expr
from safegen.model.spec import DetectionGap, Machine, Monitor, Requirement, Spec

type MachineStates = frozenset[tuple[str, str]]  # (machine, state) pairs


class RequirementScope(NamedTuple):
    excluded_states: MachineStates  # the requirement's time holds only while no machine is in one of these states
    unaddressed_gaps: tuple[
        DetectionGap, ...
    ]  # excluded from the analysis, although the requirement does not exclude them


def iterate_detection_gaps(spec: Spec) -> Iterator[DetectionGap]:
    return (gap for machine in spec.machines.values() for gap in machine.detection_gaps)


def collect_gap_states(*gaps: DetectionGap) -> MachineStates:
    return frozenset((gap.machine, state) for gap in gaps for state in gap.states)


def substitute_constants(spec: Spec, text: str) -> str:
    """Return `text`, a model's note on its limits, with each `{name}` replaced by the value of that constant."""

    def format_constant(match: re.Match[str]) -> str:
        return spec.constants[match[1]].formatted_value if match[1] in spec.constants else match[0]

    return re.sub(r"\{([\w.]+)\}", format_constant, text)


def format_gap_assumption(spec: Spec, gap: DetectionGap) -> str:
    """Return the text of the assumption that excludes `gap` from a property."""
    return f"no fault {substitute_constants(spec, gap.text)}"


def find_unraised_monitors(spec: Spec) -> set[str]:
    """Return the names of the monitors that the modelled firmware lacks, or whose detection gap always applies."""
    names = [name for machine in spec.machines.values() for name in machine.never_raises]
    names += [
        name for gap in iterate_detection_gaps(spec) if gap.when and gap.when.expr.type.low for name in gap.monitors
    ]
    return {name.text for name in names}


def find_monitor_gaps(spec: Spec, monitor: Monitor) -> list[DetectionGap]:
    return [gap for gap in iterate_detection_gaps(spec) if any(name.text == monitor.name for name in gap.monitors)]


def can_enter_other_gap(spec: Spec, gap: DetectionGap, monitor: Monitor) -> bool:
    """Return True if the fault of `monitor` may itself move the machine from `gap` into another gap's states.

    For example, an overcurrent makes a precharge fail.
    """
    other_gap_states = {
        state
        for machine, state in collect_gap_states(*iterate_detection_gaps(spec)) - collect_gap_states(gap)
        if machine == gap.machine
    }
    outgoing_by_state = (spec.machines[gap.machine].list_outgoing_transitions(state) for state in gap.states)
    transitions = (
        transition
        for outgoing_transitions in outgoing_by_state
        if any(transition.target in other_gap_states for transition in outgoing_transitions)
        for transition in outgoing_transitions
    )
    guard_names = (name for transition in transitions for name in transition.when.list_names())
    read_names = compute_cone(spec, guard_names, lambda name: name in spec.signals and not spec.signals[name].is_block)
    injected_names = {setting.name for stimulus in monitor.stimuli for setting in stimulus.settings}
    return monitor.name in read_names or not injected_names.isdisjoint(read_names)


def compute_requirement_scope(spec: Spec, requirement: Requirement, monitor: Monitor) -> RequirementScope:
    while_condition = requirement.only_while.expr if requirement.only_while else None
    excluded_states: MachineStates = frozenset()
    unaddressed_gaps: list[DetectionGap] = []
    for machine in (machine for machine in spec.machines.values() if machine.detection_gaps):
        state_gaps = [gap for gap in machine.detection_gaps if gap.states]
        gap_states = {state for gap in state_gaps for state in gap.states}
        covered_states = _find_covered_states(spec, machine, while_condition)
        if covered_states is None or gap_states.isdisjoint(covered_states):
            excluded_states |= collect_gap_states(*state_gaps)
            # From a state such as STANDBY, the machine may enter a detection gap while a delay runs.
            entry_states = {
                state
                for transition in machine.transitions
                if transition.target in gap_states
                for state in transition.sources
            }
            unaddressed_gaps += (
                state_gaps if covered_states is None or not entry_states.isdisjoint(covered_states) else []
            )
    for gap in find_monitor_gaps(spec, monitor):
        constraints = [(expr, True) for expr in (gap.when and gap.when.expr, while_condition) if expr]
        unaddressed_gaps += [gap] * is_possibly_satisfiable(spec, constraints)
    return RequirementScope(excluded_states, tuple(unaddressed_gaps))


def _find_covered_states(spec: Spec, machine: Machine, while_condition: Expr | None) -> set[str] | None:
    """Return the states of `machine` in which `while_condition` can hold; None if it does not read `machine`."""
    names = (
        compute_cone(spec, while_condition.list_names(), lambda name: not is_reaction(spec, name))
        if while_condition
        else []
    )
    if not while_condition or machine.name not in names:
        return None

    def is_satisfiable_in_state(state: str) -> bool:
        analysis = SettlingAnalysis(spec, {})
        analysis.states[machine.name] = frozenset({state}), 0
        for name in (name for name in spec.schedule if name in names and name in spec.signals):
            analysis.values[name] = analysis.analyze_expression(spec.signals[name].expr)
        return bool(analysis.compute_immediate_interval(while_condition)[1])

    return set(filter(is_satisfiable_in_state, machine.states))
