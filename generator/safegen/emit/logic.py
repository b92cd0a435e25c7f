"""Generates the logic as C: one function for each signal, monitor, machine and message, and the step function."""

from collections.abc import Iterator
from itertools import groupby
from math import gcd
from typing import NamedTuple

from safegen.emit.c_code import CView, FunctionBody, format_c_literal, format_subscripts, strip_parentheses
from safegen.emit.frames import emit_receive, emit_send
from safegen.emit.hooks import get_code_hooks
from safegen.emit.logic_types import build_constant_macros, build_named_value_macros, build_structs
from safegen.emit.names import flatten_name, format_member_name
from safegen.emit.render import format_comment, render_template
from safegen.emit.retained import RetainedLayout
from safegen.emit.tracing import RequirementTracer
from safegen.model.evaluate import CalibrationValues
from safegen.model.ir import TRIPPED, TRUE, Expr
from safegen.model.spec import Input, Machine, Message, Monitor, Signal, Spec, Transition
from safegen.syntax.expressions import normalize_expression

_TRIP_COMMENT = "tripped: from the earliest deadline of a fatal monitor, until none is confirmed, latched or pending."


class GeneratedFunction(NamedTuple):
    name: str
    comment: str
    body: FunctionBody
    period_ms: int
    reads_inputs: bool = False


class MonitorRuleCode(NamedTuple):
    monitor: Monitor
    fixed: dict[str, str]  # members with a constant initializer
    computed: list[str]  # statements that assign the other members


def generate_logic_sources(spec: Spec) -> dict[str, str]:
    emitter = _LogicEmitter(spec)
    functions = emitter.build_functions()
    rules = [emitter.build_rule(monitor) for monitor in spec.monitors.values()]
    guard_periods = {transition.every_ms for machine in spec.machines.values() for transition in machine.transitions}
    periods = sorted(({function.period_ms for function in functions} | guard_periods) - {spec.tick_ms})
    context = {
        "spec": spec,
        "names": emitter.view.names,
        "structs": build_structs(spec, periods),
        "retention": RetainedLayout(spec),
        "hook_lines": emitter.hooks.render_logic_lines(),
        "has_rule_file": bool(emitter.hooks.rule_file),
        "uses_tables": any(expr.op == "lookup" for expr in iterate_logic_expressions(spec)),
        "has_scalar_monitors": any(not _is_array_monitor(monitor) for monitor in spec.monitors.values()),
        "has_array_monitors": any(map(_is_array_monitor, spec.monitors.values())),
        "rules": rules,
        "rules_read_state": any("state->" in line for rule in rules for line in rule.computed),
        "dtc_monitors": [monitor for monitor in spec.monitors.values() if monitor.dtc is not None],
        "periods": periods,
        "functions": functions,
        "groups": [(period, list(group)) for period, group in groupby(functions, lambda function: function.period_ms)],
        "init_body": emitter.build_init_body(),
    }
    code = render_template("logic.c.j2", **context)
    header = render_template(
        "logic.h.j2",
        constants=build_constant_macros(spec, code),
        named_values=build_named_value_macros(spec),
        **context,
    )
    return {f"{spec.name}_logic.h": header, f"{spec.name}_logic.c": code}


def iterate_logic_expressions(spec: Spec) -> Iterator[Expr]:
    """Yield every node of every expression that is translated to C."""
    roots: list[Expr | None] = [*(signal.expr for signal in spec.signals.values()), *spec.resets.values()]
    for monitor in spec.monitors.values():
        roots += [monitor.when, monitor.sampled_when, monitor.events, monitor.duration, monitor.delay]
        roots += [item.expr for item in (monitor.clears_when, monitor.released_when) if item]
    for machine in spec.machines.values():
        roots += [part for transition in machine.transitions for part in (transition.when, transition.after)]
    return (part for root in roots if root for part in root.list_subexpressions())


def _is_array_monitor(monitor: Monitor) -> bool:
    return bool(monitor.when and monitor.when.type.shape)


