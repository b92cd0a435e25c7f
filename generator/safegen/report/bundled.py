"""Hints for locations in the bundled specs, which users override instead of editing."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

from safegen.diagnostics import Location
from safegen.syntax.nodes import MappingNode, SequenceNode, YamlNode
from safegen.syntax.reader import read_yaml


def format_override_hint(location: Location) -> str:
    """Return a hint with the key that overrides the value at `location`, unless an alias gives it several keys."""
    paths = set(_find_key_paths(_read_cached_yaml(location.file), location, ()))
    key_description = f"`{'.'.join(paths.pop())}`" if len(paths) == 1 else "it"
    return f"this comes from a bundled spec; to change it, set {key_description} in your own"


@cache
def _read_cached_yaml(file: str) -> MappingNode:
    return read_yaml(Path(file), [])


def _find_key_paths(mapping: MappingNode, location: Location, path: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    for key, value in mapping.entries.values():
        if _contains_location(key, location) or _contains_location(value, location):
            yield (*path, key.text)
        elif isinstance(value, MappingNode):
            yield from _find_key_paths(value, location, (*path, key.text))


def _contains_location(node: YamlNode, location: Location) -> bool:
    """Return True if `node` contains `location`. A list is overridden as a whole, so it contains its descendants."""
    if isinstance(node, MappingNode):
        return False
    if isinstance(node, SequenceNode):
        parts = (part for item in node.items for part in _flatten_mapping(item))
        return any(_contains_location(part, location) for part in parts)
    _, line, column, length = node.location
    return line == location.line and column <= location.column < column + length


def _flatten_mapping(node: YamlNode) -> list[YamlNode]:
    if isinstance(node, MappingNode):
        return [part for key, value in node.entries.values() for part in (key, *_flatten_mapping(value))]
    return [node]
