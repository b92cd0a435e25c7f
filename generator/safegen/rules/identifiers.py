"""Rules on IDs, which must be unique and distinguishable."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from safegen.diagnostics import Diagnostic, Location
from safegen.model.spec import Spec
from safegen.rules.error_localization import select_error_location

_ID_PART_PATTERN = re.compile(r"[^\W\d_]+|\d+")


class IdAssignment(NamedTuple):
    id: str  # the kind and the number, such as `parameter ID 7`
    name: str
    location: Location


def normalize_id(name: str) -> tuple[str, ...]:
    """Return the parts of the ID `name`, without letter case, separators and leading zeros."""
    return tuple(part.lstrip("0") for part in _ID_PART_PATTERN.findall(name.casefold()))


def check_identifiers(spec: Spec) -> Iterator[Diagnostic]:
    yield from _check_duplicate_ids(spec, _iterate_id_assignments(spec))
    yield from _check_similar_ids(spec)


def _iterate_id_assignments(spec: Spec) -> Iterator[IdAssignment]:
    for name, message in spec.messages.items():
        number = f"0x{message.id:08X}" if message.extended else f"0x{message.id:03X}"
        yield IdAssignment(f"CAN identifier {number}", f"`{name}`", message.key_locations.get_location("id"))
    if spec.calibration and spec.calibration.dtc is not None:
        yield IdAssignment(
            f"trouble code 0x{spec.calibration.dtc:06X}",
            "the calibration",
            spec.calibration.key_locations.get_location("dtc"),
        )
    for name, monitor in spec.monitors.items():
        if monitor.dtc is not None:
            yield IdAssignment(
                f"trouble code 0x{monitor.dtc:06X}", f"`{name}`", monitor.key_locations.get_location("dtc")
            )
    for name, parameter in spec.parameters.items():
        if parameter.id is not None:
            yield IdAssignment(f"parameter ID {parameter.id}", f"`{name}`", parameter.key_locations.get_location("id"))


def _check_duplicate_ids(spec: Spec, assignments: Iterable[IdAssignment]) -> Iterator[Diagnostic]:
    first_assignments: dict[str, IdAssignment] = {}
    for assignment in assignments:
        if (first_assignment := first_assignments.setdefault(assignment.id, assignment)) is not assignment:
            location = select_error_location(
                spec, *sorted((assignment.location, first_assignment.location), reverse=True)
            )
            related_assignment = first_assignment if location == assignment.location else assignment
            yield Diagnostic(
                "duplicate-id",
                f"{first_assignment.name} and {assignment.name} both have the {assignment.id}",
                location,
                help="assign a unique ID to each",
                related=((related_assignment.location, f"that of {related_assignment.name}"),),
            )


def _check_similar_ids(spec: Spec) -> Iterator[Diagnostic]:
    for items in (spec.requirements, spec.elements):
        first_names: dict[tuple[str, ...], str] = {}
        for name, item in items.items():
            if (first_name := first_names.setdefault(normalize_id(name), name)) != name:
                yield Diagnostic(
                    "similar-id",
                    f"`{name}` and `{first_name}` differ only in zeros, letter case or separators",
                    item.key_locations.name,
                    "warning",
                    help="use one ID if they are the same item, or else IDs that are easy to distinguish",
                    related=((items[first_name].key_locations.name, "the similar ID"),),
                    subject=name,
                )
