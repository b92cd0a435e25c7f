"""Parses YAML into nodes.

The tree is built from libyaml's events and not by `yaml.compose`, in order to detect duplicate keys and values that a
comma has split.
"""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any

from yaml import AliasEvent, MappingEndEvent, MappingStartEvent, ScalarEvent, SequenceEndEvent, StreamEndEvent

from safegen.diagnostics import Diagnostic, Location, SpecError
from safegen.syntax.events import MAX_DEPTH, QUOTING_HINT, EventStream, get_event_location, make_depth_error
from safegen.syntax.nodes import MappingEntry, MappingNode, ScalarNode, SequenceNode, YamlNode
from safegen.syntax.number_formats import reject_ambiguous_commas
from safegen.syntax.prescan import Prescanner
from safegen.syntax.source import read_text

# These tags are ignored, because the schema determines the types.
_IGNORED_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map")}
_COLON = re.compile(r"\s*:")


def read_yaml(path: Path, diagnostics: list[Diagnostic]) -> MappingNode:
    return parse_yaml(read_text(path, diagnostics), str(path), diagnostics)


def parse_yaml(text: str, file: str, diagnostics: list[Diagnostic]) -> MappingNode:
    return build_tree(Prescanner().scan_file(text, file).events, text, file, diagnostics)


def build_tree(events: EventStream, text: str, file: str, diagnostics: list[Diagnostic]) -> MappingNode:
    """Build the root mapping from the `events` of `text`, which must have passed the prescan."""
    root = _YamlTreeBuilder(events, text, file, diagnostics).build_document()
    if root is None or _is_blank(root):
        raise SpecError("syntax", "the file is empty", Location(file), help="`safegen init` writes a starter spec")
    if not isinstance(root, MappingNode):
        raise SpecError("syntax", "expected `key: value` lines at the top of the file", root.location)
    return root


class _YamlTreeBuilder:
    def __init__(self, events: EventStream, text: str, file: str, diagnostics: list[Diagnostic]) -> None:
        self._text = text
        self._file = file
        self._events = events
        self._diagnostics = diagnostics
        self._anchors: dict[str, YamlNode] = {}
        self._depth = 0

    def build_document(self) -> YamlNode | None:
        next(self._events)
        root = None
        while type(start := next(self._events)) is not StreamEndEvent:
            node = self._build_node(next(self._events))
            next(self._events)
            if not _is_blank(node):
                if root is not None:
                    raise SpecError(
                        "syntax", "a second YAML document starts here", get_event_location(start, self._file)
                    )
                root = node
        return root

    def _build_node(self, event: Any) -> YamlNode:
        location = get_event_location(event, self._file)
        kind = type(event)
        if kind is ScalarEvent and not (event.tag or event.anchor):
            return ScalarNode(event.value, location, not event.style)
        if kind is AliasEvent:
            if event.anchor not in self._anchors:
                raise SpecError("syntax", f"no anchor `&{event.anchor}` is complete before this alias", location)
            return self._anchors[event.anchor]
        if event.tag is not None and event.tag not in _IGNORED_TAGS:
            hint = "write `not` to negate, and `extends` to include a file"
            raise SpecError("syntax", f"the YAML tag `{event.tag}` has no meaning here", location, help=hint)
        node: YamlNode
        self._depth += 1
        if kind is ScalarEvent:
            node = ScalarNode(event.value, location, not event.style)
        elif self._depth > MAX_DEPTH:
            raise make_depth_error(location)
        elif kind is MappingStartEvent:
            node = self._build_mapping(location, in_braces=event.flow_style)
        else:
            node = self._build_sequence(location, in_brackets=event.flow_style)
        self._depth -= 1
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _build_sequence(self, location: Location, *, in_brackets: bool) -> SequenceNode:
        items = []
        while type(event := next(self._events)) is not SequenceEndEvent:
            items.append(self._build_node(event))
        if in_brackets:
            adjacent_items = [
                (left, right, gap == 1)
                for left, right in pairwise(items)
                if isinstance(left, ScalarNode)
                and isinstance(right, ScalarNode)
                and (gap := _measure_gap(left, right)) > 0
            ]
            reject_ambiguous_commas(adjacent_items)
            for left, _, _ in adjacent_items:
                _require_balanced_parentheses(left, "[...]")
        return SequenceNode(items, location)

    def _build_mapping(self, location: Location, *, in_braces: bool) -> MappingNode:
        entries: dict[str, MappingEntry] = {}
        merged_entries: dict[str, MappingEntry] = {}
        previous_entry: MappingEntry | None = None
        for event in self._events:
            if type(event) is MappingEndEvent:
                break
            key = self._build_node(event)
            value = self._build_node(next(self._events))
            if not isinstance(key, ScalarNode):
                raise SpecError("syntax", "a key must be plain text", key.location)
            if in_braces and _is_blank(value) and not _COLON.match(self._text, event.end_mark.index):
                if previous_entry and (rejoined_value := _rejoin_number(previous_entry.value, key)):
                    previous_entry = entries[previous_entry.key.text] = MappingEntry(previous_entry.key, rejoined_value)
                    continue
                _require_space_after_colon(key)
            previous_entry = MappingEntry(key, value)
            if key.text == "<<" and key.is_plain:
                _apply_merge_key(merged_entries, value)
            elif (first_entry := entries.setdefault(key.text, previous_entry)) is not previous_entry:
                self._diagnostics.append(_make_duplicate_key_error(key, first_entry.key))
        return MappingNode(merged_entries | entries if merged_entries else entries, location)


