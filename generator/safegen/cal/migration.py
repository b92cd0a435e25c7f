"""Migrates values from one layout to another by name, and compares sets of values."""

from collections.abc import Container, Iterator
from typing import NamedTuple

from safegen.cal.edits import prefix_errors
from safegen.cal.images import CalibrationImage
from safegen.diagnostics import Diagnostic, Location, SpecError
from safegen.emit.image import ImageLayout, ImageSlot
from safegen.model.ir import Type, make_literal
from safegen.model.readers.scope import require_in_range
from safegen.syntax.quantities import to_exact_steps


class TypedValue(NamedTuple):
    raw: int
    type: Type

    def is_physically_equal(self, other: TypedValue) -> bool:
        is_same_amount = self.raw * self.type.unit.step == other.raw * other.type.unit.step
        return is_same_amount and _get_quantity_kind(self.type) == _get_quantity_kind(other.type)


class ValueChange(NamedTuple):
    name: str
    old: TypedValue | None
    new: TypedValue | None


def _get_quantity_kind(type_: Type) -> tuple[bool, tuple[int, ...]]:
    return type_.boolean, type_.unit.dimension


def build_typed_values(layout: ImageLayout, values: list[int]) -> dict[str, TypedValue]:
    return {
        slot.format_element_name(index): TypedValue(raw, slot.field.type)
        for slot in layout.slots
        for index, raw in enumerate(values[slot.span])
    }


def find_value_changes(old: dict[str, TypedValue], new: dict[str, TypedValue]) -> list[ValueChange]:
    """Return the values that differ physically. A change of only the step or the storage type is not listed."""
    pairs = (ValueChange(name, old.get(name), new.get(name)) for name in new | old)
    return [pair for pair in pairs if not (pair.old and pair.new and pair.old.is_physically_equal(pair.new))]


def migrate_values(
    image: CalibrationImage, layout: ImageLayout, edited_indexes: Container[int], diagnostics: list[Diagnostic]
) -> list[int]:
    """Return the values of `image` converted to `layout`. A new parameter gets its default.

    A value that cannot be converted exactly appends an error to `diagnostics`, unless its index is in `edited_indexes`.
    """
    values = list(layout.defaults)
    old_slots = {slot.name: slot for slot in image.layout.slots}
    for slot in layout.slots:
        old = old_slots.get(slot.name)
        kept_indexes = [
            index for index in range(len(slot.field.defaults)) if slot.first_index + index not in edited_indexes
        ]
        try:
            for index, raw in _convert_values(image, old, slot, kept_indexes) if old and kept_indexes else ():
                values[slot.first_index + index] = raw
        except SpecError as error:
            hint = [error.diagnostic.help, f"give it a new value, or {slot.parameter.name}=default"]
            diagnostics.append(error.diagnostic._replace(help="; ".join(filter(None, hint))))
    return values


def _convert_values(
    image: CalibrationImage, old: ImageSlot, new: ImageSlot, indexes: list[int]
) -> Iterator[tuple[int, int]]:
    old_type, new_type, location = old.field.type, new.field.type, Location(str(image.path))
    if old.shape != new.shape or _get_quantity_kind(old_type) != _get_quantity_kind(new_type):
        raise SpecError(
            "bad-image",
            f"`{new.name}` was {old.describe_storage()}, and cannot become {new.describe_storage()}",
            location,
        )
    for index in indexes:
        with prefix_errors(new.format_element_name(index)):
            raw = to_exact_steps(image.values[old.first_index + index] * old_type.unit.step, new_type.unit, location)
            require_in_range(make_literal(raw), new_type, location)
        yield index, raw
