"""Adds the battery sections and the diagnosis ID numbers to `diff`."""

from collections.abc import Iterator
from fractions import Fraction
from typing import override

from safegen.compare.hooks import ComparisonHooks, SectionChange
from safegen.compare.values import (
    ComparableValue,
    build_collection,
    build_formula_value,
    build_text_value,
    concatenate_values,
)
from safegen.foxbms.model.battery import Battery, get_battery, get_foxbms_version
from safegen.model.physical import make_number
from safegen.model.spec import Spec
from safegen.syntax.units import get_unit


class BatteryComparisonHooks(ComparisonHooks):
    def __init__(self, spec: Spec) -> None:
        self.spec = spec

    @override
    def list_section_values(self) -> dict[str, dict[str, ComparableValue]]:
        battery = get_battery(self.spec)
        texts = {"chemistry": battery.chemistry and battery.chemistry.text, "foxbms_version": battery.foxbms_version}
        return {
            "battery": {key: build_text_value(text) for key, text in texts.items() if text}
            | _describe_cell_tables(battery)
        }

    @override
    def get_optional_keys(self) -> dict[tuple[str, str], tuple[int, str, str]]:
        return {
            ("battery", "chemistry"): (
                1,
                "the limits are checked against it",
                "the limits are no longer checked against it",
            )
        }

    @override
    def find_section_changes(self, old_spec: Spec) -> Iterator[SectionChange]:
        if get_foxbms_version(old_spec) and get_foxbms_version(self.spec):
            yield from _report_renumbered_ids(list(old_spec.monitors), list(self.spec.monitors))

    @override
    def is_monitor_order_reported(self) -> bool:
        return bool(get_foxbms_version(self.spec))


def _describe_cell_tables(battery: Battery) -> dict[str, ComparableValue]:
    def describe_point(voltage: int, percent: Fraction) -> ComparableValue:
        return concatenate_values(f"{voltage} mV at ", build_formula_value(make_number(percent / 100, get_unit("%"))))

    return {
        key: build_collection((describe_point(*pair) for pair in table.points), "steps")
        for key, table in battery.tables.items()
    }


def _report_renumbered_ids(old_names: list[str], new_names: list[str]) -> Iterator[SectionChange]:
    """Report changed ID numbers. The vehicle identifies a diagnosis by its index in the table."""
    numbers = {name: number for number, name in enumerate(new_names)}
    moved_ids = [(name, number) for number, name in enumerate(old_names) if numbers.get(name, number) != number]
    if moved_ids:
        old_text, new_text = (
            ", ".join(f"{name} = {id_number}" for name, id_number in numbered_ids)
            for numbered_ids in (moved_ids, [(name, numbers[name]) for name, _ in moved_ids])
        )
        reason = "ID numbers are sent on CAN, so their receivers must be updated too"
        yield SectionChange("monitors", "ID numbers", build_text_value(old_text), build_text_value(new_text), reason)
