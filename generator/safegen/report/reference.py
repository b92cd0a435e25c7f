"""Renders the reference page from the schema tables that validation uses."""

from typing import NamedTuple

from safegen.emit.render import render_template
from safegen.model.blocks import BLOCKS
from safegen.model.functions import FUNCTIONS, NAMING_FUNCTIONS
from safegen.model.schema import build_full_schema
from safegen.model.schema_types import EnumOf, ListOf, MapOf, RecordSchema, ValueKind
from safegen.report.json_schema import iterate_alternatives
from safegen.syntax.units import ALTERNATIVE_SPELLINGS, SYMBOLS, describe_dimension


class _KeyRow(NamedTuple):
    key: str
    kind: str
    required: bool
    doc: str


class _ReferenceSection(NamedTuple):
    key_paths: list[str]
    rows: list[_KeyRow]


def render_reference_page() -> str:
    sections: dict[str, _ReferenceSection] = {}
    _collect_sections(build_full_schema(), "", sections)
    families: dict[str, list[str]] = {}
    for symbol, (dimension, _) in SYMBOLS.items():
        if symbol:
            families.setdefault(describe_dimension(dimension).partition(" ")[2], []).append(symbol)
    functions = [*FUNCTIONS.values(), *(block.function for block in BLOCKS.values())]
    return render_template(
        "reference.md.j2",
        sections=sections,
        functions=[*((function.usage, function.doc) for function in functions), *NAMING_FUNCTIONS.values()],
        families=families,
        spellings=ALTERNATIVE_SPELLINGS,
    )


def _collect_sections(kind: ValueKind, key_path: str, sections: dict[str, _ReferenceSection]) -> None:
    for option in iterate_alternatives(kind):
        if isinstance(option, RecordSchema):
            rows = [_KeyRow(name, _describe_kind(key.kind), key.required, key.doc) for name, key in option.keys.items()]
            section = sections.setdefault(_format_heading(option), _ReferenceSection([], rows))
            section.key_paths.extend([key_path] if key_path else [])
            for name, key in option.keys.items():
                _collect_sections(key.kind, f"{key_path}.{name}".lstrip("."), sections)
        elif isinstance(option, MapOf):
            _collect_sections(option.item, f"{key_path}.NAME", sections)
        elif isinstance(option, ListOf):
            _collect_sections(option.item, f"{key_path}[]", sections)


def _format_heading(table: RecordSchema) -> str:
    return table.title[0].upper() + table.title[1:]


def _describe_kind(kind: ValueKind) -> str:
    if isinstance(kind, str):
        symbol = kind.removeprefix("measure").strip()
        return kind if symbol == kind else f"value, in whole `{symbol}`" if symbol else "whole number"
    if isinstance(kind, EnumOf):
        return ", ".join(f"`{option}`" for option in kind.options)
    if isinstance(kind, RecordSchema):
        return f"[{kind.title}](#{kind.title.lower().replace(' ', '-')})"
    if isinstance(kind, MapOf):
        return f"{{NAME: {_describe_kind(kind.item)}}}"
    if isinstance(kind, ListOf):
        return f"list of {_describe_kind(kind.item)}"
    return " or ".join(map(_describe_kind, kind.kinds))
