"""Reads a DBC file with cantools, and adds exact numbers and source locations."""

import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from math import isfinite
from pathlib import Path
from typing import NamedTuple

lazy from cantools.database import load_string
lazy from cantools.database.can import Database, Message, Signal
lazy from cantools.database.errors import UnsupportedDatabaseFormatError

from safegen.diagnostics import Diagnostic, Location, SpecError
from safegen.emit.physical import collapse_whitespace
from safegen.model.frame_layout import BitField, DbcScaling
from safegen.model.ir import INT64_MAX, Interval
from safegen.syntax.source import locate_offset, read_text

_NO_NODE = "Vector__XXX"
_EXTENDED_FLAG = 1 << 31
_DEFINITION = re.compile(r"^[ \t]*(?:BO_[ \t]+(\d+)[ \t]+(\w+)|SG_[ \t]+(\w+))", re.MULTILINE)
# cantools silently drops a truncated last statement. A sentinel statement is appended to detect that.
_SENTINEL = "SafegenEndOfFile"
_LINE_AND_COLUMN = re.compile(r"at line (\d+), column (\d+)")


class DbcSignalDefinition(NamedTuple):
    name: str
    bits: BitField
    scaling: DbcScaling
    raw_range: Interval  # the raw values that a sender may send
    initial: int | None
    values: Mapping[int, str]
    is_float: bool
    is_multiplexer: bool
    selector: str  # the name of the multiplexer whose values are `pages`
    pages: tuple[int, ...]
    comment: str
    location: Location


class DbcMessageDefinition(NamedTuple):
    name: str
    id: int
    extended: bool
    fd: bool
    length: int
    period_ms: Fraction | None
    senders: tuple[str, ...]
    receivers: tuple[str, ...]
    signals: list[DbcSignalDefinition]
    comment: str
    location: Location


class DbcBus(NamedTuple):
    messages: list[DbcMessageDefinition]
    nodes: list[str]
    attributes: list[str]  # the names of the attributes that the file assigns
    notes: list[Diagnostic]
    location: Location


def is_dbc(path: Path) -> bool:
    return path.suffix.lower() == ".dbc" and not path.is_dir()


def read_bus(path: Path) -> DbcBus:
    notes: list[Diagnostic] = []
    text = read_text(path, notes)
    locations = _DbcLocations(text, str(path))
    database = _parse_database(text, locations)
    messages = [_convert_message(message, locations) for message in database.messages]
    if not messages:
        raise SpecError("syntax", "this file has no message", Location(str(path)))
    referenced_nodes = (node for message in messages for node in (*message.senders, *message.receivers))
    nodes = dict.fromkeys([*(node.name for node in database.nodes), *referenced_nodes])
    attributes = dict.fromkeys(re.findall(r'^[ \t]*BA_[ \t]+"(\w+)"', text, re.MULTILINE))
    # DBC files are normally in Windows-1252, so drop the note on the encoding.
    notes = [note for note in notes if note.code != "encoding"]
    return DbcBus(messages, list(nodes), list(attributes), notes, Location(str(path)))


class _DbcLocations:
    """The source locations of messages and signals. cantools does not keep line numbers."""

    def __init__(self, text: str, file: str) -> None:
        self.file = file
        self._locations: dict[tuple[int, str], Location] = {}
        self.messages: dict[str, Location] = {}
        frame_id, line, counted_offset = 0, 1, 0
        for match in _DEFINITION.finditer(text):
            start, end = match.span(3 if match[3] else 2)
            line, counted_offset = line + text.count("\n", counted_offset, start), start
            location = Location(file, line, start - text.rfind("\n", 0, start), end - start)
            if match[1]:
                frame_id = int(match[1][:20])
                self.messages[match[2]] = location
            self._locations.setdefault((frame_id, match[3] or ""), location)

    def find_location(self, message: Message, signal: str = "") -> Location:
        frame_id = message.frame_id | _EXTENDED_FLAG * message.is_extended_frame
        message_location = self.messages.get(message.name) or self._locations.get((frame_id, ""), Location(self.file))
        return self._locations.get((frame_id, signal), message_location) if signal else message_location


@contextmanager
def _suppress_cantools_log() -> Iterator[None]:
    """Suppress the log of cantools. The import reports the same problems, such as duplicate identifiers, with a
    location.
    """
    logger, handler = logging.getLogger("cantools"), logging.NullHandler()
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def _parse_database(text: str, locations: _DbcLocations) -> Database:
    try:
        with _suppress_cantools_log():
            database = load_string(f'{text}\nBA_DEF_ "{_SENTINEL}" STRING;\n', "dbc", strict=False, sort_signals=None)
    except UnsupportedDatabaseFormatError as error:
        raise _convert_parse_error(error.e_dbc or error, text, locations) from None
    assert isinstance(database, Database)
    if not database.dbc or _SENTINEL not in database.dbc.attribute_definitions:
        raise _build_truncation_error(text, locations)
    return database


