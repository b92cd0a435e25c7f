"""Translates the `bind` section into C: one function for each bound expression, and an adapter that calls them."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from safegen.diagnostics import SpecError, format_suggestion
from safegen.emit.render import render_template
from safegen.model.spec import Spec
from safegen.syntax.nodes import ScalarNode
from safegen.verify.firmware.bindings import BindingScope, PortBinding
from safegen.verify.firmware.config import FirmwareConfig
from safegen.verify.firmware.ports import AdapterPort, build_ports

_ALWAYS_DEFINED = ("reset", "set_inputs", "step", "read_outputs")
_EVENTS = ("key_cycle", "service")
# Matches the identifier `value`, but not a member as in `sample.value` or `sample->value`.
_VALUE_IDENTIFIER = re.compile(r"(?<!\.)(?<!->)(?<!::)\bvalue\b")


class _BoundFunction(NamedTuple):
    source: Path
    kind: str  # input, output, state, or the key of a call
    body: str
    line: int
    port: AdapterPort | None = None
    state: str = ""
    name: str = ""

    @property
    def indices(self) -> list[str]:
        return _get_index_names(self.port) if self.port else []

    @property
    def prototype(self) -> str:
        parameters = ["long long value"] * (self.kind == "input") + [f"int {index}" for index in self.indices]
        result = "long long" if self.kind in ("output", "state") else "void"
        return f"{result} {self.name}({', '.join(parameters) or 'void'})"


class BindingCode(NamedTuple):
    adapter: str
    epilogues: dict[Path, str]  # the code to append to each source file
    rename_defines: list[str]  # macro definitions that rename the functions of the user's adapter


def generate_binding_code(config: FirmwareConfig, spec: Spec) -> BindingCode:
    _require_unique_outputs(config.scopes)
    unnamed_functions = (item for scope in config.scopes for item in _iterate_functions(scope, spec))
    functions = [item._replace(name=f"safegen_bound_{index}") for index, item in enumerate(unnamed_functions)]
    events = [name for name in _EVENTS if any(item.kind == name for item in functions)]
    main_functions = [item for item in functions if item.kind == "main"]
    return BindingCode(
        render_template(
            "firmware/bound_adapter.c.j2", spec=spec, functions=functions, events=events, main_functions=main_functions
        ),
        {
            scope.source: render_template(
                "firmware/bound_code.c.j2",
                functions=[item for item in functions if item.source == scope.source],
                config_name=config.path.name,
            )
            for scope in config.scopes
        },
        [f"adapter_{name}=own_adapter_{name}" for name in (*_ALWAYS_DEFINED, *events)],
    )


def _iterate_functions(scope: BindingScope, spec: Spec) -> Iterator[_BoundFunction]:
    ports = build_ports(spec)
    for call in scope.calls:
        yield _BoundFunction(scope.source, call.name.text, call.code.text, call.code.location.line)
    for binding in scope.inputs:
        port = _find_port(binding.name, ports.inputs, "input")
        if port.name in spec.messages:
            help = "pass the frame to the firmware in `adapter_set_inputs`"
            raise SpecError("bad-value", "a CAN frame cannot be bound", binding.name.location, help=help)
        code = _get_element_code(binding, port)
        statement = code if _VALUE_IDENTIFIER.search(code) else f"({code}) = value"
        yield _BoundFunction(scope.source, "input", statement, binding.code.location.line, port)
    for binding in scope.outputs:
        port = _find_port(binding.name, ports.outputs, "output")
        state, code = _get_bound_state(binding, spec), _get_element_code(binding, port)
        body = f"return ({code}) ? 1 : 0" if port.type.boolean else f"return ({code})"
        yield _BoundFunction(
            scope.source, "state" if state else "output", body, binding.code.location.line, port, state
        )


def _find_port(name: ScalarNode, ports: list[AdapterPort], kind: str) -> AdapterPort:
    if matching_port := next((port for port in ports if port.member == name.text), None):
        return matching_port
    name_with_unit = next((port.member for port in ports if port.name == name.text), None)
    help = (
        f"write it with its unit: `{name_with_unit}`"
        if name_with_unit
        else format_suggestion(name.text, [candidate.member for candidate in ports])
    )
    raise SpecError("undefined-name", f"the spec has no {kind} `{name.text}`", name.location, help=help)


def _get_index_names(port: AdapterPort) -> list[str]:
    return list("ij"[: len(port.type.shape)])


def _get_element_code(binding: PortBinding, port: AdapterPort) -> str:
    """Return the C code of `binding`. It must use each array index, or all elements would share one expression."""
    code = binding.code.text.strip().removesuffix(";")
    for index, size in zip(_get_index_names(port), port.type.shape, strict=True):
        if size > 1 and not re.search(rf"\b{index}\b", code):
            message = f"`{port.member}` is an array, but this expression does not use the index `{index}`"
            raise SpecError("bad-value", message, binding.code.location, help=f"as in `cells{port.subscripts}`")
    return code


def _get_bound_state(binding: PortBinding, spec: Spec) -> str:
    machine, state = spec.machines.get(binding.name.text), binding.state
    if machine is None:
        if state:
            help = "put the expression in quotes if it contains `: `"
            raise SpecError("bad-value", f"`{binding.name.text}` has no states", state.location, help=help)
        return ""
    if state is None:
        help = f"as in `{machine.name}: {{{machine.initial}: mode == 0, ...}}`"
        raise SpecError("bad-value", "a machine needs a condition for each state", binding.code.location, help=help)
    if state.text not in machine.states:
        help = format_suggestion(state.text, machine.states)
        raise SpecError("undefined-state", f"`{machine.name}` has no state `{state.text}`", state.location, help=help)
    return state.text


def _require_unique_outputs(scopes: tuple[BindingScope, ...]) -> None:
    first_bindings: dict[str, ScalarNode] = {}
    for name in (binding.name for scope in scopes for binding in scope.outputs):
        if (first_name := first_bindings.setdefault(name.text, name)) != name:
            related = ((first_name.location, "first here"),)
            raise SpecError("duplicate-key", f"`{name.text}` is bound twice", name.location, related=related)
