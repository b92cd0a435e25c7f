"""Template variables for the bench's simulated CAN peers, which send the messages that the logic receives."""

from collections.abc import Callable
from typing import NamedTuple

from safegen.bench.checksums import build_crc_table
from safegen.bench.frame_bytes import split_into_segments
from safegen.emit.c_code import StructMember
from safegen.emit.names import format_dimensions, format_member_name, get_c_type, get_frame_type
from safegen.model.frame_layout import BitField
from safegen.model.spec import Message, Spec


class SimulatedSender(NamedTuple):
    message: Message
    period_ticks: int
    # for each page: the bits of each slot, and a C expression of its raw value
    pages: dict[int, list[tuple[BitField, str]]]
    watched_fields: list[tuple[str, str]]  # for on-change messages: the lvalues of each field and of its previous value


def build_sender_members(spec: Spec) -> dict[str, list[StructMember]]:
    """Return the nested structs that the senders add to `bench_t`, by name."""
    received_messages = [message for message in spec.messages.values() if message.received]
    watched_fields = (field for message in received_messages if message.on_change for field in message.fields)
    return {
        "senders": [StructMember(f"bench_sender_t {message.name}") for message in received_messages],
        "seen": [
            StructMember(
                f"{get_c_type(item.type)} {format_member_name(item.name, item.type)}{format_dimensions(item.type)}"
            )
            for item in watched_fields
        ],
        "delivered": [StructMember(f"{get_frame_type(message)} {message.name}") for message in received_messages],
    }


def build_sender_context(spec: Spec, get_applied_lvalue: Callable[[str], str]) -> dict[str, object]:
    """Return the variables of `senders.c.j2`. `get_applied_lvalue` maps a field name to its C lvalue."""
    received_messages = [message for message in spec.messages.values() if message.received]
    crc_parameters = {
        (checksum.polynomial, checksum.bits.width)
        for message in received_messages
        if (checksum := message.checksum) and checksum.kind == "crc"
    }
    return {
        "senders": [_build_sender(message, spec.tick_ms, get_applied_lvalue) for message in received_messages],
        "crc_tables": {crc: build_crc_table(*crc) for crc in sorted(crc_parameters)},
        "split_into_segments": split_into_segments,
    }


def _build_sender(message: Message, tick_ms: int, get_applied_lvalue: Callable[[str], str]) -> SimulatedSender:
    pages: dict[int, list[tuple[BitField, str]]] = {page: [] for page in message.pages}
    for slot in message.slots:
        for page, element in slot.elements.items():
            value = f"(uint64_t){get_applied_lvalue(slot.field)}" + f"[{element}]" * bool(slot.type.shape)
            pages[page].append((slot.bits, f"({value} - {slot.offset % 2**64}u)" if slot.offset else value))
    watched_fields = [
        (get_applied_lvalue(field.name), f"bench->seen.{format_member_name(field.name, field.type)}")
        for field in message.fields
    ]
    return SimulatedSender(message, message.period_ms // tick_ms, pages, watched_fields * message.on_change)
