"""Reads monitors."""

from safegen.diagnostics import SpecError, format_suggestion
from safegen.model import schema
from safegen.model.ir import TRUE, Expr, make_literal
from safegen.model.readers.calibration import MAX_DTC
from safegen.model.readers.records import RecordReader, require_scalar_node
from safegen.model.readers.scope import CALIBRATED, CONSTANT, ExpressionContext, NameScope, parse_identifier
from safegen.model.readers.settings import SettingReader
from safegen.model.spec import Monitor, Signal, SourceCondition, Stimulus
from safegen.syntax.nodes import MappingEntry, MappingNode, ScalarNode, SequenceNode, YamlNode
from safegen.syntax.units import COUNT

# The count has 16 bits in the runtime.
MAX_EVENTS = 2**16 - 1
_ONE_EVENT = make_literal(1)
_OVERRIDE_KEYS = schema.MONITOR.keys.keys() - {"when"}


def read_monitor(
    entry: MappingEntry, scope: NameScope, setting_reader: SettingReader, signals: dict[str, Signal]
) -> Monitor:
    name = entry.key.text
    _reject_misspelled_override(entry, scope)
    record = RecordReader(entry.value, schema.MONITOR, scope.collector, entry.key.location)
    context = ExpressionContext("logic", name, signals)
    debounce = record.read_choice("debounce", "consecutive")
    if "for" in record:
        record.reject_key("events", "conflicts with `for`")
        if debounce == "updown":
            record.reject_key("debounce", "must be consecutive for a monitor with `for`")
    if "when" not in record and "when" not in record.misspelled_keys:
        for key in ("inject", "sampled_when"):
            record.reject_key(key, "needs `when`; without it, a driver reports the monitor")

    def read_condition(node: YamlNode) -> SourceCondition:
        return SourceCondition(scope.read_scalar_condition(node, context), require_scalar_node(node).text)

    monitor = Monitor(
        name=name,
        when=record.read_optional("when", lambda node: scope.read_condition(node, context), None),
        events=None
        if "for" in record
        else record.read_optional("events", lambda node: _read_event_count(node, scope), _ONE_EVENT),
        duration=record.read_optional("for", lambda node: scope.read_duration(node, CALIBRATED), None),
        delay=record.read_optional("delay", lambda node: scope.read_duration(node, CALIBRATED), None),
        debounce=debounce,
        severity=record.read_choice("severity"),
        latch=_read_latch(record, scope),
        period_ms=record.read_optional("period", scope.read_period, scope.tick_ms),
        enabled=record.read_optional("enabled", lambda node: scope.read_condition(node, CONSTANT), TRUE),
        stimuli=record.read_optional("inject", lambda node: _read_stimuli(node, scope, setting_reader), ()),
        key_locations=record.key_locations,
        source=record.read_text("when"),
        sampled_when=record.read_optional(
            "sampled_when", lambda node: scope.read_scalar_condition(node, context), None
        ),
        description=record.read_text("description"),
        dtc=record.read_integer("dtc", 0, MAX_DTC, None),
        callback=record.read_optional("callback", lambda node: parse_identifier(require_scalar_node(node)), ""),
        clears_when=record.read_optional("clears_when", read_condition, None),
        released_when=record.read_optional("released_when", read_condition, None),
    )
    record.raise_if_failed()
    return monitor


def _read_latch(record: RecordReader, scope: NameScope) -> str:
    node = record.get_node("latch") if "latch" in record else None
    if (
        isinstance(node, ScalarNode)
        and node.text not in schema.LATCHES
        and scope.has_kind(node.text, "signal", "input")
    ):
        message = f"`{node.text}` is not one of {', '.join(schema.LATCHES)}"
        record.report_error("bad-value", message, node.location, f"write `released_when: {node.text}`")
        return "none"
    latch = record.read_choice("latch", "power_cycle" if "released_when" in record else "none")
    if latch == "none":
        record.reject_key("released_when", "releases a latch, and this monitor has `latch: none`")
    return latch


def _reject_misspelled_override(entry: MappingEntry, scope: NameScope) -> None:
    key, value = entry
    if isinstance(value, MappingNode) and "severity" not in value.entries and value.entries.keys() <= _OVERRIDE_KEYS:
        inherited_names = (
            name
            for name, symbol in scope.symbols.items()
            if symbol.kind == "monitor" and symbol.location.file != key.location.file
        )
        if hint := format_suggestion(key.text, inherited_names):
            message = f"no monitor `{key.text}` is inherited, and a new one needs `severity`"
            raise SpecError("missing-key", message, key.location, help=hint)


def mark_dead_conditions(monitors: dict[str, Monitor]) -> dict[str, Monitor]:
    """Return `monitors` with each condition typed as false if it requires a monitor that cannot confirm."""

    def can_be_true(expr: Expr) -> bool:
        if expr.op == "ref" and expr.name in monitors:
            return monitors[expr.name].can_confirm
        if expr.op in ("and", "or"):
            return (all if expr.op == "and" else any)(map(can_be_true, expr.args))
        return bool(expr.type.high)

    if all(monitor.can_confirm for monitor in monitors.values()):
        return monitors
    while dead_monitors := {
        name: monitor._replace(when=when._replace(type=when.type._replace(high=0)))
        for name, monitor in monitors.items()
        if (when := monitor.when) and monitor.can_confirm and not can_be_true(when)
    }:
        monitors = monitors | dead_monitors
    return monitors


def _read_event_count(node: YamlNode, scope: NameScope) -> Expr:
    events = scope.read_in_unit(node, COUNT, CALIBRATED)
    if events.type.high > MAX_EVENTS:
        message = f"{events.type.high} events do not fit the counter's 16 bits"
        raise SpecError(
            "out-of-range", message, node.location, help=f"{MAX_EVENTS} is the maximum; increase the `period`"
        )
    if events.type.low < 1:
        raise SpecError("out-of-range", "a monitor needs at least one event", node.location)
    return events


def _read_stimuli(node: YamlNode, scope: NameScope, setting_reader: SettingReader) -> tuple[Stimulus, ...]:
    if not isinstance(node, SequenceNode):
        return (Stimulus(setting_reader.read_input_settings(node)),)
    stimuli = []
    for item in node.items:
        record = RecordReader(item, schema.STIMULUS, scope.collector)
        only_while = record.read_optional(
            "while", lambda node: scope.read_scalar_condition(node, ExpressionContext("bench")), None
        )
        stimuli.append(Stimulus(record.read_required("set", setting_reader.read_input_settings), only_while))
        record.raise_if_failed()
    return tuple(stimuli)
