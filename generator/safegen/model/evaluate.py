"""Evaluates expressions of a spec on concrete values. Verification takes its expected values from here."""

from collections.abc import Callable, Mapping, Sequence

from safegen.model.ir import Expr
from safegen.model.operators import OPERATORS
from safegen.model.spec import Monitor, Parameter, Spec
lazy from safegen.smt.interpolation import interpolate_table

# The elements of a value in row-major order. A scalar has one element.
type ElementValues = tuple[int, ...]
_REDUCERS: Mapping[str, Callable[[ElementValues], int]] = frozendict(min=min, max=max, sum=sum, any=max, all=min)
OPERATIONS = frozendict({name: operator.evaluate for name, operator in OPERATORS.items()})


def broadcast_values(values: ElementValues, size: int) -> ElementValues:
    return values if len(values) == size else tuple(value for value in values for _ in range(size // len(values)))


def evaluate_expression(expr: Expr, evaluate_leaf: Callable[[Expr], ElementValues]) -> ElementValues:
    """Return the elements of `expr`. `evaluate_leaf` evaluates names, machine states, look-ups and blocks."""
    if not expr.args:
        return (expr.type.low,) if expr.op == "literal" else evaluate_leaf(expr)
    if expr.op in OPERATIONS and not expr.type.shape:
        return (int(OPERATIONS[expr.op](*[evaluate_expression(arg, evaluate_leaf)[0] for arg in expr.args])),)
    size = expr.type.size
    match expr.op:
        case "firmware":
            return broadcast_values(evaluate_expression(expr.args[0], evaluate_leaf), size)
        case "index":
            return evaluate_expression(expr.args[0], evaluate_leaf)[expr.position * size : (expr.position + 1) * size]
        case "reduce":
            values = evaluate_expression(expr.args[0], evaluate_leaf)
            width = len(values) // size
            return tuple(_REDUCERS[expr.name](values[row * width : (row + 1) * width]) for row in range(size))
        case op if op in OPERATIONS:
            columns = [broadcast_values(evaluate_expression(arg, evaluate_leaf), size) for arg in expr.args]
            return tuple(map(int, map(OPERATIONS[op], *columns, strict=True)))
    return evaluate_leaf(expr)


def look_up_default(table: Parameter, point: Sequence[int]) -> int:
    """Return the value of `table` at `point`, with the default axes and values."""
    value = interpolate_table([axis.defaults for axis in table.axes], table.values.defaults, point)
    assert isinstance(value, int)
    return value


class CalibrationValues:
    """The values of a spec's constants and parameters: the defaults, with `overrides` for some scalars."""

    def __init__(self, spec: Spec, overrides: Mapping[str, int] | None = None) -> None:
        self.spec = spec
        self.overrides = dict(overrides or {})

    def evaluate_leaf(self, expr: Expr) -> ElementValues:
        if expr.op == "lookup":
            columns = [
                broadcast_values(evaluate_expression(arg, self.evaluate_leaf), expr.type.size) for arg in expr.args
            ]
            return tuple(
                look_up_default(self.spec.parameters[expr.name], point) for point in zip(*columns, strict=True)
            )
        if expr.name in self.spec.constants:
            return (self.spec.constants[expr.name].raw,)
        return (self.overrides.get(expr.name, self.spec.parameters[expr.name].default),)

    def evaluate_scalar(self, expr: Expr | None) -> int:
        return evaluate_expression(expr, self.evaluate_leaf)[0] if expr else 0

    def compute_event_count(self, monitor: Monitor) -> int:
        """Return the number of bad samples that confirm `monitor`. For `for`, that is the period count plus one."""
        if monitor.duration is None:
            return self.evaluate_scalar(monitor.events)
        return round_up_time(self.evaluate_scalar(monitor.duration), monitor.period_ms) // monitor.period_ms + 1

    def compute_delay_ms(self, monitor: Monitor) -> int:
        """Return the time from the confirmation of `monitor` to `tripped`, rounded up to whole ticks."""
        return round_up_time(self.evaluate_scalar(monitor.delay), self.spec.tick_ms) if monitor.is_fatal else 0

    def format_overrides(self) -> str:
        return ", ".join(
            f"{name} = {self.spec.parameters[name].type.format_raw(raw)}" for name, raw in self.overrides.items()
        )


def round_up_time(time: int, step: int) -> int:
    return -(-time // step) * step
