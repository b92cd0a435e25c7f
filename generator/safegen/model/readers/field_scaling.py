"""Reads the scaling from the raw number of a message field to its physical value.

The logic represents a value as an integer count of steps from zero. With `unit: 0.5 V, offset: -10 V`, the value is the
raw number minus 20 steps. With `offset: -0.2 V`, the offset is not a multiple of the step. Such a field is *converted*:
the frame carries the plain number `<field>_raw`, and a signal with the field's name has the physical value.
"""

import re
from fractions import Fraction
from math import ceil, floor
from typing import NamedTuple

from safegen.diagnostics import SpecError
from safegen.model.frame_layout import BitField, DbcScaling
from safegen.model.readers.declarations import read_unit
from safegen.model.readers.records import RecordReader, require_scalar_node, require_sequence
from safegen.model.readers.scope import CONSTANT, NameScope
from safegen.syntax.nodes import MappingEntry, MappingNode, ScalarNode, SequenceNode, YamlNode
from safegen.syntax.quantities import Quantity, match_quantity, require_dimension
from safegen.syntax.units import Unit, format_exact_decimal

RAW_SUFFIX = "_raw"
ZERO_CELSIUS = Fraction("273.15")
_KELVIN_QUANTITY = re.compile(r"([-+.\d ]*)K")
_VALUE_KEYS = ("offset", "range", "nominal", "initial", "is", "names")


def convert_keys_to_celsius(keys: MappingNode) -> tuple[MappingNode, bool]:
    """Return `keys` with kelvins converted to degC, the only temperature scale, and True if the field was in K."""
    entries = dict(keys.entries)
    for name in ("unit", "resolution"):
        if isinstance(step := keys.get(name), ScalarNode) and (match := _KELVIN_QUANTITY.fullmatch(step.text)):
            entries[name] = MappingEntry(entries[name].key, step._replace(text=f"{match[1]}degC"))
            entries.setdefault("offset", MappingEntry(ScalarNode("offset", step.location), step._replace(text="0 K")))
    if entries == keys.entries:
        return keys, False
    entries |= {
        name: MappingEntry(key, _convert_node_to_celsius(value))
        for name, (key, value) in entries.items()
        if name in _VALUE_KEYS
    }
    return keys._replace(entries=entries), True


def _convert_node_to_celsius(node: YamlNode) -> YamlNode:
    if isinstance(node, SequenceNode):
        return node._replace(items=[_convert_node_to_celsius(item) for item in node.items])
    if isinstance(node, MappingNode):
        return node._replace(
            entries={
                name: MappingEntry(key, _convert_node_to_celsius(item)) for name, (key, item) in node.entries.items()
            }
        )
    if match := _KELVIN_QUANTITY.fullmatch(node.text):
        kelvin = match_quantity(match[1], node.location)
        return node._replace(text=f"{format_exact_decimal(kelvin.amount - ZERO_CELSIUS)} degC") if kelvin else node
    return node


def _read_amount(node: YamlNode, unit: Unit, scope: NameScope) -> Fraction:
    """Return the constant `node` in base units. It need not be a multiple of the step of `unit`."""
    quantity = match_quantity(require_scalar_node(node).text, node.location)
    if quantity is None:
        value = scope.read_expression(node, CONSTANT).type
        quantity = Quantity(value.low * value.unit.step, value.unit)
    require_dimension(quantity, unit, node.location)
    return quantity.amount


class FieldConversion(NamedTuple):
    unit: Unit
    factor: Fraction  # this and the offset are in base units
    offset: Fraction

    @property
    def offset_steps(self) -> int | None:
        """The offset in steps, or None if the field must be converted."""
        steps = self.offset / self.factor
        return int(steps) if self.factor > 0 and steps.denominator == 1 else None

    def to_dbc_scaling(self, label: str, is_in_kelvin: bool) -> DbcScaling:
        factor, offset = self.factor / self.unit.display_scale, self.offset / self.unit.display_scale
        if is_in_kelvin:
            return DbcScaling(factor, offset + ZERO_CELSIUS, "K")
        return DbcScaling(factor, offset, label or self.unit.display_symbol)

    def _format_magnitude(self, amount: Fraction) -> str:
        return f"{format_exact_decimal(abs(amount) / self.unit.display_scale)} {self.unit.display_symbol}".rstrip()

    def format_value_formula(self, raw: str) -> str:
        offset = f" {'-' if self.offset < 0 else '+'} {self._format_magnitude(self.offset)}" * bool(self.offset)
        return f"{'-' * (self.factor < 0)}{raw} * {self._format_magnitude(self.factor)}{offset}"

    def format_raw_formula(self, value: str) -> str:
        offset = f" {'+' if self.offset < 0 else '-'} {self._format_magnitude(self.offset)}" * bool(self.offset)
        return f"{'-' * (self.factor < 0)}({value}{offset}) / ({self._format_magnitude(self.factor)})"

    def _compute_raw(self, node: YamlNode, scope: NameScope) -> Fraction:
        return (_read_amount(node, self.unit, scope) - self.offset) / self.factor

    def round_to_raw(self, node: YamlNode, scope: NameScope) -> YamlNode:
        """Return the raw number that a sender transmits for the physical value `node`, or for each item of a list."""
        if isinstance(node, SequenceNode):
            return node._replace(items=[self.round_to_raw(item, scope) for item in node.items])
        return ScalarNode(str(round(self._compute_raw(node, scope))), node.location)

    def convert_keys_to_raw(self, keys: MappingNode, bits: BitField, scope: NameScope) -> MappingNode:
        """Convert the `keys` of a converted field to the keys of its raw number."""
        entries = {name: entry for name, entry in keys.entries.items() if name not in ("unit", "resolution")}
        for name in {"nominal", "initial"} & entries.keys():
            entries[name] = MappingEntry(entries[name].key, self.round_to_raw(entries[name].value, scope))
        if (node := keys.get("range")) and len(bound_nodes := require_sequence(node)) == 2:
            low, high = (
                self._compute_raw(bound_node, scope)
                for bound_node in (bound_nodes if self.factor > 0 else bound_nodes[::-1])
            )
            if not bits.raw_range[0] <= ceil(low) <= floor(high) <= bits.raw_range[1]:
                first_value, last_value = (
                    self.unit.format_amount(raw * self.factor + self.offset) for raw in bits.raw_range
                )
                message = f"this range is empty, or exceeds the range of the bits: {first_value} to {last_value}"
                raise SpecError("out-of-range", message, node.location)
            raw_nodes: list[YamlNode] = [ScalarNode(str(raw), node.location) for raw in (ceil(low), floor(high))]
            entries["range"] = MappingEntry(entries["range"].key, SequenceNode(raw_nodes, node.location))
        return keys._replace(entries=entries)


def read_conversion(record: RecordReader, scope: NameScope) -> FieldConversion:
    if record.read_choice("type") == "bool":
        for key in ("offset", "negated", "label"):
            record.reject_key(key, "does not apply to a bool")
    unit = read_unit(record)
    if unit.symbol:
        record.reject_key("label", "names a unit that the language lacks, so it conflicts with `unit`")
    offset = record.read_optional("offset", lambda node: _read_amount(node, unit, scope), Fraction(0))
    return FieldConversion(unit, -unit.step if record.read_flag("negated") else unit.step, offset)
