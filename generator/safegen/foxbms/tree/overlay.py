"""Renders a spec with the differences between a tree and the stock configuration of its version."""

import re
import textwrap
from collections import abc
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from safegen.diagnostics import Diagnostic, Location
from safegen.emit.name_collisions import check_name_collisions
from safegen.foxbms.emit import files as emitted
from safegen.foxbms.model.battery import get_bundled_spec_path
from safegen.foxbms.model.stock import read_stock_spec
from safegen.foxbms.tree.audit import format_monitor_value, format_point, get_row_values, report_renumbered_ids
from safegen.foxbms.tree.configuration import TreeConfiguration
from safegen.foxbms.tree.diagnoses import MonitorValue, ParsedRow, ParsedValue
from safegen.foxbms.tree.interface import sort_in_id_order
from safegen.foxbms.tree.model_values import ModelValues
from safegen.model.spec import Constant, Spec
from safegen.syntax.extends import load_document
from safegen.syntax.nodes import MappingNode, ScalarNode, YamlNode
from safegen.syntax.units import format_decimal

# Placeholder for a value that could not be evaluated. No spec defines this name, so `check` reports an error.
PLACEHOLDER = "not_imported"
_LINE_LENGTH = 120
_POINTS_PER_LINE = 5
_PERCENT_STEP = Fraction(1, 10**4)
_LARGER_UNITS = frozendict({"mA": "A", "ms": "s", "mWh": "Wh", "mOhm": "Ohm"})
# Extra keys of a monitor that the fork adds. The table does not state how often a driver reports.
_ADDED_MONITOR_KEYS = frozendict({"debounce": "updown", "period": "10 ms"})
_DEFAULTS: frozendict[str, MonitorValue] = frozendict(
    {
        "delay": Fraction(emitted.DELAY_DISCARD),
        "enabled": True,
        "callback": emitted.DEFAULT_CALLBACK,
    }
)

# A YAML mapping. Each value is a scalar, the lines of a list, or a nested mapping.
type YamlMapping = dict[str, str | list[str] | YamlMapping]


class ImportedOverlay(NamedTuple):
    text: str
    warnings: list[Diagnostic]


def render_overlay(configuration: TreeConfiguration, requested_name: str) -> ImportedOverlay:
    stock, base = read_stock_spec(configuration.version), get_bundled_spec_path(configuration.version)
    errors_and_warnings = [diagnostic for diagnostic in configuration.diagnostics if diagnostic.severity != "note"]
    diagnostics = [
        *errors_and_warnings,
        *configuration.model.errors,
        *_check_ids(stock, configuration),
        *_report_roundings(stock, configuration),
    ]
    diagnostics = sorted((item._replace(severity="warning") for item in diagnostics), key=lambda item: item.location)
    document: YamlMapping = {"safegen": "1", "name": _choose_spec_name(requested_name, stock), "extends": base.stem}
    changed_names = _list_changed_settings(stock, load_document(base, []).root, configuration)
    # The C does not state the chemistry, and the stock chemistry would give false diagnostics for other cells.
    if any(name.startswith("cell.") for name in changed_names):
        document["cell"] = {"chemistry": "null  # name yours, and `check` judges the limits by it"}
    for name in changed_names:
        _set_path(document, name, _format_setting(stock.constants[name], configuration.settings[name]))
    for key, table in configuration.tables.items():
        points = [format_point(point.voltage, _round_to_step(point.percent, _PERCENT_STEP)) for point in table.points]
        line_starts = range(0, len(points), _POINTS_PER_LINE)
        _set_path(
            document, f"cell.{key}", [", ".join(points[start : start + _POINTS_PER_LINE]) for start in line_starts]
        )
    for name, text in _iterate_changed_constants(stock, configuration.model):
        _set_path(document, f"constants.{name}", text)
    monitors: YamlMapping = dict(_iterate_changed_monitors(stock, configuration))
    if monitors:
        document["monitors"] = monitors
    return ImportedOverlay(
        "\n".join([*_format_heading(configuration.version, diagnostics), *_format_mapping(document)]) + "\n",
        diagnostics,
    )


def _choose_spec_name(requested_name: str, stock: Spec) -> str:
    name = "_".join(re.findall(r"[A-Za-z0-9]+", requested_name))[:31].rstrip("_")
    is_usable = (
        name[:1].isalpha() and name.lower() != "null" and not any(check_name_collisions(stock._replace(name=name)))
    )
    return name if is_usable else "battery"


def _check_ids(stock: Spec, configuration: TreeConfiguration) -> Iterator[Diagnostic]:
    for name in stock.monitors:
        if name not in configuration.ids:
            message = f"the tree has no ID `{name}`, which foxBMS {configuration.version} needs"
            yield Diagnostic(
                "id-number", message, configuration.ids_location, help="the spec removes it; `check` will object"
            )
    retained_names = [
        name for name in sort_in_id_order(list(stock.monitors), configuration.version) if name in configuration.ids
    ]
    yield from report_renumbered_ids(
        retained_names + [name for name in configuration.ids if name not in stock.monitors], configuration
    )


def _round_to_step(value: Fraction, step: Fraction = Fraction(1)) -> Fraction:
    return round(value / step) * step


def _report_roundings(stock: Spec, configuration: TreeConfiguration) -> Iterator[Diagnostic]:
    def build_diagnostic(description: str, value: str, result: str, location: Location) -> Diagnostic:
        return Diagnostic("inexact-value", f"{description} is {value}, and was rounded to {result}", location)

    for name, reading in configuration.settings.items():
        if isinstance(reading.value, Fraction) and reading.value != _round_to_step(reading.value):
            format_quantity = stock.constants[name].type.unit.format_raw
            yield build_diagnostic(
                name, format_quantity(reading.value), format_quantity(_round_to_step(reading.value)), reading.location
            )
    for key, table in configuration.tables.items():
        for _, percent, location in table.points:
            if percent != (result := _round_to_step(percent, _PERCENT_STEP)):
                yield build_diagnostic(
                    f"a point of cell.{key}", f"{format_decimal(percent)} %", f"{format_decimal(result)} %", location
                )


