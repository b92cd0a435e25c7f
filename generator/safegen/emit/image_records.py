"""Parses the records of an Intel HEX or S-record file with bincopy, whose import is lazy because it takes 40 ms."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

lazy import bincopy

type ImageFormat = Literal["bin", "hex", "srec"]
type RecordRole = Literal["data", "header", "entry point", "count", "base", "end"]

HEX_DATA, HEX_END, HEX_SEGMENT, HEX_SEGMENT_START, HEX_LINEAR, HEX_LINEAR_START = range(6)
# For each record type: its role, and its required data length in bytes.
_HEX_TYPES: frozendict[int, tuple[RecordRole, int | None]] = frozendict(
    {
        HEX_DATA: ("data", None),
        HEX_END: ("end", 0),
        HEX_SEGMENT: ("base", 2),
        HEX_LINEAR: ("base", 2),
        HEX_SEGMENT_START: ("entry point", 4),
        HEX_LINEAR_START: ("entry point", 4),
    }
)
_SREC_ROLES: frozendict[int, RecordRole] = frozendict(
    {
        0: "header",
        **dict.fromkeys((1, 2, 3), "data"),
        **dict.fromkeys((5, 6), "count"),
        **dict.fromkeys((7, 8, 9), "entry point"),
    }
)


class BadRecordError(Exception):
    def __init__(self, message: str, line: int = 1) -> None:
        super().__init__(message)
        self.line = line


class HexBaseAddress(NamedTuple):
    """The base address set by the latest Intel HEX records of types 02 and 04."""

    segment: int = 0
    linear: int = 0

    @property
    def address(self) -> int:
        return (self.linear << 16) + (self.segment << 4)


class ImageRecord(NamedTuple):
    line: int
    type: int
    role: RecordRole
    address: int  # the absolute address of the data or the entry point; for a count record, the count
    data: bytes
    base: HexBaseAddress = HexBaseAddress()

    @property
    def end(self) -> int:
        return self.address + len(self.data)


def read_records(text: str, image_format: ImageFormat) -> list[ImageRecord]:
    if image_format == "srec":
        return [
            ImageRecord(line, type_, _SREC_ROLES[type_], address, data)
            for line, type_, address, data in _unpack_lines(text, image_format)
        ]
    records = list(_parse_hex_records(text))
    if not records or records[-1].role != "end":
        last_line = records[-1].line if records else 1
        raise BadRecordError("it is truncated: its last record is not an end-of-file record", last_line)
    return records


def _unpack_lines(text: str, image_format: ImageFormat) -> Iterator[tuple[int, int, int, bytes]]:
    unpack = bincopy.unpack_ihex if image_format == "hex" else bincopy.unpack_srec
    for line_number, line in enumerate(text.split("\n"), start=1):
        if line.strip():
            try:
                type_, address, _, data = unpack(line.strip().upper())
            except bincopy.Error, ValueError, IndexError:
                raise BadRecordError("this record has a wrong character, length or checksum", line_number) from None
            yield line_number, int(type_), address, bytes(data)


def _parse_hex_records(text: str) -> Iterator[ImageRecord]:
    base = HexBaseAddress()
    for line, type_, offset, data in _unpack_lines(text, "hex"):
        if type_ not in _HEX_TYPES:
            raise BadRecordError(f"this record has the unknown type {type_:02X}", line)
        role, size = _HEX_TYPES[type_]
        if size not in (None, len(data)):
            raise BadRecordError(f"a record of type {type_:02X} must have {size} data bytes, not {len(data)}", line)
        address = base.address + offset if role == "data" else int.from_bytes(data, "big")
        if type_ == HEX_SEGMENT:
            base = base._replace(segment=address)
        elif type_ == HEX_LINEAR:
            base = base._replace(linear=address)
        elif type_ == HEX_SEGMENT_START:
            address = HexBaseAddress(segment=address >> 16).address + (address & 0xFFFF)
        yield ImageRecord(line, type_, role, address, data, base)
