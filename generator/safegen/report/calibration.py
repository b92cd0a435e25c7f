"""The values of a calibration image, and changes to them, as text, JSON and CSV."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence

from safegen.cal.images import CalibrationImage
from safegen.cal.migration import TypedValue, ValueChange
from safegen.emit.image import ImageSlot
from safegen.emit.physical import compute_display_step, escape_spreadsheet_cell, format_physical_value
from safegen.model.ir import Type
from safegen.report.diagnostics import to_json_number
from safegen.report.terminal import align_columns, format_count

_MAX_LISTED_CELLS = 8


def _format_without_unit(raw: int, type_: Type) -> str:
    """Format `raw` without its unit. A boolean other than 0 or 1 is invalid, and is formatted as a number."""
    return (
        type_.format_raw(raw)
        if type_.boolean and raw in (0, 1)
        else type_.find_name(raw) or format_physical_value(raw, type_)
    )


def _format_with_unit(raw: int, type_: Type) -> str:
    return type_.find_name(raw) or f"{_format_without_unit(raw, type_)} {type_.unit.display_symbol}".rstrip()


def _to_json_value(raw: int, type_: Type) -> bool | int | float:
    return bool(raw) if type_.boolean and raw in (0, 1) else to_json_number(raw * compute_display_step(type_))


def _format_csv(rows: Iterable[Sequence[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().removesuffix("\n")


def group_by_parameter(slots: Iterable[ImageSlot]) -> dict[str, list[ImageSlot]]:
    """Group `slots` by parameter name. Each group has the axes first and the values last."""
    slots_by_name: dict[str, list[ImageSlot]] = {}
    for slot in slots:
        slots_by_name.setdefault(slot.parameter.name, []).append(slot)
    return slots_by_name


def split_rows(slot: ImageSlot, values: list[int]) -> list[list[int]]:
    slot_values, width = values[slot.span], slot.shape[-1]
    return [slot_values[start : start + width] for start in range(0, len(slot_values), width)]


def format_image_text(image: CalibrationImage, slots: list[ImageSlot]) -> str:
    layout = image.layout
    lines = [f"{image.path}: version {layout.calibration.version}, layout 0x{layout.hash:08X}, {layout.size} bytes"]
    if scalars := [_format_scalar_row(slot, image.values[slot.first_index]) for slot in slots if not slot.shape]:
        lines += ["", *align_columns([("Parameter", "Value", "Range", "Default, if other"), *scalars], "<><<")]
    for *axes, cells in group_by_parameter(slots).values():
        if axes:
            lines += ["", *_format_table_lines(axes, cells, image.values)]
    return "\n".join(lines)


def _format_scalar_row(slot: ImageSlot, raw: int) -> tuple[str, ...]:
    type_, default = slot.field.type, slot.parameter.default
    limits = "" if type_.boolean else type_.format_range()
    return slot.name, _format_with_unit(raw, type_), limits, "" if raw == default else _format_with_unit(default, type_)


def _format_table_lines(axes: list[ImageSlot], cells: ImageSlot, values: list[int]) -> Iterator[str]:
    ranges = [f"{letter} {axis.field.type.format_range()}" for letter, axis in zip("xy", axes, strict=False)]
    is_modified = any(values[slot.span] != list(slot.field.defaults) for slot in (*axes, cells))
    yield f"{cells.name}: {', '.join([cells.field.type.format_range(), *ranges])}" + "; not the default" * is_modified
    x, *y = ([_format_with_unit(raw, axis.field.type) for raw in values[axis.span]] for axis in axes)
    labels = [f"[{row}] {point}" for row, point in enumerate(y[0])] if y else [""]
    grid = [["", *(f"[{column}]" for column in range(len(x)))], ["y \\ x" if y else "x", *x]]
    for label, row in zip(labels, split_rows(cells, values), strict=True):
        grid.append([label, *(_format_with_unit(raw, cells.field.type) for raw in row)])
    yield from (f"  {line}" for line in align_columns(grid, "<" + ">" * len(x)))


def format_image_csv(image: CalibrationImage, slots: list[ImageSlot]) -> str:
    """Format the values of `slots` as CSV. `cal set --csv` reads the first three columns back."""
    rows = [["name", "value", "unit", "minimum", "maximum", "default", "description"]]
    for slot in slots:
        type_, description = slot.field.type, escape_spreadsheet_cell(slot.parameter.description) * (slot.axis is None)
        for index, (raw, default) in enumerate(zip(image.values[slot.span], slot.field.defaults, strict=True)):
            value, *limits_and_default = (
                _format_without_unit(item, type_) for item in (raw, type_.low, type_.high, default)
            )
            rows.append(
                [
                    slot.format_element_name(index),
                    value,
                    type_.unit.display_symbol,
                    *limits_and_default,
                    description * (not index),
                ]
            )
    return _format_csv(rows)


def build_image_json(image: CalibrationImage, slots: list[ImageSlot]) -> dict[str, object]:
    parameters = {}
    for name, (*axes, value_slot) in group_by_parameter(slots).items():
        attributes = {"id": value_slot.parameter.id, "description": value_slot.parameter.description}
        named_axes = {letter: _build_slot_json(axis, image.values) for letter, axis in zip("xy", axes, strict=False)}
        parameters[name] = _build_slot_json(value_slot, image.values) | named_axes | attributes
    layout = image.layout
    return {"version": layout.calibration.version, "layout": f"0x{layout.hash:08X}", "parameters": parameters}


def _build_slot_json(slot: ImageSlot, values: list[int]) -> dict[str, object]:
    type_ = slot.field.type

    def apply_shape(items: Sequence[object]) -> object:
        if len(slot.shape) < 2:
            return items if slot.shape else items[0]
        return [items[start : start + slot.shape[1]] for start in range(0, len(items), slot.shape[1])]

    return {
        "value": apply_shape([_to_json_value(raw, type_) for raw in values[slot.span]]),
        "raw": apply_shape(values[slot.span]),
        "default": apply_shape([_to_json_value(raw, type_) for raw in slot.field.defaults]),
        "unit": type_.unit.display_symbol,
        "minimum": _to_json_value(type_.low, type_),
        "maximum": _to_json_value(type_.high, type_),
    }


def format_changes_text(changes: list[ValueChange], layout_changes: Sequence[str]) -> str:
    """Format `changes` as a table. The cells of a large added or removed table are only counted."""
    groups: dict[tuple[str, bool, bool], list[ValueChange]] = {}
    for change in changes:
        groups.setdefault((change.name.partition("[")[0], not change.old, not change.new), []).append(change)
    rows = []
    for (name, is_added, is_removed), group in groups.items():
        if (is_added or is_removed) and len(group) > _MAX_LISTED_CELLS:
            size = format_count(len(group), "value")
            rows.append((name, "(none)" if is_added else size, "->", size if is_added else "(none)"))
        else:
            rows += [(item.name, _format_typed_value(item.old), "->", _format_typed_value(item.new)) for item in group]
    lines = [f"layout: {reason}" for reason in layout_changes] + (align_columns(rows, "<><<") if rows else [])
    return "\n".join([*lines, f"{format_count(len(changes), 'value')} changed"])


def _format_typed_value(typed_value: TypedValue | None) -> str:
    return _format_with_unit(*typed_value) if typed_value else "(none)"


def format_changes_csv(changes: list[ValueChange]) -> str:
    """Format `changes` as CSV that `cal set --csv` accepts, so that they can be applied to a third image."""

    def format_cells(typed_value: TypedValue | None) -> list[str]:
        return [_format_without_unit(*typed_value), typed_value.type.unit.display_symbol] if typed_value else ["", ""]

    rows = ([item.name, *format_cells(item.old), *format_cells(item.new)] for item in changes)
    return _format_csv([["name", "old", "old unit", "new", "unit"], *rows])


def build_changes_json(changes: list[ValueChange], layout_changes: Sequence[str]) -> dict[str, object]:
    def build_value_json(typed_value: TypedValue | None) -> dict[str, object] | None:
        if typed_value is None:
            return None
        return {
            "value": _to_json_value(*typed_value),
            "raw": typed_value.raw,
            "unit": typed_value.type.unit.display_symbol,
        }

    change_records = [
        {"name": item.name, "old": build_value_json(item.old), "new": build_value_json(item.new)} for item in changes
    ]
    return {"layout_changes": list(layout_changes), "changes": change_records}
