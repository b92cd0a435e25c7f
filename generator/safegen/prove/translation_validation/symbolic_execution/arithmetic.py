"""Symbolic semantics of C integer constants, conversions and operators, with a 32-bit `int`."""

import re
from collections.abc import Callable
from typing import NamedTuple

from safegen.prove.translation_validation.symbolic_execution.c_types import BOOL, INT, LONG_BITS, IntegerType
from safegen.prove.translation_validation.symbolic_execution.source import UnsupportedConstructError
from safegen.smt import formulas as f
from safegen.smt.operators import COMPARISONS, Op
from safegen.smt.terms import Formula, get_bounds, make_formula

# Receives a condition that must hold for the behavior to be defined, and a description of its violation.
type RequireDefined = Callable[[Formula, str], None]

_CONSTANT = re.compile(r"(0x[0-9a-f]+|[0-9]+)([ul]*)")


class IntegerValue(NamedTuple):
    value: Formula
    type: IntegerType


def parse_constant(text: str) -> IntegerValue:
    """Parse the integer constant `text`. Its type is the first in the list of C99 6.4.4.1 that can represent it."""
    if not (match := _CONSTANT.fullmatch(text.lower())):
        raise UnsupportedConstructError(f"constant {text}")
    digits, suffix = match.groups()
    base = 16 if digits.startswith("0x") else 8 if digits.startswith("0") else 10
    value = int(digits, base)
    signedness_options = (False,) if "u" in suffix else (True,) if base == 10 else (True, False)
    for bits in (32, LONG_BITS, 64)[suffix.count("l") :]:
        for is_signed in signedness_options:
            if value <= IntegerType(bits, is_signed).high:
                return IntegerValue(value, IntegerType(bits, is_signed))
    raise UnsupportedConstructError(f"constant {text}")


def convert_integer(number: IntegerValue, type_: IntegerType) -> IntegerValue:
    """Convert `number` to `type_`.

    Narrowing to a signed type is implementation-defined; it wraps, as in gcc and clang.
    """
    value, source_type = number
    if source_type == type_:
        return number
    if type_ == BOOL:
        return IntegerValue(f.to_boolean(value), type_)
    low, high = get_bounds(value)
    fits = type_.low <= max(low, source_type.low) and min(high, source_type.high) <= type_.high
    return IntegerValue(value if fits else f.wrap_to_range(value, type_.low, type_.high), type_)


def promote_type(type_: IntegerType) -> IntegerType:
    return INT if type_.bits < INT.bits else type_


def compute_common_type(left: IntegerType, right: IntegerType) -> IntegerType:
    """Apply the usual arithmetic conversions: return the wider promoted type, or the unsigned one if equally wide."""
    return max(promote_type(left), promote_type(right), key=lambda type_: (type_.bits, not type_.is_signed))


def _check_overflow(value: Formula, type_: IntegerType, op: str, require: RequireDefined) -> IntegerValue:
    if (fits := f.make_in_range(value, type_.low, type_.high)) == 1:
        return IntegerValue(value, type_)
    if type_.is_signed:
        require(fits, f"`{op}` overflows {type_}")
    return IntegerValue(value if type_.is_signed else f.wrap_to_range(value, type_.low, type_.high), type_)


def apply_unary(op: str, operand: IntegerValue, require: RequireDefined) -> IntegerValue:
    value, type_ = operand.value, promote_type(operand.type)
    if op == "~":
        return IntegerValue(f.make_difference(-1 if type_.is_signed else type_.high, value), type_)
    return _check_overflow(f.make_product(-1, value), type_, op, require) if op == "-" else IntegerValue(value, type_)


def apply_binary(op: str, left: IntegerValue, right: IntegerValue, require: RequireDefined) -> IntegerValue:
    if op in ("<<", ">>"):
        return _apply_shift(op, left, right.value, require)
    type_ = compute_common_type(left.type, right.type)
    left_value, right_value = convert_integer(left, type_).value, convert_integer(right, type_).value
    if op in ("/", "%"):
        require(f.to_boolean(right_value), f"`{op}` divides by zero")
        if type_.is_signed:
            require(
                f.make_not(f.make_and(f.make_equal(left_value, type_.low), f.make_equal(right_value, -1))),
                f"`{op}` overflows {type_}",
            )
        return IntegerValue((f.make_quotient if op == "/" else f.make_remainder)(left_value, right_value), type_)
    # C spells the remaining operators as `Op` does.
    if (term_op := Op(op)) in COMPARISONS:
        return IntegerValue(make_formula(term_op, left_value, right_value), INT)
    if term_op in (Op.ADD, Op.SUB, Op.MUL):
        return _check_overflow(make_formula(term_op, left_value, right_value), type_, op, require)
    bits = make_formula(
        term_op, f.make_modulo(left_value, 1 << type_.bits), f.make_modulo(right_value, 1 << type_.bits)
    )
    return convert_integer(IntegerValue(bits, IntegerType(type_.bits, False)), type_)


def _apply_shift(op: str, operand: IntegerValue, count: Formula, require: RequireDefined) -> IntegerValue:
    value, type_ = operand.value, promote_type(operand.type)
    require(f.make_in_range(count, 0, type_.bits - 1), f"the count of `{op}` is out of range")
    if op == "<<":
        if type_.is_signed:
            require(f.make_less_equal(0, value), "`<<` shifts a negative value")
        return _check_overflow(
            f.make_select(count, 0, type_.bits - 1, lambda bit_count: f.make_product(value, 1 << bit_count)),
            type_,
            op,
            require,
        )

    def shift_right(bit_count: int) -> Formula:
        """An arithmetic shift, as in gcc and clang: it rounds toward negative infinity."""
        is_exact = not type_.is_signed or get_bounds(value)[0] >= 0
        return f.make_quotient(
            value if is_exact else f.make_difference(value, f.make_modulo(value, 1 << bit_count)), 1 << bit_count
        )

    return IntegerValue(f.make_select(count, 0, type_.bits - 1, shift_right), type_)
