"""Finds the reachable fault-free states of the system, from which faults are injected."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from safegen.analysis.detection_time import compute_fdti
from safegen.analysis.settling import SettlingAnalysis, build_default_analysis
from safegen.bench.driver import Bench, BenchSnapshot
from safegen.bench.failures import CheckFailedError, InvariantViolationError, NotCheckedError
from safegen.bench.step_budget import StepLimitExceededError
from safegen.model.blocks import select_operands
from safegen.model.conditions import compute_bench_cone
from safegen.model.evaluate import CalibrationValues
from safegen.model.intervals import ALWAYS_FALSE
from safegen.model.ir import TRIPPED, Expr
from safegen.model.spec import Input, Spec
from safegen.syntax.expressions import COMPARISONS
from safegen.verify.stimuli.scenarios import ScenarioCheckpoints, run_scenario

_MAX_SEARCH_RUNS = 2000
_MAX_CHANGES_WITHOUT_TRANSITION = 4
MAX_HORIZON_TICKS = 200_000


class FaultFreeState(NamedTuple):
    label: str
    snapshot: BenchSnapshot  # taken in the tick in which the state was entered
    inactive_safe_states: frozenset[str]  # the safe states whose condition is false
    active_monitor_count: int  # the number of monitors that are counting or confirmed


class ExplorationResult(NamedTuple):
    fault_free_states: list[FaultFreeState]  # in descending order of the number of inactive safe states
    invariant_violations: list[InvariantViolationError]
    bounds_reached: tuple[str, ...]
    states_by_condition: Mapping[
        Expr, list[FaultFreeState]
    ]  # for the `while` of each requirement, the states in which it holds


def collect_expressions(spec: Spec) -> list[Expr]:
    guards = (
        expr for machine in spec.machines.values() for item in machine.transitions for expr in (item.when, item.after)
    )
    return [
        expr
        for expr in (
            *(item.expr for item in spec.signals.values()),
            *(item.when for item in spec.monitors.values()),
            *(item.clears_when.expr for item in spec.monitors.values() if item.clears_when),
            *spec.releases.values(),
            *guards,
        )
        if expr
    ]


def compute_boundary_values(spec: Spec, calibration_values: CalibrationValues) -> dict[str, list[int]]:
    """Map each settable input to the ends of its range, its nominal and named values, and values around the limits."""
    conditions = (
        condition for item in spec.requirements.values() for condition in (*item.faults, item.only_while) if condition
    )
    stated_expressions = [condition.expr for condition in conditions]
    upstream_names = compute_bench_cone(
        spec, (name for expr in stated_expressions for name in expr.list_names()), lambda name: name not in spec.inputs
    )
    stated_expressions += [
        item.expr for name in upstream_names if (item := spec.observers.get(name) or spec.plant.signals.get(name))
    ]
    limits = {
        (side.type.unit.dimension, calibration_values.evaluate_scalar(side) * side.type.unit.step)
        for root in (
            *collect_expressions(spec),
            *(safe_state.expr for safe_state in spec.safe_states.values()),
            *stated_expressions,
        )
        for expr in root.list_subexpressions()
        if expr.op in COMPARISONS
        for side in expr.args
        if not side.type.boolean
        and all(name in spec.constants or name in spec.parameters for name in side.list_names())
    }

    def compute_input_values(item: Input) -> list[int]:
        unit, (low, high) = item.type.unit, item.type.interval
        nearby_values = {
            int(amount // unit.step) + step
            for dimension, amount in limits
            if dimension == unit.dimension
            for step in (-1, 0, 1)
        }
        nearby_values.update(raw for _, raw in (item.type.named_values.values if item.type.named_values else ()))
        return sorted(value for value in nearby_values | {low, high, item.nominal} if low <= value <= high)

    return {name: compute_input_values(item) for name, item in spec.inputs.items() if item.kind != "status"}


def compute_timer_horizon_ticks(bench: Bench) -> int:
    """Return a number of ticks in which any one timer of the logic expires."""
    spec = bench.spec
    default_analysis = build_default_analysis(spec)
    times = [transition.after for machine in spec.machines.values() for transition in machine.transitions]
    times += [
        time for signal in spec.signals.values() for time in select_operands(signal.expr, "timer", "delay", "period")
    ]
    longest_ms = max(map(default_analysis.compute_max_time_ms, times), default=0)
    slowest_input_ms = max((item.period_ms for item in spec.inputs.values()), default=0)
    return min(bench.convert_to_ticks(longest_ms + 2 * slowest_input_ms) + 100, MAX_HORIZON_TICKS)


def compute_confirmation_ticks(bench: Bench) -> int:
    """Return a number of ticks in which the slowest monitor confirms and trips."""
    spec = bench.spec
    times = (
        sum(compute_fdti(spec, item, {})) + CalibrationValues(spec).compute_delay_ms(item)
        for item in spec.monitors.values()
    )
    return min(bench.convert_to_ticks(max(times, default=0)), MAX_HORIZON_TICKS)


def find_inactive_safe_states(bench: Bench) -> frozenset[str]:
    probes = bench.probes.safe_states
    return frozenset(name for name, probe in probes.items() if not bench.is_probe_met(probe))


class _StateSpaceExplorer:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.spec = bench.spec
        self.states: dict[object, FaultFreeState] = {}
        self.visited_machine_states: set[tuple[str, str]] = set()
        self._inputs_with_normal_range = [
            item for item in self.spec.inputs.values() if item.normal != item.type.interval
        ]
        safe_state_names = dict.fromkeys(
            name for safe_state in self.spec.safe_states.values() for name in safe_state.expr.list_names()
        )
        self._numeric_signals = [
            name for name in safe_state_names if name in self.spec.signals and not self.spec.signals[name].type.boolean
        ]
        self._release_probes = [*bench.probes.resets.values(), *map(bench.probes.get_release_probe, self.spec.releases)]
        self._extremes: dict[tuple[str, int], int] = {}
        self._while_conditions = {
            (item.only_while.expr, item.safe_state.text)
            for item in self.spec.requirements.values()
            if item.only_while and item.safe_state
        }
        self.states_by_condition: dict[Expr, dict[object, FaultFreeState]] = {
            while_condition: {} for while_condition, _ in self._while_conditions
        }
        self.tripping_states: list[FaultFreeState] = []

    def is_fault_free(self) -> bool:
        bench = self.bench
        are_inputs_normal = all(
            input_.normal[0] <= value <= input_.normal[1]
            for input_ in self._inputs_with_normal_range
            for value in bench.get_applied_values(input_.name)
        )
        return are_inputs_normal and bench.trip_cause is None and not bench.calibration_values.overrides

    def record_state(self) -> None:
        self.visited_machine_states.update((name, self.bench.get_state_name(name)) for name in self.spec.machines)
        self._store_state([self.states, *self._get_active_collections()])

    def record_conditional_state(self) -> None:
        """A `while` may become true without a state change."""
        self._store_state(self._get_active_collections())

    def _get_active_collections(self) -> list[dict[object, FaultFreeState]]:
        return [
            states
            for while_condition, states in self.states_by_condition.items()
            if self.bench.is_probe_met(self.bench.probes.get_condition_probe(while_condition, ""))
        ]

    def _store_state(self, collections: list[dict[object, FaultFreeState]]) -> None:
        """Add the current state to `collections`. Each keeps the state with the fewest active monitors per key."""
        bench = self.bench
        if not (collections and self.is_fault_free()):
            return
        inactive_safe_states = find_inactive_safe_states(bench)
        key = (
            *map(bench.get_state_name, self.spec.machines),
            inactive_safe_states,
            *map(bench.is_probe_met, self._release_probes),
        )
        for states in (states for states in collections if key not in states or states[key].active_monitor_count):
            active_monitor_count = sum(
                bench.is_counting(name) or bench.get_monitor_state(name).confirmed for name in self.spec.monitors
            )
            if key not in states or active_monitor_count < states[key].active_monitor_count:
                states[key] = FaultFreeState(
                    self._format_label(), bench.take_snapshot(), inactive_safe_states, active_monitor_count
                )

    def record_step(self) -> None:
        self.record_conditional_state()
        self.record_extremes()

    def record_extremes(self) -> None:
        """Record the states in which a numeric signal in a safe state's condition is at its maximum or minimum.

        The reaction time may be longest from those states.
        """
        bench = self.bench
        for name in self._numeric_signals:
            for sign in (1, -1):
                signed_extreme = max(sign * value for value in bench.read_values(name))
                if (
                    signed_extreme > self._extremes.get((name, sign), 0)
                    and self.is_fault_free()
                    and not bench.get_confirmed_monitors()
                ):
                    self._extremes[name, sign] = signed_extreme
                    label = f"{self._format_label()} with {name} = {bench.format_value(name)}"
                    for states in (self.states, *self._get_active_collections()):
                        states[name, sign] = FaultFreeState(
                            label, bench.take_snapshot(), find_inactive_safe_states(bench), 0
                        )

    def _format_label(self) -> str:
        return (
            " ".join(f"{machine}.{self.bench.get_state_name(machine)}" for machine in self.spec.machines) or "power-up"
        )

    def remove_tripping_states(self, horizon_ticks: int) -> None:
        """If scenarios leave a safe state only with a fault applied, the search must find a fault-free path."""
        for states in (self.states, *self.states_by_condition.values()):
            for safe_state in self.spec.safe_states:
                unsafe_starts = {
                    key: start_state
                    for key, start_state in states.items()
                    if safe_state in start_state.inactive_safe_states
                }
                if all(
                    self._is_tripping(start_state, safe_state, horizon_ticks) for start_state in unsafe_starts.values()
                ):
                    self.tripping_states += [
                        item for item in map(states.pop, unsafe_starts) if item not in self.tripping_states
                    ]

    def _is_tripping(self, start_state: FaultFreeState, safe_state: str, horizon_ticks: int) -> bool:
        """Return True if, with constant inputs, a monitor takes the logic from `start_state` to `safe_state`."""
        bench, safe_probe = self.bench, self.bench.probes.safe_states[safe_state]
        bench.restore_snapshot(start_state.snapshot)
        with suppress(CheckFailedError):
            bench.run(horizon_ticks, safe_probe)
        return bench.is_probe_met(safe_probe) and bool(bench.trip_cause or bench.get_confirmed_monitors())

    def has_all_start_states(self) -> bool:
        """Return True if a state outside each safe state has been found, also within each `while`."""
        required_starts = [(self.states, safe_state) for safe_state in self.spec.safe_states]
        required_starts += [
            (self.states_by_condition[while_condition], safe_state)
            for while_condition, safe_state in self._while_conditions
            if not self._is_inside_safe_state(while_condition, safe_state)
        ]
        return all(
            any(safe_state in start_state.inactive_safe_states for start_state in states.values())
            for states, safe_state in required_starts
        )

    def _is_inside_safe_state(self, while_condition: Expr, safe_state: str) -> bool:
        """True for a condition such as `while: not relay` for a weld: no search would find a start outside
        `safe_state`.
        """
        shares_names = not set(while_condition.list_names()).isdisjoint(
            self.spec.safe_states[safe_state].expr.list_names()
        )
        return shares_names and bool(self.states_by_condition[while_condition])

    def is_complete(self) -> bool:
        """Return True if all start states are found, and each machine state that needs no fault has been visited."""
        return self.has_all_start_states() and (
            self._fault_free_machine_states <= self.visited_machine_states or bool(self.spec.scenarios)
        )

    @cached_property
    def _fault_free_machine_states(self) -> set[tuple[str, str]]:
        spec = self.spec
        fault_free_analysis = SettlingAnalysis(spec, dict.fromkeys((TRIPPED, *spec.monitors), ALWAYS_FALSE))
        for name in (name for name in spec.schedule if name in spec.signals and not spec.signals[name].is_block):
            fault_free_analysis.values[name] = fault_free_analysis.analyze_expression(spec.signals[name].expr)
        return {
            (machine.name, transition.target)
            for machine in self.spec.machines.values()
            for transition in machine.transitions
            if not any(name == TRIPPED or name in self.spec.monitors for name in transition.when.list_names())
            if fault_free_analysis.compute_immediate_interval(transition.when) != ALWAYS_FALSE
        }

    def run_scenarios(self) -> Iterator[InvariantViolationError]:
        checkpoints: ScenarioCheckpoints = {}
        for scenario in self.spec.scenarios:
            try:
                run_scenario(self.bench, scenario, self.record_step, checkpoints)
            except InvariantViolationError as error:
                yield error
            except CheckFailedError, NotCheckedError:
                continue  # the scenario's own check reports the failure

    def rank_states(self, states: dict[object, FaultFreeState]) -> list[FaultFreeState]:
        """Return `states` by descending distance from the safe states, then the tripping states that have no
        equivalent.
        """
        sorted_states = sorted(states.values(), key=lambda start_state: len(start_state.inactive_safe_states))[::-1]
        present_keys = {(start_state.label, start_state.inactive_safe_states) for start_state in sorted_states}
        return sorted_states + [
            item for item in self.tripping_states if (item.label, item.inactive_safe_states) not in present_keys
        ]

    def find_controlling_inputs(self, *, include_indirect: bool) -> list[str]:
        """With `include_indirect`, add the inputs that act through the plant or through a non-fatal monitor."""
        spec = self.spec
        conditions = [*(safe_state.expr for safe_state in spec.safe_states.values()), *self.states_by_condition]
        roots = [*spec.machines, *(name for condition in conditions for name in condition.list_names())]

        def is_traversed(name: str) -> bool:
            if monitor := spec.monitors.get(name):
                return include_indirect and not monitor.is_fatal
            return name != TRIPPED and (include_indirect or name not in spec.inputs)

        return [name for name in compute_bench_cone(spec, roots, is_traversed) if name in spec.inputs]

    def search_states(self, input_names: list[str], horizon_ticks: int, is_done: Callable[[], bool]) -> None:
        """Breadth-first search over changes of one of `input_names` at a time, until `is_done` returns True."""
        spec, bench = self.spec, self.bench
        assignments = [
            (name, value)
            for name, values in compute_boundary_values(spec, CalibrationValues(spec)).items()
            if name in input_names
            for value in values
        ]
        queue = deque((start_state.snapshot, 0, 0) for start_state in (*self.states.values(), *self.tripping_states))
        run_count = 0
        while queue and not is_done():
            if run_count >= _MAX_SEARCH_RUNS:
                raise StepLimitExceededError(f"exceeded its limit of {_MAX_SEARCH_RUNS:,} runs")
            snapshot, first_index, change_count = queue.popleft()
            for index, (name, value) in enumerate(assignments[first_index:], start=first_index):
                bench.restore_snapshot(snapshot)
                if set(bench.get_applied_values(name)) == {value} or name in spec.plant.signals:
                    continue
                run_count += 1
                state_count = len(self.states)
                bench.set(name, value)
                changed_snapshot = bench.take_snapshot()
                with suppress(CheckFailedError):
                    elapsed_ticks = bench.run(int(bool(self.states_by_condition)))
                    self.record_conditional_state()
                    bench.run(horizon_ticks - elapsed_ticks)
                    self.record_conditional_state()
                queue.extendleft(
                    (start_state.snapshot, 0, 0) for start_state in list(self.states.values())[state_count:]
                )
                if change_count + 1 < _MAX_CHANGES_WITHOUT_TRANSITION:
                    queue.append((changed_snapshot, index + 1, change_count + 1))


def explore_states(bench: Bench) -> ExplorationResult:
    explorer, horizon_ticks = _StateSpaceExplorer(bench), compute_timer_horizon_ticks(bench)
    invariant_violations: list[InvariantViolationError] = []
    bounds = [f"no run waits longer than {horizon_ticks:,} ticks for a timer"] * (horizon_ticks == MAX_HORIZON_TICKS)
    bench.reset()
    explorer.record_state()
    bench.on_state_change = explorer.record_state
    try:
        with bench.step_budget.enforce_limits():
            with suppress(CheckFailedError):
                bench.run(horizon_ticks)
            invariant_violations += explorer.run_scenarios()
            long_horizon_ticks = horizon_ticks + compute_confirmation_ticks(bench)
            bench.on_state_change = None
            explorer.remove_tripping_states(long_horizon_ticks)
            bench.on_state_change = explorer.record_state
            direct_inputs, all_inputs = (
                explorer.find_controlling_inputs(include_indirect=include_indirect)
                for include_indirect in (False, True)
            )
            explorer.search_states(direct_inputs, horizon_ticks, explorer.is_complete)
            explorer.search_states(all_inputs, long_horizon_ticks, explorer.has_all_start_states)
    except StepLimitExceededError as error:
        bounds.append(f"the search for start states {error}; a scenario can lead to the others")
    finally:
        bench.on_state_change = None
    states_by_condition = {
        while_condition: explorer.rank_states(states)
        for while_condition, states in explorer.states_by_condition.items()
    }
    return ExplorationResult(
        explorer.rank_states(explorer.states), invariant_violations, tuple(bounds), states_by_condition
    )
