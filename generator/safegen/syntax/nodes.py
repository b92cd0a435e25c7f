"""A YAML document as untyped nodes. The schema, not YAML, determines the type of a scalar."""

from typing import NamedTuple

from safegen.diagnostics import Location

NULL_SPELLINGS = ("null", "Null", "NULL", "~")


class ScalarNode(NamedTuple):
    text: str
    location: Location
    is_plain: bool = True  # written without quotes

    @property
    def is_null(self) -> bool:
        return self.is_plain and self.text in NULL_SPELLINGS

    @property
    def is_blank(self) -> bool:
        return self.is_plain and not self.text

    def locate_span(self, start: int, end: int) -> Location:
        """Return the location of `text[start:end]`, or of the whole scalar if folding or escapes shift the offsets."""
        file, line, column, length = self.location
        quote_width = 0 if self.is_plain else 1
        if length != len(self.text) + 2 * quote_width:
            return self.location
        return Location(file, line, column + quote_width + start, max(end - start, 1))


class SequenceNode(NamedTuple):
    items: list[YamlNode]
    location: Location


class MappingEntry(NamedTuple):
    key: ScalarNode
    value: YamlNode


class MappingNode(NamedTuple):
    entries: dict[str, MappingEntry]
    location: Location
    removed_entries: tuple[MappingEntry, ...] = ()  # each inherited key that an overlay set to null, with that null

    def get(self, key: str) -> YamlNode | None:
        entry = self.entries.get(key)
        return entry.value if entry else None


type YamlNode = ScalarNode | SequenceNode | MappingNode
