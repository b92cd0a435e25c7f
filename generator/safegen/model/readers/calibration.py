"""Reads the calibration section: scalars, curves and maps."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from safegen.diagnostics import AlreadyReportedError, Diagnostic, Location, SpecError
from safegen.model import schema
from safegen.model.ir import Type, make_literal, make_reference
from safegen.model.readers.declarations import STORAGES, read_type
from safegen.model.readers.records import RecordReader, require_scalar_node, require_sequence
from safegen.model.readers.scope import NameScope, require_in_range
from safegen.model.spec import Calibration, CalibrationField, Parameter, StoreMemory
from safegen.syntax.expressions import parse_expression
from safegen.syntax.nodes import MappingEntry, YamlNode
lazy from safegen.model.readers.csv_tables import read_columns, read_grid
lazy from safegen.model.readers.formulas import evaluate_formula

MAX_AXIS_POINTS = 256
MAX_DTC = 2**24 - 1
MAX_WRITE_UNIT = 4096
MAX_ERASE_SECTOR = 256 * 1024
_VALUE_SOURCES = ("values", "formula", "csv")


def read_byte_order(record: RecordReader) -> Literal["big", "little"]:
    return "big" if record.read_choice("byte_order") == "big" else "little"


def read_calibration(
    record: RecordReader, parameter_entries: list[MappingEntry], scope: NameScope, files: list[Path]
) -> Calibration:
    parameters_by_name = scope.collector.collect_items(
        parameter_entries, lambda entry: _read_parameter(entry, scope, files)
    )
    if not parameter_entries and not record.has_errors:
        record.report_error(
            "missing-key", "the calibration has no parameters", record.key_locations.get_location("parameters")
        )
    return Calibration(
        version=record.read_integer("version", 0, 2**16 - 1, 1),
        address=record.read_integer("address", 0, 2**32 - 1, 0),
        byte_order=read_byte_order(record),
        parameters=parameters_by_name,
        key_locations=record.key_locations,
        dtc=record.read_integer("dtc", 0, MAX_DTC, None),
        serves=record.read_names("serves"),
        memory=record.read_optional("memory", lambda node: _read_memory(node, scope), None),
    )


def _read_memory(node: YamlNode, scope: NameScope) -> StoreMemory:
    record = RecordReader(node, schema.MEMORY, scope.collector)
    write_unit = record.read_integer("write_unit", 1, MAX_WRITE_UNIT, 1)
    erase_sector = record.read_integer("erase_sector", 1, MAX_ERASE_SECTOR, None)
    is_compact = record.read_flag("compact")
    if erase_sector is not None and erase_sector % write_unit:
        message = f"a sector of {erase_sector} bytes is not a whole number of write units of {write_unit} bytes"
        record.report_error("bad-value", message, record.key_locations.get_location("erase_sector"))
    record.raise_if_failed()
    return StoreMemory(write_unit, erase_sector, is_compact)


def _read_parameter(entry: MappingEntry, scope: NameScope, files: list[Path]) -> Parameter:
    record = RecordReader(entry.value, schema.PARAMETER, scope.collector, entry.key.location)
    type_ = read_type(record, scope, owner=entry.key.text)
    axes: tuple[CalibrationField, ...] = ()
    if "x" in record:
        axes, defaults = _read_table(record, type_, scope, files)
    else:
        for key in ("y", "below", *_VALUE_SOURCES):
            record.reject_key(key, "belongs to a curve or map, which needs `x`")
        record.raise_if_failed()
        defaults = (record.read_required("default", lambda node: scope.read_constant(node, type_)),)
    parameter = Parameter(
        name=entry.key.text,
        values=CalibrationField(type_, STORAGES[record.read_choice("type")], defaults),
        axes=axes,
        key_locations=record.key_locations,
        description=record.read_text("description"),
        assumed=record.read_flag("assumed"),
        serves=record.read_names("serves"),
        id=record.read_integer("id", 0, 2**32 - 1, None),
        below=record.read_optional("below", require_scalar_node, None),
    )
    record.raise_if_failed()
    if axes:
        scope.tables[parameter.name] = parameter
    else:
        scope.values[parameter.name] = make_reference(parameter.name, type_)
    return parameter


def _read_table(
    record: RecordReader, type_: Type, scope: NameScope, files: list[Path]
) -> tuple[tuple[CalibrationField, ...], tuple[int, ...]]:
    record.reject_key("default", "belongs to a scalar; a curve or map has `values`, `formula` or `csv`")
    record.reject_key("names", "belongs to a scalar; a curve or map interpolates its values")
    if sum(key in record for key in _VALUE_SOURCES) != 1:
        record.report_error("conflicting-keys", "give exactly one of `values`, `formula` and `csv`", record.location)
    record.raise_if_failed()
    axis_records = [RecordReader(record.get_node(key), schema.AXIS, scope.collector) for key in "xy" if key in record]
    axis_types = [read_type(axis, scope) for axis in axis_records]
    if any(declared_type.boolean for declared_type in (type_, *axis_types)):
        raise SpecError("type", "a curve or map holds numbers, not Booleans", record.location)
    points: Sequence[Sequence[YamlNode]]
    cells: Sequence[YamlNode] = []
    if "csv" in record:
        for axis in axis_records:
            axis.reject_key("points", "conflicts with `csv`, which contains the points")
            axis.raise_if_failed()
        points, cells = _read_csv_table(record.get_node("csv"), axis_types, type_, files, scope.collector.diagnostics)
    else:
        points = [axis.read_required("points", require_sequence) for axis in axis_records]
    axes = tuple(
        CalibrationField(
            axis_type, STORAGES[axis.read_choice("type")], _read_axis_points(nodes, axis_type, axis.location, scope)
        )
        for axis, axis_type, nodes in zip(axis_records, axis_types, points, strict=True)
    )
    if "formula" in record:
        return axes, _evaluate_table_formula(record.get_node("formula"), axes, type_, scope)
    if "values" in record:
        cells = _read_cells(record.get_node("values"), axes)
    if any(axis.has_errors for axis in axis_records):
        raise AlreadyReportedError
    return axes, tuple(scope.read_constant(cell, type_) for cell in cells)


def _read_csv_table(
    node: YamlNode, axes: list[Type], type_: Type, files: list[Path], diagnostics: list[Diagnostic]
) -> tuple[Sequence[Sequence[YamlNode]], Sequence[YamlNode]]:
    if len(axes) == 1:
        rows = read_columns(require_scalar_node(node), [axes[0].unit, type_.unit], files, diagnostics)
        return [[row[0] for row in rows]], [row[1] for row in rows]
    x, y, cells = read_grid(require_scalar_node(node), axes[0].unit, axes[1].unit, type_.unit, files, diagnostics)
    return [x, y], cells


def _read_axis_points(nodes: Sequence[YamlNode], type_: Type, location: Location, scope: NameScope) -> tuple[int, ...]:
    if not 2 <= len(nodes) <= MAX_AXIS_POINTS:
        raise SpecError(
            "out-of-range", f"an axis has 2 to {MAX_AXIS_POINTS} points, and this has {len(nodes)}", location
        )
    points = tuple(scope.read_constant(node, type_) for node in nodes)
    for previous_point, point, node in zip(points, points[1:], nodes[1:], strict=False):
        if point <= previous_point:
            raise SpecError(
                "axis-order",
                "the points of an axis must rise, "
                f"but {type_.format_raw(point)} follows {type_.format_raw(previous_point)}",
                node.location,
            )
    return points


def _read_list_for_axis(node: YamlNode, axis: CalibrationField, name: str) -> list[YamlNode]:
    items = require_sequence(node)
    if len(items) != len(axis.defaults):
        raise SpecError(
            "bad-value", f"{name} has {len(axis.defaults)} points, and this list {len(items)}", node.location
        )
    return items


def _read_cells(node: YamlNode, axes: tuple[CalibrationField, ...]) -> list[YamlNode]:
    rows = _read_list_for_axis(node, axes[1], "y") if len(axes) == 2 else [node]
    return [cell for row in rows for cell in _read_list_for_axis(row, axes[0], "x")]


def _evaluate_table_formula(
    node: YamlNode, axes: tuple[CalibrationField, ...], type_: Type, scope: NameScope
) -> tuple[int, ...]:
    formula = parse_expression(require_scalar_node(node))
    x, *y = ([(raw * axis.type.unit.step, axis.type.unit.dimension) for raw in axis.defaults] for axis in axes)
    grid = [{"x": column, "y": row} for row in y[0] for column in x] if y else [{"x": column} for column in x]
    values = tuple(evaluate_formula(formula, point, type_.unit, scope) for point in grid)
    for value in (min(values), max(values)):
        require_in_range(make_literal(value), type_, node.location)
    return values
