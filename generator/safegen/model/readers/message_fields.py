"""Reads a field of a CAN message. A received field becomes an input, and a sent one a signal."""

import re
from typing import NamedTuple

from safegen.diagnostics import SpecError
from safegen.model import schema
from safegen.model.frame_layout import BitField
from safegen.model.ir import INT32_MAX, INT64_MAX, Interval, Type
from safegen.model.readers.declarations import MAX_ELEMENTS, read_type
from safegen.model.readers.field_scaling import RAW_SUFFIX, FieldConversion, convert_keys_to_celsius, read_conversion
from safegen.model.readers.protection import LAST_BIT, read_field_byte_order
from safegen.model.readers.records import (
    RecordReader,
    list_entries,
    list_scalars,
    parse_integer,
    require_mapping,
    require_scalar_node,
)
from safegen.model.readers.scope import NameScope
from safegen.model.readers.signals import SignalDraft
from safegen.model.spec import Message, MessageField
from safegen.syntax.nodes import MappingEntry, ScalarNode, YamlNode

# In `CellVoltage_{000}`, the braces contain the number of the first array element, padded to the width of all numbers.
ELEMENT_NUMBER = re.compile(r"\{(\d+)\}")


class DeclaredField(NamedTuple):
    field: MessageField
    nominal: int
    drafts: list[SignalDraft]  # the value to send, and the physical value of a converted field
    conversion: FieldConversion | None  # of a converted field


def read_field(entry: MappingEntry, message: Message, scope: NameScope) -> DeclaredField:
    keys, is_in_kelvin = convert_keys_to_celsius(require_mapping(entry.value))
    record = RecordReader(keys, schema.MESSAGE_FIELD, scope.collector, entry.key.location)
    layouts = _read_layouts(record, message)
    conversion = read_conversion(record, scope)
    scaling = conversion.to_dbc_scaling(record.read_text("label"), is_in_kelvin)
    record.raise_if_failed()

    prefix, symbol_kind = f"{message.name}.", "input" if message.received else "signal"
    is_converted = conversion.offset_steps is None
    name = physical_name = scope.declare_symbol(entry.key, "signal" if is_converted else symbol_kind, "logic", prefix)
    if is_converted:
        name = scope.declare_symbol(entry.key._replace(text=entry.key.text + RAW_SUFFIX), symbol_kind, "logic", prefix)
        record = RecordReader(
            conversion.convert_keys_to_raw(keys, layouts[0], scope),
            schema.MESSAGE_FIELD,
            scope.collector,
            record.location,
        )
    offset = conversion.offset_steps or 0
    type_ = read_type(record, scope, _compute_bounds(layouts[0], offset, record), name)
    if type_.boolean and (layouts[0].width != 1 or layouts[0].signed):
        record.report_error(
            "message-layout", "a bool field is one unsigned bit", record.key_locations.get_location("bits")
        )
    pages = record.read_optional("page", lambda node: _read_pages(node, message), ())
    count = record.read_optional("count", lambda node: scope.read_constant(node, Type(1, MAX_ELEMENTS)), None)
    initial, nominal = (
        record.read_optional(key, lambda node: scope.read_constant(node, type_), type_.initial_value)
        for key in ("initial", "nominal")
    )
    for key in ("is",) if message.received else ("nominal", "initial"):
        record.reject_key(key, f"belongs to a field of a {'sent' if message.received else 'received'} message")
    source = None if message.received else record.read_required("is", require_scalar_node)
    record.raise_if_failed()

    if count or len(layouts) > 1:
        type_ = type_._replace(shape=(count or len(layouts) * max(len(pages), 1),))
        pages = _expand_array_pages(record, type_.size, len(layouts), pages)
    field = MessageField(
        name=name,
        type=type_,
        layouts=layouts,
        pages=pages,
        offset=offset,
        scaling=scaling,
        initial=initial,
        key_locations=record.key_locations,
        dbc_name=_read_dbc_name(record, entry.key.text, is_array=bool(type_.shape)),
        dbc_values=record.read_optional("dbc_values", read_dbc_values, {}),
        description=record.read_text("description"),
    )
    record.raise_if_failed()
    drafts = []
    if is_converted:
        location = (source or entry.key).location
        formula = source or ScalarNode(conversion.format_value_formula(name), location)
        drafts.append(SignalDraft(physical_name, "signal", (formula,), None, record.key_locations))
        source = source and ScalarNode(conversion.format_raw_formula(physical_name), location)
    drafts += [SignalDraft(name, "field", (source,), type_, record.key_locations)] if source else []
    return DeclaredField(field, nominal, drafts, conversion if is_converted else None)


