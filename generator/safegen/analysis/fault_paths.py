"""Computes the worst-case fault handling time interval (FHTI) from each fault to its safe state, phase by phase."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

from safegen.analysis.detection_gaps import (
    MachineStates,
    can_enter_other_gap,
    collect_gap_states,
    compute_requirement_scope,
    iterate_detection_gaps,
)
from safegen.analysis.detection_time import compute_fdti, find_unbounded_reads
from safegen.analysis.reaction_time import ReactionTimeAnalysis, UnboundedReaction
from safegen.analysis.settling import SettlingAnalysis
from safegen.analysis.successor_graph import BoundedReaction
from safegen.model.conditions import infer_input_ranges
from safegen.model.dependencies import compute_cone, compute_sensing_cone
from safegen.model.evaluate import CalibrationValues
from safegen.model.intervals import ALWAYS_FALSE, ALWAYS_TRUE
from safegen.model.ir import TRIPPED, Expr, Interval
from safegen.model.readers.field_scaling import RAW_SUFFIX
from safegen.model.refinement import RequirementTree
from safegen.model.spec import DetectionGap, Monitor, Requirement, SafeState, Signal, Spec

_PLAIN_SIGNAL_ROLES = ("signal", "internal")


class FhtiBreakdown(NamedTuple):
    """The duration of each phase in milliseconds, in chronological order. The field names appear in the output."""

    latency: int
    sampling: int
    detection: int
    delay: int
    reaction: int
    actuation: int

    @property
    def total_ms(self) -> int:
        return sum(self)

    def format_phases(self) -> str:
        return " + ".join(f"{time} ms {name}" for name, time in zip(self._fields, self, strict=True) if time)


class FaultHandlingPath(NamedTuple):
    requirement: Requirement
    monitor: Monitor
    safe_state: SafeState
    budget_ms: Fraction
    assumed_ranges: Mapping[str, Interval]  # inputs that are assumed to stay within a subrange
    breakdown: FhtiBreakdown  # with the default calibration
    worst_calibration_breakdown: FhtiBreakdown  # with the worst-case legal calibration
    reaction: BoundedReaction | UnboundedReaction  # if it is unbounded, both breakdowns omit the reaction
    unbounded_reads: tuple[str, ...]  # if not empty, the breakdowns start when these names propagate the fault
    owner: Requirement  # the requirement that names the safe state; its `fault`, `while` and `retries` apply
    excluded_states: MachineStates = frozenset()  # the breakdowns hold only while no machine is in one of these states
    # The gaps that the requirement does not address, each with its breakdown if it has states and a bounded time.
    detection_gaps: Mapping[DetectionGap, FhtiBreakdown | None] = frozendict()

    @property
    def subject(self) -> str:
        """The subject of a waiver. A monitor with a budget under `ftti_for` needs a separate waiver."""
        has_monitor_budget = self.monitor.name in self.requirement.monitor_ftti_ms
        return f"{self.requirement.name}/{self.monitor.name}" if has_monitor_budget else self.requirement.name

    @property
    def worst_ms(self) -> int | None:
        return None if isinstance(self.reaction, UnboundedReaction) else self.breakdown.total_ms

    @property
    def worst_calibration_ms(self) -> int | None:
        return None if isinstance(self.reaction, UnboundedReaction) else self.worst_calibration_breakdown.total_ms

    def is_late_due_to_filter(self, spec: Spec) -> bool:
        """Return True if a stated fault exceeds the budget only because of the settling time of a `lowpass`."""
        longest_ms = self.worst_calibration_ms or 0
        if not (
            self.owner.faults and longest_ms > self.budget_ms >= longest_ms - self.worst_calibration_breakdown.sampling
        ):
            return False
        upstream_signals = (
            spec.signals[name] for name in compute_sensing_cone(spec, self.monitor) if name in spec.signals
        )
        return any(signal.expr.op == "lowpass" for signal in upstream_signals)


def _find_read_names(spec: Spec, condition: Expr) -> list[str]:
    """Return the names that `condition` reads, directly or through plain signals."""
    return compute_cone(
        spec,
        condition.list_names(),
        lambda name: name in spec.signals and spec.signals[name].role in _PLAIN_SIGNAL_ROLES,
    )


def find_actuated_outputs(spec: Spec, safe_state: SafeState) -> list[Signal]:
    """Return the outputs that actuate `safe_state`.

    For each conjunct, these are the outputs that it reads, or else those that read its machines and signals.
    """
    outputs_by_name: dict[str, Signal] = {}
    conjuncts = [safe_state.expr]
    for conjunct in conjuncts:
        if conjunct.op == "and":
            conjuncts += conjunct.args
            continue
        names = _find_read_names(spec, conjunct)
        source_names = {name for name in names if name in spec.machines} | (
            set(conjunct.list_names()) & spec.signals.keys()
        )
        read_outputs = [output for output in spec.outputs if output.name in names]
        dependent_outputs = (output for output in spec.outputs if not source_names.isdisjoint(spec.reads[output.name]))
        outputs_by_name |= {output.name: output for output in read_outputs or dependent_outputs}
    return list(outputs_by_name.values())


def compute_actuation_ms(spec: Spec, safe_state: SafeState) -> int:
    """Return the longest actuation time of `safe_state`. A sent field takes effect with the next frame carrying it."""
    times_ms = [output.actuation_ms for output in find_actuated_outputs(spec, safe_state)]
    for name in _find_read_names(spec, safe_state.expr):
        if (message := spec.messages.get(name.partition(".")[0])) and not message.received:
            fields = (field for field in message.fields if field.name in (name, name + RAW_SUFFIX))
            times_ms += [
                (message.page_cycle_ms if field.pages else message.period_ms) - spec.tick_ms for field in fields
            ]
    return max(times_ms, default=0)


class FhtiCalculator:
    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._gap_states = collect_gap_states(*iterate_detection_gaps(spec))
        self._reaction_analyses: dict[tuple[str, MachineStates], ReactionTimeAnalysis] = {}
        self._actuation_ms: dict[str, int] = {}
        self.normal_ranges = {
            name: input_.normal for name, input_ in spec.inputs.items() if input_.normal != input_.type.interval
        }
        self._disabled_monitors = {
            name: ALWAYS_FALSE for name, monitor in spec.monitors.items() if not monitor.is_enabled
        }
        self._breakdown_cache: dict[object, tuple[FhtiBreakdown, BoundedReaction | UnboundedReaction]] = {}

    def build_parameter_intervals(self, overrides: Mapping[str, int]) -> dict[str, Interval]:
        scalars = (parameter for parameter in self._spec.parameters.values() if not parameter.axes)
        return {parameter.name: (overrides.get(parameter.name, parameter.default),) * 2 for parameter in scalars}

    def compute_assumed_ranges(self, requirement: Requirement, monitor: Monitor) -> dict[str, Interval]:
        """Return the input ranges for a single fault: only the fault of `monitor` leaves a normal range."""
        if not self.normal_ranges:
            return dict(requirement.assume)
        calibration_values = CalibrationValues(self._spec)
        settings = [setting for stimulus in monitor.stimuli for setting in stimulus.settings]
        faulty_inputs = {
            setting.name
            for setting in settings
            if (normal_range := self.normal_ranges.get(setting.name))
            and not normal_range[0] <= calibration_values.evaluate_scalar(setting.value) <= normal_range[1]
        }
        if not monitor.stimuli:
            faulty_inputs = set(compute_sensing_cone(self._spec, monitor))
        return {
            name: normal_range for name, normal_range in self.normal_ranges.items() if name not in faulty_inputs
        } | dict(requirement.assume)

    def compute_breakdown(
        self,
        monitor: Monitor,
        safe_state: SafeState,
        assumed_ranges: Mapping[str, Interval],
        parameters: dict[str, Interval],
        owner: Requirement | None = None,
        excluded_states: MachineStates | None = None,
    ) -> tuple[FhtiBreakdown, BoundedReaction | UnboundedReaction]:
        """Return the FHTI breakdown and the reaction. Parameters absent from `parameters` may take any legal value.

        The machines are assumed never to be in `excluded_states`. By default, those are the states of the detection
        gaps that `owner` does not cover.
        """
        if excluded_states is None:
            excluded_states = (
                compute_requirement_scope(self._spec, owner, monitor).excluded_states if owner else self._gap_states
            )
        goal = safe_state.name, excluded_states
        while_ranges = infer_input_ranges(self._spec, owner.only_while.expr) if owner and owner.only_while else {}
        key = monitor.name, goal, tuple(assumed_ranges.items()), tuple(parameters.items()), tuple(while_ranges.items())
        if key not in self._breakdown_cache:
            spec = self._spec
            if goal not in self._reaction_analyses:
                self._reaction_analyses[goal] = ReactionTimeAnalysis(spec, safe_state.expr, excluded_states)
                self._actuation_ms[safe_state.name] = compute_actuation_ms(spec, safe_state)
            since_fault = dict.fromkeys([monitor.name, TRIPPED] if monitor.is_fatal else [monitor.name], ALWAYS_TRUE)
            # Unlike an assumption, a `while` does not constrain the time before the fault.
            since_fault |= {name: while_ranges[name] for name in while_ranges if name not in assumed_ranges}
            analysis, since_power_up = self._reaction_analyses[goal], {**self._disabled_monitors, **assumed_ranges}
            reaction = analysis.compute_reaction(since_power_up, since_fault)
            # A reaction time of zero for all calibrations is also zero for `parameters`.
            if isinstance(reaction, UnboundedReaction) or reaction.time_ms:
                # A non-default value was written after power-up, so the state of a block may stem from the default.
                defaults = self.build_parameter_intervals({})
                default_parameters = {name: value for name, value in parameters.items() if value == defaults[name]}
                written_parameters = {
                    name: value for name, value in parameters.items() if name not in default_parameters
                }
                reaction = analysis.compute_reaction(
                    since_power_up | default_parameters, since_fault | written_parameters
                )
            breakdown = FhtiBreakdown(
                *compute_fdti(spec, monitor, parameters),
                delay=SettlingAnalysis(spec, parameters).compute_max_time_ms(monitor.delay) if monitor.is_fatal else 0,
                reaction=reaction.time_ms if isinstance(reaction, BoundedReaction) else 0,
                actuation=self._actuation_ms[safe_state.name],
            )
            self._breakdown_cache[key] = breakdown, reaction
        return self._breakdown_cache[key]

    def add_detection_gaps(self, fault_path: FaultHandlingPath) -> FaultHandlingPath:
        """Return `fault_path` with its unaddressed detection gaps.

        The time in one gap excludes the other gaps, unless the fault itself can lead into one of them.
        """
        scope, gap_breakdowns = (
            compute_requirement_scope(self._spec, fault_path.owner, fault_path.monitor),
            dict[DetectionGap, FhtiBreakdown | None](),
        )
        for gap in scope.unaddressed_gaps:
            gap_breakdowns[gap] = None
            if gap.states:
                arguments = (
                    fault_path.monitor,
                    fault_path.safe_state,
                    fault_path.assumed_ranges,
                    self.build_parameter_intervals({}),
                    fault_path.owner,
                )
                excluded_states = (
                    frozenset()
                    if can_enter_other_gap(self._spec, gap, fault_path.monitor)
                    else scope.excluded_states - collect_gap_states(gap)
                )
                breakdown, reaction = self.compute_breakdown(*arguments, excluded_states)
                gap_breakdowns[gap] = None if isinstance(reaction, UnboundedReaction) else breakdown
        return fault_path._replace(excluded_states=scope.excluded_states, detection_gaps=gap_breakdowns)


def _iterate_timed_monitors(
    spec: Spec, refinement: RequirementTree, requirement: Requirement
) -> Iterator[tuple[Requirement, Monitor, SafeState]]:
    """Yield (owner, monitor, safe state) for the monitors of `requirement` and of all of its descendants.

    The owner supplies the safe state and the assumptions. It is `requirement` if that names a safe state, and otherwise
    the descendant.
    """
    for source in [requirement, *refinement.list_descendants(requirement.name)]:
        owner = requirement if requirement.safe_state else source
        safe_state = spec.safe_states.get(owner.safe_state.text) if owner.safe_state else None
        for name in source.detected_by if safe_state else ():
            monitor = spec.monitors.get(name.text)
            if safe_state and monitor and monitor.can_confirm:
                yield owner, monitor, safe_state


def compute_fault_paths(spec: Spec) -> list[FaultHandlingPath]:
    """Return the slowest fault handling path for each pair of a requirement with a budget and a monitor."""
    if "tick" in spec.failed_items:
        return []
    calculator, refinement = FhtiCalculator(spec), RequirementTree(spec)
    defaults = calculator.build_parameter_intervals({})
    fault_paths: dict[tuple[str, str], FaultHandlingPath] = {}
    unbounded_reads_by_monitor: dict[str, tuple[str, ...]] = {}
    for requirement in spec.requirements.values():
        for owner, monitor, safe_state in (
            _iterate_timed_monitors(spec, refinement, requirement) if requirement.ftti_ms else ()
        ):
            if spec.failed_items and _has_invalid_dependency(spec, monitor, safe_state):
                continue
            assumed_ranges = calculator.compute_assumed_ranges(owner, monitor)
            breakdown, reaction = calculator.compute_breakdown(monitor, safe_state, assumed_ranges, defaults, owner)
            worst_breakdown, worst_reaction = calculator.compute_breakdown(
                monitor, safe_state, assumed_ranges, {}, owner
            )
            if isinstance(worst_reaction, UnboundedReaction):
                reaction = worst_reaction
            budget_ms = requirement.get_budget_ms(monitor.name)
            assert budget_ms is not None
            if monitor.name not in unbounded_reads_by_monitor:
                unbounded_reads_by_monitor[monitor.name] = find_unbounded_reads(spec, monitor)
            times = breakdown, worst_breakdown, reaction, unbounded_reads_by_monitor[monitor.name]
            fault_path = FaultHandlingPath(requirement, monitor, safe_state, budget_ms, assumed_ranges, *times, owner)
            key = requirement.name, monitor.name
            fault_paths[key] = (
                max(fault_paths[key], fault_path, key=_get_duration_key) if key in fault_paths else fault_path
            )
    return list(map(calculator.add_detection_gaps, fault_paths.values()))


def _get_duration_key(fault_path: FaultHandlingPath) -> tuple[bool, int, int]:
    return (
        isinstance(fault_path.reaction, UnboundedReaction),
        fault_path.breakdown.total_ms,
        fault_path.worst_calibration_breakdown.total_ms,
    )


def _has_invalid_dependency(spec: Spec, monitor: Monitor, safe_state: SafeState) -> bool:
    return not spec.failed_items.isdisjoint(
        compute_cone(spec, [monitor.name, *safe_state.expr.list_names()], lambda name: name != TRIPPED)
    )
