"""Decomposes a spec into named items, each with its values under the keys of the language.

A field of the model that is not handled explicitly here is still compared, under its field name.
"""

import re
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from itertools import groupby, product
from typing import Any, NamedTuple

from safegen.bench.history import format_element_name
from safegen.compare.frames import build_field_keys, build_message_keys
from safegen.compare.hooks import get_comparison_hooks
from safegen.compare.values import (
    ComparableValue,
    build_collection,
    build_formula_value,
    build_name_set,
    build_raw_value,
    build_text_value,
    build_time_value,
    concatenate_values,
)
from safegen.diagnostics import SpecError
from safegen.model import spec as model
from safegen.model.ir import TRUE, Expr, Type
from safegen.model.physical import FormulaBuilder, make_number
from safegen.syntax.nodes import ScalarNode
from safegen.syntax.quantities import match_quantity

type ItemKeys = dict[str, ComparableValue]

# Fields that record the location and spelling of an item.
_SOURCE_FIELDS = frozenset({"name", "key_locations", "location", "source"})
# Fields that the model derives from other fields.
_DERIVED_FIELDS = ("files", "schedule", "reads", "observers", "removed_monitors", "failed_items", "incomplete_sections")
_SECTIONS = (
    *("constants", "calibration", "extension", "inputs", "messages", "signals", "monitors", "machines", "resets"),
    "retained",
    *("safe_states", "requirements", "elements", "invariants", "assertions", "plant", "scenarios", "waivers"),
)
_KEY_NAMES = frozendict({"duration": "for"})
_SCENARIO_RUN_PATTERN = re.compile(r"(.*?) \[(\w+=.*)\]", re.DOTALL)


class SpecItem(NamedTuple):
    section: str
    name: str
    keys: ItemKeys
    identity: Hashable = None  # set if the name does not distinguish the item from others


def _build_hex_value(value: int | None) -> ComparableValue | None:
    return None if value is None else build_text_value(f"0x{value:X}")


def _build_type_keys(type_: Type, prefix: str = "") -> dict[str, ComparableValue | None]:
    keys: dict[str, ComparableValue | None] = {"count": build_text_value(" x ".join(map(str, type_.shape)))}
    if type_.boolean:
        keys["type"] = build_text_value("bool")
    else:
        keys |= {
            "unit": _build_step_value(type_),
            **_build_range_keys("range", type_.interval, type_),
            "names": _build_enumeration_value(type_),
        }
    return {prefix + key: value for key, value in keys.items()}


def _build_step_value(type_: Type) -> ComparableValue:
    return build_raw_value(1, type_._replace(named_values=None))


def _build_enumeration_value(type_: Type) -> ComparableValue:
    unnamed_type = type_._replace(named_values=None)
    pairs = type_.named_values.values if type_.named_values else ()
    return build_collection(
        (concatenate_values(name, " = ", build_raw_value(raw, unnamed_type)) for name, raw in pairs), "bag"
    )


def _build_range_keys(key: str, interval: tuple[int, int], type_: Type) -> ItemKeys:
    return {f"{key} from": build_raw_value(interval[0], type_), f"{key} to": build_raw_value(interval[1], type_)}


def list_items(spec: model.Spec) -> dict[Hashable, SpecItem]:
    items: dict[Hashable, SpecItem] = {}
    for item in _SpecItemBuilder(spec).iterate_items():
        key: Hashable = item.section, item.identity or item.name
        while key in items:
            key = (key,)
        items[key] = item
    return items


