"""Error localization: selects the value that a diagnostic points at when several values conflict."""

from collections.abc import Iterable

from safegen.diagnostics import Location, ViolationExtent
from safegen.model.ir import Type
from safegen.model.spec import Spec
from safegen.syntax.extends import is_bundled


def select_error_location(spec: Spec, *candidates: Location | None) -> Location:
    """Return the one of `candidates` in the outermost file, whose override caused the conflict; on a tie, the first."""
    file_indices = {str(file): index for index, file in enumerate(spec.files)}
    locations = (location for location in candidates if location)
    return max(locations, key=lambda location: (not is_bundled(location), file_indices.get(location.file, 0)))


def get_value_locations(spec: Spec, names: Iterable[str], key: str = "default") -> list[Location]:
    """Return the locations of the constants among `names`, and of `key` in each parameter among `names`."""
    return [
        spec.constants[name].location
        if name in spec.constants
        else spec.parameters[name].key_locations.get_location(key)
        for name in names
        if name in spec.constants or name in spec.parameters
    ]


def build_extent(type_: Type, raw: int, *, higher_is_worse: bool = True) -> ViolationExtent:
    amount = raw * type_.unit.step
    return ViolationExtent(type_.format_raw(raw), amount, type_.unit.dimension, "above" if higher_is_worse else "below")
