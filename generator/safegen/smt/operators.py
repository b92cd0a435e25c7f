"""The operators of terms, with their evaluation and their interval arithmetic. Booleans are the integers 0 and 1.

The interval arithmetic is deliberately independent of `model/intervals.py`, with which the emitter selects C types.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from enum import Enum

type Bounds = tuple[int, int]  # inclusive

# Exceeds every value that a spec can compute. The printer asserts no upper bound at or above it.
UNBOUNDED = 2**200


class Op(Enum):
    """The value of an operator that the spec language also has is its `Expr.op`."""

    CONSTANT = "constant"
    VARIABLE = "variable"
    APPLY = "apply"  # applies `Term.function`, of which the solver knows only the bounds
    ITE = "if"
    OR = "or"
    AND = "and"
    NOT = "not"
    LT = "<"
    LE = "<="
    GT = ">"
    GE = ">="
    EQ = "=="
    NE = "!="
    ADD = "+"
    SUB = "-"
    MUL = "*"
    DIV = "/"  # truncates towards zero; a zero divisor gives 0
    MOD = "mod"  # by a positive constant; the result is never negative
    NEG = "negate"
    ABS = "abs"
    MIN = "min"
    MAX = "max"
    # The operands of these three must not be negative.
    BIT_AND = "&"
    BIT_OR = "|"
    BIT_XOR = "^"

    # `Enum.__hash__` is a Python function, and would run for each hash-consing lookup.
    __hash__ = object.__hash__


ORDERINGS = Op.LT, Op.LE, Op.GT, Op.GE
COMPARISONS = *ORDERINGS, Op.EQ, Op.NE
# For each comparison, the equivalent one for swapped operands, and its negation.
MIRRORED = frozendict(zip(COMPARISONS, (Op.GT, Op.GE, Op.LT, Op.LE, Op.EQ, Op.NE), strict=True))
NEGATED = frozendict(zip(COMPARISONS, (Op.GE, Op.GT, Op.LE, Op.LT, Op.NE, Op.EQ), strict=True))


def _compute_quotient(dividend: int, divisor: int) -> int:
    magnitude = abs(dividend) // abs(divisor) if divisor else 0
    return magnitude if (dividend < 0) == (divisor < 0) else -magnitude


# For any operand count. AND, OR, NOT and ITE treat every nonzero value as true.
EVALUATORS: frozendict[Op, Callable[..., int]] = frozendict(
    {
        Op.ITE: lambda condition, then, otherwise: then if condition else otherwise,
        Op.OR: lambda *values: any(values),
        Op.AND: lambda *values: all(values),
        Op.NOT: operator.not_,
        Op.LT: operator.lt,
        Op.LE: operator.le,
        Op.GT: operator.gt,
        Op.GE: operator.ge,
        Op.EQ: operator.eq,
        Op.NE: operator.ne,
        Op.ADD: lambda *values: sum(values),
        Op.SUB: operator.sub,
        Op.MUL: operator.mul,
        Op.DIV: _compute_quotient,
        Op.MOD: operator.mod,
        Op.NEG: operator.neg,
        Op.ABS: abs,
        Op.MIN: lambda *values: min(values),
        Op.MAX: lambda *values: max(values),
        Op.BIT_AND: operator.and_,
        Op.BIT_OR: operator.or_,
        Op.BIT_XOR: operator.xor,
    }
)
# Faster equivalents for two operands. AND and OR require the operands to be 0 or 1.
BINARY_EVALUATORS: frozendict[Op, Callable[..., int]] = EVALUATORS | {
    Op.OR: operator.or_,
    Op.AND: operator.and_,
    Op.ADD: operator.add,
    Op.MIN: min,
    Op.MAX: max,
}


def _bound_monotonic(function: Callable[[Iterable[int]], int]) -> Callable[..., Bounds]:
    """Return the interval rule of a `function` that is nondecreasing in every operand."""

    def compute_bounds(*operands: Bounds) -> Bounds:
        lows, highs = zip(*operands, strict=True)
        return function(lows), function(highs)

    return compute_bounds


def _bound_at_corners(function: Callable[[int, int], int], left: Sequence[int], right: Sequence[int]) -> Bounds:
    corners = [function(left_end, right_end) for left_end in left for right_end in right]
    return min(corners), max(corners)


def _bound_ite(condition: Bounds, then: Bounds, otherwise: Bounds) -> Bounds:
    if condition[0] == condition[1]:
        return then if condition[0] else otherwise
    return min(then[0], otherwise[0]), max(then[1], otherwise[1])


def _bound_not(condition: Bounds) -> Bounds:
    return 1 - condition[1], 1 - condition[0]


def _bound_less_than(left: Bounds, right: Bounds) -> Bounds:
    return int(left[1] < right[0]), int(left[0] < right[1])


def _bound_less_equal(left: Bounds, right: Bounds) -> Bounds:
    return int(left[1] <= right[0]), int(left[0] <= right[1])


def _bound_equal(left: Bounds, right: Bounds) -> Bounds:
    return int(left[0] == left[1] == right[0] == right[1]), int(left[0] <= right[1] and right[0] <= left[1])


def _bound_quotient(dividend: Bounds, divisor: Bounds) -> Bounds:
    extreme_divisors = [value for value in (*divisor, -1, 0, 1) if divisor[0] <= value <= divisor[1]]
    return _bound_at_corners(_compute_quotient, dividend, extreme_divisors)


def _bound_bitwise(left: Bounds, right: Bounds) -> Bounds:
    return 0, (1 << max(left[1], right[1]).bit_length()) - 1


# The bounds of the result, from the bounds of each operand.
INTERVAL_RULES: frozendict[Op, Callable[..., Bounds]] = frozendict(
    {
        Op.ITE: _bound_ite,
        Op.OR: _bound_monotonic(max),
        Op.AND: _bound_monotonic(min),
        Op.NOT: _bound_not,
        Op.LT: _bound_less_than,
        Op.LE: _bound_less_equal,
        Op.GT: lambda left, right: _bound_less_than(right, left),
        Op.GE: lambda left, right: _bound_less_equal(right, left),
        Op.EQ: _bound_equal,
        Op.NE: lambda left, right: _bound_not(_bound_equal(left, right)),
        Op.ADD: _bound_monotonic(sum),
        Op.SUB: lambda left, right: (left[0] - right[1], left[1] - right[0]),
        Op.MUL: lambda left, right: _bound_at_corners(operator.mul, left, right),
        Op.DIV: _bound_quotient,
        Op.MOD: lambda _, modulus: (0, modulus[1] - 1),
        Op.NEG: lambda value: (-value[1], -value[0]),
        Op.ABS: lambda value: (max(value[0], -value[1], 0), max(-value[0], value[1])),
        Op.MIN: _bound_monotonic(min),
        Op.MAX: _bound_monotonic(max),
        Op.BIT_AND: _bound_bitwise,
        Op.BIT_OR: _bound_bitwise,
        Op.BIT_XOR: _bound_bitwise,
    }
)