class _SpecItemBuilder:
    def __init__(self, spec: model.Spec) -> None:
        self.spec = spec
        self.formulas = FormulaBuilder(spec)

    def iterate_items(self) -> Iterator[SpecItem]:
        spec = self.spec
        yield SpecItem(
            "spec",
            "",
            self._build_keys(spec, *_DERIVED_FIELDS, *_SECTIONS, name=build_text_value(spec.name))
            | self._build_reset_keys(),
        )
        for name, constant in spec.constants.items():
            keys = self._build_keys(constant, "type") | {"": build_raw_value(constant.raw, constant.type)}
            yield SpecItem("constants", name, keys)
        for section, keys in get_comparison_hooks(spec).list_section_values().items():
            yield SpecItem(section, "", keys)
        if spec.calibration:
            yield from self._iterate_calibration_items(spec.calibration)
        # The inputs of a message are part of it.
        yield from (self._build_input_item(item) for name, item in spec.inputs.items() if "." not in name)
        for message in spec.messages.values():
            yield from self._iterate_message_items(message)
        for signal in spec.signals.values():
            if signal.role in ("signal", "output"):
                yield SpecItem(f"{signal.role}s", signal.name, self._build_signal_keys(signal))
        yield from map(self._build_monitor_item, spec.monitors.values())
        yield SpecItem("retained", "", _build_retained_keys(spec.retained))
        yield from map(self._build_machine_item, spec.machines.values())
        for name, state in spec.safe_states.items():
            yield SpecItem(
                "safe_states",
                name,
                {"": build_formula_value(self.formulas.build_formula(state.expr, expand_safe_state=True))},
            )
        yield from map(self._build_requirement_item, spec.requirements.values())
        for name, element in spec.elements.items():
            yield SpecItem("elements", name, self._build_keys(element, "failure_modes"))
            yield from (
                SpecItem("failure_modes", f"{name}.{mode.name}", self._build_keys(mode))
                for mode in element.failure_modes
            )
        yield from (self._build_property_item("invariants", property_) for property_ in spec.invariants)
        yield from (self._build_property_item("assert", property_) for property_ in spec.assertions)
        for signal in spec.plant.signals.values():
            if signal.role != "internal":
                yield SpecItem(f"plant.{signal.role}s", signal.name, self._build_signal_keys(signal))
        for _, runs in groupby(spec.scenarios, lambda scenario: (scenario.location, _split_run_name(scenario)[0])):
            yield self._build_scenario_item(list(runs))
        for waiver in spec.waivers:
            keys = self._build_keys(
                waiver, "code", "subject", accepts=waiver.accepts and _build_accepts_value(waiver.accepts)
            )
            yield SpecItem("waivers", f"{waiver.code} {waiver.subject}", keys)

    def _build_keys(self, record: Any, *omitted_fields: str, **explicit_keys: ComparableValue | None) -> ItemKeys:
        """Return the fields of `record` without `omitted_fields`, plus `explicit_keys`. Drop empty values."""
        field_keys_by_name = {
            _KEY_NAMES.get(field, field.removesuffix("_ms")): self._convert_field(field, value)
            for field, value in record._asdict().items()
            if field not in _SOURCE_FIELDS and field not in omitted_fields and field not in explicit_keys
        }
        return {key: value for key, value in (field_keys_by_name | explicit_keys).items() if value and value.text}

    def _convert_field(self, field: str, value: Any) -> ComparableValue | None:
        if value is None or value is False:
            return None
        if isinstance(value, Expr):
            return build_formula_value(self.formulas.build_formula(value))
        if isinstance(value, model.SourceCondition):
            return build_formula_value(self.formulas.build_formula(value.expr))
        if isinstance(value, ScalarNode):
            return build_text_value(value.text)
        if isinstance(value, tuple):
            return build_name_set(part.text if isinstance(part, ScalarNode) else str(part) for part in value)
        if field.endswith("_ms"):
            return build_time_value(value)
        if field in ("dtc", "address"):
            return _build_hex_value(value)
        return build_text_value("true" if value is True else str(value))

    def _build_reset_keys(self) -> ItemKeys:
        return {
            f"resets.{key}": build_formula_value(self.formulas.build_formula(expr))
            for key, expr in self.spec.resets.items()
        }

    def _iterate_calibration_items(self, calibration: model.Calibration) -> Iterator[SpecItem]:
        memory = self._build_keys(calibration.memory) if calibration.memory else {}
        memory_keys = {f"memory {key}": value for key, value in memory.items()}
        yield SpecItem("calibration", "", self._build_keys(calibration, "parameters", "memory") | memory_keys)
        for name, parameter in calibration.parameters.items():
            explicit_keys = _build_type_keys(parameter.type) | {"type": build_text_value(parameter.values.storage.name)}
            for letter, axis in zip("xy", parameter.axes, strict=False):
                points = (
                    build_raw_value(raw, axis.type)._replace(label=f"[{index}]")
                    for index, raw in enumerate(axis.defaults)
                )
                explicit_keys |= _build_type_keys(axis.type, f"{letter} ")
                explicit_keys |= {
                    f"{letter} type": build_text_value(axis.storage.name),
                    f"{letter} points": build_collection(points, "cells"),
                }
            explicit_keys |= (
                {"values": _build_cell_values(parameter)}
                if parameter.axes
                else {"default": _build_cell_values(parameter).parts[0]}
            )
            yield SpecItem("parameters", name, self._build_keys(parameter, "values", "axes", **explicit_keys))

    def _build_input_item(self, input_: model.Input) -> SpecItem:
        explicit_keys = _build_type_keys(input_.type) | {"nominal": build_raw_value(input_.nominal, input_.type)}
        if input_.normal != input_.type.interval:
            explicit_keys |= _build_range_keys("normal", input_.normal, input_.type)
        omitted_fields = ("period_ms", "latency_ms") if input_.kind == "plant" else ()
        keys = self._build_keys(input_, "type", "kind", "normal", *omitted_fields, **explicit_keys)
        return SpecItem("plant.inputs" if omitted_fields else "inputs", input_.name, keys)

    def _iterate_message_items(self, message: model.Message) -> Iterator[SpecItem]:
        direction = build_text_value("receive" if message.received else "send")
        explicit_keys = {
            "id": _build_hex_value(message.id),
            "direction": direction,
            "dbc_name": build_text_value(message.dbc_name),
        }
        omitted_fields = ["fields", "slots", "received", "checksum", "counter", "multiplexer"]
        omitted_fields += ["period_ms"] * message.on_change
        yield SpecItem(
            "messages",
            message.name,
            self._build_keys(message, *omitted_fields, **explicit_keys, **build_message_keys(message)),
        )
        for field in message.fields:
            explicit_keys = _build_type_keys(field.type) | build_field_keys(field, message)
            if message.received:
                explicit_keys["nominal"] = build_raw_value(self.spec.inputs[field.name].nominal, field.type)
                explicit_keys["initial"] = build_raw_value(field.initial, field.type)
            else:
                explicit_keys["is"] = build_formula_value(
                    self.formulas.build_formula(self.spec.signals[field.name].expr)
                )
            yield SpecItem(
                "fields",
                field.name,
                self._build_keys(field, "type", "initial", "layouts", "pages", "scaling", **explicit_keys),
            )

    def _build_signal_keys(self, signal: model.Signal) -> ItemKeys:
        formula = self.formulas.build_formula(signal.expr)
        explicit_keys: dict[str, ComparableValue | None] = {"is": build_formula_value(formula)}
        if formula.op == "by_state":
            states = self.spec.machines[formula.name].states
            explicit_keys = {
                f"in {formula.name}.{state}": build_formula_value(arg)
                for state, arg in zip(states, formula.args, strict=True)
            }
        # The step of an output is part of the C interface; that of a signal is compared only if it is explicit.
        has_step = signal.role == "output" or not {"unit", "resolution"}.isdisjoint(signal.key_locations.values)
        if has_step and not signal.type.boolean:
            explicit_keys["unit"] = _build_step_value(signal.type)
        explicit_keys["names"] = _build_enumeration_value(signal.type)
        omitted_fields = ["expr", "type", "role", "range_alarms", *["actuation_ms"] * (signal.role != "output")]
        return self._build_keys(signal, *omitted_fields, **explicit_keys)

    def _build_monitor_item(self, monitor: model.Monitor) -> SpecItem:
        faults = [
            concatenate_values(
                self._build_settings_value(stimulus.settings), *self._build_clause(" while ", stimulus.only_while)
            )
            for stimulus in monitor.stimuli
        ]
        delay = (
            build_formula_value(self.formulas.build_formula(monitor.delay)) if monitor.delay else build_time_value(0)
        )
        return SpecItem(
            "monitors",
            monitor.name,
            self._build_keys(monitor, "stimuli", delay=delay, inject=build_collection(faults, "bag")),
        )

    def _build_clause(self, prefix: str, expr: Expr | None) -> tuple[str | ComparableValue, ...]:
        return (prefix, build_formula_value(self.formulas.build_formula(expr))) if expr else ()

    def _build_settings_value(self, settings: Iterable[model.ValueAssignment]) -> ComparableValue:
        """Return the net effect of `settings`, independently of how the array elements were listed."""
        final_values: dict[str, list[ComparableValue | None]] = {}
        for setting in settings:
            size = self.spec.inputs[setting.name].type.size if setting.name in self.spec.inputs else 1
            elements, value = (
                final_values.setdefault(setting.name, [None] * size),
                build_formula_value(self.formulas.build_formula(setting.value)),
            )
            for index in setting.elements or range(size):
                elements[index] = value
        parts = []
        for name, elements in sorted(final_values.items()):
            most_common_value = max(elements, key=elements.count)
            parts += [concatenate_values(name, " = ", most_common_value)] if most_common_value else []
            parts += [
                concatenate_values(format_element_name(self.spec, name, index), " = ", value)
                for index, value in enumerate(elements)
                if value and not (most_common_value and value.identity == most_common_value.identity)
            ]
        return ComparableValue(tuple(part.identity for part in parts), ", ".join(part.text for part in parts))

    def _build_machine_item(self, machine: model.Machine) -> SpecItem:
        def build_transition_value(transition: model.Transition) -> ComparableValue:
            poll_clause = (
                (" every ", build_time_value(transition.every_ms)) if transition.every_ms != self.spec.tick_ms else ()
            )
            guard_clause = self._build_clause(" when ", None if transition.when == TRUE else transition.when)
            return concatenate_values(
                f" to {transition.target}",
                *guard_clause,
                *self._build_clause(" after ", transition.after),
                *poll_clause,
            )

        transition_values = [
            concatenate_values("from ", build_name_set(item.sources), build_transition_value(item))
            for item in machine.transitions
        ]
        # Order is significant only among the transitions that leave the same state.
        transitions_by_state = frozenset(
            (state, *(build_transition_value(item).identity for item in outgoing_transitions))
            for state in machine.states
            if (outgoing_transitions := machine.list_outgoing_transitions(state))
        )
        transitions = build_collection(transition_values, "steps")._replace(identity=transitions_by_state)
        keys = self._build_keys(
            machine, "detection_gaps", states=build_name_set(machine.states), transitions=transitions
        )
        for gap in machine.detection_gaps:
            keys |= {f"blind spot {gap.name} {key}": value for key, value in self._build_keys(gap, "machine").items()}
        return SpecItem("machines", machine.name, keys)

    def _build_requirement_item(self, requirement: model.Requirement) -> SpecItem:
        explicit_keys = {
            f"ftti_for {name}": build_time_value(time) for name, time in requirement.monitor_ftti_ms.items()
        }
        for name, interval in requirement.assume.items():
            explicit_keys |= _build_range_keys(f"assume {name}", interval, self.spec.inputs[name].type)
        if requirement.faults:
            explicit_keys["fault"] = build_collection(
                (build_formula_value(self.formulas.build_formula(fault.expr)) for fault in requirement.faults), "bag"
            )
        if requirement.only_while:
            explicit_keys["while"] = build_formula_value(self.formulas.build_formula(requirement.only_while.expr))
        omitted_fields = "monitor_ftti_ms", "assume", "faults", "only_while"
        return SpecItem(
            "requirements", requirement.name, self._build_keys(requirement, *omitted_fields, **explicit_keys)
        )

    def _build_property_item(self, section: str, property_: model.DeclaredProperty) -> SpecItem:
        condition = build_formula_value(self.formulas.build_formula(property_.expr))
        keys = self._build_keys(property_, "expr") | {"": condition}
        is_nameless = property_.name == property_.source or property_.name.startswith("#")
        return (
            SpecItem(section, condition.text, keys, condition.identity)
            if is_nameless
            else SpecItem(section, property_.name, keys)
        )

    def _build_scenario_item(self, runs: list[model.Scenario]) -> SpecItem:
        name, label = _split_run_name(runs[0])
        steps = [build_collection(self._iterate_step_values(run.steps), "steps") for run in runs]
        if label:
            labelled_runs = (
                value._replace(text=_split_run_name(run)[1]) for value, run in zip(steps, runs, strict=True)
            )
            return SpecItem(
                "scenarios", name, self._build_keys(runs[0], "steps", runs=build_collection(labelled_runs, "bag"))
            )
        return SpecItem("scenarios", name, self._build_keys(runs[0], steps=steps[0]))

    def _iterate_step_values(self, steps: Iterable[model.ScenarioStep]) -> Iterator[ComparableValue]:
        for is_receiving, group in groupby(steps, lambda step: step.action == "receive"):
            # The frames of one tick are unordered.
            for step in sorted(group, key=lambda step: step.names) if is_receiving else group:
                yield concatenate_values(
                    step.action,
                    *((" ", self._build_settings_value(step.settings)) if step.settings else ()),
                    *((" ", build_name_set(step.names)) if step.names else ()),
                    *((" ", step.frame.hex(" ").upper()) if step.frame else ()),
                    *self._build_clause(" ", step.condition),
                    *self._build_clause(" not before ", step.not_before),
                    *self._build_clause(" within ", step.within),
                    *self._build_clause(" for ", step.duration),
                )


