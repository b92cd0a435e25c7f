"""Classifies the columns of a log as the time, inputs or their elements, actions, or unknown."""

import re
from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import NamedTuple

from safegen.bench.trace import REPORT_SUFFIX
from safegen.diagnostics import SpecError, ToolError, format_suggestion
from safegen.model.ir import BOOL, Type
from safegen.model.spec import Spec
from safegen.simulate.logs.actions import ACTION_COLUMN
from safegen.simulate.logs.cells import get_display_unit
from safegen.simulate.logs.cyclers import MODE_NAMES, TEST_TIME_NAMES, TOTAL_TIME_NAMES, normalize_heading
from safegen.syntax.celsius import is_celsius
from safegen.syntax.nodes import ScalarNode
from safegen.syntax.quantities import parse_unit
from safegen.syntax.tables import split_heading
from safegen.syntax.units import SYMBOLS, TEMPERATURE, TIME, Dimension, Unit, describe_dimension, recognize_unit

_TIME_NAMES = ("time", "t", "timestamp", "timestamps", "time_stamp", "datetime", "date_time", "elapsed", "zeit")
_DATE_NAMES = ("date", "datum")
_QUANTITY_NAME = re.compile("volt|curr|temp|power", re.IGNORECASE)
_AFTER_SLASH = re.compile(r"(.+)/(.{1,6})")
_TIME_UNIT_SPELLINGS = frozendict(
    {"seconds": "s", "secs": "s", "milliseconds": "ms", "millis": "ms", "msec": "ms", "minutes": "min"}
)
_LOWER_CASE_SYMBOLS = {symbol.lower() for symbol in (*SYMBOLS, "°C")}
_SUBSCRIPTED_NAME = re.compile(r"(.+?) *((?:\[\d{1,6}\]){1,2}|\[\d{1,6} *, *\d{1,6}\])")
_NUMBERED_NAME = re.compile(r"(.+?)[ _.(#]*(\d{1,6})\)?")
_LAST_WORD = re.compile(r"(.+)[ _]([^ _]+)")


class InputColumn(NamedTuple):
    position: int
    heading: ScalarNode
    target: str  # an input, or a monitor that a driver reports
    type: Type
    unit: Unit | None  # as the heading gives it
    element: int | None = None  # None: all elements
    is_numbered: bool = False  # as in `cell_3`, which may be zero-based or one-based


class ColumnLayout(NamedTuple):
    time_index: int
    time_step: Fraction | None  # seconds for a bare number
    date_index: int | None
    action_index: int | None
    mode_index: int | None  # a cycler's C for charge and D for discharge
    columns: list[InputColumn]
    computed_names: list[str]  # values of the logic or the plant, which a log cannot set
    unknown_headings: list[str]


def collect_settable_types(spec: Spec) -> dict[str, Type]:
    """Return the type of each value that a log can set, by column name."""
    types = {name: item.type for name, item in spec.inputs.items() if item.kind != "status"}
    for field in (field for message in spec.messages.values() if message.received for field in message.fields):
        # A frame may carry any value that fits its bits; the logic rejects values that are out of range.
        types[field.name] = field.encodable_type
    return types | {name + REPORT_SUFFIX: BOOL for name, monitor in spec.monitors.items() if monitor.when is None}


def read_headings(
    cells: list[ScalarNode],
    spec: Spec,
    traced_names: Collection[str],
    renames: Mapping[str, str],
    time_name: str | None,
) -> ColumnLayout:
    original_cells, cells = cells, _apply_renames(cells, renames)
    matcher = _ColumnMatcher(spec)
    time_index, step = _find_time_column(cells, time_name, matcher)
    date_index, action_index, mode_index, columns, computed_names = None, None, None, [], []
    unknown_headings: list[str] = []
    for position, cell in enumerate(cells):
        name = _split_name_and_unit(cell)[0]
        if position == time_index:
            continue
        if name in traced_names and name.partition("[")[0] not in matcher.types:
            computed_names.append(name)
        elif column := matcher.match_heading(position, cell):
            if column.unit is None and cell != original_cells[position]:
                column = column._replace(
                    unit=_find_compatible_unit(_infer_unit_symbol(original_cells[position]), column.type)
                )
            columns.append(column)
        elif _normalize_name(name) == ACTION_COLUMN:
            action_index = position
        elif _normalize_name(name) in _DATE_NAMES and not _is_duration(cells[time_index]):
            date_index = position
        elif cell.text:
            mode_index = position if _normalize_name(name) in MODE_NAMES else mode_index
            hint = format_suggestion(name, matcher.types)
            # A possibly misspelled input is listed first, because a long list is truncated.
            unknown_headings.insert(0 if hint else len(unknown_headings), f"`{cell.text}`" + f" ({hint})" * bool(hint))
    if not columns and action_index is None:
        hint = f"name columns after {', '.join(list(matcher.types)[:8])}, or give --rename 'HEADING=NAME [UNIT]'"
        raise SpecError("undefined-name", "no column of this log is an input of the spec", cells[0].location, help=hint)
    columns = _rebase_numbered_columns(columns)
    _reject_duplicate_columns(columns)
    return ColumnLayout(
        time_index, step, date_index, action_index, mode_index, columns, computed_names, unknown_headings
    )


