"""Reads mappings against the schema, and reports each error once."""

from collections.abc import Callable, Iterator

from safegen.diagnostics import (
    AlreadyReportedError,
    Diagnostic,
    Location,
    SpecError,
    find_closest_match,
    format_suggestion,
)
from safegen.model.schema_types import EnumOf, RecordSchema
from safegen.model.spec import KeyLocations
from safegen.syntax.nodes import MappingEntry, MappingNode, ScalarNode, SequenceNode, YamlNode
from safegen.syntax.quantities import parse_quantity, to_raw
from safegen.syntax.units import COUNT

_BOOLEANS = frozendict({"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False})


class DiagnosticCollector:
    def __init__(self, diagnostics: list[Diagnostic]) -> None:
        self.diagnostics = diagnostics
        self.failed_items: set[str] = set()
        self.cycles: list[Diagnostic] = []  # those found before reading stopped; see `cycles.py`

    def try_build[T](self, name: str, build: Callable[..., T], *args: object) -> T | None:
        """Return `build(*args)`. On an error, report it, mark the item `name` as failed, and return None."""
        try:
            return build(*args)
        except SpecError as error:
            self.diagnostics.append(error.diagnostic)
        except AlreadyReportedError:
            pass
        self.failed_items.add(name)
        return None

    def collect_items[T](self, entries: list[MappingEntry], build: Callable[[MappingEntry], T]) -> dict[str, T]:
        results = ((entry.key.text, self.try_build(entry.key.text, build, entry)) for entry in entries)
        return {name: item for name, item in results if item is not None}

    def has_failed(self, name: str) -> bool:
        """Return True if the item `name` has failed. `a.b` has failed if `a` has."""
        if not self.failed_items:
            return False
        parts = name.split(".")
        return any(".".join(parts[:count]) in self.failed_items for count in range(1, len(parts) + 1))


def _describe_node(node: YamlNode) -> str:
    if isinstance(node, ScalarNode):
        return f"`{node.text}`" if node.text else "nothing"
    return "a list" if isinstance(node, SequenceNode) else "a mapping"


def require_scalar_node(node: YamlNode) -> ScalarNode:
    if not isinstance(node, ScalarNode) or (not node.text and node.is_plain):
        raise SpecError("bad-value", f"expected a single value, found {_describe_node(node)}", node.location)
    return node


def _parse_text(node: YamlNode) -> str:
    return require_scalar_node(node).text


def require_sequence(node: YamlNode) -> list[YamlNode]:
    if not isinstance(node, SequenceNode):
        raise SpecError("bad-value", f"expected a list, found {_describe_node(node)}", node.location)
    return node.items


def require_mapping(node: YamlNode) -> MappingNode:
    if isinstance(node, MappingNode):
        return node
    if isinstance(node, ScalarNode) and node.is_blank:
        return MappingNode({}, node.location)
    raise SpecError("bad-value", f"expected `key: value` pairs, found {_describe_node(node)}", node.location)


def list_entries(node: YamlNode) -> list[MappingEntry]:
    return list(require_mapping(node).entries.values())


def list_scalars(node: YamlNode) -> tuple[ScalarNode, ...]:
    """Parse a list of scalars, or one scalar as a list of one."""
    return tuple(map(require_scalar_node, node.items if isinstance(node, SequenceNode) else [node]))


def parse_flag(node: YamlNode) -> bool:
    text = require_scalar_node(node).text
    if text.lower() not in _BOOLEANS:
        raise SpecError("bad-value", f"expected true or false, found `{text}`", node.location)
    return _BOOLEANS[text.lower()]


def is_flag(node: YamlNode) -> bool:
    return isinstance(node, ScalarNode) and node.text.lower() in _BOOLEANS


def parse_integer(node: YamlNode, low: int, high: int) -> int:
    value = to_raw(parse_quantity(require_scalar_node(node).text, node.location), COUNT, node.location)
    if not low <= value <= high:
        raise SpecError("out-of-range", f"{value} lies outside {low} to {high}", node.location)
    return value


def parse_choice(node: YamlNode, options: tuple[str, ...]) -> str:
    text = require_scalar_node(node).text
    if text in options:
        return text
    for option in options:
        if option.casefold() == text.casefold():
            return option
    raise SpecError(
        "bad-value",
        f"`{text}` is not one of {', '.join(options)}",
        node.location,
        help=format_suggestion(text, options),
    )


def expand_shorthand(node: YamlNode, key: str) -> YamlNode:
    """Expand a scalar `node` to `{key: node}`. Return any other node unchanged."""
    if isinstance(node, ScalarNode) and not node.is_blank:
        return MappingNode({key: MappingEntry(ScalarNode(key, node.location), node)}, node.location)
    return node


class RecordReader:
    """Reads one mapping with fixed keys.

    An invalid value is reported immediately and replaced by its default, so that the other keys are still checked.
    `raise_if_failed` then discards the item.
    """

    def __init__(
        self, node: YamlNode, table: RecordSchema, collector: DiagnosticCollector, location: Location | None = None
    ) -> None:
        self._entries = require_mapping(node).entries
        self._table = table
        self._collector = collector
        self.location = location or node.location
        self.has_errors = False
        self.misspelled_keys: set[str | None] = set()
        for name in self._entries:
            if name not in table.keys:
                self._report_unknown_key(self._entries[name].key)
        for name in table.required:
            if name not in self._entries:
                self.report_missing_key(name)

    def _report_unknown_key(self, key: ScalarNode) -> None:
        suggestion = find_closest_match(key.text, self._table.keys)
        hint = f"did you mean `{suggestion}`?" if suggestion else f"the keys are {', '.join(self._table.keys)}"
        message = f"unknown key `{key.text}` in this {self._table.title}"
        self._collector.diagnostics.append(Diagnostic("unknown-key", message, key.location, help=hint))
        # No rule depends on a description, so the item can still be checked.
        if suggestion != "description":
            self.misspelled_keys.add(suggestion)
            self.has_errors = True

    def report_missing_key(self, name: str) -> None:
        if name not in self.misspelled_keys:
            self.report_error(
                "missing-key", f"this {self._table.title} needs `{name}`", self.location, self.get_key_doc(name)
            )

    def report_error(self, code: str, message: str, location: Location, help: str = "") -> None:
        self._collector.diagnostics.append(Diagnostic(code, message, location, help=help))
        self.has_errors = True

    def get_key_doc(self, name: str) -> str:
        return self._table.keys[name].doc

    def raise_if_failed(self) -> None:
        if self.has_errors:
            raise AlreadyReportedError

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def get_node(self, name: str) -> YamlNode:
        return self._entries[name].value

    @property
    def key_locations(self) -> KeyLocations:
        return KeyLocations(self.location, {name: entry.value.location for name, entry in self._entries.items()})

    def read_optional[T, D](self, name: str, convert: Callable[[YamlNode], T], default: D) -> T | D:
        entry = self._entries.get(name)
        if entry is None:
            return default
        try:
            return convert(entry.value)
        except SpecError as error:
            self._collector.diagnostics.append(error.diagnostic)
        except AlreadyReportedError:
            pass
        self.has_errors = True
        return default

    def read_required[T](self, name: str, convert: Callable[[YamlNode], T]) -> T:
        """Return the converted value of the key `name`. If it is missing or invalid, abort reading the item."""
        if name not in self._entries and not self._table.keys[name].required:
            self.report_missing_key(name)
        value = self.read_optional(name, convert, None)
        if value is None:
            raise AlreadyReportedError
        return value

    def reject_key(self, name: str, reason: str) -> None:
        if name in self._entries:
            self.report_error("conflicting-keys", f"`{name}` {reason}", self._entries[name].key.location)

    def read_text(self, name: str) -> str:
        return self.read_optional(name, _parse_text, "")

    def read_flag(self, name: str) -> bool:
        return self.read_optional(name, parse_flag, False)

    def read_names(self, name: str) -> tuple[ScalarNode, ...]:
        return self.read_optional(name, list_scalars, ())

    def read_entries(self, name: str) -> list[MappingEntry]:
        return self.read_optional(name, list_entries, [])

    def read_integer[D](self, name: str, low: int, high: int, default: D) -> int | D:
        return self.read_optional(name, lambda node: parse_integer(node, low, high), default)

    def read_choice(self, name: str, default: str = "") -> str:
        if name not in self._entries:
            return default
        kind = self._table.keys[name].kind
        assert isinstance(kind, EnumOf)
        return self.read_optional(name, lambda node: parse_choice(node, kind.options), default)