def _split_run_name(scenario: model.Scenario) -> tuple[str, str]:
    """Return the base name of `scenario`, and the values of `for_each` in this run."""
    match = _SCENARIO_RUN_PATTERN.fullmatch(scenario.name)
    return (match[1], match[2]) if match else (scenario.name, "")


def _build_retained_keys(retained: model.RetainedMigration) -> ItemKeys:
    keys = {
        "renamed": build_name_set(f"{old} to {new}" for old, new in retained.renamed.items()),
        "dropped": build_name_set(retained.dropped),
        "earlier": build_name_set(f"[{', '.join(order)}]" for order in retained.earlier_builds),
    }
    return {key: value for key, value in keys.items() if value.text}


def _build_cell_values(parameter: model.Parameter) -> ComparableValue:
    points = product(*([axis.type.format_raw(raw) for raw in axis.defaults] for axis in reversed(parameter.axes)))
    cells = (
        build_raw_value(raw, parameter.type)._replace(label=f" at {', '.join(reversed(point))}" if point else "")
        for raw, point in zip(parameter.values.defaults, points, strict=True)
    )
    return build_collection(cells, "cells")


def _build_accepts_value(accepts: ScalarNode) -> ComparableValue:
    with suppress(SpecError):
        if quantity := match_quantity(accepts.text, accepts.location):
            return build_formula_value(make_number(quantity.amount, quantity.unit))
    return build_text_value(accepts.text)._replace(identity=accepts.text.casefold())
