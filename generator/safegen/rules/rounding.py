"""The rule on times that are no multiple of their period."""

from collections.abc import Iterator
from typing import NamedTuple

from safegen.diagnostics import Diagnostic, Location
from safegen.model.blocks import select_operands
from safegen.model.evaluate import CalibrationValues, round_up_time
from safegen.model.ir import Expr
from safegen.model.spec import Spec
from safegen.rules.comparisons import get_owner_name
from safegen.rules.error_localization import get_value_locations, select_error_location
from safegen.rules.timing import build_time_extent


class TimeSetting(NamedTuple):
    owner: str
    expr: Expr | None
    location: Location
    period_ms: int
    period_location: Location


def check_rounded_times(spec: Spec) -> Iterator[Diagnostic]:
    if "tick" in spec.failed_items:
        return
    for time in _iterate_time_settings(spec):
        if time.expr and (time_ms := _evaluate_default_ms(spec, time.expr)) % time.period_ms:
            rounded_ms = round_up_time(time_ms, time.period_ms)
            location = select_error_location(
                spec, *get_value_locations(spec, time.expr.list_names()), time.location, time.period_location
            )
            yield Diagnostic(
                "time-rounded",
                f"in `{time.owner}`, {time_ms} ms is no multiple of the {time.period_ms} ms period, "
                f"and becomes {rounded_ms} ms",
                location,
                "warning",
                help=f"write {rounded_ms - time.period_ms} ms or {rounded_ms} ms",
                subject=time.owner,
                extent=build_time_extent(rounded_ms),
                invalidates=(str(location),),
                depends_on=(str(location),),
            )


def _evaluate_default_ms(spec: Spec, time: Expr) -> int:
    """Return the value of `time` under the default calibration, or zero if the logic computes it at run time."""
    if time.type.low == time.type.high:
        return time.type.low
    is_fixed = all(name in spec.constants or name in spec.parameters for name in time.list_names())
    return CalibrationValues(spec).evaluate_scalar(time) if is_fixed else 0


def _iterate_time_settings(spec: Spec) -> Iterator[TimeSetting]:
    tick = spec.tick_ms, spec.key_locations.get_location("tick")
    for name, monitor in spec.monitors.items():
        key_locations = monitor.key_locations
        if monitor.duration:
            yield TimeSetting(
                name,
                monitor.duration,
                key_locations.get_location("for"),
                monitor.period_ms,
                key_locations.values.get("period", tick[1]),
            )
        if monitor.is_fatal:
            yield TimeSetting(name, monitor.delay, key_locations.get_location("delay"), *tick)
    for name, machine in spec.machines.items():
        yield from (
            TimeSetting(name, transition.after, transition.key_locations.get_location("after"), *tick)
            for transition in machine.transitions
        )
    for name, signal in spec.signals.items():
        yield from (
            TimeSetting(get_owner_name(name), time, signal.key_locations.name, *tick)
            for time in select_operands(signal.expr, "timer")
        )
