"""Converts a small condition on the state to disjunctive normal form over linear inequalities."""

from collections.abc import Iterator
from itertools import product

from safegen.prove.engine.circuit import CircuitSymbol
from safegen.prove.engine.linear import CONSTANT_KEY, Cube, LinearExpression, combine_linear, subtract_linear
from safegen.smt.operators import NEGATED, Op
from safegen.smt.terms import Term


def convert_to_cubes(condition: Term, is_true: bool) -> Iterator[Cube]:
    """Yield cubes that together cover the states in which the flag or comparison `condition` equals `is_true`.

    Yield nothing if it uses operators other than sums, constant factors and `abs`.
    """
    if isinstance(condition, CircuitSymbol):
        yield Cube([{condition.index: -1, CONSTANT_KEY: 1} if is_true else {condition.index: 1}])
    elif condition.op in NEGATED:
        op = condition.op if is_true else NEGATED[condition.op]
        for (left_cube, left), (right_cube, right) in product(*map(_linearize_term, condition.args)):
            left_minus_right, right_minus_left = subtract_linear(left, right), subtract_linear(right, left)
            disjuncts = [[left_minus_right, right_minus_left]] if op is Op.EQ else []
            disjuncts += (
                [[subtract_linear(left_minus_right, {}, op is not Op.LE)]] if op in (Op.LT, Op.LE, Op.NE) else []
            )
            disjuncts += (
                [[subtract_linear(right_minus_left, {}, op is not Op.GE)]] if op in (Op.GT, Op.GE, Op.NE) else []
            )
            yield from (
                cube for disjunct in disjuncts if not (cube := Cube([*left_cube, *right_cube, *disjunct])).is_empty
            )


def _linearize_term(value: Term) -> Iterator[tuple[Cube, LinearExpression]]:
    """Yield the linear pieces of `value`, each with the cube in which `value` equals it."""
    if isinstance(value, CircuitSymbol) or value.is_constant:
        yield Cube(), {value.index: 1} if isinstance(value, CircuitSymbol) else {CONSTANT_KEY: value.low}
    elif value.is_boolean:
        yield from (
            (cube, {CONSTANT_KEY: boolean}) for boolean in (0, 1) for cube in convert_to_cubes(value, bool(boolean))
        )
    elif value.op is Op.ABS:
        for piece_cube, inner_expression in _linearize_term(value.args[0]):
            yield Cube([*piece_cube, subtract_linear({}, inner_expression)]), inner_expression
            yield Cube([*piece_cube, subtract_linear(inner_expression, {}, 1)]), subtract_linear({}, inner_expression)
    elif factors := _get_weighted_operands(value):
        for pieces in product(*(_linearize_term(arg) for _, arg in factors)):
            total = combine_linear(
                *((factor, expression) for (factor, _), (_, expression) in zip(factors, pieces, strict=True))
            )
            yield Cube(inequality for piece_cube, _ in pieces for inequality in piece_cube), total


def _get_weighted_operands(value: Term) -> list[tuple[int, Term]]:
    match value.op, value.args:
        case Op.ADD, args:
            return [(1, arg) for arg in args]
        case Op.SUB, (left, right):
            return [(1, left), (-1, right)]
        case Op.NEG, (operand,):
            return [(-1, operand)]
        case Op.MUL, (left, right) if Op.CONSTANT in (left.op, right.op):
            return [(left.low, right) if left.is_constant else (right.low, left)]
    return []
