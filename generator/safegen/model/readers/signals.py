"""Type-checks signals and outputs in dependency order."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from safegen.diagnostics import AlreadyReportedError, Location, SpecError
from safegen.model import schema
from safegen.model.arithmetic import align_steps, broadcast_shapes, build_elementwise, find_shared_names
from safegen.model.graph import find_cycle, iterate_components
from safegen.model.intervals import compute_hull
from safegen.model.ir import BOOL, Expr, Type, make_literal, make_reference
from safegen.model.readers.cycles import make_cycle_error
from safegen.model.readers.declarations import read_type
from safegen.model.readers.records import RecordReader, expand_shorthand, is_flag, require_scalar_node
from safegen.model.readers.scope import ExpressionContext, NameScope, ScopeLevel, is_named_value, require_in_range
from safegen.model.spec import KeyLocations, RangeAlarm, Signal
from safegen.syntax.expressions import SyntaxTerm, parse_expression
from safegen.syntax.nodes import MappingEntry, ScalarNode, YamlNode
from safegen.syntax.quantities import match_quantity


class SignalDraft(NamedTuple):
    """A signal whose expressions are not typed yet."""

    name: str
    role: Literal["signal", "output", "field", "drive"]
    sources: tuple[ScalarNode, ...]  # one, or one for each state of `machine`
    declared_type: Type | None
    key_locations: KeyLocations
    machine: str = ""
    description: str = ""
    actuation_ms: int = 0


class OutputWriter(NamedTuple):
    """The values that the states of one machine assign to one output."""

    machine: str
    states: dict[str, Location]
    values: dict[str, YamlNode]


def _build_draft(
    entry: MappingEntry, record: RecordReader, sources: tuple[ScalarNode, ...], scope: NameScope
) -> SignalDraft:
    is_typed = any(key in record for key in ("type", "unit", "resolution", "range", "names"))
    declared_type = read_type(record, scope, owner=entry.key.text) if is_typed else None
    return SignalDraft(
        entry.key.text, "signal", sources, declared_type, record.key_locations, "", record.read_text("description")
    )


def read_signal_draft(entry: MappingEntry, scope: NameScope) -> SignalDraft:
    record = RecordReader(expand_shorthand(entry.value, "is"), schema.SIGNAL, scope.collector, entry.key.location)
    draft = _build_draft(entry, record, (record.read_required("is", require_scalar_node),), scope)
    record.raise_if_failed()
    return draft


def read_output_draft(
    entry: MappingEntry, writers: list[OutputWriter], scope: NameScope, *, are_writers_known: bool
) -> SignalDraft:
    name = entry.key.text
    record = RecordReader(expand_shorthand(entry.value, "is"), schema.OUTPUT, scope.collector, entry.key.location)
    actuation_ms = record.read_optional("actuation", scope.read_constant_duration, 0)
    record.raise_if_failed()
    located_writers = [(record.get_node("is").location, "its own `is`")] if "is" in record else []
    located_writers += [
        (next(iter(writer.values.values())).location, f"machine `{writer.machine}`") for writer in writers
    ]
    if len(located_writers) > 1:
        # The key is located in the last file that modified the output.
        located_writers.sort(key=lambda located_writer: located_writer[0].file == entry.key.location.file)
        raise SpecError(
            "output-writers",
            f"the output `{name}` has two writers: {located_writers[0][1]} and {located_writers[1][1]}",
            located_writers[1][0],
            help="compute the output from both, with `is`",
            related=(located_writers[0],),
        )
    if not located_writers:
        if not are_writers_known:
            raise AlreadyReportedError
        hint = "give it `is`, or set it in the states of a machine"
        raise SpecError("output-writers", f"nothing writes the output `{name}`", entry.key.location, help=hint)
    if writers:
        sources = tuple(_get_state_value(name, state, writers[0], record) for state in writers[0].states)
    else:
        record.reject_key("default", "belongs to an output that a machine sets")
        sources = (record.read_required("is", require_scalar_node),)
    draft = _build_draft(entry, record, sources, scope)
    record.raise_if_failed()
    return draft._replace(role="output", machine=writers[0].machine if writers else "", actuation_ms=actuation_ms)


def _get_state_value(output: str, state: str, writer: OutputWriter, record: RecordReader) -> ScalarNode:
    if state in writer.values:
        return require_scalar_node(writer.values[state])
    if "default" in record:
        return require_scalar_node(record.get_node("default"))
    raise SpecError(
        "output-writers",
        f"the state `{state}` does not set the output `{output}`",
        writer.states[state],
        help="set it in every state, or give the output a `default`",
    )


def _iterate_read_names(term: SyntaxTerm, is_delayed: bool = False) -> Iterator[tuple[str, bool]]:
    if term.kind == "name":
        yield term.text, is_delayed
    for arg in term.args:
        yield from _iterate_read_names(arg, is_delayed or (term.kind == "call" and term.text == "previous"))


def _list_reads(draft: SignalDraft) -> list[tuple[str, bool]]:
    """Return each name that `draft` reads, and True if it is read through `previous`."""
    expressions = (source for source in draft.sources if match_quantity(source.text, source.location) is None)
    return [read for source in expressions for read in _iterate_read_names(parse_expression(source))]


def _resolve_read_signal(name: str, reader: SignalDraft, drafts: dict[str, SignalDraft]) -> str:
    """Return the signal that `name` refers to: `pilot` for `pilot.B`, or "" for a named value of `reader` itself."""
    prefix = name.rpartition(".")[0]
    if name == reader.name and reader.declared_type and is_named_value(name, reader.declared_type):
        return ""
    return prefix if name not in drafts and prefix in drafts else name


def check_signals(
    drafts: dict[str, SignalDraft], scope: NameScope, level: ScopeLevel, signals: dict[str, Signal]
) -> None:
    """Type-check `drafts`, and add them and their lifted blocks to `signals`."""
    collector = scope.collector
    source_reads = {name: collector.try_build(name, _list_reads, draft) or [] for name, draft in drafts.items()}
    reads = {
        name: [
            (read, is_delayed)
            for text, is_delayed in names
            if (read := _resolve_read_signal(text, drafts[name], drafts))
        ]
        for name, names in source_reads.items()
    }
    graph = {name: [dependency for dependency, _ in names] for name, names in reads.items()}
    for component in iterate_components(graph):
        is_cyclic = bool(find_cycle(component, graph))
        if is_cyclic:
            # Within a cycle, `previous` reads a signal before its expression has a type.
            for name in component:
                scope.values[name] = make_reference(name, drafts[name].declared_type or BOOL)
        undelayed_graph = {
            name: [dependency for dependency, is_delayed in reads[name] if not is_delayed] for name in component
        }
        forward_references = (
            {dependency for name in component for dependency, is_delayed in reads[name] if is_delayed}
            if is_cyclic
            else set()
        )
        for subcomponent in iterate_components(undelayed_graph) if is_cyclic else [component]:
            draft = drafts[subcomponent[0]]
            if cycle := find_cycle(subcomponent, undelayed_graph):
                collector.cycles.append(make_cycle_error(cycle, drafts[cycle[0]].sources[0].location))
                collector.failed_items.update(subcomponent)
            elif draft.name not in collector.failed_items:
                context = ExpressionContext(level, draft.name, signals)
                if signal := collector.try_build(
                    draft.name, _check_signal, draft, scope, context, draft.name in forward_references
                ):
                    signals[draft.name] = signal
                    scope.values[draft.name] = make_reference(draft.name, signal.type)


def _check_signal(
    draft: SignalDraft, scope: NameScope, context: ExpressionContext, is_forward_referenced: bool
) -> Signal:
    location = draft.sources[0].location
    try:
        values, alarms = _check_sources(draft, scope, context), list[RangeAlarm]()
        if draft.declared_type and draft.role != "drive":
            values = [
                _check_declared_range(draft, source_index, value, context, alarms)
                for source_index, value in enumerate(values)
            ]
    except SpecError as error:
        if is_forward_referenced and draft.declared_type is None and error.diagnostic.code == "type":
            raise _make_missing_type_error(draft) from None
        raise
    expr = values[0]
    if draft.machine:
        low, high = compute_hull([value.type.interval for value in values])
        type_ = expr.type._replace(low=low, high=high, shape=broadcast_shapes(values, location))
        expr = Expr("by_state", type_, tuple(values), draft.machine)
    type_ = expr.type._replace(
        named_values=draft.declared_type.named_values if draft.declared_type else find_shared_names(values)
    )
    if draft.role == "drive":
        assert draft.declared_type is not None
        if broadcast_shapes([expr, make_reference("", draft.declared_type)], location) != draft.declared_type.shape:
            raise SpecError("type", f"this has more values than the input `{draft.name}`", location)
        type_ = draft.declared_type
    elif is_forward_referenced:
        type_ = draft.declared_type or BOOL
        if expr.type.boolean != type_.boolean or expr.type.shape:
            raise _make_missing_type_error(draft)
    elif draft.role == "field":
        assert draft.declared_type is not None
        if expr.type.shape not in ((), shape := draft.declared_type.shape):
            actual = f"an array of {' x '.join(map(str, expr.type.shape))}"
            raise SpecError(
                "type", f"this field holds {f'{shape[0]} values' if shape else 'one value'}, not {actual}", location
            )
        type_ = draft.declared_type if draft.declared_type.is_wide else type_._replace(shape=shape)
    source = "" if draft.machine else draft.sources[0].text
    return Signal(
        draft.name,
        expr,
        type_,
        draft.role,
        draft.key_locations,
        draft.description,
        source,
        draft.actuation_ms,
        tuple(alarms),
    )


def _make_missing_type_error(draft: SignalDraft) -> SpecError:
    return SpecError(
        "type",
        f"`{draft.name}` depends on its own earlier value, so it must be one value of a declared type",
        draft.key_locations.name,
        help="write {is: ..., unit: ..., range: [...]}",
    )


def _check_sources(draft: SignalDraft, scope: NameScope, context: ExpressionContext) -> list[Expr]:
    locations = [source.location for source in draft.sources]
    declared_type = draft.declared_type
    if declared_type is None:
        values = [
            scope.read_condition(source, context)
            if is_flag(source) and source.text not in scope.symbols
            else scope.read_expression(source, context)
            for source in draft.sources
        ]
        return values if all(value.type.boolean for value in values) else align_steps(values, locations)
    values = [scope.read_as_type(source, declared_type, context) for source in draft.sources]
    if draft.role == "drive":
        # A sensor saturates at its range, regardless of the plant.
        return [_saturate_value(values[0], declared_type, locations[0])]
    return values


def _check_declared_range(
    draft: SignalDraft, source_index: int, value: Expr, context: ExpressionContext, alarms: list[RangeAlarm]
) -> Expr:
    """Check that `value` is in the declared range.

    If intervals cannot show this, add an alarm to `alarms` and saturate `value`, so that all intervals stay sound.
    """
    declared_type, location = draft.declared_type, draft.sources[source_index].location
    assert declared_type
    try:
        return require_in_range(value, declared_type, location)
    except SpecError as error:
        if context.level != "logic" or value.type.high < declared_type.low or value.type.low > declared_type.high:
            raise
        saturated_value = _saturate_value(value, declared_type, location)
        is_within = build_elementwise("==", [value, saturated_value], location, boolean=True)
        if draft.machine:
            is_other_state = Expr("not", BOOL, (Expr("state", BOOL, name=draft.machine, position=source_index),))
            is_within = build_elementwise("or", [is_other_state, is_within], location, boolean=True)
        alarms.append(RangeAlarm(draft.name, is_within, error.diagnostic))
        return saturated_value


def _saturate_value(value: Expr, type_: Type, location: Location) -> Expr:
    if value.type.low < type_.low:
        value = build_elementwise("max", [value, make_literal(type_.low, type_.unit)], location, type_.unit)
    if value.type.high > type_.high:
        value = build_elementwise("min", [value, make_literal(type_.high, type_.unit)], location, type_.unit)
    return value
