"""Checksums of the frames that the bench sends and expects, implemented independently of the C runtime."""

from functools import cache, reduce
from operator import xor

from safegen.model.frame_layout import Checksum


def reflect_bits(value: int, width: int) -> int:
    return int(f"{value:0{width}b}"[::-1], 2)


@cache
def build_crc_table(polynomial: int, width: int) -> tuple[int, ...]:
    """Return the CRC lookup table: the remainder after eight shifts, for each value of the register's top byte."""

    def shift_byte_out(remainder: int) -> int:
        for _ in range(8):
            remainder = (remainder << 1 ^ polynomial) if remainder >> width - 1 & 1 else remainder << 1
        return remainder % (1 << width)

    return tuple(shift_byte_out(byte << width - 8) for byte in range(256))


def compute_checksum(checksum: Checksum, frame: bytes, counter: int) -> int:
    width, covered_bytes = checksum.bits.width, bytes(frame[byte] for byte in checksum.covered_bytes)
    data = (
        checksum.get_data_id(counter) + covered_bytes
        if checksum.data_id_first
        else covered_bytes + checksum.get_data_id(counter)
    )
    if checksum.kind == "sum":
        return sum(data, checksum.initial) % (1 << width) ^ checksum.final_xor
    if checksum.kind == "xor":
        return reduce(xor, data, checksum.initial) ^ checksum.final_xor
    table, remainder = build_crc_table(checksum.polynomial, width), checksum.initial
    for byte in data:
        remainder = (
            table[remainder >> width - 8 ^ (reflect_bits(byte, 8) if checksum.reflected else byte)]
            ^ (remainder << 8) % 2**width
        )
    return (reflect_bits(remainder, width) if checksum.reflected else remainder) ^ checksum.final_xor
