"""Converts the labels of a DCM or CDFX file into edits of a calibration image."""

import re
from fractions import Fraction
from pathlib import Path

from safegen.cal.edits import EditReader, ValueEdits, add_edit, attach_unit, parse_edit, prefix_errors, require_count
from safegen.cal.exchange.cdfx import CDFX_START, read_cdfx
from safegen.cal.exchange.dcm import DCM_START, read_dcm
from safegen.cal.exchange.labels import DatasetLabel, LabelValues
from safegen.diagnostics import Diagnostic, Location, SpecError, format_suggestion
from safegen.emit.a2l_names import escape_a2l_identifier
from safegen.emit.image import MAGIC, ImageLayout, ImageSlot
from safegen.emit.physical import format_physical_value
from safegen.model.ir import Type
from safegen.syntax.celsius import is_celsius
from safegen.syntax.nodes import ScalarNode
from safegen.syntax.quantities import parse_quantity
from safegen.syntax.source import decode_text, open_file, read_text

_SNIFFED_BYTES = 64 * 1024
_MAX_LISTED_NAMES = 5
_FLOAT = re.compile(r"[-+]?(?:[0-9]{1,40}\.?[0-9]{0,60}|\.[0-9]{1,60})(?:[eE][-+]?[0-9]{1,3})?")
# Tools store values as floats, and write 1.1 as 1.1000000000000001 or 1.10000002. This is the relative error of a
# 32-bit float.
_FLOAT_ERROR = Fraction(1, 2**23)
_MAX_ROUNDING_ERROR_STEPS = Fraction(1, 100)
_TOOL_UNITS = frozendict({"1/min": "rpm", "u/min": "rpm", "grad": "deg", "°": "deg"})


def is_dataset(path: Path) -> bool:
    """Return True if the content of `path` is DCM or CDFX. As for an image, the file name is ignored."""
    with open_file(path) as stream:
        start = stream.read(_SNIFFED_BYTES)
    if start.startswith(MAGIC):
        return False
    try:
        text = decode_text(start, str(path))
    except SpecError:
        return False
    return bool(DCM_START.search(text) or (CDFX_START.match(text) and "MSRSW" in text))


class DatasetReader:
    """Reads DCM and CDFX files. An error in one label is reported, and the other labels are still read."""

    def __init__(self, layout: ImageLayout, reader: EditReader, *, ignore_unknown: bool) -> None:
        self.warnings: list[Diagnostic] = []
        self._collect_errors = reader.collect_errors
        self._ignore_unknown = ignore_unknown
        # Calibration tools identify a parameter by its name in the A2L file.
        self._slots = {name: slot for slot in layout.slots for name in (slot.name, escape_a2l_identifier(slot.name))}

    def read(self, path: Path) -> ValueEdits:
        edits: ValueEdits = {}
        with self._collect_errors():
            text = read_text(path, [])
            labels = list((read_cdfx if CDFX_START.match(text) else read_dcm)(text, str(path)))
            known_labels = [label for label in labels if label.name.text in self._slots]
            for label in known_labels:
                with self._collect_errors():
                    self._read_label(label, edits)
            shared_axis_names = {name for label in known_labels for name in label.shared_axes}
            names = (label.name for label in labels)
            self._report_unknown_labels(
                [name for name in names if name.text not in self._slots and name.text not in shared_axis_names]
            )
            if not known_labels:
                raise SpecError("bad-value", "the file holds no value of a parameter of the spec", Location(str(path)))
        return edits

    def _report_unknown_labels(self, names: list[ScalarNode]) -> None:
        if not names:
            return
        name_list = ", ".join(f"`{name.text}`" for name in names[:_MAX_LISTED_NAMES])
        name_list += f" and {len(names) - _MAX_LISTED_NAMES} more" * (len(names) > _MAX_LISTED_NAMES)
        message = f"{name_list} {'is not a parameter' if len(names) == 1 else 'are not parameters'}"
        suggestion = format_suggestion(names[0].text, self._slots)
        if not self._ignore_unknown:
            hint = f"{suggestion} --ignore-unknown leaves out the labels of other software".lstrip()
            raise SpecError("undefined-name", message, names[0].location, help=hint)
        self.warnings.append(
            Diagnostic("undefined-name", f"{message}, so not read", names[0].location, "warning", help=suggestion)
        )

    def _read_label(self, label: DatasetLabel, edits: ValueEdits) -> None:
        name, location = label.name.text, label.name.location
        slot = self._slots[name]
        if label.has_variants:
            raise SpecError("bad-value", f"`{name}` has variants", location, help="export the dataset of one variant")
        axes = [self._slots[f"{slot.name}.{letter}"] for letter in "xy"[: len(slot.shape)] if slot.axis is None]
        if label.axes and len(label.axes) != len(axes):
            kinds = ("a scalar or an axis", "a curve", "a map", "a cuboid")
            actual, expected = kinds[min(len(label.axes), 3)], kinds[len(axes)]
            raise SpecError("bad-value", f"`{name}` is {actual} here, but {expected} in the spec", location)
        if label.row_length is not None and slot.shape[1:] != (label.row_length,):
            expected = f"rows of {slot.shape[1]}" if slot.shape[1:] else "no rows"
            raise SpecError(
                "bad-value",
                f"`{name}` has rows of {label.row_length} values here, but {expected} in the spec",
                location,
            )
        for axis, points in zip(axes, label.axes, strict=False):
            if points.cells:
                self._add_values(axis, points, location, edits)
        self._add_values(slot, label.values, location, edits)

    def _add_values(self, slot: ImageSlot, values: LabelValues, location: Location, edits: ValueEdits) -> None:
        require_count(slot.name, len(slot.field.defaults), len(values.cells), location)
        unit = values.unit or ScalarNode("", location)
        symbol = unit.text.strip("[] ")
        unit = unit._replace(text="degC" if is_celsius(symbol) else _TOOL_UNITS.get(symbol.lower(), symbol))
        for index, cell in enumerate(values.cells):
            with prefix_errors(slot.format_element_name(index)):
                value = _round_float_error(cell, unit, slot.field.type)
            add_edit(edits, slot, index, parse_edit(value, slot, index))


def _round_float_error(cell: ScalarNode, unit: ScalarNode, type_: Type) -> ScalarNode:
    """Return `cell` with its unit, rounded to a step of `type_` if it deviates only by a float's rounding error."""
    if not cell.text:
        raise SpecError("bad-value", "the value is missing", cell.location)
    if not _FLOAT.fullmatch(cell.text):
        return attach_unit(cell, unit, type_)
    number = Fraction(cell.text)
    if type_.boolean:
        return cell._replace(text=str(number)) if number in (0, 1) else cell
    source_unit = parse_quantity(attach_unit(cell._replace(text="1"), unit, type_).text, cell.location).unit
    steps = number * source_unit.step / type_.unit.step
    deviation = abs(steps - round(steps))
    is_rounding_error = deviation <= min(max(abs(steps), Fraction(1)) * _FLOAT_ERROR, _MAX_ROUNDING_ERROR_STEPS)
    if source_unit.dimension == type_.unit.dimension and is_rounding_error and type_.low <= round(steps) <= type_.high:
        return cell._replace(text=f"{format_physical_value(round(steps), type_)} {type_.unit.display_symbol}")
    return attach_unit(cell, unit, type_)
