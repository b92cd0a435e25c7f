"""The layout of the state variables in the bench's memory."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from safegen.bench.c_state import CStateMapping
from safegen.bench.failures import CheckFailedError
from safegen.semantics.state import StateVariable
from safegen.verify.checks.reference.cases import Columns

_FORMATS_BY_SIZE = frozendict({1: "b", 2: "h", 4: "i", 8: "q"})
_FRAME_DATA = "uint8_t[8]"


class ScalarLocation(NamedTuple):
    offset: int
    format: str  # a format character of `struct`

    @property
    def span(self) -> range:
        return range(self.offset, self.offset + struct.calcsize(f"={self.format}"))


def iterate_scalar_locations(
    ffi: Any, c_type: Any, path: str = "", offset: int = 0
) -> Iterator[tuple[str, ScalarLocation]]:
    """Yield the C path and the memory location of each scalar in `c_type`."""
    if c_type.kind == "struct":
        for name, field in c_type.fields:
            yield from iterate_scalar_locations(
                ffi, field.type, f"{path}.{name}" if path else name, offset + field.offset
            )
    elif c_type.cname == _FRAME_DATA:
        yield path, ScalarLocation(offset, "Q")
    elif c_type.kind == "array":
        size = ffi.sizeof(c_type.item)
        for index in range(c_type.length):
            yield from iterate_scalar_locations(ffi, c_type.item, f"{path}[{index}]", offset + index * size)
    else:
        format_character = _FORMATS_BY_SIZE[ffi.sizeof(c_type)]
        yield (
            path,
            ScalarLocation(offset, format_character if c_type.cname.startswith("int") else format_character.upper()),
        )


class StateMemoryLayout:
    def __init__(self, c_state: CStateMapping, locations: dict[str, ScalarLocation]) -> None:
        for variable, path in c_state.paths.items():
            if path not in locations and variable not in c_state.optional_variables:
                raise CheckFailedError(f"the C has no member {path}, which the spec calls for")
        self._locations = {variable: locations[path] for variable, path in c_state.paths.items() if path in locations}

    def filter_stored_variables(self, variables: Iterable[object]) -> list[StateVariable]:
        return [
            variable for variable in variables if isinstance(variable, StateVariable) and variable in self._locations
        ]

    def list_offsets(self, variables: Sequence[StateVariable]) -> list[int]:
        """Return the offset of each byte of `variables`."""
        return [offset for variable in variables for offset in self._locations[variable].span]

    def pack_rows(self, variables: Sequence[StateVariable], columns: Columns) -> list[bytes]:
        layout = struct.Struct("=" + "".join(self._locations[variable].format for variable in variables))
        try:
            return list(map(layout.pack, *(columns[variable] for variable in variables), strict=True))
        except struct.error as error:
            raise CheckFailedError(f"a member of the C is too narrow for the spec's values: {error}") from None

    def read(self, variable: StateVariable, image: bytes) -> int:
        offset, format_character = self._locations[variable]
        return int(struct.unpack_from(f"={format_character}", image, offset)[0])
