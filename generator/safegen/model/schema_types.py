"""The types from which the schema of the language is built."""

from typing import NamedTuple


class EnumOf(NamedTuple):
    options: tuple[str, ...]


class MapOf(NamedTuple):
    """A mapping whose keys are user-defined names."""

    item: ValueKind


class ListOf(NamedTuple):
    item: ValueKind


class AnyOf(NamedTuple):
    kinds: tuple[ValueKind, ...]


class KeySchema(NamedTuple):
    kind: ValueKind
    doc: str
    required: bool = False


class RecordSchema:
    def __init__(self, title: str, keys: dict[str, KeySchema]) -> None:
        self.title = title
        self.keys = keys
        self.required = [name for name, key in keys.items() if key.required]


# A plain string is a kind of scalar: text, name, flag, integer, unit, expression, a `value` (a quantity or an
# expression of constants), or `measure <unit>` for a value that is stored in that unit.
type ValueKind = str | EnumOf | MapOf | ListOf | AnyOf | RecordSchema


def make_enum(*options: str) -> EnumOf:
    return EnumOf(options)


def allow_list(kind: ValueKind) -> AnyOf:
    return AnyOf((kind, ListOf(kind)))