def _build_truncation_error(text: str, locations: _DbcLocations) -> SpecError:
    end = locate_offset(text, len(text.rstrip()), locations.file)
    return SpecError("syntax", "the file ends within a statement", end, help="it may be truncated")


def _convert_parse_error(error: Exception, text: str, locations: _DbcLocations) -> SpecError:
    error_text = collapse_whitespace(str(error)).removesuffix(".")
    if match := _LINE_AND_COLUMN.search(error_text):
        location = Location(locations.file, int(match[1]), int(match[2]))
        truncation_error = _build_truncation_error(text, locations)
        is_past_end = location.line > truncation_error.diagnostic.location.line
        return truncation_error if is_past_end else SpecError("syntax", "invalid DBC syntax", location)
    name_match = re.search(r"in message (\w+)", error_text)
    location = locations.messages.get(name_match[1] if name_match else "", Location(locations.file))
    hint = "a DBC file adds 2147483648 to a 29-bit identifier" * ("more than 11 bits" in error_text)
    return SpecError("syntax", f"cantools cannot read this file: {error_text[:200]}", location, help=hint)


def _convert_to_fraction(number: float, location: Location) -> Fraction:
    """Return the decimal value written in the file, not its binary floating-point approximation."""
    if not isfinite(number):
        raise SpecError("syntax", "a number here is too large", location)
    return Fraction(repr(number))


def _convert_message(message: Message, locations: _DbcLocations) -> DbcMessageDefinition:
    location = locations.find_location(message)
    signals = [_convert_signal(signal, locations.find_location(message, signal.name)) for signal in message.signals]
    if len(multiplexers := [signal.name for signal in signals if signal.is_multiplexer]) == 1:
        # cantools returns the abbreviated form of a long multiplexer name.
        signals = [signal._replace(selector=multiplexers[0]) if signal.pages else signal for signal in signals]
    receivers = dict.fromkeys(node for signal in message.signals for node in signal.receivers)
    return DbcMessageDefinition(
        name=message.name,
        id=message.frame_id,
        extended=message.is_extended_frame,
        fd=message.is_fd or message.length > 8,
        length=message.length,
        period_ms=_convert_to_fraction(message.cycle_time, location)
        if message.cycle_time and message.cycle_time > 0
        else None,
        senders=tuple(node for node in message.senders if node != _NO_NODE),
        receivers=tuple(node for node in receivers if node != _NO_NODE),
        signals=signals,
        comment=collapse_whitespace(message.comment or ""),
        location=location,
    )


def _convert_signal(signal: Signal, location: Location) -> DbcSignalDefinition:
    is_big_endian = signal.byte_order == "big_endian"
    bits = BitField(signal.start, signal.length, "big" if is_big_endian else "little", signal.is_signed)
    scaling = DbcScaling(
        _convert_to_fraction(signal.scale, location),
        _convert_to_fraction(signal.offset, location),
        collapse_whitespace(signal.unit or ""),
    )
    values = {raw: collapse_whitespace(str(text)) for raw, text in sorted((signal.choices or {}).items())}
    initial = round(signal.raw_initial) if isinstance(signal.raw_initial, int | float) else None
    is_valid = 1 <= bits.width <= 64 and scaling.factor != 0
    return DbcSignalDefinition(
        name=signal.name,
        bits=bits,
        scaling=scaling,
        raw_range=_compute_raw_range(signal, bits, scaling, [*values, *filter(None, [initial])])
        if is_valid
        else (0, 0),
        initial=initial,
        values=values,
        is_float=signal.is_float,
        is_multiplexer=signal.is_multiplexer,
        selector=signal.multiplexer_signal or "",
        pages=tuple(sorted(set(signal.multiplexer_ids or ()))),
        comment=collapse_whitespace(signal.comment or ""),
        location=location,
    )


def _compute_raw_range(signal: Signal, bits: BitField, scaling: DbcScaling, extra_values: list[int]) -> Interval:
    """Return the raw range of `signal`, widened to include `extra_values`, its named and initial values.

    Editors write [0|0] or [0|1] for a signal without limits, which gives the full range of its bits.
    """
    minimum, maximum = max(bits.raw_range[0], -INT64_MAX), min(bits.raw_range[1], INT64_MAX)
    limits = [limit for limit in (signal.minimum, signal.maximum) if limit is not None and isfinite(limit)]
    if len(limits) < 2 or limits == [0, 1]:
        return minimum, maximum
    low, high = sorted(round((Fraction(repr(limit)) - scaling.offset) / scaling.factor) for limit in limits)
    if max(low, minimum) >= min(high, maximum):
        return minimum, maximum
    raw_values = [max(low, minimum), min(high, maximum), *(raw for raw in extra_values if minimum <= raw <= maximum)]
    return min(raw_values), max(raw_values)
