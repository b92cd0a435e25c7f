"""Monotonicity analysis: the direction in which a change affects each monitor, derived from the formulas.

A trend is 1 if a value can only increase (or a condition only become true in more cases), -1 if it can only decrease, 0
if it is unchanged, and None if the direction is unknown.
"""

from collections.abc import Callable, Iterable
from functools import cached_property

from safegen.model.blocks import BLOCKS
from safegen.model.dependencies import compute_cone
from safegen.model.graph import iterate_components
from safegen.model.ir import Expr
from safegen.model.operators import OPERATORS
from safegen.model.physical import FormulaBuilder, PhysicalFormula
from safegen.model.spec import Monitor, Spec

type Trend = int | None

_OPERATOR_CHANGE_TRENDS = frozendict({(">", ">="): 1, ("<", "<="): 1, (">=", ">"): -1, ("<=", "<"): -1})


def multiply_trends(monotonicity: Trend, trend: Trend) -> Trend:
    if monotonicity == 0 or trend == 0:
        return 0
    return None if monotonicity is None or trend is None else monotonicity * trend


def join_trends(trends: Iterable[Trend]) -> Trend:
    nonzero_trends = set(trends) - {0}
    return nonzero_trends.pop() if len(nonzero_trends) == 1 else None if nonzero_trends else 0


def _get_monotonicities(formula: PhysicalFormula) -> tuple[Trend, ...]:
    """Return the monotonicity of `formula` in each of its arguments."""
    op, args = formula.op, formula.args
    if op in OPERATORS:
        return OPERATORS[op].compute_monotonicity([arg.sign for arg in args])
    if op in BLOCKS:
        return tuple(operand.monotonicity for operand in BLOCKS[op].operands)
    if op == "firmware":
        # The first argument is the result, which is computed from the other arguments.
        return (1,) + (0,) * (len(args) - 1)
    return (1 if op in ("reduce", "index", "by_state") else None,) * len(args)


def compare_formulas(old: PhysicalFormula, new: PhysicalFormula) -> Trend:
    """Return the trend from `old` to `new`, for equal values of the names in them."""
    if old.identity == new.identity:
        return 0
    if old.is_literal and new.is_literal:
        is_comparable = (old.op, old.unit.dimension) == (new.op, new.unit.dimension)
        return (1 if new.amount > old.amount else -1) if is_comparable else None
    for op, sign in (("or", 1), ("and", -1)):
        old_operands, new_operands = (
            {part.identity for part in (side.args if side.op == op else (side,))} for side in (old, new)
        )
        if old_operands <= new_operands or new_operands <= old_operands:
            return sign * ((old_operands < new_operands) - (new_operands < old_operands))
    operator_trend = _OPERATOR_CHANGE_TRENDS.get((old.op, new.op), 0)
    if (old.op != new.op and not operator_trend) or (old.name, old.amount, len(old.args)) != (
        new.name,
        new.amount,
        len(new.args),
    ):
        return None
    parts = zip(_get_monotonicities(old), _get_monotonicities(new), old.args, new.args, strict=False)
    return join_trends(
        [
            operator_trend,
            *(
                multiply_trends(
                    old_monotonicity if old_monotonicity == new_monotonicity else None,
                    compare_formulas(old_arg, new_arg),
                )
                for old_monotonicity, new_monotonicity, old_arg, new_arg in parts
            ),
        ]
    )


def _compute_trend(formula: PhysicalFormula, get_name_trend: Callable[[str], Trend]) -> Trend:
    # A look-up is monotonic in the values of its table, and a stored trouble code in its monitor.
    name_trend = get_name_trend(formula.name) if formula.op in ("name", "stored", "lookup") else 0
    operands = zip(_get_monotonicities(formula), formula.args, strict=False)
    return join_trends(
        [
            name_trend,
            *(multiply_trends(monotonicity, _compute_trend(arg, get_name_trend)) for monotonicity, arg in operands),
        ]
    )


