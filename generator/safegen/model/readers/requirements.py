"""Reads the safety case: requirements, elements, invariants, assertions and waivers. `rules` checks the references."""

import re
from fractions import Fraction

from safegen.diagnostics import SpecError
from safegen.model import schema
from safegen.model.ir import Interval
from safegen.model.readers.declarations import read_range, read_time_budget
from safegen.model.readers.records import (
    RecordReader,
    expand_shorthand,
    list_entries,
    list_scalars,
    require_scalar_node,
)
from safegen.model.readers.scope import ExpressionContext, NameScope
from safegen.model.schema_types import RecordSchema
from safegen.model.spec import ArchitecturalElement, DeclaredProperty, FailureMode, Requirement, SourceCondition, Waiver
from safegen.syntax.nodes import MappingEntry, ScalarNode, SequenceNode, YamlNode

_ID = re.compile(r"\w[\w.:/+-]{0,62}")
_MAX_RETRIES = 1000
_KEY_DEPENDENCIES = frozendict(
    {
        "verify_by": "reason",
        "safe_state": "ftti",
        "ftti_for": "ftti",
        "fault": "safe_state",
        "while": "safe_state",
        "retries": "safe_state",
    }
)


def list_named_entries(node: YamlNode) -> list[MappingEntry]:
    """Return the entries of a mapping or a list. The key of a list item is its text, or else its number."""
    if not isinstance(node, SequenceNode):
        return list_entries(node)
    return [
        MappingEntry(item if isinstance(item, ScalarNode) else ScalarNode(f"#{number}", item.location), item)
        for number, item in enumerate(node.items, start=1)
    ]


def read_requirement(entry: MappingEntry, scope: NameScope, context: ExpressionContext) -> Requirement:
    if not _ID.fullmatch(entry.key.text):
        hint = "use letters, digits and - _ . : / +, 63 at most"
        raise SpecError("bad-name", f"`{entry.key.text}` cannot be an ID", entry.key.location, help=hint)
    record = RecordReader(entry.value, schema.REQUIREMENT, scope.collector, entry.key.location)
    _reject_multiple_levels(record)
    requirement = Requirement(
        name=entry.key.text,
        kind=record.read_choice("kind", "requirement"),
        asil=record.read_choice("asil"),
        sil=record.read_choice("sil"),
        pl=record.read_choice("pl"),
        text=record.read_text("text"),
        key_locations=record.key_locations,
        refines=record.read_names("refines"),
        detected_by=record.read_names("detected_by"),
        safe_state=record.read_optional("safe_state", require_scalar_node, None),
        ftti_ms=record.read_optional("ftti", lambda node: read_time_budget(node, scope), None),
        process_time_ms=record.read_optional("process_time", lambda node: read_time_budget(node, scope), None),
        assume=record.read_optional("assume", lambda node: _read_assumptions(node, scope), {}),
        verify_by=record.read_choice("verify_by"),
        reason=record.read_text("reason"),
        derived=record.read_flag("derived"),
        assumed=record.read_flag("assumed"),
        allocated_to=record.read_names("allocated_to"),
        faults=record.read_optional("fault", lambda node: _read_faults(node, scope, context), ()),
        only_while=record.read_optional("while", lambda node: _read_while_condition(node, scope, context), None),
        retries=record.read_integer("retries", 0, _MAX_RETRIES, 0),
    )
    record.raise_if_failed()
    for key, required_key in _KEY_DEPENDENCIES.items():
        if key in record and required_key not in record:
            record.report_missing_key(required_key)
    if requirement.detected_by and "ftti" in record and "safe_state" not in record:
        record.report_missing_key("safe_state")
    budgets = record.read_optional("ftti_for", lambda node: _read_monitor_budgets(node, requirement, scope), {})
    record.raise_if_failed()
    return requirement._replace(monitor_ftti_ms=budgets)


