"""Reads scenarios, and expands `for_each`, `run` and `repeat`."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import product
from math import prod

from safegen.diagnostics import AlreadyReportedError, SpecError, format_suggestion
from safegen.model import schema
from safegen.model.ir import Type
from safegen.model.readers.records import (
    RecordReader,
    list_entries,
    list_scalars,
    require_scalar_node,
    require_sequence,
)
from safegen.model.readers.scope import CALIBRATED, ExpressionContext, NameScope
from safegen.model.readers.settings import SettingReader
from safegen.model.spec import Message, Scenario, ScenarioStep, Signal
from safegen.syntax.nodes import MappingEntry, MappingNode, ScalarNode, SequenceNode, YamlNode

MAX_RUNS = 1000
MAX_STEPS = 10_000
_ACTIONS = ("set", "release", "calibrate", "receive", "wait", "do", "run", "repeat", "expect")
_VARIABLE = re.compile(r"\$(?:\{([\w.]+)\}|(\w+(?:\.\w+)?))")

type VariableBindings = dict[str, ScalarNode]


class ScenarioReader:
    def __init__(
        self,
        all_entries: list[MappingEntry],
        scope: NameScope,
        setting_reader: SettingReader,
        messages: dict[str, Message],
    ) -> None:
        self._entries = {entry.key.text: entry for entry in all_entries}
        self._scope = scope
        self._setting_reader = setting_reader
        self._messages = messages
        self._steps_by_name: dict[str, list[ScenarioStep] | None] = {}
        self._call_stack: list[str] = []
        self.observers: dict[str, Signal] = {}

    def read_scenarios(self, entry: MappingEntry) -> list[Scenario]:
        name = entry.key.text
        record = self._open_record(entry)
        verifies, description = record.read_names("verifies"), record.read_text("description")
        runs = record.read_optional("for_each", _expand_for_each, None)
        record.raise_if_failed()
        if runs is None:
            return [Scenario(name, verifies, tuple(self._get_shared_steps(entry.key)), entry.key.location, description)]
        return [
            Scenario(
                f"{name} [{label}]",
                verifies,
                tuple(self._read_steps(record, bindings)),
                entry.key.location,
                description,
            )
            for label, bindings in runs
        ]

    def _open_record(self, entry: MappingEntry) -> RecordReader:
        return RecordReader(entry.value, schema.SCENARIO, self._scope.collector, entry.key.location)

    def _get_shared_steps(self, name: ScalarNode) -> list[ScenarioStep]:
        """Return the steps of the scenario `name`, which must have no `for_each`. They are read once and cached."""
        if name.text not in self._entries:
            hint = format_suggestion(name.text, self._entries)
            raise SpecError("undefined-name", f"there is no scenario `{name.text}`", name.location, help=hint)
        if name.text in self._call_stack or len(self._call_stack) > 20:
            call_path = " -> ".join([*self._call_stack, name.text])
            raise SpecError("cycle", f"`run` is recursive, or nested over 20 deep: {call_path}", name.location)
        if name.text not in self._steps_by_name:
            record = self._open_record(self._entries[name.text])
            if "for_each" in record:
                raise SpecError("bad-value", "a scenario with `for_each` cannot be run by another", name.location)
            self._call_stack.append(name.text)
            self._steps_by_name[name.text] = self._scope.collector.try_build("scenarios", self._read_steps, record, {})
            self._call_stack.pop()
        steps = self._steps_by_name[name.text]
        if steps is None:
            raise AlreadyReportedError
        return steps

    def _read_steps(self, record: RecordReader, bindings: VariableBindings) -> list[ScenarioStep]:
        nodes = record.read_required("steps", require_sequence)
        step_groups = [self._scope.collector.try_build("scenarios", self._read_step, node, bindings) for node in nodes]
        if None in step_groups:
            raise AlreadyReportedError
        if sum(len(step_group or ()) for step_group in step_groups) > MAX_STEPS:
            raise SpecError("input-limit", f"a scenario has at most {MAX_STEPS:,} steps", record.location)
        return [step for step_group in step_groups for step in step_group or ()]

    def _read_step(self, node: YamlNode, bindings: VariableBindings) -> list[ScenarioStep]:
        record = RecordReader(
            _substitute_variables(node, bindings) if bindings else node, schema.STEP, self._scope.collector
        )
        record.raise_if_failed()
        actions = [key for key in record if key in _ACTIONS]
        if len(actions) != 1:
            raise SpecError("conflicting-keys", f"a step has exactly one of {', '.join(_ACTIONS)}", node.location)
        if actions != ["expect"]:
            for key in ("not_before", "within", "for"):
                record.reject_key(key, "belongs to `expect`")
        if actions != ["repeat"]:
            record.reject_key("steps", "belongs to `repeat`")
        steps = self._read_action(actions[0], record)
        record.raise_if_failed()
        return steps

    def _read_action(self, action: str, record: RecordReader) -> list[ScenarioStep]:
        value, step = record.get_node(action), partial(ScenarioStep, action, record.location)
        match action:
            case "set":
                return [step(settings=self._setting_reader.read_input_settings(value))]
            case "calibrate":
                return [step(settings=self._setting_reader.read_parameter_settings(value))]
            case "release":
                return [step(names=tuple(map(self._setting_reader.resolve_name, list_scalars(value))))]
            case "receive":
                return [
                    step(
                        names=(self._resolve_received_message(key),), frame=_parse_frame(data, self._messages[key.text])
                    )
                    for key, data in list_entries(value)
                ]
            case "wait":
                return [step(duration=self._scope.read_duration(value, CALIBRATED))]
            case "do":
                return [ScenarioStep(record.read_choice("do"), record.location)]
            case "run":
                return [
                    shared_step._replace(is_included=True)
                    for shared_step in self._get_shared_steps(require_scalar_node(value))
                ]
            case "repeat":
                return self._read_repeat(record)
        return [self._read_expectation(record)]

    def _read_repeat(self, record: RecordReader) -> list[ScenarioStep]:
        repeat_count = self._scope.read_constant(record.get_node("repeat"), Type(1, MAX_STEPS))
        for node in record.read_required("steps", require_sequence):
            if isinstance(node, MappingNode) and (nested_repeat := node.entries.get("repeat")):
                hint = "give the inner `repeat` a scenario of its own, and `run` that"
                raise SpecError(
                    "bad-value", "`repeat` cannot be nested in `repeat`", nested_repeat.key.location, help=hint
                )
        steps = self._read_steps(record, {})
        if not steps:
            raise SpecError("bad-value", "there are no steps to repeat", record.get_node("steps").location)
        if repeat_count * len(steps) > MAX_STEPS:
            message = f"{repeat_count:,} times {len(steps):,} steps exceed the {MAX_STEPS:,} that a scenario may have"
            raise SpecError("input-limit", message, record.get_node("repeat").location)
        return steps * repeat_count

    def _read_expectation(self, record: RecordReader) -> ScenarioStep:
        context = ExpressionContext("bench", "expect", self.observers)
        condition = record.read_optional("expect", lambda node: self._scope.read_scalar_condition(node, context), None)
        not_before, within, duration = (
            record.read_optional(key, lambda node: self._scope.read_duration(node, CALIBRATED), None)
            for key in ("not_before", "within", "for")
        )
        if "not_before" in record and "within" not in record:
            record.report_missing_key("within")
        record.raise_if_failed()
        return ScenarioStep(
            "expect",
            record.location,
            condition=condition,
            source=record.read_text("expect"),
            not_before=not_before,
            within=within,
            duration=duration,
        )

    def _resolve_received_message(self, key: ScalarNode) -> str:
        name = self._scope.find_symbol(key, "message")
        if not self._messages[name].received:
            raise SpecError("bad-value", f"the logic sends `{name}`, and does not receive it", key.location)
        return name


def _parse_frame(node: YamlNode, message: Message) -> bytes:
    text = require_scalar_node(node).text
    if not re.fullmatch(rf" *([0-9a-fA-F]{{2}} *){{0,{message.capacity}}}", text):
        raise SpecError(
            "bad-value", f"expected up to {message.capacity} hexadecimal bytes, such as 4B 01 00", node.location
        )
    return bytes.fromhex(text)


def _expand_for_each(node: YamlNode) -> list[tuple[str, VariableBindings]]:
    choices = [list(_iterate_bindings(key.text, values)) for key, values in list_entries(node)]
    if not choices or not 1 <= prod(map(len, choices)) <= MAX_RUNS:
        raise SpecError("out-of-range", f"`for_each` must give 1 to {MAX_RUNS} runs", node.location)
    return [
        (
            ", ".join(label for label, _ in combination),
            {name: value for _, bindings in combination for name, value in bindings.items()},
        )
        for combination in product(*choices)
    ]


def _iterate_bindings(variable: str, values: YamlNode) -> Iterator[tuple[str, VariableBindings]]:
    for item in require_sequence(values):
        if isinstance(item, MappingNode):
            bindings = {f"{variable}.{key.text}": require_scalar_node(value) for key, value in list_entries(item)}
        else:
            bindings = {variable: require_scalar_node(item)}
        yield f"{variable}={'/'.join(value.text for value in bindings.values())}", bindings


def _substitute_variables(node: YamlNode, bindings: VariableBindings) -> YamlNode:
    if isinstance(node, SequenceNode):
        return SequenceNode([_substitute_variables(item, bindings) for item in node.items], node.location)
    if isinstance(node, ScalarNode):
        return _substitute_text(node, bindings)
    pairs = [
        MappingEntry(_substitute_text(key, bindings), _substitute_variables(value, bindings))
        for key, value in list_entries(node)
    ]
    return MappingNode({pair.key.text: pair for pair in pairs}, node.location)


def _substitute_text(node: ScalarNode, bindings: VariableBindings) -> ScalarNode:
    def look_up_variable(match: re.Match[str]) -> str:
        name = match[1] or match[2]
        variable, dot, suffix = name.partition(".")
        if name in bindings:
            return bindings[name].text
        if variable in bindings:
            return bindings[variable].text + dot + suffix
        hint = format_suggestion(name, bindings)
        raise SpecError("undefined-name", f"`for_each` gives no `{name}`", node.locate_span(*match.span()), help=hint)

    return node._replace(text=_VARIABLE.sub(look_up_variable, node.text)) if "$" in node.text else node
