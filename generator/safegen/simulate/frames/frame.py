"""A logged CAN frame, and the base class of the frame log readers."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from safegen.diagnostics import Location, SpecError

MAX_FRAME_BYTES = 64
_MAX_EXCERPT_LENGTH = 60


class LoggedFrame(NamedTuple):
    line: int  # in a binary file, the frame number
    time_us: int
    channel: str
    id: int
    extended: bool
    data: bytes
    kind: str = "data"  # or `remote` or `error`; those carry no data


class FrameLog(ABC):
    """Reader of a frame log. Each subclass parses one format."""

    format = ""
    position_unit = "line"  # the unit of `LoggedFrame.line`

    def __init__(self, path: Path) -> None:
        self.path = path
        self.skipped_counts: Counter[str] = Counter()  # counts of the entries that are not frames, by kind
        self.warnings: list[str] = []

    @abstractmethod
    def iterate_frames(self) -> Iterator[LoggedFrame]:
        """Yield the frames in file order."""

    def make_error(self, line: int, message: str, hint: str = "", code: str = "bad-value") -> SpecError:
        if self.position_unit == "line":
            return SpecError(code, message, Location(str(self.path), line), help=hint)
        return SpecError(code, f"at {self.position_unit} {line}: {message}", Location(str(self.path)), help=hint)

    def reject_line(self, line: int, text: str, hint: str = "") -> None:
        """Raise an error for the unparsable line `text`, or add a warning if it has no line end.

        A logger that loses power leaves a truncated last line. Any other unparsable line means a corrupt file.
        """
        if text.endswith("\n"):
            excerpt = text.strip()[:_MAX_EXCERPT_LENGTH]
            raise self.make_error(line, f"invalid {self.format} frame: `{excerpt}`", hint, "syntax")
        self.warnings.append(f"the file ends in the middle of line {line}, which was not read")
