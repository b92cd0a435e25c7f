"""Diagnoses specs that cannot be generated: C name collisions, and a calibration image beyond the address space."""

import re
from collections.abc import Iterator

from safegen.diagnostics import Diagnostic, Location
from safegen.emit.hooks import get_name_hooks
from safegen.emit.names import CNames, collect_named_types, format_field_member_name, format_member_name
from safegen.model.readers.retained import check_key_collisions
from safegen.model.spec import Spec
lazy from safegen.emit.image import ImageLayout

_KEYWORDS = """
    alignas alignof asm assert auto bool break case char const constexpr continue default do double else enum errno
    extern false float for goto i386 if inline int linux long nullptr offsetof register restrict return short signed
    sizeof static static_assert struct switch thread_local true typedef typeof union unix unsigned void volatile while
    NULL NULL_PTR NAN INFINITY HUGE_VAL HUGE_VALF HUGE_VALL MAXFLOAT math_errhandling
"""
_RESERVED_NAMES = frozenset(_KEYWORDS.split())
_LIBRARY_NAME = re.compile(
    r"(sg|SG|bench|BENCH)_\w*|(u?int(_\w+|\d+|ptr|max)|size|ptrdiff|wchar|float|double)_t"
    r"|(U?INT\w*|SIZE|PTRDIFF|WCHAR|WINT|SIG_ATOMIC)_(MAX|MIN|WIDTH|C)"
)
# Macro names without the spec's prefix.
_GENERATED_MACROS = ("LOGIC_H", "CAL_H", "TICK_ms", "MONITOR_COUNT", "RETAINED_LAYOUT", "MOST_DTCS")
_GENERATED_CALIBRATION_MACROS = (
    "VALUE_COUNT",
    "IMAGE_SIZE",
    "STORE_SIZE",
    "LAYOUT_VERSION",
    "LAYOUT_HASH",
    "ADDRESS",
    "DTC",
)
_ADDRESS_SPACE_SIZE = 2**32

type CNameUse = tuple[str, str, str, Location]  # C scope, C name, name in the spec, location in the spec


def is_reserved_in_c(name: str) -> bool:
    return name in _RESERVED_NAMES or bool(_LIBRARY_NAME.fullmatch(name))


def _iterate_c_names(spec: Spec, names: CNames) -> Iterator[CNameUse]:
    for constant in spec.constants.values():
        yield "", names.format_constant(constant), constant.name, constant.location
    for parameter in spec.parameters.values():
        for name in (
            names.format_parameter(parameter),
            *(names.format_axis(parameter, axis_index) for axis_index in range(len(parameter.axes))),
        ):
            yield "", name, parameter.name, parameter.key_locations.name
    for owner, type_ in collect_named_types(spec).items():
        key_locations = (spec.parameters.get(owner) or spec.inputs.get(owner) or spec.signals[owner]).key_locations
        for name, _ in type_.named_values.values if type_.named_values else ():
            yield "", names.format_named_value(owner, name), f"{owner}.{name}", key_locations.get_location("names")
    for monitor in spec.monitors.values():
        yield "", names.format_monitor(monitor.name), monitor.name, monitor.key_locations.name
        yield "monitors", monitor.name, monitor.name, monitor.key_locations.name
    for machine in spec.machines.values():
        yield "machines", machine.name, machine.name, machine.key_locations.name
        for state, location in machine.states.items():
            yield "", names.format_state(machine.name, state), f"{machine.name}.{state}", location
    for message in spec.messages.values():
        yield "", names.format_message_id(message.name), message.name, message.key_locations.name
        yield "values", message.name, message.name, message.key_locations.name
        for field in message.fields:
            yield (
                f"{message.name}.",
                format_field_member_name(field.name, field.type),
                field.name,
                field.key_locations.name,
            )
    drive_names = {name for name, signal in spec.plant.signals.items() if signal.role == "drive"}
    for values in (
        spec.inputs,
        spec.signals,
        {
            signal_name: plant_signal
            for signal_name, plant_signal in spec.plant.signals.items()
            if signal_name not in drive_names
        },
    ):
        for name, item in values.items():
            yield "values", format_member_name(name, item.type), name, item.key_locations.name


def check_name_collisions(spec: Spec) -> Iterator[Diagnostic]:
    yield from check_key_collisions(spec)
    names, hooks = CNames(spec), get_name_hooks(spec)
    if _LIBRARY_NAME.fullmatch(f"{names.prefix}_") or hooks.is_reserved(f"{names.macro_prefix}_X"):
        yield Diagnostic(
            "c-name", f"the prefix `{names.prefix}_` is taken in C", spec.key_locations.get_location("name")
        )
        return
    generated_macros = {
        f"{names.macro_prefix}_{name}"
        for name in (*_GENERATED_MACROS, *(f"CAL_{name}" for name in _GENERATED_CALIBRATION_MACROS))
    }
    first_uses: dict[tuple[str, str], tuple[str, Location]] = {}
    reported_names = set()
    for scope, c_name, name, location in _iterate_c_names(spec, names):
        if name in reported_names:
            continue
        if first_use := first_uses.get((scope, c_name)) or first_uses.get(("", c_name)):
            reported_names.add(name)
            message = f"`{name}` and `{first_use[0]}` would both be `{c_name}` in C"
            yield Diagnostic("c-name", message, location, help="rename one", related=((first_use[1], "the other"),))
        elif (
            name in _RESERVED_NAMES
            or is_reserved_in_c(c_name)
            or c_name in generated_macros
            or hooks.is_reserved(c_name)
        ):
            reported_names.add(name)
            reserved_name = name if name in _RESERVED_NAMES else c_name
            yield Diagnostic("c-name", f"`{reserved_name}` is reserved in C", location, help=f"rename `{name}`")
        first_uses.setdefault((scope, c_name), (name, location))
    unavailable_names = _RESERVED_NAMES | generated_macros | {c_name for scope, c_name in first_uses if not scope}
    yield from hooks.check_c_names(lambda c_name: c_name in unavailable_names or bool(_LIBRARY_NAME.fullmatch(c_name)))


def check_image_address(spec: Spec) -> Iterator[Diagnostic]:
    if not (calibration := spec.calibration):
        return
    if calibration.address + (size := ImageLayout(calibration).size) > _ADDRESS_SPACE_SIZE:
        yield Diagnostic(
            "image-address",
            f"the image has {size} bytes, and would run past the last 32-bit address",
            calibration.key_locations.get_location("address"),
            help=f"the highest address that it fits at is 0x{_ADDRESS_SPACE_SIZE - size:08X}",
        )
