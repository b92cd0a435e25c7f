"""The CSV reader, for the dialects of spreadsheets and loggers.

The separator, the decimal mark and the start of the table are detected from the first lines. Titles, empty rows and
trailing empty columns are removed, and numbers are normalized to a decimal point and no digit grouping.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from safegen.diagnostics import Location, SpecError
from safegen.syntax.nodes import ScalarNode
from safegen.syntax.number_formats import detect_decimal_marks, is_number, make_ambiguous_mark_error, normalize_number
from safegen.syntax.source import check_file_size, locate_offset, read_lines
from safegen.syntax.units import find_unit, recognize_unit

MAX_TABLE_BYTES = 2 * 1024 * 1024
MAX_TABLE_CELLS = 200_000

_SAMPLED_LINES, _SAMPLED_CHARACTERS = 500, 100_000
_SEPARATORS = "\t;|,"  # the comma is last, because it may be a decimal mark with any other separator
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_PADDING_TABS = re.compile(r"(?<=[,;])\t+")
_TIME_STAMP = re.compile(r"(?:\d{1,4}[-./]\w{1,3}[-./]\d{1,4}|\d+:\d\d:\d\d)(?:[ T.,].*)?")
_MISSING_VALUE = re.compile(r"#\S+[!?]|#?n[/.]?[av]\.?|nan|null|none|tbd|\?+", re.IGNORECASE)
_BRACKETED_UNIT = re.compile(r"(.*?)(?:\[([^\[\]]*)\]|\(([^()]*)\))", re.DOTALL)
_TRAILING_UNIT = re.compile(r"(.+?)(?: in |/)(.{1,12})", re.DOTALL)


class CsvRow(NamedTuple):
    cells: list[str]
    line: int
    file: str
    source: str  # as written
    separator: str

    def to_scalars(self) -> list[ScalarNode]:
        """Return the cells with their locations. This is slow, so log readers call it only to report an error."""
        field = re.compile(rf' *((?:"[^"]*")*[^{re.escape(self.separator)}\n]*).?')
        scalars = []
        for cell, match in zip(self.cells, field.finditer(self.source), strict=False):
            _, line, column, _ = locate_offset(self.source, match.start(1), self.file)
            scalars.append(
                ScalarNode(cell, Location(self.file, self.line + line - 1, column, len(match[1].rstrip()) or 1))
            )
        return scalars


def read_table(path: Path) -> list[list[ScalarNode]]:
    """Read the table in `path` as YAML scalar nodes, so that the same value parsers apply to CSV and YAML."""
    check_file_size(path, MAX_TABLE_BYTES)
    rows, cell_count = [], 0
    for row in iterate_table(path):
        rows.append(row)
        if (cell_count := cell_count + len(row.cells)) > MAX_TABLE_CELLS:
            message = f"the table exceeds the limit of {MAX_TABLE_CELLS:,} cells"
            raise SpecError("input-limit", message, Location(row.file, row.line))
    used_columns = {column for row in rows for column, cell in enumerate(row.cells) if cell}
    return [[cell for column, cell in enumerate(row.to_scalars()) if column in used_columns] for row in rows]


class TableHeader(NamedTuple):
    """The dialect and the first rows of a table."""

    separator: str
    decimal_marks: set[str]  # decimal marks
    rows: list[CsvRow]  # from the heading on, as written
    remaining_rows: Iterator[CsvRow]
    preamble: list[CsvRow]  # the rows above the heading

    def normalize_row(self, row: CsvRow) -> CsvRow:
        """Return `row` with normalized numbers, and without empty cells beyond the width of the heading."""
        cells: list[str] = []
        for cell in _trim_empty_cells(row.cells, len(_trim_empty_cells(self.rows[0].cells))):
            if (normalized_cell := normalize_number(cell, self.decimal_marks)) is None:
                raise make_ambiguous_number_error(cell, row.to_scalars()[len(cells)].location)
            cells.append(normalized_cell)
        return row._replace(cells=cells)


def read_header(lines: Iterator[str], file: str) -> TableHeader:
    """Parse the start of `lines`. A row of units under the heading is merged into it, as in `speed [rpm]`."""
    sample = _sample_lines(lines)
    if sample and (separator_match := _DECLARED_SEPARATOR.fullmatch(sample[0])) and separator_match[1] not in '" ':
        separator, sample[0] = separator_match[1], "\n"
    else:
        separator = _detect_separator(sample)
    rows = _parse_rows(chain(sample, lines), separator, file)
    sampled_rows = list(islice(rows, len(sample)))
    first_rows = _skip_preamble(sampled_rows)
    marks = detect_decimal_marks((cell for row in first_rows for cell in row.cells), separator)
    preamble = [row for row in sampled_rows if first_rows and row.line < first_rows[0].line]
    return TableHeader(separator, marks, first_rows, rows, preamble)


def iterate_table(path: Path) -> Iterator[CsvRow]:
    """Yield the rows of `path` in constant memory. The first row is the heading, if the table has one.

    A row may be shorter than the first row.
    """
    header = read_header(read_lines(path), str(path))
    return map(header.normalize_row, chain(header.rows, header.remaining_rows))


def make_ambiguous_number_error(cell: str, location: Location) -> SpecError:
    hint = "save the table without thousands separators; if this is a decimal mark, add a 0 to the decimals"
    return make_ambiguous_mark_error(cell, location, hint)


def make_unclosed_quote_error(location: Location) -> SpecError:
    return SpecError("syntax", "a quote in this row is never closed", location)


def make_csv_error(error: csv.Error, location: Location) -> SpecError:
    return SpecError("syntax", f"invalid CSV: {error}", location, help="is a quote left open?")


def split_heading(heading: ScalarNode) -> tuple[str, str]:
    """Return the name and the unit in `speed [rpm]`, `speed (rpm)`, `speed / rpm` or `speed in rpm`.

    The unit is "" if there is none. A number in brackets is an index, and remains part of the name.
    """
    text = heading.text.removeprefix("#").strip()
    if (match := _BRACKETED_UNIT.fullmatch(text)) and not (symbol := (match[2] or match[3] or "").strip()).isdigit():
        return match[1].strip(), "" if symbol == "-" else symbol
    if (match := _TRAILING_UNIT.fullmatch(text)) and recognize_unit(match[2].strip()) and not find_unit(text):
        return match[1].strip(), match[2].strip()
    return text, ""


def _sample_lines(lines: Iterator[str]) -> list[str]:
    sample, character_count = [], 0
    for line in lines:
        sample.append(line)
        if len(sample) >= _SAMPLED_LINES or (character_count := character_count + len(line)) > _SAMPLED_CHARACTERS:
            break
    return sample


def _detect_separator(sample: list[str]) -> str:
    """Return the first separator that splits over half as many lines of `sample` into numbers as the best one.

    If no separator produces numbers, return the one that splits the most lines.
    """
    # A tab after a comma or a semicolon is padding, not a separator.
    sample = [_PADDING_TABS.sub("", line) for line in sample]
    rows_by_separator: dict[str, list[list[str]]] = {separator: [] for separator in _SEPARATORS}
    for separator, rows in rows_by_separator.items():
        with suppress(SpecError):  # the sample may end inside quotes
            rows.extend(
                row.cells for row in _parse_rows(sample, separator, "") if len(_trim_empty_cells(row.cells)) > 1
            )
    scores = {
        separator: sum(any(map(is_number, cells)) for cells in rows) for separator, rows in rows_by_separator.items()
    }
    if not any(scores.values()):
        return (
            max(rows_by_separator, key=lambda separator: len(rows_by_separator[separator]))
            if any(rows_by_separator.values())
            else ","
        )
    return next(separator for separator, score in scores.items() if 2 * score > max(scores.values()))


def _parse_rows(lines: Iterable[str], separator: str, file: str) -> Iterator[CsvRow]:
    """Yield the nonempty rows of `lines`, with whitespace stripped from each cell."""
    row_lines: list[str] = []
    line = 1

    def record_lines() -> Iterator[str]:
        for text in lines:
            row_lines.append(text)
            yield text
        if row_lines:
            raise make_unclosed_quote_error(Location(file, line))

    try:
        for raw_cells in csv.reader(record_lines(), delimiter=separator, skipinitialspace=True):
            cells = [cell.strip() for cell in raw_cells]
            if any(cells):
                yield CsvRow(cells, line, file, "".join(row_lines), separator)
            line += len(row_lines)
            row_lines.clear()
    except csv.Error as error:
        raise make_csv_error(error, Location(file, line)) from None


def _trim_empty_cells(cells: list[str], min_length: int = 0) -> list[str]:
    end = len(cells)
    while end > min_length and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _skip_preamble(rows: list[CsvRow]) -> list[CsvRow]:
    """Return `rows` without titles and a logger's preamble. A row that starts with a number is never removed."""
    nonempty_cells = [[cell for cell in row.cells if cell] for row in rows]
    widths = sorted(len(cells) for cells in nonempty_cells if len(cells) > 1)
    if not widths:
        return rows
    is_data = [_is_data_row(cells, widths[len(widths) // 2]) for cells in nonempty_cells]
    first_data_index = is_data.index(True) if any(is_data) else len(rows)
    text_row_indices = [
        index
        for index, cells in enumerate(nonempty_cells[:first_data_index])
        if len(cells) > 1 and not any(map(is_number, cells))
    ]
    if sum(is_data) * 2 > len(rows) - first_data_index:
        headings = [
            index
            for index in reversed(text_row_indices)
            if not _is_unit_row(rows[index]) and not _has_missing_values(rows[index])
        ]
    else:  # rows start with names, and may have no number at all
        headings = [index for index in text_row_indices if len(nonempty_cells[index]) >= widths[len(widths) // 2]]
        headings = [
            index
            for index in headings
            if all(len(cells) < len(nonempty_cells[index]) for cells in nonempty_cells[:index])
        ]
    if not headings:
        return rows[
            min(first_data_index, next(index for index, cells in enumerate(nonempty_cells) if len(cells) > 1)) :
        ]
    heading, *following_rows = rows[headings[0] :]
    if following_rows and _is_unit_row(following_rows[0]):
        _join_units(heading, following_rows.pop(0))
    return [heading, *following_rows]


def _is_data_row(cells: list[str], median_width: int) -> bool:
    """Return True if `cells` starts with a number or a timestamp.

    A title may also start with a date, but it has no numbers or at most half of `median_width` cells.
    """
    has_timestamp = _TIME_STAMP.fullmatch(cells[0]) and 2 * len(cells) > median_width and any(map(is_number, cells[1:]))
    return is_number(cells[0]) or bool(has_timestamp)


def _join_units(heading: CsvRow, units: CsvRow) -> None:
    for column, (title, cell) in enumerate(zip(heading.to_scalars(), units.to_scalars(), strict=False)):
        symbol, heading_symbol = cell.text.strip("[]() "), split_heading(title)[1]
        if symbol in ("", "-", heading_symbol):
            continue
        if not heading_symbol:
            heading.cells[column] += f" [{symbol}]"
        elif not find_unit(heading_symbol) or find_unit(heading_symbol) != find_unit(symbol):
            raise SpecError("dimension", f"this column has two units: `{heading_symbol}` and `{symbol}`", cell.location)


def _is_unit_row(row: CsvRow) -> bool:
    return all(cell == "-" or cell[:1] in "[(" or recognize_unit(cell) for cell in row.cells)


def _has_missing_values(row: CsvRow) -> bool:
    """Return True if `row` has a marker such as `#N/A`. Such a data row must not be mistaken for the heading."""
    return any(_MISSING_VALUE.fullmatch(cell) for cell in row.cells)
