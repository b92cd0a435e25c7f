"""A tableau procedure that decides whether conditions can hold together in one tick.

It splits `and`, `or` and `not` into cases, and keeps an interval for each value that a case compares. Values are
otherwise treated as independent, so False (unsatisfiable) is exact, and True may also mean unknown.
"""

from collections.abc import Hashable, Iterable, Iterator

from safegen.model.ir import Expr, Interval
from safegen.model.operators import MIRRORED, NEGATED
from safegen.model.spec import Spec

type Constraint = tuple[Expr, bool]  # a condition and its required value
type _Worklist = tuple[Constraint, _Worklist] | None
type _Bounds = dict[Hashable, Interval]

_MAX_STEPS = 500


def is_possibly_satisfiable(spec: Spec, constraints: Iterable[Constraint]) -> bool:
    cases: list[tuple[_Worklist, _Bounds]] = [(_push_constraints(list(constraints), None), {})]
    for _ in range(_MAX_STEPS):
        if not cases:
            return False
        worklist, bounds = cases.pop()
        if worklist is None:
            return True
        (expr, expected), remaining_worklist = worklist
        if expr.type.low <= expected <= expr.type.high:
            cases += reversed(list(_split_cases(spec, expr, expected, remaining_worklist, bounds)))
    return True


def _push_constraints(constraints: list[Constraint], worklist: _Worklist) -> _Worklist:
    for constraint in reversed(constraints):
        worklist = constraint, worklist
    return worklist


def _split_cases(
    spec: Spec, expr: Expr, expected: bool, remaining_worklist: _Worklist, bounds: _Bounds
) -> Iterator[tuple[_Worklist, _Bounds]]:
    signal = spec.signals.get(expr.name) if expr.op == "ref" else None
    if signal and not signal.is_block:
        yield ((signal.expr, expected), remaining_worklist), bounds
    elif expr.op == "not":
        yield ((expr.args[0], not expected), remaining_worklist), bounds
    elif expr.op == ("and" if expected else "or"):
        yield _push_constraints([(arg, expected) for arg in expr.args], remaining_worklist), bounds
    elif expr.op in ("and", "or"):
        yield from ((((arg, expected), remaining_worklist), bounds) for arg in expr.args)
    else:
        key, (low, high), op, limit = _normalize_comparison(spec, expr)
        low, high = bounds.get(key, (low, high))
        for minimum, maximum in _solve_comparison(op if expected else NEGATED[op], limit, low, high):
            if minimum <= maximum:
                yield remaining_worklist, bounds | {key: (minimum, maximum)}


def _normalize_comparison(spec: Spec, expr: Expr) -> tuple[Hashable, Interval, str, int]:
    """Return `expr` as (key of the compared value, its interval, operator, constant)."""
    if expr.op == "state" and expr.name in spec.machines:
        return expr.name, (0, len(spec.machines[expr.name].states) - 1), "==", expr.position
    if expr.op not in NEGATED:
        return _build_structural_key(expr), expr.type.interval, "==", 1
    op, (left, right) = expr.op, expr.args
    if left.type.low == left.type.high or (
        right.type.low != right.type.high and left.list_names() > right.list_names()
    ):
        op, left, right = MIRRORED[op], right, left
    if right.type.low == right.type.high:
        return _build_structural_key(left), left.type.interval, op, right.type.low
    difference = left.type.low - right.type.high, left.type.high - right.type.low
    return (_build_structural_key(left), _build_structural_key(right)), difference, op, 0


def _solve_comparison(op: str, limit: int, low: int, high: int) -> list[Interval]:
    lower_range, equal_range, upper_range = (
        (low, min(high, limit - 1)),
        (max(low, limit), min(high, limit)),
        (max(low, limit + 1), high),
    )
    return {
        "<": [lower_range],
        "<=": [(low, equal_range[1])],
        "==": [equal_range],
        "!=": [lower_range, upper_range],
        ">=": [(equal_range[0], high)],
        ">": [upper_range],
    }[op]


def _build_structural_key(expr: Expr) -> Hashable:
    """Return a key that is equal for expressions that compute the same integer, regardless of their units."""
    return (
        expr.op,
        expr.name,
        expr.position,
        expr.type.interval,
        expr.type.shape,
        tuple(map(_build_structural_key, expr.args)),
    )
