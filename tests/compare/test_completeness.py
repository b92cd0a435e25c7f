"""Traverses specs along the schema: `diff` must report each edit, and no equivalent spelling."""

import copy
import json
import re
import shutil
from decimal import Decimal
from pathlib import Path
from random import Random
from unittest.mock import patch

import pytest

from safegen.compare import comparison
from safegen.compare.comparison import compare_specs
from safegen.compare.items import list_items
from safegen.compiler import CompilationResult
from safegen.model import schema
from safegen.model.readers.build import read_spec
from safegen.model.schema_types import AnyOf, EnumOf, ListOf, MapOf, RecordSchema
from safegen.syntax.extends import load_document
from safegen.syntax.nodes import MappingNode, SequenceNode
from support import HEATER, PACK, SHIPPED_SPECS

EVERYTHING = Path(__file__).with_name("everything.yaml")
LANGUAGE = schema.build_full_schema()
BATTERY_SECTIONS = ("cell", "pack", "foxbms")
NUMBER = re.compile(r"(?<![\w.])\d+(?:\.\d+)?(?![\w.])")
QUANTITY = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?) (ms|s|mV|V|mA|A|degC|%)(?![\w/])")
OTHER_UNITS = {"ms": ("s", -3), "s": ("ms", 3), "mV": ("V", -3), "V": ("mV", 3), "mA": ("A", -3), "A": ("mA", 3)}
OTHER_UNITS |= {"degC": ("ddegC", 1), "%": ("permille", 1)}
# These keys only bound a value or select the scale of a macro. The model does not store them.
CHECKED_ONLY = {("constant", "unit"), ("signal", "type"), ("signal", "range"), ("output", "type"), ("output", "range")}


def convert_to_builtins(node):
    if isinstance(node, MappingNode):
        return {key: convert_to_builtins(entry.value) for key, entry in node.entries.items()}
    return list(map(convert_to_builtins, node.items)) if isinstance(node, SequenceNode) else node.text or {}


def load_merged_tree(path, directory):
    """Return the spec at `path` with its bases merged, and copy its CSV files to `directory`."""
    for file in read_spec(path, []).files:
        if file.suffix == ".csv":
            shutil.copy(file, directory)
    return convert_to_builtins(load_document(path, []).root)


def read_valid_spec(path, tree=None):
    """Write `tree` to `path` if given, and read that file. Return None if the spec has an error."""
    if tree is not None:
        path.write_text(json.dumps(tree, ensure_ascii=False), encoding="utf-8")
    diagnostics = []
    spec = read_spec(path, diagnostics)
    return None if any(item.is_blocking for item in diagnostics) else CompilationResult(path, spec, [], [])


def compute_changes(old, new):
    return compare_specs(old, new, "old", "new").changes


def iterate_value_paths(value, kind=LANGUAGE, path=(), owner=None):
    """Yield the path of each value, with its schema kind and the (table, key) of the schema that contains it."""
    if isinstance(kind, AnyOf):
        matching_types = {dict: (RecordSchema, MapOf), list: ListOf, str: (str, EnumOf)}[type(value)]
        yield from iterate_value_paths(
            value,
            next(alternative for alternative in kind.kinds if isinstance(alternative, matching_types)),
            path,
            owner,
        )
        return
    yield path, kind, owner
    if isinstance(kind, RecordSchema):
        for key, part in value.items():
            yield from iterate_value_paths(part, kind.keys[key].kind, (*path, key), (kind.title, key))
    elif not isinstance(value, str):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield from iterate_value_paths(part, getattr(kind, "item", kind), (*path, key), owner)


def collect_schema_keys(kind):
    if isinstance(kind, RecordSchema):
        return {(kind.title, key) for key in kind.keys}.union(
            *(collect_schema_keys(key.kind) for key in kind.keys.values())
        )
    parts = kind.kinds if isinstance(kind, AnyOf) else [kind.item] if hasattr(kind, "item") else []
    return set().union(*map(collect_schema_keys, parts))


def get_subtree(tree, path):
    for key in path:
        tree = tree[key]
    return tree


def replace_value(tree, path, value):
    """Return a copy of `tree` with `value` at `path`. A `value` of None removes the entry."""
    tree = copy.deepcopy(tree)
    if value is None:
        del get_subtree(tree, path[:-1])[path[-1]]
    else:
        get_subtree(tree, path[:-1])[path[-1]] = value
    return tree


def iterate_replacements(text, kind):
    """Yield groups of replacements for `text`. Of each group, the first that gives a valid spec is compared."""
    if isinstance(kind, EnumOf):
        yield [option for option in kind.options if option != text]
    elif text in ("true", "false"):
        yield [{"true": "false", "false": "true"}[text]]
    elif text.startswith("0x"):
        yield [hex(int(text, 16) + 1)]
    elif kind == "unit":
        yield [f"0.5 {text}"]
    elif kind in ("name", "text"):
        yield [
            f"{text}x",
            "1.10",
            "01 03",
            "LOW",
            "SPARE",
            "ON",
            "R1",
            "R2",
            "dark",
            "key",
            "other.csv",
            "20 ms",
            "6 A",
        ]
    else:
        yield [f"not ({text})", f"2 * ({text})"] if not NUMBER.fullmatch(text.partition(" ")[0].lstrip("-")) else []
        for match in NUMBER.finditer(text):
            nearby_numbers = (Decimal(match[0]) + step for step in (1, -1, 10, -10, 2))
            yield [f"{text[: match.start()]}{number}{text[match.end() :]}" for number in nearby_numbers]


