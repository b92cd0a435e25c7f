"""Memory contents as a raw binary, an Intel HEX file or an S-record file.

bincopy writes the records; its import is lazy because it takes 40 ms. This module edits the bytes itself, because
bincopy loses adjacent data when it adds to a range that it has excluded.
"""

from collections.abc import Sequence
from operator import attrgetter
from pathlib import PurePath

lazy import bincopy

from safegen.emit.image_records import BadRecordError as BadRecordError
from safegen.emit.image_records import ImageFormat as ImageFormat
from safegen.emit.image_records import ImageRecord, read_records

FORMATS_BY_SUFFIX: frozendict[str, ImageFormat] = frozendict(
    {
        ".bin": "bin",
        **dict.fromkeys((".hex", ".ihex"), "hex"),
        **dict.fromkeys((".srec", ".s19", ".s28", ".s37", ".mot"), "srec"),
    }
)
_ADDRESS_SPACE = 2**32
_ERASED = b"\xff"


def get_image_format(name: str | PurePath) -> ImageFormat | None:
    return FORMATS_BY_SUFFIX.get(PurePath(name).suffix.lower())


class SparseMemory:
    """The contents of an image file. It may be a whole firmware that contains the calibration image."""

    def __init__(self, data: bytes = b"", address: int = 0) -> None:
        self._segments = {address: data} if data else {}  # by start address; no two are adjacent or overlap
        self._entry_point: int | None = None

    @classmethod
    def from_text(cls, text: str, image_format: ImageFormat) -> SparseMemory:
        return cls.from_records(read_records(text, image_format))

    @classmethod
    def from_records(cls, records: Sequence[ImageRecord]) -> SparseMemory:
        segments: dict[int, bytearray] = {}
        start = end = -1
        for record in sorted(
            (item for item in records if item.role == "data" and item.data), key=attrgetter("address")
        ):
            if record.address < end:
                raise BadRecordError("its records overlap", record.line)
            if record.end > _ADDRESS_SPACE:
                raise BadRecordError("its records exceed the 32-bit address space", record.line)
            start, end = start if record.address == end else record.address, record.end
            segments.setdefault(start, bytearray()).extend(record.data)
        memory = cls()
        memory._segments = {start: bytes(data) for start, data in segments.items()}
        # An S-record file without an entry point stores 0.
        entry_point = next((item.address for item in reversed(records) if item.role == "entry point"), 0)
        memory._entry_point = entry_point or None
        return memory

    def get_segment_ranges(self) -> list[tuple[int, int]]:
        """Return the start address and the exclusive end address of each segment."""
        return [(start, start + len(data)) for start, data in sorted(self._segments.items())]

    def read(self, address: int) -> bytes:
        """Return the bytes from `address` to the next gap."""
        return next(
            (
                self._segments[start][address - start :]
                for start, end in self.get_segment_ranges()
                if start <= address < end
            ),
            b"",
        )

    def get_bytes_by_address(self, start: int, end: int) -> dict[int, int]:
        """Return the bytes that exist in the range from `start` to `end` (exclusive), by address."""
        return {
            address: self._segments[segment_start][address - segment_start]
            for segment_start, segment_end in self.get_segment_ranges()
            for address in range(max(start, segment_start), min(end, segment_end))
        }

    def is_free(self, start: int, end: int) -> bool:
        """Return True if the range from `start` to `end` (exclusive) is empty or contains only erased bytes."""
        return not bytes(self.get_bytes_by_address(start, end).values()).strip(_ERASED)

    def erase_range(self, address: int, size: int) -> None:
        """Remove `size` bytes at `address`. If data follows, fill them with 0xFF, because a binary cannot have gaps."""
        if len(self.read(address)) > size:
            self.write(address, _ERASED * size)
        else:
            self._remove_range(address, address + size)

    def write(self, address: int, data: bytes) -> None:
        if data:
            self._remove_range(address, address + len(data))
            start = next((start for start, end in self.get_segment_ranges() if end == address), address)
            self._segments[start] = self._segments.get(start, b"") + data + self._segments.pop(address + len(data), b"")

    def _remove_range(self, start: int, end: int) -> None:
        for segment_start, segment_end in self.get_segment_ranges():
            if segment_start < end and start < segment_end:
                data = self._segments.pop(segment_start)
                self._segments |= {segment_start: data[: start - segment_start]} if segment_start < start else {}
                self._segments |= {end: data[end - segment_start :]} if end < segment_end else {}

    def encode(self, image_format: ImageFormat, address: int) -> bytes:
        """Return the file contents. A binary has no addresses, so it contains only the segment from `address` on."""
        if image_format == "bin":
            return self.read(address)
        file = bincopy.BinFile(header_encoding=None)
        for start, data in sorted(self._segments.items()):
            file.add_binary(data, start)
        # Some flash tools require the header and termination S-records. bincopy writes them only if these are set.
        file.header = b"calibration"
        file.execution_start_address = self._entry_point if image_format == "hex" else self._entry_point or 0
        return str(file.as_ihex() if image_format == "hex" else file.as_srec()).encode()
