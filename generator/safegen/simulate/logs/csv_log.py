"""Reads a CSV log in blocks of rows. Converting whole columns is much faster than converting single cells."""

import csv
from collections.abc import Iterator, Sequence
from itertools import chain, islice, tee, zip_longest
from pathlib import Path

from safegen.diagnostics import Location, SpecError
from safegen.simulate.logs.cells import CellError, has_only_plain_numbers
from safegen.simulate.logs.cyclers import clear_json_lines, compute_record_indent
from safegen.simulate.logs.value_log import ROWS_PER_BLOCK, RowBlock
from safegen.syntax.number_formats import normalize_number
from safegen.syntax.source import read_lines
from safegen.syntax.tables import (
    CsvRow,
    make_ambiguous_number_error,
    make_csv_error,
    make_unclosed_quote_error,
    read_header,
)

_MAX_CELLS_PER_BLOCK = 50_000


class CsvLog:
    position_unit = "line"

    def __init__(self, path: Path) -> None:
        self.path = path
        self.header = header = read_header(clear_json_lines(read_lines(path)), str(path))
        if not header.rows:
            raise SpecError("bad-value", "the log is empty", Location(str(path)))
        self.heading = header.normalize_row(header.rows[0]).to_scalars()
        self.warnings: list[str] = []
        self.summary_rows = 0
        self.record_indent = compute_record_indent(header)

    def iterate_blocks(self, positions: Sequence[int]) -> Iterator[RowBlock]:
        header = self.header
        if len(header.rows) < 2:
            return
        consumed_lines = skipped_lines = header.rows[1].line - 1
        # The appended empty line becomes part of a row only if a quote is unclosed.
        lines, source_lines = tee(chain(islice(read_lines(self.path), skipped_lines, None), ["\n"]))
        reader = csv.reader(lines, delimiter=header.separator, skipinitialspace=True)
        rows_per_block = max(1, min(ROWS_PER_BLOCK, _MAX_CELLS_PER_BLOCK // len(self.heading)))
        while True:
            rows: list[list[str]] = []
            start_lines = [consumed_lines + 1]
            try:
                for cells in islice(reader, rows_per_block):
                    rows.append(cells)
                    start_lines.append(skipped_lines + reader.line_num + 1)
            except csv.Error as error:
                raise make_csv_error(error, Location(str(self.path), start_lines[-1])) from None
            if not rows:
                return
            source = list(islice(source_lines, start_lines[-1] - start_lines[0]))
            consumed_lines = start_lines[-1] - 1
            if rows[-1] and source[-1] == "\n":
                raise make_unclosed_quote_error(Location(str(self.path), start_lines[-2]))
            block = _RowBlockBuilder(self, rows, start_lines, source).build_block()
            if block.lines:
                yield block


class _RowBlockBuilder:
    """Builds a block from CSV rows. `start_lines` has the first line of each row, and the line after the last row."""

    def __init__(self, log: CsvLog, rows: list[list[str]], start_lines: list[int], source: list[str]) -> None:
        self._log = log
        self._header = log.header
        self._start_lines = start_lines
        self._source = source
        self._row_indices = [row_index for row_index, cells in enumerate(rows) if "".join(cells).strip()]
        if log.record_indent:
            record_indices = [
                row_index for row_index in self._row_indices if not any(rows[row_index][: log.record_indent])
            ]
            log.summary_rows += len(self._row_indices) - len(record_indices)
            self._row_indices = record_indices
        self._rows = (
            rows if len(self._row_indices) == len(rows) else [rows[row_index] for row_index in self._row_indices]
        )
        self._columns = list(zip_longest(*self._rows, fillvalue=""))

    def build_block(self) -> RowBlock:
        width = len(self._log.heading)
        if any(map(any, self._columns[width:])):
            self._check_row_widths(width)
        lines = list(map(self._start_lines.__getitem__, self._row_indices))
        if lines and len(self._rows[-1]) < width and not self._get_row(-1).source.endswith("\n"):
            self._log.warnings.append(
                f"the file ends in the middle of line {lines[-1]}, so its last value may be truncated"
            )
        return RowBlock(lines, self._read_column, self._locate_error)

    def _check_row_widths(self, width: int) -> None:
        for row_index, cells in enumerate(self._rows):
            if (
                cell_count := max(column_number for column_number, cell in enumerate(cells, start=1) if cell.strip())
            ) > width:
                hint = "where commas separate the cells, a decimal comma splits a number in two"
                message = f"this row has {cell_count} cells, and the heading {width}"
                raise SpecError("bad-value", message, self._locate_cell(row_index, width), help=hint)

    def _read_column(self, position: int) -> Sequence[str]:
        if position >= len(self._columns):
            return [""] * len(self._rows)
        cells, marks = self._columns[position], self._header.decimal_marks
        text = "\n".join(cells)
        if marks == {"."} and has_only_plain_numbers(text):
            return cells
        if marks == {","} and "." not in text and has_only_plain_numbers(text.replace(",", ".")):
            normalized_cells = [cell.replace(",", ".") for cell in cells]
            if not any(cell.count(".") > 1 for cell in normalized_cells):
                return normalized_cells
        normalized_by_cell = {}
        for cell in dict.fromkeys(cells):
            if (number := normalize_number(cell.strip(), marks)) is None:
                raise make_ambiguous_number_error(cell.strip(), self._locate_cell(cells.index(cell), position))
            normalized_by_cell[cell] = number
        return list(map(normalized_by_cell.__getitem__, cells))

    def _get_row(self, row_index: int) -> CsvRow:
        source_index, first_line = self._row_indices[row_index], self._start_lines[0]
        line, end = self._start_lines[source_index : source_index + 2]
        source = "".join(self._source[line - first_line : end - first_line])
        return CsvRow(self._rows[row_index], line, str(self._log.path), source, self._header.separator)

    def _locate_cell(self, row_index: int, position: int) -> Location:
        cells = self._get_row(row_index).to_scalars()
        return cells[min(position, len(cells) - 1)].location

    def _locate_error(self, error: CellError, position: int) -> SpecError:
        return SpecError(error.code, str(error), self._locate_cell(error.row, position), help=error.help)
