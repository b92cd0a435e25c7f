"""Reads the `retained` section, and computes the keys that identify monitors in retained data."""

from binascii import crc32
from collections.abc import Iterable, Iterator
from itertools import chain

from safegen.diagnostics import Diagnostic, SpecError, format_suggestion
from safegen.model.readers.records import (
    RecordReader,
    list_entries,
    list_scalars,
    require_scalar_node,
    require_sequence,
)
from safegen.model.readers.scope import NameScope, parse_identifier
from safegen.model.spec import RetainedMigration, Spec
from safegen.syntax.nodes import ScalarNode, YamlNode

# Neither erased memory nor two flags of the positional format can equal one of these keys.
KEYS = range(0x0200, 0x7FFF)
MAX_ENTRIES = 4095


def _hash_name(name: str) -> int:
    return KEYS[crc32(name.encode()) % len(KEYS)]


def assign_monitor_keys(spec: Spec) -> dict[str, int]:
    """Return the unique key in retained data of each monitor and each former name.

    On a hash collision, a service latch keeps the key. Another monitor takes the next free key, and a former name gets
    none.
    """
    latches = sorted(name for name, item in spec.monitors.items() if item.latch == "service")
    other_monitors = sorted(spec.monitors.keys() - latches)
    names_by_key: dict[int, str] = {}
    for name in (*latches, *spec.retained.former_names, *other_monitors):
        names_by_key.setdefault(_hash_name(name), name)
    for name in sorted(spec.monitors.keys() - names_by_key.values()):
        start = KEYS.index(_hash_name(name))
        names_by_key[next(key for key in chain(KEYS[start:], KEYS) if key not in names_by_key)] = name
    return {name: key for key, name in names_by_key.items()}


def check_key_collisions(spec: Spec) -> Iterator[Diagnostic]:
    """Yield an error for each key collision between service latches, and for too many monitors.

    The key of a latch must depend only on its name, or another build would not find it.
    """
    names_by_key: dict[int, str] = {}
    for index, (name, monitor) in enumerate(spec.monitors.items()):
        if index == MAX_ENTRIES:
            message = f"retained data is limited to {MAX_ENTRIES} monitors"
            yield Diagnostic("out-of-range", message, monitor.key_locations.name)
        if monitor.latch == "service" and (colliding_name := names_by_key.setdefault(_hash_name(name), name)) != name:
            message = (
                f"`{name}` and `{colliding_name}` have the same key, so retained data cannot distinguish their latches"
            )
            yield Diagnostic("duplicate-name", message, monitor.key_locations.name, help="rename the newer one")


def hash_positional_layout(monitors: Iterable[str]) -> int:
    """Return the CRC-32 of the names `monitors`, which is all that identifies the layout of positional data."""
    return crc32(" ".join(monitors).encode())


def read_retained(record: RecordReader, scope: NameScope) -> RetainedMigration:
    monitors = [name for name, symbol in scope.symbols.items() if symbol.kind == "monitor"]
    former_names: dict[str, ScalarNode] = {}

    def declare_former_name(name: ScalarNode) -> str:
        if parse_identifier(name) in monitors:
            message = f"`{name.text}` is still a monitor, so its retained data stays with it"
            raise SpecError("duplicate-name", message, name.location)
        if name.text in former_names:
            raise SpecError("duplicate-name", f"`{name.text}` is already renamed or dropped", name.location)
        former_names[name.text] = name
        return name.text

    def read_renames(node: YamlNode) -> dict[str, str]:
        return {
            declare_former_name(old_name): scope.find_symbol(require_scalar_node(new_name), "monitor")
            for old_name, new_name in list_entries(node)
        }

    renames_by_name = record.read_optional("renamed", read_renames, {})
    dropped_names = record.read_optional(
        "dropped", lambda node: tuple(map(declare_former_name, list_scalars(node))), ()
    )
    known_names = [*monitors, *former_names]
    # After an error above, the names that were not read would be reported as unknown.
    earlier_builds = (
        ()
        if record.has_errors
        else record.read_optional("earlier", lambda node: _read_earlier_builds(node, monitors, known_names), ())
    )
    return RetainedMigration(renames_by_name, dropped_names, earlier_builds)


def _read_earlier_builds(node: YamlNode, monitors: list[str], known_names: list[str]) -> tuple[tuple[str, ...], ...]:
    layouts = {hash_positional_layout(monitors): tuple(monitors)}
    orders = []
    for item in require_sequence(node):
        order = _read_monitor_order(item, known_names)
        if layouts.setdefault(hash_positional_layout(order), order) != order:
            message = "this list has the same CRC-32 as another, so retained data cannot distinguish them"
            raise SpecError("duplicate-name", message, item.location, help="rename a monitor")
        orders.append(order)
    return tuple(dict.fromkeys(orders))


def _read_monitor_order(node: YamlNode, known_names: list[str]) -> tuple[str, ...]:
    if isinstance(node, ScalarNode):
        hint = "`earlier` holds one list for each earlier build, such as [[A, B], [A, B, C]]"
        raise SpecError("bad-value", f"expected a list of monitors, found `{node.text}`", node.location, help=hint)
    order: list[str] = []
    for name in list_scalars(node):
        if name.text in order:
            raise SpecError("duplicate-name", f"`{name.text}` occurs twice in this list", name.location)
        if name.text not in known_names:
            hint = format_suggestion(name.text, known_names) or "list it under `renamed` or `dropped`"
            raise SpecError("undefined-name", f"`{name.text}` is not a monitor of this spec", name.location, help=hint)
        order.append(name.text)
    return tuple(order)
