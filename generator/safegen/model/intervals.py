"""Interval arithmetic. A Boolean is an interval within [0, 1], and a known value is a point interval."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import NamedTuple

from safegen.model.ir import Expr, Interval

ALWAYS_TRUE, ALWAYS_FALSE, ANY_BOOLEAN = (1, 1), (0, 0), (0, 1)
_LOW, _HIGH = itemgetter(0), itemgetter(1)


class EventualInterval(NamedTuple):
    """A value is guaranteed to stay in `interval` from `after_ms` on."""

    interval: Interval
    after_ms: int = 0

    def add_delay(self, time_ms: int) -> EventualInterval:
        return EventualInterval(self.interval, self.after_ms + time_ms)


def divide_truncating(dividend: int, divisor: int) -> int:
    """Divide with truncation towards zero, as C does."""
    magnitude = abs(dividend) // abs(divisor)
    return magnitude if (dividend < 0) == (divisor < 0) else -magnitude


def compute_hull(intervals: Sequence[Interval]) -> Interval:
    return min(map(_LOW, intervals)), max(map(_HIGH, intervals))


def compute_min(*values: Interval) -> Interval:
    return min(map(_LOW, values)), min(map(_HIGH, values))


def compute_max(*values: Interval) -> Interval:
    return max(map(_LOW, values)), max(map(_HIGH, values))


def compute_not(condition: Interval) -> Interval:
    return 1 - condition[1], 1 - condition[0]


def compute_ite(condition: Interval, then_interval: Interval, else_interval: Interval) -> Interval:
    return (
        then_interval
        if condition[0]
        else compute_hull([then_interval, else_interval])
        if condition[1]
        else else_interval
    )


def compare_less(left: Interval, right: Interval) -> Interval:
    return int(left[1] < right[0]), int(left[0] < right[1])


def compare_less_equal(left: Interval, right: Interval) -> Interval:
    return int(left[1] <= right[0]), int(left[0] <= right[1])


def compare_equal(left: Interval, right: Interval) -> Interval:
    return int(left[0] == left[1] == right[0] == right[1]), int(left[0] <= right[1] and right[0] <= left[1])


def evaluate_corners(function: Callable[[int, int], int], left: Interval, right: Interval) -> Interval:
    """Return the interval of `function`, which must be monotonic in each operand, from the four corners."""
    corners = [function(left_bound, right_bound) for left_bound in left for right_bound in right]
    return min(corners), max(corners)


def compute_reduction(expr: Expr, element_interval: Interval) -> Interval:
    """Return the interval of the `reduce` expression `expr`, if each element is in `element_interval`."""
    term_count = expr.args[0].type.size // expr.type.size if expr.name == "sum" else 1
    return element_interval[0] * term_count, element_interval[1] * term_count
