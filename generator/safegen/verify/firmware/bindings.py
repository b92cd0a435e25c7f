"""The `bind` section of fw.yaml: C expressions that replace an adapter."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from safegen.diagnostics import SpecError
from safegen.model.readers.records import DiagnosticCollector, RecordReader, list_entries, require_scalar_node
from safegen.model.schema_types import AnyOf, KeySchema, MapOf, RecordSchema
from safegen.syntax.nodes import MappingEntry, MappingNode, ScalarNode, YamlNode

CALL_KEYS = ("reset", "step", "main", "key_cycle", "service")
BINDING_SCOPE_TABLE = RecordSchema(
    "binding",
    {
        "stubs": KeySchema("text", "A file that is compiled at the end of the source."),
        "reset": KeySchema("text", "Statements that run at power-up."),
        "step": KeySchema("text", "Statements that run in every tick."),
        "main": KeySchema("text", "Statements that start in the first tick, and may wait."),
        "key_cycle": KeySchema("text", "Statements that run on a key cycle."),
        "service": KeySchema("text", "Statements that run on service."),
        "inputs": KeySchema(MapOf("text"), "For each input, a variable, or a statement that uses `value`."),
        "outputs": KeySchema(MapOf(AnyOf(("text", MapOf("text")))), "An expression, or a condition for each state."),
    },
)


class PortBinding(NamedTuple):
    name: ScalarNode
    code: ScalarNode
    state: ScalarNode | None = None  # of a machine; `code` is then the condition for this state


class BindingScope(NamedTuple):
    """The code that is compiled at the end of one source file, with access to its static variables and headers."""

    source: Path
    stubs: Path | None = None
    calls: tuple[PortBinding, ...] = ()
    inputs: tuple[PortBinding, ...] = ()
    outputs: tuple[PortBinding, ...] = ()


def read_binding_scope(
    entry: MappingEntry, source: Path, find_file: Callable[[ScalarNode], Path], diagnostics: DiagnosticCollector
) -> BindingScope:
    record = RecordReader(entry.value, BINDING_SCOPE_TABLE, diagnostics, entry.key.location)
    calls = (record.read_optional(name, _read_code, None) for name in CALL_KEYS)
    return BindingScope(
        source,
        record.read_optional("stubs", lambda node: find_file(require_scalar_node(node)), None),
        tuple(
            PortBinding(ScalarNode(name, code.location), code)
            for name, code in zip(CALL_KEYS, calls, strict=True)
            if code
        ),
        record.read_optional(
            "inputs", lambda node: tuple(PortBinding(key, _read_code(value)) for key, value in list_entries(node)), ()
        ),
        record.read_optional(
            "outputs", lambda node: tuple(item for entry in list_entries(node) for item in _read_output(entry)), ()
        ),
    )


def _read_output(entry: MappingEntry) -> list[PortBinding]:
    if isinstance(entry.value, MappingNode) and entry.value.entries:
        return [PortBinding(entry.key, _read_code(condition), state) for state, condition in list_entries(entry.value)]
    return [PortBinding(entry.key, _read_code(entry.value))]


def _read_code(node: YamlNode) -> ScalarNode:
    if not isinstance(node, ScalarNode) or not node.text.strip():
        help = "put it in quotes if it starts with one of ! & * [ {, or holds `: ` or ` #`"
        raise SpecError("bad-value", "expected C code", node.location, help=help)
    return node
