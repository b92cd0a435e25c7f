"""Reads and writes the files that contain a calibration image."""

import re
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from safegen.cal.patching import ByteChanges, patch_records
from safegen.diagnostics import Diagnostic, Location, SpecError, ToolError
from safegen.emit.image import MAGIC, CorruptImageError, ImageLayout, LayoutMismatchError
from safegen.emit.image_files import FORMATS_BY_SUFFIX, SparseMemory, get_image_format
from safegen.emit.image_records import BadRecordError, ImageFormat, ImageRecord, read_records
from safegen.files import replace_files
from safegen.syntax.source import check_file_size, decode_text, open_file

MAX_FILE_BYTES = 64 * 1024 * 1024
_FIRST_RECORD = re.compile(r"\s*(:|[Ss][0-9])[0-9A-Fa-f]{4}")
_MAX_LISTED_SPANS = 3
# A TMS570 has one ECC byte per 8 bytes of its flash, which starts at address 0. TI's linker can emit the ECC bytes.
_ECC_START = 0xF0400000
_BYTES_PER_ECC_BYTE = 8
_ECC_PROTECTED_BYTES = 4 * 1024 * 1024


class _ParsedImageFile(NamedTuple):
    file_format: ImageFormat
    content: bytes
    records: list[ImageRecord]  # empty for a binary file
    memory: SparseMemory  # the data of `records`


class CalibrationImage(NamedTuple):
    path: Path
    file_format: ImageFormat
    content: bytes
    records: list[ImageRecord]
    memory: SparseMemory  # all data in the file
    address: int
    layout: ImageLayout
    values: list[int]


def open_image(
    path: Path, layout: ImageLayout, old_layout: ImageLayout | None = None, *, check_crc: bool = True
) -> CalibrationImage:
    """Decode the image in `path` with `layout`, or with `old_layout` if that fails."""
    file_format, content, records, memory = _read_image_file(path)
    candidates = [layout, old_layout] if old_layout else [layout]
    offset = _find_image_offset(content, candidates, path) if file_format == "bin" else 0
    errors = []
    for candidate in candidates:
        # A binary file that starts with the image has no address, so it gets the address of `layout`.
        address = (layout if file_format == "bin" and not offset else candidate).calibration.address
        memory = SparseMemory(content, address - offset) if file_format == "bin" else memory
        data = memory.read(address)
        if not data and file_format != "bin":
            errors.append(_make_address_error(path, memory, address))
            continue
        try:
            values = candidate.decode_image(data, check_crc=check_crc)
            return CalibrationImage(path, file_format, content, records, memory, address, candidate, values)
        except CorruptImageError as error:
            hint = "if a calibration tool has edited it, --ignore-crc accepts it" if error.is_crc_mismatch else ""
            errors.insert(0, _make_damage_error(str(error), Location(str(path)), hint))
        except LayoutMismatchError as error:
            hint = "name the spec that it was made for with --from; `safegen cal migrate` converts it"
            message = f"the image has another layout: {error}"
            errors.append(SpecError("bad-image", message, Location(str(path)), help=hint))
    raise errors[0]


def _make_damage_error(reason: str, location: Location, hint: str = "") -> SpecError:
    return SpecError("bad-image", f"the image is damaged: {reason}", location, help=hint)


def _make_address_error(path: Path, memory: SparseMemory, address: int) -> SpecError:
    spans = [f"0x{start:08X} to 0x{end - 1:08X}" for start, end in memory.get_segment_ranges()]
    span_list = ", ".join(spans[:_MAX_LISTED_SPANS]) + " and more" * (len(spans) > _MAX_LISTED_SPANS)
    message = f"the file has nothing at the spec's address 0x{address:08X}"
    return SpecError("bad-image", message, Location(str(path)), help=f"it holds {span_list or 'no data'}")


def _read_image_file(path: Path) -> _ParsedImageFile:
    """Read and parse `path`. The format is detected from the content, because file suffixes are often wrong."""
    check_file_size(path, MAX_FILE_BYTES)
    with open_file(path) as stream:
        content = stream.read()
    text = ""
    if not content.startswith(MAGIC):
        with suppress(SpecError):
            text = decode_text(content, str(path))
    if not (record := _FIRST_RECORD.match(text)):
        return _ParsedImageFile("bin", content, [], SparseMemory())
    file_format: ImageFormat = "hex" if record[1] == ":" else "srec"
    try:
        records = read_records(text, file_format)
        return _ParsedImageFile(file_format, content, records, SparseMemory.from_records(records))
    except BadRecordError as error:
        raise _make_damage_error(str(error), Location(str(path), error.line)) from None


def _find_image_offset(content: bytes, layouts: list[ImageLayout], path: Path) -> int:
    """Return the offset of the image in `content`. A binary file has no addresses, so the header is searched for."""
    if content.startswith(MAGIC):
        return 0
    headers = b"|".join(re.escape(layout.encode_header()) for layout in layouts)
    offsets = [match.start() for match in islice(re.finditer(headers, content), 2)]
    if len(offsets) > 1:
        message = f"the file holds more than one image, at the offsets 0x{offsets[0]:X} and 0x{offsets[1]:X}"
        hint = "use a HEX or S-record file, in which the spec's address tells them apart"
        raise SpecError("bad-image", message, Location(str(path)), help=hint)
    return offsets[0] if offsets else 0


