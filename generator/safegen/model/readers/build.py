"""Reads a whole spec. An item with an error is reported and omitted, and the other items are still read."""

import re
from functools import partial
from pathlib import Path

from safegen.diagnostics import Diagnostic, Location, SpecError
from safegen.model import schema
from safegen.model.dependencies import build_read_graph
from safegen.model.graph import find_cycle, iterate_components
from safegen.model.ir import BOOL, CALIBRATION_INVALID, TRIPPED, Expr, make_reference
from safegen.model.readers.calibration import read_calibration
from safegen.model.readers.cycles import find_all_cycles, make_cycle_error
from safegen.model.readers.declarations import read_constant, read_input
from safegen.model.readers.field_scaling import RAW_SUFFIX
from safegen.model.readers.hooks import get_reader_hooks
from safegen.model.readers.machines import MachineOutline, read_machine, read_machine_outline
from safegen.model.readers.messages import read_message
from safegen.model.readers.monitors import mark_dead_conditions, read_monitor
from safegen.model.readers.records import DiagnosticCollector, RecordReader, parse_integer, require_scalar_node
from safegen.model.readers.requirements import (
    list_named_entries,
    read_element,
    read_property,
    read_requirement,
    read_waiver,
)
from safegen.model.readers.retained import read_retained
from safegen.model.readers.scenarios import ScenarioReader
from safegen.model.readers.scope import CALIBRATED, ExpressionContext, NameScope, ScopeLevel
from safegen.model.readers.settings import SettingReader
from safegen.model.readers.signals import SignalDraft, check_signals, read_output_draft, read_signal_draft
from safegen.model.schema_types import RecordSchema
from safegen.model.spec import Calibration, Constant, Input, KeyLocations, Message, Plant, SafeState, Signal, Spec
from safegen.syntax.extends import SpecDocument, load_document
from safegen.syntax.nodes import MappingEntry, MappingNode, ScalarNode, YamlNode

_SPEC_NAME = re.compile(r"[A-Za-z](?:[_-]?[A-Za-z0-9]){0,30}")
_SECTIONS: tuple[tuple[str, str, ScopeLevel], ...] = (
    ("constants", "constant", "constant"),
    ("inputs", "input", "logic"),
    ("messages", "message", "logic"),
    ("signals", "signal", "logic"),
    ("monitors", "monitor", "logic"),
    ("machines", "machine", "logic"),
    ("outputs", "output", "logic"),
    ("safe_states", "safe state", "bench"),
)


def read_spec(path: Path, diagnostics: list[Diagnostic]) -> Spec | None:
    """Return the spec without its invalid items, or None after an error that prevents reading any item."""
    try:
        document = load_document(path, diagnostics)
        _require_format(document)
        _reject_indented_sections(document.root)
    except SpecError as error:
        diagnostics.append(error.diagnostic)
        return None
    collector = DiagnosticCollector(diagnostics)
    root_record = RecordReader(document.root, schema.build_root_table(), collector, Location(str(path)))
    if root_record.misspelled_keys - {None}:
        # A section name is misspelled, so every name in that section would be reported as undefined.
        return None
    builder = _SpecBuilder(document, root_record, collector)
    if builder.calibration.misspelled_keys & {"parameters"} or builder.plant.misspelled_keys - {None}:
        return None
    spec = builder.build_spec()
    if spec.failed_items:
        diagnostics += find_all_cycles(document.root) or collector.cycles
    # Omitting an item without a diagnostic could make an invalid spec pass.
    assert diagnostics or not spec.failed_items, spec.failed_items
    return spec


def _require_format(document: SpecDocument) -> None:
    version = document.root.get("safegen")
    if version is None:
        raise SpecError(
            "format-version",
            "this file has no `safegen: 1` line and inherits none, so it is not a whole spec",
            Location(document.root_file_mapping.location.file),
            help="add the line, or name the spec that extends this file",
        )
    if parse_integer(version, 0, 2**31) != schema.FORMAT_VERSION:
        message = f"this safegen reads spec format {schema.FORMAT_VERSION}, not {require_scalar_node(version).text}"
        raise SpecError("format-version", message, version.location)


