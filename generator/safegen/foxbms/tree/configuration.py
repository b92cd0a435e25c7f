"""Reads the configuration files of a foxBMS tree into the keys and units of a spec."""

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from safegen.diagnostics import Diagnostic, Location
from safegen.foxbms.emit.files import CELL_TABLES
from safegen.foxbms.tree.constant_expressions import FLOAT, ConstantEvaluationError
from safegen.foxbms.tree.diagnoses import (
    DiagnosisId,
    DiagnosisTableReader,
    ParsedRow,
    ParsedValue,
    get_field_names,
    read_ids,
    require_definition,
)
from safegen.foxbms.tree.firmware_sources import check_second_string_fix, report_redefined_settings
from safegen.foxbms.tree.fork_changes import check_wiring, find_flag_tables, report_additions
from safegen.foxbms.tree.interface import DIAGNOSIS_TABLE
from safegen.foxbms.tree.macro_names import check_macro_names
from safegen.foxbms.tree.model_values import ModelValues, read_model_values
from safegen.foxbms.tree.preprocessor import TreeSources
from safegen.foxbms.tree.settings import check_other_macros, read_settings
from safegen.foxbms.tree.translation_unit import ConfigurationUnit, TopLevelDeclaration, get_field_initialisers
from safegen.foxbms.tree.tree import FirmwareTree
from safegen.foxbms.tree.versions import detect_version, reject_old_version
lazy from safegen.foxbms.tree.current_limits import check_predicates

_HEADERS = ("battery_cell_cfg.h", "battery_system_cfg.h", "diag_cfg.h")


class ParsedCellPoint(NamedTuple):
    voltage: Fraction  # mV
    percent: Fraction  # percent
    location: Location


class ParsedCellTable(NamedTuple):
    points: list[ParsedCellPoint]
    location: Location


class TreeConfiguration(NamedTuple):
    version: str
    version_location: Location
    settings: Mapping[str, ParsedValue]  # raw values, by the name of the constant in `cell` or `pack`
    ids: Mapping[str, DiagnosisId]
    ids_location: Location
    rows: Mapping[str, ParsedRow]
    tables: Mapping[str, ParsedCellTable]
    model: ModelValues
    diagnostics: list[Diagnostic]  # errors in the C, and constructs that a spec cannot express


def read_headers(sources: TreeSources) -> ConfigurationUnit:
    return ConfigurationUnit(sources, *map(sources.tree.require_file, _HEADERS))


def read_configuration(tree: FirmwareTree, defines: Mapping[str, str], version: str | None = None) -> TreeConfiguration:
    sources = TreeSources(tree, defines)
    table_file = tree.require_file("diag_cfg.c")
    if not version:
        reject_old_version(tree)
    headers = read_headers(sources)
    version, version_location = detect_version(headers, version)
    settings = read_settings(headers, version)
    setting_values = {name: Fraction(item.value) for name, item in settings.items() if item.value is not None}

    diagnoses = ConfigurationUnit(sources, table_file)
    enumeration = require_definition(diagnoses, "DIAG_ID_e", tree.locate_file("diag_cfg.h"))
    ids = read_ids(diagnoses, enumeration, version)
    rows = DiagnosisTableReader(
        diagnoses, require_definition(diagnoses, DIAGNOSIS_TABLE, tree.locate_file("diag_cfg.c")), version
    ).read_rows(ids)
    check_wiring(diagnoses, tree.locate_file("diag_cfg.c"), version)
    report_additions(headers)
    report_additions(diagnoses, find_flag_tables(diagnoses, version).values())
    units = [diagnoses, *_check_predicates(sources, setting_values)]
    tables: dict[str, ParsedCellTable] = {}
    if cell_file := tree.find_file("battery_cell_cfg.c"):
        units.append(ConfigurationUnit(sources, cell_file))
        tables = read_cell_tables(units[-1], version)
        report_additions(units[-1])

    check_other_macros(headers, units, version, setting_values)
    thresholds, delays = (
        {macro.name for row in rows.values() if (macro := row[key].macro)} for key in ("events", "delay")
    )
    for unit in (headers, *units):
        check_macro_names(unit, unit.macros.values(), thresholds, delays)
    ids_location = diagnoses.locate(enumeration)
    diagnostics = [*sources.diagnostics, *report_redefined_settings(sources, version)]
    if setting_values.get("pack.strings", 1) > 1:
        diagnostics += check_second_string_fix(tree)
    model = read_model_values(sources)
    return TreeConfiguration(version, version_location, settings, ids, ids_location, rows, tables, model, diagnostics)


def _check_predicates(sources: TreeSources, setting_values: Mapping[str, Fraction]) -> list[ConfigurationUnit]:
    if not (file := sources.tree.find_file("soa_cfg.c")):
        message = "the tree has no soa_cfg.c, so its current limits were not checked"
        sources.report_diagnostic("hand-written", message, sources.tree.locate_file("battery_system_cfg.h"))
        return []
    # soa_cfg.h, which is skipped, includes battery_system_cfg.h.
    unit = ConfigurationUnit(sources, sources.tree.require_file("battery_system_cfg.h"), file)
    integer_settings = {name: int(value) for name, value in setting_values.items()}
    report_additions(unit, check_predicates(unit, Location(str(file)), integer_settings))
    return [unit]


def read_cell_tables(unit: ConfigurationUnit, version: str) -> dict[str, ParsedCellTable]:
    tables = {}
    for key, name in CELL_TABLES.items():
        if table := unit.find_definition(name):
            try:
                tables[key] = ParsedCellTable(_read_points(unit, table, version), unit.locate(table))
            except ConstantEvaluationError as error:
                unit.sources.report_diagnostic(
                    "c-source", f"`{name}` cannot be read: {error}", unit.locate(table), subject=key
                )
    return tables


def _read_points(unit: ConfigurationUnit, table: TopLevelDeclaration, version: str) -> list[ParsedCellPoint]:
    points = []
    evaluate = unit.evaluator.evaluate_constant
    for element in unit.get_element_initialisers(table).values():
        initialisers = get_field_initialisers(element, get_field_names(unit, "BC_LUT_s", version))
        if not {"voltage_mV", "value"} <= initialisers.keys():
            raise ConstantEvaluationError("a point lacks its voltage or its value")
        voltage, percent = (
            evaluate(initialisers["voltage_mV"]).exact_value,
            evaluate(initialisers["value"]).convert_to_type(FLOAT).exact_value,
        )
        points.append(ParsedCellPoint(Fraction(int(voltage)), percent, unit.locate(table, element)))
    length = unit.find_definition(f"{table.name}Length")
    if length and (declared_length := evaluate(getattr(length.node, "init", length.node)).value) != len(points):
        message = f"`{length.name}` is {declared_length}, and the table has {len(points)} points"
        unit.sources.report_diagnostic("hand-written", message, unit.locate(length), "the firmware uses this length")
    if points and points[0].percent < points[-1].percent:
        message = f"`{table.name}` runs from empty to full, and the firmware searches it the other way"
        unit.sources.report_diagnostic(
            "hand-written", message, unit.locate(table), "the generated table runs from full to empty"
        )
    return points
