"""The format-independent interface of a value log: headings, and blocks of rows that are read by column."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from safegen.diagnostics import SpecError
from safegen.simulate.logs.cells import CellError
from safegen.syntax.nodes import ScalarNode

ROWS_PER_BLOCK = 1000


class RowBlock(NamedTuple):
    lines: Sequence[int]  # of each row; in a binary file, the row number
    # Returns the cells of a column, with a decimal point. None: the column has its own time base, and no sample in this
    # row.
    read_column: Callable[[int], Sequence[str | None]]
    locate_error: Callable[[CellError, int], SpecError]  # locates an error in the column with the given index


class ValueLog(Protocol):
    path: Path
    heading: list[ScalarNode]
    position_unit: str  # the unit of `RowBlock.lines`
    summary_rows: int  # skipped cycle and step rows; this and `warnings` grow as the blocks are read
    warnings: list[str]

    def iterate_blocks(self, positions: Sequence[int]) -> Iterator[RowBlock]:
        """Yield the rows in blocks. The caller reads only the columns at `positions`."""