def _split_name_and_unit(heading: ScalarNode) -> tuple[str, str]:
    """Return the name and the unit in `heading`, including the cyclers' forms `~Time[s]`, `Q/mA.h` and `T1(?)`."""
    name, symbol = split_heading(heading._replace(text=normalize_heading(heading.text)))
    if not symbol and (match := _AFTER_SLASH.fullmatch(name)) and is_celsius(match[2]):
        return match[1].strip(), match[2]
    return name, "" if symbol == "?" else symbol


def _is_duration(heading: ScalarNode) -> bool:
    return _normalize_name(_split_name_and_unit(heading)[0]) in (*TOTAL_TIME_NAMES, *TEST_TIME_NAMES)


def _infer_unit_symbol(heading: ScalarNode) -> str:
    """Return the possible unit in `voltage_V` or `Volts`, or "". A single letter may name a phase, as in `phase_A`."""
    name = _split_name_and_unit(heading)[0]
    stem, last_word = match.groups() if (match := _LAST_WORD.fullmatch(name)) else ("", name)
    return last_word if len(last_word) > 1 or _QUANTITY_NAME.search(stem) else ""


def _normalize_name(name: str) -> str:
    return re.sub(r"[\s_/-]+", "_", name.strip().casefold())


def _apply_renames(cells: list[ScalarNode], renames: Mapping[str, str]) -> list[ScalarNode]:
    """Apply `renames` to the headings `cells`.

    An old name matches a heading with or without its unit. The unit is retained unless the new name has one.
    """
    renamed_cells = list(cells)
    for old_name, new_name in renames.items():
        matches = [index for index, cell in enumerate(cells) if old_name in (cell.text, _split_name_and_unit(cell)[0])]
        if not matches:
            raise ToolError(f"--rename: the log has no column `{old_name}`; it has {_format_headings(cells)}")
        for index in matches:
            symbol = (
                ""
                if _split_name_and_unit(cells[index]._replace(text=new_name))[1]
                else _split_name_and_unit(cells[index])[1]
            )
            renamed_cells[index] = cells[index]._replace(text=f"{new_name} [{symbol}]" if symbol else new_name)
    return renamed_cells


def _format_headings(cells: list[ScalarNode]) -> str:
    return ", ".join(f"`{cell.text}`" for cell in cells[:12] if cell.text) + ", ..." * (len(cells) > 12)


def _find_time_unit(symbol: str) -> Unit | None:
    return _find_unit_ignoring_case(_TIME_UNIT_SPELLINGS.get(symbol.lower(), symbol), TIME)


def _find_unit_ignoring_case(symbol: str, dimension: Dimension) -> Unit | None:
    """Return the unit of `dimension` that matches `symbol` in any letter case, or None if it is ambiguous.

    Some loggers write units in capitals.
    """
    matching_symbols = [
        name
        for name, (symbol_dimension, _) in SYMBOLS.items()
        if symbol_dimension == dimension and name.lower() == symbol.lower()
    ]
    if len(matching_symbols) > 1 and symbol not in matching_symbols:
        return None
    unit = recognize_unit(matching_symbols[0] if len(matching_symbols) == 1 else symbol)
    return unit if unit and unit.dimension == dimension else None


def _find_time_column(
    cells: list[ScalarNode], time_name: str | None, matcher: _ColumnMatcher
) -> tuple[int, Fraction | None]:
    """Return the index of the time column, and its unit in seconds if the heading has one.

    Without `time_name`, this is a column with a usual name, or else the first if it has a time unit and is no input.
    """
    names_and_units = []
    for cell in cells:
        name, symbol = _split_name_and_unit(cell)
        if not symbol and (match := _LAST_WORD.fullmatch(name)) and _find_time_unit(match[2]):
            name, symbol = match.groups()
        names_and_units.append((name, _find_time_unit(symbol)))
    if time_name:
        candidate_indices = [
            index for index, (name, _) in enumerate(names_and_units) if time_name in (name, cells[index].text)
        ]
        if not candidate_indices:
            raise ToolError(f"--time-column: the log has no column `{time_name}`; it has {_format_headings(cells)}")
    else:
        normalized_names = [_normalize_name(name) for name, _ in names_and_units]
        name_groups = (TOTAL_TIME_NAMES, _TIME_NAMES, _DATE_NAMES)
        candidate_indices = [
            index for names in name_groups for index, name in enumerate(normalized_names) if name in names
        ]
        candidate_indices += [0] if names_and_units[0][1] and not matcher.match_heading(0, cells[0]) else []
        candidate_indices += [index for index, name in enumerate(normalized_names) if name in TEST_TIME_NAMES]
    if not candidate_indices:
        hint = "the first row must name the columns; name one `time [ms]`, or give --time-column"
        raise SpecError(
            "missing-key", f"none of {_format_headings(cells)} is a time column", cells[0].location, help=hint
        )
    unit = names_and_units[candidate_indices[0]][1]
    return candidate_indices[0], unit.step if unit else None


