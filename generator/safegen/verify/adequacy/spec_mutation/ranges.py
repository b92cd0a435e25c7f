"""Interval analysis that finds the mutants whose arithmetic is unsafe in the C types of the original spec."""

from safegen.model import intervals
from safegen.model.blocks import BLOCKS
from safegen.model.intervals import compute_hull
from safegen.model.ir import INT32_MAX, INT64_MAX, Expr, Interval
from safegen.model.operators import OPERATORS, compute_interval
from safegen.model.spec import Spec
from safegen.verify.adequacy.spec_mutation.mutants import SpecMutant
from safegen.verify.adequacy.spec_mutation.sites import iterate_roots

# An interval that still grows after this many iterations is part of a diverging feedback loop.
_MAX_ITERATIONS = 8


class _UnsafeMutantError(Exception):
    pass


def is_safe(spec: Spec, mutant: SpecMutant) -> bool:
    """Return False if `mutant` may divide by zero, overflow, or exceed the range of a field, time or feedback loop."""
    if mutant.edit is None or mutant.edit.replacement.type.boolean:
        return True
    try:
        _IntervalPropagator(mutant.apply_to(spec), mutant.site.item).propagate_intervals()
    except _UnsafeMutantError:
        return False
    return True


def _require_subinterval(interval: Interval, allowed_interval: Interval) -> None:
    if compute_hull([interval, allowed_interval]) != allowed_interval:
        raise _UnsafeMutantError


class _IntervalPropagator:
    def __init__(self, spec: Spec, mutated_item: str) -> None:
        self._spec = spec
        self._mutated_item = mutated_item
        self._widened_intervals: dict[str, Interval] = {}

    def propagate_intervals(self) -> None:
        spec = self._spec
        for _ in range(_MAX_ITERATIONS):
            previous_intervals = dict(self._widened_intervals)
            for signal in (spec.signals[name] for name in spec.schedule if name in spec.signals):
                is_reached = signal.name == self._mutated_item or not self._widened_intervals.keys().isdisjoint(
                    spec.reads[signal.name]
                )
                if (
                    is_reached
                    and (interval := compute_hull([self._compute_checked_interval(signal.expr), signal.type.interval]))
                    != signal.type.interval
                ):
                    self._widened_intervals[signal.name] = interval
            if self._widened_intervals == previous_intervals:
                self._check_readers()
                return
        raise _UnsafeMutantError

    def _check_readers(self) -> None:
        spec = self._spec
        for field in (field for message in spec.messages.values() for field in message.fields):
            _require_subinterval(self._widened_intervals.get(field.name, field.type.interval), field.type.interval)
        for root in iterate_roots(spec):
            if root.site.item not in spec.signals and (self._widened_intervals or root.site.item == self._mutated_item):
                self._compute_checked_interval(root.expr)

    def _compute_checked_interval(self, expr: Expr) -> Interval:
        interval = self._compute_interval(expr, [self._compute_checked_interval(arg) for arg in expr.args])
        maximum = INT64_MAX if expr.type.is_wide else INT32_MAX
        _require_subinterval(interval, (-maximum, maximum))
        return interval

    def _compute_interval(self, expr: Expr, args: list[Interval]) -> Interval:
        op, result_interval = expr.op, expr.type.interval
        if op == "/" and args[1][0] <= 0 <= args[1][1]:
            raise _UnsafeMutantError
        if op in OPERATORS:
            return compute_interval(op, args)
        if op == "reduce":
            return intervals.compute_reduction(expr, args[0])
        if op in ("index", "by_state"):
            return compute_hull(args)
        if op in BLOCKS:
            for operand, arg, interval in zip(BLOCKS[op].operands, expr.args, args, strict=True):
                if operand.role in ("number", "value"):
                    result_interval = compute_hull([result_interval, interval])
                elif operand.role != "condition":
                    _require_subinterval(interval, arg.type.interval)
        return self._widened_intervals.get(expr.name, result_interval) if op == "ref" else result_interval
