"""Reads state machines in two passes: the states first, because signals refer to them, and the transitions last."""

from typing import NamedTuple

from safegen.diagnostics import AlreadyReportedError, Location, SpecError, format_suggestion
from safegen.model import schema
from safegen.model.ir import BOOL, TRUE, Expr
from safegen.model.readers.records import (
    RecordReader,
    list_entries,
    list_scalars,
    require_scalar_node,
    require_sequence,
)
from safegen.model.readers.scope import ExpressionContext, NameScope
from safegen.model.readers.signals import OutputWriter
from safegen.model.spec import DetectionGap, Machine, Signal, SourceCondition, Transition
from safegen.syntax.nodes import MappingEntry, ScalarNode, YamlNode


class MachineOutline(NamedTuple):
    name: str
    record: RecordReader
    states: dict[str, Location]
    writers: dict[str, OutputWriter]  # by output


def read_machine_outline(entry: MappingEntry, scope: NameScope) -> MachineOutline:
    name = entry.key.text
    record = RecordReader(entry.value, schema.MACHINE, scope.collector, entry.key.location)
    outline = MachineOutline(name, record, {}, {})
    for state, outputs in record.read_required("states", list_entries):
        full_name = scope.declare_symbol(state, "state", "logic", f"{name}.")
        scope.values[full_name] = Expr("state", BOOL, name=name, position=len(outline.states))
        outline.states[state.text] = state.location
        for output, value in list_entries(outputs):
            writer = outline.writers.setdefault(
                scope.find_symbol(output, "output"), OutputWriter(name, outline.states, {})
            )
            writer.values[state.text] = value
    return outline


def read_machine(outline: MachineOutline, scope: NameScope, signals: dict[str, Signal]) -> Machine:
    record = outline.record
    context = ExpressionContext("logic", outline.name, signals)
    transitions = [
        scope.collector.try_build(f"{outline.name}.transitions", _read_transition, node, outline, scope, context)
        for node in record.read_optional("transitions", require_sequence, [])
    ]
    machine = Machine(
        name=outline.name,
        states=outline.states,
        initial=record.read_required("initial", lambda node: _resolve_state(require_scalar_node(node), outline)),
        transitions=tuple(transition for transition in transitions if transition),
        key_locations=record.key_locations,
        description=record.read_text("description"),
        model_of=record.read_text("model_of"),
        notes=record.read_names("notes"),
        never_raises=record.read_names("never_raises"),
        detection_gaps=tuple(
            _read_detection_gap(item, outline, scope, context)
            for item in record.read_optional("blind_spots", list_entries, [])
        ),
    )
    record.raise_if_failed()
    if None in transitions:
        raise AlreadyReportedError
    return machine


def _read_detection_gap(
    entry: MappingEntry, outline: MachineOutline, scope: NameScope, context: ExpressionContext
) -> DetectionGap:
    record = RecordReader(entry.value, schema.DETECTION_GAP, scope.collector, entry.key.location)

    def read_condition(node: YamlNode) -> SourceCondition:
        return SourceCondition(scope.read_scalar_condition(node, context), require_scalar_node(node).text)

    if "states" in record:
        for key in ("while", "monitors"):
            record.reject_key(key, "conflicts with `states`")
        states = record.read_required(
            "states", lambda node: tuple(_resolve_state(name, outline) for name in list_scalars(node))
        )
        gap = DetectionGap(entry.key.text, outline.name, record.read_text("text"), states)
    else:
        condition_and_monitors = (
            record.read_required("while", read_condition),
            record.read_required("monitors", list_scalars),
        )
        gap = DetectionGap(entry.key.text, outline.name, record.read_text("text"), (), *condition_and_monitors)
    record.raise_if_failed()
    return gap


def _resolve_state(name: ScalarNode, outline: MachineOutline) -> str:
    if name.text not in outline.states:
        raise SpecError(
            "undefined-state",
            f"the machine `{outline.name}` has no state `{name.text}`",
            name.location,
            help=format_suggestion(name.text, outline.states) or "define it under `states`",
        )
    return name.text


def _read_source_states(node: YamlNode, target: str, outline: MachineOutline) -> tuple[str, ...]:
    names = list_scalars(node)
    if [name.text for name in names] == ["any"] and "any" not in outline.states:
        sources = tuple(state for state in outline.states if state != target)
    else:
        sources = tuple(_resolve_state(name, outline) for name in names)
    if not sources:
        hint = "`any` means every state except the target" if names else "name a state, or write `any`"
        raise SpecError("bad-value", "this transition has no source state", node.location, help=hint)
    return sources


def _read_transition(
    node: YamlNode, outline: MachineOutline, scope: NameScope, context: ExpressionContext
) -> Transition:
    record = RecordReader(node, schema.TRANSITION, scope.collector)
    target = record.read_optional("to", lambda node: _resolve_state(require_scalar_node(node), outline), "")
    transition = Transition(
        sources=record.read_optional("from", lambda node: _read_source_states(node, target, outline), ()),
        target=target,
        when=record.read_optional("when", lambda node: scope.read_scalar_condition(node, context), TRUE),
        after=record.read_optional("after", lambda node: scope.read_duration(node, context), None),
        every_ms=record.read_optional("every", scope.read_period, scope.tick_ms),
        key_locations=record.key_locations,
        source=record.read_text("when"),
    )
    record.raise_if_failed()
    return transition
