"""Validates the values of an image against the spec: first as the C loader does, then with the rules of `check`."""

from collections.abc import Iterator

from safegen.analysis.fault_paths import compute_fault_paths
from safegen.cal.edits import ValueEdits
from safegen.diagnostics import Diagnostic, Location
from safegen.emit.image import ImageLayout
from safegen.model.evaluate import CalibrationValues
from safegen.model.spec import Spec
from safegen.rules import run_rules
from safegen.rules.timing import FTTI_CALIBRATION
from safegen.rules.waivers import apply_waivers

# These diagnostics apply to all values in the calibration ranges, whereas only one set of values is validated here.
_RANGE_DIAGNOSTIC_CODES = frozenset({FTTI_CALIBRATION, "assert-failed", "assert-unproved"})


def validate_values(
    spec: Spec, layout: ImageLayout, values: list[int], edits: ValueEdits, image_location: Location
) -> list[Diagnostic]:
    if loader_errors := list(_check_loader_constraints(layout, values, edits, image_location)):
        return loader_errors
    pinned_spec = _pin_parameters(spec, layout, values)
    errors = _collect_rule_errors(pinned_spec)
    if errors and spec.waivers:
        # Apply only the waivers that the defaults need. A waiver that only the ranges need does not cover a value in
        # use.
        needed_waivers = {
            (item.code, item.subject) for item in _collect_rule_errors(_pin_parameters(spec, layout, layout.defaults))
        }
        waivers = tuple(waiver for waiver in spec.waivers if (waiver.code, waiver.subject) in needed_waivers)
        errors = apply_waivers(pinned_spec._replace(waivers=waivers), errors)
    # Remove the help texts: they describe changes to the spec, but the error is in the values.
    return [*(item._replace(help="") for item in errors if item.is_blocking), *_check_assertions(pinned_spec)]


def _collect_rule_errors(spec: Spec) -> list[Diagnostic]:
    return [
        item
        for item in run_rules(spec, compute_fault_paths(spec))
        if item.is_blocking and item.code not in _RANGE_DIAGNOSTIC_CODES
    ]


def _check_loader_constraints(
    layout: ImageLayout, values: list[int], edits: ValueEdits, image_location: Location
) -> Iterator[Diagnostic]:
    for slot in layout.slots:
        type_, slot_values = slot.field.type, values[slot.span]
        for index, raw in enumerate(slot_values):
            if not type_.low <= raw <= type_.high:
                message = (
                    f"`{slot.format_element_name(index)}`: "
                    f"{type_.unit.format_raw(raw)} lies outside {type_.format_range()}"
                )
                yield Diagnostic("out-of-range", message, image_location)
            elif slot.axis is not None and index and raw <= slot_values[index - 1]:
                edit = edits.get(slot.first_index + index) or edits.get(slot.first_index + index - 1)
                pair = (
                    f"`{slot.format_element_name(index)}` = {type_.format_raw(raw)} "
                    f"follows {type_.format_raw(slot_values[index - 1])}"
                )
                message = f"the points of an axis must rise, but {pair}"
                yield Diagnostic("axis-order", message, edit.location if edit else image_location)


def _pin_parameters(spec: Spec, layout: ImageLayout, values: list[int]) -> Spec:
    """Return `spec` with `values` as its defaults, and each range narrowed to those values."""
    fields = {}
    for slot in layout.slots:
        slot_values = tuple(values[slot.span])
        fields[slot.name] = slot.field._replace(
            defaults=slot_values, type=slot.field.type._replace(low=min(slot_values), high=max(slot_values))
        )
    parameters = {
        name: item._replace(
            values=fields[name], axes=tuple(fields[f"{name}.{axis}"] for axis in "xy"[: len(item.axes)])
        )
        for name, item in spec.parameters.items()
    }
    return spec._replace(calibration=layout.calibration._replace(parameters=parameters))


def _check_assertions(spec: Spec) -> Iterator[Diagnostic]:
    calibration_values = CalibrationValues(spec)
    for assertion in spec.assertions:
        if not calibration_values.evaluate_scalar(assertion.expr):
            scalar_parameters = (
                item for name in assertion.expr.list_names() if (item := spec.parameters.get(name)) and not item.axes
            )
            label = ", ".join(f"{item.name} = {item.type.format_raw(item.default)}" for item in scalar_parameters)
            yield Diagnostic("assert-failed", f"these values break `{assertion.name}`", assertion.location, label=label)
