"""Timing rules: each fault handling path must reach its safe state within its budget."""

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction

from safegen.analysis.detection_time import compute_max_spacing_ms
from safegen.analysis.fault_paths import FaultHandlingPath, FhtiCalculator, find_actuated_outputs
from safegen.analysis.reaction_time import UnboundedReaction
from safegen.analysis.successor_graph import BoundedReaction
from safegen.diagnostics import Diagnostic, Location, ViolationExtent
from safegen.model.dependencies import compute_cone, compute_sensing_cone
from safegen.model.ir import TRIPPED
from safegen.model.spec import Requirement, Spec
from safegen.rules.error_localization import get_value_locations, select_error_location
from safegen.syntax.units import TIME, format_decimal

FTTI_EXCEEDED = "ftti-exceeded"
FTTI_CALIBRATION = "ftti-calibration"
TIME_NOT_COMPUTED = "time-not-computed"


def build_time_extent(time_ms: int | Fraction) -> ViolationExtent:
    return ViolationExtent(f"{format_decimal(time_ms)} ms", Fraction(time_ms) / 1000, TIME)


def check_timing(spec: Spec, fault_paths: list[FaultHandlingPath]) -> Iterator[Diagnostic]:
    yield from (
        _build_unreachable_error(spec, fault_path, fault_path.reaction)
        for fault_path in fault_paths
        if isinstance(fault_path.reaction, UnboundedReaction)
    )
    if not any(fault_path.monitor.is_fatal for fault_path in fault_paths):
        yield from _check_untimed_trip(spec)
    for fault_path in {fault_path.monitor.name: fault_path for fault_path in fault_paths}.values():
        yield from _check_unbounded_detection(spec, fault_path)
    bounded_paths = [fault_path for fault_path in fault_paths if fault_path.worst_ms is not None]
    late_paths = _select_slowest_paths(
        [fault_path for fault_path in bounded_paths if fault_path.breakdown.total_ms > fault_path.budget_ms],
        use_worst_calibration=False,
    )
    exceeded_budget_counts = Counter(fault_path.monitor.name for fault_path in late_paths)
    yield from (
        _build_budget_error(spec, fault_path, exceeded_budget_counts[fault_path.monitor.name] > 1)
        for fault_path in late_paths
    )
    calibration_dependent_paths = [
        fault_path
        for fault_path in bounded_paths
        if fault_path.budget_ms < fault_path.worst_calibration_breakdown.total_ms > fault_path.breakdown.total_ms
    ]
    yield from (
        _build_calibration_error(spec, fault_path)
        for fault_path in _select_slowest_paths(calibration_dependent_paths, use_worst_calibration=True)
    )


def _check_unbounded_detection(spec: Spec, fault_path: FaultHandlingPath) -> Iterator[Diagnostic]:
    monitor = fault_path.monitor
    if fault_path.unbounded_reads:
        yield Diagnostic(
            TIME_NOT_COMPUTED,
            f"`{monitor.name}` reads `{'`, `'.join(fault_path.unbounded_reads)}`, which may delay detection; "
            "the computed time excludes that delay, and only `verify` measures it",
            monitor.key_locations.get_location("when"),
            "note",
            help="a waiver with `accepts` lets `verify` measure more",
            subject=monitor.name,
        )
    if monitor.sampled_when:
        spacing_ms = compute_max_spacing_ms(spec, monitor.sampled_when)
        if spacing_ms is None or spacing_ms > monitor.period_ms:
            spacing_text = f"they can be {spacing_ms} ms apart" if spacing_ms else "nothing bounds their spacing"
            yield Diagnostic(
                "sample-spacing",
                f"the time of `{monitor.name}` assumes a sample every {monitor.period_ms} ms, but {spacing_text}",
                monitor.key_locations.get_location("sampled_when"),
                help=f"set `period: {spacing_ms} ms`" if spacing_ms else f"add `or every({monitor.period_ms} ms)`",
                subject=monitor.name,
                extent=build_time_extent(spacing_ms) if spacing_ms else None,
            )


