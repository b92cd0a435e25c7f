"""The `do` column of logs and traces: the actions before the tick of a row, other than setting inputs."""

import re
from collections.abc import Iterable
from typing import NoReturn

from safegen.bench.history import Action
from safegen.diagnostics import Location, format_suggestion
from safegen.model.ir import BOOL, CALIBRATION_INVALID
from safegen.model.spec import Spec
from safegen.simulate.logs.cells import CellError
from safegen.syntax.quantities import parse_quantity, to_raw

ACTION_COLUMN = "do"

_RESETS = ("power_cycle", "key_cycle", "service")
_FRAME = re.compile(r"(?:[0-9a-fA-F]{2} *){0,64}")
_BOOLEANS = frozendict({BOOL.format_raw(raw): raw for raw in (0, 1)})


def format_actions(spec: Spec, actions: Iterable[Action]) -> str:
    return " & ".join(action.dispatch_action(_ActionFormatter(spec)) for action in actions)


class _ActionFormatter:
    def __init__(self, spec: Spec) -> None:
        self._spec = spec

    def set(self, name: str, value: int, elements: tuple[int, ...] | None) -> str:
        """Format a driver report or `calibration.invalid`. Inputs have their own columns."""
        return f"set {name}={BOOL.format_raw(value)}"

    def release_input(self, name: str) -> NoReturn:
        raise ValueError("`release` is recorded in the input's column, not in the `do` column")

    def calibrate(self, name: str, value: int) -> str:
        return f"calibrate {name}={self._spec.parameters[name].type.format_raw(value)}"

    def receive(self, message: str, frame: bytes) -> str:
        return f"receive {message}={frame.hex(' ').upper()}"

    def apply_event(self, event: str) -> str:
        return event

    def run(self, ticks: int) -> NoReturn:
        raise ValueError("`run` is recorded in the time column, not in the `do` column")


def read_actions(spec: Spec, text: str) -> list[Action]:
    return [_read_action(spec, part.strip()) for part in text.split("&")]


def _read_action(spec: Spec, text: str) -> Action:
    if text in _RESETS:
        return Action(text)
    kind, _, arguments = text.partition(" ")
    name, _, value = (part.strip() for part in arguments.partition("="))
    if kind == "calibrate":
        return read_calibration(spec, arguments)
    message = spec.messages.get(name) if kind == "receive" and _FRAME.fullmatch(value) else None
    if message and message.received:
        if len(frame := bytes.fromhex(value)) > message.capacity:
            raise CellError(f"a frame of `{name}` has at most {message.capacity} bytes")
        return Action(kind, name, frame=frame)
    is_reported = name in spec.monitors and spec.monitors[name].when is None
    if kind == "set" and value in _BOOLEANS and (is_reported or (name == CALIBRATION_INVALID and spec.calibration)):
        return Action(kind, name, _BOOLEANS[value])
    hint = f"write {', '.join(_RESETS)}, `calibrate NAME=VALUE` or `receive MESSAGE=4B 01`"
    raise CellError(f"`{text}` is not an action of this spec", hint)


def read_calibration(spec: Spec, text: str) -> Action:
    """Parse `text` of the form `NAME=VALUE` into a `calibrate` action."""
    name, _, value = (part.strip() for part in text.partition("="))
    scalar_types = {parameter.name: parameter.type for parameter in spec.parameters.values() if not parameter.axes}
    if name not in scalar_types:
        raise CellError(
            f"there is no scalar parameter `{name}`", format_suggestion(name, scalar_types), "undefined-name"
        )
    type_ = scalar_types[name]
    if type_.boolean and value not in _BOOLEANS:
        raise CellError(f"expected true or false for `{name}`, found `{value}`")
    raw = _BOOLEANS[value] if type_.boolean else type_.find_raw(value)
    if raw is None:
        raw = to_raw(parse_quantity(value, Location("")), type_.unit, Location(""))
    if not type_.low <= raw <= type_.high:
        raise CellError(f"{value} lies outside the range of `{name}`, {type_.format_range()}", code="out-of-range")
    return Action("calibrate", name, raw)
