"""The rule that a comparison with a limit must not have a constant result."""

from collections.abc import Iterator
from typing import NamedTuple

from safegen.analysis.settling import SettlingAnalysis
from safegen.diagnostics import Diagnostic, Location, ViolationExtent
from safegen.model.dependencies import compute_cone
from safegen.model.evaluate import CalibrationValues
from safegen.model.intervals import ALWAYS_FALSE, ALWAYS_TRUE, ANY_BOOLEAN
from safegen.model.ir import Expr, Interval
from safegen.model.operators import MIRRORED, compute_interval
from safegen.model.spec import Monitor, Spec
from safegen.rules.error_localization import get_value_locations, select_error_location
from safegen.syntax.expressions import COMPARISONS


class ExpressionSite(NamedTuple):
    """An expression of the logic, and the item that it belongs to."""

    name: str
    expr: Expr
    location: Location
    monitor: Monitor | None = None


class LimitComparison(NamedTuple):
    value: Expr
    op: str
    limit: Expr

    def evaluate_with_limit(self, limit: int) -> Interval:
        return compute_interval(self.op, [self.value.type.interval, (limit, limit)])


def get_owner_name(name: str) -> str:
    """Return the item that `name` belongs to. A block lifted out of an expression is named `owner.block.number`."""
    return name.rsplit(".", 2)[0] if name.rpartition(".")[2].isdigit() else name


def check_comparisons(spec: Spec) -> Iterator[Diagnostic]:
    constant_monitors = _find_constant_monitors(spec)
    for site in _iterate_sites(spec):
        diagnostics: list[Diagnostic] = []
        for comparison in _iterate_comparisons(spec, site.expr):
            diagnostics += _check_comparison(spec, site, comparison, constant_monitors.get(site.name, []))
        yield from diagnostics
        if (
            spec.parameters
            and site.monitor
            and site.monitor.is_fatal
            and not diagnostics
            and site.name not in constant_monitors
        ):
            yield from _check_disabling_calibrations(spec, site)


def _iterate_sites(spec: Spec) -> Iterator[ExpressionSite]:
    for name, monitor in spec.monitors.items():
        healing_conditions = {"clears_when": monitor.clears_when, "released_when": monitor.released_when}
        conditions = {"when": monitor.when, "sampled_when": monitor.sampled_when}
        for key, expr in (
            conditions | {key: condition.expr for key, condition in healing_conditions.items() if condition}
        ).items():
            if expr and monitor.is_enabled:
                yield ExpressionSite(
                    name, expr, monitor.key_locations.get_location(key), monitor if key == "when" else None
                )
    for name, signal in spec.signals.items():
        yield ExpressionSite(name, signal.expr, signal.key_locations.get_location("is"))
    for name, machine in spec.machines.items():
        yield from (
            ExpressionSite(name, transition.when, transition.key_locations.get_location("when"))
            for transition in machine.transitions
        )
    yield from (ExpressionSite(name, state.expr, state.location) for name, state in spec.safe_states.items())
    yield from (
        ExpressionSite(name, expr, spec.key_locations.get_location("resets")) for name, expr in spec.resets.items()
    )


def _is_limit(spec: Spec, expr: Expr) -> bool:
    if expr.type.low == expr.type.high:
        return True
    return all(name in spec.constants or name in spec.parameters for name in expr.list_names())


def _iterate_comparisons(spec: Spec, expr: Expr) -> Iterator[LimitComparison]:
    """Yield the comparisons of a variable with a limit in `expr`, except those known to be non-constant."""
    for node in expr.list_subexpressions():
        if node.op not in COMPARISONS or node.args[0].type.boolean:
            continue
        left, right = node.args
        if node.type.interval == ANY_BOOLEAN and not spec.parameters:
            continue
        if (limit_is_right := _is_limit(spec, right)) != _is_limit(spec, left):
            yield (
                LimitComparison(left, node.op, right)
                if limit_is_right
                else LimitComparison(right, MIRRORED[node.op], left)
            )


def _find_constant_monitors(spec: Spec) -> dict[str, list[str]]:
    """Map each name to the monitors that depend on it and whose condition is always false or always true."""
    analysis = SettlingAnalysis(spec, {})
    for name in (name for name in spec.schedule if name in spec.signals):
        # The type of a block allows true, even if its condition is never true.
        if spec.signals[name].is_block or not analysis.values.keys().isdisjoint(spec.reads[name]):
            eventual_interval = analysis.analyze_expression(spec.signals[name].expr)
            if eventual_interval.interval != spec.signals[name].expr.type.interval:
                analysis.values[name] = eventual_interval
    constant_monitors: dict[str, list[str]] = {}
    for name, monitor in spec.monitors.items():
        if not (monitor.when and monitor.is_enabled):
            continue
        is_affected = not analysis.values.keys().isdisjoint(spec.reads[name])
        if (
            analysis.analyze_expression(monitor.when).interval if is_affected else monitor.when.type.interval
        ) != ANY_BOOLEAN:
            for source in [name, *compute_cone(spec, monitor.when.list_names(), lambda source: source in spec.signals)]:
                constant_monitors.setdefault(source, []).append(name)
    return constant_monitors


def _evaluate_default(spec: Spec, limit: Expr) -> int:
    return limit.type.low if limit.type.low == limit.type.high else CalibrationValues(spec).evaluate_scalar(limit)


