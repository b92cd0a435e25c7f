"""Mutation operators that model typical design errors. Each is applied at every site where it is applicable."""

from collections.abc import Iterator
from typing import NamedTuple

from safegen.diagnostics import Location
from safegen.model.dependencies import compute_cone
from safegen.model.ir import BOOL, FALSE, TRIPPED, Expr, make_boolean
from safegen.model.operators import MIRRORED, NEGATED, OPERATORS
from safegen.model.physical import FormulaBuilder
from safegen.model.spec import Machine, Monitor, Spec
from safegen.prove.claims.conditions import all_of, negated
from safegen.verify.adequacy.spec_mutation.sites import (
    MutationSite,
    OperandPath,
    RootExpression,
    iterate_roots,
    replace_monitor_key,
    replace_root,
    replace_subexpression,
)

_LATCHES = ("none", "key_cycle", "power_cycle", "service")  # in ascending order of strength
_BOUNDARY_REPLACEMENTS = frozendict({"<": "<=", "<=": "<", ">": ">=", ">=": ">"})
_OPERATOR_REPLACEMENTS = frozendict(
    {
        **{sign: ("comparison", MIRRORED[sign]) for sign in _BOUNDARY_REPLACEMENTS},
        **{sign: ("comparison", NEGATED[sign]) for sign in ("==", "!=")},
        "+": ("sign", "-"),
        "-": ("sign", "+"),
        "min": ("min or max", "max"),
        "max": ("min or max", "min"),
        "and": ("logic", "or"),
        "or": ("logic", "and"),
        "any": ("logic", "all"),
        "all": ("logic", "any"),
    }
)
_DROPPABLE_UNARY_KINDS = frozendict({"abs": "dropped abs", "not": "dropped not", "negate": "sign"})


class ExpressionEdit(NamedTuple):
    """Replaces the subexpression of `root` at `path` by `replacement`."""

    root: Expr
    path: OperandPath
    replacement: Expr


class SpecMutant(NamedTuple):
    kind: str
    site: MutationSite
    location: Location
    old: str  # in the syntax of the spec
    new: str  # empty if `old` is dropped
    edit: ExpressionEdit | None = None  # None if `new` is the value of the monitor key `site.key`

    def apply_to(self, spec: Spec) -> Spec:
        if self.edit:
            return replace_root(spec, self.site, replace_subexpression(*self.edit))
        return replace_monitor_key(spec, self.site.item, self.site.key, self.new)


def find_mutants(spec: Spec) -> list[SpecMutant]:
    """Return all mutants of `spec`. Mutants of the same site are adjacent."""
    formulas, mutants = FormulaBuilder(spec), list[SpecMutant]()
    for root in iterate_roots(spec):
        mutants += _mutate_expression(spec, formulas, root)
        if machine := spec.machines.get(root.site.item):
            mutants += _mutate_transition(machine, root)
    for monitor in spec.monitors.values():
        mutants += _mutate_monitor_rule(spec, monitor) if monitor.can_confirm else ()
    return mutants


def _iterate_subexpressions(expr: Expr, path: OperandPath = ()) -> Iterator[tuple[OperandPath, Expr]]:
    yield path, expr
    # The C calls the firmware function and ignores the operands that model it, so they are not mutated.
    for index, arg in enumerate(expr.args) if expr.op != "firmware" else ():
        yield from _iterate_subexpressions(arg, (*path, index))


def _mutate_expression(spec: Spec, formulas: FormulaBuilder, root: RootExpression) -> Iterator[SpecMutant]:
    signal = spec.signals.get(root.site.item)
    if signal and signal.expr.op == "by_state" and root.expr.op == "literal" and root.expr.type.boolean:
        value = root.expr.type.low
        old, new = (f"{signal.name}: {BOOL.format_raw(raw)}" for raw in (value, not value))
        yield SpecMutant(
            "output", root.site, root.location, old, new, ExpressionEdit(root.expr, (), make_boolean(not value))
        )
    for path, subexpression in _iterate_subexpressions(root.expr):
        for kind, replacement in dict.fromkeys(_iterate_replacements(subexpression)):
            # Skip a replacement that turns an array into a scalar, because its only array operand was dropped.
            if replacement.type.shape == subexpression.type.shape:
                old, new = (
                    formulas.build_formula(_remove_scaling(item)).to_text() for item in (subexpression, replacement)
                )
                yield SpecMutant(kind, root.site, root.location, old, new, ExpressionEdit(root.expr, path, replacement))