def edit_each_value(tree, directory, stride=1):
    """Change and remove each value in turn. Return the keys whose edits were reported, and the unreported edits."""
    original, value_paths = read_valid_spec(directory / "original.yaml", tree), list(iterate_value_paths(tree))
    (directory / "other.csv").write_text("1,10\n2,31\n")
    reported_keys, unreported_edits = set(), []
    original_items = list_items(original.spec)

    def is_reported(edited_result):
        """Lists the items of the original only once, which saves a fifth of the run time."""
        with patch.object(
            comparison, "list_items", lambda spec: original_items if spec is original.spec else list_items(spec)
        ):
            return bool(compute_changes(original, edited_result))

    for path, kind, owner in value_paths[1::stride]:
        value = get_subtree(tree, path)
        for candidates in [[None], *(iterate_replacements(value, kind) if isinstance(value, str) else ())]:
            edits = (
                (replacement, read_valid_spec(directory / "edited.yaml", replace_value(tree, path, replacement)))
                for replacement in candidates
                if replacement != value
            )
            replacement, edited_result = next((pair for pair in edits if pair[1]), (None, None))
            if edited_result and is_reported(edited_result):
                reported_keys |= {key for start, _, key in value_paths if path[: len(start)] == start}
            elif edited_result and owner not in CHECKED_ONLY:
                unreported_edits.append((path, replacement))
    return reported_keys, unreported_edits


def test_sampled_edits_are_reported(tmp_path):
    reported_keys, unreported_edits = edit_each_value(load_merged_tree(EVERYTHING, tmp_path), tmp_path, stride=29)
    assert unreported_edits == []
    assert len(reported_keys) > 15


@pytest.mark.slow
def test_every_edit_of_every_key_is_reported(tmp_path):
    reported_keys, unreported_edits = edit_each_value(load_merged_tree(EVERYTHING, tmp_path), tmp_path)
    # In this mode, profiles 1 and 11 give the same frames.
    assert unreported_edits == [(("messages", "guarded", "e2e", "profile"), "1")]
    battery_keys = set().union(
        *({("spec", key)} | collect_schema_keys(LANGUAGE.keys[key].kind) for key in BATTERY_SECTIONS)
    )
    assert collect_schema_keys(LANGUAGE) - battery_keys - reported_keys - CHECKED_ONLY == {
        ("spec", "safegen"),
        ("spec", "extends"),
    }


@pytest.mark.slow
def test_every_edit_of_cell_and_pack_is_reported(tmp_path, overlay):
    tables = "cell: {state_of_charge: [[3600 mV, 90 %], [2600 mV, 10 %]], state_of_energy: [[3 V, 80 %], [2 V, 5 %]]}"
    tree = load_merged_tree(overlay(PACK, tables), tmp_path)
    reported_keys, unreported_edits = edit_each_value(
        {key: tree[key] for key in ("safegen", "name", "tick", *BATTERY_SECTIONS)}, tmp_path
    )
    assert unreported_edits == []
    assert (
        set().union(*(collect_schema_keys(LANGUAGE.keys[key].kind) for key in BATTERY_SECTIONS)) - reported_keys
        == set()
    )


def respell_expression(text):
    def convert_unit(match):
        symbol, power = OTHER_UNITS[match[2]]
        return f"{Decimal(match[1]).scaleb(power):f}{symbol}"

    return re.sub(r" ([<>=!]=?|[-+*]) ", r"\1", QUANTITY.sub(convert_unit, text)).replace("(", "( ")


def shuffle_unordered_keys(value, random, key=None):
    if isinstance(value, list):
        items = [shuffle_unordered_keys(item, random) for item in value]
        is_set = key in ("from", "refines", "detected_by", "verifies", "serves", "allocated_to", "release")
        return items[::-1] if is_set else items
    if not isinstance(value, dict):
        return value
    keys = list(value)
    # The order of parameters defines the image, that of monitors defines the retained data, and an array element must
    # follow its array.
    if key not in ("parameters", "monitors") and not any("[" in name for name in keys):
        random.shuffle(keys)
    return {name: shuffle_unordered_keys(value[name], random, name) for name in keys}


@pytest.mark.parametrize(
    "source",
    [EVERYTHING, HEATER, PACK, *(pytest.param(path, marks=pytest.mark.slow) for path in SHIPPED_SPECS)],
    ids=lambda path: path.stem,
)
def test_equivalent_spelling_gives_no_difference(source, tmp_path):
    tree = load_merged_tree(source, tmp_path)
    for path, kind, owner in list(iterate_value_paths(tree)):
        if isinstance(value := get_subtree(tree, path), str):
            is_value = kind in ("value", "expression") or str(kind).startswith("measure") or owner[1] == "for_each"
            is_prose = owner[1] in ("description", "text", "reason")
            get_subtree(tree, path[:-1])[path[-1]] = (
                respell_expression(value) if is_value else value.replace(" ", "\n " if is_prose else " ")
            )
    tree = shuffle_unordered_keys(tree, Random(source.stem))
    base_sections = {key: tree.pop(key) for key in ("monitors", "requirements", "inputs")}
    (tmp_path / "base.yaml").write_text(
        json.dumps(base_sections, indent=1, ensure_ascii=False) + "\n# Moved.", encoding="utf-8"
    )
    rewritten_result = read_valid_spec(tmp_path / "rewritten.yaml", tree | {"extends": "base.yaml"})
    actual_changes = compute_changes(read_valid_spec(source), rewritten_result)
    assert [
        (item.section, item.name, item.key, item.old and item.old.text, item.new and item.new.text)
        for item in actual_changes
    ] == []
