"""Boundary value tests: derives a monitor's thresholds from the spec, and tests one step below, at and above each."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from itertools import pairwise

from safegen.analysis.settling import build_default_analysis
from safegen.bench.failures import CheckFailedError, NotCheckedError
from safegen.bench.history import format_element_name
from safegen.model.blocks import select_operands
from safegen.model.conditions import compute_condition_cone, is_decision
from safegen.model.dependencies import compute_sensing_cone
from safegen.model.evaluate import ElementValues
from safegen.model.spec import Input, Monitor
from safegen.syntax.units import TIME
from safegen.verify.checks.injection.interface import InjectionType
from safegen.verify.outcomes import CheckResult
from safegen.verify.session import VerificationSession
from safegen.verify.stimuli.conditions import compute_propagation_ticks
from safegen.verify.stimuli.injector import Calibration
from safegen.verify.stimuli.prediction import ConfirmationPredictor, can_predict
from safegen.verify.stimuli.steady_state import Inputs, NoSteadyStateError, apply_settings

# A prediction runs in Python, once for each step of each bisection.
_MAX_PREDICTED_TICKS = 2000


def check_thresholds(injection_type: InjectionType, monitor: Monitor, session: VerificationSession) -> CheckResult:
    probe = partial(_probe_steady_state, session, monitor, injection_type)
    try:
        point_count = probe({})
    except NoSteadyStateError as error:
        raise NotCheckedError(f"the condition has no steady-state threshold, as {error}") from None
    # Only generated logic must agree with the spec in every tick.
    if not point_count and injection_type.is_cycle_accurate and can_predict(session.spec, monitor):
        probe = partial(_probe_from_power_up, session, monitor, ConfirmationPredictor(session.spec, monitor))
        point_count = probe({})
    if not point_count:
        raise NotCheckedError(
            f"monitor `{monitor.name}`: no change of a single input toggles `when`. "
            f"If it needs a machine state, set `monitors.{monitor.name}.inject.while`"
        )
    parameters = session.spec.parameters
    limits = [name for name in compute_sensing_cone(session.spec, monitor) if name in parameters]
    inputs_are_times = any(
        item.type.unit.dimension == TIME for item in session.get_steady_state_evaluator(monitor).inputs
    )
    for calibration in session.iterate_range_ends(limits):
        if inputs_are_times or parameters[next(iter(calibration))].type.unit.dimension != TIME:
            with suppress(NotCheckedError):
                point_count += probe(calibration)
    return CheckResult(message=f"{point_count} points")


def _probe_steady_state(
    session: VerificationSession, monitor: Monitor, injection_type: InjectionType, calibration: Calibration
) -> int:
    bench, evaluator = session.bench, session.get_steady_state_evaluator(monitor)
    # The fault need not confirm under this calibration. It only provides the values of the other inputs.
    stimulus = next(injection_type.iterate_starts(session, monitor, {})).stimulus
    # If the condition reads a value of the previous tick, that value must come from this state.
    bench.run(
        int(bool(evaluator.state_names) and not any(name in session.spec.machines for name in evaluator.state_names))
    )
    _wait_for_enabling_timers(session, monitor)
    for name, value in calibration.items():
        bench.calibrate(name, value)
    start, calibration_values = bench.take_snapshot(), bench.calibration_values
    fault_free_inputs, state_values = session.read_monitor_operands(monitor)
    faults = [
        apply_settings(fault_free_inputs, item.settings, calibration_values) for item in monitor.stimuli or (stimulus,)
    ]
    sensing = session.get_fdti(monitor)
    ticks = bench.convert_to_ticks(sensing.sampling_ms + sensing.detection_ms)
    confirmed_probe = bench.probes.get_confirmed_probe(monitor.name)
    results_by_point: dict[object, bool] = {}

    def is_violated(inputs: Inputs) -> bool:
        if (point := tuple(inputs.items())) not in results_by_point:
            results_by_point[point] = evaluator.is_violated(inputs, state_values, calibration_values)
        return results_by_point[point]

    is_violated(fault_free_inputs)
    seen_points, point_count = [], 0
    for inputs, remark in _iterate_points(session, evaluator.inputs, fault_free_inputs, faults, is_violated):
        if inputs in seen_points:
            continue
        seen_points.append(inputs)
        bench.restore_snapshot(start)
        for name, values in inputs.items():
            bench.set_elements(name, values)
        try:
            if is_violated(inputs):
                bench.expect_within(confirmed_probe, ticks, remark)
            else:
                bench.expect_throughout(~confirmed_probe, ticks + bench.convert_to_ticks(monitor.period_ms), remark)
            point_count += 1
        except CheckFailedError:
            # The point is inconclusive if a decision of the logic that the condition reads has changed during the run.
            if session.read_monitor_operands(monitor)[1] == state_values:
                raise
    return point_count


def _probe_from_power_up(
    session: VerificationSession, monitor: Monitor, prediction: ConfirmationPredictor, calibration: Calibration
) -> int:
    """Test inputs behind a stateful block or a loop, and return the number of points.

    A simulation of the spec predicts whether and when a step of the inputs confirms the monitor.
    """
    assert monitor.when
    bench, inputs = session.bench, session.get_steady_state_evaluator(monitor).upstream_inputs
    bench.reset()
    fault_free_inputs = session.read_monitor_operands(monitor)[0]
    for name, value in calibration.items():
        bench.calibrate(name, value)
    start, calibration_values, confirmed_probe = (
        bench.take_snapshot(),
        bench.calibration_values,
        bench.probes.get_confirmed_probe(monitor.name),
    )
    counting_ticks = (calibration_values.compute_event_count(monitor) + 1) * bench.convert_to_ticks(monitor.period_ms)
    # Twice the lag, as a loop may increase it.
    max_ticks = 2 * compute_propagation_ticks(session, monitor.when) + counting_ticks
    if max_ticks > _MAX_PREDICTED_TICKS:
        raise NotCheckedError(
            f"monitor `{monitor.name}`: `when` is stateful and may need {max_ticks:,} ticks to confirm; "
            f"the threshold test simulates at most {_MAX_PREDICTED_TICKS:,}"
        )

    @cache
    def predict_confirmation_ticks(point: tuple[tuple[str, ElementValues], ...]) -> int | None:
        if bench.on_run:
            bench.on_run()
        return prediction.compute_confirmation_ticks(fault_free_inputs, dict(point), calibration_values, max_ticks)

    faults = [apply_settings(fault_free_inputs, item.settings, calibration_values) for item in monitor.stimuli]
    points = _iterate_points(
        session, inputs, fault_free_inputs, faults, lambda point: bool(predict_confirmation_ticks(tuple(point.items())))
    )
    remarks = {tuple(point.items()): remark for point, remark in points}
    for point, remark in remarks.items():
        bench.restore_snapshot(start)
        for name, values in point:
            bench.set_elements(name, values)
        ticks = predict_confirmation_ticks(point)
        bench.expect_throughout(~confirmed_probe, ticks - 1 if ticks else max_ticks, remark)
        if ticks:
            bench.expect_within(confirmed_probe, 1, remark)
    return len(remarks)


def _wait_for_enabling_timers(session: VerificationSession, monitor: Monitor) -> None:
    """Wait for the timers that enable the condition. In `over and held(relay, 200 ms)`, the limit applies only
    afterwards.
    """
    bench, spec = session.bench, session.spec
    timers = (spec.signals[name] for name in compute_sensing_cone(spec, monitor) if name in spec.signals)
    decision_timers = (
        item
        for item in timers
        if item.is_block and any(is_decision(spec, name) for name in compute_condition_cone(spec, item.expr))
    )
    times = [time for item in decision_timers for time in select_operands(item.expr, "timer")]
    if ticks := sum(
        bench.convert_to_ticks(build_default_analysis(spec).compute_max_time_ms(time)) + 1 for time in times
    ):
        start, initial_state_values = bench.take_snapshot(), session.read_monitor_operands(monitor)[1]
        bench.run(min(ticks, session.timer_horizon_ticks))
        if (
            session.read_monitor_operands(monitor)[1] != initial_state_values
            or bench.is_counting(monitor.name)
            or bench.trip_cause
        ):
            bench.restore_snapshot(start)


def _iterate_points(
    session: VerificationSession,
    inputs: list[Input],
    fault_free_inputs: Inputs,
    faults: list[Inputs],
    is_bad: Callable[[Inputs], bool],
) -> Iterator[tuple[Inputs, str]]:
    """Yield the test points of each input in turn, for the session's probed elements and any that a fault selects."""
    for item in inputs:
        fault_free_values, size = fault_free_inputs[item.name], item.type.size
        changed_indices = [
            [index for index in range(size) if fault[item.name][index] != fault_free_values[index]] for fault in faults
        ]
        single_element_edges: set[int] = set()
        for element in dict.fromkeys(
            (*session.select_probed_elements(item), *(indices[0] for indices in changed_indices if indices))
        ):
            name = format_element_name(session.spec, item.name, element) if item.type.shape else item.name
            edges: set[int] = set()
            # For `3 V < v and v < 4 V`, both ends of the range give false. The other inputs' values and the spec's
            # limits are therefore also used as anchors.
            same_unit_values = [
                fault_free_inputs[other_input.name][0]
                for other_input in inputs
                if other_input.type.unit == item.type.unit
            ]
            for hints in (same_unit_values, session.boundary_values[item.name]):
                for context in () if edges else (*faults, fault_free_inputs):
                    for point, value in _sweep_element(item, element, fault_free_values, context, hints, is_bad, edges):
                        yield point, f" with {name} = {item.type.format_raw(value)}"
            single_element_edges |= edges
        for fault in faults if size > 1 else ():
            yield from _iterate_joint_points(session, item, fault_free_values[0], fault, is_bad, single_element_edges)


