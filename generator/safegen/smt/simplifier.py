"""The rewrite rules that `make_formula` applies. Each rule has the lowest `SimplificationLevel` at which it applies.

The rules of an operator are tried in the order of this file, and the first match wins. No rule depends on a hash value
or on the address of an object.
"""

from collections.abc import Callable, Iterable
from functools import reduce

from safegen.smt import formulas as f
from safegen.smt.operators import Op
from safegen.smt.terms import Formula, RewriteRule, SimplificationLevel, Simplifier, Term, get_bounds, make_formula

type _Operands = tuple[Formula, ...]

_REGISTERED_RULES: list[tuple[SimplificationLevel, tuple[Op, ...], RewriteRule]] = []


def _register_rule(level: SimplificationLevel, *ops: Op) -> Callable[[RewriteRule], RewriteRule]:
    def append_rule(rule: RewriteRule) -> RewriteRule:
        _REGISTERED_RULES.append((level, ops, rule))
        return rule

    return append_rule


def _rebuild_if_changed(op: Op, operands: _Operands, new_operands: Iterable[Formula]) -> Formula | None:
    new_operands = tuple(new_operands)
    return None if new_operands == operands else make_formula(op, *new_operands)


def _has_op(value: Formula, op: Op) -> bool:
    return isinstance(value, Term) and value.op is op


@_register_rule(SimplificationLevel.NORMAL_FORM, Op.OR, Op.LT, Op.GT, Op.GE, Op.NE, Op.SUB, Op.NEG, Op.ABS)
def _eliminate_derived_operator(op: Op, operands: _Operands) -> Formula:
    left, right = operands[0], operands[-1]
    match op:
        case Op.OR:
            return f.make_not(f.make_and(*map(f.make_not, operands)))
        case Op.LT:
            return f.make_not(f.make_less_equal(right, left))
        case Op.GT:
            return f.make_not(f.make_less_equal(left, right))
        case Op.GE:
            return f.make_less_equal(right, left)
        case Op.NE:
            return f.make_not(f.make_equal(left, right))
        case Op.SUB:
            return f.make_sum(left, f.make_product(-1, right))
        case Op.NEG:
            return f.make_product(-1, left)
    return f.make_ite(f.make_less_equal(0, left), left, f.make_product(-1, left))


@_register_rule(SimplificationLevel.NORMAL_FORM, Op.AND)
def _flatten_conjunction(op: Op, operands: _Operands) -> Formula | None:
    conjuncts = dict.fromkeys(item for operand in operands for item in f.get_operands(f.to_boolean(operand), op))
    if any(isinstance(item, Term) and item.op is Op.NOT and item.operands[0] in conjuncts for item in conjuncts):
        return 0
    return _rebuild_if_changed(op, operands, conjuncts)


@_register_rule(SimplificationLevel.CONSTANTS, Op.AND, Op.OR)
def _fold_constant_conditions(op: Op, operands: _Operands) -> Formula | None:
    absorbing_value = op is Op.OR
    if any(isinstance(operand, int) and bool(operand) == absorbing_value for operand in operands):
        return int(absorbing_value)
    return _rebuild_if_changed(op, operands, [operand for operand in operands if isinstance(operand, Term)])


@_register_rule(SimplificationLevel.CONSTANTS, Op.AND, Op.OR, Op.MIN, Op.MAX, Op.ADD)
def _unwrap_single_operand(op: Op, operands: _Operands) -> Formula | None:
    return operands[0] if len(operands) == 1 else None


@_register_rule(SimplificationLevel.NORMAL_FORM, Op.NOT)
def _negate_integer(op: Op, operands: _Operands) -> Formula | None:
    return None if f.is_boolean(operands[0]) else f.make_equal(operands[0], 0)


@_register_rule(SimplificationLevel.BOUNDS, Op.NOT)
def _remove_double_negation(op: Op, operands: _Operands) -> Formula | None:
    return f.get_operands(operands[0], op)[0] if _has_op(operands[0], op) else None


