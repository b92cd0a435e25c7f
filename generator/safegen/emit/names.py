"""The C names and C types of the items of a spec."""

import re
from functools import cache

from safegen.model.ir import Type
from safegen.model.spec import Constant, Input, Message, Parameter, Signal, Spec
from safegen.syntax.units import NUMBER, SYMBOLS, Unit, format_decimal


@cache
def format_unit_suffix(unit: Unit) -> str:
    """Return `_mV` for a step of 1 mV, `_0p1pct` for 0.1 %, and "" for a plain number or a step with no short name."""
    if unit.dimension == NUMBER and not unit.symbol:
        return ""
    exact_symbols = [symbol for symbol, scale in SYMBOLS.items() if scale == (unit.dimension, unit.step) and symbol]
    factor = format_decimal(unit.step / unit.display_scale)
    text = exact_symbols[0] if exact_symbols else ("" if factor == "1" else factor) + unit.display_symbol
    text = text.replace("%", "pct").replace("/", "_per_").replace(".", "p")
    return f"_{text}" if len(factor) < 8 and re.fullmatch(r"\w+", text, re.ASCII) else ""


def append_unit_suffix(stem: str, type_: Type) -> str:
    suffix = format_unit_suffix(type_.unit)
    return (stem[: -len(suffix)] if suffix and stem.lower().endswith(suffix.lower()) else stem) + suffix


def flatten_name(name: str) -> str:
    """Replace each `.` in `name` by `__`. No spec name contains `__`, so none collides."""
    return name.replace(".", "__")


def format_member_name(name: str, type_: Type) -> str:
    return append_unit_suffix(flatten_name(name), type_)


def format_field_member_name(name: str, type_: Type) -> str:
    return format_member_name(name.partition(".")[2], type_)


def get_c_type(type_: Type) -> str:
    return "bool" if type_.boolean else "int64_t" if type_.is_wide else "int32_t"


def get_frame_type(message: Message) -> str:
    return "sg_fd_frame_t" if message.fd else "sg_frame_t"


def format_dimensions(type_: Type) -> str:
    return "".join(f"[{length}]" for length in type_.shape)


def collect_named_types(spec: Spec) -> dict[str, Type]:
    """Return the types that declare named values, by owner. Plant types are excluded, as they are never shipped."""
    items: list[Parameter | Input | Signal] = [*spec.parameters.values(), *spec.signals.values()]
    items += [item for item in spec.inputs.values() if item.kind != "plant"]
    return {
        item.name: item.type for item in items if item.type.named_values and item.type.named_values.owner == item.name
    }


class CNames:
    def __init__(self, spec: Spec) -> None:
        self.stem = spec.name
        self.prefix = spec.name.lower().replace("-", "_")
        self.macro_prefix = self.prefix.upper()

    def format_monitor(self, name: str) -> str:
        return f"{self.macro_prefix}_MONITOR_{name.upper()}"

    def format_machine_type(self, machine: str) -> str:
        return f"{self.prefix}_{machine}_state_e"

    def format_state(self, machine: str, state: str) -> str:
        return f"{self.macro_prefix}_{machine.upper()}_{state.upper()}"

    def format_named_value(self, owner: str, name: str) -> str:
        return f"{self.macro_prefix}_{owner.upper().replace('.', '_')}_{name.upper()}"

    def format_constant(self, constant: Constant) -> str:
        return append_unit_suffix(f"{self.macro_prefix}_{constant.name.upper().replace('.', '_')}", constant.type)

    def format_parameter(self, parameter: Parameter) -> str:
        return append_unit_suffix(f"{self.macro_prefix}_CAL_{parameter.name.upper()}", parameter.type)

    def format_axis(self, parameter: Parameter, axis_index: int) -> str:
        return append_unit_suffix(
            f"{self.macro_prefix}_CAL_{parameter.name.upper()}_{'XY'[axis_index]}", parameter.axes[axis_index].type
        )

    def format_message_id(self, name: str) -> str:
        return f"{self.macro_prefix}_CAN_ID_{name.upper()}"
