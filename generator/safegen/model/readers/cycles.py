"""Finds all dependency cycles within one tick, each with a location where `previous` would break it.

It analyzes the source of the expressions. The typed model omits the items of the first cycle, and thereby hides every
other cycle through those items.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from safegen.diagnostics import Diagnostic, Location, SpecError
from safegen.model.graph import find_cycle, iterate_components
from safegen.model.ir import TRIPPED
from safegen.syntax.expressions import COMPARISONS, SyntaxTerm, parse_expression
from safegen.syntax.nodes import MappingNode, ScalarNode, SequenceNode, YamlNode

MAX_CYCLES = 20
_MAX_LISTED_NAMES = 12
# Item kinds by the cost of reading them one tick late, cheapest first. Reading a fault late delays the reaction.
_KINDS_BY_DELAY_COST = ("output", "machine", "trip", "signal", "monitor")


class _NameReference(NamedTuple):
    name: str
    text: str  # as it is written, such as `control.ON`
    location: Location


def make_cycle_error(cycle: list[str], location: Location) -> Diagnostic:
    listed_names = cycle if len(cycle) <= _MAX_LISTED_NAMES else [*cycle[: _MAX_LISTED_NAMES - 2], "...", cycle[-1]]
    message = f"dependency cycle within one tick: {' -> '.join(listed_names)}"
    return Diagnostic("cycle", message, location, help="read one of them with previous(...)")


def find_all_cycles(root: MappingNode) -> list[Diagnostic]:
    logic, plant = _ReferenceGraph(root), _ReferenceGraph(root)
    declared_names = {name for section in ("constants", "inputs") for name, _ in _get_items(root, section)}
    for section, kind in (("signals", "signal"), ("outputs", "output")):
        for name, node in _get_items(root, section):
            # A duplicate name is reported separately, and refers to the first item.
            if name not in declared_names:
                logic.add_item(name, kind, node, *_get_values(node, "is", "default"))
    for message, node in _get_items(root, "messages"):
        for name, field in _get_items(node, "fields"):
            logic.add_item(f"{message}.{name}", "output", *_get_values(field, "is"))
    logic.add_item(TRIPPED, "trip")
    for name, node in _get_items(root, "monitors"):
        logic.add_item(name, "monitor", *_get_values(node, "when", "sampled_when", "clears_when"))
        if any(isinstance(item, ScalarNode) and item.text.lower() == "fatal" for item in _get_values(node, "severity")):
            logic.implicit_edges.setdefault(TRIPPED, []).append(name)
    for name, node in _get_items(root, "machines"):
        transitions = (
            transition
            for item in _get_values(node, "transitions")
            if isinstance(item, SequenceNode)
            for transition in item.items
        )
        logic.add_item(
            name,
            "machine",
            *(guard for transition in transitions for guard in _get_values(transition, "when", "after")),
        )
        for output, value in (pair for _, state in _get_items(node, "states") for pair in _get_items(state)):
            logic.add_item(output, "output", value)
            logic.implicit_edges[output] = [name]
    for name, node in (*_get_items(root, "plant", "signals"), *_get_items(root, "plant", "drives")):
        plant.add_item(name, "signal", node, *_get_values(node, "is"))
    return [*logic.iterate_cycles(), *plant.iterate_cycles()]


def _get_values(node: YamlNode, *keys: str) -> list[YamlNode]:
    return [node.entries[key].value for key in keys if isinstance(node, MappingNode) and key in node.entries]


def _get_items(node: YamlNode, *path: str) -> list[tuple[str, YamlNode]]:
    if path:
        return [item for child in _get_values(node, path[0]) for item in _get_items(child, *path[1:])]
    return [(name, entry.value) for name, entry in node.entries.items()] if isinstance(node, MappingNode) else []


def _iterate_named_values(root: MappingNode) -> Iterator[str]:
    items = [node for section in ("inputs", "signals", "outputs") for _, node in _get_items(root, section)]
    items += [node for _, node in _get_items(root, "calibration", "parameters")]
    items += [node for _, message in _get_items(root, "messages") for _, node in _get_items(message, "fields")]
    for names in (names for item in items for names in _get_values(item, "names")):
        yield from (name for name, _ in _get_items(names))
        yield from (
            (item.text for item in names.items if isinstance(item, ScalarNode))
            if isinstance(names, SequenceNode)
            else ()
        )


class _ReferenceGraph:
    def __init__(self, root: MappingNode) -> None:
        self.implicit_edges: dict[str, list[str]] = {}  # implicit dependencies, which `previous` cannot break
        self._kinds: dict[str, str] = {}
        self._reads: dict[str, list[_NameReference]] = {}
        self._named_values = set(_iterate_named_values(root))

    def add_item(self, name: str, kind: str, *sources: YamlNode) -> None:
        self._kinds.setdefault(name, kind)
        reads = self._reads.setdefault(name, [])
        for source in sources:
            # An error in an expression has already been reported.
            with suppress(SpecError):
                reads += (
                    self._iterate_undelayed_reads(parse_expression(source)) if isinstance(source, ScalarNode) else ()
                )

    def _iterate_undelayed_reads(
        self, term: SyntaxTerm, *, allows_named_value: bool = True
    ) -> Iterator[_NameReference]:
        if term.kind == "name" and not (allows_named_value and term.text in self._named_values):
            yield _NameReference(term.text, term.text, term.location)
        elif term.kind == "call" and term.text == "stored":
            yield _NameReference(term.args[0].text, f"stored({term.args[0].text})", term.location)
        elif not (term.kind == "call" and term.text == "previous"):
            for index, arg in enumerate(term.args):
                yield from self._iterate_undelayed_reads(
                    arg, allows_named_value=term.text in COMPARISONS or (term.text == "if" and index > 0)
                )

    def iterate_cycles(self) -> Iterator[Diagnostic]:
        """Yield a diagnostic for each cycle. One edge of each reported cycle is removed before the next search."""
        explicit_edges: dict[str, dict[str, list[_NameReference]]] = {name: {} for name in self._kinds}
        for name, reads in self._reads.items():
            for read in dict.fromkeys(reads):
                target = read.name if read.name in self._kinds else read.name.rpartition(".")[0]
                explicit_edges[name].setdefault(target, []).append(read)
        for cycle_number in range(1, MAX_CYCLES + 1):
            graph = {name: [*targets, *self.implicit_edges.get(name, ())] for name, targets in explicit_edges.items()}
            cycle = next(filter(None, (find_cycle(component, graph) for component in iterate_components(graph))), None)
            breakable_indices = (
                [index for index, name in enumerate(cycle[:-1]) if cycle[index + 1] in explicit_edges[name]]
                if cycle
                else []
            )
            if not cycle or not breakable_indices:
                return
            index = min(
                (self._compute_delay_cost(cycle[index], cycle[index + 1]), index) for index in breakable_indices
            )[1]
            first_read, *other_reads = explicit_edges[cycle[index]].pop(cycle[index + 1])
            hint = f"write previous({first_read.text}) here, to read the value of the last tick"
            yield make_cycle_error([*cycle[index:-1], *cycle[: index + 1]], first_read.location)._replace(
                help=hint + f"; the search for cycles stops at {MAX_CYCLES}" * (cycle_number == MAX_CYCLES),
                related=tuple((read.location, f"and previous({read.text}) here") for read in other_reads),
            )

    def _compute_delay_cost(self, reader: str, target: str) -> tuple[bool, int]:
        kind = self._kinds[target]
        is_reaction = self._kinds[reader] in ("machine", "output") and kind in ("trip", "monitor")
        return is_reaction, _KINDS_BY_DELAY_COST.index(kind)
