"""The table of operators. An operator is elementwise and stateless.

No field has a default, so mypy rejects an entry that lacks a field.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from safegen.model import intervals
from safegen.model.ir import Interval, Monotonicity

type Sign = int | None  # 1: never negative; -1: never positive; None: either
type MonotonicityRule = Callable[[Sequence[Sign]], tuple[Monotonicity, ...]]
# Determines the operand types and the unit of the result. A choice takes a condition and two values of one type.
type OperatorKind = Literal["logical", "comparison", "choice", "same unit", "product", "quotient"]


class OperatorCSyntax(NamedTuple):
    form: Literal["infix", "prefix", "conditional", "call"]
    text: str  # the C operator, or a runtime function without its suffix 32 or 64
    is_commutative_for_compiler: bool  # a compiler warns that `a + b == b + a` is always true


class OperatorDefinition(NamedTuple):
    kind: OperatorKind
    evaluate: Callable[..., int]  # Booleans are 0 and 1
    compute_interval: Callable[..., Interval]  # of the result, from that of each operand
    compute_monotonicity: MonotonicityRule  # of the result in each operand, from the sign of each operand
    precedence: int | None  # in a formula, higher binds tighter; None if it never needs parentheses
    c_syntax: OperatorCSyntax


def _make_fixed_monotonicity(*monotonicities: Monotonicity) -> MonotonicityRule:
    return lambda _: monotonicities


def _get_increasing_monotonicity(signs: Sequence[Sign]) -> tuple[Monotonicity, ...]:
    return (1,) * len(signs)


def _build_comparison(
    symbol: str,
    evaluate: Callable[[int, int], bool],
    compute_result_interval: Callable[[Interval, Interval], Interval],
    monotonicity: Monotonicity,
) -> OperatorDefinition:
    """Build a comparison operator. `monotonicity` is that in the left operand."""
    monotonicity_rule = _make_fixed_monotonicity(monotonicity, monotonicity and -monotonicity)
    return OperatorDefinition(
        "comparison",
        evaluate,
        compute_result_interval,
        monotonicity_rule,
        4,
        OperatorCSyntax("infix", symbol, is_commutative_for_compiler=monotonicity is None),
    )


OPERATORS = frozendict(
    {
        "if": OperatorDefinition(
            kind="choice",
            evaluate=lambda condition, then, otherwise: then if condition else otherwise,
            compute_interval=intervals.compute_ite,
            compute_monotonicity=_make_fixed_monotonicity(None, 1, 1),
            precedence=0,
            c_syntax=OperatorCSyntax("conditional", "?", is_commutative_for_compiler=False),
        ),
        "or": OperatorDefinition(
            kind="logical",
            evaluate=max,
            compute_interval=intervals.compute_max,
            compute_monotonicity=_get_increasing_monotonicity,
            precedence=1,
            c_syntax=OperatorCSyntax("infix", "||", is_commutative_for_compiler=False),
        ),
        "and": OperatorDefinition(
            kind="logical",
            evaluate=min,
            compute_interval=intervals.compute_min,
            compute_monotonicity=_get_increasing_monotonicity,
            precedence=2,
            c_syntax=OperatorCSyntax("infix", "&&", is_commutative_for_compiler=False),
        ),
        "not": OperatorDefinition(
            kind="logical",
            evaluate=operator.not_,
            compute_interval=intervals.compute_not,
            compute_monotonicity=_make_fixed_monotonicity(-1),
            precedence=3,
            c_syntax=OperatorCSyntax("prefix", "!", is_commutative_for_compiler=False),
        ),
        "<": _build_comparison("<", operator.lt, intervals.compare_less, monotonicity=-1),
        "<=": _build_comparison("<=", operator.le, intervals.compare_less_equal, monotonicity=-1),
        ">": _build_comparison(
            ">", operator.gt, lambda left, right: intervals.compare_less(right, left), monotonicity=1
        ),
        ">=": _build_comparison(
            ">=", operator.ge, lambda left, right: intervals.compare_less_equal(right, left), monotonicity=1
        ),
        "==": _build_comparison("==", operator.eq, intervals.compare_equal, monotonicity=None),
        "!=": _build_comparison(
            "!=", operator.ne, lambda *sides: intervals.compute_not(intervals.compare_equal(*sides)), monotonicity=None
        ),
        "+": OperatorDefinition(
            kind="same unit",
            evaluate=operator.add,
            compute_interval=lambda left, right: (left[0] + right[0], left[1] + right[1]),
            compute_monotonicity=_get_increasing_monotonicity,
            precedence=5,
            c_syntax=OperatorCSyntax("infix", "+", is_commutative_for_compiler=True),
        ),
        "-": OperatorDefinition(
            kind="same unit",
            evaluate=operator.sub,
            compute_interval=lambda left, right: (left[0] - right[1], left[1] - right[0]),
            compute_monotonicity=_make_fixed_monotonicity(1, -1),
            precedence=5,
            c_syntax=OperatorCSyntax("infix", "-", is_commutative_for_compiler=False),
        ),
        "*": OperatorDefinition(
            kind="product",
            evaluate=operator.mul,
            compute_interval=lambda left, right: intervals.evaluate_corners(operator.mul, left, right),
            compute_monotonicity=lambda signs: (signs[1], signs[0]),
            precedence=6,
            c_syntax=OperatorCSyntax("infix", "*", is_commutative_for_compiler=True),
        ),
        "/": OperatorDefinition(
            kind="quotient",
            evaluate=intervals.divide_truncating,
            compute_interval=lambda left, right: intervals.evaluate_corners(intervals.divide_truncating, left, right),
            compute_monotonicity=lambda signs: (signs[1], signs[0] and -signs[0]),
            precedence=6,
            c_syntax=OperatorCSyntax("infix", "/", is_commutative_for_compiler=False),
        ),
        "negate": OperatorDefinition(
            kind="same unit",
            evaluate=operator.neg,
            compute_interval=lambda value: (-value[1], -value[0]),
            compute_monotonicity=_make_fixed_monotonicity(-1),
            precedence=None,
            c_syntax=OperatorCSyntax("prefix", "-", is_commutative_for_compiler=False),
        ),
        "abs": OperatorDefinition(
            kind="same unit",
            evaluate=abs,
            compute_interval=lambda value: (max(value[0], -value[1], 0), max(-value[0], value[1])),
            compute_monotonicity=tuple,
            precedence=None,
            c_syntax=OperatorCSyntax("call", "sg_abs", is_commutative_for_compiler=False),
        ),
        "min": OperatorDefinition(
            kind="same unit",
            evaluate=min,
            compute_interval=intervals.compute_min,
            compute_monotonicity=_get_increasing_monotonicity,
            precedence=None,
            c_syntax=OperatorCSyntax("call", "sg_min", is_commutative_for_compiler=False),
        ),
        "max": OperatorDefinition(
            kind="same unit",
            evaluate=max,
            compute_interval=intervals.compute_max,
            compute_monotonicity=_get_increasing_monotonicity,
            precedence=None,
            c_syntax=OperatorCSyntax("call", "sg_max", is_commutative_for_compiler=False),
        ),
    }
)
# For each comparison, its equivalent with swapped operands, and its negation.
MIRRORED = frozendict({"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="})
NEGATED = frozendict({"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="})


def compute_interval(op: str, operands: Sequence[Interval]) -> Interval:
    """Return the interval of `op` applied to `operands`. The interval of a divisor must not contain zero."""
    return OPERATORS[op].compute_interval(*operands)
