"""Converts the cells of a log to raw values, and counts the missing, rounded and clamped ones."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from operator import sub
from typing import NamedTuple

from safegen.bench.trace import NO_VALUE
from safegen.diagnostics import Location, SpecError
from safegen.model.ir import Type
from safegen.syntax.quantities import match_quantity, require_dimension
from safegen.syntax.units import SYMBOLS, Unit

PLAIN_NUMBER = re.compile(r"[-+]?(?:[0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})(?:[eE][-+]?[0-9]{1,3})?")

MISSING_VALUES = frozenset({"", "-", "--", "nan", "na", "n/a", "#n/a", "#nv", "null", "none"})
_BOOLEANS = frozendict(
    dict.fromkeys(("true", "on", "yes", "high", "wahr", "vrai", "verdadero"), 1)
    | dict.fromkeys(("false", "off", "no", "low", "falsch", "faux", "falso"), 0)
)
# A number such as 0.30000000000000004 counts as exact if it is within the reciprocal of this, in steps, of an integer.
_INVERSE_TOLERANCE = 10**6
# Up to this many steps, the rounding error of a float stays within that tolerance.
_MAX_FLOAT_STEPS = 2**31
_PLAIN_NUMBERS = re.compile(r"[-+.0-9eE\n]*")
# A log in V that is read as mV reaches only a thousandth of the expected magnitude.
_UNIT_MISMATCH_RATIO = 100
_UNLIKELY_UNITS = ("kV", "kA")


class CellError(Exception):
    """An error in a cell. Computing the location is slow, so the handler does it from `row`."""

    def __init__(self, message: str, help: str = "", code: str = "bad-value") -> None:
        super().__init__(message)
        self.help = help
        self.code = code
        self.row = 0  # index within the block


@contextmanager
def locate_errors_in_row(row: int) -> Iterator[None]:
    """Convert a SpecError to a CellError, and set its `row`."""
    try:
        try:
            yield
        except SpecError as error:
            raise CellError(error.diagnostic.message, error.diagnostic.help, error.diagnostic.code) from None
    except CellError as error:
        error.row = row
        raise


def has_only_plain_numbers(lines: str) -> bool:
    """Return True if `lines` has only the characters of numbers. `float` also accepts `nan`, `inf` and `1_000`."""
    return _PLAIN_NUMBERS.fullmatch(lines) is not None


def parse_scaled_floats(cells: Sequence[str | None], factor: float, limit: int) -> list[float] | None:
    """Return `cells` times `factor`, or None unless each is a plain number whose product is within ±`limit`."""
    try:
        if not has_only_plain_numbers("".join(cells)):  # type: ignore[arg-type]
            return None
        numbers = [float(cell) * factor for cell in cells]  # type: ignore[arg-type]
    except TypeError, ValueError:
        return None
    return numbers if -limit < min(numbers) and max(numbers) < limit else None


class UnitMismatch(NamedTuple):
    """Evidence that a column without a unit is not in the unit of its input."""

    reason: str
    symbols: list[str]  # of the plausible units


class _CellValue(NamedTuple):
    raw: int
    is_bare: bool = False  # a number without a unit
    is_rounded: bool = False
    is_clamped: bool = False


class CellReader:
    """Reads the cells of one column. `unit` is the unit in the heading, and applies to cells without a unit."""

    def __init__(self, name: str, type_: Type, unit: Unit | None, nominal: int, *, clamp: bool) -> None:
        self.name = name
        self.type = type_
        self.unit = unit or get_display_unit(type_)
        self.missing_count = self.rounded_count = self.clamped_count = 0
        self._assumes_unit = unit is None and bool(self.unit.symbol)
        self._nominal = nominal
        self._clamp = clamp
        self._scale_numerator, self._scale_denominator = (self.unit.step / type_.unit.step).as_integer_ratio()
        self._bare_count = self._peak_magnitude = 0

    @property
    def has_assumed_unit(self) -> bool:
        return self._assumes_unit and self._bare_count > 0

    def read_cells(self, cells: Sequence[str | None]) -> list[int]:
        """Return the raw value of each cell, or NO_VALUE for a missing value."""
        return self._read_plain_numbers(cells) or self._read_each_cell(cells)

    def _read_plain_numbers(self, cells: Sequence[str | None]) -> list[int] | None:
        """Fast path: return the raw values if all `cells` are plain numbers within the range, and otherwise None."""
        steps = (
            None
            if self.type.boolean
            else parse_scaled_floats(cells, self._scale_numerator / self._scale_denominator, _MAX_FLOAT_STEPS)
        )
        if steps is None:
            return None
        raw_values = list(map(float.__round__, steps))
        rounding_errors = [
            rounding_error
            for rounding_error in map(abs, map(sub, steps, raw_values, strict=True))
            if rounding_error > 1 / _INVERSE_TOLERANCE
        ]
        if rounding_errors and max(rounding_errors) > (tie_threshold := 0.5 - 1 / _INVERSE_TOLERANCE):
            # Near a half step, a float is too imprecise: round from the decimal digits.
            for row in [
                row
                for row, rounding_error in enumerate(map(sub, steps, raw_values, strict=True))
                if abs(rounding_error) > tie_threshold
            ]:
                raw_values[row] = _round_to_step(cells[row], self._scale_numerator, self._scale_denominator)
        low, high = min(raw_values), max(raw_values)
        if low < self.type.low or high > self.type.high:
            return None
        self.rounded_count += len(rounding_errors)
        self._bare_count += len(raw_values)
        self._peak_magnitude = max(self._peak_magnitude, -low, high)
        return raw_values

    def _read_each_cell(self, cells: Sequence[str | None]) -> list[int]:
        raw_values: dict[str | None, int] = {}
        for text, count in Counter(cells).items():
            # tested before missing values, because NONE may be a named value
            if text and (named_raw := self.type.find_raw(text)) is not None:
                raw_values[text] = named_raw
                continue
            if text is None or text.lower() in MISSING_VALUES:
                raw_values[text] = NO_VALUE
                self.missing_count += count * (text is not None)
                continue
            try:
                value = _CellValue(self._parse_boolean(text)) if self.type.boolean else self._parse_number(text)
            except CellError, SpecError:
                with locate_errors_in_row(cells.index(text)):
                    raise
            raw_values[text] = value.raw
            self.rounded_count += count * value.is_rounded
            self.clamped_count += count * value.is_clamped
            self._bare_count += count * value.is_bare
            self._peak_magnitude = max(self._peak_magnitude, abs(value.raw))
        return list(map(raw_values.__getitem__, cells))

    def detect_unit_mismatch(self) -> UnitMismatch | None:
        """Return evidence that the assumed unit is wrong, or None. Call this after the whole column has been read."""
        if not self.has_assumed_unit:
            return None
        type_, assumed_unit = self.type, self.unit
        steps = {symbol: step for symbol, (dimension, step) in SYMBOLS.items() if dimension == assumed_unit.dimension}
        if 2 * self.clamped_count > self._bare_count:
            smaller_symbols = [symbol for symbol, step in steps.items() if step < assumed_unit.step]
            return UnitMismatch(
                f"most of its values lie outside {type_.format_range()}", [*smaller_symbols[:1], assumed_unit.symbol]
            )
        larger_symbols = [symbol for symbol, step in steps.items() if step >= assumed_unit.step * _UNIT_MISMATCH_RATIO]
        larger_symbols = sorted(
            (symbol for symbol in larger_symbols if symbol not in _UNLIKELY_UNITS), key=steps.__getitem__
        )
        if not larger_symbols or self._peak_magnitude * _UNIT_MISMATCH_RATIO > max(-type_.low, type_.high):
            return None
        symbols, peak_text = (
            [symbol for symbol in (larger_symbols[0], assumed_unit.symbol) if symbol],
            f"its values reach only {type_.unit.format_raw(self._peak_magnitude)}",
        )
        if self.rounded_count:
            return UnitMismatch(f"as {assumed_unit.symbol} {peak_text}, and have more decimals than the input", symbols)
        if 0 < self._peak_magnitude * _UNIT_MISMATCH_RATIO < abs(self._nominal):
            return UnitMismatch(
                f"as {assumed_unit.symbol} {peak_text}, where {type_.unit.format_raw(self._nominal)} is nominal",
                symbols,
            )
        return None

    def _parse_boolean(self, text: str) -> int:
        if text.lower() in _BOOLEANS:
            return _BOOLEANS[text.lower()]
        if PLAIN_NUMBER.fullmatch(text) and Decimal(text) in (0, 1):
            return int(Decimal(text))
        raise CellError(
            f"expected true or false for `{self.name}`, found `{text}`", "1 and 0, or on and off, are also accepted"
        )

    def _parse_number(self, text: str) -> _CellValue:
        if is_bare := bool(PLAIN_NUMBER.fullmatch(text)):
            numerator, denominator = _to_step_ratio(text, self._scale_numerator, self._scale_denominator)
        else:
            amount, is_bare = self._parse_amount(text)
            numerator, denominator = (amount / self.type.unit.step).as_integer_ratio()
        raw = _round_half_away(numerator, denominator)
        if self.type.low <= raw <= self.type.high:
            return _CellValue(
                raw, is_bare, is_rounded=abs(raw * denominator - numerator) * _INVERSE_TOLERANCE > denominator
            )
        if not self._clamp:
            value_text = self.type.unit.format_raw(Fraction(numerator, denominator))
            hint = f"are the column's numbers in {self.unit.symbol}? " if self.unit.symbol else ""
            raise CellError(
                f"{value_text} lies outside the range of `{self.name}`, {self.type.format_range()}",
                f"{hint}--clamp saturates such values instead",
                "out-of-range",
            )
        return _CellValue(min(max(raw, self.type.low), self.type.high), is_bare, is_clamped=True)

    def _parse_amount(self, text: str) -> tuple[Fraction, bool]:
        """Return the amount of `text` in base units, and True if `text` has no unit."""
        quantity = match_quantity(text, Location(""))
        if quantity is None:
            names = f" or one of {self.type.named_values}" if self.type.named_values else ""
            raise CellError(f"expected a number{names} for `{self.name}`, found `{text}`")
        if not quantity.unit.symbol:
            return quantity.amount * self.unit.step, True
        require_dimension(quantity, self.type.unit, Location(""))
        return quantity.amount, False


def _to_step_ratio(number: str, scale_numerator: int, scale_denominator: int) -> tuple[int, int]:
    numerator, denominator = Decimal(number).as_integer_ratio()
    return numerator * scale_numerator, denominator * scale_denominator


@lru_cache(maxsize=2048)
def _round_to_step(number: str, scale_numerator: int, scale_denominator: int) -> int:
    return _round_half_away(*_to_step_ratio(number, scale_numerator, scale_denominator))


def _round_half_away(numerator: int, denominator: int) -> int:
    """Round `numerator / denominator` to the nearest integer, with ties away from zero."""
    return (2 * abs(numerator) + denominator) // (2 * denominator) * (-1 if numerator < 0 else 1)


def get_display_unit(type_: Type) -> Unit:
    """Return the unit in which values of `type_` are displayed, and read if the heading has no unit."""
    return Unit(type_.unit.dimension, type_.unit.display_scale, type_.unit.display_symbol)
