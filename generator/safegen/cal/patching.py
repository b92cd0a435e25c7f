"""Patches bytes in an Intel HEX or S-record file. Lines without a changed byte are preserved exactly."""

import re
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence

lazy from bincopy import pack_ihex, pack_srec

from safegen.emit.image_records import HEX_DATA, HEX_LINEAR, HEX_SEGMENT, HexBaseAddress, ImageFormat, ImageRecord
from safegen.syntax.encoding import detect_encoding

type ByteChanges = Mapping[int, int | None]  # the new byte at each address; None removes the byte from the file

_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_LINE_END = re.compile(r"\r\n?|\n")
_RECORD = re.compile(r"[:Ss].*[0-9A-Fa-f]")
_DEFAULT_RECORD_LENGTH = 16
_MAX_S3_LENGTH = 250
_BANK_SIZE = 0x10000  # the range of a 16-bit Intel HEX address
_S_DATA_LIMITS = frozendict({1: 2**16, 2: 2**24, 3: 2**32})
_S_TYPE_SUM = 10  # S1 ends with S9, S2 with S8, and S3 with S7


def patch_records(
    content: bytes, file_format: ImageFormat, records: Sequence[ImageRecord], changes: ByteChanges
) -> bytes:
    """Return `content` with `changes` applied. `records` are the parsed records of `content`."""
    data_records = sorted(
        (item for item in records if item.role == "data" and item.data), key=lambda item: item.address
    )
    replacements, unassigned_bytes = _apply_changes(data_records, changes)
    length = min(max(_DEFAULT_RECORD_LENGTH, *(len(item.data) for item in data_records)), _MAX_S3_LENGTH)
    starts = [item.address for item in data_records]
    for address, data in _split_into_chunks(unassigned_bytes, length):
        # Insert the new record after its predecessor, because some flash tools require ascending addresses.
        predecessor = data_records[max(bisect_left(starts, address) - 1, 0)]
        replacements.setdefault(predecessor, [predecessor]).append(predecessor._replace(address=address, data=data))
    if file_format == "hex":
        texts = {old.line: list(_format_hex_lines(new, old.base)) for old, new in replacements.items()}
    else:
        texts = _format_srec_lines(records, replacements)
    encoding = detect_encoding(content)
    text = content.decode(encoding, "surrogateescape")
    lines, line_ending = _LINE.findall(text), _detect_line_ending(text)
    for line_number, new_texts in texts.items():
        lines[line_number - 1] = _replace_record(lines[line_number - 1], new_texts, line_ending)
    return "".join(lines).encode(encoding, "surrogateescape")


def _apply_changes(
    data_records: Sequence[ImageRecord], changes: ByteChanges
) -> tuple[dict[ImageRecord, list[ImageRecord]], dict[int, int]]:
    """Return the replacements for each changed record, and the bytes that fit into no existing record."""
    unassigned_bytes = {address: byte for address, byte in changes.items() if byte is not None}
    addresses, replacements = sorted(changes), {}
    for record in data_records:
        if bisect_left(addresses, record.address) == bisect_left(addresses, record.end):
            continue
        record_data = bytearray()
        for address, old in enumerate(record.data, start=record.address):
            if (byte := changes.get(address, old)) is None:
                continue
            if address == record.address + len(record_data):
                record_data.append(byte)
                unassigned_bytes.pop(address, None)
            else:
                unassigned_bytes[address] = byte
        replacements[record] = [record._replace(data=bytes(record_data))] if record_data else []
    return replacements, unassigned_bytes


def _split_into_chunks(cells: Mapping[int, int], length: int) -> Iterator[tuple[int, bytes]]:
    chunks: list[tuple[int, bytearray]] = []
    for address, byte in sorted(cells.items()):
        start, data = chunks[-1] if chunks else (None, bytearray())
        if start != address - len(data) or len(data) == length or address % _BANK_SIZE == 0:
            chunks.append((address, bytearray()))
        chunks[-1][1].append(byte)
    return ((start, bytes(data)) for start, data in chunks)


def _format_hex_lines(records: Sequence[ImageRecord], initial_base: HexBaseAddress) -> Iterator[str]:
    """Yield the lines for `records`, then restore the base address `initial_base` for the lines that follow."""

    def switch_base(old: HexBaseAddress, new: HexBaseAddress) -> Iterator[str]:
        for type_, old_value, new_value in zip((HEX_SEGMENT, HEX_LINEAR), old, new, strict=True):
            if old_value != new_value:
                yield pack_ihex(type_, 0, 2, new_value.to_bytes(2, "big"))

    base = initial_base
    for record in sorted(records, key=lambda item: item.address):
        required_base = (
            initial_base
            if 0 <= record.address - initial_base.address < _BANK_SIZE
            else HexBaseAddress(linear=record.address // _BANK_SIZE)
        )
        yield from switch_base(base, required_base)
        base = required_base
        yield pack_ihex(HEX_DATA, record.address - base.address, len(record.data), record.data)
    yield from switch_base(base, initial_base)


def _format_srec_lines(
    records: Sequence[ImageRecord], replacements: Mapping[ImageRecord, list[ImageRecord]]
) -> dict[int, list[str]]:
    """Return the new lines by line number, including the count and termination records if the data change them."""

    def widen_address(record: ImageRecord, old: ImageRecord) -> ImageRecord:
        sufficient_types = (
            type_ for type_, limit in _S_DATA_LIMITS.items() if type_ >= record.type and record.end <= limit
        )
        return record if record.address == old.address else record._replace(type=next(sufficient_types))

    lines = {
        old.line: [widen_address(item, old) for item in sorted(new, key=lambda item: item.address)]
        for old, new in replacements.items()
    }
    widest_type = max(
        (item.type for old in replacements for item in lines[old.line] if item.type > old.type), default=0
    )
    added_count = 0
    for record in records:
        if record.role == "data":
            added_count += len(lines.get(record.line, [record])) - 1
        elif record.role == "count" and added_count:
            count = max(record.address + added_count, 0)
            lines[record.line] = [record._replace(type=record.type if count < 2**16 else 6, address=count)]
        elif record.role == "entry point" and record.type > _S_TYPE_SUM - widest_type:
            lines[record.line] = [record._replace(type=_S_TYPE_SUM - widest_type)]
    return {
        line_number: [pack_srec(str(item.type), item.address, len(item.data), item.data) for item in new]
        for line_number, new in lines.items()
    }


def _replace_record(line: str, records: Sequence[str], line_ending: str) -> str:
    """Replace the record in `line` with `records`, preserving its letter case and the surrounding characters."""
    old = _RECORD.search(line)
    assert old is not None
    prefix, suffix = line[: old.start()], line[old.end() :]
    is_lower = old[0][1:] != old[0][1:].upper()
    text = line_ending.join(old[0][0] + (record[1:].lower() if is_lower else record[1:]) for record in records)
    return prefix + text + suffix if records else prefix + suffix.lstrip()


def _detect_line_ending(text: str) -> str:
    first_match = _LINE_END.search(text)
    return first_match[0] if first_match else "\n"
