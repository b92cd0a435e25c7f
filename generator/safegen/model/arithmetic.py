"""Builds typed expressions: checks dimensions, aligns steps exactly, and proves that nothing overflows."""

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from math import gcd, lcm

from safegen.diagnostics import Location, SpecError
from safegen.model import intervals
from safegen.model.ir import INT64_MAX, Expr, NamedValues, Shape, Type, make_boolean, make_literal
from safegen.model.operators import compute_interval
from safegen.syntax import units
from safegen.syntax.expressions import COMPARISONS
from safegen.syntax.quantities import Quantity, require_dimension, to_exact_steps
from safegen.syntax.units import COUNT, Unit, derive_unit


def from_quantity(quantity: Quantity, location: Location) -> Expr:
    amount, unit = quantity
    numerator, denominator = amount.numerator * unit.step.denominator, amount.denominator * unit.step.numerator
    common_divisor = gcd(numerator, denominator)
    if denominator != common_divisor:
        unit = unit._replace(step=unit.step / (denominator // common_divisor))
    return check_overflow(make_literal(numerator // common_divisor, unit), location)


def get_amount(constant: Expr) -> Fraction:
    return constant.type.low * constant.type.unit.step


def check_overflow(expr: Expr, location: Location) -> Expr:
    if expr.type.low < -INT64_MAX or expr.type.high > INT64_MAX:
        raise SpecError(
            "overflow",
            "this value can overflow 64 bits",
            location,
            label=f"it spans {expr.type.low} to {expr.type.high} steps",
            help="narrow the ranges, or give an intermediate signal a coarser `unit`",
        )
    return expr


def broadcast_shapes(args: Sequence[Expr], location: Location) -> Shape:
    """Return the broadcast shape of `args`. A scalar matches any array, and a vector matches the rows of a matrix."""
    if not (shapes := [arg.type.shape for arg in args if arg.type.shape]):
        return ()
    result_shape = max(shapes, key=len)
    for shape in shapes:
        if shape != result_shape[: len(shape)]:
            raise SpecError("type", f"arrays of {list(shape)} and {list(result_shape)} values do not match", location)
    return result_shape


def build_elementwise(
    op: str, args: Sequence[Expr], location: Location, unit: Unit = COUNT, *, boolean: bool = False
) -> Expr:
    shape = broadcast_shapes(args, location)
    if op in COMPARISONS and args[0] == args[1]:
        # Interval arithmetic cannot detect that both operands are identical.
        constant_result = make_boolean(op in ("<=", ">=", "=="))
        return Expr(op, constant_result.type._replace(shape=shape), tuple(args)) if shape else constant_result
    low, high = compute_interval(op, [arg.type.interval for arg in args])
    result = check_overflow(Expr(op, Type(low, high, unit, boolean, shape), tuple(args)), location)
    is_literal = low == high and all(arg.op == "literal" for arg in args)
    return Expr("literal", result.type) if is_literal else result


def require_condition(expr: Expr, location: Location) -> Expr:
    if not expr.type.boolean:
        actual = units.describe_dimension(expr.type.unit.dimension)
        raise SpecError("type", f"expected a condition, found {actual}", location, help="compare it with a limit")
    return expr


def require_number(expr: Expr, location: Location) -> Expr:
    if expr.type.boolean:
        raise SpecError(
            "type", "expected a number, found a condition", location, help="`1 if condition else 0` is a number"
        )
    return expr


def require_scalar(expr: Expr, location: Location) -> Expr:
    if expr.type.shape:
        raise SpecError(
            "type", "expected one value, found an array", location, help="reduce it with any, all, min, max or sum"
        )
    return expr


def _replace_unit(expr: Expr, unit: Unit) -> Expr:
    return expr._replace(type=expr.type._replace(unit=unit, named_values=None))


def find_shared_names(values: Sequence[Expr]) -> NamedValues | None:
    """Return the named values that all `values` share, or None if they differ."""
    first_names = values[0].type.named_values
    is_shared = first_names and all(
        value.type.named_values and value.type.named_values.values == first_names.values for value in values
    )
    return first_names if is_shared else None


def require_same_names(actual: Type, expected: Type, location: Location) -> None:
    """Raise an error if `actual` and `expected` have different named values, which may give a number two meanings."""
    if actual.named_values and expected.named_values and actual.named_values.values != expected.named_values.values:
        message = f"expected a value of `{expected.named_values.owner}`, found one of `{actual.named_values.owner}`"
        raise SpecError(
            "type", message, location, help=f"the values of `{expected.named_values.owner}` are {expected.named_values}"
        )


def _require_same_dimension(expr: Expr, unit: Unit, location: Location) -> None:
    actual_unit = require_number(expr, location).type.unit
    if actual_unit.dimension == unit.dimension:
        return
    if expr.op == "literal":
        require_dimension(Quantity(get_amount(expr), actual_unit), unit, location)
        return
    raise SpecError(
        "dimension",
        f"expected {units.describe_dimension(unit.dimension)}, found {units.describe_dimension(actual_unit.dimension)}",
        location,
    )


def convert_to_unit(expr: Expr, unit: Unit, location: Location) -> Expr:
    """Convert `expr` to steps of `unit`. A constant must convert exactly; other values are truncated towards zero."""
    if expr.type.unit == unit and not expr.type.boolean:
        return expr
    _require_same_dimension(expr, unit, location)
    if expr.op == "literal":
        return check_overflow(make_literal(to_exact_steps(get_amount(expr), unit, location), unit), location)
    if expr.type.low == expr.type.high:
        to_exact_steps(get_amount(expr), unit, location)
    factor = expr.type.unit.step / unit.step
    if factor.numerator != 1:
        expr = build_elementwise("*", [expr, check_overflow(make_literal(factor.numerator), location)], location)
    if factor.denominator != 1:
        expr = build_elementwise("/", [expr, check_overflow(make_literal(factor.denominator), location)], location)
    return _replace_unit(expr, unit)


def _compute_common_step(left: Fraction, right: Fraction) -> Fraction:
    return Fraction(gcd(left.numerator, right.numerator), lcm(left.denominator, right.denominator))


def align_steps(args: Sequence[Expr], locations: Sequence[Location], *, exact_literals: bool = False) -> list[Expr]:
    """Convert `args`, which must have one dimension, to the coarsest step that represents all of them exactly."""
    unit = args[0].type.unit
    if all(arg.type.unit == unit and not arg.type.boolean for arg in args):
        return list(args)
    variables = [arg for arg in args if arg.op != "literal"]
    reference_unit = (variables or [arg for arg in args if arg.type.unit.symbol] or args)[0].type.unit
    for arg, location in zip(args, locations, strict=True):
        _require_same_dimension(arg, reference_unit, location)
    steps = [reference_unit.step, *(arg.type.unit.step for arg in variables if arg.type.unit != reference_unit)]
    if not (exact_literals and variables):
        steps += [abs(get_amount(arg)) for arg in args if arg.op == "literal"]
    unit = reference_unit._replace(step=reduce(_compute_common_step, steps)) if steps[1:] else reference_unit
    return [convert_to_unit(arg, unit, location) for arg, location in zip(args, locations, strict=True)]


def _derive_result_unit(left: Unit, right: Unit, dimension: units.Dimension, step: Fraction) -> Unit:
    for operand, other_operand in ((left, right), (right, left)):
        if operand.symbol and operand.dimension == dimension and other_operand.dimension == units.NUMBER:
            return operand._replace(step=step)
    return derive_unit(dimension, step)


def build_product(left: Expr, right: Expr, location: Location) -> Expr:
    left_unit, right_unit = left.type.unit, right.type.unit
    unit = _derive_result_unit(
        left_unit,
        right_unit,
        units.multiply_dimensions(left_unit.dimension, right_unit.dimension),
        left_unit.step * right_unit.step,
    )
    for factor, other_factor in ((left, right), (right, left)):
        if factor.op == "literal" and factor.type.low == 1:
            return _replace_unit(other_factor, unit)
    return build_elementwise("*", [left, right], location, unit)


def build_division(left: Expr, right: Expr, location: Location, divisor_location: Location) -> Expr:
    if right.type.low <= 0 <= right.type.high:
        raise SpecError(
            "division-by-zero",
            "the divisor can be zero",
            divisor_location,
            label=f"it spans {right.type.format_range()}",
            help="narrow its range, or divide by max(divisor, ...)",
        )
    left_unit, right_unit = left.type.unit, right.type.unit
    dimension = units.divide_dimensions(left_unit.dimension, right_unit.dimension)
    if right.op == "literal":
        # Division by a literal only changes the step, so it is exact and needs no operation.
        rescaled_dividend = _replace_unit(
            left, _derive_result_unit(left_unit, right_unit, dimension, left_unit.step / abs(get_amount(right)))
        )
        return (
            rescaled_dividend
            if right.type.low > 0
            else build_elementwise("negate", [rescaled_dividend], location, rescaled_dividend.type.unit)
        )
    # With `scale` at least the largest divisor, distinct dividends give distinct quotients.
    scale = 10 ** len(str(max(-right.type.low, right.type.high) - 1))
    scaled_dividend = build_elementwise("*", [left, check_overflow(make_literal(scale), location)], location)
    return build_elementwise(
        "/",
        [scaled_dividend, right],
        location,
        _derive_result_unit(left_unit, right_unit, dimension, left_unit.step / right_unit.step / scale),
    )


def build_reduction(function: str, array: Expr, result_shape: Shape, location: Location) -> Expr:
    named_values = None if function == "sum" else array.type.named_values
    result = Expr("reduce", array.type._replace(shape=result_shape, named_values=named_values), (array,), function)
    low, high = intervals.compute_reduction(result, array.type.interval)
    return check_overflow(result._replace(type=result.type._replace(low=low, high=high)), location)
