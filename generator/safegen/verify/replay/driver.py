"""Generates the C driver that executes the steps of a run, and maps each action to calls of that driver."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from safegen.bench.harness import ObserverView
from safegen.emit.image import ImageLayout
from safegen.emit.logic_types import GeneratedMacro
from safegen.emit.names import CNames, flatten_name, format_member_name
from safegen.emit.render import render_template
from safegen.model.ir import BOOL, CALIBRATION_INVALID, Type
from safegen.model.spec import Spec


class InputRow(NamedTuple):
    """A row of the input table in replay.c."""

    name: str
    type: Type
    kind: str
    offset: str
    forced_offset: str = "0u"
    nominal: int = 0

    @property
    def size(self) -> int:
        return self.type.size


class CallArgument(NamedTuple):
    value: int
    text: str  # in C


class DriverCall(NamedTuple):
    function: str
    args: tuple[CallArgument, ...] = ()
    comment: str = ""
    frame: bytes | None = None  # passed after `args`


class ReplayDriver:
    """An `ActionVisitor` that returns the calls of replay.c that execute an action."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.layout = ImageLayout(spec.calibration) if spec.calibration else None
        self.received_messages = [name for name, message in spec.messages.items() if message.received]
        self._input_rows = {row.name: row for row in _iterate_input_rows(spec)}
        self._inputs = {
            name: CallArgument(index, f"INPUT_{flatten_name(name)}") for index, name in enumerate(self._input_rows)
        }
        self._messages = {
            name: CallArgument(index, f"MESSAGE_{name}") for index, name in enumerate(self.received_messages)
        }
        self._parameters = {
            slot.parameter.name: CallArgument(slot.first_index, f"PARAMETER_{slot.parameter.name}")
            for slot in (self.layout.slots if self.layout else ())
            if not slot.parameter.axes
        }

    def render_sources(self, conditions: list[GeneratedMacro]) -> dict[str, str]:
        """Return replay.h and replay.c. `conditions` are the enumerators of the probes in the header."""
        values = {
            "spec": self.spec,
            "names": CNames(self.spec),
            "settables": self._input_rows.values(),
            "received": self.received_messages,
            "image": self.layout.encode_image(self.layout.defaults) if self.layout else b"",
            "inputs": _build_enumerators(self._inputs),
            "parameters": _build_enumerators(self._parameters),
            "messages": _build_enumerators(self._messages),
            "conditions": conditions,
        }
        return {name: render_template(f"replay/{name}.j2", **values) for name in ("replay.h", "replay.c")}

    def set(self, name: str, value: int, elements: tuple[int, ...] | None) -> list[DriverCall]:
        argument, physical_value = _format_value(value, self._input_rows[name].type)
        if not elements:
            return [DriverCall("set_input", (self._inputs[name], argument), physical_value)]
        return [
            DriverCall("set_element", (self._inputs[name], CallArgument(index, str(index)), argument), physical_value)
            for index in elements
        ]

    def release_input(self, name: str) -> list[DriverCall]:
        return [DriverCall("release_input", (self._inputs[name],))]

    def calibrate(self, name: str, value: int) -> list[DriverCall]:
        argument, physical_value = _format_value(value, self.spec.parameters[name].type)
        return [DriverCall("calibrate", (self._parameters[name], argument), physical_value)]

    def receive(self, message: str, frame: bytes) -> list[DriverCall]:
        return [DriverCall("receive", (self._messages[message],), frame=frame)]

    def apply_event(self, event: str) -> list[DriverCall]:
        return [DriverCall(event)]

    def run(self, ticks: int) -> list[DriverCall]:
        return [DriverCall("run", (CallArgument(ticks, str(ticks)),))] if ticks else []


def _format_value(raw: int, type_: Type) -> tuple[CallArgument, str]:
    """Return `raw` as a C argument, and its physical value for a comment, or "" if both are the same text."""
    text = type_.format_raw(raw) if type_.boolean else str(raw)
    return CallArgument(raw, text), "" if type_.format_raw(raw) == text else type_.format_raw(raw)


def _build_enumerators(arguments: Mapping[str, CallArgument]) -> list[GeneratedMacro]:
    return [GeneratedMacro(argument.text, str(argument.value), "") for argument in arguments.values()]


def _iterate_input_rows(spec: Spec) -> Iterator[InputRow]:
    view = ObserverView(spec)
    for name, spec_input in spec.inputs.items():
        if spec_input.kind != "status":
            offset = f"offsetof(bench_t, {view.format_applied_input(name).removeprefix('bench->')})"
            forced_offset = (
                f"offsetof(bench_t, forced.{format_member_name(name, spec_input.type)})"
                if name in spec.plant.signals
                else "0u"
            )
            kind = "BOOLEAN" if spec_input.type.boolean else "WIDE" if spec_input.type.is_wide else "NUMBER"
            yield InputRow(name, spec_input.type, kind, offset, forced_offset, spec_input.nominal)
    for name, monitor in spec.monitors.items():
        if monitor.when is None:
            yield InputRow(name, BOOL, "REPORT", view.names.format_monitor(name))
    if spec.calibration:
        yield InputRow(CALIBRATION_INVALID, BOOL, "IMAGE", "0u")