def save_image(
    source: CalibrationImage, layout: ImageLayout, values: list[int], path: Path, *, ignore_ecc: bool
) -> list[Diagnostic]:
    """Write `values` to `path`, keeping the other data of `source`. Return warnings about lost data and stale ECC."""
    file_format = source.file_format if path == source.path else get_image_format(path)
    if file_format is None:
        raise ToolError(f"cannot tell the format of {path}: end its name with one of {', '.join(FORMATS_BY_SUFFIX)}")
    address, image, memory = layout.calibration.address, layout.encode_image(values), source.memory
    first_address = memory.get_segment_ranges()[0][0]
    # The addresses of a binary firmware are derived from the address of the image in it.
    has_derived_addresses = (
        source.file_format == "bin"
        and 0 <= first_address < source.address
        and memory.get_segment_ranges()[-1][1] <= 2**32
    )
    if (file_format == "bin") != (source.file_format == "bin") and not has_derived_addresses:
        replace_files({path.resolve(): SparseMemory(image, address).encode(file_format, address)})
        return _check_dropped_data(source, path)
    changes = _replace_image(source, address, image)
    if file_format == "bin" and len(memory.get_segment_ranges()) > 1:
        message = f"the new address 0x{address:08X} lies outside this binary file, which cannot hold a gap"
        raise SpecError("bad-image", message, Location(str(source.path)), help="use a HEX or S-record file")
    warnings = _check_stale_ecc(source, changes, ignore=ignore_ecc)
    if file_format == source.file_format != "bin":
        content = patch_records(source.content, file_format, source.records, changes)
    else:
        content = memory.encode(file_format, memory.get_segment_ranges()[0][0])
        if source.records and b"\r\n" in source.content:
            content = content.replace(b"\n", b"\r\n")
    replace_files({path.resolve(): content})
    return warnings


def _replace_image(source: CalibrationImage, address: int, image: bytes) -> ByteChanges:
    """Replace the old image in `source.memory` with `image` at `address`, and return the changed bytes."""
    memory, old_end, end = source.memory, source.address + source.layout.size, address + len(image)
    old_bytes = memory.get_bytes_by_address(source.address, old_end) | memory.get_bytes_by_address(address, end)
    memory.erase_range(source.address, source.layout.size)
    if not memory.is_free(address, end):
        message = f"the new image of {len(image)} bytes at 0x{address:08X} would overwrite other data in the file"
        hint = "make room for it when you link the firmware"
        hint += "" if source.file_format == "bin" else ", or write the image alone, to a .bin file"
        raise SpecError("bad-image", message, Location(str(source.path)), help=hint)
    memory.write(address, image)
    new_bytes = memory.get_bytes_by_address(source.address, old_end) | memory.get_bytes_by_address(address, end)
    return {
        byte_address: new_bytes.get(byte_address)
        for byte_address in old_bytes | new_bytes
        if new_bytes.get(byte_address) != old_bytes.get(byte_address)
    }


def _check_dropped_data(source: CalibrationImage, path: Path) -> list[Diagnostic]:
    dropped_count = sum(end - start for start, end in source.memory.get_segment_ranges()) - source.layout.size
    message = f"{path} holds the image alone, without the other {dropped_count} bytes of this file"
    hint = "to keep a whole firmware, write it in its own format, and convert that with objcopy"
    return [Diagnostic("bad-image", message, Location(str(source.path)), "warning", help=hint)] if dropped_count else []


def _check_stale_ecc(source: CalibrationImage, changes: ByteChanges, *, ignore: bool) -> list[Diagnostic]:
    """Raise an error if `changes` invalidate ECC bytes in the file, or return a warning if `ignore` is set.

    safegen does not compute ECC, because the code depends on the device and on the linker settings.
    """
    ecc_addresses = {
        _ECC_START + address // _BYTES_PER_ECC_BYTE for address in changes if address < _ECC_PROTECTED_BYTES
    }
    stale_addresses = (
        sorted(ecc_addresses & source.memory.get_bytes_by_address(min(ecc_addresses), max(ecc_addresses) + 1).keys())
        if ecc_addresses
        else []
    )
    if not stale_addresses:
        return []
    message = (
        f"the TMS570 ECC bytes from 0x{stale_addresses[0]:08X} to 0x{stale_addresses[-1]:08X} do not fit the new values"
    )
    location, consequence = Location(str(source.path)), "the processor takes such a mismatch for a flash fault"
    if ignore:
        return [Diagnostic("bad-image", message, location, "warning", help=f"compute the ECC again: {consequence}")]
    hint = f"{consequence}; use a file without ECC, or give --ignore-ecc and compute the ECC again before you flash"
    raise SpecError("bad-image", message, location, help=hint)
