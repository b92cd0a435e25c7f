"""Constructors that return a constant result as an `int`, so that symbolic execution runs concretely where it can.

The operands must not be constant `Term`s. With `SimplificationLevel.NORMAL_FORM`, any nonzero operand counts as
true, as in C.
"""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import prod

from safegen.smt.operators import Op
from safegen.smt.terms import (
    Formula,
    SimplificationLevel,
    Term,
    TermManager,
    Variable,
    get_bounds,
    iterate_postorder,
    make_formula,
)


@dataclass(frozen=True)
class UninterpretedFunction:
    """A function for `TermManager.apply_function` that has no definition. Equal names denote the same function."""

    name: str

    def __call__(self, *args: int) -> int:
        raise TypeError(f"the uninterpreted function `{self.name}` cannot be evaluated")


def make_variable(manager: TermManager, low: int, high: int) -> Formula:
    return low if low == high else Variable(manager, (low, high))


def is_boolean(value: Formula) -> bool:
    return value in (0, 1) if isinstance(value, int) else value.low >= 0 and value.high <= 1


def get_operands(value: Formula, op: Op) -> tuple[Formula, ...]:
    """Return the operands of `value` if its operator is `op`, and `(value,)` otherwise."""
    return value.operands if isinstance(value, Term) and value.op is op else (value,)


def to_boolean(value: Formula) -> Formula:
    return value if is_boolean(value) else make_formula(Op.NE, value, 0)


def make_not(value: Formula) -> Formula:
    return make_formula(Op.NOT, value)


def make_and(*conditions: Formula) -> Formula:
    return make_formula(Op.AND, *conditions)


def make_or(*conditions: Formula) -> Formula:
    return make_formula(Op.OR, *conditions)


def make_implication(premise: Formula, conclusion: Formula) -> Formula:
    return make_formula(Op.OR, make_not(premise), conclusion)


def make_less_equal(left: Formula, right: Formula) -> Formula:
    return make_formula(Op.LE, left, right)


def make_less_than(left: Formula, right: Formula) -> Formula:
    return make_formula(Op.LT, left, right)


def make_equal(left: Formula, right: Formula) -> Formula:
    return make_formula(Op.EQ, left, right)


def make_in_range(value: Formula, low: int, high: int) -> Formula:
    if isinstance(value, int):
        return int(low <= value <= high)
    if low <= value.low and value.high <= high and value.manager.level >= SimplificationLevel.BOUNDS:
        return 1
    return make_and(make_less_equal(low, value), make_less_equal(value, high))


def make_ite(condition: Formula, then: Formula, otherwise: Formula) -> Formula:
    return make_formula(Op.ITE, condition, then, otherwise)


def make_min(*values: Formula) -> Formula:
    return make_formula(Op.MIN, *values)


def make_max(*values: Formula) -> Formula:
    return make_formula(Op.MAX, *values)


def make_abs(value: Formula) -> Formula:
    return make_formula(Op.ABS, value)


def make_sum(*values: Formula) -> Formula:
    return make_formula(Op.ADD, *values)


def make_difference(left: Formula, right: Formula) -> Formula:
    return make_formula(Op.SUB, left, right)


def make_product(left: Formula, right: Formula) -> Formula:
    return make_formula(Op.MUL, left, right)


def make_quotient(dividend: Formula, divisor: Formula) -> Formula:
    """Divide, truncating towards zero. A zero divisor gives 0."""
    return make_formula(Op.DIV, dividend, divisor)


def make_remainder(dividend: Formula, divisor: Formula) -> Formula:
    """Return the remainder of `make_quotient`, which has the sign of `dividend`."""
    if isinstance(divisor, int) and divisor > 0 and get_bounds(dividend)[0] >= 0:
        return make_modulo(dividend, divisor)
    return make_difference(dividend, make_product(make_quotient(dividend, divisor), divisor))


def make_modulo(value: Formula, modulus: int) -> Formula:
    """Return a value from 0 to `modulus` - 1. `modulus` must be positive."""
    return make_formula(Op.MOD, value, modulus)


def wrap_to_range(value: Formula, low: int, high: int) -> Formula:
    """Return the value from `low` to `high` that is congruent to `value` modulo the size of that range."""
    is_in_range = make_in_range(value, low, high)
    wrapped_value = make_sum(make_modulo(make_sum(value, -low), high - low + 1), low)
    if isinstance(is_in_range, int):
        return value if is_in_range else wrapped_value
    return is_in_range.manager.intern_term(Op.ITE, (is_in_range, value, wrapped_value), (low, high))


def make_select(index: Formula, low: int, high: int, get_option: Callable[[int], Formula]) -> Formula:
    """Return `get_option(index)`. The result is unspecified if `index` lies outside `low` to `high`."""
    if _has_few_cases(index, 4 * (high - low + 1)):
        return _map_cases(index, lambda value: get_option(min(max(value, low), high)))
    first, last = (min(max(bound, low), high) for bound in get_bounds(index))
    result = get_option(last)
    for value in reversed(range(first, last)):
        result = make_ite(make_equal(index, value), get_option(value), result)
    return result


def _has_few_cases(value: Formula, max_case_count: int) -> bool:
    """Return True if `value` consists of ITE, ADD and MUL on constants, and has at most `max_case_count` cases."""
    if isinstance(value, int):
        return True
    case_counts: dict[Term, int] = {}
    for term in iterate_postorder([value]):
        if term.op is Op.ITE:
            case_count = case_counts[term.args[1]] + case_counts[term.args[2]]
        elif term.op in (Op.ADD, Op.MUL) and len(term.args) == 2:
            case_count = prod(case_counts[arg] for arg in term.args)
        else:
            case_count = 1 if term.is_constant else max_case_count + 1
        case_counts[term] = min(case_count, max_case_count + 1)
    return case_counts[value] <= max_case_count


def _map_cases(value: Formula, function: Callable[[int], Formula]) -> Formula:
    """Return `function(value)` as a case split, for a `value` that `_has_few_cases` accepts."""
    if isinstance(value, int):
        return function(value)
    if value.op is Op.ITE:
        condition, then, otherwise = value.operands
        return make_ite(condition, _map_cases(then, function), _map_cases(otherwise, function))
    (left, right), combine = value.operands, value.function
    return _map_cases(left, lambda first: _map_cases(right, lambda second: function(combine(first, second))))


def evaluate_formulas(roots: Iterable[Formula], assignment: Mapping[Term, int]) -> list[int]:
    """Return the value of each root. `assignment` must have a value for each variable."""
    roots, values = list(roots), dict(assignment)
    for term in iterate_postorder(roots):
        if term not in values:
            values[term] = term.low if term.is_constant else int(term.function(*map(values.__getitem__, term.args)))
    return [root if isinstance(root, int) else values[root] for root in roots]


def abstract_subterms(roots: Sequence[Formula], subterms: Container[Formula]) -> list[Formula]:
    """Replace each of `subterms` by a fresh variable with its bounds. If a result is valid, so is its root."""
    results: dict[Formula, Formula] = {}
    for term in iterate_postorder(roots):
        operands, bounds = tuple(results.get(operand, operand) for operand in term.operands), (term.low, term.high)
        if term in subterms:
            results[term] = make_variable(term.manager, *bounds)
        elif operands != term.operands and term.op is Op.APPLY:
            results[term] = term.manager.apply_function(term.function, bounds, *operands)
        elif operands != term.operands:
            results[term] = term.manager.intern_term(term.op, operands, bounds)
    return [results.get(root, root) for root in roots]