@_register_rule(SimplificationLevel.NORMAL_FORM, Op.LE, Op.EQ)
def _fold_reflexive_comparison(op: Op, operands: _Operands) -> Formula | None:
    return 1 if operands[0] is operands[1] else None


@_register_rule(SimplificationLevel.NORMAL_FORM, Op.EQ)
def _compare_boolean_with_constant(op: Op, operands: _Operands) -> Formula | None:
    for condition, constant in (operands, operands[::-1]):
        if constant in (0, 1) and f.is_boolean(condition):
            return condition if constant else f.make_not(condition)
    return None


@_register_rule(SimplificationLevel.CONSTANTS, Op.ITE)
def _fold_constant_branch(op: Op, operands: _Operands) -> Formula | None:
    condition, then, otherwise = operands
    return (then if condition else otherwise) if isinstance(condition, int) else None


@_register_rule(SimplificationLevel.BOUNDS, Op.ITE)
def _merge_equal_branches(op: Op, operands: _Operands) -> Formula | None:
    return operands[1] if operands[1] == operands[2] else None


@_register_rule(SimplificationLevel.NORMAL_FORM, Op.ITE)
def _normalize_branch_condition(op: Op, operands: _Operands) -> Formula | None:
    """Make the condition a boolean without negation, and remove a test of the same condition from each branch."""
    condition, then, otherwise = f.to_boolean(operands[0]), operands[1], operands[2]
    if isinstance(condition, Term) and condition.op is Op.NOT:
        return f.make_ite(condition.operands[0], otherwise, then)
    if isinstance(then, Term) and then.op is op and then.operands[0] is condition:
        then = then.operands[1]
    if isinstance(otherwise, Term) and otherwise.op is op and otherwise.operands[0] is condition:
        otherwise = otherwise.operands[2]
    return _rebuild_if_changed(op, operands, (condition, then, otherwise))


@_register_rule(SimplificationLevel.NORMAL_FORM, Op.ITE)
def _convert_boolean_branches(op: Op, operands: _Operands) -> Formula | None:
    condition, then, otherwise = operands
    if f.is_boolean(then) and f.is_boolean(otherwise):
        if isinstance(then, int):
            return f.make_or(condition, otherwise) if then else f.make_and(f.make_not(condition), otherwise)
        if isinstance(otherwise, int):
            return f.make_implication(condition, then) if otherwise else f.make_and(condition, then)
    return None


@_register_rule(SimplificationLevel.NORMAL_FORM, Op.ITE)
def _recognize_extremum(op: Op, operands: _Operands) -> Formula | None:
    condition, then, otherwise = operands
    if (compared := f.get_operands(condition, Op.LE)) in ((then, otherwise), (otherwise, then)):
        return make_formula(Op.MIN if compared[0] == then else Op.MAX, then, otherwise)
    return None


@_register_rule(SimplificationLevel.NORMAL_FORM, Op.ITE)
def _merge_nested_branches(op: Op, operands: _Operands) -> Formula | None:
    """Rewrite `ite(a, ite(b, x, y), y)` to `ite(a and b, x, y)`, and likewise its three mirror images."""
    condition, then, otherwise = operands
    for is_negated, nested, shared in ((False, then, otherwise), (True, otherwise, then)):
        if isinstance(nested, Term) and nested.op is op and shared in nested.operands[1:]:
            outer_condition = f.make_not(condition) if is_negated else condition
            inner_condition, inner_then, inner_otherwise = nested.operands
            if shared == inner_otherwise:
                return f.make_ite(f.make_and(outer_condition, inner_condition), inner_then, shared)
            return f.make_ite(f.make_and(outer_condition, f.make_not(inner_condition)), inner_otherwise, shared)
    return None


@_register_rule(SimplificationLevel.NORMAL_FORM, Op.MIN, Op.MAX)
def _flatten_extremum(op: Op, operands: _Operands) -> Formula | None:
    flattened = [item for operand in operands for item in f.get_operands(operand, op)]
    if all(map(f.is_boolean, flattened)):
        return make_formula(Op.AND if op is Op.MIN else Op.OR, *flattened)
    return _rebuild_if_changed(op, operands, flattened)


