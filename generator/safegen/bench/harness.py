"""Generates the test harness around the logic: the plant, the CAN senders, the probes, and the tick loop."""

import re
from collections.abc import Mapping

from safegen.bench.hooks import get_bench_hooks
from safegen.bench.probes import ProbeTable
from safegen.bench.senders import build_sender_context, build_sender_members
from safegen.emit.c_code import (
    CView,
    FunctionBody,
    StructMember,
    build_memory_members,
    format_c_literal,
    format_subscripts,
    strip_parentheses,
)
from safegen.emit.logic_types import build_named_value_macros, build_value_members
from safegen.emit.names import CNames, flatten_name, format_dimensions, format_member_name
from safegen.emit.render import render_template
from safegen.model.arithmetic import build_reduction
from safegen.model.dependencies import list_invariant_observers
from safegen.model.ir import Expr, Type
from safegen.model.spec import Machine, Monitor, Signal, Spec
from safegen.resources import TEMPLATES

_STATE_FUNCTION = re.compile(r"^(?:static )?void (\w+)\(\w+ \*state(, const \w+ \*inputs)?\) \{", re.MULTILINE)


class LogicView(CView):
    """The logic's values as the bench reads them. Constants are literals from the spec, not the generated macros."""

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec, "bench->state.")
        self.tick = str(spec.tick_ms)
        self.firmware_calls = {}

    def format_constant(self, name: str) -> str:
        constant = self.spec.constants[name]
        return format_c_literal(constant.raw, constant.type)

    def format_literal(self, type_: Type) -> str:
        return format_c_literal(type_.low, type_)

    def format_memory(self, name: str) -> str:
        return f"bench->memory.{flatten_name(name)}"


class ObserverView(LogicView):
    """The values that expectations read: the inputs as applied, and all values that the logic computes."""

    def format_value(self, name: str) -> str:
        item = self.spec.inputs.get(name)
        if item and item.kind in ("plain", "plant"):
            return self.format_applied_input(name)
        signal = self.spec.observers.get(name) or self.spec.plant.signals.get(name)
        if signal and signal.role != "drive":
            return f"bench->world.{format_member_name(name, signal.type)}"
        return super().format_value(name)

    def format_applied_input(self, name: str) -> str:
        item = self.spec.inputs[name]
        return f"bench->{'inputs' if item.kind == 'plain' else 'world'}.{format_member_name(name, item.type)}"


class PlantView(ObserverView):
    """The values that the plant reads. Fields of received messages are the values that are about to be sent."""

    def format_value(self, name: str) -> str:
        item = self.spec.inputs.get(name)
        return self.format_applied_input(name) if item and item.kind == "field" else super().format_value(name)


def list_transitions(spec: Spec) -> list[tuple[Machine, int, str]]:
    """Return (machine, transition index, source state) for each source state of each transition, except self-loops."""
    return [
        (machine, transition_index, source)
        for machine in spec.machines.values()
        for transition_index, transition in enumerate(machine.transitions)
        for source in dict.fromkeys(transition.sources)
        if source != transition.target
    ]


def generate_harness_sources(spec: Spec, probes: ProbeTable) -> dict[str, str]:
    plant, observer, logic = PlantView(spec), ObserverView(spec), LogicView(spec)
    drive_signals = [signal for signal in spec.plant.signals.values() if signal.role == "drive"]
    bench_signals = [
        signal for signal in (*spec.plant.signals.values(), *spec.observers.values()) if signal.role != "drive"
    ]
    environment_inputs = [item for item in spec.inputs.values() if item.kind in ("field", "plant")]
    groups = {
        "world": build_value_members([*environment_inputs, *bench_signals]),
        "forced": [
            StructMember(f"bool {format_member_name(signal.name, signal.type)}{format_dimensions(signal.type)}")
            for signal in drive_signals
        ],
        "memory": [
            part for signal in bench_signals if signal.is_block for part in build_memory_members(signal, spec.tick_ms)
        ],
        **build_sender_members(spec),
    }
    start_body = FunctionBody(observer)
    for signal in bench_signals:
        if signal.expr.op == "previous":
            start_body.emit_previous_store(signal, initially=True)
    context = {
        "spec": spec,
        "names": observer.names,
        "groups": {name: members for name, members in groups.items() if members},
        "named_values": [define for defines in build_named_value_macros(spec).values() for define in defines],
        "start_body": start_body,
        "restart_body": _build_observer_reset(spec, observer),
        "plant_body": _build_signal_updates(list(spec.plant.signals.values()), plant),
        "observers_body": _build_signal_updates(list(spec.observers.values()), observer),
        **build_sender_context(spec, plant.format_applied_input),
        "probes": [_build_probe_body(key, observer, logic) for key in probes.keys],
        "signature": [probe.probe_index for probe in (*probes.safe_states.values(), *probes.resets.values())],
        "invariants": [probes.get_condition_probe(invariant.expr, "").probe_index for invariant in spec.invariants],
        "transition_count": len(list_transitions(spec)),
        "transitions_body": _build_transition_marks(spec, logic),
        "hook_lines": get_bench_hooks(spec).render_bench_lines(),
    }
    return {f"bench.{extension}": render_template(f"bench/bench.{extension}.j2", **context) for extension in "hc"}


