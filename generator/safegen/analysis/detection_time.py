"""Computes the fault detection time interval (FDTI): from the onset of a fault until its monitor confirms it."""

from collections.abc import Iterator, Mapping
from math import gcd
from typing import NamedTuple

from safegen.analysis.enabling_conditions import EnablingConditions
from safegen.analysis.pages import compute_page_wait_ms, get_frame_spacing_ms
from safegen.analysis.settling import SettlingAnalysis
from safegen.model.blocks import BLOCKS, get_steady_state, select_operands
from safegen.model.dependencies import compute_cone, compute_sensing_cone, get_reads, is_reaction
from safegen.model.evaluate import round_up_time
from safegen.model.graph import find_cycle, iterate_components
from safegen.model.ir import TRIPPED, Expr, Interval
from safegen.model.spec import Monitor, Spec

# Maps the spacing in ms of the ticks in which a change can become visible to its latest arrival time in ms.
type Arrivals = dict[int, int]


class FdtiBreakdown(NamedTuple):
    latency_ms: int  # declared on the inputs
    sampling_ms: int  # input periods, and the filters and other monitors between input and monitor
    detection_ms: int  # the debouncing of the monitor itself


def compute_fdti(spec: Spec, monitor: Monitor, parameters: Mapping[str, Interval]) -> FdtiBreakdown:
    analysis = SettlingAnalysis(spec, parameters)
    direct_names = [name for name in compute_sensing_cone(spec, monitor) if not is_reaction(spec, name)]
    sources = {name for name in direct_names if name in spec.inputs}
    enabling_conditions = EnablingConditions(spec, monitor)
    timers = (
        set()
        if _has_stated_preconditions(monitor)
        else {name for name in direct_names if _is_power_up_timer(spec, name)}
    )
    arrivals = [_compute_arrivals(spec, monitor, direct_names, sources | timers, analysis, enabling_conditions)]
    injected_names = {setting.name for stimulus in monitor.stimuli for setting in stimulus.settings}
    if not sources or not sources >= injected_names:
        # The fault may also propagate through an output or a machine that the condition reads.
        upstream_names = compute_cone(
            spec, get_reads(spec, monitor.name), lambda name: name != TRIPPED and name not in spec.monitors
        )
        indirect_sources = {name for name in injected_names or upstream_names if name in spec.inputs} - sources
        arrivals.append(
            _compute_arrivals(spec, monitor, upstream_names, indirect_sources, analysis, enabling_conditions)
        )
        sources |= indirect_sources
    latency_ms = max((spec.inputs[name].latency_ms for name in sources), default=0)
    sampling_ms = (
        _compute_sampling_ms(spec, _merge_arrivals(arrivals), monitor)
        + enabling_conditions.compute_wait_ms(analysis)
        + compute_page_wait_ms(spec, direct_names)
    )
    return FdtiBreakdown(latency_ms, sampling_ms, _compute_debounce_ms(monitor, analysis))


def _has_stated_preconditions(monitor: Monitor) -> bool:
    """Return True if `monitor` has stimuli, and each of them has a `while` that states when it counts as a fault."""
    return bool(monitor.stimuli) and all(stimulus.only_while for stimulus in monitor.stimuli)


def _is_power_up_timer(spec: Spec, name: str) -> bool:
    """True for a block that reads no input, such as `held(true, 2 s)`, which masks a monitor after power-up."""
    if (
        name not in spec.signals
        or not spec.signals[name].is_block
        or get_steady_state(spec.signals[name].expr) == "periodic"
    ):
        return False
    return all(
        source in spec.constants or source in spec.parameters or source in spec.signals
        for source in compute_cone(spec, [name])
    )


def find_unbounded_reads(spec: Spec, monitor: Monitor) -> tuple[str, ...]:
    """Return the names that may delay a fault on its path to `monitor` by a time that is not computed.

    These are decisions of the logic, the plant's responses to them, event counters and feedback loops. A `while` under
    `inject` states when the fault counts, so that only the names that the fault itself propagates through remain.
    """
    names = compute_sensing_cone(spec, monitor)
    has_preconditions = _has_stated_preconditions(monitor)
    unbounded_names = [name for name in names if is_reaction(spec, name) and not has_preconditions]
    if any(name in spec.signals and spec.signals[name].expr.op == "previous" for name in names):
        graph = {name: get_reads(spec, name) for name in names if not is_reaction(spec, name)}
        injected_names = {setting.name for stimulus in monitor.stimuli for setting in stimulus.settings}
        for loop in (component for component in iterate_components(graph) if find_cycle(component, graph)):
            if not has_preconditions or not injected_names.isdisjoint(compute_cone(spec, loop, graph.__contains__)):
                unbounded_names += [
                    name for name in loop if name not in spec.signals or spec.signals[name].role != "internal"
                ]
    unbounded_names += [
        "counter" for name in names if name in spec.signals and select_operands(spec.signals[name].expr, "limit")
    ]
    enabling_conditions = EnablingConditions(spec, monitor)
    unbounded_names += (
        []
        if has_preconditions
        else [*enabling_conditions.find_inhibiting_monitors(), *enabling_conditions.iterate_plant_responses()]
    )
    return tuple(dict.fromkeys([*unbounded_names, *_iterate_irregular_debouncing(spec, monitor, enabling_conditions)]))


