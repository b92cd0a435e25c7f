"""Evaluates the formula of a curve or map, with platform-independent results."""

from collections.abc import Mapping
from decimal import Context, Decimal, DecimalException
from fractions import Fraction
from math import floor

from safegen.diagnostics import SpecError
from safegen.model.arithmetic import get_amount, require_number
from safegen.model.readers.scope import CONSTANT, NameScope
from safegen.syntax import units
from safegen.syntax.expressions import SyntaxTerm
from safegen.syntax.units import NUMBER, Dimension, Unit

type ExactQuantity = tuple[Fraction, Dimension]

_DECIMAL_CONTEXT = Context(prec=40, Emin=-99, Emax=99)


def evaluate_formula(formula: SyntaxTerm, point: Mapping[str, ExactQuantity], unit: Unit, scope: NameScope) -> int:
    """Return `formula` at `point` in steps of `unit`, rounded to nearest with ties away from zero."""
    value, dimension = _evaluate_term(formula, point, scope)
    _require_dimension(dimension, unit.dimension, formula)
    steps = floor(abs(value) / unit.step + Fraction(1, 2))
    return steps if value >= 0 else -steps


def _require_dimension(actual: Dimension, expected: Dimension, term: SyntaxTerm) -> None:
    if actual != expected:
        raise SpecError(
            "dimension",
            f"expected {units.describe_dimension(expected)}, found {units.describe_dimension(actual)}",
            term.location,
        )


def _evaluate_term(term: SyntaxTerm, point: Mapping[str, ExactQuantity], scope: NameScope) -> ExactQuantity:
    if term.kind == "name" and term.text in point:
        return point[term.text]
    if not term.args:
        constant = require_number(scope.check_term(term, CONSTANT), term.location)
        return get_amount(constant), constant.type.unit.dimension
    args = [_evaluate_term(arg, point, scope) for arg in term.args]
    values = [value for value, _ in args]
    dimension = args[0][1]
    if term.text in ("+", "-", "min", "max"):
        for (_, arg_dimension), arg in zip(args, term.args, strict=True):
            _require_dimension(arg_dimension, dimension, arg)
    match term.text, values:
        case "negate", [value]:
            return -value, dimension
        case "abs", [value]:
            return abs(value), dimension
        case "+", [left, right]:
            return left + right, dimension
        case "-", [left, right]:
            return left - right, dimension
        case "min", _:
            return min(values), dimension
        case "max", _:
            return max(values), dimension
        case "*", [left, right]:
            return left * right, units.multiply_dimensions(dimension, args[1][1])
        case "/", [left, right]:
            if right == 0:
                raise SpecError("division-by-zero", "the divisor is zero at one of the points", term.args[1].location)
            return left / right, units.divide_dimensions(dimension, args[1][1])
        case "^", [base, exponent]:
            for (_, arg_dimension), arg in zip(args, term.args, strict=True):
                _require_dimension(arg_dimension, NUMBER, arg)
            return _compute_power(base, exponent, term), NUMBER
    raise SpecError("expression", "a formula may use + - * / ^ min max and abs only", term.location)


def _compute_power(base: Fraction, exponent: Fraction, term: SyntaxTerm) -> Fraction:
    def to_decimal(value: Fraction) -> Decimal:
        return _DECIMAL_CONTEXT.divide(Decimal(value.numerator), Decimal(value.denominator))

    try:
        return Fraction(_DECIMAL_CONTEXT.power(to_decimal(base), to_decimal(exponent)))
    except DecimalException, OverflowError:
        power_text = f"{units.format_decimal(base)} ^ {units.format_decimal(exponent)}"
        raise SpecError("out-of-range", f"{power_text} is undefined or too large", term.location) from None
