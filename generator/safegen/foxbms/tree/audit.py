"""Reports each difference between a spec and a tree's configuration, with its location on both sides."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import groupby

from safegen.diagnostics import Diagnostic, Location
from safegen.foxbms.emit import files as emitted
from safegen.foxbms.emit.macros import round_to_float32
from safegen.foxbms.model.battery import STOCK_MACHINE, get_battery, get_foxbms_version
from safegen.foxbms.model.stock import read_stock_spec
from safegen.foxbms.rules import stock_model
from safegen.foxbms.tree.configuration import TreeConfiguration
from safegen.foxbms.tree.diagnoses import MonitorValue, ParsedValue
from safegen.foxbms.tree.interface import sort_in_id_order
from safegen.foxbms.tree.model_values import ModelValues
from safegen.model.spec import Spec
from safegen.rules.waivers import find_covering_waiver
from safegen.syntax.extends import is_bundled
from safegen.syntax.units import format_decimal

DIFFERS = "differs"
NOT_COMPARED = "not-compared"
NOT_READ = "the logic of bms.c, soa.c, diag.c, the callbacks, the drivers and the tasks, which is taken to be stock"
# Monitor keys that have no field in a row of the diagnosis table.
_BEHAVIOUR_KEYS = ("when", "period", "sampled_when", "debounce", "latch", "clears_when", "released_when")


def get_row_values(row: emitted.DiagnosisRow) -> dict[str, MonitorValue]:
    return {
        "events": Fraction(row.events),
        "severity": row.monitor.severity,
        "delay": Fraction(row.delay_ms),
        "enabled": row.monitor.is_enabled,
        "callback": row.callback,
    }


def format_monitor_value(key: str, value: MonitorValue) -> str:
    """Format `value` as the value of the monitor key `key`."""
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else format_decimal(value) + " ms" * (key == "delay")


def audit_configuration(spec: Spec, configuration: TreeConfiguration) -> list[Diagnostic]:
    diagnostics = [
        *_compare_version(spec, configuration),
        *_compare_settings(spec, configuration),
        *_compare_ids(spec, configuration),
        *_compare_rows(spec, configuration),
        *_compare_tables(spec, configuration),
        *compare_model_constants(spec, configuration.model),
        *_report_model_edits(spec, configuration.model),
        *report_uncompared_behaviour(spec),
        *(_add_spec_location(spec, diagnostic) for diagnostic in configuration.diagnostics),
    ]
    return sorted(diagnostics, key=lambda diagnostic: diagnostic.location)


def _add_spec_location(spec: Spec, diagnostic: Diagnostic) -> Diagnostic:
    if monitor := spec.monitors.get(diagnostic.subject):
        return diagnostic._replace(related=((monitor.key_locations.name, f"the spec's {monitor.name}"),))
    if constant := spec.constants.get(diagnostic.subject):
        return diagnostic._replace(related=((constant.location, f"the spec's {constant.name}"),))
    return diagnostic


def _build_difference(
    subject: str, description: str, c_text: str, reading: ParsedValue, spec_text: str, spec_location: Location
) -> Diagnostic:
    related = [(spec_location, f"the spec gives {spec_text}")]
    if reading.macro and reading.macro.location != reading.location:
        related.append((reading.macro.location, f"the C takes it from {reading.macro.name}"))
    message = f"{description} is {c_text} in the C, and {spec_text} in the spec"
    return Diagnostic(DIFFERS, message, reading.location, related=tuple(related), subject=subject)


def _compare_version(spec: Spec, configuration: TreeConfiguration) -> Iterator[Diagnostic]:
    if get_foxbms_version(spec) != configuration.version:
        reading = ParsedValue(configuration.version, configuration.version_location)
        yield _build_difference(
            "foxbms",
            "the version",
            configuration.version,
            reading,
            get_foxbms_version(spec),
            spec.key_locations.get_location("foxbms"),
        )


def _compare_settings(spec: Spec, configuration: TreeConfiguration) -> Iterator[Diagnostic]:
    for name, reading in configuration.settings.items():
        constant = spec.constants[name]
        if isinstance(reading.value, Fraction) and reading.value != constant.raw:
            c_text = (
                format_monitor_value(name, bool(reading.value))
                if constant.type.boolean
                else constant.type.unit.format_raw(reading.value)
            )
            description = f"{name} ({reading.macro.name})" if reading.macro else name
            yield _build_difference(name, description, c_text, reading, constant.formatted_value, constant.location)


def _compare_ids(spec: Spec, configuration: TreeConfiguration) -> Iterator[Diagnostic]:
    for name, monitor in spec.monitors.items():
        if name not in configuration.ids:
            related = ((monitor.key_locations.name, "the spec has it"),)
            yield Diagnostic(
                DIFFERS, f"the C has no ID `{name}`", configuration.ids_location, related=related, subject=name
            )
    for name, identifier in configuration.ids.items():
        if name not in spec.monitors:
            related = ((spec.key_locations.get_location("monitors"), "the spec's monitors"),)
            yield Diagnostic(
                DIFFERS, f"the spec has no monitor `{name}`", identifier.location, related=related, subject=name
            )
    for diagnostic in report_renumbered_ids(
        sort_in_id_order(list(spec.monitors), get_foxbms_version(spec)), configuration
    ):
        yield _add_spec_location(spec, diagnostic)


def report_renumbered_ids(order: Sequence[str], configuration: TreeConfiguration) -> Iterator[Diagnostic]:
    """Yield one diagnostic for each consecutive run of IDs whose numbers differ from `order` by the same offset."""
    numbers = {name: number for number, name in enumerate(order)}
    common_names = [name for name in configuration.ids if name in numbers]
    for offset, run in groupby(common_names, key=lambda name: configuration.ids[name].number - numbers[name]):
        first_name, *following_names = run
        if offset:
            c_number = configuration.ids[first_name].number
            message = f"`{first_name}` has the number {c_number} in the C, and {numbers[first_name]} in the spec"
            message += (
                f"; the IDs after it, up to `{following_names[-1]}`, have the same offset" if following_names else ""
            )
            hint = "ID numbers are sent on CAN; a spec keeps the stock order, and appends its own IDs"
            yield Diagnostic(
                "id-number", message, configuration.ids[first_name].location, help=hint, subject=first_name
            )


def _compare_rows(spec: Spec, configuration: TreeConfiguration) -> Iterator[Diagnostic]:
    def format_value(key: str, value: MonitorValue) -> str:
        return "none" if key == "delay" and value == emitted.DELAY_DISCARD else format_monitor_value(key, value)

    for row in emitted.build_rows(spec):
        name, spec_values = row.monitor.name, get_row_values(row)
        for key, reading in configuration.rows.get(name, {}).items():
            if reading.value is not None and reading.value != spec_values[key]:
                c_text, spec_text = format_value(key, reading.value), format_value(key, spec_values[key])
                yield _build_difference(
                    name,
                    f"`{key}` of `{name}`",
                    c_text,
                    reading,
                    spec_text,
                    row.monitor.key_locations.get_location(key),
                )


def _compare_tables(spec: Spec, configuration: TreeConfiguration) -> Iterator[Diagnostic]:
    for key, name in emitted.CELL_TABLES.items():
        spec_table, c_table = get_battery(spec).tables.get(key), configuration.tables.get(key)
        if c_table and not spec_table:
            yield Diagnostic(
                NOT_COMPARED, f"`{name}` was not compared: the spec has no cell.{key}", c_table.location, "note"
            )
        elif spec_table and not c_table:
            yield Diagnostic(
                DIFFERS,
                f"the C has no readable `{name}`",
                get_battery(spec).key_locations.get_location(f"cell.{key}"),
                subject=key,
            )
        elif spec_table and c_table:
            if len(c_table.points) != len(spec_table.points):
                table_reading, c_text, spec_text = (
                    ParsedValue(None, c_table.location),
                    str(len(c_table.points)),
                    str(len(spec_table.points)),
                )
                yield _build_difference(
                    key, f"the length of cell.{key}", c_text, table_reading, spec_text, spec_table.locations[0]
                )
            for number, (point, (voltage, percent), location) in enumerate(
                zip(c_table.points, *spec_table, strict=False), start=1
            ):
                if point.voltage != voltage or round_to_float32(point.percent) != round_to_float32(percent):
                    c_text, spec_text = format_point(point.voltage, point.percent), format_point(voltage, percent)
                    yield _build_difference(
                        key,
                        f"point {number} of cell.{key}",
                        c_text,
                        ParsedValue(None, point.location),
                        spec_text,
                        location,
                    )


def compare_model_constants(spec: Spec, model: ModelValues) -> Iterator[Diagnostic]:
    """Compare the stock model's constants with `model`. Yield nothing if the spec replaces the stock machine."""
    if STOCK_MACHINE not in spec.machines:
        return
    yield from model.errors
    for name, reading in model.constants.items():
        assert isinstance(reading.value, Fraction)
        # The spec's constant may have a different resolution than the stock constant.
        unit, constant = read_stock_spec(get_foxbms_version(spec)).constants[name].type.unit, spec.constants.get(name)
        if constant and reading.macro and reading.value * unit.step != constant.raw * constant.type.unit.step:
            description = f"{name} ({reading.macro.name})"
            yield _build_difference(
                name, description, unit.format_raw(reading.value), reading, constant.formatted_value, constant.location
            )


