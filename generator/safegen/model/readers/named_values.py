"""Reads `names`, which assigns names to the values of an integer."""

from safegen.diagnostics import SpecError
from safegen.model.ir import NamedValues, Type, make_literal
from safegen.model.readers.records import list_entries, require_scalar_node
from safegen.model.readers.scope import NameScope, parse_identifier, require_in_range
from safegen.syntax.expressions import KEYWORDS
from safegen.syntax.nodes import ScalarNode, SequenceNode, YamlNode

MAX_NAMES = 1000


def read_named_values(node: YamlNode, owner: str, bounds: Type, scope: NameScope) -> NamedValues:
    """Read `[A, B]`, which is numbered from zero, or `{A: 1, B: 4}`."""
    if not 1 <= len(node.items if isinstance(node, SequenceNode) else list_entries(node)) <= MAX_NAMES:
        raise SpecError("out-of-range", f"`names` takes 1 to {MAX_NAMES} names", node.location)
    pairs: list[tuple[ScalarNode, int]]
    if isinstance(node, SequenceNode):
        pairs = [(require_scalar_node(item), raw) for raw, item in enumerate(node.items)]
    else:
        pairs = [(key, scope.read_constant(value, bounds)) for key, value in list_entries(node)]
    names: dict[int, str] = {}
    for key, raw in pairs:
        require_in_range(make_literal(raw, bounds.unit), bounds, key.location)
        if parse_identifier(key).lower() in KEYWORDS:
            raise SpecError("bad-name", f"`{key.text}` is a keyword of the expression language", key.location)
        if key.text in names.values():
            raise SpecError("duplicate-name", f"`{key.text}` is already a value of `{owner}`", key.location)
        if raw in names:
            message = f"`{key.text}` and `{names[raw]}` both name the value {bounds.format_raw(raw)}"
            raise SpecError("duplicate-name", message, key.location)
        names[raw] = key.text
    return NamedValues(owner, tuple((name, raw) for raw, name in sorted(names.items())))