def _read_layouts(record: RecordReader, message: Message) -> tuple[BitField, ...]:
    starts = record.read_optional("start", lambda node: parse_distinct_integers(node, LAST_BIT), (0,))
    width, order = record.read_integer("bits", 1, 64, 1), read_field_byte_order(record, message.byte_order)
    return tuple(BitField(start, width, order, record.read_flag("signed")) for start in starts)


def parse_distinct_integers(node: YamlNode, maximum: int) -> tuple[int, ...]:
    """Parse one integer, or a list of distinct integers, from 0 to `maximum`."""
    integers = tuple(parse_integer(item, 0, maximum) for item in list_scalars(node))
    if not integers or len(set(integers)) < len(integers):
        raise SpecError("bad-value", "expected a number, or a list of different numbers", node.location)
    return integers


def _compute_bounds(bits: BitField, offset: int, record: RecordReader) -> Interval:
    """Return the value range of a field. It is limited to 32 bits unless the width, `offset` or `range` needs more."""
    maximum = INT64_MAX if bits.width > 32 or offset or "range" in record else INT32_MAX
    low, high = (raw + offset for raw in (max(bits.raw_range[0], -maximum), min(bits.raw_range[1], maximum)))
    if abs(offset) > INT64_MAX // 2:
        raise SpecError(
            "overflow", "this offset has too many steps for 64 bits", record.key_locations.get_location("offset")
        )
    return max(low, -maximum), min(high, maximum)


def _read_pages(node: YamlNode, message: Message) -> tuple[int, ...]:
    if message.multiplexer is None:
        raise SpecError("conflicting-keys", "`page` needs a `multiplexer` in the message", node.location)
    return parse_distinct_integers(node, message.multiplexer.type.high)


def _expand_array_pages(
    record: RecordReader, count: int, elements_per_page: int, pages: tuple[int, ...]
) -> tuple[int, ...]:
    """Return the pages of an array of `count` elements. A single page in `pages` starts a consecutive sequence."""
    page_count = -(-count // elements_per_page)
    if len(pages) == 1:
        pages = tuple(range(pages[0], pages[0] + page_count))
    if count < elements_per_page or page_count != max(len(pages), 1):
        capacity_text = (
            f"{elements_per_page} on each of {len(pages)} pages" if pages else f"{elements_per_page} in each frame"
        )
        hint = "" if pages else "`page` spreads an array over the pages of a multiplexer"
        message = f"the array has {count} values, and `start` places {capacity_text}"
        raise SpecError("message-layout", message, record.key_locations.get_location("count"), help=hint)
    return pages


def _read_dbc_name(record: RecordReader, field_name: str, *, is_array: bool) -> str:
    name = record.read_text("dbc_name") or field_name + "_{0}" * is_array
    if len(ELEMENT_NUMBER.findall(name)) != is_array:
        message = "the name of an array, and no other, holds the first element's number in braces, as in `Cell_{01}`"
        record.report_error("bad-value", message, record.key_locations.get_location("dbc_name"))
    return name


def read_dbc_values(node: YamlNode) -> dict[int, str]:
    return {parse_integer(key, -(2**63), 2**64 - 1): require_scalar_node(text).text for key, text in list_entries(node)}
