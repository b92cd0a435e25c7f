"""Reads the `name: value` pairs with which scenarios and injections change inputs."""

from math import prod
from typing import NamedTuple

from safegen.diagnostics import Location, SpecError
from safegen.model.arithmetic import convert_to_unit
from safegen.model.ir import Expr, Type
from safegen.model.readers.field_scaling import RAW_SUFFIX, FieldConversion
from safegen.model.readers.records import list_entries
from safegen.model.readers.scope import CALIBRATED, CONSTANT, NameScope, require_in_range
from safegen.model.spec import ValueAssignment
from safegen.syntax.expressions import SyntaxTerm, parse_expression
from safegen.syntax.extends import is_bundled
from safegen.syntax.nodes import MappingEntry, ScalarNode, SequenceNode, YamlNode
from safegen.syntax.units import COUNT


class _SettingTarget(NamedTuple):
    """An input, or the subarray that a list of indices selects."""

    name: str
    type: Type
    first_index: int  # flat index
    is_whole_input: bool


class SettingReader:
    """Reads assignments to the inputs, driver reports and parameters that a test can set."""

    def __init__(self, scope: NameScope) -> None:
        self._scope = scope
        self.types: dict[str, Type] = {}
        self.conversions: dict[str, FieldConversion] = {}  # fields that are set through their raw number
        self._targets: dict[str, _SettingTarget] = {}

    def read_input_settings(self, node: YamlNode) -> tuple[ValueAssignment, ...]:
        return tuple(setting for entry in list_entries(node) for setting in self._read_input_setting(entry))

    def read_parameter_settings(self, node: YamlNode) -> tuple[ValueAssignment, ...]:
        settings = []
        for key, value in list_entries(node):
            type_ = self._scope.resolve_value(self._scope.find_symbol(key, "parameter"), key.location).type
            settings += self._broadcast_value(key.text, value, type_, 0, is_whole_input=True)
        return tuple(settings)

    def resolve_name(self, key: ScalarNode) -> str:
        name = self._scope.find_symbol(key, "input", "plant input", "monitor", "status flag")
        if name not in self.types:
            raise SpecError("type", f"the logic computes `{name}`, so a test cannot set it", key.location)
        return name

    def _read_input_setting(self, entry: MappingEntry) -> list[ValueAssignment]:
        input_name, bracket, indices = entry.key.text.partition("[")
        if conversion := self.conversions.get(input_name):
            key = entry.key._replace(text=input_name + RAW_SUFFIX + bracket + indices)
            entry = MappingEntry(key, conversion.round_to_raw(entry.value, self._scope))
        if entry.key.text not in self._targets:
            self._targets[entry.key.text] = self._resolve_target(entry.key)
        name, type_, first_index, is_whole_input = self._targets[entry.key.text]
        return self._broadcast_value(name, entry.value, type_, first_index, is_whole_input=is_whole_input)

    def _resolve_target(self, key: ScalarNode) -> _SettingTarget:
        term = parse_expression(key)
        indices: list[SyntaxTerm] = []
        while term.kind == "operator" and term.text == "index":
            term, index = term.args
            indices.insert(0, index)
        name = self.resolve_name(key._replace(text=term.text))
        type_, first_index = self.types[name], 0
        for index in indices:
            if not type_.shape:
                raise SpecError("type", f"`{name}` has no such element", index.location)
            position = convert_to_unit(self._scope.check_term(index, CONSTANT), COUNT, index.location)
            first_index += require_in_range(position, Type(0, type_.shape[0] - 1), index.location).type.low * prod(
                type_.shape[1:]
            )
            type_ = type_._replace(shape=type_.shape[1:])
        return _SettingTarget(name, type_, first_index, is_whole_input=not indices)

    def _broadcast_value(
        self, name: str, node: YamlNode, type_: Type, first_index: int, *, is_whole_input: bool
    ) -> list[ValueAssignment]:
        if isinstance(node, SequenceNode) and type_.shape:
            if len(node.items) != type_.shape[0]:
                raise SpecError("bad-value", f"expected {type_.shape[0]} values, or one for all", node.location)
            row_type = type_._replace(shape=type_.shape[1:])
            return [
                setting
                for position, item in enumerate(node.items)
                for setting in self._broadcast_value(
                    name, item, row_type, first_index + position * row_type.size, is_whole_input=False
                )
            ]
        value = self._scope.read_as_type(node, type_, CALIBRATED)
        if value.type.low == value.type.high:
            self._require_reachable(name, value, type_, node.location)
        return [
            ValueAssignment(
                name, value, None if is_whole_input else tuple(range(first_index, first_index + type_.size))
            )
        ]

    def _require_reachable(self, name: str, value: Expr, type_: Type, location: Location) -> None:
        """Check that `value` is in the range of `type_`. If a bundled spec injects a user's constant, report that."""
        if not type_.low <= value.type.low <= type_.high and is_bundled(location):
            for constant in value.list_names():
                if not is_bundled(limit_location := self._scope.symbols[constant].location):
                    message = f"`{name}` spans {type_.format_range()}, so it cannot reach this limit"
                    raise SpecError(
                        "out-of-range", message, limit_location, help="lower the limit, or widen the input's range"
                    )
        require_in_range(value, type_, location)
