"""The diagnostic type and the exceptions with which every layer reports errors to the user."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal, NamedTuple
lazy from difflib import get_close_matches

if TYPE_CHECKING:
    from fractions import Fraction

type Severity = Literal["error", "warning", "note"]


class Location(NamedTuple):
    file: str
    line: int = 1
    column: int = 1
    length: int = 1

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"


class ViolationExtent(NamedTuple):
    """The magnitude of a violation, for comparison with the `accepts` value of a waiver."""

    text: str
    amount: Fraction | None = None  # in base units; if None, a waiver must accept the same `text`
    dimension: tuple[int, ...] = ()
    worse_direction: Literal["above", "below"] = "above"


class Diagnostic(NamedTuple):
    code: str
    message: str
    location: Location
    severity: Severity = "error"
    label: str = ""  # printed beside the caret
    help: str = ""
    related: tuple[tuple[Location, str], ...] = ()
    subject: str = ""  # only a diagnostic with a subject can be waived
    extent: ViolationExtent | None = None
    waiver: str | None = None  # the reason, once waived
    # Suppresses cascading errors: a diagnostic is omitted if it depends on a key that an earlier one invalidates.
    invalidates: tuple[str, ...] = ()
    depends_on: tuple[str, ...] = ()

    @property
    def is_blocking(self) -> bool:
        return self.severity == "error" and self.waiver is None


class SpecError(Exception):
    """An error in the user's input."""

    def __init__(
        self,
        code: str,
        message: str,
        location: Location,
        *,
        label: str = "",
        help: str = "",
        related: tuple[tuple[Location, str], ...] = (),
    ) -> None:
        super().__init__(f"{location}: {message}")
        self.diagnostic = Diagnostic(code, message, location, label=label, help=help, related=related)


class AlreadyReportedError(Exception):
    """The item depends on one whose error has been reported, so a second diagnostic would be redundant."""


class ToolError(Exception):
    """safegen cannot run: wrong usage, an unreadable path, no compiler."""


def find_closest_match(word: str, known_names: Iterable[str]) -> str | None:
    names_by_casefold = {name.casefold(): name for name in known_names}
    matches = get_close_matches(word.casefold(), names_by_casefold, n=1, cutoff=0.7)
    # In a short word, one transposition already lowers the similarity ratio below the cutoff.
    matches = matches or [name for name in names_by_casefold if sorted(name) == sorted(word.casefold())]
    return names_by_casefold[matches[0]] if matches else None


def format_suggestion(word: str, known_names: Iterable[str]) -> str:
    match = find_closest_match(word, known_names)
    return f"did you mean `{match}`?" if match else ""