@_register_rule(SimplificationLevel.BOUNDS, Op.MIN, Op.MAX)
def _drop_dominated_operands(op: Op, operands: _Operands) -> Formula | None:
    """Drop duplicates, and each operand whose interval is dominated by the interval of another operand."""
    # MIN is MAX on the negated intervals.
    intervals = {
        operand: (low, high) if op is Op.MAX else (-high, -low)
        for operand, (low, high) in zip(operands, map(get_bounds, operands), strict=True)
    }
    dominant = max(intervals, key=intervals.__getitem__)
    candidates = [item for item, (_, high) in intervals.items() if item is dominant or high > intervals[dominant][0]]
    return _rebuild_if_changed(op, operands, candidates)


@_register_rule(SimplificationLevel.NORMAL_FORM, Op.ADD)
def _normalize_sum(op: Op, operands: _Operands) -> Formula | None:
    """Make sums binary, with a single nonzero constant as the right operand."""
    if len(operands) > 2:
        return reduce(f.make_sum, operands)
    left, right = operands
    if isinstance(left, int):
        return f.make_sum(right, left)
    if right == 0:
        return left
    if isinstance(right, int) and left.op is op and isinstance(offset := left.operands[1], int):
        return f.make_sum(left.operands[0], offset + right)
    return None


@_register_rule(SimplificationLevel.NORMAL_FORM, Op.MUL, Op.DIV)
def _drop_neutral_factor(op: Op, operands: _Operands) -> Formula | None:
    left, right = operands
    return left if right == 1 else right if left == 1 and op is Op.MUL else None


@_register_rule(SimplificationLevel.NORMAL_FORM, Op.MOD)
def _linearize_modulo(op: Op, operands: _Operands) -> Formula | None:
    """Use a subtraction if the bounds of the value span at most one multiple of the modulus."""
    value, modulus = operands
    assert isinstance(value, Term)
    assert isinstance(modulus, int)
    multiple = value.high // modulus * modulus
    if multiple <= value.low:
        return f.make_sum(value, -multiple)
    if multiple - modulus <= value.low:
        branches = f.make_sum(value, -multiple), f.make_sum(value, modulus - multiple)
        return value.manager.intern_term(Op.ITE, (f.make_less_equal(multiple, value), *branches), (0, modulus - 1))
    return None


@_register_rule(SimplificationLevel.NORMAL_FORM, Op.BIT_AND, Op.BIT_OR, Op.BIT_XOR)
def _eliminate_bitwise_operator(op: Op, operands: _Operands) -> Formula | None:
    """Use a logical operator on booleans, and a modulo for a mask of the low bits."""
    if all(map(f.is_boolean, operands)):
        return make_formula(Op.AND if op is Op.BIT_AND else Op.OR if op is Op.BIT_OR else Op.NE, *operands)
    for mask, value in (operands, operands[::-1]):
        if op is Op.BIT_AND and isinstance(mask, int) and mask & (mask + 1) == 0:
            return f.make_modulo(value, mask + 1)
    return None


def _build_simplifier(level: SimplificationLevel) -> Simplifier:
    enabled_rules = [(ops, rule) for min_level, ops, rule in _REGISTERED_RULES if min_level <= level]
    return Simplifier(level, frozendict({op: tuple(rule for ops, rule in enabled_rules if op in ops) for op in Op}))


# For the semantics. The bounds of its variables are proof goals, and do not hold at power-up.
CONSTANT_FOLDING = _build_simplifier(SimplificationLevel.CONSTANTS)
# For the model checker, whose heuristics match the operators as the spec states them.
INTERVAL_FOLDING = _build_simplifier(SimplificationLevel.BOUNDS)
# For the proof of the C, in which most goals then hold syntactically.
NORMALIZATION = _build_simplifier(SimplificationLevel.NORMAL_FORM)
