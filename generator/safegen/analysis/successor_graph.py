"""The transitions that remain feasible under a settling analysis of a machine's guards, and the longest path."""

from functools import cached_property
from typing import NamedTuple

from safegen.analysis.settling import SettlingAnalysis
from safegen.model.graph import find_cycle, iterate_components
from safegen.model.intervals import ALWAYS_FALSE, ALWAYS_TRUE, EventualInterval
from safegen.model.spec import Machine, Transition


class BoundedReaction(NamedTuple):
    time_ms: int
    path: tuple[tuple[str, int], ...] = ()  # each state on the longest path, with its dwell time in ms


class SuccessorGraph:
    """The possible successors of each state of a machine, and the maximum dwell time in that state."""

    def __init__(self, start_ms: int, tick_ms: int) -> None:
        self.start_ms = start_ms  # from this time on, the machine can take only these transitions
        self.tick_ms = tick_ms
        self.successors: dict[str, list[str]] = {}
        self.dwell_ms: dict[str, int | None] = {}  # None if the machine can stay in the state indefinitely
        self.timed_successors: dict[str, list[str]] = {}  # like `successors`, but skips the states that add no time

    @cached_property
    def final_states(self) -> tuple[frozenset[str], int]:
        """The states that the machine can settle in, and the time in ms after which it is in one of them."""
        final_states: set[str] = set()
        while worklist := self.find_trap_states(set(self.successors) - final_states):
            for state in worklist:
                final_states.add(state)
                worklist += [
                    target for target in self.successors[state] if target not in final_states and target not in worklist
                ]
        return frozenset(final_states), self.find_longest_path(final_states).time_ms

    def merge_polled_waits(self, polls: dict[str, tuple[int, int]]) -> None:
        """Fill `timed_successors`, so that one wait for a polled transition (one with `every`) is counted once.

        For example, A and B both leave for SAFE at the next 100 ms poll. If the machine moves from A to B meanwhile, it
        still leaves at that same poll. This requires the poll to have priority over the transition to B, so `polls`
        maps each such state to the period and to the index of the polled transition in `successors`.
        """
        for state in self.successors:
            polling_states = [state]
            timed_successors: dict[str, None] = {}
            for polling_state in polling_states:
                for index, target in enumerate(self.successors[polling_state]):
                    if (
                        polling_state in polls
                        and index > polls[polling_state][1]
                        and polls.get(target, (0,))[0] == polls[polling_state][0]
                    ):
                        polling_states += [target] * (target not in polling_states)
                    else:
                        timed_successors[target] = None
            self.timed_successors[state] = list(timed_successors)

    def exclude_states(self, states: set[str]) -> SuccessorGraph:
        """Return the graph of a machine that is assumed never to be in `states`."""
        subgraph = SuccessorGraph(self.start_ms, self.tick_ms)
        subgraph.dwell_ms = self.dwell_ms
        subgraph.successors, subgraph.timed_successors = (
            {
                state: [target for target in targets if target not in states]
                for state, targets in graph.items()
                if state not in states
            }
            for graph in (self.successors, self.timed_successors)
        )
        return subgraph

    def find_closed_subset(self, states: set[str]) -> set[str]:
        """Return the largest subset of `states` that the machine cannot leave."""
        while exit_states := {state for state in states if not states.issuperset(self.successors[state])}:
            states = states - exit_states
        return states

    def find_trap_states(self, states: set[str]) -> list[str]:
        """Return those of `states` in which the machine can stay indefinitely, or else those on a cycle."""
        graph = {state: targets for state, targets in self.timed_successors.items() if state in states}
        cyclic_states = [
            state for component in iterate_components(graph) if find_cycle(component, graph) for state in component
        ]
        return [state for state in graph if self.dwell_ms[state] is None] or cyclic_states

    def find_longest_path(self, goal_states: set[str]) -> BoundedReaction:
        graph = {state: targets for state, targets in self.timed_successors.items() if state not in goal_states}
        longest_paths: dict[str, BoundedReaction] = {}
        for (state,) in iterate_components(graph):
            suffix = max(
                (longest_paths[target] for target in graph[state] if target in longest_paths),
                default=BoundedReaction(0),
            )
            dwell_ms = self.dwell_ms[state] or 0
            longest_paths[state] = BoundedReaction(dwell_ms + suffix.time_ms, ((state, dwell_ms), *suffix.path))
        if not longest_paths:
            return BoundedReaction(0)
        # The machine has already spent at least one tick in the first state when the fault is confirmed.
        time_ms, ((first_state, dwell_ms), *remaining_path) = max(longest_paths.values())
        return BoundedReaction(
            self.start_ms + time_ms - self.tick_ms, ((first_state, dwell_ms - self.tick_ms), *remaining_path)
        )


def build_successor_graphs(analysis: SettlingAnalysis, machine: Machine) -> list[SuccessorGraph]:
    """Return the graph from time zero and, if some guards become false later, the smaller graph from then on."""
    guards = [analysis.analyze_expression(transition.when) for transition in machine.transitions]
    last_disabling_ms = max((guard.after_ms for guard in guards if guard.interval == ALWAYS_FALSE), default=0)
    return [_build_successor_graph(analysis, machine, guards, start_ms) for start_ms in sorted({0, last_disabling_ms})]


def _build_successor_graph(
    analysis: SettlingAnalysis, machine: Machine, guards: list[EventualInterval], start_ms: int
) -> SuccessorGraph:
    tick_ms = analysis.tick_ms
    graph = SuccessorGraph(start_ms, tick_ms)
    polls: dict[str, tuple[int, int]] = {}
    for state in machine.states:
        feasible_transitions: list[Transition] = []
        dwell_times: list[int] = []
        overriding_after: list[int] = []  # the `after` of each transition that has priority and is guaranteed to fire
        for transition, guard in zip(machine.transitions, guards, strict=True):
            if state not in transition.sources:
                continue
            waiting_ms = max(guard.after_ms - start_ms, 0)
            earliest_ms = analysis.compute_immediate_interval(transition.after)[0] if transition.after else 0
            if (guard.interval == ALWAYS_FALSE and not waiting_ms) or any(
                time <= earliest_ms for time in overriding_after
            ):
                continue
            feasible_transitions.append(transition)
            if guard.interval == ALWAYS_TRUE:
                due_ms = max(analysis.compute_max_time_ms(transition.after), waiting_ms + tick_ms)
                dwell_times.append(due_ms + transition.every_ms - tick_ms)
                if not waiting_ms and transition.every_ms == tick_ms:
                    overriding_after.append(analysis.compute_max_time_ms(transition.after))
                elif due_ms == tick_ms:
                    polls.setdefault(state, (transition.every_ms, len(feasible_transitions) - 1))
        graph.successors[state] = [transition.target for transition in feasible_transitions]
        graph.dwell_ms[state] = min(dwell_times, default=None)
    graph.merge_polled_waits({state: poll for state, poll in polls.items() if graph.dwell_ms[state] == poll[0]})
    return graph
