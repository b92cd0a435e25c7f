"""Special cases in the CSV exports of battery cyclers."""

from collections.abc import Iterable, Iterator

from safegen.syntax.tables import TableHeader

# A cycler's `Time` column may restart with each step, so its total time takes precedence.
TOTAL_TIME_NAMES = ("total_time", "cumulative_time")
TEST_TIME_NAMES = ("test_time", "testtime", "run_time")
MODE_NAMES = ("state", "md")  # of the column that holds C for charge and D for discharge

_FULL_WIDTH_BRACKETS = str.maketrans("（）［］", "()[]")


def clear_json_lines(lines: Iterable[str]) -> Iterator[str]:
    """Yield `lines` with each JSON object replaced by an empty line.

    Novonix writes its protocol as JSON above the table. Its commas and quotes would be parsed as CSV.
    """
    return ("\n" if line.startswith('{"') and line.rstrip().endswith("}") else line for line in lines)


def compute_record_indent(head: TableHeader) -> int:
    """Return the number of empty cells that start each record of a nested Neware export, or 0 for any other table.

    Such an export has one heading each for cycles, steps and records, each indented by one more column.
    """
    rows = (*head.preamble, head.rows[0])
    indents = [next(index for index, cell in enumerate(row.cells) if cell) for row in rows]
    indent = indents[-1]
    return indent if indent > 1 and indents[-indent - 1 :] == list(range(indent + 1)) else 0


def normalize_heading(text: str) -> str:
    """Return `text` without BaSyTec's `~` prefix, Neware's full-width brackets and the point in BioLogic's `mA.h`."""
    text = text.removeprefix("~").translate(_FULL_WIDTH_BRACKETS)
    return text[:-2] + "h" if text.endswith(("A.h", "W.h")) else text
