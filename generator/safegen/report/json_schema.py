"""The JSON Schema with which editors complete and validate a spec.

It validates keys and structure. It accepts any scalar as a value, because an editor parses `OFF`, `050` or `1.10` by
YAML's rules and not by safegen's. It accepts `null` anywhere, because that removes an inherited value.
"""

import re
from collections.abc import Iterator
from typing import Any

from safegen.model.schema import FORMAT_VERSION, STEP, build_full_schema
from safegen.model.schema_types import AnyOf, EnumOf, ListOf, MapOf, RecordSchema, ValueKind
from safegen.syntax.extends import list_bundled_names

type Json = dict[str, Any]

_SCALAR_TYPES = ["string", "number", "boolean"]
_MERGE_KEY = {"<<": {"doNotSuggest": True}}


def build_json_schema() -> Json:
    root = _build_kind_schema(build_full_schema())
    root["properties"]["safegen"] |= {"default": FORMAT_VERSION}
    root["properties"]["extends"] |= {"examples": list_bundled_names()}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "safegen spec",
        **root,
        "type": "object",
        # Required keys apply only to a complete spec: an overlay inherits keys, and a fragment or an unnamed base omits
        # them.
        "if": {"required": ["safegen", "name"], "not": {"required": ["extends"]}},
        "then": _build_required_keys_schema(build_full_schema()),
    }


def iterate_alternatives(kind: ValueKind) -> Iterator[ValueKind]:
    if isinstance(kind, AnyOf):
        for option in kind.kinds:
            yield from iterate_alternatives(option)
    else:
        yield kind


def _build_kind_schema(kind: ValueKind, *, with_variables: bool = False) -> Json:
    """Build one schema for all alternatives of `kind`, which differ in type. `anyOf` would make editor errors vague."""
    schema: Json = {"type": ["null"]}
    options = list(iterate_alternatives(kind))
    if items := [option.item for option in options if isinstance(option, ListOf)]:
        schema |= {"type": ["array", "null"], "items": _build_kind_schema(AnyOf(tuple(items)))}
    for option in options:
        if isinstance(option, RecordSchema):
            properties = {
                name: {
                    "description": key.doc,
                    **_build_kind_schema(key.kind, with_variables=option.title == STEP.title),
                }
                for name, key in option.keys.items()
            }
            schema |= {"properties": properties | _MERGE_KEY, "additionalProperties": False}
        elif isinstance(option, MapOf):
            schema |= {"properties": _MERGE_KEY, "additionalProperties": _build_kind_schema(option.item)}
        elif isinstance(option, EnumOf):
            values = [int(option_text) if option_text.isdecimal() else option_text for option_text in option.options]
            schema["anyOf"] = [{"enum": [*values, None]}, _build_case_insensitive_pattern(option, with_variables)]
        elif option == "flag":
            schema["examples"] = [True, False]
        if not isinstance(option, ListOf):
            schema["type"] = [
                *(["object"] if isinstance(option, RecordSchema | MapOf) else _SCALAR_TYPES),
                *schema["type"],
            ]
    return schema | {"type": list(dict.fromkeys(schema["type"]))}


def _build_case_insensitive_pattern(choice: EnumOf, with_variables: bool) -> Json:
    """Build a case-insensitive pattern for `choice`. JSON Schema patterns have no flag for that."""
    patterns = (
        re.sub(
            "[A-Za-z]",
            lambda letter: f"[{letter[0].upper()}{letter[0].lower()}]",
            re.sub(r"[().]", r"\\\g<0>", option_text),
        )
        for option_text in choice.options
    )
    return {"type": "string", "pattern": f"^({'|'.join(patterns)})$" + (r"|\$" if with_variables else "")}


def _build_required_keys_schema(kind: ValueKind) -> Json:
    """Build a schema that contains only the required keys of `kind`."""
    schema: Json = {}
    for option in iterate_alternatives(kind):
        if isinstance(option, RecordSchema):
            schema["required"] = [name for name, key in option.keys.items() if key.required]
            schema["properties"] = {
                name: nested_schema
                for name, key in option.keys.items()
                if (nested_schema := _build_required_keys_schema(key.kind))
            }
        elif isinstance(option, MapOf):
            schema["additionalProperties"] = _build_required_keys_schema(option.item)
        elif isinstance(option, ListOf):
            schema["items"] = _build_required_keys_schema(option.item)
    return {keyword: value for keyword, value in schema.items() if value}
