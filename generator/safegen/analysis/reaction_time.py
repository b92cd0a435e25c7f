"""Bounds the time from a confirmed, persistent fault to a safe state, for all values of the other inputs.

Unknown values are over-approximated, so every time is an upper bound.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from safegen.analysis.detection_gaps import MachineStates
from safegen.analysis.settling import SettlingAnalysis
from safegen.analysis.successor_graph import BoundedReaction, SuccessorGraph, build_successor_graphs
from safegen.model.blocks import BLOCKS
from safegen.model.dependencies import compute_cone
from safegen.model.intervals import ALWAYS_FALSE, ALWAYS_TRUE, EventualInterval
from safegen.model.ir import TRIPPED, Expr, Interval
from safegen.model.spec import Machine, Spec

# `previous` reads the result of a later step of the schedule, so each `previous` in a series needs another pass.
_MAX_PASSES = 4


class UnboundedReaction(NamedTuple):
    """The safe state is not guaranteed to be reached."""

    machine: Machine | None = None
    states: tuple[str, ...] = ()  # the states in which the machine can stay or cycle indefinitely
    are_safe: bool = False  # `states` are safe, but the machine can move from them to an unsafe state


class ReactionTimeAnalysis:
    """Computes the reaction time to one safe state, `goal`, for any number of faults."""

    def __init__(self, spec: Spec, goal: Expr, excluded_states: MachineStates) -> None:
        """The machines are assumed never to be in `excluded_states`."""
        self._excluded_states = excluded_states
        self._spec = spec
        self._goal = goal
        self.read_names = set(
            compute_cone(spec, goal.list_names(), lambda name: name != TRIPPED and name not in spec.monitors)
        )
        self._steps = [
            name
            for name in spec.schedule
            if name in self.read_names and (name in spec.signals or name in spec.machines)
        ]
        self._downstream = {name: self._find_downstream_names(name) for name in self._steps if name in spec.machines}
        self._reaction_cache: dict[object, BoundedReaction | UnboundedReaction] = {}
        # Cached by the eventual intervals of their operands, as most signals and machines do not depend on the fault.
        self._interval_cache: dict[tuple[object, ...], EventualInterval] = {}
        self._graph_cache: dict[tuple[object, ...], list[SuccessorGraph]] = {}

    def compute_reaction(
        self, since_power_up: Mapping[str, Interval], since_fault: Mapping[str, Interval]
    ) -> BoundedReaction | UnboundedReaction:
        """Return the reaction, given the intervals that hold `since_power_up` and those that hold `since_fault`."""
        power_up_intervals = {name: interval for name, interval in since_power_up.items() if name in self.read_names}
        fault_intervals = {name: interval for name, interval in since_fault.items() if name in self.read_names}
        key = frozenset(power_up_intervals.items()), frozenset(fault_intervals.items())
        if key not in self._reaction_cache:
            self._reaction_cache[key] = self._select_tightest_bound(
                self._iterate_bounds(
                    power_up_intervals | self._find_untriggered_blocks(power_up_intervals) | fault_intervals
                )
            )
        return self._reaction_cache[key]

    def _find_untriggered_blocks(self, since_power_up: dict[str, Interval]) -> dict[str, Interval]:
        """Return the blocks that are still false because their condition has been false since power-up."""
        analysis, untriggered_blocks = SettlingAnalysis(self._spec, since_power_up), {}
        for signal in (
            self._spec.signals[name] for name in self._steps if since_power_up and name in self._spec.signals
        ):
            if (
                signal.is_block
                and BLOCKS[signal.expr.op].needs_trigger
                and analysis.analyze_expression(signal.expr.args[0]) == EventualInterval(ALWAYS_FALSE)
            ):
                untriggered_blocks[signal.name] = ALWAYS_FALSE
            analysis.values[signal.name] = (
                EventualInterval(ALWAYS_FALSE)
                if signal.name in untriggered_blocks
                else self._analyze_signal(signal.name, analysis)
            )
        return untriggered_blocks

    @staticmethod
    def _select_tightest_bound(
        bounds: Iterator[BoundedReaction | UnboundedReaction],
    ) -> BoundedReaction | UnboundedReaction:
        """Return the smallest of `bounds`, which are all valid; if none is finite, the first with a machine."""
        tightest_bound: BoundedReaction | UnboundedReaction = UnboundedReaction()
        for bound in bounds:
            if isinstance(bound, UnboundedReaction):
                tightest_bound = bound if tightest_bound == UnboundedReaction() else tightest_bound
            elif not bound.time_ms:
                return bound
            elif isinstance(tightest_bound, UnboundedReaction) or bound.time_ms < tightest_bound.time_ms:
                tightest_bound = bound
        return tightest_bound

    def _iterate_bounds(self, known_intervals: dict[str, Interval]) -> Iterator[BoundedReaction | UnboundedReaction]:
        """Yield a bound from the signals alone, and one from each machine that has states in which the goal holds."""
        base_analysis = self._iterate_to_fixpoint(
            SettlingAnalysis(self._spec, known_intervals), [name for name in self._steps if name not in known_intervals]
        )
        goal_interval = base_analysis.analyze_expression(self._goal)
        if goal_interval == EventualInterval(ALWAYS_TRUE):
            yield BoundedReaction(0)
        for machine in (self._spec.machines[name] for name in self._steps if name in self._spec.machines):
            steps = [name for name in self._steps if name not in known_intervals and name != machine.name]
            states = [state for state in machine.states if (machine.name, state) not in self._excluded_states]
            goal_by_state = {
                state: self._analyze_in_state(base_analysis, machine.name, state, steps).analyze_expression(self._goal)
                for state in states
            }
            safe_states = {
                state for state, state_interval in goal_by_state.items() if state_interval.interval == ALWAYS_TRUE
            }
            for graph in self._get_successor_graphs(machine, base_analysis) if safe_states else ():
                goal_states = graph.find_closed_subset(safe_states)
                if trap_states := graph.find_trap_states(set(states) - goal_states):
                    unsafe_traps = [state for state in trap_states if state not in safe_states]
                    yield UnboundedReaction(machine, tuple(unsafe_traps or trap_states), are_safe=not unsafe_traps)
                else:
                    reaction = graph.find_longest_path(goal_states)
                    yield reaction._replace(
                        time_ms=reaction.time_ms + max(goal_by_state[state].after_ms for state in goal_states)
                    )
        if goal_interval.interval == ALWAYS_TRUE:
            yield BoundedReaction(goal_interval.after_ms)

    def _analyze_in_state(
        self, base_analysis: SettlingAnalysis, machine: str, state: str, steps: list[str]
    ) -> SettlingAnalysis:
        """Return the analysis for `machine` staying in `state`. The `steps` that depend on `machine` are recomputed."""
        analysis = SettlingAnalysis(self._spec, {})
        downstream_names = self._downstream[machine]
        analysis.values = {
            name: eventual_interval
            for name, eventual_interval in base_analysis.values.items()
            if name not in downstream_names or name not in steps
        }
        analysis.states = {
            name: states for name, states in base_analysis.states.items() if name not in downstream_names
        }
        analysis.states[machine] = frozenset({state}), 0
        return self._iterate_to_fixpoint(analysis, [name for name in steps if name in downstream_names])

    def _find_downstream_names(self, machine: str) -> set[str]:
        downstream_names, size = {machine}, 0
        while size < (size := len(downstream_names)):
            downstream_names.update(
                name for name in self._steps if not downstream_names.isdisjoint(self._spec.reads[name])
            )
        return downstream_names

    def _iterate_to_fixpoint(self, analysis: SettlingAnalysis, steps: list[str]) -> SettlingAnalysis:
        for _ in range(_MAX_PASSES):
            previous_values = dict(analysis.values)
            for name in steps:
                if name in self._spec.signals:
                    analysis.values[name] = self._analyze_signal(name, analysis)
                else:
                    analysis.states[name] = self._get_successor_graphs(self._spec.machines[name], analysis)[
                        -1
                    ].final_states
            if analysis.values == previous_values:
                break
        return analysis

    def _build_cache_key(self, name: str, analysis: SettlingAnalysis) -> tuple[object, ...]:
        get_value, get_states = analysis.values.get, analysis.states.get
        return name, *[get_value(operand) or get_states(operand) for operand in self._spec.reads[name]]

    def _analyze_signal(self, name: str, analysis: SettlingAnalysis) -> EventualInterval:
        key = self._build_cache_key(name, analysis)
        if key not in self._interval_cache:
            self._interval_cache[key] = analysis.analyze_expression(self._spec.signals[name].expr)
        return self._interval_cache[key]

    def _get_successor_graphs(self, machine: Machine, analysis: SettlingAnalysis) -> list[SuccessorGraph]:
        key = self._build_cache_key(machine.name, analysis)
        if key not in self._graph_cache:
            excluded_states = {state for name, state in self._excluded_states if name == machine.name}
            self._graph_cache[key] = [
                graph.exclude_states(excluded_states) for graph in build_successor_graphs(analysis, machine)
            ]
        return self._graph_cache[key]
