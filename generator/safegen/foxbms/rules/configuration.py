"""Rules for the constraints of the foxBMS firmware on its configuration."""

from collections.abc import Iterator

from safegen.diagnostics import Diagnostic, Location
from safegen.foxbms.model.battery import get_battery, get_foxbms_version
from safegen.foxbms.model.schema import CELL, PACK
from safegen.model.schema_types import RecordSchema
from safegen.model.spec import Spec
from safegen.syntax.extends import is_bundled

MAX_DIAGNOSES = 99


def find_removed_rows(spec: Spec) -> dict[str, Location]:
    """Return the location of the `null` that removes each stock diagnosis, by monitor name."""
    removals = spec.removed_monitors if get_foxbms_version(spec) else ()
    return {
        name.text: null_location
        for name, null_location in removals
        if is_bundled(name.location) and not is_bundled(null_location)
    }


def check_configuration(spec: Spec) -> Iterator[Diagnostic]:
    if not get_foxbms_version(spec):
        return
    yield from _check_completeness(spec)
    for name, null_location in find_removed_rows(spec).items():
        yield Diagnostic(
            "foxbms-row",
            f"the firmware needs the row `{name}`: removing it renumbers the IDs that are sent on CAN",
            null_location,
            help="write {enabled: false} instead",
            invalidates=(name,),
            depends_on=(name,),
        )
    monitors = list(spec.monitors.values())
    if len(monitors) > MAX_DIAGNOSES:
        message = f"foxBMS allows {MAX_DIAGNOSES} diagnoses, and this spec has {len(monitors)}"
        yield Diagnostic("foxbms-row", message, monitors[MAX_DIAGNOSES].key_locations.name)
    for monitor in monitors:
        if monitor.duration:
            yield Diagnostic(
                "foxbms-row", "a foxBMS row counts `events`; it has no `for`", monitor.key_locations.get_location("for")
            )
        for key, value in (("events", monitor.events), ("delay", monitor.delay)):
            if value and value.type.low != value.type.high:
                yield Diagnostic(
                    "foxbms-row",
                    f"`{key}` of a foxBMS row cannot be calibrated",
                    monitor.key_locations.get_location(key),
                )


def _list_settings(table: RecordSchema, path: str) -> Iterator[str]:
    for name, key in table.keys.items():
        if isinstance(key.kind, RecordSchema):
            yield from _list_settings(key.kind, f"{path}.{name}")
        elif isinstance(key.kind, str):
            yield f"{path}.{name}"


def _check_completeness(spec: Spec) -> Iterator[Diagnostic]:
    settings = [*_list_settings(CELL, "cell"), *_list_settings(PACK, "pack")]
    missing_keys = [name for name in settings if name not in spec.constants] + ["monitors"] * (not spec.monitors)
    if missing_keys and not spec.failed_items:
        message = f"foxBMS's configuration needs {', '.join(missing_keys[:5])}{' and more' * (len(missing_keys) > 5)}"
        yield Diagnostic(
            "missing-key", message, spec.key_locations.get_location("foxbms"), help="extend a bundled foxbms spec"
        )
    if (relaxation := spec.constants.get("pack.relaxation_time")) and relaxation.raw % 10:
        hint = f"the nearest values are {relaxation.raw // 10 * 10} ms and {relaxation.raw // 10 * 10 + 10} ms"
        yield Diagnostic("inexact-value", "foxBMS counts this time in steps of 10 ms", relaxation.location, help=hint)
    if len(get_battery(spec).tables) == 1 and not spec.failed_items:
        (present_key,) = get_battery(spec).tables
        missing_key = "state_of_energy" if present_key == "state_of_charge" else "state_of_charge"
        message = f"`cell.{missing_key}` is missing: battery_cell_cfg.c holds it together with `cell.{present_key}`"
        yield Diagnostic(
            "missing-key",
            message,
            get_battery(spec).key_locations.get_location(f"cell.{present_key}"),
            help="give both, or neither",
        )