class _LogicEmitter:
    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.view = CView(spec)
        self.hooks = get_code_hooks(spec)
        self._requirement_tracer = RequirementTracer(spec)
        self._previous_blocks = [signal for signal in spec.signals.values() if signal.expr.op == "previous"]
        self._periods = {name: item.period_ms for name, item in spec.inputs.items() if item.kind == "plain"}

    def build_functions(self) -> list[GeneratedFunction]:
        spec = self.spec
        plain_inputs = sorted(
            (item for item in spec.inputs.values() if item.kind == "plain"), key=lambda item: item.period_ms
        )
        functions = [
            self._build_input_function(period, list(group))
            for period, group in groupby(plain_inputs, lambda item: item.period_ms)
        ]
        functions += [self._build_receive_function(message) for message in spec.messages.values() if message.received]
        # These read no value of this tick. They come first so that they do not split a group with one period.
        functions += map(self._build_signal_function, self._previous_blocks)
        for name in spec.schedule:
            if name in spec.signals:
                functions += (
                    [self._build_signal_function(spec.signals[name])]
                    if spec.signals[name].expr.op != "previous"
                    else []
                )
            elif name in spec.monitors:
                functions.append(self._build_monitor_function(spec.monitors[name]))
            elif name in spec.machines:
                functions += (
                    [self._build_machine_function(spec.machines[name])] if spec.machines[name].transitions else []
                )
            elif name == TRIPPED:
                body = FunctionBody(self.view)
                body.add_statement(f"sg_trip_step(&state->trip, {self.view.tick});")
                functions.append(GeneratedFunction("step_trip", _TRIP_COMMENT, body, spec.tick_ms))
        functions += [self._build_send_function(message) for message in spec.messages.values() if not message.received]
        return functions + (
            [self._build_finish_function()] if self._previous_blocks or spec.resets or spec.releases else []
        )

    def _build_input_function(self, period_ms: int, items: list[Input]) -> GeneratedFunction:
        body = FunctionBody(self.view)
        for item in items:
            with body.emit_loops(item.type.shape) as index:
                name = format_member_name(item.name, item.type) + format_subscripts(index, item.type.shape)
                clamped_value = f"sg_clamp32(inputs->{name}, {item.type.low}, {item.type.high})"
                body.add_statement(
                    f"state->inputs.{name} = {f'inputs->{name}' if item.type.boolean else clamped_value};"
                )
        description = "Clamps each input to its range. The arithmetic is proved for values within that range."
        return GeneratedFunction(f"sample_inputs_{period_ms}ms", description, body, period_ms, reads_inputs=True)

    def _build_signal_function(self, signal: Signal) -> GeneratedFunction:
        body = FunctionBody(self.view)
        body.emit_signal_update(signal)
        # A stateless signal only changes when an operand is sampled, so it is computed at the GCD of their periods.
        periods = [
            self._periods.get(name, self.spec.tick_ms)
            for name in signal.expr.list_names()
            if name not in self.spec.constants
        ]
        self._periods[signal.name] = gcd(*periods) if periods and not signal.is_block else self.spec.tick_ms
        description = self._append_requirements(signal.name, _describe_signal(signal))
        return GeneratedFunction(f"compute_{flatten_name(signal.name)}", description, body, self._periods[signal.name])

    def _build_monitor_function(self, monitor: Monitor) -> GeneratedFunction:
        body = FunctionBody(self.view)
        if monitor.sampled_when:
            with body.emit_block(f"if ({strip_parentheses(body.emit_expression(monitor.sampled_when))})"):
                self._emit_monitor_sample(body, monitor)
        else:
            self._emit_monitor_sample(body, monitor)
        clearing_text = (
            f"; clears when {normalize_expression(monitor.clears_when.source)}" if monitor.clears_when else ""
        )
        description = self._append_requirements(
            monitor.name,
            f"{monitor.name}: {normalize_expression(monitor.source) or 'reported by a driver'}{clearing_text}.",
        )
        period_ms = self.spec.tick_ms if monitor.sampled_when else monitor.period_ms
        return GeneratedFunction(f"monitor_{monitor.name}", description, body, period_ms)

    def _emit_monitor_sample(self, body: FunctionBody, monitor: Monitor) -> None:
        when, monitor_id = monitor.when, self.view.names.format_monitor(monitor.name)

        def format_sample(is_bad: str, counter: str) -> str:
            return f"{is_bad} || ({counter}.full && !clears)" if monitor.clears_when else strip_parentheses(is_bad)

        if monitor.clears_when:
            body.add_statement(
                f"const bool clears = {strip_parentheses(body.emit_expression(monitor.clears_when.expr))};"
            )
        if when is None or not when.type.shape:
            is_bad = (
                body.emit_expression(when)
                if when
                else f"sg_monitor_take_report(&{self.view.format_monitor(monitor.name)})"
            )
            body.add_statement(
                f"const bool bad = {format_sample(is_bad, self.view.format_monitor(monitor.name) + '.counter')};"
            )
            body.add_blank_line()
            body.add_statement(f"sample_monitor(state, {monitor_id}, bad);")
            return
        body.add_statement(f"bool bad[{when.type.size}];")
        body.add_blank_line()
        with body.emit_loops(when.type.shape) as index:
            flat_index = index[0] if len(index) == 1 else f"({index[0]} * {when.type.shape[1]}u) + {index[1]}"
            counter = f"state->counters.{monitor.name}[{flat_index}]"
            body.add_statement(f"bad[{flat_index}] = {format_sample(body.emit_expression(when, index), counter)};")
        body.add_statement(
            f"sample_array_monitor(state, {monitor_id}, state->counters.{monitor.name}, bad, {when.type.size}u);"
        )

    def build_rule(self, monitor: Monitor) -> MonitorRuleCode:
        fixed = {
            "debounce": f"SG_{monitor.debounce.upper()}",
            "latch": f"SG_LATCH_{monitor.latch.upper()}",
        }
        if self.hooks.rule_file:
            return MonitorRuleCode(monitor, fixed, [])
        fixed["severity"] = f"SG_{monitor.severity.upper()}"
        body = FunctionBody(self.view)
        if monitor.duration and monitor.duration.op == "literal":
            span = f"spanning {monitor.duration.type.low} ms"
            fixed["events"] = f"{CalibrationValues(self.spec).compute_event_count(monitor)} /* {span} */"
        elif monitor.duration:
            duration = strip_parentheses(body.emit_expression(monitor.duration))
            body.add_statement(f"rule.events = sg_events_spanning({duration}, {monitor.period_ms});")
        for name, value in (("events", monitor.events), ("delay_ms", monitor.delay), ("enabled", monitor.enabled)):
            if value and (value.op == "literal" or (value.op == "ref" and value.name in self.spec.constants)):
                fixed[name] = body.emit_expression(value)
            elif value:
                body.add_statement(f"rule.{name} = {strip_parentheses(body.emit_expression(value))};")
        return MonitorRuleCode(monitor, fixed, body.lines)

    def _build_machine_function(self, machine: Machine) -> GeneratedFunction:
        body, names = FunctionBody(self.view), self.view.names
        is_timed = any(transition.after for transition in machine.transitions)
        timer = f"state->time_in_state_ms.{machine.name}"
        if is_timed:
            body.add_statement(f"{timer} = sg_later({timer}, {self.view.tick});")
        body.add_statement(
            f"const {names.format_machine_type(machine.name)} from = {self.view.format_machine(machine.name)};"
        )
        guards = [self._format_guard(body, machine, transition, timer) for transition in machine.transitions]
        body.add_blank_line()
        for index, (transition, guard) in enumerate(zip(machine.transitions, guards, strict=True)):
            body.add_statement(f"{'} else ' if index else ''}if ({guard}) {{")
            with body.increase_indent():
                if transition.source:
                    body.lines.append(" " * 8 + format_comment(normalize_expression(transition.source), 8))
                body.add_statement(
                    f"{self.view.format_machine(machine.name)} = {names.format_state(machine.name, transition.target)};"
                )
                if is_timed:
                    body.add_statement(f"{timer} = 0;")
        with body.emit_block("} else"):
            body.add_statement("/* No transition is taken. */")
        description = f"{machine.name}: the first transition whose guard holds is taken. {machine.description}"
        return GeneratedFunction(
            f"machine_{machine.name}", self._append_requirements(machine.name, description), body, self.spec.tick_ms
        )

    def _format_guard(self, body: FunctionBody, machine: Machine, transition: Transition, timer: str) -> str:
        def format_state_test(state: str, relation: str) -> str:
            return f"(from {relation} {self.view.names.format_state(machine.name, state)})"

        sources = list(dict.fromkeys(transition.sources))
        other_states = [state for state in machine.states if state not in sources]
        if len(other_states) == 1 and len(sources) > 1:
            parts = [format_state_test(other_states[0], "!=")]
        else:
            tests = " || ".join(format_state_test(state, "==") for state in sources)
            parts = [f"({tests})" if len(sources) > 1 else tests]
        if transition.every_ms != self.spec.tick_ms:
            parts.append(f"state->due.every_{transition.every_ms}ms")
        if transition.after:
            parts.append(f"({timer} >= {body.emit_expression(transition.after)})")
        if transition.when != TRUE:
            parts.append(body.emit_expression(transition.when))
        return strip_parentheses(parts[0]) if len(parts) == 1 else " && ".join(parts)

    def _build_receive_function(self, message: Message) -> GeneratedFunction:
        body, name = FunctionBody(self.view), message.name
        emit_receive(body, message, f"inputs->{name}", f"state->links.{name}", self.view.format_value)
        return GeneratedFunction(
            f"receive_{name}", self._describe_message(message), body, self.spec.tick_ms, reads_inputs=True
        )

    def _build_send_function(self, message: Message) -> GeneratedFunction:
        body = FunctionBody(self.view)
        emit_send(body, message)
        return GeneratedFunction(f"send_{message.name}", self._describe_message(message), body, message.period_ms)

    def _describe_message(self, message: Message) -> str:
        timing = "on change" if message.on_change else f"every {message.period_ms} ms"
        return self._append_requirements(message.name, f"{message.name}: 0x{message.id:X}, {timing}")

    def _append_requirements(self, name: str, description: str) -> str:
        requirements_text = self._requirement_tracer.format_served_requirements(name)
        return f"{description.strip().removesuffix('.')}. {requirements_text}" if requirements_text else description

    def build_init_body(self) -> FunctionBody:
        """Return the statements that set the state variables with a nonzero initial value."""
        body = FunctionBody(self.view)
        for machine in self.spec.machines.values():
            body.add_statement(
                f"{self.view.format_machine(machine.name)} = "
                f"{self.view.names.format_state(machine.name, machine.initial)};"
            )
        for signal in self._previous_blocks:
            if signal.expr.args[1].type.low:
                body.emit_previous_store(signal, initially=True)
        for field in (field for message in self.spec.messages.values() if message.received for field in message.fields):
            if field.initial:
                with body.emit_loops(field.type.shape) as index:
                    element = self.view.format_value(field.name) + format_subscripts(index, field.type.shape)
                    body.add_statement(f"{element} = {strip_parentheses(format_c_literal(field.initial, field.type))};")
        return body

    def _build_finish_function(self) -> GeneratedFunction:
        body, prefix = FunctionBody(self.view), self.view.names.prefix
        for signal in self._previous_blocks:
            body.emit_previous_store(signal)
        calls = {
            "key_cycle": f"{prefix}_key_cycle(state);",
            "service": f"{prefix}_service(state);",
            "factory_restore": f"{prefix}_cal_restore(&state->calibration);",
        }
        for name, condition in self.spec.resets.items():
            body.add_statement(f"const bool {name} = {strip_parentheses(body.emit_expression(condition))};")
        for name, condition in self.spec.releases.items():
            with body.emit_block(f"if ({strip_parentheses(body.emit_expression(condition))})"):
                body.add_statement(f"{self.view.format_monitor(name)}.latched = false;")
        for name in self.spec.resets:
            with body.emit_block(f"if ({name})"):
                body.add_statement(calls[name])
        return GeneratedFunction(
            "finish_tick",
            "Stores the values for the next tick, and applies resets and releases.",
            body,
            self.spec.tick_ms,
        )


def _describe_signal(signal: Signal) -> str:
    if signal.role == "internal":
        return f"The `{signal.expr.op}` block in {signal.name.rsplit('.', 2)[0]}"
    if signal.expr.op == "by_state":
        return f"{signal.name}, by the state of {signal.expr.name}"
    return f"{signal.name} = {normalize_expression(signal.source)}" if signal.source else signal.name