def _build_observer_reset(spec: Spec, view: ObserverView) -> FunctionBody:
    body = FunctionBody(view)
    for name in list_invariant_observers(spec):
        signal = spec.observers[name]
        with body.emit_block(f"for (uint32_t i = 0u; i < sizeof({view.format_memory(name)}); i++)"):
            body.add_statement(f"((uint8_t *)&{view.format_memory(name)})[i] = 0u;")
        if signal.expr.op == "previous":
            body.emit_previous_store(signal, initially=True)
    return body


def generate_function_bench(spec: Spec, generated: Mapping[str, bytes], header: bytes) -> dict[str, bytes]:
    """Return a source that includes the logic in order to call its static functions, and the extended `header`."""
    functions = _STATE_FUNCTION.findall(generated[f"{spec.name}_logic.c"].decode())
    source = render_template("bench/functions.c.j2", spec=spec, names=CNames(spec), functions=functions)
    return {"bench.h": header + (TEMPLATES / "bench/functions.h").read_bytes(), "bench_functions.c": source.encode()}


def _build_signal_updates(signals: list[Signal], view: ObserverView) -> FunctionBody:
    body = FunctionBody(view)
    for signal in signals:
        if signal.role != "drive":
            body.emit_signal_update(signal)
            continue
        with body.emit_loops(signal.type.shape) as index:
            element = format_subscripts(index, signal.type.shape)
            with body.emit_block(f"if (!bench->forced.{format_member_name(signal.name, signal.type)}{element})"):
                value = strip_parentheses(body.emit_expression(signal.expr, index))
                body.add_statement(f"{view.format_applied_input(signal.name)}{element} = {value};")
    for signal in signals:
        if signal.expr.op == "previous":
            body.emit_previous_store(signal)
    return body


def _build_probe_body(key: tuple[str, str] | Expr, observer: ObserverView, logic: LogicView) -> FunctionBody:
    body = FunctionBody(observer if isinstance(key, Expr) else logic)
    if isinstance(key, Expr):
        code = body.emit_expression(key)
    elif key[0] == "state_changed":
        code = "bench_compute_signature(bench) != bench->signature"
    elif key[0] == "tripped":
        code = logic.format_value("tripped")
    elif key[0] == "confirmed":
        code = logic.format_value(key[1])
    elif key[0] in ("clearing", "releasing"):
        monitor = logic.spec.monitors[key[1]]
        condition = monitor.clears_when if key[0] == "clearing" else monitor.released_when
        assert condition
        code = body.emit_expression(condition.expr)
    else:
        code = _emit_sample_condition(body, logic.spec.monitors[key[1]], bad=key[0] == "bad")
    body.add_statement(f"return {code};")
    return body


def _emit_sample_condition(body: FunctionBody, monitor: Monitor, *, bad: bool) -> str:
    if monitor.sampled_when:
        body.add_statement(f"if (!{body.emit_expression(monitor.sampled_when)}) {{ return false; }}")
    elif (period := monitor.period_ms // body.view.spec.tick_ms) > 1:
        body.add_statement(f"if ((bench->since_boot - 1) % {period} != 0) {{ return false; }}")
    when = monitor.when
    if when and when.type.shape:
        when = build_reduction("any", when, (), monitor.key_locations.name)
    return ("" if bad else "!") + (
        body.emit_expression(when) if when else f"{body.view.format_monitor(monitor.name)}.reported"
    )


def _build_transition_marks(spec: Spec, view: LogicView) -> FunctionBody:
    """Return the code that marks transitions as taken. Of two between the same states, the first enabled one counts."""
    body = FunctionBody(view)
    for taken_index, (machine, transition_index, source) in enumerate(list_transitions(spec)):
        transition = machine.transitions[transition_index]
        source_state, target_state = (
            view.names.format_state(machine.name, state) for state in (source, transition.target)
        )
        state_change = (
            f"previous_states->{machine.name} == {source_state} && "
            f"{view.format_machine(machine.name)} == {target_state}"
        )
        with body.emit_block(f"if ({state_change} && {body.emit_expression(transition.when)})"):
            body.add_statement(f"bench_taken_transitions[{taken_index}] = true;")
            body.add_statement(f"previous_states->{machine.name} = {target_state};")
    return body