def _report_model_edits(spec: Spec, model: ModelValues) -> Iterator[Diagnostic]:
    """Yield the `edited-model` diagnostics for keys whose value cannot be read from the tree."""
    for diagnostic in stock_model.report_edits(spec):
        if diagnostic.subject.removeprefix("constants.") not in model.constants:
            waiver = find_covering_waiver(spec, diagnostic.code, diagnostic.subject, diagnostic.extent)
            yield diagnostic._replace(waiver=waiver.reason if waiver else None)


def report_uncompared_behaviour(spec: Spec) -> Iterator[Diagnostic]:
    """Yield a note for each change to the firmware's behaviour that the configuration files cannot express."""
    for machine in spec.machines.values():
        if not machine.model_of:
            message = f"the machine `{machine.name}` is not in the configuration files: stock bms.c has its own timing"
            yield Diagnostic(NOT_COMPARED, message, machine.key_locations.name, "note")
    edited_keys = {edit.key for edit in get_battery(spec).edits}
    for name in read_stock_spec(get_foxbms_version(spec)).monitors:
        key_locations = spec.monitors[name].key_locations.values if name in spec.monitors else {}
        for key in (key for key in _BEHAVIOUR_KEYS if key in key_locations and not is_bundled(key_locations[key])):
            if f"monitors.{name}.{key}" not in edited_keys:
                message = f"`{key}` of `{name}` is not in the configuration files: the firmware's code decides it"
                yield Diagnostic(NOT_COMPARED, message, key_locations[key], "note")


def format_point(voltage: Fraction | int, percent: Fraction) -> str:
    return f"[{format_decimal(voltage)} mV, {format_decimal(percent)} %]"
