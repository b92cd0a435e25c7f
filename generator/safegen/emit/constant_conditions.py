"""Finds conditions that a C compiler can evaluate statically and would warn about. The emitter folds them."""

from safegen.model import intervals
from safegen.model.ir import Expr, Interval
from safegen.model.operators import OPERATORS, compute_interval
from safegen.syntax.expressions import COMPARISONS


def evaluate_constant_condition(condition: Expr) -> bool | None:
    """Return the value of `condition` if a C compiler can see that it is constant, and otherwise None."""
    if condition.op in COMPARISONS:
        left, right = condition.args
        if _is_equivalent(left, right):
            return condition.op in ("<=", ">=", "==")
        if _is_wide_constant_comparison(left, right) or _is_wide_constant_comparison(right, left):
            return bool(condition.type.low)
    elif condition.op in ("and", "or"):
        # `and` and `or` are left-associative, so the compiler only compares the first two operands directly.
        return _evaluate_comparison_pair(condition.op, *map(_strip_double_negation, condition.args[:2]))
    return None


def _strip_double_negation(expr: Expr) -> Expr:
    while expr.op == "not" and expr.args[0].op == "not":
        expr = expr.args[0].args[0]
    return expr


def _is_equivalent(left: Expr, right: Expr) -> bool:
    return _compute_canonical_key(left) == _compute_canonical_key(right)


def _compute_canonical_key(expr: Expr) -> str:
    """Return a key that is equal for expressions that differ only in units or in the order of commutative operands."""
    expr = _strip_double_negation(expr)
    if expr.op == "literal":
        return str(expr.type.low)
    args = [_compute_canonical_key(arg) for arg in expr.args]
    is_commutative = expr.op in OPERATORS and OPERATORS[expr.op].c_syntax.is_commutative_for_compiler
    operands = ", ".join(sorted(args) if is_commutative else args)
    return f"{expr.op} {expr.name} {expr.position} {expr.type.shape} ({operands})"


def _is_wide_constant_comparison(limit: Expr, value: Expr) -> bool:
    """Return True if `limit` is a 64-bit constant and `value` has 32 bits."""
    return limit.type.is_wide and limit.type.low == limit.type.high and not value.type.is_wide


def _evaluate_comparison_pair(op: str, first: Expr, second: Expr) -> bool | None:
    """Return the constant value of two comparisons of one operand, as in `x < 5 and x > 7`, or else None."""
    if first.op not in COMPARISONS or second.op not in COMPARISONS:
        return None
    values = [arg for arg in (*first.args, *second.args) if arg.op != "literal"]
    limits = [arg.type.low for arg in (*first.args, *second.args) if arg.op == "literal"]
    # A comparison of two literals was folded earlier, so two literals mean one in each comparison.
    if len(limits) != 2 or not _is_equivalent(*values):
        return None
    sample_values = [limit + offset for limit in limits for offset in (-1, 0, 1)]
    results = {
        compute_interval(op, [_evaluate_comparison(first, sample_value), _evaluate_comparison(second, sample_value)])
        for sample_value in sample_values
    }
    return results == {intervals.ALWAYS_TRUE} if len(results) == 1 else None


def _evaluate_comparison(comparison: Expr, value: int) -> Interval:
    operands = [arg.type.interval if arg.op == "literal" else (value, value) for arg in comparison.args]
    return compute_interval(comparison.op, operands)
