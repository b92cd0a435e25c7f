"""The data of the sections `cell`, `pack` and `foxbms` that is not stored as constants."""

from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, cast

from safegen.diagnostics import Location
from safegen.model.spec import KeyLocations, Spec
from safegen.resources import BUNDLED_SPECS
from safegen.syntax.nodes import ScalarNode

FOXBMS_VERSIONS = ("1.5", "1.6", "1.7", "1.8", "1.9", "1.10", "1.11")
STOCK_MACHINE = "stock"
ID_PREFIX = "DIAG_ID_"


class CellTable(NamedTuple):
    """A state of charge or energy against cell voltage, from full to empty."""

    points: tuple[tuple[int, Fraction], ...]  # mV, percent
    locations: tuple[Location, ...]


class ModelEdit(NamedTuple):
    """A change to the bundled model of foxBMS that no generated file applies to the firmware."""

    key: str  # such as `monitors.AFE_SPI.latch`
    item: str  # such as `AFE_SPI`
    location: Location
    value: str  # as written; empty for a list or a mapping
    stock_value: str


class Battery(NamedTuple):
    """The value of `Spec.extension.data`."""

    chemistry: ScalarNode | None = None
    tables: Mapping[str, CellTable] = frozendict()
    foxbms_version: str = ""
    key_locations: KeyLocations = KeyLocations(Location(""))
    edits: tuple[ModelEdit, ...] = ()


def get_battery(spec: Spec) -> Battery:
    """Return an empty `Battery` if `spec` has no battery sections."""
    return cast(Battery, spec.extension.data) if spec.extension else Battery()


def get_foxbms_version(spec: Spec) -> str:
    """Return the foxBMS version, or "" if `spec` does not describe foxBMS."""
    return get_battery(spec).foxbms_version


def get_bundled_spec_path(version: str) -> Path:
    return BUNDLED_SPECS / f"foxbms-{version}.yaml"
