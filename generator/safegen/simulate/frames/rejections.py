"""Reconstructs why the C rejected a frame. Only the C decides, but it does not store the reason."""

from safegen.bench.frame_bytes import extract_value, insert_checksum
from safegen.model.spec import Message


def explain_rejection(message: Message, data: bytes) -> str:
    if not message.length <= len(data) <= (message.capacity if message.padded else message.length):
        return f"{len(data)} bytes instead of {message.length}"
    if insert_checksum(message, data, extract_value(data, message.counter.bits) if message.counter else 0) != data:
        return "a wrong checksum"
    if message.checksum and (sent_id := message.checksum.sent_id) and extract_value(data, sent_id[0]) != sent_id[1]:
        return "another data ID"
    page = extract_value(data, message.multiplexer.bits) if message.multiplexer else 0
    if page not in message.pages:
        return "an undefined page"
    for slot in message.slots:
        if (
            page in slot.elements
            and not slot.type.low <= extract_value(data, slot.bits) + slot.offset <= slot.type.high
        ):
            return f"`{slot.field}` outside {slot.type.format_range()}"
    return "a counter out of sequence"
