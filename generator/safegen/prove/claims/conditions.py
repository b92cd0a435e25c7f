"""Builds conditions, takes them apart, and says what they rest on."""

from collections.abc import Callable, Container, Iterable

from safegen.model.blocks import get_steady_state
from safegen.model.conditions import is_decision
from safegen.model.dependencies import compute_cone, is_reaction
from safegen.model.ir import BOOL, CALIBRATION_INVALID, FALSE, TRUE, Expr, Type, make_boolean, make_literal
from safegen.model.spec import Input, Spec


def _joined(op: str, neutral: Expr, conditions: Iterable[Expr]) -> Expr:
    args = tuple(dict.fromkeys(item for item in conditions if item != neutral))
    if len(args) < 2:
        return args[0] if args else neutral
    return Expr(op, BOOL._replace(shape=max((arg.type.shape for arg in args), key=len)), args)


def all_of(*conditions: Expr) -> Expr:
    return _joined("and", TRUE, conditions)


def any_of(*conditions: Expr) -> Expr:
    return _joined("or", FALSE, conditions)


def negated(condition: Expr) -> Expr:
    if condition.op == "literal":
        return make_boolean(not condition.type.low)
    return condition.args[0] if condition.op == "not" else Expr("not", _like(condition), (condition,))


def compared(left: Expr, op: str, right: Expr) -> Expr:
    return Expr(op, _like(left), (left, right))


def _like(value: Expr) -> Type:
    return BOOL._replace(shape=value.type.shape)


def constant(type_: Type, raw: int) -> Expr:
    return make_boolean(bool(raw)) if type_.boolean else make_literal(raw, type_.unit)


def for_all(condition: Expr) -> Expr:
    return Expr("reduce", BOOL, (condition,), "all") if condition.type.shape else condition


def element_of(value: Expr, element: int | None) -> Expr:
    """Elements are counted row by row. An `and` stays an `and`, so that it can still be taken apart."""
    if value.op in ("and", "or", "not") and value.type.shape and element is not None:
        args = (element_of(arg, element * arg.type.size // value.type.size) for arg in value.args)
        return Expr(value.op, BOOL, tuple(args))
    while value.type.shape and element is not None:
        inner = value.type._replace(shape=value.type.shape[1:])
        position, element = divmod(element, inner.size)
        value = Expr("index", inner, (value,), position=position)
    return value


def operands(op: str, condition: Expr) -> list[Expr]:
    """Of `and` or `or`, however they are nested or negated."""
    if condition.op == op:
        return [item for arg in condition.args for item in operands(op, arg)]
    if condition.op == "not" and condition.args[0].op == {"and": "or", "or": "and"}[op]:
        return [item for arg in condition.args[0].args for item in operands(op, negated(arg))]
    return [condition]


def rewritten(expr: Expr, replacement: Callable[[Expr], Expr | None]) -> Expr:
    if found := replacement(expr):
        return found
    return expr._replace(args=tuple(rewritten(arg, replacement) for arg in expr.args))


def definition(spec: Spec, expr: Expr) -> Expr | None:
    """What a name stands for, unless it is an input or something that the logic decides."""
    if expr.op != "ref" or expr.name in spec.inputs or is_reaction(spec, expr.name):
        return None
    signal = spec.signals.get(expr.name) or spec.plant.signals.get(expr.name) or spec.observers.get(expr.name)
    return signal.expr if signal and signal.expr.type.shape == expr.type.shape else None


def written_out(spec: Spec, expr: Expr, but: Container[str] = ()) -> Expr:
    """With each signal that keeps no state replaced by its expression."""

    def replacement(item: Expr) -> Expr | None:
        found = definition(spec, item)
        return written_out(spec, found, but) if found and not (is_block(spec, item.name) or item.name in but) else None

    return rewritten(expr, replacement)


def statistics_in(spec: Spec, condition: Expr) -> list[str]:
    """The signals named here that rest on the sum of an array, such as the highest value near the mean.

    A claim that works one out a second time is too hard for the solver. Each follows from one sample of its inputs.
    """

    def has_sum(expr: Expr) -> bool:
        return (expr.op == "reduce" and expr.name == "sum") or any(map(has_sum, expr.args))

    def is_statistic(name: str) -> bool:
        behind = compute_cone(spec, [name])
        signals = [spec.signals[other] for other in behind if other in spec.signals]
        sampling = {(item.kind, item.period_ms) for other in behind if (item := spec.inputs.get(other))}
        is_stateless = not any(is_block(spec, other) or is_decision(spec, other) for other in behind)
        is_sampled_at_once = [kind for kind, _ in sampling] == ["plain"]
        return is_stateless and is_sampled_at_once and any(has_sum(signal.expr) for signal in signals)

    return [name for name in condition.list_names() if name in spec.signals and is_statistic(name)]


def filtered_in(spec: Spec, condition: Expr) -> list[str]:
    """The numbers named here that read the inputs only through blocks. To write one out would show nothing new."""
    numbers = (
        signal for name in condition.list_names() if (signal := spec.signals.get(name)) and not signal.type.boolean
    )
    return [item.name for item in numbers if spec.inputs.keys().isdisjoint(written_out(spec, item.expr).list_names())]


def is_image_watched(spec: Spec) -> bool:
    """Only then may an image be loaded without a power cycle."""
    watched = [claim.expr for claim in spec.invariants] + [signal.expr for signal in spec.observers.values()]
    return any(CALIBRATION_INVALID in names for names in (*spec.reads.values(), *map(Expr.list_names, watched)))


def is_block(spec: Spec, name: str) -> bool:
    signal = spec.signals.get(name) or spec.plant.signals.get(name) or spec.observers.get(name)
    return signal is not None and signal.is_block


def at_rest(spec: Spec, expr: Expr, inside: frozenset[str] = frozenset()) -> Expr:
    """What it comes to while its inputs and the logic's decisions stand still. Latches and loops stay as they are."""

    def replacement(item: Expr) -> Expr | None:
        found = None if item.name in inside else definition(spec, item)
        if found and get_steady_state(found) == "pulse":
            return FALSE if not item.type.shape else None
        if found and get_steady_state(found) == "follows" and found.args[0].type.shape == item.type.shape:
            return at_rest(spec, found.args[0], inside | {item.name})
        return at_rest(spec, found, inside | {item.name}) if found and not is_block(spec, item.name) else None

    return rewritten(expr, replacement)


def sources(spec: Spec, expr: Expr) -> list[str]:
    """All that it rests on, up to the inputs and the logic's decisions."""
    names = expr.list_names()
    for name in names:
        signal = None if name in spec.inputs else spec.observers.get(name) or spec.plant.signals.get(name)
        names += [other for other in signal.expr.list_names() if other not in names] if signal else ()
    return compute_cone(spec, names, lambda name: not is_reaction(spec, name))


def inputs_of(spec: Spec, expr: Expr) -> list[Input]:
    return [spec.inputs[name] for name in sources(spec, expr) if name in spec.inputs]


def decisions_of(spec: Spec, expr: Expr) -> list[str]:
    return [name for name in sources(spec, expr) if is_reaction(spec, name)]
