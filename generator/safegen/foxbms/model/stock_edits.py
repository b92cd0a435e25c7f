"""Finds the changes to the bundled model in a spec whose `model_of` still names stock foxBMS."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

from safegen.foxbms.model.battery import ModelEdit
from safegen.model.readers.records import RecordReader
from safegen.syntax.extends import is_bundled, load_document
from safegen.syntax.nodes import MappingNode, ScalarNode, SequenceNode, YamlNode

# For each section, the item keys that users may change: those in the generated files, those that describe the hardware,
# and those without effect. Every other key describes the behaviour of the firmware's code.
_EDITABLE_KEYS = frozendict(
    {
        "constants": ("description", "assumed"),
        "inputs": ("description", "range", "nominal", "latency"),
        "signals": ("description",),
        "monitors": ("description", "events", "severity", "delay", "enabled", "callback", "inject", "dtc"),
        "machines": ("description", "notes"),
        "outputs": ("description", "actuation"),
        "safe_states": (),
    }
)
# The `period` of monitors with this prefix depends on the driver of the analogue front end.
_FRONT_END_PREFIX = "AFE_"
# This constant depends on the contactor table, which the user writes for the hardware.
_HARDWARE_CONSTANT = "precharge_has_feedback"


def find_edits(root: RecordReader, bundled_path: Path, machine: str) -> tuple[ModelEdit, ...]:
    """Return no edits if the spec changes the `model_of` of `machine`, because it then is not stock foxBMS."""
    stock_root = _load_stock_root(bundled_path)
    sections = {section: root.get_node(section) for section in _EDITABLE_KEYS if section in root}
    if _normalize_node(_get_model_of(sections["machines"], machine)) != _normalize_node(
        _get_model_of(stock_root.get("machines"), machine)
    ):
        return ()
    return tuple(
        edit
        for section, node in sections.items()
        for name, stock_item in _get_entries(stock_root.get(section)).items()
        # Other rules report a removed item.
        if isinstance(node, MappingNode) and (item := node.get(name))
        for edit in _find_item_edits(section, name, item, stock_item)
        if not is_bundled(edit.location)
    )


@cache
def _load_stock_root(bundled_path: Path) -> MappingNode:
    return load_document(bundled_path, []).root


def _get_model_of(machines: YamlNode | None, machine: str) -> YamlNode | None:
    return _get_entries(_get_entries(machines).get(machine)).get("model_of")


def _find_item_edits(section: str, name: str, item: YamlNode, stock_item: YamlNode) -> Iterator[ModelEdit]:
    editable_keys = [
        *_EDITABLE_KEYS[section],
        *["period"] * (section == "monitors" and name.startswith(_FRONT_END_PREFIX)),
    ]
    editable_keys += ["is"] * (name == _HARDWARE_CONSTANT)
    entries, stock_entries = _get_entries(item), _get_entries(stock_item)
    nulls = {key.text: null for key, null in item.removed_entries} if isinstance(item, MappingNode) else {}
    for key in stock_entries | entries:
        if key not in editable_keys and _normalize_node(entries.get(key)) != _normalize_node(stock_entries.get(key)):
            path = f"{section}.{name}.{key}".removesuffix(".is")
            value = entries.get(key) or nulls.get(key)
            yield ModelEdit(path, name, (value or item).location, _get_text(value), _get_text(stock_entries.get(key)))


def _get_entries(node: YamlNode | None) -> dict[str, YamlNode]:
    """Return the entries of a mapping. Any other node is shorthand for `{is: node}`."""
    if isinstance(node, MappingNode):
        return {key: entry.value for key, entry in node.entries.items()}
    return {"is": node} if node else {}


def _get_text(node: YamlNode | None) -> str:
    return " ".join(node.text.split()) if isinstance(node, ScalarNode) else ""


def _normalize_node(node: YamlNode | None) -> object:
    if isinstance(node, MappingNode):
        return {key: _normalize_node(value) for key, value in _get_entries(node).items()}
    return (
        [_normalize_node(item) for item in node.items]
        if isinstance(node, SequenceNode)
        else _get_text(node).replace(" ", "")
    )
