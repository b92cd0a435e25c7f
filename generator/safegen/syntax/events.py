"""The event stream of libyaml, with its errors converted to diagnostics that name the usual cause."""

from collections.abc import Iterator
from typing import Any

import yaml

from safegen.diagnostics import Location, SpecError
from safegen.syntax.source import locate_offset

type EventStream = Iterator[Any]

MAX_DEPTH = 32
QUOTING_HINT = "put the whole value in quotes"

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
# Keyed by a substring of libyaml's message.
_HINTS = frozendict(
    {
        "mapping values are not allowed": f"check the indentation; if a value holds `: `, {QUOTING_HINT}",
        "could not find expected ':'": "a key is followed by a colon and a space",
        "cannot start any token": f"if a value starts with % @ or `, {QUOTING_HINT}",
        "expected ',' or": f"close the bracket; if a value inside holds [ ] {{ or }}, {QUOTING_HINT}",
        "expected key": "indent this line like the others of its mapping; quotes go around a whole value",
        "unknown escape": "in double quotes a backslash starts an escape; use single quotes",
        "end of stream": "a quote is left open",
    }
)


def iterate_yaml_events(text: str, file: str) -> EventStream:
    try:
        yield from iter(_Loader(text).get_event, None)
    except yaml.MarkedYAMLError as error:
        raise _make_syntax_error(error, text, file) from None
    except yaml.reader.ReaderError as error:
        character = chr(error.character) if isinstance(error.character, int) else error.character
        raise SpecError(
            "syntax",
            f"the control character U+{ord(character):04X} is not allowed",
            locate_offset(text, max(text.find(character), 0), file),
        ) from None


def get_event_location(event: Any, file: str) -> Location:
    start, end = event.start_mark, event.end_mark
    line, column = start.line, start.column
    length = end.column - column if end.line == line else 1
    return Location(file, line + 1, column + 1, length or 1)


def make_depth_error(location: Location) -> SpecError:
    return SpecError("input-limit", f"the spec nests deeper than the limit of {MAX_DEPTH} levels", location)


def _make_syntax_error(error: yaml.MarkedYAMLError, text: str, file: str) -> SpecError:
    problem = error.problem or ""
    # libyaml detects these two errors on a later line. Their context mark has the location of the cause.
    is_detected_late = "could not find expected ':'" in problem or "end of stream" in problem
    mark = (error.context_mark if is_detected_late else error.problem_mark) or error.problem_mark or error.context_mark
    location = Location(file, mark.line + 1, mark.column + 1) if mark else Location(file)
    if "nesting depth" in problem:  # libyaml reads ahead, and may reach its own depth limit first
        return make_depth_error(location)
    line = "".join(text.split("\n", location.line)[location.line - 1 : location.line])
    if line.lstrip(" ").startswith("\t"):
        return SpecError("syntax", "a tab is used for indentation", location, help="YAML indents with spaces")
    context = f" {error.context}" if error.context else ""
    hint = next((hint for substring, hint in _HINTS.items() if substring in problem), "")
    related: tuple[tuple[Location, str], ...] = ()
    if "flow" in context and (opening_mark := error.context_mark) and opening_mark.line + 1 != location.line:
        related = ((Location(file, opening_mark.line + 1, opening_mark.column + 1), "the bracket opens here"),)
    return SpecError("syntax", f"invalid YAML{context}: {problem}", location, help=hint, related=related)
