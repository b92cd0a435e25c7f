"""Prescan of YAML: checks the size limits of a spec and finds the files that it extends, without building nodes.

All files of a spec are prescanned before any is built, so that rejecting a spec takes little time and memory.
"""

from itertools import tee
from typing import Any, NamedTuple

from yaml import AliasEvent, CollectionEndEvent, MappingStartEvent, ScalarEvent, SequenceEndEvent, SequenceStartEvent

from safegen.diagnostics import Location, SpecError
from safegen.syntax.events import MAX_DEPTH, EventStream, get_event_location, iterate_yaml_events
from safegen.syntax.nodes import ScalarNode
from safegen.syntax.source import MAX_FILE_BYTES

MAX_VALUES = 1_000_000  # keys, values, and each start and end of a list or mapping
MAX_CHARACTERS = MAX_FILE_BYTES
MAX_FILES = 200
# Buffering the events avoids a second parse, but needs much memory.
_MAX_BUFFERED_CHARACTERS = 128 * 1024


class PrescanResult(NamedTuple):
    events: EventStream  # of the whole file, from its start
    bases: list[ScalarNode] | None = None  # the names under `extends`, if the file has that key


class Prescanner:
    """Accumulates the size of one spec over all its files, with aliases expanded."""

    def __init__(self) -> None:
        self._value_count = 0
        self._character_count = 0
        self._source_length = 0

    def scan_file(self, text: str, file: str) -> PrescanResult:
        self._source_length += len(text)
        if self._source_length > MAX_CHARACTERS:
            message = f"the files of this spec together exceed the limit of {MAX_CHARACTERS >> 20} MiB"
            raise SpecError("input-limit", message, Location(file))
        if self._source_length == len(text) and _is_trivially_within_limits(text):
            return PrescanResult(iterate_yaml_events(text, file))
        if self._source_length <= _MAX_BUFFERED_CHARACTERS:
            events, result_events = tee(iterate_yaml_events(text, file))
        else:
            events, result_events = iterate_yaml_events(text, file), iterate_yaml_events(text, file)
        return PrescanResult(result_events, self._scan_events(events, file))

    def _scan_events(self, events: EventStream, file: str) -> list[ScalarNode] | None:
        # One flat loop over local variables, so that a million values are rejected in about a second.
        value_count, character_count = self._value_count, self._character_count
        anchors: dict[str, tuple[int, int, int]] = {}  # values, characters and levels
        open_collections: list[tuple[str | None, int, int, int]] = []  # the anchor, and the three counts at the start
        max_depth = top_level_count = 0
        bases = None
        for event in events:
            kind = type(event)
            value_count += 1
            if len(open_collections) == 1 and not isinstance(event, CollectionEndEvent):
                if top_level_count % 2 == 0 and kind is ScalarEvent and event.value == "extends" and bases is None:
                    bases = _read_base_names(events, file)
                    continue
                top_level_count += 1
            if kind is ScalarEvent:
                character_count += len(event.value)
                if event.anchor:
                    anchors[event.anchor] = 1, len(event.value), 0
            elif kind is SequenceStartEvent or kind is MappingStartEvent:
                open_collections.append((event.anchor, value_count - 1, character_count, max_depth))
                max_depth = len(open_collections)
            elif kind is AliasEvent:
                alias_values, alias_characters, alias_depth = anchors.get(event.anchor, (1, 0, 0))
                value_count, character_count = value_count + alias_values - 1, character_count + alias_characters
                max_depth = max(max_depth, len(open_collections) + alias_depth)
            elif open_collections:
                anchor, values_before, characters_before, depth_before = open_collections.pop()
                if anchor:
                    anchors[anchor] = (
                        value_count - values_before,
                        character_count - characters_before,
                        max_depth - len(open_collections),
                    )
                max_depth = max(max_depth, depth_before)
            if value_count > MAX_VALUES or character_count > MAX_CHARACTERS or max_depth > MAX_DEPTH:
                raise _make_limit_error(value_count, max_depth, event, file)
        self._value_count, self._character_count = value_count, character_count
        return bases


def _is_trivially_within_limits(text: str) -> bool:
    """Return True if `text` has no `extends` and no anchors, and cannot exceed `MAX_VALUES`.

    Each indicator character adds at most a key, a value, a start and an end. The tree builder checks the depth.
    """
    return "extends" not in text and "&" not in text and 4 * sum(map(text.count, ":,-?[{")) < MAX_VALUES - 8


def _make_limit_error(value_count: int, max_depth: int, event: Any, file: str) -> SpecError:
    if max_depth > MAX_DEPTH:
        excess = f"nests deeper than the limit of {MAX_DEPTH} levels"
    elif value_count > MAX_VALUES:
        excess = f"exceeds the limit of {MAX_VALUES:,} values"
    else:
        excess = f"exceeds the limit of {MAX_CHARACTERS >> 20} MiB of text"
    cause = "with this alias expanded, " if type(event) is AliasEvent else ""
    return SpecError("input-limit", f"{cause}the spec {excess}", get_event_location(event, file))


def make_file_limit_error(location: Location) -> SpecError:
    return SpecError("input-limit", f"`extends` exceeds the limit of {MAX_FILES} files", location)


def _read_base_names(events: EventStream, file: str) -> list[ScalarNode]:
    event = next(events)
    if type(event) is not SequenceStartEvent:
        return [_read_base_name(event, file)]
    names = []
    while type(event := next(events)) is not SequenceEndEvent:
        names.append(_read_base_name(event, file))
        if len(names) > MAX_FILES:
            raise make_file_limit_error(names[-1].location)
    return names


def _read_base_name(event: Any, file: str) -> ScalarNode:
    location = get_event_location(event, file)
    if type(event) is not ScalarEvent or not event.value or event.anchor:
        hint = "write it out here, with no anchor or alias" if getattr(event, "anchor", None) else ""
        raise SpecError("extends", "expected a bundled name or a relative path", location, help=hint)
    return ScalarNode(event.value, location, not event.style)