def _iterate_joint_points(
    session: VerificationSession,
    item: Input,
    fault_free_value: int,
    fault: Inputs,
    is_bad: Callable[[Inputs], bool],
    known_edges: set[int],
) -> Iterator[tuple[Inputs, str]]:
    """Yield test points for thresholds that no single element reaches, because a plausibility check rejects it first.

    All elements are set to the good side of such a threshold, and then each in turn to the bad side.
    """
    size, show = item.type.size, item.type.format_raw
    ends = sorted({fault_free_value, fault[item.name][0]})
    for edge in _iterate_edges(ends, lambda value: is_bad(fault | {item.name: (value,) * size})):
        good_value, bad_value = (edge, edge + 1) if fault_free_value <= edge else (edge + 1, edge)
        for element in session.select_probed_elements(item) if edge not in known_edges else ():
            name = format_element_name(session.spec, item.name, element)
            for value in (good_value, bad_value):
                values = tuple(value if index == element else good_value for index in range(size))
                yield fault | {item.name: values}, f" with {name} = {show(value)} and the others at {show(good_value)}"


def _sweep_element(
    item: Input,
    element: int,
    fault_free_values: ElementValues,
    context: Inputs,
    hints: list[int],
    is_bad: Callable[[Inputs], bool],
    known_edges: set[int],
) -> Iterator[tuple[Inputs, int]]:
    def build_point(value: int) -> Inputs:
        return context | {item.name: (*fault_free_values[:element], value, *fault_free_values[element + 1 :])}

    low, high = item.type.interval
    anchors = {low, high, item.type.initial_value, fault_free_values[element], context[item.name][element], *hints}
    for edge in _iterate_edges(
        sorted(value for value in anchors if low <= value <= high), lambda value: is_bad(build_point(value))
    ):
        if edge not in known_edges or item.type.boolean:
            known_edges.add(edge)
            yield from ((build_point(value), value) for value in range(max(edge - 1, low), min(edge + 2, high) + 1))


def _iterate_edges(anchors: list[int], is_bad: Callable[[int], bool]) -> Iterator[int]:
    """Yield the values after which `is_bad` changes, by bisection between adjacent `anchors` with different results."""
    for left, right in pairwise(anchors):
        is_left_bad = is_bad(left)
        if is_bad(right) != is_left_bad:
            while right - left > 1:
                middle = (left + right) // 2
                left, right = (middle, right) if is_bad(middle) == is_left_bad else (left, middle)
            yield left
