"""Test goals in the style of MC/DC and boundary value analysis: states that distinguish a formula from its mutants.

For `a and x > 5`, they require a state in which `a` determines the result, and states with `a` true and `x` around 5.
"""

from collections.abc import Iterator
from itertools import islice
from string import digits
from typing import NamedTuple

from safegen.semantics.state import GuardedUpdate
from safegen.smt.operators import COMPARISONS, UNBOUNDED, Op
from safegen.smt.terms import Term, iterate_postorder, make_term

# With more operands, such as the elements of an array, only the first and the last few get goals.
_MAX_OPERANDS = 40
_OPERANDS_AT_EACH_END = 2
# Nested comparisons multiply the goals.
_MAX_GOALS_PER_RESULT = 400


class RangeConstraint(NamedTuple):
    term: Term
    low: int
    high: int
    relax_direction: int = 0  # -1 or 1: if no such value is found, the nearest on this side is accepted

    def relax_bounds(self, slack: int) -> RangeConstraint:
        return self._replace(
            low=self.low - slack * (self.relax_direction < 0), high=self.high + slack * (self.relax_direction > 0)
        )


type Goal = tuple[RangeConstraint, ...]


def _constrain_equal(term: Term, value: int) -> RangeConstraint:
    return RangeConstraint(term, value, value)


def derive_goals(update: GuardedUpdate) -> list[Goal]:
    """Return the goals of `update`. Of an array, which a loop handles, only the ends get goals."""
    arrays: dict[object, list[Term]] = {}
    for variable, value in update.next_values.items():
        arrays.setdefault((variable.key.kind, variable.key.name, variable.key.field.rstrip(digits)), []).append(value)
    goals: dict[Goal, None] = {}
    covered: set[Term] = set()
    for value in dict.fromkeys(end for values in arrays.values() for end in (values[0], values[-1])):
        feasible_goals = (goal for goal in _iterate_goals(value, (), covered) if goal and all(map(_is_feasible, goal)))
        goals |= dict.fromkeys(islice(feasible_goals, _MAX_GOALS_PER_RESULT))
        covered.update(iterate_postorder([value]))
    return list(goals)


def _is_feasible(constraint: RangeConstraint) -> bool:
    return bool(constraint.relax_direction) or (
        constraint.low <= constraint.term.high and constraint.term.low <= constraint.high
    )


def _iterate_range_goals(term: Term, context: Goal) -> Iterator[Goal]:
    if term.low != term.high and term.is_boolean:
        yield from ((*context, _constrain_equal(term, value)) for value in (0, 1))
    elif term.low == term.high or (not term.args and any(constraint.relax_direction for constraint in context)):
        yield context
    else:
        yield (*context, RangeConstraint(term, term.low, term.low, 1))
        yield (*context, RangeConstraint(term, term.high, term.high, -1))
        yield (*context, RangeConstraint(term, term.low + 1, term.high - 1))


def _iterate_goals(term: Term, context: Goal, covered: set[Term]) -> Iterator[Goal]:
    """Return the goals for `term`.

    `context` is the condition under which `term` affects the result. The terms in `covered` already have goals from an
    earlier result.
    """
    return (
        _iterate_operand_goals(term, context, covered)
        if term.args and term not in covered
        else _iterate_range_goals(term, context)
    )


def _iterate_operand_goals(term: Term, context: Goal, covered: set[Term]) -> Iterator[Goal]:
    op, args = term.op, term.args
    if op in COMPARISONS:
        yield from _iterate_comparison_goals(term, context, covered)
    elif op is Op.ITE:
        condition, then, otherwise = args
        yield from _iterate_goals(
            condition, (*context, _constrain_equal(make_term(Op.NE, then, otherwise), 1)), covered
        )
        yield from _iterate_goals(then, (*context, _constrain_equal(condition, 1)), covered)
        yield from _iterate_goals(otherwise, (*context, _constrain_equal(condition, 0)), covered)
    elif op is Op.ABS:
        yield from _iterate_goals(args[0], (*context, RangeConstraint(args[0], -UNBOUNDED, -1)), covered)
        yield from _iterate_goals(args[0], (*context, RangeConstraint(args[0], 1, UNBOUNDED)), covered)
    else:
        ends = (*range(_OPERANDS_AT_EACH_END), *range(len(args) - _OPERANDS_AT_EACH_END, len(args)))
        is_array = len(args) > (_MAX_OPERANDS if op in (Op.AND, Op.OR) else 2 * _OPERANDS_AT_EACH_END)
        for index in ends if is_array else range(len(args)):
            yield from _iterate_goals(
                args[index],
                (*context, *_iterate_sensitizing_constraints(op, args[index], args[:index] + args[index + 1 :])),
                covered,
            )
        if op in (Op.MIN, Op.MAX, Op.APPLY):
            yield from _iterate_range_goals(term, context)


def _iterate_sensitizing_constraints(
    op: Op, operand: Term, other_operands: tuple[Term, ...]
) -> Iterator[RangeConstraint]:
    """Yield the constraints on `other_operands` under which `operand` determines the result of `op`."""
    if op in (Op.AND, Op.OR):
        yield from (_constrain_equal(other_operand, int(op is Op.AND)) for other_operand in other_operands)
    elif op in (Op.MIN, Op.MAX):
        yield _constrain_equal(make_term(Op.LT if op is Op.MIN else Op.GT, operand, make_term(op, *other_operands)), 1)
    elif op is Op.MUL:
        yield _constrain_equal(make_term(Op.NE, other_operands[0], 0), 1)


def _iterate_comparison_goals(term: Term, context: Goal, covered: set[Term]) -> Iterator[Goal]:
    left, right = term.args
    if left.is_boolean and right.is_boolean:
        for operand_under_test, fixed_operand in ((left, right), (right, left)):
            for value in (0, 1):
                yield from _iterate_goals(
                    operand_under_test, (*context, _constrain_equal(fixed_operand, value)), covered
                )
        return
    difference = left - right
    below, equal, above = (
        RangeConstraint(difference, -1, -1, -1),
        _constrain_equal(difference, 0),
        RangeConstraint(difference, 1, 1, 1),
    )
    yield from ((*context, edge) for edge in (below, equal, above))
    # Both sides of the boundary are tested, so an off-by-one error in an operand changes the outcome on one of them.
    sides = {Op.LT: (below, equal._replace(relax_direction=1)), Op.GT: (equal._replace(relax_direction=-1), above)}
    sides |= {Op.GE: sides[Op.LT], Op.LE: sides[Op.GT]}
    for operand in term.args:
        for side in sides.get(term.op, (equal._replace(relax_direction=1),)) if operand.args else ():
            yield from _iterate_operand_goals(operand, (*context, side), covered)