def _list_changed_settings(stock: Spec, stock_root: MappingNode, configuration: TreeConfiguration) -> list[str]:
    """Return the changed settings, the settings that the stock spec derives from them, and the rest of their limit
    groups.
    """
    changed_names = {
        name for name, reading in configuration.settings.items() if reading.value != stock.constants[name].raw
    }
    changed_names |= {
        name
        for name in configuration.settings
        if any(source in _get_scalar_text(stock_root, name) for source in changed_names)
    }
    groups = {name[:-3] for name in changed_names if name.endswith((".mol", ".rsl", ".msl"))}
    return [
        name
        for name in stock.constants
        if name in configuration.settings and (name in changed_names or name[:-3] in groups)
    ]


def _get_scalar_text(node: YamlNode | None, path: str) -> str:
    for key in path.split("."):
        node = node.get(key) if isinstance(node, MappingNode) else None
    return node.text if isinstance(node, ScalarNode) else ""


def _format_setting(constant: Constant, reading: ParsedValue) -> str:
    if not isinstance(reading.value, Fraction):
        return PLACEHOLDER
    if constant.type.boolean:
        return format_monitor_value(constant.name, bool(reading.value))
    raw, unit = _round_to_step(reading.value), constant.type.unit
    if unit.symbol in _LARGER_UNITS and raw >= 10_000 and raw % 100 == 0:
        return f"{format_decimal(raw / 1000)} {_LARGER_UNITS[unit.symbol]}"
    return unit.format_raw(raw)


def _iterate_changed_constants(stock: Spec, model: ModelValues) -> Iterator[tuple[str, str]]:
    for name, reading in model.constants.items():
        if reading.macro and reading.value != stock.constants[name].raw:
            yield name, f"{_format_setting(stock.constants[name], reading)}  # {reading.macro.name}"
    if model.errors:
        yield "firmware_timing", f"{PLACEHOLDER}  # the stock machine's times do not hold for this tree: see above"


def _iterate_changed_monitors(stock: Spec, configuration: TreeConfiguration) -> Iterator[tuple[str, str | YamlMapping]]:
    for row in emitted.build_rows(stock):
        name, inherited_values = row.monitor.name, get_row_values(row)
        if switch := configuration.settings.get(row.monitor.enabled.name):
            inherited_values["enabled"] = bool(switch.value)
        if name not in configuration.ids:
            yield name, "null"
        elif name in configuration.rows and (keys := _format_changed_keys(configuration.rows[name], inherited_values)):
            yield name, keys
    for name in configuration.ids:
        if name not in stock.monitors:
            added_keys: YamlMapping = (
                _format_changed_keys(configuration.rows[name], _DEFAULTS)
                if name in configuration.rows
                else {"severity": PLACEHOLDER}
            )
            yield name, added_keys | _ADDED_MONITOR_KEYS


def _format_changed_keys(row: ParsedRow, inherited_values: abc.Mapping[str, MonitorValue]) -> YamlMapping:
    keys: YamlMapping = {
        key: PLACEHOLDER if reading.value is None else format_monitor_value(key, reading.value)
        for key, reading in row.items()
        if reading.value is None or reading.value != inherited_values.get(key)
    }
    if row["callback"].value is None:
        # A plain identifier would be accepted as a function name.
        keys["callback"] = f'"({PLACEHOLDER})"'
    if row["delay"].value == emitted.DELAY_DISCARD:
        if row["severity"].value == "fatal":
            keys["delay"] = PLACEHOLDER
        elif "delay" in keys:
            keys["delay"] = "null"
    return keys


def _set_path(section: YamlMapping, path: str, value: str | list[str]) -> None:
    key, _, remaining_path = path.partition(".")
    if remaining_path:
        inner = section.setdefault(key, {})
        assert isinstance(inner, dict)
        _set_path(inner, remaining_path, value)
    else:
        section[key] = value


def _format_heading(version: str, diagnostics: list[Diagnostic]) -> Iterator[str]:
    yield f"# Imported from a foxBMS {version} tree. What is not stated here has its stock value."
    yield "# Only its configuration and its waits were read: the limit checks and the machine are taken to be stock."
    if diagnostics:
        yield "# What import found, or could not carry over:"
    for diagnostic in diagnostics:
        text = f"{Path(diagnostic.location.file).name}:{diagnostic.location.line}: {diagnostic.message}"
        printable = "".join(character if character.isprintable() else " " for character in text)
        yield from textwrap.wrap(printable, _LINE_LENGTH, initial_indent="# - ", subsequent_indent="#   ")


def _format_mapping(section: YamlMapping, indent: str = "") -> Iterator[str]:
    for key, value in section.items():
        if isinstance(value, str):
            yield f"{indent}{key}: {value}"
        elif isinstance(value, list):
            yield from (f"{indent}{key}: [", *(f"{indent}  {line}," for line in value), f"{indent}]")
        else:
            flow_text = f"{indent}{key}: {{{', '.join(f'{name}: {item}' for name, item in value.items())}}}"
            if indent and all(isinstance(item, str) for item in value.values()) and len(flow_text) <= _LINE_LENGTH:
                yield flow_text
            else:
                yield from [""] * (not indent)
                yield from (f"{indent}{key}:", *_format_mapping(value, f"{indent}  "))
