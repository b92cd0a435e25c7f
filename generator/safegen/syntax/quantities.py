"""Parses numbers with units into exact fractions."""

import re
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from safegen.diagnostics import Location, SpecError, format_suggestion
from safegen.syntax.number_formats import NUMBER_PATTERN, SYMBOL_PATTERN, make_ambiguous_mark_error, normalize_number
from safegen.syntax.units import (
    COUNT,
    SYMBOLS,
    TEMPERATURE,
    Unit,
    describe_dimension,
    find_unit,
    find_units_ignoring_case,
    recognize_unit,
)

UNIT_SUFFIX = re.compile(rf" *({SYMBOL_PATTERN})(?!\w)(?:/({SYMBOL_PATTERN})(?!\w))?")

_ASCII_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2010": "-", "\u2011": "-", "\u2012": "-"})
_SIGNED_NUMBER = re.compile(rf"([-+]?) *({NUMBER_PATTERN})")
_FORMATTED_NUMBER_PREFIX = re.compile(r"[-+]?[0-9]*(?:,|\W[0-9]{3})")


class Quantity(NamedTuple):
    amount: Fraction  # in base units
    unit: Unit  # as written

    def __str__(self) -> str:
        return self.unit.format_amount(self.amount)


def normalize_minus_signs(text: str) -> str:
    return text if text.isascii() else text.translate(_ASCII_SIGNS)


def parse_amount(digits: str, unit: Unit) -> Fraction:
    """Return the number `digits` of `unit`, converted to base units."""
    number = int(digits) if digits.isdecimal() else int(digits, 16) if digits[:2] in ("0x", "0X") else Decimal(digits)
    numerator, denominator = number.as_integer_ratio()
    return Fraction(numerator * unit.step.numerator, denominator * unit.step.denominator)


def parse_unit(symbol: str, location: Location) -> Unit:
    if unit := recognize_unit(symbol):
        return unit
    if case_variants := find_units_ignoring_case(symbol):
        suggestions = " or ".join(f"`{unit.symbol}`" for unit in case_variants)
        message = f"letter case decides what `{symbol}` means: m is milli, M is mega and n is nano"
        raise SpecError("unknown-unit", message, location, help=f"did you mean {suggestions}?")
    if symbol.lstrip("°º˚ ").removeprefix("deg").strip() in ("C", "K", "F"):
        hint = "write temperatures and their differences in degC"
    else:
        hint = format_suggestion(symbol, SYMBOLS)
    raise SpecError("unknown-unit", f"`{symbol}` is not a unit", location, help=hint)


def normalize_decimal_mark(text: str, location: Location) -> str:
    """Return `text` with a decimal point. `3,65 V` is accepted; the ambiguous `3,650 mV` raises an error."""
    normalized_text = normalize_number(text, {"."})
    if normalized_text is None:
        raise make_ambiguous_mark_error(text, location, "write a decimal point, and no thousands separator")
    return normalized_text


def _split_quantity(text: str) -> tuple[str, str, str] | None:
    number = _SIGNED_NUMBER.match(text)
    if not number or (number.end() < len(text) and not UNIT_SUFFIX.fullmatch(text, number.end())):
        return None
    return number[1], number[2], text[number.end() :].lstrip()


def match_quantity(text: str, location: Location) -> Quantity | None:
    """Return the quantity in `text`, or None if `text` is not a single number with an optional unit."""
    if text[:1].isalpha():
        return None
    text = normalize_minus_signs(text.strip())
    parts = _split_quantity(text)
    if not parts and _FORMATTED_NUMBER_PREFIX.match(text):
        parts = _split_quantity(normalize_decimal_mark(text, location))
    if not parts:
        return None
    sign, digits, symbol = parts
    if "/" in symbol and not recognize_unit(symbol) and not find_unit(symbol.partition("/")[2]):
        return None  # a division by a name, as in `5 V/gain`
    unit = parse_unit(symbol, location) if symbol else COUNT
    amount = parse_amount(digits, unit)
    return Quantity(-amount if sign == "-" else amount, unit)


def parse_quantity(text: str, location: Location) -> Quantity:
    quantity = match_quantity(text, location)
    if quantity is None:
        raise SpecError("bad-value", f"expected a number with its unit, found `{text}`", location)
    return quantity


def require_dimension(quantity: Quantity, unit: Unit, location: Location) -> None:
    if unit.symbol and not quantity.unit.symbol:
        if quantity.amount == 0 and unit.dimension != TEMPERATURE:
            return
        raise SpecError(
            "missing-unit",
            f"`{quantity}` has no unit",
            location,
            label=f"expected {describe_dimension(unit.dimension)}",
            help=f"did you mean `{quantity} {unit.display_symbol}`?",
        )
    if quantity.unit.dimension != unit.dimension:
        raise SpecError(
            "dimension",
            f"expected {describe_dimension(unit.dimension)}, "
            f"but `{quantity}` is {describe_dimension(quantity.unit.dimension)}",
            location,
        )


def to_raw(quantity: Quantity, unit: Unit, location: Location) -> int:
    """Return `quantity` as a count of `unit` steps. Raise an error unless the count is an exact integer."""
    require_dimension(quantity, unit, location)
    return to_exact_steps(quantity.amount, unit, location)


def to_exact_steps(amount: Fraction, unit: Unit, location: Location) -> int:
    steps, remainder = divmod(amount.numerator * unit.step.denominator, amount.denominator * unit.step.numerator)
    if remainder:
        raise SpecError(
            "inexact-value",
            f"{unit.format_amount(amount)} is not a whole number of steps of {unit.format_raw(1)}",
            location,
            help=f"the nearest values are {unit.format_raw(steps)} and {unit.format_raw(steps + 1)}",
        )
    return steps