class MonotonicityAnalysis:
    """For one spec. Machine states and `tripped` count as unchanged: they belong to the reaction, not the detection."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._formulas = FormulaBuilder(spec)

    @cached_property
    def _sources(self) -> dict[str, list[str]]:
        """The names that each signal and monitor reads, in topological order apart from cycles."""
        spec = self._spec
        graph = {name: spec.reads[name] for name in spec.signals}
        graph |= {name: [*spec.reads[name], *monitor.enabled.list_names()] for name, monitor in spec.monitors.items()}
        graph |= {name: [*graph[name], *condition.list_names()] for name, condition in spec.releases.items()}
        return {name: graph[name] for component in iterate_components(graph) for name in component}

    @cached_property
    def _reversed_spec(self) -> Spec:
        """The spec with its dependency graph reversed, so that a traversal of it runs downstream."""
        readers: dict[str, list[str]] = {}
        for name, sources in self._sources.items():
            for source in sources:
                readers.setdefault(source, []).append(name)
        return self._spec._replace(reads=readers)

    @cached_property
    def _ranks(self) -> dict[str, int]:
        return {name: rank for rank, name in enumerate(self._sources)}

    def compute_monitor_trends(self, changed_name: str, trend: Trend) -> dict[str, Trend]:
        """Return the monitors that confirm and trip sooner or in more cases (1), or later or in fewer cases (-1).

        `trend` is the trend of `changed_name`. A monitor whose direction is unknown maps to None.
        """
        downstream_names = sorted(compute_cone(self._reversed_spec, [changed_name])[1:], key=self._ranks.__getitem__)
        # A name that is read before it is computed lies on a cycle, and its trend stays unknown.
        trends: dict[str, Trend] = {**dict.fromkeys(downstream_names), changed_name: trend}
        if changed_name in self._sources and not trends.keys().isdisjoint(self._sources[changed_name]):
            trends[changed_name] = None

        def compute_expression_trend(expr: Expr | None) -> Trend:
            return _compute_trend(self._formulas.build_formula(expr), lambda name: trends.get(name, 0)) if expr else 0

        for name in downstream_names:
            monitor = self._spec.monitors.get(name)
            trends[name] = (
                _compute_confirmation_trend(monitor, compute_expression_trend)
                if monitor
                else compute_expression_trend(self._spec.signals[name].expr)
            )
        monitors = (self._spec.monitors[name] for name in trends if name in self._spec.monitors)
        monitor_trends = {
            item.name: join_trends(
                [trends[item.name], multiply_trends(-item.is_fatal, compute_expression_trend(item.delay))]
            )
            for item in monitors
        }
        return {name: trend for name, trend in monitor_trends.items() if trend != 0}

    def find_other_readers(self, changed_name: str) -> list[str]:
        """Return the machines and outputs that read `changed_name` other than through a monitor."""
        spec = self._spec
        reached_names = set(compute_cone(self._reversed_spec, [changed_name], lambda name: name not in spec.monitors))
        reached_names -= spec.monitors.keys()
        machines = [name for name in spec.machines if not reached_names.isdisjoint(spec.reads[name])]
        outputs = (name for name, signal in spec.signals.items() if signal.role in ("output", "field"))
        return machines + [name for name in outputs if name in reached_names and name != changed_name]


def _compute_confirmation_trend(monitor: Monitor, compute_expression_trend: Callable[[Expr | None], Trend]) -> Trend:
    debounce = multiply_trends(-1, compute_expression_trend(monitor.events or monitor.duration))
    healing_trends = [
        multiply_trends(-1, compute_expression_trend(condition.expr))
        for condition in (monitor.clears_when, monitor.released_when)
        if condition
    ]
    return join_trends(
        [
            compute_expression_trend(monitor.when),
            compute_expression_trend(monitor.enabled),
            debounce,
            multiply_trends(None, compute_expression_trend(monitor.sampled_when)),
            *healing_trends,
        ]
    )