def _remove_scaling(expr: Expr) -> Expr:
    """Return `expr` in the unit of its first operand. A constant factor around a sum only rescales its unit, and is not
    part of the mutation.
    """
    if expr.op in OPERATORS and OPERATORS[expr.op].kind == "same unit":
        return expr._replace(type=expr.type._replace(unit=expr.args[0].type.unit))
    return expr


def _iterate_replacements(expr: Expr) -> Iterator[tuple[str, Expr]]:
    op, args = expr.op, expr.args
    if op in _OPERATOR_REPLACEMENTS:
        yield _OPERATOR_REPLACEMENTS[op][0], expr._replace(op=_OPERATOR_REPLACEMENTS[op][1])
    if op == "reduce" and expr.name in _OPERATOR_REPLACEMENTS:
        yield _OPERATOR_REPLACEMENTS[expr.name][0], expr._replace(name=_OPERATOR_REPLACEMENTS[expr.name][1])
    if op in _BOUNDARY_REPLACEMENTS:
        yield "boundary", expr._replace(op=_BOUNDARY_REPLACEMENTS[op])
    if op in _DROPPABLE_UNARY_KINDS:
        yield _DROPPABLE_UNARY_KINDS[op], args[0]
    if op == "if":
        yield from (("dropped operand", branch) for branch in args[1:])
    if op in ("and", "or", "+", "-", "min", "max"):
        # Of a subtraction, only the subtrahend is dropped.
        for index in range(op == "-", len(args)):
            remaining_args = args[:index] + args[index + 1 :]
            type_ = expr.type._replace(shape=max((arg.type.shape for arg in remaining_args), key=len))
            yield "dropped operand", remaining_args[0] if len(remaining_args) == 1 else Expr(op, type_, remaining_args)


def _mutate_transition(machine: Machine, root: RootExpression) -> Iterator[SpecMutant]:
    assert root.site.position is not None
    transition, states = machine.transitions[root.site.position], list(machine.states)
    sources, location = list(dict.fromkeys(transition.sources)), transition.key_locations.get_location("from")
    transition_text = f"{', '.join(sources)} -> {transition.target}"
    yield SpecMutant(
        "dropped transition", root.site, location, transition_text, "", ExpressionEdit(root.expr, (), FALSE)
    )
    for source in sources if len(sources) > 1 else ():
        is_not_in_source = negated(Expr("state", BOOL, name=machine.name, position=states.index(source)))
        edit = ExpressionEdit(root.expr, (), all_of(root.expr, is_not_in_source))
        yield SpecMutant("dropped source state", root.site, location, f"{source} -> {transition.target}", "", edit)


def _mutate_monitor_rule(spec: Spec, monitor: Monitor) -> Iterator[SpecMutant]:
    def create_mutant(key: str, value: str) -> SpecMutant:
        return SpecMutant(
            key, MutationSite(monitor.name, key), monitor.key_locations.get_location(key), getattr(monitor, key), value
        )

    strength = _LATCHES.index(monitor.latch)
    for other_strength, latch in enumerate(_LATCHES):
        if abs(other_strength - strength) == 1 and not (latch == "none" and monitor.released_when):
            yield create_mutant("latch", latch)
    # `warning` and `info` are equivalent in the logic, and a fatal monitor cannot read `tripped` of the same tick.
    if monitor.is_fatal:
        yield create_mutant("severity", "warning")
    elif TRIPPED not in compute_cone(spec, [monitor.name], lambda name: not _is_previous(spec, name)):
        yield create_mutant("severity", "fatal")


def _is_previous(spec: Spec, name: str) -> bool:
    return name in spec.signals and spec.signals[name].expr.op == "previous"
