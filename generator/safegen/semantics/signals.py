"""The semantics of sampling inputs and computing signals."""

from collections.abc import Iterable

from safegen.model.spec import Input, Signal
from safegen.semantics import clock
from safegen.semantics.blocks import BlockSemantics
from safegen.semantics.expressions import ExpressionEncoder
from safegen.semantics.state import GuardedUpdate, StateKey, StateVariable, list_elements
from safegen.smt.terms import Term, make_ite, make_max, make_min


def build_sampling_update(encoder: ExpressionEncoder, period_ms: int, inputs: Iterable[Input]) -> GuardedUpdate:
    """Return the update that samples `inputs`, each clamped to its range."""
    update = GuardedUpdate("inputs", f"{period_ms}ms", clock.get_period_start(encoder.state, period_ms))
    for spec_input in inputs:
        for value, sampled_variable in zip(
            encoder.get_applied_inputs(spec_input.name), encoder.get_variables(spec_input.name), strict=True
        ):
            update.assign_value(
                sampled_variable,
                value
                if spec_input.type.boolean
                else make_min(make_max(value, spec_input.type.low), spec_input.type.high),
            )
    return update


def build_signal_update(encoder: ExpressionEncoder, signal: Signal) -> GuardedUpdate:
    update, expr, type_ = GuardedUpdate("signal", signal.name), signal.expr, signal.type
    if expr.op == "previous":
        values = list[Term](_get_previous_memory(encoder, signal))
    elif signal.is_block:
        rows = zip(*(encoder.encode_broadcast(arg, type_.size) for arg in expr.args), strict=True)
        blocks = (BlockSemantics(encoder.state, update, signal, element) for element in list_elements(type_))
        values = [block(row) for block, row in zip(blocks, rows, strict=True)]
    else:
        values = encoder.encode_broadcast(expr, type_.size)
    update.next_values |= zip(encoder.get_variables(signal.name), values, strict=True)
    return update


def build_previous_update(encoder: ExpressionEncoder, signals: Iterable[Signal]) -> GuardedUpdate:
    """Return the update that stores the operand of each `previous` in `signals` for the next tick."""
    update = GuardedUpdate("remember")
    for signal in signals:
        if signal.expr.op == "previous":
            values = encoder.encode_broadcast(signal.expr.args[0], signal.type.size)
            update.next_values |= zip(_get_previous_memory(encoder, signal), values, strict=True)
    return update


def _get_previous_memory(encoder: ExpressionEncoder, signal: Signal) -> list[StateVariable]:
    initial_value = signal.expr.args[1].type.low
    return encoder.state.declare_array(
        StateKey("memory", signal.name), f"the memory of {signal.name}", signal.type, initial_value
    )


def _get_input_choices(encoder: ExpressionEncoder, spec_input: Input) -> list[StateVariable]:
    return encoder.state.declare_array(
        StateKey("choice", spec_input.name), spec_input.name, spec_input.type, spec_input.nominal
    )


def build_input_update(encoder: ExpressionEncoder) -> GuardedUpdate:
    """Return the update that applies an arbitrary in-range value to each input that the plant does not drive."""
    update = GuardedUpdate("choices")
    for name, spec_input in encoder.spec.inputs.items():
        if spec_input.kind != "status" and name not in encoder.spec.plant.signals:
            update.next_values |= zip(
                encoder.get_applied_inputs(name), _get_input_choices(encoder, spec_input), strict=True
            )
    return update


def build_drive_update(encoder: ExpressionEncoder, signal: Signal) -> GuardedUpdate:
    """Return the update in which the plant drives an input, unless the environment overrides it."""
    update, spec_input = GuardedUpdate("drive", signal.name), encoder.spec.inputs[signal.name]
    driven_values = encoder.encode_broadcast(signal.expr, spec_input.type.size)
    for applied_variable, choice, value in zip(
        encoder.get_applied_inputs(spec_input.name), _get_input_choices(encoder, spec_input), driven_values, strict=True
    ):
        is_forced = encoder.state.declare_flag(choice.key._replace(field="forced"), f"{choice.label} is overridden")
        update.assign_value(applied_variable, make_ite(is_forced, choice, value))
    return update