def _is_blank(node: YamlNode) -> bool:
    return isinstance(node, ScalarNode) and not node.text and node.is_plain


def _measure_gap(left: ScalarNode, right: ScalarNode) -> int:
    """Return the number of columns between two unquoted scalars on one line, or 0 for any other pair."""
    if not (left.is_plain and right.is_plain and left.location.line == right.location.line):
        return 0
    return right.location.column - left.location.column - left.location.length


def _apply_merge_key(merged_entries: dict[str, MappingEntry], value: YamlNode) -> None:
    for source in value.items if isinstance(value, SequenceNode) else [value]:
        if not isinstance(source, MappingNode):
            raise SpecError("syntax", "`<<` merges mappings only", source.location)
        for name, entry in source.entries.items():
            merged_entries.setdefault(name, entry)


def _make_duplicate_key_error(key: ScalarNode, first_key: ScalarNode) -> Diagnostic:
    return Diagnostic(
        "duplicate-key",
        f"`{key.text}` is given twice, on line {first_key.location.line} and on line {key.location.line}",
        key.location,
        related=((first_key.location, "first given here"),),
    )


def _rejoin_number(value: YamlNode, suffix: ScalarNode) -> ScalarNode | None:
    """Rejoin a number that YAML split at its decimal comma inside braces, into `value` and the key `suffix`.

    Return None if `value` is blank, null or not a scalar. Raise an error if the parts are not a number.
    """
    if not isinstance(value, ScalarNode) or value.is_blank or value.is_null:
        return None
    _require_balanced_parentheses(value, "{...}")
    if (
        _measure_gap(value, suffix) == 1
        and re.fullmatch("[0-9]{2}", value.text[-1:] + suffix.text[:1])
        and "," not in value.text
    ):
        length = value.location.length + 1 + suffix.location.length
        return ScalarNode(f"{value.text},{suffix.text}", value.location._replace(length=length))
    _require_space_after_colon(suffix)
    raise SpecError(
        "syntax",
        f"inside {{...}} the comma ends this value, and `{suffix.text}` is left without a key",
        value.location,
        help=f"write numbers with a decimal point; if the comma belongs to a text, {QUOTING_HINT}",
    )


def _require_balanced_parentheses(value: ScalarNode, brackets: str) -> None:
    if value.is_plain and "(" in value.text and value.text.count("(") > value.text.count(")"):
        raise SpecError("syntax", f"a comma ends this expression inside {brackets}", value.location, help=QUOTING_HINT)


def _require_space_after_colon(key: ScalarNode) -> None:
    if key.is_plain and (pair := re.fullmatch(r"(\w+):(\S.*)", key.text)):
        hint = f"write `{pair[1]}: {pair[2]}`"
        raise SpecError("syntax", "a space must follow the colon after a key", key.location, help=hint)
