"""The bit layout of a CAN frame, and its checksum and rolling counter."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Literal, NamedTuple

from safegen.model.ir import Interval, Type

type ByteOrder = Literal["big", "little"]
CLASSIC_LENGTH = 8
FD_LENGTHS = (*range(CLASSIC_LENGTH + 1), 12, 16, 20, 24, 32, 48, 64)


class BitField(NamedTuple):
    start: int  # as in DBC files: the least significant bit if little-endian, and the most significant if big-endian
    width: int
    order: ByteOrder = "little"
    signed: bool = False

    @property
    def positions(self) -> tuple[int, ...]:
        """The bit positions in the frame, least significant first."""
        if self.order == "little":
            return tuple(range(self.start, self.start + self.width))
        # `^ 7` numbers the bits of each byte from the most significant, which makes a big-endian field contiguous.
        return tuple(((self.start ^ 7) + bit_offset) ^ 7 for bit_offset in reversed(range(self.width)))

    @property
    def raw_range(self) -> Interval:
        half_range = 1 << self.width - 1
        return (-half_range, half_range - 1) if self.signed else (0, 2 * half_range - 1)


def make_sub_byte_field(lowest_bit: int, width: int, order: ByteOrder) -> BitField:
    """Return a bit field within one byte. `order` does not affect its bits, but is shown in the DBC file."""
    return BitField(lowest_bit + (width - 1) * (order == "big"), width, order)


class FieldSlot(NamedTuple):
    """One position of a field in the frame. An array has several slots, with different elements on each page."""

    field: str
    bits: BitField
    type: Type
    offset: int  # the value minus the raw number
    elements: Mapping[int, int]  # by page. A message without a multiplexer has the one page 0.


class DbcScaling(NamedTuple):
    """The scaling of a DBC signal: the physical value is `raw * factor + offset`."""

    factor: Fraction
    offset: Fraction
    unit: str

    def to_physical(self, raw: int) -> Fraction:
        return raw * self.factor + self.offset


class Multiplexer(NamedTuple):
    bits: BitField
    type: Type
    pages: tuple[int, ...]  # in the order in which they are sent
    dbc_name: str = ""
    dbc_values: Mapping[int, str] = frozendict()
    description: str = ""


class RollingCounter(NamedTuple):
    bits: BitField
    max_value: int  # the value after which the counter wraps to 0
    max_jump: int = 1


class Checksum(NamedTuple):
    """The defaults are CRC-8 SAE J1850."""

    bits: BitField
    covered_bytes: tuple[int, ...]  # byte indices in the frame, excluding the checksum
    kind: str = "crc"  # or sum, or xor
    polynomial: int = 0x1D
    initial: int = 0xFF
    final_xor: int = 0xFF
    reflected: bool = False
    data_ids: tuple[bytes, ...] = (b"",)  # covered but not sent; indexed by the counter
    data_id_first: bool = False
    sent_id: tuple[BitField, int] | None = None  # the part of a data ID that AUTOSAR's nibble mode sends

    def get_data_id(self, counter: int) -> bytes:
        return self.data_ids[counter % len(self.data_ids)]


def make_default_checksum(byte: int, length: int, order: ByteOrder) -> Checksum:
    """Return the checksum that `crc_byte: byte` abbreviates."""
    return Checksum(
        make_sub_byte_field(8 * byte, 8, order), tuple(byte_index for byte_index in range(length) if byte_index != byte)
    )


def make_default_counter(lowest_bit: int, order: ByteOrder) -> RollingCounter:
    """Return the counter that `counter_bit: lowest_bit` abbreviates."""
    return RollingCounter(make_sub_byte_field(lowest_bit, 4, order), 15)