def _build_unreachable_error(spec: Spec, fault_path: FaultHandlingPath, reaction: UnboundedReaction) -> Diagnostic:
    monitor, safe_state = fault_path.monitor, fault_path.safe_state
    location, label = safe_state.location, f"nothing forces this once `{monitor.name}` confirms"
    hint = "make the outputs follow `tripped`, or the monitor"
    if not monitor.is_fatal and monitor.name in compute_cone(
        spec, safe_state.expr.list_names(), lambda name: name != TRIPPED
    ):
        label = f"this reads `{monitor.name}`, but may be false while `{monitor.name}` is confirmed"
        hint = f"look for a timer, a state or an input that can end or prevent the reaction to `{monitor.name}`"
    elif not monitor.is_fatal:
        location, label = monitor.key_locations.get_location("severity"), "only a fatal monitor sets `tripped`"
        hint = "make the monitor fatal, or react to it by name"
    elif reaction.machine and reaction.are_safe:
        location = reaction.machine.states[reaction.states[0]]
        label = f"this state is safe, but `{reaction.machine.name}` can leave it for an unsafe state"
        hint = "add `not tripped` to the guards of the transitions that leave this state"
    elif reaction.machine:
        location = reaction.machine.states[reaction.states[0]]
        label = f"`{reaction.machine.name}` can stay in {' and '.join(reaction.states)} indefinitely"
        hint = "add a transition `when: tripped`, ahead of the others that leave this state"
    return Diagnostic(
        "safe-state-unreachable",
        f"`{monitor.name}` is not guaranteed to lead to `{safe_state.name}`, as {fault_path.requirement.name} requires",
        location,
        label=label,
        help=hint,
        invalidates=(str(location),),
        depends_on=(str(location), monitor.name),
    )


def _check_untimed_trip(spec: Spec) -> Iterator[Diagnostic]:
    """If no requirement names the safe state of a fatal monitor, check that a trip reaches at least one safe state."""
    monitor = next((item for item in spec.monitors.values() if item.is_fatal and item.can_confirm), None)
    states = list(spec.safe_states.values())
    if spec.failed_items or not monitor or not states:
        return
    calculator = FhtiCalculator(spec)
    normal_ranges = {name: item.normal for name, item in spec.inputs.items() if item.normal != item.type.interval}
    reactions = [calculator.compute_breakdown(monitor, state, normal_ranges, {})[1] for state in states]
    if isinstance(reaction := reactions[0], UnboundedReaction) and not any(
        isinstance(item, BoundedReaction) for item in reactions
    ):
        yield Diagnostic(
            "safe-state-unreachable",
            "a trip is not guaranteed to lead to any safe state",
            reaction.machine.states[reaction.states[0]] if reaction.machine else states[0].location,
            "warning",
            label=f"`{reaction.machine.name}` can stay in this state indefinitely" if reaction.machine else "",
            help="make the outputs follow `tripped`",
            subject=TRIPPED,
        )


def _select_slowest_paths(
    fault_paths: list[FaultHandlingPath], *, use_worst_calibration: bool
) -> list[FaultHandlingPath]:
    """Return the slowest of `fault_paths` for each waiver subject."""
    slowest_by_subject: dict[str, tuple[int, FaultHandlingPath]] = {}
    for fault_path in fault_paths:
        time_ms = (fault_path.worst_calibration_breakdown if use_worst_calibration else fault_path.breakdown).total_ms
        if time_ms > slowest_by_subject.get(fault_path.subject, (0,))[0]:
            slowest_by_subject[fault_path.subject] = time_ms, fault_path
    return [fault_path for _, fault_path in slowest_by_subject.values()]


def format_budget_key(requirement: Requirement) -> str:
    return f"budget of {requirement.name}"