def _iterate_irregular_debouncing(
    spec: Spec, monitor: Monitor, enabling_conditions: EnablingConditions
) -> Iterator[str]:
    """Yield the causes of irregular debouncing.

    A monitor may count down or clear between two pulses, or the samples of an upstream monitor may be late.
    """
    for other_monitor in (spec.monitors[name] for name in enabling_conditions.names if name in spec.monitors):
        if other_monitor.name in enabling_conditions.pulse_readers and (
            other_monitor.debounce == "updown" or other_monitor.latch == "none"
        ):
            yield from ["every"] if enabling_conditions.poll_periods else enabling_conditions.frame_periods_ms
        if other_monitor is not monitor and other_monitor.sampled_when:
            spacing_ms = compute_max_spacing_ms(spec, other_monitor.sampled_when)
            yield from [other_monitor.name] * (spacing_ms is None or spacing_ms > other_monitor.period_ms)


def compute_max_spacing_ms(spec: Spec, condition: Expr) -> int | None:
    """Return the longest time between two ticks in which `condition` holds if no frame is lost; None if unbounded."""
    signal, input_ = spec.signals.get(condition.name), spec.inputs.get(condition.name)
    if condition.type.low:
        return spec.tick_ms
    if periods := select_operands(condition, "period"):
        return max(round_up_time(periods[0].type.high, spec.tick_ms), spec.tick_ms)
    if condition.op == "or":
        return min(filter(None, (compute_max_spacing_ms(spec, arg) for arg in condition.args)), default=None)
    if condition.op == "ref" and signal:
        return compute_max_spacing_ms(spec, signal.expr)
    if condition.op == "ref" and input_ and input_.kind == "status" and input_.name.endswith((".arrived", ".accepted")):
        return None if spec.messages[input_.name.partition(".")[0]].on_change else input_.period_ms
    return None


def _compute_arrivals(
    spec: Spec,
    monitor: Monitor,
    names: list[str],
    sources: set[str],
    analysis: SettlingAnalysis,
    enabling_conditions: EnablingConditions,
) -> Arrivals:
    """Return when a change of one of `sources` reaches `monitor` through `names`."""
    graph = {name: get_reads(spec, name) for name in names}
    arrivals: dict[str, Arrivals] = {}
    for name in (name for component in iterate_components(graph) for name in component):
        upstream_arrivals = _merge_arrivals([arrivals.get(source, {}) for source in graph[name]])
        if name in sources and name in spec.inputs:
            # `accepted` is already false between two frames, so a missing frame is visible immediately.
            is_immediate = spec.inputs[name].kind == "status" and name.endswith(".accepted")
            period_ms = spec.tick_ms if is_immediate else spec.inputs[name].period_ms
            arrivals[name] = {min(period_ms, get_frame_spacing_ms(spec, spec.inputs[name])): period_ms}
        elif name in spec.monitors and (upstream_arrivals or spec.monitors[name].when is None):
            other_monitor = spec.monitors[name]
            arrivals[name] = {
                other_monitor.period_ms: _compute_sampling_ms(spec, upstream_arrivals, other_monitor)
                + _compute_debounce_ms(other_monitor, analysis)
            }
        elif name in spec.signals and (upstream_arrivals or name in sources):
            expr = spec.signals[name].expr
            lag_ms = BLOCKS[expr.op].compute_lag_ms(expr, analysis) if expr.op in BLOCKS else 0
            if get_steady_state(expr) == "pulse" and name in enabling_conditions.inhibiting_names:
                # The condition waits for the end of the pulse, which comes a tick after its start.
                lag_ms += spec.tick_ms
            arrivals[name] = (
                {spec.tick_ms: max(upstream_arrivals.values(), default=0) + lag_ms} if lag_ms else upstream_arrivals
            )
        else:
            arrivals[name] = upstream_arrivals
    return _merge_arrivals([arrivals.get(source, {}) for source in get_reads(spec, monitor.name)])


def _merge_arrivals(arrival_maps: list[Arrivals]) -> Arrivals:
    return {
        grid_ms: max(arrivals.get(grid_ms, 0) for arrivals in arrival_maps)
        for arrival_map in arrival_maps
        for grid_ms in arrival_map
    }


def _compute_sampling_ms(spec: Spec, arrivals: Arrivals, monitor: Monitor) -> int:
    """Return the sampling delay beyond the period of the first sample. All periods start in the same tick."""
    spacing_ms = monitor.sampled_when and compute_max_spacing_ms(spec, monitor.sampled_when)
    monitor_grid_ms = spec.tick_ms if spacing_ms and monitor.period_ms % spacing_ms else monitor.period_ms
    return max((arrival_ms - gcd(grid_ms, monitor_grid_ms) for grid_ms, arrival_ms in arrivals.items()), default=0)


def _compute_debounce_ms(monitor: Monitor, analysis: SettlingAnalysis) -> int:
    if monitor.events is not None:
        return analysis.analyze_expression(monitor.events).interval[1] * monitor.period_ms
    return round_up_time(analysis.compute_max_time_ms(monitor.duration), monitor.period_ms) + monitor.period_ms
