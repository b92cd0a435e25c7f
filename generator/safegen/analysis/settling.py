"""Settling analysis: the interval that each value eventually stays in while some other values are held constant.

For example, if `hot` stays true, `held(hot, 2 s)` is guaranteed to be true after 2 s. Unknown values are
over-approximated, so every time is an upper bound.
"""

from collections.abc import Mapping

from safegen.model import intervals
from safegen.model.blocks import BLOCKS
from safegen.model.evaluate import round_up_time
from safegen.model.intervals import ALWAYS_TRUE, EventualInterval
from safegen.model.ir import Expr, Interval
from safegen.model.operators import OPERATORS, compute_interval
from safegen.model.spec import Spec


class SettlingAnalysis:
    def __init__(self, spec: Spec, known_intervals: Mapping[str, Interval]) -> None:
        self._spec = spec
        self.tick_ms = spec.tick_ms
        self.values = {name: EventualInterval(interval) for name, interval in known_intervals.items()}
        # For each machine: the states that it can settle in, and the time in ms after which it is in one of them.
        self.states: dict[str, tuple[frozenset[str], int]] = {}

    def analyze_expression(self, expr: Expr) -> EventualInterval:
        eventual_interval = self._analyze_node(expr)
        return (
            EventualInterval(expr.type.interval)
            if eventual_interval.after_ms and eventual_interval.interval == expr.type.interval
            else eventual_interval
        )

    def compute_max_time_ms(self, time: Expr | None) -> int:
        return round_up_time(self.compute_immediate_interval(time)[1], self.tick_ms) if time else 0

    def compute_immediate_interval(self, expr: Expr) -> Interval:
        """Return an interval for `expr` that holds from time zero, without a settling time."""
        eventual_interval = self.analyze_expression(expr)
        return expr.type.interval if eventual_interval.after_ms else eventual_interval.interval

    def _analyze_node(self, expr: Expr) -> EventualInterval:
        if expr.op in ("ref", "lookup") and expr.name in self.values:
            return self.values[expr.name]
        if expr.op in OPERATORS:
            return self._analyze_operator(expr, [self.analyze_expression(arg) for arg in expr.args])
        type_interval = EventualInterval(expr.type.interval)
        if expr.op in ("ref", "literal", "lookup"):
            return type_interval
        if expr.op == "stored":
            return (
                EventualInterval(ALWAYS_TRUE)
                if self.values.get(expr.name) == EventualInterval(ALWAYS_TRUE)
                else type_interval
            )
        if expr.op in ("state", "by_state"):
            return self._analyze_machine(expr)
        args = [self.analyze_expression(arg) for arg in expr.args]
        if expr.op in ("firmware", "index"):
            return args[0]
        if expr.op == "reduce":
            return EventualInterval(intervals.compute_reduction(expr, args[0].interval), args[0].after_ms)
        return BLOCKS[expr.op].compute_eventual_interval(expr, args, self) or type_interval

    def _analyze_machine(self, expr: Expr) -> EventualInterval:
        names = list(self._spec.machines[expr.name].states) if expr.name in self._spec.machines else []
        if not names:
            return EventualInterval(expr.type.interval)
        states, after_ms = self.states.get(expr.name, (frozenset(names), 0))
        if expr.op == "state":
            return EventualInterval(
                (int(states == {names[expr.position]}), int(names[expr.position] in states)), after_ms
            )
        values = [
            self.analyze_expression(value) for name, value in zip(names, expr.args, strict=True) if name in states
        ]
        interval = intervals.compute_hull([value.interval for value in values])
        return EventualInterval(interval, max(after_ms, *(value.after_ms for value in values)))

    def _analyze_operator(self, expr: Expr, args: list[EventualInterval]) -> EventualInterval:
        def compute_interval_at(time_ms: int) -> Interval:
            pairs = zip(args, expr.args, strict=True)
            return compute_interval(
                expr.op,
                [
                    operand.interval if operand.after_ms <= time_ms else operand_expr.type.interval
                    for operand, operand_expr in pairs
                ],
            )

        final_interval = compute_interval(expr.op, [arg.interval for arg in args])
        # An operand that alone determines the result makes the settling times of the other operands irrelevant.
        *earlier_times_ms, last_time_ms = sorted({0, *[arg.after_ms for arg in args]})
        return EventualInterval(
            final_interval,
            next((time for time in earlier_times_ms if compute_interval_at(time) == final_interval), last_time_ms)
            if earlier_times_ms
            else last_time_ms,
        )


def build_default_analysis(spec: Spec) -> SettlingAnalysis:
    """Return a settling analysis in which each scalar parameter has its default value."""
    return SettlingAnalysis(
        spec, {name: (parameter.default,) * 2 for name, parameter in spec.parameters.items() if not parameter.axes}
    )
