"""The rule that a curve or map with `below` never exceeds the table that it names."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from fractions import Fraction
from math import ceil

from safegen.diagnostics import Diagnostic, Location
from safegen.model.spec import CalibrationField, Parameter, Spec
from safegen.rules.error_localization import build_extent, select_error_location

type Amounts = Sequence[Fraction]


def check_curves(spec: Spec) -> Iterator[Diagnostic]:
    for lower in spec.parameters.values():
        if lower.below and (upper := spec.parameters.get(lower.below.text)) and upper.axes:
            yield from _check_below(spec, lower, upper)


def _check_below(spec: Spec, lower: Parameter, upper: Parameter) -> Iterator[Diagnostic]:
    if lower is upper:
        yield Diagnostic(
            "bad-value", f"`{lower.name}` cannot lie below itself", lower.key_locations.get_location("below")
        )
    elif _get_dimensions(lower) != _get_dimensions(upper):
        message = f"`{lower.name}` and `{upper.name}` cannot be compared: their axes or values differ in kind"
        yield Diagnostic("dimension", message, lower.key_locations.get_location("below"))
    elif max_excess := find_max_excess(lower, upper):
        steps, point_text = max_excess
        location = select_error_location(
            spec, _get_values_location(lower), _get_values_location(upper), lower.key_locations.get_location("below")
        )
        yield Diagnostic(
            "not-below",
            f"`{lower.name}` must stay below `{upper.name}`, "
            f"but exceeds it by {lower.type.format_raw(steps)} at {point_text}",
            location,
            related=((lower.key_locations.get_location("below"), "required here"),)
            if location != lower.key_locations.get_location("below")
            else (),
            subject=lower.name,
            extent=build_extent(lower.type, steps),
        )


def _get_dimensions(table: Parameter) -> list[tuple[int, ...]]:
    return [field.type.unit.dimension for field in (table.values, *table.axes)]


def _get_values_location(table: Parameter) -> Location:
    return table.key_locations.get_location(
        next(key for key in ("values", "formula", "csv") if key in table.key_locations.values)
    )


def find_max_excess(lower: Parameter, upper: Parameter) -> tuple[int, str] | None:
    """Return the maximum of `lower - upper`, rounded up to steps of `lower`, and its point; None if it is not positive.

    Between neighbouring points of both tables, the difference is linear along each axis, so its maximum is at a point.
    """
    grid = [
        sorted({*_convert_to_amounts(lower_item), *_convert_to_amounts(upper_item)})
        for lower_item, upper_item in zip(lower.axes, upper.axes, strict=True)
    ]
    differences = [
        lower_item - upper_item
        for lower_item, upper_item in zip(_sample_table(lower, grid), _sample_table(upper, grid), strict=True)
    ]
    if (max_difference := max(differences)) <= 0:
        return None
    row, column = divmod(differences.index(max_difference), len(grid[0]))
    point = zip("xy", lower.axes, grid, (column, row), strict=False)
    point_text = ", ".join(
        f"{name} = {axis.type.unit.format_amount(points[index])}" for name, axis, points, index in point
    )
    return ceil(max_difference / lower.type.unit.step), point_text


def _convert_to_amounts(field: CalibrationField) -> Amounts:
    return [raw * field.type.unit.step for raw in field.defaults]


def _sample_table(table: Parameter, grid: Sequence[Amounts]) -> Amounts:
    """Return the values of `table` at each point of `grid`, in row-major order."""
    x, cells = _convert_to_amounts(table.axes[0]), _convert_to_amounts(table.values)
    rows = [_resample_axis(x, cells[start : start + len(x)], grid[0]) for start in range(0, len(cells), len(x))]
    if len(table.axes) == 1:
        return rows[0]
    y = _convert_to_amounts(table.axes[1])
    columns = [_resample_axis(y, column, grid[1]) for column in zip(*rows, strict=True)]
    return [value for row in zip(*columns, strict=True) for value in row]


def _resample_axis(axis: Amounts, values: Amounts, points: Amounts) -> Amounts:
    def interpolate_value(point: Fraction) -> Fraction:
        right_index = bisect_right(axis, point)
        if right_index in (0, len(axis)):
            return values[-1 if right_index else 0]
        fraction = (point - axis[right_index - 1]) / (axis[right_index] - axis[right_index - 1])
        return values[right_index - 1] + fraction * (values[right_index] - values[right_index - 1])

    return values if len(points) == len(axis) else [interpolate_value(point) for point in points]
