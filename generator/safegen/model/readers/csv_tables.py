"""Reads the CSV files that a spec references, and appends the unit to each cell."""

import re
from pathlib import Path

from safegen.diagnostics import Diagnostic, SpecError
from safegen.syntax.extends import resolve_relative_path
from safegen.syntax.nodes import ScalarNode
from safegen.syntax.number_formats import is_number
from safegen.syntax.quantities import match_quantity, parse_unit
from safegen.syntax.source import check_code_page
from safegen.syntax.tables import read_table, split_heading
from safegen.syntax.units import Unit, describe_dimension, find_units_ignoring_case

_BRACKETED_UNIT = re.compile(r"[\[(] *([^\[\]()]+?) *[\])]")


def read_columns(
    reference: ScalarNode, units: list[Unit], files: list[Path], diagnostics: list[Diagnostic]
) -> list[list[ScalarNode]]:
    """Read one column for each of `units`. Columns are matched by the units in the heading, or else by position."""
    rows = _read_rows(reference, files, diagnostics)
    heading = [] if _has_number(rows[0]) else rows.pop(0)
    columns = _match_columns_by_dimension(heading, units)
    for row in rows:
        _check_row_width(row, len(heading) if columns else len(units))
    columns = columns or list(range(len(units)))
    symbols = [
        _resolve_column_symbol(heading[column], unit) if column < len(heading) else unit.display_symbol
        for column, unit in zip(columns, units, strict=True)
    ]
    return [
        [_append_unit(row[column], symbol) for column, symbol in zip(columns, symbols, strict=True)] for row in rows
    ]


def read_grid(
    reference: ScalarNode, x: Unit, y: Unit, value: Unit, files: list[Path], diagnostics: list[Diagnostic]
) -> tuple[list[ScalarNode], list[ScalarNode], list[ScalarNode]]:
    """Return the x points from the first row, the y points from the first column, and the cells in row-major order."""
    rows = _read_rows(reference, files, diagnostics)
    labels = [] if _has_number(rows[0]) else rows.pop(0)
    (corner, *points), *rows = rows
    for row in rows:
        _check_row_width(row, 1 + len(points))
    x_symbol, y_symbol, value_symbol = _resolve_grid_symbols([*labels, corner], [x, y, value])
    return (
        [_append_unit(cell, x_symbol) for cell in points],
        [_append_unit(row[0], y_symbol) for row in rows],
        [_append_unit(cell, value_symbol) for row in rows for cell in row[1:]],
    )


def _read_rows(reference: ScalarNode, files: list[Path], diagnostics: list[Diagnostic]) -> list[list[ScalarNode]]:
    path = resolve_relative_path(Path(reference.location.file), reference.text)
    files.append(path)
    try:
        rows = read_table(path)
        diagnostics += check_code_page(path.read_bytes(), str(path))
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SpecError("missing-file", f"cannot read `{reference.text}`: {cause}", reference.location) from None
    if not any(map(_has_number, rows)):
        hint = "separate the columns with commas, semicolons or tabs" if rows else ""
        raise SpecError("bad-value", f"`{reference.text}` holds no numbers", reference.location, help=hint)
    return rows


def _has_number(row: list[ScalarNode]) -> bool:
    return any(is_number(cell.text) for cell in row)


def _get_heading_symbol(heading: ScalarNode, expected: Unit) -> str:
    """Return the unit in `heading`, or "". A suffix, as in `current_A`, must have the dimension of `expected`."""
    name, symbol = split_heading(heading)
    last_word = re.split(r"[_\s]", name)[-1]
    return symbol or (last_word if _has_same_dimension(last_word, expected) else "")


def _has_same_dimension(symbol: str, expected: Unit) -> bool:
    return bool(symbol) and any(unit.dimension == expected.dimension for unit in find_units_ignoring_case(symbol))


def _match_columns_by_dimension(heading: list[ScalarNode], units: list[Unit]) -> list[int]:
    """Return the column index for each of `units`, or [] unless `heading` determines all of them uniquely."""
    candidates_by_unit = [
        [index for index, cell in enumerate(heading) if _has_same_dimension(_get_heading_symbol(cell, unit), unit)]
        for unit in units
    ]
    columns = [candidates[0] for candidates in candidates_by_unit if len(candidates) == 1]
    return columns if len(set(columns)) == len(units) else []


def _resolve_column_symbol(heading: ScalarNode, expected: Unit) -> str:
    if not (symbol := _get_heading_symbol(heading, expected)):
        return expected.display_symbol
    unit = parse_unit(symbol, heading.location)
    if unit.dimension != expected.dimension:
        message = (
            f"this column must hold {describe_dimension(expected.dimension)}, "
            f"but `{symbol}` is {describe_dimension(unit.dimension)}"
        )
        raise SpecError("dimension", message, heading.location, help="are the columns in another order?")
    return unit.symbol


def _resolve_grid_symbols(labels: list[ScalarNode], units: list[Unit]) -> list[str]:
    """Return a symbol for each of `units`. A unit in `labels`, as in `load [%] / speed [rpm]`, matches by dimension."""
    symbols = [unit.display_symbol for unit in units]
    for label in labels:
        for symbol in _BRACKETED_UNIT.findall(label.text):
            label_unit = parse_unit("" if symbol == "-" else symbol, label.location)
            matching_indices = [index for index, unit in enumerate(units) if unit.dimension == label_unit.dimension]
            if len(matching_indices) == 1:
                symbols[matching_indices[0]] = label_unit.symbol
            elif not matching_indices:
                message = f"`{symbol}` is {describe_dimension(label_unit.dimension)}, and this map has none"
                raise SpecError("dimension", message, label.location)
            elif any(symbols[index] != label_unit.symbol for index in matching_indices):
                message = f"`{symbol}` may be the unit of more than one part of this map"
                raise SpecError("dimension", message, label.location, help="write the unit in each cell instead")
    return symbols


def _append_unit(cell: ScalarNode, symbol: str) -> ScalarNode:
    quantity = match_quantity(cell.text, cell.location)
    if quantity is None:
        actual = f"`{cell.text}`" if cell.text else "an empty cell"
        raise SpecError("bad-value", f"expected a number, found {actual}", cell.location)
    return cell if quantity.unit.symbol else cell._replace(text=f"{cell.text} {symbol}".strip())


def _check_row_width(row: list[ScalarNode], width: int) -> None:
    if len(row) != width:
        hint = "where commas separate the cells, a decimal comma splits a number in two" if len(row) > width else ""
        location = row[min(width, len(row) - 1)].location
        raise SpecError("bad-value", f"expected {width} cells in this row, found {len(row)}", location, help=hint)
