"""Reads CAN messages."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from safegen.diagnostics import AlreadyReportedError, Location, SpecError
from safegen.model import schema
from safegen.model.frame_layout import CLASSIC_LENGTH, FD_LENGTHS, BitField, ByteOrder, FieldSlot, Multiplexer
from safegen.model.ir import BOOL, make_literal, make_reference
from safegen.model.readers.calibration import read_byte_order
from safegen.model.readers.declarations import read_type
from safegen.model.readers.message_fields import DeclaredField, parse_distinct_integers, read_dbc_values, read_field
from safegen.model.readers.protection import LAST_BIT, read_field_byte_order, read_protection
from safegen.model.readers.records import RecordReader
from safegen.model.readers.scope import NameScope
from safegen.model.spec import Input, KeyLocations, Message
from safegen.syntax.nodes import MappingEntry, ScalarNode, YamlNode

# True in the tick in which a frame arrived, passed all checks, or failed a check.
STATUS_NAMES = ("arrived", "accepted", "rejected")
# The page of the last frame that was accepted.
PAGE = "page"
MAX_MULTIPLEXER_BITS = 31
# The faults of the test bench's sender, each with a predicate for the messages that it applies to.
_FAULTS: frozendict[str, Callable[[Message], object]] = frozendict(
    {
        "silent": lambda _: True,
        "truncated": lambda message: message.length,
        "bad_crc": lambda message: message.checksum,
        "frozen_counter": lambda message: message.counter,
        "skipping_counter": lambda message: message.counter,
        "frozen_page": lambda message: message.multiplexer,
        "repeating": lambda message: message.on_change,
    }
)
# The built-in member names of a message, besides its fields.
BUILTIN_MEMBER_NAMES = ("can_id", *STATUS_NAMES, PAGE, *_FAULTS)


class DeclaredMessage(NamedTuple):
    message: Message
    inputs: list[Input]
    fields: list[DeclaredField]


def list_fault_names(message: Message) -> list[str]:
    """Return the faults that the test bench's sender can inject into `message`."""
    return [name for name, applies in _FAULTS.items() if applies(message)]


def read_message(entry: MappingEntry, scope: NameScope) -> DeclaredMessage:
    record = RecordReader(entry.value, schema.MESSAGE, scope.collector, entry.key.location)
    name, extended, order = entry.key.text, record.read_flag("extended"), read_byte_order(record)
    length = record.read_integer("length", 0, FD_LENGTHS[-1], CLASSIC_LENGTH)
    checksum, counter = read_protection(record, length, order, scope.collector)
    message = Message(
        name=name,
        id=record.read_integer("id", 0, 2 ** (29 if extended else 11) - 1, 0),
        extended=extended,
        received=record.read_choice("direction") == "receive",
        length=length,
        period_ms=record.read_optional("period", scope.read_period, scope.tick_ms),
        byte_order=order,
        fields=(),
        checksum=checksum,
        counter=counter,
        key_locations=record.key_locations,
        on_change="period" not in record,
        fd=record.read_flag("fd") if "fd" in record else length > CLASSIC_LENGTH,
        padded=record.read_flag("padded"),
        multiplexer=record.read_optional("multiplexer", lambda node: _read_multiplexer(node, name, order, scope), None),
        bus=record.read_text("bus"),
        peer=record.read_text("peer"),
        dbc_name=record.read_text("dbc_name"),
        description=record.read_text("description"),
        assumed=record.read_flag("assumed"),
        serves=record.read_names("serves"),
    )
    field_entries = record.read_entries("fields")
    record.raise_if_failed()
    _check_length(message, record)
    can_id = scope.declare_symbol(
        ScalarNode("can_id", message.key_locations.get_location("id")), "identifier", "parameter", f"{name}."
    )
    scope.values[can_id] = make_literal(message.id)
    builtin_names = _declare_builtin_members(message, scope) if message.received else []
    field_results = [
        scope.collector.try_build(f"{name}.{item.key.text}", read_field, item, message, scope) for item in field_entries
    ]
    if None in field_results:
        raise AlreadyReportedError
    fields = [item for item in field_results if item]
    message = _resolve_pages(message._replace(fields=tuple(item.field for item in fields)))
    message = message._replace(slots=tuple(_iterate_slots(message)))
    _check_bit_layout(message)
    inputs = list(_iterate_inputs(message, builtin_names, fields)) if message.received else []
    scope.values.update({item.name: make_reference(item.name, item.type) for item in inputs})
    return DeclaredMessage(message, inputs, fields)


def _check_length(message: Message, record: RecordReader) -> None:
    location = message.key_locations.get_location("length")
    if not message.received:
        record.reject_key("padded", "belongs to a received message; to pad a sent one, give it a greater `length`")
    if message.length > message.capacity:
        record.report_error("message-layout", f"without CAN FD, a frame has at most {CLASSIC_LENGTH} bytes", location)
    elif message.length not in FD_LENGTHS and not message.padded:
        next_length = next(length for length in FD_LENGTHS if length > message.length)
        hint = f"write {next_length}" + ", or `padded: true`" * message.received
        record.report_error("message-layout", f"no CAN FD frame has {message.length} bytes", location, hint)
    record.raise_if_failed()