class _ColumnMatcher:
    def __init__(self, spec: Spec) -> None:
        self.types = collect_settable_types(spec)
        normalized_names = [_normalize_name(name) for name in self.types]
        self._names_by_normalized = {
            key: name
            for key, name in zip(normalized_names, self.types, strict=True)
            if normalized_names.count(key) == 1
        }

    def _find_target(self, name: str) -> str | None:
        return name if name in self.types else self._names_by_normalized.get(_normalize_name(name))

    def match_heading(self, position: int, heading: ScalarNode) -> InputColumn | None:
        name, symbol = _split_name_and_unit(heading)
        interpretations = [(heading.text, ""), (name, symbol)]
        if not symbol and (match := _LAST_WORD.fullmatch(name)) and match[2].lower() in _LOWER_CASE_SYMBOLS:
            interpretations.append((match[1], match[2]))
        for name, symbol in interpretations:
            if column := self._match_name(position, heading, name):
                return column._replace(unit=_parse_column_unit(symbol, column))
        return None

    def _match_name(self, position: int, heading: ScalarNode, name: str) -> InputColumn | None:
        def make_column(target: str) -> InputColumn:
            return InputColumn(position, heading, target.removesuffix(REPORT_SUFFIX), self.types[target], None)

        if target := self._find_target(name):
            return make_column(target)
        if (match := _SUBSCRIPTED_NAME.fullmatch(name)) and (target := self._find_target(match[1])):
            return make_column(target)._replace(element=_parse_element_index(match[2], make_column(target)))
        if (
            (match := _NUMBERED_NAME.fullmatch(name))
            and (target := self._find_target(match[1]))
            and self.types[target].shape
        ):
            return make_column(target)._replace(element=int(match[2]), is_numbered=True)
        return None


def _find_compatible_unit(symbol: str, type_: Type) -> Unit | None:
    display_unit = get_display_unit(type_)
    if not symbol:
        return None
    if symbol == display_unit.symbol or (display_unit.dimension == TEMPERATURE and is_celsius(symbol)):
        return display_unit
    return _find_unit_ignoring_case(symbol, display_unit.dimension)


def _parse_column_unit(symbol: str, column: InputColumn) -> Unit | None:
    if not symbol or column.type.boolean:
        return None
    display_unit = get_display_unit(column.type)
    unit = _find_compatible_unit(symbol, column.type) or parse_unit(symbol, column.heading.location)
    if unit.dimension != display_unit.dimension:
        message = (
            f"`{column.target}` is {describe_dimension(display_unit.dimension)}, "
            f"but `{symbol}` is {describe_dimension(unit.dimension)}"
        )
        raise SpecError("dimension", message, column.heading.location)
    return unit


def _parse_element_index(subscripts: str, column: InputColumn) -> int:
    index, shape = [int(number) for number in re.findall(r"\d+", subscripts)], column.type.shape
    if len(index) == 1 and len(shape) == 2 and shape[0] == 1:
        index.insert(0, 0)
    if len(index) != len(shape) or any(subscript >= length for subscript, length in zip(index, shape, strict=True)):
        last_element = column.target + "".join(f"[{length - 1}]" for length in shape)
        hint = f"subscripts start at 0, up to {last_element}" if shape else "it is not an array"
        raise SpecError(
            "out-of-range", f"`{column.target}` has no element {subscripts}", column.heading.location, help=hint
        )
    return index[0] if len(shape) == 1 else index[0] * shape[1] + index[1]


def _rebase_numbered_columns(columns: list[InputColumn]) -> list[InputColumn]:
    """Return `columns` with zero-based elements. The base is 0 if a 0 occurs, and 1 if the array length occurs."""
    rebased_columns = []
    for column in columns:
        if column.is_numbered and column.element is not None:
            numbers = {
                other_column.element or 0
                for other_column in columns
                if other_column.is_numbered and other_column.target == column.target
            }
            size = column.type.size
            bases = [base for base in (0, 1) if base <= min(numbers) and max(numbers) < size + base]
            if len(bases) != 1:
                problem = "may be zero-based or one-based" if bases else f"do not fit its {size} elements"
                hint = f"write the elements as {column.target}[0], here or with --rename"
                raise SpecError(
                    "bad-value", f"the columns of `{column.target}` {problem}", column.heading.location, help=hint
                )
            column = column._replace(element=column.element - bases[0])
        rebased_columns.append(column)
    return rebased_columns


def _reject_duplicate_columns(columns: list[InputColumn]) -> None:
    columns_by_element: dict[tuple[str, int], InputColumn] = {}
    for column in columns:
        for element in range(column.type.size) if column.element is None else (column.element,):
            if (first_column := columns_by_element.setdefault((column.target, element), column)) is not column:
                message = f"`{first_column.heading.text}` and `{column.heading.text}` set the same value"
                raise SpecError("duplicate-name", message, column.heading.location)
