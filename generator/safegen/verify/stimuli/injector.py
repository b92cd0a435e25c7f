"""Selects the start state, the onset and the input values of each fault injection."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from math import ceil, lcm

from safegen.analysis.detection_gaps import MachineStates
from safegen.analysis.detection_time import FdtiBreakdown, compute_fdti, find_unbounded_reads
from safegen.analysis.fault_paths import FhtiCalculator
from safegen.analysis.settling import build_default_analysis
from safegen.bench.driver import Bench, BenchSnapshot
from safegen.bench.probes import Probe
from safegen.model.blocks import select_operands
from safegen.model.conditions import has_plant_delay
from safegen.model.dependencies import compute_cone
from safegen.model.evaluate import CalibrationValues
from safegen.model.ir import TRIPPED, TRUE
from safegen.model.spec import Input, Monitor, Requirement, Spec, Stimulus, ValueAssignment
from safegen.verify.stimuli.fault_free_states import (
    ExplorationResult,
    FaultFreeState,
    compute_boundary_values,
    compute_timer_horizon_ticks,
    explore_states,
    find_inactive_safe_states,
)
from safegen.verify.stimuli.inference import infer_stimulus, iterate_single_changes
from safegen.verify.stimuli.stated_faults import FaultStimulusSearch
from safegen.verify.stimuli.steady_state import Inputs, NoSteadyStateError, SteadyStateEvaluator

type Calibration = dict[str, int]  # the parameters that differ from their defaults, with raw values
type StateChange = tuple[int, frozenset[str]]  # a tick, and the safe states that are inactive from that tick on
_MAX_PHASES = 200


class FaultInjector:
    """The results depend on the spec and on runs of the bench. They are cached, as many checks need the same ones."""

    def __init__(self, bench: Bench) -> None:
        self.spec = bench.spec
        self.bench = bench
        self.calculator = FhtiCalculator(bench.spec)
        self._free_run_cache: dict[tuple[object, ...], tuple[int, list[StateChange], BenchSnapshot]] = {}
        self._evaluator_cache: dict[str, SteadyStateEvaluator] = {}
        self._fdti_cache: dict[object, FdtiBreakdown] = {}
        self._hyperperiod_cache: dict[tuple[str, ...], int] = {}

    @cached_property
    def exploration(self) -> ExplorationResult:
        return explore_states(self.bench)

    @property
    def fault_free_states(self) -> list[FaultFreeState]:
        return self.exploration.fault_free_states

    def iterate_fallback_states(self, monitor: Monitor) -> Iterator[FaultFreeState]:
        """Yield states for a fault that confirms from none of `fault_free_states`: within each `while`, then later
        ones.
        """
        yield from (start_state for states in self.exploration.states_by_condition.values() for start_state in states)
        for start_state in self.fault_free_states:
            yield from self.iterate_later_states(start_state, monitor)

    def iterate_later_states(self, start_state: FaultFreeState, monitor: Monitor) -> Iterator[FaultFreeState]:
        """Yield the state in which the `while` of an `inject` first holds, and one in which all timers have expired."""
        bench = self.bench
        for precondition in filter(None, map(self.get_precondition_probe, monitor.stimuli)):
            self.enter_state(start_state, {})
            for stop_probes in ([precondition], []):
                bench.run(self.timer_horizon_ticks, *stop_probes)
                if bench.is_probe_met(precondition) and not bench.trip_cause:
                    yield start_state._replace(
                        snapshot=(snapshot := bench.take_snapshot()),
                        inactive_safe_states=find_inactive_safe_states(bench),
                    )
                    bench.restore_snapshot(snapshot)

    @cached_property
    def boundary_values(self) -> dict[str, list[int]]:
        return compute_boundary_values(self.spec, CalibrationValues(self.spec))

    @cached_property
    def timer_horizon_ticks(self) -> int:
        return compute_timer_horizon_ticks(self.bench)

    def compute_timeout_ticks(self, monitor: Monitor) -> int:
        """Return the timeout in ticks for a fault whose time is not computed: any one timer plus any budget."""
        budgets = (requirement.get_budget_ms(monitor.name) or 0 for requirement in self.spec.requirements.values())
        return self.timer_horizon_ticks + self.bench.convert_to_ticks(ceil(max(budgets, default=0)))

    def can_be_detected_late(self, monitor: Monitor) -> bool:
        """Return True if a fault may reach `monitor` later than computed."""
        injected_names = (setting.name for stimulus in monitor.stimuli for setting in stimulus.settings)
        is_stated = not monitor.stimuli and self.find_fault_requirements(monitor)
        return bool(is_stated or find_unbounded_reads(self.spec, monitor) or has_plant_delay(self.spec, injected_names))

    def get_steady_state_evaluator(self, monitor: Monitor) -> SteadyStateEvaluator:
        if monitor.name not in self._evaluator_cache:
            self._evaluator_cache[monitor.name] = SteadyStateEvaluator(self.spec, monitor)
        return self._evaluator_cache[monitor.name]

    def read_monitor_operands(self, monitor: Monitor) -> tuple[Inputs, Inputs]:
        """Return the currently applied inputs of `monitor`, and the stateful values of the logic that it reads."""
        evaluator = self.get_steady_state_evaluator(monitor)
        applied_inputs = {
            input_.name: self.bench.get_applied_values(input_.name) for input_ in evaluator.upstream_inputs
        }
        return applied_inputs, {name: self.bench.read_values(name) for name in evaluator.state_names}

    def get_fdti(self, monitor: Monitor) -> FdtiBreakdown:
        overrides = self.bench.calibration_values.overrides
        if (key := (monitor.name, *overrides.items())) not in self._fdti_cache:
            self._fdti_cache[key] = compute_fdti(
                self.spec, monitor, self.calculator.build_parameter_intervals(overrides)
            )
        return self._fdti_cache[key]

    def select_stimuli(self, monitor: Monitor) -> tuple[Stimulus, ...]:
        """Return the faults to apply for `monitor` in the current state of the bench."""
        if monitor.when is None:
            return (Stimulus((ValueAssignment(monitor.name, TRUE),)),)
        if monitor.stimuli:
            return monitor.stimuli
        with suppress(NoSteadyStateError):
            calibration_values, values = self.bench.calibration_values, self._get_candidate_values()
            if stimulus := infer_stimulus(
                self.get_steady_state_evaluator(monitor),
                *self.read_monitor_operands(monitor),
                calibration_values,
                values,
            ):
                return (stimulus,)
        return self._search_stimuli(monitor)

    def iterate_injection_stimuli(self, monitor: Monitor) -> Iterator[Stimulus]:
        """Yield the stimuli of `monitor`; then, if it has no `inject`, those of its requirements' `fault`."""
        start = self.bench.take_snapshot()
        yield from self.select_stimuli(monitor)
        for requirement in () if monitor.stimuli else self.find_fault_requirements(monitor):
            self.bench.restore_snapshot(start)
            yield from (Stimulus(item.settings) for item in self.find_stated_stimuli(requirement))

    def _get_candidate_values(self) -> dict[str, list[int]]:
        calibration_values = self.bench.calibration_values
        return (
            compute_boundary_values(self.spec, calibration_values)
            if calibration_values.overrides
            else self.boundary_values
        )

    def find_fault_requirements(self, monitor: Monitor) -> list[Requirement]:
        """Return the requirements that state a `fault` for `monitor` to detect."""
        requirements = (requirement for requirement in self.spec.requirements.values() if requirement.faults)
        return [
            requirement
            for requirement in requirements
            if any(name.text == monitor.name for name in requirement.detected_by)
        ]

    def find_stated_stimuli(self, requirement: Requirement) -> tuple[Stimulus, ...]:
        """Return the input changes that cause the faults of `requirement`, from the current state of the bench."""
        searches = (
            FaultStimulusSearch(self.bench, fault.expr, self._get_candidate_values()) for fault in requirement.faults
        )
        return tuple(stimulus for search in searches for stimulus in search.find_stimuli())

    def _search_stimuli(self, monitor: Monitor) -> tuple[Stimulus, ...]:
        """Try changes of one input on the bench, the smallest first, and return the first that confirms `monitor`.

        This is for a condition downstream of stateful blocks, whose steady state yields no fault.
        """
        bench = self.bench
        # Downstream of a feedback loop or a decision, a smaller change might confirm after the timeout of this search.
        if find_unbounded_reads(self.spec, monitor):
            return ()
        start, confirmed_probe = bench.take_snapshot(), bench.probes.get_confirmed_probe(monitor.name)
        ticks = bench.convert_to_ticks(sum(self.get_fdti(monitor)) + monitor.period_ms)
        for stimulus in iterate_single_changes(
            self.get_steady_state_evaluator(monitor), self.read_monitor_operands(monitor)[0], self.boundary_values
        ):
            bench.apply_settings(stimulus.settings)
            bench.run(ticks, confirmed_probe)
            is_confirmed = bench.is_probe_met(confirmed_probe)
            bench.restore_snapshot(start)
            if is_confirmed:
                return (stimulus,)
        return ()

    def get_precondition_probe(self, stimulus: Stimulus) -> Probe | None:
        return self.bench.probes.get_condition_probe(stimulus.only_while, "while") if stimulus.only_while else None

    def enter_state(self, start_state: FaultFreeState, calibration: Calibration) -> None:
        self.bench.restore_snapshot(start_state.snapshot)
        for name, value in calibration.items():
            self.bench.calibrate(name, value)

    def is_in_machine_states(self, start_state: FaultFreeState, states: MachineStates) -> bool:
        labels = start_state.label.split()
        return any(f"{machine}.{state}" in labels for machine, state in states)

    def find_autonomous_changes(self, start: FaultFreeState, ticks: int) -> list[StateChange]:
        """Return the state changes within `ticks` with constant inputs. The bench must have just entered `start`."""
        bench, key = self.bench, (start.snapshot.memory, *self.bench.calibration_values.overrides.items())
        elapsed_ticks, state_changes, snapshot = self._free_run_cache.get(key) or (0, [], bench.take_snapshot())
        if elapsed_ticks < ticks:
            bench.restore_snapshot(snapshot)
            while elapsed_ticks < ticks:
                bench.store_signature()
                elapsed_ticks += bench.run(ticks - elapsed_ticks, bench.probes.state_changed)
                if bench.is_probe_met(bench.probes.state_changed):
                    state_changes.append((elapsed_ticks, find_inactive_safe_states(bench)))
            self._free_run_cache[key] = elapsed_ticks, state_changes, bench.take_snapshot()
        return state_changes

    def get_hyperperiod_ticks(self, *roots: str) -> int:
        """Return the hyperperiod in ticks of all periods that `roots` depend on."""
        if roots not in self._hyperperiod_cache:
            self._hyperperiod_cache[roots] = _compute_hyperperiod_ticks(self.spec, roots)
        return self._hyperperiod_cache[roots]

    def iterate_onsets(self, hyperperiod_ticks: int, times: Sequence[object]) -> Iterable[int]:
        """Return the ticks within `hyperperiod_ticks` at which to start a fault.

        The caller appends each measured time to `times` before it requests the next onset.
        """
        return range(0, hyperperiod_ticks, -(-hyperperiod_ticks // _MAX_PHASES))

    def can_set(self, name: str) -> bool:
        return name in self.boundary_values

    def select_probed_elements(self, input_: Input) -> Sequence[int]:
        """Generated logic loops over an array, so the first and the last element are sufficient."""
        return 0, input_.type.size - 1

    def iterate_range_ends(self, names: list[str]) -> Iterator[Calibration]:
        """Yield one calibration for each non-default end of the range of each scalar parameter in `names`."""
        for name in names:
            if (parameter := self.spec.parameters.get(name)) and not parameter.axes:
                yield from ({name: end} for end in dict.fromkeys(parameter.type.interval) if end != parameter.default)


def _compute_hyperperiod_ticks(spec: Spec, roots: tuple[str, ...]) -> int:
    names = compute_cone(spec, roots, lambda name: name != TRIPPED and (name in roots or name not in spec.monitors))
    periods = [item.period_ms for name in names if (item := spec.inputs.get(name) or spec.monitors.get(name))]
    periods += [
        transition.every_ms for name in names if name in spec.machines for transition in spec.machines[name].transitions
    ]
    blocks = (spec.signals[name].expr for name in names if name in spec.signals)
    periods += [
        build_default_analysis(spec).compute_max_time_ms(period) or spec.tick_ms
        for block in blocks
        for period in select_operands(block, "period")
    ]
    return lcm(spec.tick_ms, *periods) // spec.tick_ms
