"""The structs and macros of the generated logic's header."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from safegen.emit.c_code import StructMember, build_memory_members, format_c_literal, strip_parentheses
from safegen.emit.frames import get_link_type
from safegen.emit.names import (
    CNames,
    collect_named_types,
    format_dimensions,
    format_field_member_name,
    format_member_name,
    get_c_type,
    get_frame_type,
)
from safegen.model.ir import Type
from safegen.model.spec import Input, Signal, Spec
from safegen.syntax.units import COUNT


class GeneratedMacro(NamedTuple):
    name: str
    value: str
    comment: str


def _join_clauses(*parts: str) -> str:
    return "; ".join(part.strip().removesuffix(".") for part in parts if part)


def _describe_type(type_: Type) -> str:
    if type_.named_values and type_.unit == COUNT:
        return f"the named values of {type_.named_values.owner}"
    return "" if type_.boolean else f"{type_.format_range()} in steps of {type_.format_step()}"


def build_value_members(items: Iterable[Input | Signal]) -> list[StructMember]:
    return [
        StructMember(
            f"{get_c_type(item.type)} {format_member_name(item.name, item.type)}{format_dimensions(item.type)}",
            _join_clauses(item.description, _describe_type(item.type)),
        )
        for item in items
    ]


def build_constant_macros(spec: Spec, code: str) -> list[GeneratedMacro]:
    """Return macros for the constants that `code` uses and no firmware header defines.

    A macro for an unused constant would wrongly suggest that it affects the logic.
    """
    names, identifiers = CNames(spec), set(re.findall(r"\w+", code))
    return [
        GeneratedMacro(
            names.format_constant(constant),
            f"({strip_parentheses(format_c_literal(constant.raw, constant.type))})",
            constant.formatted_value,
        )
        for constant in spec.constants.values()
        if names.format_constant(constant) in identifiers
    ]


def build_named_value_macros(spec: Spec) -> dict[str, list[GeneratedMacro]]:
    """Return the macros of the named values, by the item that declares them."""
    names = CNames(spec)
    return {
        named_values.owner: [
            GeneratedMacro(
                names.format_named_value(named_values.owner, name),
                f"({raw})",
                type_.unit.format_raw(raw) * (type_.unit != COUNT),
            )
            for name, raw in named_values.values
        ]
        for type_ in collect_named_types(spec).values()
        if (named_values := type_.named_values)
    }


class LogicStructs(NamedTuple):
    inputs: list[StructMember]
    outputs: list[StructMember]
    messages: dict[str, list[StructMember]]
    groups: dict[str, tuple[str, list[StructMember]]]  # the nested structs of the state: (comment, members) by name


def build_structs(spec: Spec, periods: list[int]) -> LogicStructs:
    names = CNames(spec)
    frames = {
        received: [
            StructMember(f"{get_frame_type(item)} {name}", item.description)
            for name, item in spec.messages.items()
            if item.received == received
        ]
        for received in (True, False)
    }
    messages = {
        name: [
            StructMember(
                f"{get_c_type(field.type)} "
                f"{format_field_member_name(field.name, field.type)}{format_dimensions(field.type)}",
                _join_clauses(field.description, _describe_type(field.type)),
            )
            for field in message.fields
        ]
        for name, message in spec.messages.items()
        if message.fields
    }
    plain_inputs = build_value_members(item for item in spec.inputs.values() if item.kind == "plain")
    array_monitors = [
        (name, item.when.type) for name, item in spec.monitors.items() if item.when and item.when.type.shape
    ]
    groups = {
        "inputs": ("The last sampled inputs, clamped to their ranges.", plain_inputs),
        "messages": (
            "The fields last accepted, or last computed for sending.",
            [StructMember(f"{names.prefix}_{name}_fields_t {name}") for name in messages],
        ),
        "links": (
            "The counter and status of each message.",
            [StructMember(f"{get_link_type(item)} {name}") for name, item in spec.messages.items()],
        ),
        "seen": (
            "The fields in the previous tick, for each message that is sent on change.",
            [
                StructMember(f"{names.prefix}_{name}_fields_t {name}")
                for name in messages
                if spec.messages[name].on_change and not spec.messages[name].received
            ],
        ),
        "signals": (
            "Intermediate values.",
            build_value_members(item for item in spec.signals.values() if item.role in ("signal", "internal")),
        ),
        "memory": (
            "The state of the stateful blocks.",
            [
                part
                for item in spec.signals.values()
                if item.is_block
                for part in build_memory_members(item, spec.tick_ms)
            ],
        ),
        "counters": (
            "One debounce counter for each element of an array monitor, in row-major order.",
            [StructMember(f"sg_counter_t {name}[{type_.size}]") for name, type_ in array_monitors],
        ),
        "machines": (
            "The current state of each machine.",
            [StructMember(f"{names.format_machine_type(name)} {name}") for name in spec.machines],
        ),
        "time_in_state_ms": (
            "The time since each machine entered its current state.",
            [
                StructMember(f"int32_t {name}")
                for name, item in spec.machines.items()
                if any(transition.after for transition in item.transitions)
            ],
        ),
        "due": ("Whether this tick starts a period.", [StructMember(f"bool every_{period}ms") for period in periods]),
        "until_due_ms": (
            "The time until the next period starts.",
            [StructMember(f"int32_t every_{period}ms") for period in periods],
        ),
    }
    placeholder = [StructMember("bool unused", "C has no empty struct")]
    return LogicStructs(
        plain_inputs + frames[True] or placeholder,
        build_value_members(spec.outputs) + frames[False] or placeholder,
        messages,
        {name: group for name, group in groups.items() if group[1]},
    )