def _build_budget_error(spec: Spec, fault_path: FaultHandlingPath, exceeds_several_budgets: bool) -> Diagnostic:
    requirement = fault_path.requirement
    budget_location = requirement.key_locations.get_location(
        "ftti_for" if fault_path.monitor.name in requirement.monitor_ftti_ms else "ftti"
    )
    phase_locations = _collect_phase_locations(spec, fault_path)
    # If the path exceeds several budgets, the error is more likely in the path than in a budget.
    location = select_error_location(
        spec, *([*phase_locations, budget_location] if exceeds_several_budgets else [budget_location, *phase_locations])
    )
    return Diagnostic(
        FTTI_EXCEEDED,
        f"{requirement.name} allows {format_decimal(fault_path.budget_ms)} ms, but `{fault_path.monitor.name}` needs "
        f"{fault_path.breakdown.total_ms} ms to reach `{fault_path.safe_state.name}`",
        location,
        label=fault_path.breakdown.format_phases(),
        help=_format_longest_path(fault_path),
        related=() if location == budget_location else ((budget_location, "the budget"),),
        subject=fault_path.subject,
        extent=build_time_extent(fault_path.breakdown.total_ms),
        invalidates=(
            f"time at {location}",
            format_budget_key(requirement),
            f"time of {fault_path.subject} by {fault_path.monitor.name}",
        ),
        depends_on=(f"time at {location}",),
    )


def _build_calibration_error(spec: Spec, fault_path: FaultHandlingPath) -> Diagnostic:
    location = _locate_critical_range(spec, fault_path)
    return Diagnostic(
        FTTI_CALIBRATION,
        f"{fault_path.requirement.name} allows {format_decimal(fault_path.budget_ms)} ms, but a legal calibration lets "
        f"`{fault_path.monitor.name}` take {fault_path.worst_calibration_breakdown.total_ms} ms",
        location,
        label=fault_path.worst_calibration_breakdown.format_phases(),
        help="narrow the range",
        subject=fault_path.subject,
        extent=build_time_extent(fault_path.worst_calibration_breakdown.total_ms),
        invalidates=(f"time at {location}", format_budget_key(fault_path.requirement)),
        depends_on=(f"time at {location}", f"time of {fault_path.subject} by {fault_path.monitor.name}"),
    )


def _format_longest_path(fault_path: FaultHandlingPath) -> str:
    assert isinstance(fault_path.reaction, BoundedReaction)
    steps = [f"{state} {time} ms" for state, time in fault_path.reaction.path if time]
    return f"the reaction passes {', '.join(steps)}" if steps else "shorten one of these phases, or raise the budget"


def _collect_phase_locations(spec: Spec, fault_path: FaultHandlingPath) -> list[Location | None]:
    monitor = fault_path.monitor
    inputs = [spec.inputs[name] for name in compute_sensing_cone(spec, monitor) if name in spec.inputs]
    times = (time for time in (monitor.events, monitor.duration, monitor.delay) if time)
    visited_states = (
        {state for state, time in fault_path.reaction.path if time}
        if isinstance(fault_path.reaction, BoundedReaction)
        else set()
    )
    machines = spec.machines.values() if visited_states else ()
    return [
        *(item.key_locations.values.get("latency") for item in inputs),
        *get_value_locations(spec, (name for time in times for name in time.list_names())),
        *(monitor.key_locations.values.get(key) for key in ("events", "for", "delay", "period")),
        *(
            output.key_locations.values.get("actuation")
            for output in find_actuated_outputs(spec, fault_path.safe_state)
        ),
        *(item.key_locations.values.get("period") for item in inputs),
        *(
            item.key_locations.get_location("after")
            for machine in machines
            for item in machine.transitions
            if visited_states & {*item.sources}
        ),
    ]


def _locate_critical_range(spec: Spec, fault_path: FaultHandlingPath) -> Location:
    """Return the location of the range of the parameter that alone lengthens `fault_path` most."""
    read_names = compute_cone(
        spec, [fault_path.monitor.name, *fault_path.safe_state.expr.list_names()], lambda name: name != TRIPPED
    )
    parameters = [spec.parameters[name] for name in read_names if name in spec.parameters]
    defaults = {
        parameter.name: (parameter.default, parameter.default) for parameter in parameters if not parameter.axes
    }
    if len(defaults) < 2:
        return select_error_location(spec, *get_value_locations(spec, defaults or read_names, "range"))
    calculator = FhtiCalculator(spec)

    def compute_time_with_free_parameter(free_name: str) -> int:
        fixed_parameters = {name: value for name, value in defaults.items() if name != free_name}
        return calculator.compute_breakdown(
            fault_path.monitor, fault_path.safe_state, fault_path.assumed_ranges, fixed_parameters, fault_path.owner
        )[0].total_ms

    return spec.parameters[max(defaults, key=compute_time_with_free_parameter)].key_locations.get_location("range")
