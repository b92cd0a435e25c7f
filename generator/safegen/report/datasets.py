"""The values of a calibration image as DCM and as CDFX. Names and axes are those of the A2L file."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from safegen.emit.a2l_names import escape_a2l_identifier
from safegen.emit.image import ImageLayout, ImageSlot
from safegen.emit.physical import collapse_whitespace, format_physical_value
from safegen.emit.render import render_template
from safegen.report.calibration import group_by_parameter, split_rows

FORMATS = ("dcm", "cdfx")


class FormattedArray(NamedTuple):
    """The formatted values of a scalar, an axis or a table."""

    name: str
    unit: str
    rows: list[list[str]]
    is_text: bool  # a boolean or a named value


class FormattedParameter(NamedTuple):
    values: FormattedArray
    axes: list[FormattedArray]
    description: str


def format_dataset(
    dataset_format: str, name: str, layout: ImageLayout, values: list[int], slots: Sequence[ImageSlot]
) -> str:
    items = [
        FormattedParameter(
            _format_slot(cells, values),
            [_format_slot(axis, values) for axis in axes],
            collapse_whitespace(cells.parameter.description),
        )
        for *axes, cells in group_by_parameter(slots).values()
    ]
    text = render_template(f"{dataset_format}.j2", name=name, layout=layout, items=items)
    # Character references make the XML independent of the terminal's encoding.
    return text.encode("ascii", "xmlcharrefreplace").decode() if dataset_format == "cdfx" else text


def detect_dataset_format(path: Path) -> str | None:
    return dataset_format if (dataset_format := path.suffix.lower().removeprefix(".")) in FORMATS else None


def encode_dataset(text: str) -> bytes:
    """Encode `text` as Latin-1, which tools expect for DCM, or if that fails as UTF-8 with a byte-order mark."""
    try:
        return text.encode("latin-1")
    except UnicodeEncodeError:
        return text.encode("utf-8-sig")


def _format_slot(slot: ImageSlot, values: list[int]) -> FormattedArray:
    type_, raw = slot.field.type, values[slot.first_index]
    name, unit = escape_a2l_identifier(slot.name), type_.unit.display_symbol
    if slot.shape:
        return FormattedArray(
            name,
            unit,
            [[format_physical_value(cell, type_) for cell in row] for row in split_rows(slot, values)],
            False,
        )
    is_text = raw in (0, 1) if type_.boolean else type_.find_name(raw) is not None
    return FormattedArray(
        name, unit, [[type_.format_raw(raw) if is_text else format_physical_value(raw, type_)]], is_text
    )
