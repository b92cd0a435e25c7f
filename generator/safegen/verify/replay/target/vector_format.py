"""The format of a test vector: the sequence of inputs, calls and expected outputs that the target replays."""

from collections.abc import Iterable, Iterator
from enum import IntEnum, auto
from typing import NamedTuple

from safegen.emit.c_code import CView
from safegen.emit.names import format_member_name
from safegen.model.ir import BOOL, TRIPPED, Type
from safegen.model.spec import Spec

_BYTE = Type(0, 255)
ENTRY_SIZE = 16


class VectorOperation(IntEnum):
    """The opcode of an entry. player.c defines the meaning of the index and value of each."""

    INPUT = auto()
    OUTPUT = auto()
    TICKS = auto()
    POWER_UP = auto()
    POWER_CYCLE = auto()
    KEY_CYCLE = auto()
    SERVICE = auto()
    REPORT = auto()
    WRITE = auto()
    IMAGE_BYTE = auto()
    LOAD = auto()
    LOADED_VALUE = auto()
    ENCODE = auto()
    ENCODED_BYTE = auto()


class VectorChannel(NamedTuple):
    """A scalar or an array of the logic, whose elements have consecutive indices in the test vector."""

    name: str
    lvalue: str  # a C expression
    type: Type
    first: int = 0

    @property
    def size(self) -> int:
        return self.type.size

    @property
    def element(self) -> str:
        """The C expression for element `i`."""
        shape = self.type.shape
        return self.lvalue + (f"[i / {shape[1]}][i % {shape[1]}]" if len(shape) == 2 else "[i]" * len(shape))

    def format_label(self, index: int) -> str:
        shape, offset = self.type.shape, index - self.first
        return self.name + "".join(
            f"[{subscript}]" for subscript in (divmod(offset, shape[1]) if len(shape) == 2 else [offset] * len(shape))
        )


def _assign_indices(channels: Iterable[VectorChannel]) -> list[VectorChannel]:
    indexed_channels: list[VectorChannel] = []
    for channel in channels:
        indexed_channels.append(
            channel._replace(first=indexed_channels[-1].first + indexed_channels[-1].size if indexed_channels else 0)
        )
    return indexed_channels


def _iterate_frame_channels(spec: Spec, struct: str, *, received: bool) -> Iterator[VectorChannel]:
    for name in (name for name, message in spec.messages.items() if message.received == received):
        data = _BYTE._replace(shape=(spec.messages[name].capacity,))
        for field, type_ in (("fresh", BOOL), ("length", _BYTE), ("data", data)):
            yield VectorChannel(f"{name}.{field}", f"{struct}{name}.{field}", type_)


def build_input_channels(spec: Spec) -> list[VectorChannel]:
    plain_inputs = (spec_input for spec_input in spec.inputs.values() if spec_input.kind == "plain")
    channels = (
        VectorChannel(
            spec_input.name, f"inputs->{format_member_name(spec_input.name, spec_input.type)}", spec_input.type
        )
        for spec_input in plain_inputs
    )
    return _assign_indices([*channels, *_iterate_frame_channels(spec, "inputs->", received=True)])


def build_output_channels(spec: Spec) -> list[VectorChannel]:
    """Return the compared values in dataflow order, so that the first mismatch is closest to its cause."""
    view = CView(spec)
    return _assign_indices(
        [
            *(VectorChannel(name, view.format_value(name), BOOL) for name in (*spec.monitors, TRIPPED)),
            *(VectorChannel(name, view.format_machine(name), _BYTE) for name in spec.machines),
            *(VectorChannel(output.name, view.format_value(output.name), output.type) for output in spec.outputs),
            *_iterate_frame_channels(spec, "state->outputs.", received=False),
        ]
    )
