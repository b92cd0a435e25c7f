"""Mutation sites: the expressions of the logic, and functions that return a spec with one of them replaced."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from safegen.diagnostics import Location
from safegen.model.blocks import BLOCKS
from safegen.model.ir import Expr
from safegen.model.spec import Monitor, Signal, Spec

type OperandPath = tuple[int, ...]  # the operand indices that lead from an expression to a subexpression


class MutationSite(NamedTuple):
    item: str  # a signal, output, monitor or machine
    key: str
    position: int | None = None  # the index of a block operand, of the state that sets an output, or of a transition


class RootExpression(NamedTuple):
    site: MutationSite
    expr: Expr
    location: Location


def iterate_roots(spec: Spec) -> Iterator[RootExpression]:
    for signal in spec.signals.values():
        yield from _iterate_signal_roots(spec, signal)
    for monitor in spec.monitors.values():
        yield from _iterate_monitor_roots(monitor) if monitor.can_confirm else ()
    for machine in spec.machines.values():
        for position, transition in enumerate(machine.transitions):
            yield RootExpression(
                MutationSite(machine.name, "when", position),
                transition.when,
                transition.key_locations.get_location("when"),
            )


def _iterate_signal_roots(spec: Spec, signal: Signal) -> Iterator[RootExpression]:
    expr, location = signal.expr, signal.key_locations.get_location("is")
    if expr.op == "by_state":
        for position, state_location in enumerate(spec.machines[expr.name].states.values()):
            yield RootExpression(MutationSite(signal.name, "is", position), expr.args[position], state_location)
    elif signal.is_block:
        for position, operand in enumerate(BLOCKS[expr.op].operands):
            if operand.role in ("condition", "number", "value"):
                yield RootExpression(MutationSite(signal.name, "is", position), expr.args[position], location)
    else:
        yield RootExpression(MutationSite(signal.name, "is"), expr, location)


def _iterate_monitor_roots(monitor: Monitor) -> Iterator[RootExpression]:
    conditions = {
        "when": monitor.when,
        "sampled_when": monitor.sampled_when,
        "clears_when": monitor.clears_when.expr if monitor.clears_when else None,
        "released_when": monitor.released_when.expr if monitor.released_when else None,
    }
    yield from (
        RootExpression(MutationSite(monitor.name, key), expr, monitor.key_locations.get_location(key))
        for key, expr in conditions.items()
        if expr
    )


def replace_subexpression(expr: Expr, path: OperandPath, replacement: Expr) -> Expr:
    if not path:
        return replacement
    args = list(expr.args)
    args[path[0]] = replace_subexpression(args[path[0]], path[1:], replacement)
    return expr._replace(args=tuple(args))


def replace_root(spec: Spec, site: MutationSite, expr: Expr) -> Spec:
    name, key, position = site
    if signal := spec.signals.get(name):
        signal_expr = replace_subexpression(signal.expr, () if position is None else (position,), expr)
        return spec._replace(signals={**spec.signals, name: signal._replace(expr=signal_expr)})
    if monitor := spec.monitors.get(name):
        return replace_monitor_key(
            spec, name, key, expr if key in ("when", "sampled_when") else getattr(monitor, key)._replace(expr=expr)
        )
    machine = spec.machines[name]
    transitions = (
        transition._replace(when=expr) if index == position else transition
        for index, transition in enumerate(machine.transitions)
    )
    return spec._replace(machines={**spec.machines, name: machine._replace(transitions=tuple(transitions))})


def replace_monitor_key(spec: Spec, name: str, key: str, value: Any) -> Spec:
    return spec._replace(monitors={**spec.monitors, name: spec.monitors[name]._replace(**{key: value})})
