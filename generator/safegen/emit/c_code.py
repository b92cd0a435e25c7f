"""Translates expressions and blocks into C statements."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, assert_never

from safegen.emit.constant_conditions import evaluate_constant_condition
from safegen.emit.hooks import get_code_hooks
from safegen.emit.names import (
    CNames,
    flatten_name,
    format_dimensions,
    format_field_member_name,
    format_member_name,
    get_c_type,
)
from safegen.emit.render import LINE_LENGTH
from safegen.model.blocks import BLOCKS, compute_buffer_length
from safegen.model.ir import CALIBRATION_INVALID, INT32_MAX, TRIPPED, Expr, Shape, Type
from safegen.model.operators import OPERATORS
from safegen.model.spec import Signal, Spec

type CSubscripts = tuple[str, ...]


class StructMember(NamedTuple):
    declaration: str
    comment: str = ""


def format_c_literal(raw: int, type_: Type) -> str:
    if type_.boolean:
        return "true" if raw else "false"
    digits = str(abs(raw)) if abs(raw) <= INT32_MAX else f"INT64_C({abs(raw)})"
    return f"(-{digits})" if raw < 0 else digits


def strip_parentheses(code: str) -> str:
    """Return `code` without a pair of parentheses that encloses all of it."""
    depth = 0
    for position, character in enumerate(code):
        depth += (character == "(") - (character == ")")
        if depth == 0:
            return code[1:-1] if position == len(code) - 1 and position else code
    return code


def format_subscripts(index: CSubscripts, shape: Shape) -> str:
    return "".join(f"[{position}]" for position in index[: len(shape)])


def build_memory_members(signal: Signal, tick_ms: int) -> list[StructMember]:
    """Return the struct members that hold the state of the block `signal` between ticks."""
    name, op, shape = flatten_name(signal.name), signal.expr.op, format_dimensions(signal.type)
    members = [StructMember(f"{BLOCKS[op].c_interface.state_type or get_c_type(signal.type)} {name}{shape}")]
    if sample_count := compute_buffer_length(signal.expr, tick_ms):
        members.append(StructMember(f"int32_t {name}__samples{shape}[{sample_count}]"))
    return members


class CView:
    """Maps spec names to C expressions in the generated logic. The test bench subclasses it for its own mappings."""

    def __init__(self, spec: Spec, state: str = "state->") -> None:
        self.spec = spec
        self.names = CNames(spec)
        self.state = state
        self.tick = f"{self.names.macro_prefix}_TICK_ms"
        hooks = get_code_hooks(spec)
        self.firmware_calls = hooks.get_firmware_calls()
        self._firmware_macros = hooks.get_constant_macros()

    def format_value(self, name: str) -> str:
        spec, state = self.spec, self.state
        if name == TRIPPED:
            return f"{state}trip.tripped"
        if name == CALIBRATION_INVALID:
            return f"({state}calibration.status != SG_CAL_OK)"
        if name in spec.constants:
            return self.format_constant(name)
        if name in spec.parameters:
            return self.format_calibration_value(self.names.format_parameter(spec.parameters[name]))
        if name in spec.monitors:
            return f"{self.format_monitor(name)}.confirmed"
        item = spec.inputs.get(name) or spec.signals[name]
        kind = item.role if isinstance(item, Signal) else item.kind
        message, _, part = name.partition(".")
        if kind == "status":
            return f"{state}links.{message}.{part}"
        if kind == "field":
            return f"{state}messages.{message}.{format_field_member_name(name, item.type)}"
        group = {"plain": "inputs", "output": "outputs"}.get(kind, "signals")
        return f"{state}{group}.{format_member_name(name, item.type)}"

    def format_constant(self, name: str) -> str:
        constant = self.spec.constants[name]
        if name not in self._firmware_macros:
            return self.names.format_constant(constant)
        return ("" if constant.type.boolean else "(int32_t)") + self._firmware_macros[name]

    def format_literal(self, type_: Type) -> str:
        if type_.named_values and (name := type_.find_name(type_.low)):
            return self.names.format_named_value(type_.named_values.owner, name)
        return format_c_literal(type_.low, type_)

    def format_calibration_value(self, index: str) -> str:
        return f"{self.state}calibration.values[{index}]"

    def format_monitor(self, name: str) -> str:
        return f"{self.state}monitors[{self.names.format_monitor(name)}]"

    def format_machine(self, name: str) -> str:
        return f"{self.state}machines.{name}"

    def format_memory(self, name: str) -> str:
        return f"{self.state}memory.{flatten_name(name)}"


class FunctionBody:
    """The statements of one C function. A reduction emits its loop before the statement that uses its result."""

    def __init__(self, view: CView) -> None:
        self.view = view
        self.lines: list[str] = []
        self._depth = 1
        self._loop_depth = 0
        self._temporary_count = 0

    def __str__(self) -> str:
        return "\n".join(self.lines)

    def add_statement(self, statement: str) -> None:
        line = "    " * self._depth + statement
        while len(line) > LINE_LENGTH and (break_index := _find_line_break(line)):
            self.lines.append(line[:break_index].rstrip())
            line = "    " * (self._depth + 1) + line[break_index:]
        self.lines.append(line)

    def add_blank_line(self) -> None:
        self.lines.append("")

    @contextmanager
    def emit_block(self, opening: str, closing: str = "}") -> Iterator[None]:
        self.add_statement(f"{opening} {{")
        with self.increase_indent():
            yield
        self.add_statement(closing)

    @contextmanager
    def increase_indent(self) -> Iterator[None]:
        self._depth += 1
        yield
        self._depth -= 1

    @contextmanager
    def emit_loops(self, shape: Shape) -> Iterator[CSubscripts]:
        if not shape:
            yield ()
            return
        variable = "ijk"[self._loop_depth] if self._loop_depth < 3 else f"i{self._loop_depth}"
        self._loop_depth += 1
        loop = f"for (uint32_t {variable} = 0u; {variable} < {shape[0]}u; {variable}++)"
        with self.emit_block(loop), self.emit_loops(shape[1:]) as inner_indices:
            yield (variable, *inner_indices)
        self._loop_depth -= 1

    def emit_assignment(self, target: str, type_: Type, expr: Expr) -> None:
        with self.emit_loops(type_.shape) as index:
            value = strip_parentheses(self.emit_expression(expr, index, type_.is_wide))
            self.add_statement(f"{target}{format_subscripts(index, type_.shape)} = {value};")

    def emit_signal_update(self, signal: Signal) -> None:
        """Emit the statements that compute `signal` for this tick."""
        target = self.view.format_value(signal.name)
        if signal.expr.op == "by_state":
            self._emit_state_switch(signal, target)
        elif signal.is_block:
            with self.emit_loops(signal.type.shape) as index:
                self.add_statement(
                    f"{target}{format_subscripts(index, signal.type.shape)} = {self._format_block_call(signal, index)};"
                )
        else:
            self.emit_assignment(target, signal.type, signal.expr)

    def emit_previous_store(self, signal: Signal, *, initially: bool = False) -> None:
        """Emit the store of the value that the `previous` block `signal` yields in the next tick, or `initially`."""
        self.emit_assignment(self.view.format_memory(signal.name), signal.type, signal.expr.args[1 if initially else 0])

    def _emit_state_switch(self, signal: Signal, target: str) -> None:
        machine = self.view.spec.machines[signal.expr.name]
        groups: dict[Expr, list[str]] = {}
        for state, value in zip(machine.states, signal.expr.args, strict=True):
            groups.setdefault(value, []).append(state)
        # A corrupted state variable gets the outputs of the initial state.
        fallback = next(value for value, states in groups.items() if machine.initial in states)
        groups[fallback] = groups.pop(fallback)
        if len(groups) == 1:
            self.emit_assignment(target, signal.type, fallback)
            return
        self.add_statement(f"switch ({self.view.format_machine(machine.name)}) {{")
        for value, states in groups.items():
            labels = [f"case {self.view.names.format_state(machine.name, state)}:" for state in states]
            *leading_labels, last_label = [*labels, "default:"] if value is fallback else labels
            for label in leading_labels:
                self.add_statement(label)
            with self.emit_block(last_label):
                self.emit_assignment(target, signal.type, value)
                self.add_statement("break;")
        self.add_statement("}")

    def _format_block_call(self, signal: Signal, index: CSubscripts) -> str:
        block, element = signal.expr, format_subscripts(index, signal.type.shape)
        memory = self.view.format_memory(signal.name)
        if block.op == "previous":
            return memory + element
        args = [f"&{memory}{element}"]
        if sample_count := compute_buffer_length(block, self.view.spec.tick_ms):
            args += [f"{memory}__samples{element}", str(sample_count)]
        args += [strip_parentheses(self.emit_expression(arg, index)) for arg in block.args]
        return (
            f"sg_{block.op}({', '.join([*args, self.view.tick] if BLOCKS[block.op].c_interface.takes_tick else args)})"
        )

    def emit_expression(self, expr: Expr, index: CSubscripts = (), wide: bool = False) -> str:
        """Return `expr` as a C operand of type bool, int64_t if `wide` is set, or else int32_t."""
        if expr.type.boolean:
            return self._emit_boolean(expr, index)
        if expr.op in OPERATORS:
            # All operators of an arithmetic expression use one width: widening a subexpression's result is too late.
            if wide or not _needs_64_bits(expr):
                return self._emit_operator(expr, index, wide)
            return f"(int32_t){self._emit_operator(expr, index, wide=True)}"
        if expr.op == "index":
            return self.emit_expression(expr.args[0], (str(expr.position), *index), wide)
        leaf = self._emit_leaf(expr, index)
        return leaf if wide == expr.type.is_wide else f"({'int64_t' if wide else 'int32_t'}){leaf}"

    def _emit_boolean(self, expr: Expr, index: CSubscripts) -> str:
        if (result := evaluate_constant_condition(expr)) is not None:
            return format_c_literal(result, expr.type)
        if expr.op == "not":
            return _negate_operand(self.emit_expression(expr.args[0], index))
        if expr.op in OPERATORS:
            return self._emit_operator(expr, index, wide=any(map(_needs_64_bits, expr.args)))
        if expr.op == "index":
            return self.emit_expression(expr.args[0], (str(expr.position), *index))
        return self._emit_leaf(expr, index)

    def _emit_operator(self, expr: Expr, index: CSubscripts, wide: bool) -> str:
        operator, args = OPERATORS[expr.op], [self.emit_expression(arg, index, wide) for arg in expr.args]
        if operator.kind == "comparison":
            # Compilers warn about `!a == b`.
            args = [f"({arg})" if arg.startswith("!") else arg for arg in args]
        form, text = operator.c_syntax.form, operator.c_syntax.text
        match form:
            case "infix":
                return f"({f' {text} '.join(args)})"
            case "prefix":
                return f"({text}{args[0]})"
            case "conditional":
                return f"({args[0]} {text} {args[1]} : {args[2]})"
            case "call":
                function = f"{text}{64 if wide else 32}"
                code = f"{function}({', '.join(map(strip_parentheses, args[:2]))})"
                for arg in args[2:]:
                    code = f"{function}({code}, {strip_parentheses(arg)})"
                return code
            case _:
                assert_never(form)

    def _emit_leaf(self, expr: Expr, index: CSubscripts) -> str:
        view = self.view
        match expr.op:
            case "literal":
                return view.format_literal(expr.type)
            case "state":
                state = list(view.spec.machines[expr.name].states)[expr.position]
                return f"({view.format_machine(expr.name)} == {view.names.format_state(expr.name, state)})"
            case "stored" | "reported":
                return f"{view.format_monitor(expr.name)}.{expr.op}"
            case "reduce":
                return self._emit_reduction(expr, index)
            case "lookup":
                return self._emit_lookup(expr, index)
            case "firmware" if expr.name in view.firmware_calls:
                arguments = ", ".join(strip_parentheses(self.emit_expression(arg, index)) for arg in expr.args[1:])
                return f"{view.firmware_calls[expr.name]}({arguments})"
            case "firmware":
                return self.emit_expression(expr.args[0], index)
        return view.format_value(expr.name) + format_subscripts(index, expr.type.shape)

    def _emit_reduction(self, expr: Expr, index: CSubscripts) -> str:
        array, result_rank, wide = expr.args[0], len(expr.type.shape), expr.type.is_wide
        self._temporary_count += 1
        result = f"{expr.name}_{self._temporary_count}"
        identity = {"min": expr.type.high, "max": expr.type.low, "all": 1}.get(expr.name, 0)
        self.add_statement(
            f"{get_c_type(expr.type)} {result} = {strip_parentheses(format_c_literal(identity, expr.type))};"
        )
        with self.emit_loops(array.type.shape[result_rank:]) as inner_indices:
            element = self.emit_expression(array, index[:result_rank] + inner_indices, wide)
            if expr.name in ("min", "max"):
                self.add_statement(
                    f"{result} = sg_{expr.name}{64 if wide else 32}({result}, {strip_parentheses(element)});"
                )
            elif expr.name == "sum":
                self.add_statement(f"{result} += {strip_parentheses(element)};")
            else:
                is_any = expr.name == "any"
                with self.emit_block(f"if ({strip_parentheses(element if is_any else _negate_operand(element))})"):
                    self.add_statement(f"{result} = {format_c_literal(is_any, expr.type)};")
        return result

    def _emit_lookup(self, expr: Expr, index: CSubscripts) -> str:
        view, table = self.view, self.view.spec.parameters[expr.name]
        axes = [
            f"&{view.format_calibration_value(view.names.format_axis(table, axis_index))}, {len(axis.defaults)}u"
            for axis_index, axis in enumerate(table.axes)
        ]
        point = [strip_parentheses(self.emit_expression(arg, index)) for arg in expr.args]
        args = [*axes, f"&{view.format_calibration_value(view.names.format_parameter(table))}", *point]
        return f"{'sg_map' if len(axes) == 2 else 'sg_curve'}({', '.join(args)})"


def _negate_operand(operand: str) -> str:
    return operand[1:] if operand.startswith("!") else f"!{operand}"


def _needs_64_bits(expr: Expr) -> bool:
    if expr.type.boolean:
        return False
    return expr.type.is_wide or ((expr.op in OPERATORS or expr.op == "index") and any(map(_needs_64_bits, expr.args)))


def _find_line_break(line: str) -> int:
    """Return the index after the least nested operator or comma at which `line` can be wrapped, or 0 if none."""
    best, best_depth, depth = 0, len(line), 0
    start = len(line) - len(line.lstrip()) + 24
    for position, character in enumerate(line[:LINE_LENGTH]):
        depth += (character in "([") - (character in ")]")
        if position > start and depth <= best_depth and line[: position + 1].endswith(_BREAKS_AFTER):
            best, best_depth = position + 1, depth
    return best


_BREAKS_AFTER = (", ", "&& ", "|| ", "? ", ": ", " + ", " - ", " * ", " / ", "= ", " < ", " > ")
