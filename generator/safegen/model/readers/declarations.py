"""Reads types, constants and inputs."""

from fractions import Fraction

from safegen.diagnostics import SpecError
from safegen.model import schema
from safegen.model.ir import BOOL, INT32_MAX, Expr, Interval, Shape, StorageType, Type, make_reference
from safegen.model.readers.named_values import read_named_values
from safegen.model.readers.records import (
    RecordReader,
    expand_shorthand,
    list_scalars,
    require_scalar_node,
    require_sequence,
)
from safegen.model.readers.scope import CONSTANT, NameScope, require_in_range
from safegen.model.spec import Input
from safegen.syntax.nodes import MappingEntry, YamlNode
from safegen.syntax.quantities import match_quantity, parse_quantity, parse_unit, require_dimension
from safegen.syntax.units import COUNT, Unit, choose_canonical_unit

MAX_ELEMENTS = 10_000
ANY_INT32 = Type(-INT32_MAX, INT32_MAX)
_SCALING_KEYS = ("unit", "resolution", "range")
STORAGES = frozendict(
    {"bool": StorageType("bool", 1, signed=False)}
    | {name: StorageType(name, int(name.split("int")[1]) // 8, signed=name[0] == "i") for name in schema.INTEGER_TYPES}
)


def compute_bit_range(bit_count: int, signed: bool) -> Interval:
    """Return the range of an integer of `bit_count` bits, limited to the 32-bit range of the logic."""
    low, high = (-(1 << bit_count - 1), (1 << bit_count - 1) - 1) if signed else (0, (1 << bit_count) - 1)
    return max(low, -INT32_MAX), min(high, INT32_MAX)


def _parse_step(node: YamlNode) -> Unit:
    text = require_scalar_node(node).text
    quantity = match_quantity(text, node.location)
    if quantity is None:
        return parse_unit(text, node.location)
    if quantity.amount <= 0:
        raise SpecError("out-of-range", "a step must be positive", node.location)
    return quantity.unit._replace(step=quantity.amount)


def read_unit(record: RecordReader) -> Unit:
    unit = record.read_required("unit", _parse_step) if "unit" in record else COUNT
    if "resolution" not in record:
        return unit
    resolution = record.read_required("resolution", _parse_step)
    if not resolution.symbol:
        return unit._replace(step=unit.step * resolution.step)
    if "unit" in record:
        node = require_scalar_node(record.get_node("resolution"))
        require_dimension(parse_quantity(node.text, node.location), unit, node.location)
    return resolution


def read_range(node: YamlNode, bounds: Type, scope: NameScope) -> Interval:
    bound_nodes = require_sequence(node)
    if len(bound_nodes) != 2:
        raise SpecError(
            "bad-value",
            f"a range has two values, and this has {len(bound_nodes)}",
            node.location,
            help="write [lowest, highest], with a point as the decimal mark",
        )
    low, high = (scope.read_constant(bound_node, bounds) for bound_node in bound_nodes)
    if low > high:
        raise SpecError(
            "out-of-range", f"the range {bounds.format_raw(low)} to {bounds.format_raw(high)} is empty", node.location
        )
    return low, high


def read_type(record: RecordReader, scope: NameScope, bounds: Interval | None = None, owner: str = "") -> Type:
    """Read the declared type of the item `owner`.

    The range is `range`, or else the span of `names`, the range of `type`, `bounds`, or the 32-bit range. `names` does
    not limit a value with a unit or in a frame, because it may name only a few of the values.
    """
    name = record.read_choice("type")
    record.raise_if_failed()
    if name == "bool":
        for key in ("unit", "resolution", "range", "names"):
            record.reject_key(key, "does not apply to a bool")
        return BOOL
    is_enumeration = bounds is None and not any(key in record for key in _SCALING_KEYS)
    if name:
        bounds = compute_bit_range(STORAGES[name].size * 8, STORAGES[name].signed)
    type_ = Type(*(bounds or ANY_INT32.interval), read_unit(record))
    if "range" in record:
        type_ = Type(*record.read_required("range", lambda node: read_range(node, type_, scope)), type_.unit)
    if "names" not in record:
        return type_
    named_values = record.read_required("names", lambda node: read_named_values(node, owner, type_, scope))
    raw_values = [raw for _, raw in named_values.values]
    return (
        Type(min(raw_values), max(raw_values), named_values=named_values)
        if is_enumeration
        else type_._replace(named_values=named_values)
    )


def read_constant(entry: MappingEntry, scope: NameScope, metadata: dict[str, tuple[str, bool]]) -> Expr:
    """Read a constant, and store its description and its `assumed` flag in `metadata`."""
    record = RecordReader(expand_shorthand(entry.value, "is"), schema.CONSTANT, scope.collector, entry.key.location)
    metadata[entry.key.text] = record.read_text("description"), record.read_flag("assumed")
    record.raise_if_failed()
    node = record.get_node("is")
    value = (
        scope.read_in_unit(node, read_unit(record), CONSTANT)
        if "unit" in record
        else scope.read_expression(node, CONSTANT)
    )
    if "unit" not in record and (quantity := match_quantity(require_scalar_node(node).text, node.location)):
        # `0.2 s` becomes 200 ms in C, not one step of 0.2 s.
        canonical_unit = choose_canonical_unit(*quantity)
        value = (
            scope.read_in_unit(node, canonical_unit, CONSTANT) if canonical_unit.step < quantity.unit.step else value
        )
    return make_reference(
        entry.key.text, require_in_range(value, ANY_INT32._replace(unit=value.type.unit), node.location).type
    )


def _read_shape(node: YamlNode, scope: NameScope) -> Shape:
    shape = tuple(scope.read_constant(length, Type(1, MAX_ELEMENTS)) for length in list_scalars(node))
    if not 1 <= len(shape) <= 2 or Type(0, 0, shape=shape).size > MAX_ELEMENTS:
        raise SpecError(
            "out-of-range", f"an array has one or two axes, and at most {MAX_ELEMENTS} values", node.location
        )
    return shape


def read_input(entry: MappingEntry, scope: NameScope, *, in_plant: bool = False) -> Input:
    record = RecordReader(entry.value, schema.INPUT, scope.collector, entry.key.location)
    type_ = read_type(record, scope, owner=entry.key.text)
    if "type" not in record and "range" not in record and ("names" not in record or type_.unit != COUNT):
        record.report_missing_key("range")
    if in_plant:
        for key in ("normal", "period", "latency"):
            record.reject_key(key, "does not apply to an input of the plant")
    nominal_value = record.read_optional("nominal", lambda node: scope.read_constant(node, type_), type_.initial_value)
    normal_range = record.read_optional("normal", lambda node: read_range(node, type_, scope), type_.interval)
    if not record.has_errors and not normal_range[0] <= nominal_value <= normal_range[1]:
        record.report_error(
            "out-of-range", "the nominal value lies outside `normal`", record.key_locations.get_location("nominal")
        )
    input_item = Input(
        name=entry.key.text,
        type=type_._replace(shape=record.read_optional("count", lambda node: _read_shape(node, scope), ())),
        kind="plant" if in_plant else "plain",
        nominal=nominal_value,
        normal=normal_range,
        period_ms=record.read_optional("period", scope.read_period, scope.tick_ms),
        key_locations=record.key_locations,
        latency_ms=record.read_optional("latency", scope.read_constant_duration, 0),
        description=record.read_text("description"),
    )
    record.raise_if_failed()
    scope.values[input_item.name] = make_reference(input_item.name, input_item.type)
    return input_item


def read_time_budget(node: YamlNode, scope: NameScope) -> Fraction:
    """Read a time budget. It is not emitted as C, so it may have any size and a fractional part."""
    microsecond = parse_unit("us", node.location)
    time = scope.read_in_unit(node, microsecond, CONSTANT).type.low
    if time <= 0:
        raise SpecError("out-of-range", "this time must be positive", node.location)
    return Fraction(time, 1000)
