"""Declares the values of `cell` and `pack` as constants, and reads their other keys and `foxbms` into a `Battery`."""

from fractions import Fraction
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import override

from safegen.diagnostics import Diagnostic, SpecError
from safegen.foxbms.model.battery import (
    FOXBMS_VERSIONS,
    ID_PREFIX,
    STOCK_MACHINE,
    Battery,
    CellTable,
    ModelEdit,
    get_bundled_spec_path,
)
from safegen.foxbms.model.predicates import build_firmware_functions
from safegen.foxbms.model.schema import CELL, FOXBMS, PACK
from safegen.model.hooks import Extension, Plugin
from safegen.model.ir import INT32_MAX, Expr, Type, make_reference
from safegen.model.readers.hooks import ReaderHooks
from safegen.model.readers.records import RecordReader, parse_choice, require_scalar_node, require_sequence
from safegen.model.readers.scope import CONSTANT, NameScope
from safegen.model.schema_types import RecordSchema
from safegen.model.spec import KeyLocations
from safegen.syntax.nodes import MappingEntry, ScalarNode, YamlNode
from safegen.syntax.units import get_unit
lazy from safegen.foxbms.model.stock_edits import find_edits
lazy from safegen.model.readers.csv_tables import read_columns

_INT16_MAX = 2**15 - 1
# The ranges of the firmware's variables, by unit.
_BOUNDS = frozendict(
    {"": (1, 255), "mV": (0, _INT16_MAX), "ddegC": (-_INT16_MAX, _INT16_MAX), "ms": (0, INT32_MAX // 2)}
)
_MAY_BE_ZERO = ("pack.contactors_outside_strings", "pack.current_sensor_voltages", "pack.gpas_per_module")


class BatteryReaderHooks(ReaderHooks):
    def __init__(self, plugin: Plugin, root: RecordReader, scope: NameScope) -> None:
        self._plugin = plugin
        self.root = root
        self.scope = scope
        self._sections: dict[str, RecordReader] = {}

    @override
    def filter_monitors(self, monitors: list[MappingEntry]) -> list[MappingEntry]:
        """Reject names with the prefix `DIAG_ID_`: they would add a second monitor, and leave the intended one
        unchanged.
        """
        if "foxbms" not in self.root:
            return monitors
        collector = self.scope.collector
        for name in (key for key, _ in monitors if key.text.startswith(ID_PREFIX)):
            message = f"a monitor's name is its foxBMS ID without `{ID_PREFIX}`"
            hint = f"drop the prefix: `{name.text.removeprefix(ID_PREFIX)}`"
            collector.diagnostics.append(Diagnostic("bad-name", message, name.location, help=hint))
            collector.failed_items |= {name.text, name.text.removeprefix(ID_PREFIX)}
        return [entry for entry in monitors if not entry.key.text.startswith(ID_PREFIX)]

    @override
    def declare_symbols(self) -> None:
        root, scope = self.root, self.scope
        for name, table in (("cell", CELL), ("pack", PACK)):
            if name in root and (
                record := scope.collector.try_build(name, _declare_constants, root.get_node(name), table, name, scope)
            ):
                self._sections[name] = record
        if "foxbms" in root:
            scope.functions |= build_firmware_functions(scope)

    @override
    def build_extension(self, files: list[Path]) -> Extension | None:
        battery = _read_battery(self.root, self._sections, self.scope, files)
        return None if battery is None else Extension(self._plugin, battery)


def _declare_constants(node: YamlNode, table: RecordSchema, path: str, scope: NameScope) -> RecordReader:
    record = RecordReader(node, table, scope.collector)
    for name, key in table.keys.items():
        full_name = f"{path}.{name}"
        # Do not fall back to the inherited value of a misspelt key: the rules would report false errors on it.
        if name not in record or name in record.misspelled_keys:
            if key.required or name in record.misspelled_keys:
                scope.collector.failed_items.add(full_name)
        elif isinstance(key.kind, RecordSchema):
            scope.collector.try_build(full_name, _declare_constants, record.get_node(name), key.kind, full_name, scope)
        elif isinstance(key.kind, str):
            scope.declare_symbol(ScalarNode(name, record.get_node(name).location), "constant", "constant", f"{path}.")
            scope.pending_constants[full_name] = partial(
                _read_constant, full_name, record.get_node(name), key.kind, scope
            )
    return record


def _read_constant(name: str, node: YamlNode, kind: str, scope: NameScope) -> Expr:
    if kind == "flag":
        return make_reference(name, scope.read_condition(node, CONSTANT).type)
    symbol = kind.removeprefix("measure").strip()
    low, high = _BOUNDS.get(symbol, (1, INT32_MAX))
    bounds = Type(0 if name in _MAY_BE_ZERO else low, high, get_unit(symbol))
    raw = scope.read_constant(node, bounds)
    return make_reference(name, bounds._replace(low=raw, high=raw))


def _read_battery(
    root: RecordReader, sections: dict[str, RecordReader], scope: NameScope, files: list[Path]
) -> Battery | None:
    if not sections and "foxbms" not in root:
        return None
    chemistry, tables, key_locations = None, {}, dict(root.key_locations.values)
    if cell := sections.get("cell"):
        if name := cell.read_choice("chemistry"):
            chemistry = ScalarNode(name, cell.get_node("chemistry").location)
        for key in ("state_of_charge", "state_of_energy"):
            if table := cell.read_optional(key, lambda node: _read_cell_table(node, scope, files), None):
                tables[key], key_locations[f"cell.{key}"] = table, cell.key_locations.get_location(key)
    version = root.read_optional("foxbms", lambda node: _read_foxbms_version(node, scope), "")
    return Battery(
        chemistry,
        tables,
        version,
        KeyLocations(root.key_locations.get_location("foxbms"), key_locations),
        _find_model_edits(root, version),
    )


def _find_model_edits(root: RecordReader, version: str) -> tuple[ModelEdit, ...]:
    if not version or all(name.text != STOCK_MACHINE for name, _ in root.read_entries("machines")):
        return ()
    return find_edits(root, get_bundled_spec_path(version), STOCK_MACHINE)


def _read_foxbms_version(node: YamlNode, scope: NameScope) -> str:
    return RecordReader(node, FOXBMS, scope.collector).read_required(
        "version", lambda node: parse_choice(node, FOXBMS_VERSIONS)
    )


def _read_cell_table(node: YamlNode, scope: NameScope, files: list[Path]) -> CellTable:
    voltage, percent = (
        Type(0, _INT16_MAX, get_unit("mV")),
        Type(0, 10**6, get_unit("%")._replace(step=Fraction(1, 10**6))),
    )
    pairs: list[list[YamlNode]]
    if isinstance(node, ScalarNode):
        units = [voltage.unit, percent.unit]
        pairs = [
            list(row) for row in read_columns(require_scalar_node(node), units, files, scope.collector.diagnostics)
        ]
    else:
        pairs = [require_sequence(item) for item in require_sequence(node)]
    if len(pairs) < 2 or any(len(pair) != 2 for pair in pairs):
        raise SpecError("bad-value", "expected two or more pairs such as [3300 mV, 50 %]", node.location)
    rows = [
        (
            (scope.read_constant(voltage_node, voltage), Fraction(scope.read_constant(percent_node, percent), 10**4)),
            voltage_node.location,
        )
        for voltage_node, percent_node in pairs
    ]
    if rows[0][0][1] < rows[-1][0][1]:
        rows.reverse()
    for (upper_point, _), (lower_point, location) in pairwise(rows):
        if lower_point[0] > upper_point[0] or lower_point[1] >= upper_point[1]:
            raise SpecError("axis-order", "voltage and percentage must rise together", location)
    return CellTable(tuple(point for point, _ in rows), tuple(location for _, location in rows))
