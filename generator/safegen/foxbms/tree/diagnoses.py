"""Reads the IDs and the rows of the diagnosis table."""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from pycparser import c_ast

from safegen.diagnostics import Location, SpecError
from safegen.foxbms.emit.files import DELAY_DISCARD, GENERATED_VERSIONS, SEVERITIES
from safegen.foxbms.model.battery import ID_PREFIX
from safegen.foxbms.tree.constant_expressions import UINT32, CNode, ConstantEvaluationError, format_node
from safegen.foxbms.tree.interface import DIAGNOSIS_TABLE, ID_COUNT_NAME, RECORDING_FIELD, STRUCTURES, get_monitor_name
from safegen.foxbms.tree.preprocessor import MacroDefinition
from safegen.foxbms.tree.translation_unit import (
    ConfigurationUnit,
    TopLevelDeclaration,
    get_field_initialisers,
    list_members,
)

type MonitorValue = Fraction | bool | str


class ParsedValue(NamedTuple):
    """A value read from the C, in the units of a spec."""

    value: MonitorValue | None  # None if the evaluation failed; the failure has been reported
    location: Location
    macro: MacroDefinition | None = None  # the macro that expanded to the value


class DiagnosisId(NamedTuple):
    number: int
    location: Location


# By monitor key: events, severity, delay, enabled and callback.
type ParsedRow = dict[str, ParsedValue]
_ZERO = c_ast.Constant("int", "0")


def get_field_names(unit: ConfigurationUnit, structure: str, version: str) -> list[str]:
    if (typedef := unit.find_definition(structure)) and (members := list_members(typedef)):
        return [member.name for member in members]
    return [name for name in STRUCTURES[structure] if name != RECORDING_FIELD or version not in GENERATED_VERSIONS]


def require_definition(unit: ConfigurationUnit, name: str, file: Location) -> TopLevelDeclaration:
    if declaration := unit.find_definition(name):
        return declaration
    if source_errors := [diagnostic for diagnostic in unit.sources.diagnostics if diagnostic.code == "c-source"]:
        cause = next((item for item in source_errors if item.location.file == file.file), source_errors[0])
        raise SpecError("c-source", f"`{name}` is missing or cannot be read: {cause.message}", cause.location)
    raise SpecError("c-source", f"`{name}` is missing", file)


def read_ids(unit: ConfigurationUnit, enumeration: TopLevelDeclaration, version: str) -> dict[str, DiagnosisId]:
    ids = {}
    for member in list_members(enumeration):
        location = unit.locate(enumeration, member)
        if member.name not in unit.constants:
            raise SpecError("c-source", f"the number of `{member.name}` cannot be computed", location)
        number, name = int(unit.constants[member.name].value), get_monitor_name(member.name, version)
        if name in ids:
            unit.sources.report_diagnostic("c-source", f"`{name}` is declared twice", location, subject=name)
        elif member.name != ID_COUNT_NAME:
            ids[name] = DiagnosisId(number, location)
        if not member.name.startswith(ID_PREFIX):
            message = f"`{member.name}` would be generated as `{ID_PREFIX}{member.name}`"
            unit.sources.report_diagnostic("hand-written", message, location, subject=name)
    count = unit.constants.get(ID_COUNT_NAME)
    for name, identifier in ids.items():
        if count and identifier.number >= count.value:
            message = f"`{name}` does not come before `{ID_COUNT_NAME}`, so the firmware ignores its reports"
            unit.sources.report_diagnostic("id-number", message, identifier.location, subject=name)
    return ids


