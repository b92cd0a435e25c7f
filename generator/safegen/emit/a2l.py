"""The ASAM MCD-2 MC (A2L) description of the calibration image, for calibration tools."""

from typing import NamedTuple

from safegen.emit.a2l_names import escape_a2l_identifier
from safegen.emit.image import ImageLayout, ImageSlot
from safegen.emit.names import CNames
from safegen.emit.physical import collapse_whitespace, format_file_notice, format_physical_value
from safegen.emit.render import render_template
from safegen.model.spec import Parameter, Spec
from safegen.syntax.units import COUNT

_CHARACTERISTIC_TYPES = ("VALUE", "CURVE", "MAP")
_TYPE_NAMES_BY_SIZE = frozendict({1: "BYTE", 2: "WORD", 4: "LONG"})


class ValueArray(NamedTuple):
    """A scalar, an axis or the cells of a table."""

    name: str
    address: str
    data_type: str
    length: int
    boolean: bool
    step: str
    unit: str
    format: str
    low: str
    high: str
    names: tuple[tuple[str, int], ...]  # the named values, if the type has no unit


class Characteristic(NamedTuple):
    kind: str
    description: str
    values: ValueArray
    axes: list[ValueArray]
    notes: dict[str, str]


def quote_string(text: str) -> str:
    return '"' + collapse_whitespace(text).replace("\\", "\\\\").replace('"', '\\"') + '"'


def _build_value_array(slot: ImageSlot, address: int) -> ValueArray:
    type_, storage = slot.field.type, slot.field.storage
    step, low, high = (format_physical_value(raw, type_) for raw in (1, type_.low, type_.high))
    decimals = len(step.partition(".")[2])
    width = max(len(limit.partition(".")[0]) for limit in (low, high)) + (decimals and decimals + 1)
    return ValueArray(
        name=escape_a2l_identifier(slot.name),
        address=f"0x{address + slot.offset:08X}",
        data_type=("S" if storage.signed else "U") + _TYPE_NAMES_BY_SIZE[storage.size],
        length=len(slot.field.defaults),
        boolean=type_.boolean,
        step=step,
        unit=type_.unit.display_symbol,
        format=f"%{width}.{decimals}",
        low=low,
        high=high,
        names=type_.named_values.values if type_.named_values and type_.unit == COUNT else (),
    )


def _build_characteristic(parameter: Parameter, arrays: dict[str, ValueArray]) -> Characteristic:
    notes = {
        "id": "" if parameter.id is None else str(parameter.id),
        "serves": ", ".join(name.text for name in parameter.serves),
        "assumed": "The default is an assumption." if parameter.assumed else "",
    }
    return Characteristic(
        kind=_CHARACTERISTIC_TYPES[len(parameter.axes)],
        description=parameter.description,
        values=arrays[parameter.name],
        axes=[arrays[f"{parameter.name}.{letter}"] for letter in "xy"[: len(parameter.axes)]],
        notes={label: text for label, text in notes.items() if text},
    )


def generate_a2l(spec: Spec, layout: ImageLayout) -> bytes:
    arrays = {slot.name: _build_value_array(slot, layout.calibration.address) for slot in layout.slots}
    characteristics = [_build_characteristic(parameter, arrays) for parameter in spec.parameters.values()]
    text = render_template(
        "a2l.j2",
        quote_string=quote_string,
        name=escape_a2l_identifier(CNames(spec).prefix),
        notice=format_file_notice(spec),
        layout=layout,
        characteristics=characteristics,
        arrays=list(arrays.values()),
        value_types=sorted({item.values.data_type for item in characteristics}),
        axis_types=sorted({axis.data_type for item in characteristics for axis in item.axes}),
    )
    # Without a byte-order mark, calibration tools decode the file as Latin-1.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")