def _check_comparison(
    spec: Spec, site: ExpressionSite, comparison: LimitComparison, constant_monitors: list[str]
) -> Iterator[Diagnostic]:
    limit = comparison.limit
    if limit.type.low == limit.type.high and comparison.evaluate_with_limit(limit.type.low) == ANY_BOOLEAN:
        return
    scalars = [name for name in limit.list_names() if name in spec.parameters and not spec.parameters[name].axes]
    default = _evaluate_default(spec, limit)
    if comparison.evaluate_with_limit(default) != ANY_BOOLEAN:
        if (
            site.monitor
            and _evaluate_condition(spec, site, {name: spec.parameters[name].default for name in scalars})
            != ANY_BOOLEAN
        ):
            constant_monitors = [site.name]
        yield _build_diagnostic(spec, site, comparison, default, "default", constant_monitors)
    elif site.monitor and site.monitor.is_fatal:
        range_ends = [(name, end) for name in scalars for end in spec.parameters[name].type.interval]
        for name, end in range_ends:
            extreme_limit = CalibrationValues(spec, {name: end}).evaluate_scalar(limit)
            if (
                comparison.evaluate_with_limit(extreme_limit) != ANY_BOOLEAN
                and _evaluate_condition(spec, site, {name: end}) == ALWAYS_FALSE
            ):
                yield _build_diagnostic(spec, site, comparison, extreme_limit, "range", [])
                return


def _check_disabling_calibrations(spec: Spec, site: ExpressionSite) -> Iterator[Diagnostic]:
    """Report a legal calibration that disables the monitor through a boolean, a curve, or a limit inside a signal."""
    upstream_names = set(compute_cone(spec, site.expr.list_names(), spec.signals.__contains__))
    signals = [spec.signals[name] for name in spec.schedule if name in upstream_names and name in spec.signals]
    for parameter in (item for name, item in spec.parameters.items() if name in upstream_names):
        for end in parameter.type.interval:
            analysis = SettlingAnalysis(spec, {parameter.name: (end, end)})
            for signal in (
                signal for signal in signals if not analysis.values.keys().isdisjoint(spec.reads[signal.name])
            ):
                if (
                    eventual_interval := analysis.analyze_expression(signal.expr)
                ).interval != signal.expr.type.interval:
                    analysis.values[signal.name] = eventual_interval
            if analysis.analyze_expression(site.expr).interval == ALWAYS_FALSE:
                setting = f"{'all of ' * bool(parameter.axes)}`{parameter.name}` at {parameter.type.format_raw(end)}"
                yield Diagnostic(
                    "limit-unreachable",
                    f"a legal calibration switches `{site.name}` off: {setting}",
                    parameter.key_locations.get_location("range"),
                    "warning",
                    help="narrow the range",
                    related=((site.location, "the condition"),),
                    subject=site.name,
                    extent=ViolationExtent(parameter.type.format_raw(end)),
                )
                return


def _evaluate_condition(spec: Spec, site: ExpressionSite, calibration: dict[str, int]) -> Interval:
    return (
        SettlingAnalysis(spec, {name: (raw, raw) for name, raw in calibration.items()})
        .analyze_expression(site.expr)
        .interval
    )


def _build_diagnostic(
    spec: Spec, site: ExpressionSite, comparison: LimitComparison, raw: int, key: str, constant_monitors: list[str]
) -> Diagnostic:
    """Build the diagnostic. `key` is the key of the limit's parameters that it points at: `default` or `range`."""
    value, op, limit = comparison
    names = limit.list_names()
    inputs = [
        spec.inputs[name]
        for name in compute_cone(spec, value.list_names(), spec.signals.__contains__)
        if name in spec.inputs
    ]
    range_locations = [input_.key_locations.values.get("range") for input_ in inputs]
    location = select_error_location(spec, *get_value_locations(spec, names, key), site.location, *range_locations)
    declaration = spec.inputs.get(value.name) or spec.signals.get(value.name)
    is_plain = (
        value.op == "ref"
        and declaration
        and declaration.type == value.type
        and get_owner_name(value.name) == value.name
    )
    value_text = f"`{value.name}`" if is_plain else "the value"
    limit_text = limit.type.format_raw(raw)
    result_text = f"is {'always' if comparison.evaluate_with_limit(raw) == ALWAYS_TRUE else 'never'} {op} {limit_text}"
    if key == "range":
        message, hint = (
            f"a legal calibration switches `{site.name}` off: {value_text} {result_text}",
            "narrow the range",
        )
    else:
        message, hint = (
            f"in `{get_owner_name(site.name)}`, {value_text} {result_text}",
            "move the limit, or correct the range",
        )
    return Diagnostic(
        "limit-unreachable",
        message,
        location,
        "error" if constant_monitors else "warning",
        label=f"{value_text} spans {value.type.format_range()}",
        help=hint,
        related=() if location == site.location else ((site.location, "the comparison"),),
        subject=get_owner_name(site.name),
        extent=ViolationExtent(limit_text),
        invalidates=(*constant_monitors, get_owner_name(site.name), str(site.location), f"reach of {location}"),
        depends_on=(*(name for name in names if name in spec.constants), f"reach of {location}"),
    )