class DiagnosisTableReader:
    def __init__(self, unit: ConfigurationUnit, table: TopLevelDeclaration, version: str) -> None:
        self.unit, self.table, self.version = unit, table, version
        self.report_diagnostic = unit.sources.report_diagnostic

    def read_rows(self, ids: dict[str, DiagnosisId]) -> dict[str, ParsedRow]:
        try:
            elements = self.unit.get_element_initialisers(self.table)
        except ConstantEvaluationError as error:
            raise SpecError(
                "c-source", f"`{DIAGNOSIS_TABLE}` cannot be read: {error}", self.unit.locate(self.table)
            ) from None
        rows: dict[str, ParsedRow] = {}
        row_locations: dict[str, Location] = {}
        for element in elements.values():
            location = self.unit.locate(self.table, element)
            try:
                initialisers = get_field_initialisers(
                    element, get_field_names(self.unit, "DIAG_ID_CFG_s", self.version)
                )
                name = self._resolve_id(initialisers.get("id", _ZERO), ids)
            except ConstantEvaluationError as error:
                self.report_diagnostic("c-source", f"this row cannot be read: {error}", location)
                continue
            if name in rows:
                message = f"`{name}` has a second row; the first is in line {row_locations[name].line}"
                self.report_diagnostic(
                    "duplicate-row", message, location, "the firmware takes the values of the last", name
                )
            rows[name], row_locations[name] = self._read_row(name, initialisers, location), location
        for name, identifier in ids.items():
            if name not in rows:
                hint = "this compiles, and fails an assertion when the firmware starts; add the row"
                self.report_diagnostic(
                    "missing-row", f"`{name}` has no row in {DIAGNOSIS_TABLE}", identifier.location, hint, name
                )
        return rows

    def _resolve_id(self, node: CNode, ids: dict[str, DiagnosisId]) -> str:
        if isinstance(node, c_ast.ID) and (name := get_monitor_name(node.name, self.version)) in ids:
            return name
        number = self.unit.evaluator.evaluate_constant(node).value
        for name, identifier in ids.items():
            if identifier.number == number:
                return name
        raise ConstantEvaluationError(f"`{format_node(node)}` is not an ID")

    def _read_row(self, name: str, initialisers: dict[str, CNode], location: Location) -> ParsedRow:
        def read_field(field: str, convert: Callable[[CNode], MonitorValue]) -> ParsedValue:
            """Evaluate the initialiser of `field`. An omitted field is zero, as in C."""
            token = self.table.find_first_token(initialisers[field]) if field in initialisers else None
            field_location = self.unit.sources.locate_token(token) if token else location
            macro = self.unit.macros.get(token.macros[-1]) if token and token.macros else None
            try:
                return ParsedValue(convert(initialisers.get(field, _ZERO)), field_location, macro)
            except ConstantEvaluationError as error:
                self.report_diagnostic(
                    "c-source", f"`{field}` of `{name}` is not known: {error}", field_location, subject=name
                )
                return ParsedValue(None, field_location, macro)

        evaluate = self.unit.evaluator.evaluate_constant
        row = {
            "events": read_field("threshold", lambda node: evaluate(node).exact_value + 1),
            "severity": read_field("severity", self._read_severity),
            "delay": read_field("delay_ms", lambda node: evaluate(node).convert_to_type(UINT32).exact_value),
            "enabled": read_field(
                "enable_evaluate", lambda node: not self._equals_enumerator(node, "DIAG_EVALUATION_DISABLED")
            ),
            "callback": read_field("fpCallback", self._read_callback),
        }
        if (
            recording := read_field(
                RECORDING_FIELD, lambda node: self._equals_enumerator(node, "DIAG_RECORDING_DISABLED")
            )
        ).value:
            message = f"`{name}` is not recorded, which a spec cannot state"
            self.report_diagnostic("hand-written", message, recording.location, subject=name)
        if row["severity"].value == "fatal" and row["delay"].value == DELAY_DISCARD:
            message = f"`{name}` is fatal and has no delay, so the firmware fails an assertion when it starts"
            self.report_diagnostic(
                "foxbms-row", message, row["delay"].location, "give it a delay, or DIAG_NO_DELAY", name
            )
        return row

    def _equals_enumerator(self, node: CNode, enumerator: str) -> bool:
        return self.unit.evaluator.evaluate_constant(node).value == self.unit.constants[enumerator].value

    def _read_severity(self, node: CNode) -> str:
        for severity, enumerator in SEVERITIES.items():
            if self._equals_enumerator(node, enumerator):
                return severity
        raise ConstantEvaluationError(f"`{format_node(node)}` is none of {', '.join(SEVERITIES.values())}")

    def _read_callback(self, node: CNode) -> str:
        name = format_node(node).removeprefix("&")
        if not name.isidentifier() or name in ("NULL", "NULL_PTR"):
            raise ConstantEvaluationError(f"the firmware calls it unchecked, and `{name}` is not a function")
        return name
