"""Generates the C files of the calibration."""

from typing import NamedTuple

from safegen.emit.image import ImageLayout, ImageSlot
from safegen.emit.names import CNames
from safegen.emit.render import render_template
from safegen.model.spec import Spec

_VALUES_PER_LINE = 8


class CalibrationEntry(NamedTuple):
    slot: ImageSlot
    name: str
    summary: str
    lines: list[tuple[str, str]]  # (raw values, their range in physical units)


def _build_entry(slot: ImageSlot, names: CNames) -> CalibrationEntry:
    parameter, type_, defaults = slot.parameter, slot.field.type, slot.field.defaults
    width = len(parameter.axes[0].defaults if parameter.axes and slot.axis is None else defaults)
    rows = [defaults[start : start + width] for start in range(0, len(defaults), width)]
    chunks = [row[start : start + _VALUES_PER_LINE] for row in rows for start in range(0, width, _VALUES_PER_LINE)]
    lines = [
        (", ".join(map(str, chunk)), " .. ".join(map(type_.format_raw, dict.fromkeys([chunk[0], chunk[-1]]))))
        for chunk in chunks
    ]
    type_description = f"{slot.field.storage.name}" + (
        "" if type_.boolean else f" in steps of {type_.format_step()}, {type_.format_range()}"
    )
    if slot.axis is not None:
        return CalibrationEntry(
            slot,
            names.format_axis(parameter, slot.axis),
            f"The {'xy'[slot.axis]} axis of {parameter.name}: {type_description}.",
            lines,
        )
    parts = [
        f"{parameter.description.strip().removesuffix('.') or parameter.name}: {type_description}.",
        "Assumed." if parameter.assumed else "",
        f"Serves {', '.join(name.text for name in parameter.serves)}." if parameter.serves else "",
    ]
    return CalibrationEntry(slot, names.format_parameter(parameter), " ".join(filter(None, parts)), lines)


def generate_calibration_sources(spec: Spec, layout: ImageLayout) -> dict[str, str]:
    names = CNames(spec)
    entries = [_build_entry(slot, names) for slot in layout.slots]
    context = {"spec": spec, "names": names, "layout": layout, "store": layout.store, "entries": entries}
    return {f"{spec.name}_cal.{extension}": render_template(f"cal.{extension}.j2", **context) for extension in "hc"}