def _reject_multiple_levels(record: RecordReader) -> None:
    scales = [key for key in record if key in schema.SCALES]
    for extra_scale in scales[1:]:
        record.reject_key(extra_scale, f"conflicts with `{scales[0]}`")


def _read_faults(node: YamlNode, scope: NameScope, context: ExpressionContext) -> tuple[SourceCondition, ...]:
    return tuple(SourceCondition(scope.read_condition(item, context), item.text) for item in list_scalars(node))


def _read_while_condition(node: YamlNode, scope: NameScope, context: ExpressionContext) -> SourceCondition:
    return SourceCondition(scope.read_scalar_condition(node, context), require_scalar_node(node).text)


def _read_monitor_budgets(node: YamlNode, requirement: Requirement, scope: NameScope) -> dict[str, Fraction]:
    budgets = {}
    for key, value in list_entries(node):
        if key.text not in (monitor.text for monitor in requirement.detected_by):
            raise SpecError("undefined-name", f"`{key.text}` is not under `detected_by`", key.location)
        budgets[key.text] = read_time_budget(value, scope)
        if requirement.ftti_ms is not None and budgets[key.text] > requirement.ftti_ms:
            raise SpecError("out-of-range", "a monitor's budget cannot exceed `ftti`", value.location)
    return budgets


def _read_assumptions(node: YamlNode, scope: NameScope) -> dict[str, Interval]:
    return {
        key.text: read_range(value, scope.resolve_value(scope.find_symbol(key, "input"), key.location).type, scope)
        for key, value in list_entries(node)
    }


def read_element(entry: MappingEntry, scope: NameScope) -> ArchitecturalElement:
    record = RecordReader(entry.value, schema.ELEMENT, scope.collector, entry.key.location)
    modes = scope.collector.collect_items(
        record.read_entries("failure_modes"), lambda mode: _read_failure_mode(mode, scope)
    )
    _reject_multiple_levels(record)
    if not any(scale in record or scale in record.misspelled_keys for scale in schema.SCALES):
        record.report_missing_key("asil")
    asil, sil, pl = map(record.read_choice, schema.SCALES)
    element = ArchitecturalElement(
        entry.key.text, asil, record.read_text("text"), tuple(modes.values()), record.key_locations, sil, pl
    )
    record.raise_if_failed()
    return element


def _read_failure_mode(entry: MappingEntry, scope: NameScope) -> FailureMode:
    record = RecordReader(entry.value, schema.FAILURE_MODE, scope.collector, entry.key.location)
    mode = FailureMode(
        entry.key.text,
        record.read_names("detected_by"),
        record.read_text("mechanism"),
        record.read_choice("coverage"),
        record.key_locations,
    )
    record.raise_if_failed()
    return mode


def read_property(
    entry: MappingEntry, table: RecordSchema, scope: NameScope, context: ExpressionContext
) -> DeclaredProperty:
    key = next(iter(table.keys))
    record = RecordReader(expand_shorthand(entry.value, key), table, scope.collector, entry.key.location)
    expr = record.read_required(key, lambda node: scope.read_scalar_condition(node, context))
    declared_property = DeclaredProperty(
        entry.key.text, expr, record.read_names("verifies"), record.get_node(key).location, record.read_text(key)
    )
    record.raise_if_failed()
    return declared_property


def read_waiver(entry: MappingEntry, scope: NameScope) -> Waiver:
    record = RecordReader(entry.value, schema.WAIVER, scope.collector, entry.key.location)
    accepted_value = record.read_optional("accepts", require_scalar_node, None)
    waiver = Waiver(
        record.read_text("code"),
        record.read_text("subject"),
        accepted_value,
        record.read_text("reason"),
        record.key_locations,
    )
    if not record.has_errors and not waiver.reason.strip():
        record.report_error("bad-value", "a waiver needs a reason", record.key_locations.get_location("reason"))
    record.raise_if_failed()
    return waiver