def _reject_indented_sections(root: MappingNode) -> None:
    """Raise one error for a section key that is indented by accident, instead of one for each of its items."""
    root_keys = schema.build_root_table().keys
    for section_name, _, _ in _SECTIONS:
        section = root.get(section_name)
        for name, (key, value) in section.entries.items() if isinstance(section, MappingNode) else ():
            if name in root_keys and isinstance(value, ScalarNode) and value.is_blank:
                hint = "if it is meant to start a section, remove the spaces before it"
                raise SpecError(
                    "syntax", f"`{name}` is nested in `{section_name}`, with no value", key.location, help=hint
                )


def _parse_spec_name(node: YamlNode) -> str:
    if not _SPEC_NAME.fullmatch(require_scalar_node(node).text):
        hint = "it names a directory and prefixes C names: start with a letter, and use letters, digits, _ and -"
        raise SpecError("bad-name", f"`{require_scalar_node(node).text}` cannot name a spec", node.location, help=hint)
    return require_scalar_node(node).text


class _SpecBuilder:
    def __init__(self, document: SpecDocument, root_record: RecordReader, collector: DiagnosticCollector) -> None:
        self.root_record = root_record
        self.collector = collector
        self.files = list(document.files)
        self.scope = NameScope(collector)
        self.setting_reader = SettingReader(self.scope)
        self.inputs: dict[str, Input] = {}
        self.messages: dict[str, Message] = {}
        self.signals: dict[str, Signal] = {}
        self.sections = {
            key: self._declare_entries(root_record.read_entries(key), symbol_kind, level)
            for key, symbol_kind, level in _SECTIONS
        }
        self.hooks = get_reader_hooks(root_record, self.scope)
        self.sections["monitors"] = self.hooks.filter_monitors(self.sections["monitors"])
        self.calibration = self._open_section("calibration", schema.CALIBRATION)
        self.plant = self._open_section("plant", schema.PLANT)
        self.plant_inputs = self._declare_entries(self.plant.read_entries("inputs"), "plant input", "bench")
        self.plant_signals = self._declare_entries(self.plant.read_entries("signals"), "plant signal", "bench")

    def _open_section(self, key: str, table: RecordSchema) -> RecordReader:
        record = self.root_record.read_optional(key, lambda node: RecordReader(node, table, self.collector), None)
        return (
            record
            if record is not None
            else RecordReader(MappingNode({}, self.root_record.location), table, DiagnosticCollector([]))
        )

    def _declare_entries(self, entries: list[MappingEntry], symbol_kind: str, level: ScopeLevel) -> list[MappingEntry]:
        attempt, declare = self.collector.try_build, self.scope.declare_symbol
        return [entry for entry in entries if attempt(entry.key.text, declare, entry.key, symbol_kind, level)]

    def build_spec(self) -> Spec:
        root_record, scope, collect = self.root_record, self.scope, self.collector.collect_items
        self.hooks.declare_symbols()
        parameter_entries = self._declare_parameters(self.calibration)
        constants = self._read_constants()
        self._read_tick()
        calibration = self._read_calibration(self.calibration, parameter_entries)
        field_drafts = self._read_inputs_and_messages()
        outlines = collect(self.sections["machines"], lambda entry: read_machine_outline(entry, scope))
        self._read_logic_signals(outlines, field_drafts)
        safe_states = collect(self.sections["safe_states"], self._read_safe_state)
        plant = self._read_plant()
        monitors = collect(
            self.sections["monitors"], lambda entry: read_monitor(entry, scope, self.setting_reader, self.signals)
        )
        monitors = mark_dead_conditions(monitors)
        machine_results = (
            (name, self.collector.try_build(name, read_machine, outline, scope, self.signals))
            for name, outline in outlines.items()
        )
        machines = {name: machine for name, machine in machine_results if machine}
        resets = self._read_resets()
        scenario_entries = root_record.read_entries("scenarios")
        reader = ScenarioReader(scenario_entries, scope, self.setting_reader, self.messages)
        observer_context = ExpressionContext("bench", "invariant", reader.observers)
        invariants = collect(
            root_record.read_entries("invariants"),
            lambda entry: read_property(entry, schema.INVARIANT, scope, observer_context),
        )
        assertions = collect(
            root_record.read_optional("assert", list_named_entries, []),
            lambda entry: read_property(entry, schema.ASSERTION, scope, CALIBRATED),
        )
        scenarios = collect(scenario_entries, reader.read_scenarios)
        waivers = collect(
            root_record.read_optional("waivers", list_named_entries, []), lambda entry: read_waiver(entry, scope)
        )
        reads = build_read_graph(self.signals, monitors, machines)
        return Spec(
            name=root_record.read_optional("name", _parse_spec_name, "unnamed"),
            tick_ms=scope.tick_ms,
            description=root_record.read_text("description"),
            key_locations=root_record.key_locations,
            extension=self.hooks.build_extension(self.files),
            files=tuple(self.files),
            constants=constants,
            calibration=calibration,
            inputs=self.inputs,
            messages=self.messages,
            signals=self.signals,
            monitors=monitors,
            machines=machines,
            schedule=self._compute_schedule(reads, self.signals),
            reads=reads,
            resets=resets,
            retained=read_retained(self._open_section("retained", schema.RETAINED), scope),
            safe_states=safe_states,
            requirements=collect(
                root_record.read_entries("requirements"), lambda entry: read_requirement(entry, scope, observer_context)
            ),
            elements=collect(root_record.read_entries("elements"), lambda entry: read_element(entry, scope)),
            invariants=tuple(invariants.values()),
            assertions=tuple(assertions.values()),
            scenarios=tuple(run for runs in scenarios.values() for run in runs),
            plant=plant,
            observers=reader.observers,
            waivers=tuple(waivers.values()),
            removed_monitors=self._list_removed_monitors(),
            failed_items=frozenset(self.collector.failed_items),
            incomplete_sections=frozenset(
                key for key in root_record if self.collector.failed_items and self._has_failed_item(key)
            ),
        )

    def _has_failed_item(self, section: str) -> bool:
        node = self.root_record.get_node(section)
        if isinstance(node, MappingNode) and section == "calibration":
            node = node.get("parameters") or node
        items = [] if isinstance(node, ScalarNode) else list_named_entries(node)
        return any(item.key.text in self.collector.failed_items for item in items)

    def _declare_parameters(self, record: RecordReader) -> list[MappingEntry]:
        declared_entries = []
        for entry in record.read_entries("parameters"):
            is_table = isinstance(entry.value, MappingNode) and "x" in entry.value.entries
            declared_entries += self._declare_entries([entry], "curve or map" if is_table else "parameter", "parameter")
        return declared_entries

    def _read_constants(self) -> dict[str, Constant]:
        scope = self.scope
        metadata: dict[str, tuple[str, bool]] = {}
        for entry in self.sections["constants"]:
            scope.pending_constants[entry.key.text] = partial(read_constant, entry, scope, metadata)
        constants = {}
        for name in list(scope.pending_constants):
            location = scope.symbols[name].location
            if value := self.collector.try_build(name, scope.resolve_value, name, location):
                constants[name] = Constant(name, value.type, location, *metadata.get(name, ("", False)))
        return constants

    def _read_tick(self) -> None:
        tick = self.root_record.read_optional("tick", self.scope.read_period, None)
        if tick is None:
            self.collector.failed_items.add("tick")
        self.scope.tick_ms = tick or 1

    def _read_calibration(self, record: RecordReader, entries: list[MappingEntry]) -> Calibration | None:
        if "calibration" not in self.root_record:
            return None
        location = record.location
        self.scope.declare_symbol(ScalarNode("invalid", location), "status flag", "logic", "calibration.")
        self.scope.values[CALIBRATION_INVALID] = make_reference(CALIBRATION_INVALID)
        self.inputs[CALIBRATION_INVALID] = Input(
            CALIBRATION_INVALID, BOOL, "status", 0, BOOL.interval, self.scope.tick_ms, KeyLocations(location)
        )
        self.setting_reader.types[CALIBRATION_INVALID] = BOOL
        return read_calibration(record, entries, self.scope, self.files)

    def _read_inputs_and_messages(self) -> dict[str, SignalDraft]:
        """Read the inputs and messages. Return the sent and converted fields, which are typed with the signals."""
        scope, collect = self.scope, self.collector.collect_items
        self.inputs |= collect(self.sections["inputs"], lambda entry: read_input(entry, scope))
        self.inputs |= collect(self.plant_inputs, lambda entry: read_input(entry, scope, in_plant=True))
        drafts: dict[str, SignalDraft] = {}
        for name, declared_message in collect(
            self.sections["messages"], lambda entry: read_message(entry, scope)
        ).items():
            self.messages[name] = declared_message.message
            self.inputs |= {item.name: item for item in declared_message.inputs}
            for field, _, field_drafts, conversion in declared_message.fields:
                drafts |= {draft.name: draft for draft in field_drafts}
                if declared_message.message.received:
                    # A test may send any value that fits the bits, to check that out-of-range values are rejected.
                    self.setting_reader.types[field.name] = field.encodable_type
                    self.setting_reader.conversions |= (
                        {field.name.removesuffix(RAW_SUFFIX): conversion} if conversion else {}
                    )
        self.setting_reader.types |= {
            name: item.type for name, item in self.inputs.items() if item.kind in ("plain", "plant")
        }
        return drafts

    def _read_logic_signals(self, outlines: dict[str, MachineOutline], field_drafts: dict[str, SignalDraft]) -> None:
        scope, collect = self.scope, self.collector.collect_items
        for key, value in self.sections["monitors"]:
            scope.values[key.text] = make_reference(key.text)
            if not (isinstance(value, MappingNode) and "when" in value.entries):
                self.setting_reader.types[key.text] = BOOL

        def read_output(entry: MappingEntry) -> SignalDraft:
            writers = [
                outline.writers[entry.key.text] for outline in outlines.values() if entry.key.text in outline.writers
            ]
            return read_output_draft(
                entry, writers, scope, are_writers_known=len(outlines) == len(self.root_record.read_entries("machines"))
            )

        drafts = collect(self.sections["signals"], lambda entry: read_signal_draft(entry, scope))
        check_signals(
            drafts | collect(self.sections["outputs"], read_output) | field_drafts, scope, "logic", self.signals
        )

    def _read_safe_state(self, entry: MappingEntry) -> SafeState:
        expr = self.scope.read_scalar_condition(entry.value, ExpressionContext("bench"))
        self.scope.values[entry.key.text] = expr
        return SafeState(entry.key.text, expr, entry.value.location, require_scalar_node(entry.value).text)

    def _read_plant(self) -> Plant:
        def read_drive(entry: MappingEntry) -> SignalDraft:
            name = self.scope.find_symbol(entry.key, "input")
            return SignalDraft(
                name,
                "drive",
                (require_scalar_node(entry.value),),
                self.inputs[name].type,
                KeyLocations(entry.key.location),
            )

        drafts = self.collector.collect_items(self.plant_signals, lambda entry: read_signal_draft(entry, self.scope))
        signals: dict[str, Signal] = {}
        check_signals(
            drafts | self.collector.collect_items(self.plant.read_entries("drives"), read_drive),
            self.scope,
            "bench",
            signals,
        )
        order = self._compute_schedule(build_read_graph(signals, {}, {}), signals)
        return Plant({name: signals[name] for name in order if name in signals})

    def _read_resets(self) -> dict[str, Expr]:
        record = self._open_section("resets", schema.RESETS)
        if "calibration" not in self.root_record:
            record.reject_key("factory_restore", "needs a `calibration` section")
        context = ExpressionContext("logic", "resets", self.signals)
        conditions = {
            key: record.read_optional(key, lambda node: self.scope.read_scalar_condition(node, context), None)
            for key in schema.RESETS.keys
        }
        return {key: expr for key, expr in conditions.items() if expr}

    def _compute_schedule(self, reads: dict[str, list[str]], signals: dict[str, Signal]) -> tuple[str, ...]:
        graph: dict[str, list[str]] = reads | {
            name: [] for name, signal in signals.items() if signal.expr.op == "previous"
        }
        order = []
        for component in iterate_components(graph):
            if cycle := find_cycle(component, graph):
                declared_names = [name for name in cycle if name in self.scope.symbols]
                first_name = next(name for name in declared_names if name != TRIPPED)
                self.collector.cycles.append(make_cycle_error(declared_names, self.scope.symbols[first_name].location))
                self.collector.failed_items.update(component)
            order += component
        return tuple(order)

    def _list_removed_monitors(self) -> tuple[tuple[ScalarNode, Location], ...]:
        section = self.root_record.get_node("monitors") if "monitors" in self.root_record else None
        removed_entries = section.removed_entries if isinstance(section, MappingNode) else ()
        return tuple((key, null.location) for key, null in removed_entries)
