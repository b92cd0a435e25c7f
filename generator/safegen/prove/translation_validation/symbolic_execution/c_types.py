"""The types of C. An object is a flat sequence of cells, one for each integer or pointer in it."""

import ctypes
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

from safegen.prove.translation_validation.symbolic_execution.source import UnsupportedConstructError


class IntegerType(NamedTuple):
    bits: int  # 1 for _Bool
    is_signed: bool

    @property
    def low(self) -> int:
        return -(1 << self.bits - 1) if self.is_signed else 0

    @property
    def high(self) -> int:
        return (1 << self.bits - self.is_signed) - 1

    def __str__(self) -> str:
        return "bool" if self.bits == 1 else f"{'' if self.is_signed else 'u'}int{self.bits}_t"


@dataclass(frozen=True)
class PointerType:
    target: CType


@dataclass(frozen=True)
class ArrayType:
    element: CType
    length: int | None


@dataclass(frozen=True, eq=False)
class StructType:
    """Interned by `intern_struct`, so that structs with equal members are the same type in all translation units."""

    members: tuple[tuple[str, CType], ...]

    @cached_property
    def member_offsets(self) -> dict[str, tuple[int, CType]]:
        """The cell offset and the type of each member."""
        offsets, cell = {}, 0
        for name, type_ in self.members:
            offsets[name] = cell, type_
            cell += count_cells(type_)
        return offsets


@dataclass(frozen=True)
class FunctionType:
    result: CType
    parameters: tuple[CType, ...]


@dataclass(frozen=True)
class OpaqueType:
    """A type that may be declared, but whose values are unsupported."""

    name: str


type CType = IntegerType | PointerType | ArrayType | StructType | FunctionType | OpaqueType

VOID = OpaqueType("void")
BOOL, BYTE = IntegerType(1, False), IntegerType(8, False)
INT, UNSIGNED = IntegerType(32, True), IntegerType(32, False)
LONG_BITS = 8 * ctypes.sizeof(ctypes.c_long)
SIZE = IntegerType(8 * ctypes.sizeof(ctypes.c_size_t), False)
SYSTEM_TYPES: Mapping[str, CType] = frozendict(
    {
        **{
            str(type_): type_
            for bits in (8, 16, 32, 64)
            for type_ in (IntegerType(bits, True), IntegerType(bits, False))
        },
        "size_t": SIZE,
        "float_t": OpaqueType("floating point"),
    }
)


@cache
def intern_struct(members: tuple[tuple[str, CType], ...]) -> StructType:
    return StructType(members)


def parse_basic_type(specifiers: list[str]) -> CType:
    """Parse `specifiers` such as `unsigned long`.

    Plain `char` is opaque, because its signedness depends on the target.
    """
    if specifiers == ["_Bool"]:
        return BOOL
    if specifiers == ["char"] or not set(specifiers) <= {"signed", "unsigned", "char", "short", "int", "long"}:
        return OpaqueType(" ".join(specifiers))
    bits = 8 if "char" in specifiers else 16 if "short" in specifiers else (32, LONG_BITS, 64)[specifiers.count("long")]
    return IntegerType(bits, "unsigned" not in specifiers)


@cache
def count_cells(type_: CType) -> int:
    if isinstance(type_, ArrayType):
        return get_array_length(type_) * count_cells(type_.element)
    return sum(count_cells(member) for _, member in type_.members) if isinstance(type_, StructType) else 1


def get_array_length(array: ArrayType) -> int:
    if array.length is None:
        raise UnsupportedConstructError("array of unknown length")
    return array.length


def iterate_cells(type_: CType, path: str = "") -> Iterator[tuple[str, CType]]:
    """Yield the path and the type of each cell of `type_`."""
    if isinstance(type_, ArrayType):
        for index in range(get_array_length(type_)):
            yield from iterate_cells(type_.element, f"{path}[{index}]")
    elif isinstance(type_, StructType):
        for name, member in type_.members:
            yield from iterate_cells(member, f"{path}.{name}")
    else:
        yield path, type_


class ByteLayout(NamedTuple):
    alignment: int
    cell_indices: tuple[int | None, ...]  # the cell index of each byte; None for padding


@cache
def compute_byte_layout(type_: CType) -> ByteLayout:
    """Return the byte layout of `type_`, with each integer aligned to its size."""
    if isinstance(type_, IntegerType):
        size = max(type_.bits // 8, 1)
        return ByteLayout(size, (0,) * size)
    if not isinstance(type_, ArrayType | StructType):
        raise UnsupportedConstructError("size of a type with non-integer members")
    element_types = (
        [type_.element] * get_array_length(type_)
        if isinstance(type_, ArrayType)
        else [element_type for _, element_type in type_.members]
    )
    cell_indices: list[int | None] = []
    first_cell, alignment = 0, 1
    for element_type in element_types:
        element_layout = compute_byte_layout(element_type)
        cell_indices += [None] * (-len(cell_indices) % element_layout.alignment)
        cell_indices += [None if cell is None else first_cell + cell for cell in element_layout.cell_indices]
        first_cell, alignment = first_cell + count_cells(element_type), max(alignment, element_layout.alignment)
    return ByteLayout(alignment, (*cell_indices, *[None] * (-len(cell_indices) % alignment)))