def _read_multiplexer(node: YamlNode, message: str, order: ByteOrder, scope: NameScope) -> Multiplexer:
    record = RecordReader(node, schema.MULTIPLEXER, scope.collector)
    start, width = (
        record.read_integer("start", 0, LAST_BIT, 0),
        record.read_integer("bits", 1, MAX_MULTIPLEXER_BITS, 1),
    )
    bits = BitField(start, width, read_field_byte_order(record, order))
    type_ = read_type(record, scope, bits.raw_range, f"{message}.{PAGE}")
    pages = record.read_optional("pages", lambda pages_node: parse_distinct_integers(pages_node, type_.high), ())
    dbc_values = record.read_optional("dbc_values", read_dbc_values, {})
    multiplexer = Multiplexer(
        bits, type_, pages, record.read_text("dbc_name"), dbc_values, record.read_text("description")
    )
    record.raise_if_failed()
    return multiplexer


def _resolve_pages(message: Message) -> Message:
    """Return `message` with its pages set. The default is the pages of its fields in ascending order."""
    if (multiplexer := message.multiplexer) is None:
        return message
    pages = multiplexer.pages or tuple(sorted({page for field in message.fields for page in field.pages}))
    if not pages:
        hint = "give a field a `page`, or list the `pages`"
        raise SpecError(
            "message-layout",
            "the multiplexer has no page",
            message.key_locations.get_location("multiplexer"),
            help=hint,
        )
    for field in message.fields:
        for page in (page for page in field.pages if page not in pages or page > multiplexer.type.high):
            reason = "is not among the `pages`" if multiplexer.pages else "does not fit the multiplexer's bits"
            raise SpecError(
                "message-layout", f"page {page} of `{field.name}` {reason}", field.key_locations.get_location("page")
            )
    return message._replace(multiplexer=multiplexer._replace(pages=pages))


def _iterate_slots(message: Message) -> Iterator[FieldSlot]:
    for field in message.fields:
        stride = len(field.layouts) if field.type.shape and field.pages else 0
        for slot_index, bits in enumerate(field.layouts):
            page_elements = (
                (page, page_index * stride + slot_index) for page_index, page in enumerate(field.pages or message.pages)
            )
            elements = {page: element for page, element in page_elements if element < field.type.size}
            yield FieldSlot(field.name, bits, field.type, field.offset, elements)


def _declare_builtin_members(message: Message, scope: NameScope) -> list[str]:
    location, prefix = message.key_locations.name, f"{message.name}."
    status = [*STATUS_NAMES, *[PAGE] * bool(message.multiplexer)]
    names = [scope.declare_symbol(ScalarNode(name, location), "status flag", "logic", prefix) for name in status]
    return names + [
        scope.declare_symbol(ScalarNode(name, location), "plant input", "bench", prefix)
        for name in list_fault_names(message)
    ]


def _iterate_inputs(message: Message, builtin_names: list[str], fields: list[DeclaredField]) -> Iterator[Input]:
    """Yield the inputs of a received message. The period of a paged field is one cycle through all pages."""
    key_locations = KeyLocations(message.key_locations.name)
    for name in builtin_names:
        member_name = name.partition(".")[2]
        if member_name == PAGE and message.multiplexer:
            type_ = message.multiplexer.type
            yield Input(name, type_, "status", 0, type_.interval, message.page_cycle_ms, key_locations)
        else:
            yield Input(
                name,
                BOOL,
                "status" if member_name in STATUS_NAMES else "plant",
                0,
                (0, 1),
                message.period_ms,
                key_locations,
            )
    for field, nominal, _, _ in fields:
        period_ms, type_ = message.page_cycle_ms if field.pages else message.period_ms, field.type
        yield Input(
            field.name, type_, "field", nominal, type_.interval, period_ms, field.key_locations, 0, field.description
        )


def _check_bit_layout(message: Message) -> None:
    def locate_key(*keys: str) -> Location:
        return message.key_locations.get_location(
            next((key for key in keys if key in message.key_locations.values), "e2e")
        )

    common_parts: list[tuple[str, BitField, Location]] = []
    if checksum := message.checksum:
        common_parts.append(
            (
                f"the {'CRC' if checksum.kind == 'crc' else 'checksum'}",
                checksum.bits,
                locate_key("crc_byte", "checksum"),
            )
        )
        common_parts += [("the data ID", checksum.sent_id[0], locate_key())] if checksum.sent_id else []
    if message.counter:
        common_parts.append(("the counter", message.counter.bits, locate_key("counter_bit", "counter")))
    if message.multiplexer:
        common_parts.append(("the multiplexer", message.multiplexer.bits, locate_key("multiplexer")))
    parts = {page: list(common_parts) for page in message.pages}
    start_locations = {field.name: field.key_locations.get_location("start") for field in message.fields}
    for slot in message.slots:
        for page in slot.elements:
            parts[page].append((f"`{slot.field}`", slot.bits, start_locations[slot.field]))
    for page, page_parts in parts.items():
        _require_no_overlap(page_parts, message.length, f" on page {page}" * bool(message.multiplexer))


def _require_no_overlap(parts: list[tuple[str, BitField, Location]], length: int, page_suffix: str) -> None:
    parts_by_bit: dict[int, tuple[str, Location]] = {}
    for name, bits, location in parts:
        for bit in bits.positions:
            if bit >= length * 8:
                raise SpecError("message-layout", f"{name} exceeds the {length} bytes of the frame", location)
            if bit in parts_by_bit:
                other_name, other_location = parts_by_bit[bit]
                message = f"{name} and {other_name} share bit {bit}{page_suffix}"
                raise SpecError("message-layout", message, location, related=((other_location, other_name),))
            parts_by_bit[bit] = name, location
