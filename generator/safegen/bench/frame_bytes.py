"""Encodes and decodes CAN frames, independently of the C runtime."""

from collections.abc import Sequence
from functools import cache
from itertools import groupby
from typing import NamedTuple

from safegen.bench.checksums import compute_checksum
from safegen.model.frame_layout import BitField
from safegen.model.spec import Message


class BitSegment(NamedTuple):
    """Contiguous bits of a value that are stored in one byte of the frame."""

    first_bit: int  # bit index in the value
    mask: int
    frame_bit: int  # bit index in the frame


@cache
def split_into_segments(bits: BitField) -> list[BitSegment]:
    positions = bits.positions
    runs = (list(run) for _, run in groupby(range(bits.width), lambda bit: positions[bit] // 8))
    return [BitSegment(run[0], 2 ** len(run) - 1, positions[run[0]]) for run in runs]


def insert_value(frame: bytes, bits: BitField, value: int) -> bytes:
    word = int.from_bytes(frame, "little")
    for first_bit, mask, frame_bit in split_into_segments(bits):
        word ^= ((word >> frame_bit ^ value >> first_bit) & mask) << frame_bit
    return word.to_bytes(len(frame), "little")


def extract_value(frame: bytes, bits: BitField) -> int:
    word = int.from_bytes(frame, "little")
    value = sum((word >> frame_bit & mask) << first_bit for first_bit, mask, frame_bit in split_into_segments(bits))
    return value - (1 << bits.width) if value > bits.raw_range[1] else value


def insert_checksum(message: Message, frame: bytes, counter: int) -> bytes:
    checksum = message.checksum
    return insert_value(frame, checksum.bits, compute_checksum(checksum, frame, counter)) if checksum else frame


def pack_frame(message: Message, values: Sequence[int], counter: int, unused_bits: int = 0, page: int = 0) -> bytes:
    """Encode a frame from `values`, one for each slot. Unassigned bits are copied from `unused_bits`."""
    frame = (unused_bits % 256**message.length).to_bytes(message.length, "little")
    slots = zip(message.slots, values, strict=True)
    contents = [(slot.bits, value - slot.offset) for slot, value in slots if page in slot.elements]
    contents += [(message.multiplexer.bits, page)] if message.multiplexer else []
    contents += [(message.counter.bits, counter)] if message.counter else []
    contents += [message.checksum.sent_id] if message.checksum and message.checksum.sent_id else []
    for bits, raw_value in contents:
        frame = insert_value(frame, bits, raw_value)
    return insert_checksum(message, frame, counter)


def encode_frame(message: Message, contents: Sequence[int], unused_bits: int = 0, flipped_bit: int = 0) -> bytes:
    """Encode a full-length frame from `contents`: the semantics' frame variables, from `has_bad_crc` onwards.

    If `has_bad_crc` is set, bit `flipped_bit` of the checksum is inverted.
    """
    has_bad_crc, counter, *values = contents
    page = values.pop() if message.multiplexer else 0
    frame = pack_frame(message, values, counter, unused_bits, page)
    if has_bad_crc and (checksum := message.checksum):
        return insert_value(frame, checksum.bits, extract_value(frame, checksum.bits) ^ 1 << flipped_bit)
    return frame
