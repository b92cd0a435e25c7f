"""Parses new values for a calibration image from command-line arguments and CSV files."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from safegen.diagnostics import Diagnostic, Location, SpecError, format_suggestion
from safegen.emit.image import ImageLayout, ImageSlot
from safegen.model.ir import Type, make_literal
from safegen.model.readers.csv_tables import read_columns, read_grid
from safegen.model.readers.records import parse_flag
from safegen.model.readers.scope import require_in_range
from safegen.syntax.nodes import ScalarNode
from safegen.syntax.quantities import parse_quantity, parse_unit, to_raw
from safegen.syntax.tables import read_table, split_heading

_TARGET_PATTERN = re.compile(r"(.*?)((?:\[[0-9]{1,6}\])*)", re.DOTALL)
_HEADINGS = frozendict(
    name=("name", "parameter", "label"),
    value=("value", "new", "new value"),
    unit=("unit", "units"),
)


class ValueEdit(NamedTuple):
    raw: int
    location: Location


type ValueEdits = dict[int, ValueEdit]  # keyed by the index among all values of the image


class EditTarget(NamedTuple):
    slot: ImageSlot
    indexes: range  # relative to the first value of `slot`


class CsvColumns(NamedTuple):
    name_index: int
    value_index: int
    unit_index: int | None
    column_count: int
    common_unit: str = ""  # from a heading such as `value [ms]`

    def select_cells(self, row: list[ScalarNode]) -> tuple[ScalarNode, ScalarNode, ScalarNode]:
        """Return the name, value and unit cells of `row`."""
        if extra_cell := next((cell for cell in row[self.column_count :] if cell.text), None):
            hint = "where commas separate the cells, a decimal comma splits a number in two"
            raise SpecError(
                "bad-value", f"`{extra_cell.text}` is beyond the last column", extra_cell.location, help=hint
            )
        padded_row = row + [row[0]._replace(text="")] * self.column_count
        name, value = padded_row[self.name_index], padded_row[self.value_index]
        if self.unit_index is not None and padded_row[self.unit_index].text:
            return name, value, padded_row[self.unit_index]
        return name, value, value._replace(text=self.common_unit)


def _parse_header_row(heading: list[ScalarNode]) -> CsvColumns:
    titles = [split_heading(cell) for cell in heading]
    names, values, units = (
        [column_index for column_index, (title, _) in enumerate(titles) if title.lower() in known_titles]
        for known_titles in _HEADINGS.values()
    )
    if len(names) != 1 or len(values) != 1 or len(units) > 1:
        hint = "for the points and cells of one curve or map, write name=@FILE"
        message = "expected a heading with the columns `name` and `value`, once each, and perhaps `unit`"
        raise SpecError("bad-value", message, heading[0].location, help=hint)
    width = 1 + max(column_index for column_index, cell in enumerate(heading) if cell.text)
    return CsvColumns(names[0], values[0], units[0] if units else None, width, titles[values[0]][1])


def _wrap_argument(text: str) -> ScalarNode:
    """Wrap the command-line argument `text` in a scalar whose location quotes it, so that an error identifies it."""
    return ScalarNode(text, Location(f"<{text if len(text) <= 60 else text[:57] + '...'}>"))


class EditReader:
    """Reads one source of values at a time. An error is appended to `diagnostics`, and reading continues."""

    def __init__(self, layout: ImageLayout, diagnostics: list[Diagnostic]) -> None:
        self._layout = layout
        self._slots = {slot.name: slot for slot in layout.slots}
        self._diagnostics = diagnostics

    @contextmanager
    def collect_errors(self) -> Iterator[None]:
        try:
            yield
        except SpecError as error:
            self._diagnostics.append(error.diagnostic)

    def read_assignments(self, arguments: list[str]) -> ValueEdits:
        """Parse `arguments` of the forms `name=value`, `name=[value, ...]`, `name=default` and `name=@table.csv`."""
        edits: ValueEdits = {}
        for argument in map(_wrap_argument, arguments):
            with self.collect_errors():
                self._read_assignment(argument, edits)
        return edits

    def _read_assignment(self, argument: ScalarNode, edits: ValueEdits) -> None:
        name, equals, text = (part.strip() for part in argument.text.partition("="))
        if not equals:
            hint = 'put a value and its unit in quotes, or leave out the space: "name=150 ms" or name=150ms'
            raise SpecError("bad-value", f"expected name=value, found `{argument.text}`", argument.location, help=hint)
        slot, indexes = target = self._resolve_target(argument._replace(text=name))
        # With `default` and `@FILE`, the name of a table also selects its axes.
        parameter_slots = [candidate for candidate in self._layout.slots if candidate.parameter.name == name]
        if text == "default":
            for part, covered_indexes in [
                EditTarget(candidate, range(len(candidate.field.defaults))) for candidate in parameter_slots
            ] or [target]:
                for index in covered_indexes:
                    add_edit(edits, part, index, ValueEdit(part.field.defaults[index], argument.location))
        elif text.startswith("@") and len(parameter_slots) > 1:
            self._read_table(parameter_slots, ScalarNode(text[1:], Location("<command line>")), edits)
        else:
            items = text[1:-1].split(",") if text.startswith("[") and text.endswith("]") else [text]
            require_count(name, len(indexes), len(items), argument.location, _format_index_hint(target))
            for index, item in zip(indexes, items, strict=True):
                add_edit(edits, slot, index, parse_edit(argument._replace(text=item.strip()), slot, index))

    def _read_table(self, slots: list[ImageSlot], file: ScalarNode, edits: ValueEdits) -> None:
        """Read the axes and cells of a table from `file`, which has the format of the spec key `csv`."""
        units = [slot.field.type.unit for slot in slots]
        if len(slots) == 2:
            rows = read_columns(file, units, files=[], diagnostics=[])
            parts = [[row[0] for row in rows], [row[1] for row in rows]]
        else:
            parts = list(read_grid(file, units[0], units[1], units[2], files=[], diagnostics=[]))
        for slot, cells in zip(slots, parts, strict=True):
            require_count(slot.name, len(slot.field.defaults), len(cells), Location(file.text))
            for index, cell in enumerate(cells):
                with self.collect_errors():
                    add_edit(edits, slot, index, parse_edit(cell, slot, index))

    def read_csv(self, path: Path) -> ValueEdits:
        """Read a CSV file with one row per value: name, value and optional unit."""
        edits: ValueEdits = {}
        with self.collect_errors():
            rows = read_table(path)
            columns = self._detect_columns(rows, Location(str(path)))
            for row in rows:
                with self.collect_errors():
                    self._read_row(*columns.select_cells(row), edits)
        return edits

    def _detect_columns(self, rows: list[list[ScalarNode]], location: Location) -> CsvColumns:
        """Return the column indexes, and remove the header row from `rows` if there is one."""
        if not rows or _TARGET_PATTERN.sub(r"\1", rows[0][0].text) in self._slots.keys() - _HEADINGS["name"]:
            columns = CsvColumns(name_index=0, value_index=1, unit_index=2, column_count=3)
        else:
            columns = _parse_header_row(rows.pop(0))
        if not rows:
            raise SpecError("bad-value", "the file holds no values", location)
        return columns

    def _read_row(self, name: ScalarNode, value: ScalarNode, unit: ScalarNode, edits: ValueEdits) -> None:
        slot, indexes = target = self._resolve_target(name)
        require_count(name.text, len(indexes), 1, name.location, _format_index_hint(target))
        if not value.text:
            raise SpecError("bad-value", f"`{name.text}` has no value", value.location, help="fill or remove the row")
        add_edit(edits, slot, indexes[0], parse_edit(attach_unit(value, unit, slot.field.type), slot, indexes[0]))

    def _resolve_target(self, name: ScalarNode) -> EditTarget:
        if not name.text:
            raise SpecError("bad-value", "the parameter's name is missing", name.location)
        match = _TARGET_PATTERN.fullmatch(name.text)
        assert match is not None
        if (slot := self._slots.get(match[1].strip())) is None:
            hint = format_suggestion(match[1], self._slots)
            raise SpecError("undefined-name", f"`{name.text}` is not a parameter", name.location, help=hint)
        subscripts = [int(digits) for digits in re.findall("[0-9]+", match[2])]
        if len(subscripts) > len(slot.shape) or any(
            subscript >= size for subscript, size in zip(subscripts, slot.shape, strict=False)
        ):
            last_index = len(slot.field.defaults) - 1
            hint = (
                f"there are `{slot.format_element_name(0)}` to `{slot.format_element_name(last_index)}`"
                if last_index
                else f"`{slot.name}` is one value"
            )
            raise SpecError("undefined-name", f"there is no `{name.text}`", name.location, help=hint)
        indexes = range(len(slot.field.defaults))
        for subscript, size in zip(subscripts, slot.shape, strict=False):
            stride = len(indexes) // size
            indexes = indexes[subscript * stride : (subscript + 1) * stride]
        return EditTarget(slot, indexes)


def attach_unit(value: ScalarNode, unit: ScalarNode, type_: Type) -> ScalarNode:
    """Append `unit` to a `value` that is a bare number. If `unit` is empty, use the display unit of `type_`."""
    is_number = not type_.boolean and not (type_.named_values and value.text[0].isalpha())
    if not is_number or parse_quantity(value.text, value.location).unit.symbol:
        return value
    display_symbol = type_.unit.display_symbol
    symbol = display_symbol if unit.text in ("", "-", display_symbol) else parse_unit(unit.text, unit.location).symbol
    return value._replace(text=f"{value.text} {symbol}")


def _format_index_hint(target: EditTarget) -> str:
    slot, indexes = target
    return f"name one, such as `{slot.format_element_name(indexes[0])}`, or list them all" if len(indexes) > 1 else ""


def require_count(name: str, expected_count: int, actual_count: int, location: Location, hint: str = "") -> None:
    if actual_count != expected_count:
        raise SpecError(
            "bad-value",
            f"`{name}` has {expected_count} value{'s' * (expected_count > 1)}, not {actual_count}",
            location,
            help=hint,
        )


@contextmanager
def prefix_errors(label: str) -> Iterator[None]:
    """Prefix the message of a `SpecError` with `label`, because no line of a spec identifies the value."""
    try:
        yield
    except SpecError as error:
        error.diagnostic = error.diagnostic._replace(message=f"`{label}`: {error.diagnostic.message}")
        raise


def parse_edit(value: ScalarNode, slot: ImageSlot, index: int) -> ValueEdit:
    with prefix_errors(slot.format_element_name(index)):
        return ValueEdit(_parse_raw_value(value, slot.field.type), value.location)


def _parse_raw_value(value: ScalarNode, type_: Type) -> int:
    if type_.boolean:
        return int(value.text) if value.text in ("0", "1") else int(parse_flag(value))
    if (named_value := type_.find_raw(value.text)) is not None:
        return named_value
    if type_.named_values and value.text[:1].isalpha():
        raise SpecError("bad-value", f"`{value.text}` is not one of {type_.named_values}", value.location)
    raw = to_raw(parse_quantity(value.text, value.location), type_.unit, value.location)
    require_in_range(make_literal(raw), type_, value.location)
    return raw


def add_edit(edits: ValueEdits, slot: ImageSlot, index: int, edit: ValueEdit) -> None:
    earlier_edit = edits.setdefault(slot.first_index + index, edit)
    if earlier_edit.raw != edit.raw:
        message = f"`{slot.format_element_name(index)}` is given two values"
        raise SpecError("duplicate-key", message, edit.location, related=((earlier_edit.location, "the first"),))
