"""Linear interpolation in curves and maps. One definition serves concrete evaluation and both provers."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import cache, partial

from safegen.smt import formulas as f
from safegen.smt.terms import Formula


def interpolate_table(
    axes: Sequence[Sequence[Formula]], values: Sequence[Formula], point: Sequence[Formula]
) -> Formula:
    """Return the value of a table at `point`: along x in each row, then along y. Constant arguments give an `int`.

    There are one or two strictly increasing `axes`, and `values` is in row-major order. Each coordinate is clamped to
    its axis, and each division truncates towards the value at the start of the segment.
    """

    def interpolate_row(row: Formula) -> Formula:
        row_start = f.make_product(row, len(axes[0]))
        return _interpolate_axis(axes[0], point[0], lambda column: _select_cell(values, f.make_sum(row_start, column)))

    return _interpolate_axis(axes[1], point[1], cache(interpolate_row)) if len(axes) == 2 else interpolate_row(0)


def _select_cell(cells: Sequence[Formula], index: Formula) -> Formula:
    return cells[index] if isinstance(index, int) else f.make_select(index, 0, len(cells) - 1, cells.__getitem__)


def _interpolate_axis(axis: Sequence[Formula], x: Formula, get_value: Callable[[Formula], Formula]) -> Formula:
    if len(axis) == 1:
        return get_value(0)
    interpolate_segment, last_segment = partial(_interpolate_segment, axis, x, get_value), len(axis) - 2

    def split_by_segment(get_case: Callable[[int], Formula]) -> Formula:
        result = get_case(last_segment)
        for segment in reversed(range(last_segment)):
            result = f.make_ite(f.make_less_equal(axis[segment + 1], x), result, get_case(segment))
        return result

    constant_points = [axis_point for axis_point in axis if isinstance(axis_point, int)]
    if len(constant_points) < len(axis):
        # Select the segment first, as the runtime does. The result then has a single nonlinear quotient.
        return interpolate_segment(split_by_segment(lambda segment: segment))
    if isinstance(x, int):
        return interpolate_segment(bisect_right(constant_points, x, 1, last_segment + 1) - 1)
    # With one case for each segment, every divisor is a constant.
    return split_by_segment(interpolate_segment)


def _interpolate_segment(
    axis: Sequence[Formula], x: Formula, get_value: Callable[[Formula], Formula], segment: Formula
) -> Formula:
    next_segment = f.make_sum(segment, 1)
    start, end = _select_cell(axis, segment), _select_cell(axis, next_segment)
    left, right = get_value(segment), get_value(next_segment)
    offset = f.make_difference(f.make_min(f.make_max(x, start), end), start)
    rise = f.make_abs(f.make_difference(right, left))
    change = f.make_quotient(f.make_product(rise, offset), f.make_difference(end, start))
    return f.make_ite(f.make_less_than(right, left), f.make_difference(left, change), f.make_sum(left, change))
