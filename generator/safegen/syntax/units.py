"""Units as exact fractions of a base unit."""

from fractions import Fraction
from functools import cache
from typing import NamedTuple
lazy from decimal import Context

type Dimension = tuple[int, ...]
_BASES = ("V", "A", "s", "degC", "m", "rev", "N", "kg")


def _make_dimension(**exponents: int) -> Dimension:
    return tuple(exponents.get(base, 0) for base in _BASES)


NUMBER = _make_dimension()
VOLTAGE = _make_dimension(V=1)
CURRENT = _make_dimension(A=1)
TIME = _make_dimension(s=1)
TEMPERATURE = _make_dimension(degC=1)

_ONE, _MILLI, _MICRO, _KILO = Fraction(1), Fraction(1, 1000), Fraction(1, 10**6), Fraction(1000)
_FAMILIES: frozendict[str, tuple[Dimension, dict[str, Fraction]]] = frozendict(
    {
        "a plain number": (NUMBER, {"": _ONE, "%": Fraction(1, 100), "permille": _MILLI}),
        "a voltage": (VOLTAGE, {"V": _ONE, "mV": _MILLI, "uV": _MICRO, "kV": _KILO}),
        "a current": (CURRENT, {"A": _ONE, "mA": _MILLI, "uA": _MICRO, "kA": _KILO}),
        "a time": (TIME, {"s": _ONE, "ms": _MILLI, "us": _MICRO, "min": Fraction(60), "h": Fraction(3600)}),
        "a temperature": (TEMPERATURE, {"degC": _ONE, "ddegC": Fraction(1, 10), "mdegC": _MILLI}),
        "a charge": (_make_dimension(A=1, s=1), {"Ah": Fraction(3600), "mAh": Fraction(18, 5), "As": _ONE}),
        "a power": (_make_dimension(V=1, A=1), {"W": _ONE, "mW": _MILLI, "kW": _KILO}),
        "an energy": (
            _make_dimension(V=1, A=1, s=1),
            {"Wh": Fraction(3600), "mWh": Fraction(18, 5), "kWh": Fraction(3_600_000), "J": _ONE},
        ),
        "a resistance": (
            _make_dimension(V=1, A=-1),
            {"Ohm": _ONE, "mOhm": _MILLI, "kOhm": _KILO, "MOhm": Fraction(10**6)},
        ),
        "a capacitance": (
            _make_dimension(V=-1, A=1, s=1),
            {"F": _ONE, "mF": _MILLI, "uF": _MICRO, "nF": Fraction(1, 10**9)},
        ),
        "a frequency": (_make_dimension(s=-1), {"Hz": _ONE, "kHz": _KILO}),
        "a length": (_make_dimension(m=1), {"m": _ONE, "mm": _MILLI, "km": _KILO}),
        "a speed": (
            _make_dimension(m=1, s=-1),
            {"m/s": _ONE, "km/h": Fraction(5, 18), "mph": Fraction(44_704, 100_000)},
        ),
        "an angle": (_make_dimension(rev=1), {"deg": Fraction(1, 360)}),
        "a rotational speed": (_make_dimension(rev=1, s=-1), {"rpm": Fraction(1, 60)}),
        "a force": (_make_dimension(N=1), {"N": _ONE, "kN": _KILO}),
        "a torque": (_make_dimension(N=1, m=1), {"Nm": _ONE}),
        "a pressure": (
            _make_dimension(N=1, m=-2),
            {"Pa": _ONE, "kPa": _KILO, "bar": Fraction(10**5), "mbar": Fraction(100)},
        ),
        "a mass": (_make_dimension(kg=1), {"kg": _ONE, "g": _MILLI}),
    }
)
SYMBOLS = frozendict(
    {symbol: (dimension, scale) for dimension, scales in _FAMILIES.values() for symbol, scale in scales.items()}
)
ALTERNATIVE_SPELLINGS = frozendict(
    {
        "degC": ("°C", "℃", "ºC", "˚C", "° C", "º C", "˚ C", "deg C", "celsius"),
        "%": ("percent", "pct"),
        "permille": ("‰",),
        "V": ("volt", "volts"),
        "A": ("amp", "amps", "ampere", "amperes"),
        "s": ("sec", "secs", "second", "seconds"),
        "ms": ("msec", "msecs", "millisecond", "milliseconds"),
        "us": ("usec",),
        "min": ("mins", "minute", "minutes"),
        "h": ("hr", "hrs", "hour", "hours"),
        "W": ("watt", "watts"),
        "Ohm": ("ohm", "ohms"),
        "km/h": ("kph", "kmh"),
        "Nm": ("N·m", "N⋅m"),
    }
)
_SPELLINGS = frozendict(
    {spelling: symbol for symbol, spellings in ALTERNATIVE_SPELLINGS.items() for spelling in spellings}
)
_MILLI_OR_MEGA = frozenset(symbol for symbol in SYMBOLS if symbol[:1] in ("m", "M") and symbol[1:] in SYMBOLS)
_LETTERS = str.maketrans({"µ": "u", "μ": "u", "\u03a9": "Ohm", "\u2126": "Ohm"})


class Unit(NamedTuple):
    """The physical value of one count of an integer."""

    dimension: Dimension
    step: Fraction  # in base units
    symbol: str = ""  # as written, without a factor

    def __hash__(self) -> int:
        # Fraction.__hash__ is slow.
        return hash(self.step.as_integer_ratio())

    def format_raw(self, raw: int | Fraction) -> str:
        return self.format_amount(raw * self.step)

    def format_amount(self, amount: Fraction) -> str:
        return f"{format_decimal(amount / self.display_scale)} {self.display_symbol}".rstrip()

    @property
    def display_symbol(self) -> str:
        return "degC" if self.dimension == TEMPERATURE else self.symbol

    @property
    def display_scale(self) -> Fraction:
        """The value of one `display_symbol` in base units."""
        display_unit = find_unit(self.display_symbol)
        return display_unit.step if display_unit else _ONE


@cache
def find_unit(symbol: str) -> Unit | None:
    symbol = symbol.translate(_LETTERS)
    symbol = _SPELLINGS.get(symbol, symbol)
    if symbol in SYMBOLS:
        return Unit(*SYMBOLS[symbol], symbol)
    numerator_symbol, slash, denominator_symbol = symbol.partition("/")
    if (
        slash
        and numerator_symbol
        and denominator_symbol
        and (numerator := find_unit(numerator_symbol))
        and (denominator := find_unit(denominator_symbol))
    ):
        return Unit(
            divide_dimensions(numerator.dimension, denominator.dimension),
            numerator.step / denominator.step,
            f"{numerator.symbol}/{denominator.symbol}",
        )
    return None


def find_units_ignoring_case(symbol: str) -> list[Unit]:
    """Return the units that match `symbol` if letter case is ignored."""
    lowercase_symbol = symbol.translate(_LETTERS).lower()
    return [
        get_unit(known_symbol) for known_symbol in (*SYMBOLS, *_SPELLINGS) if known_symbol.lower() == lowercase_symbol
    ]


@cache
def recognize_unit(symbol: str) -> Unit | None:
    """Return the unit `symbol` in any letter case, or None if it is ambiguous: `mv` is mV, but `MV` may be mega."""
    if matched_unit := find_unit(symbol):
        return matched_unit
    candidates = find_units_ignoring_case(symbol)
    if len(candidates) != 1 or symbol == "nm" or (symbol[:1] == "M" and candidates[0].symbol in _MILLI_OR_MEGA):
        return None
    return candidates[0]


def get_unit(symbol: str) -> Unit:
    matched_unit = find_unit(symbol)
    if matched_unit is None:
        raise KeyError(symbol)
    return matched_unit


@cache
def derive_unit(dimension: Dimension, step: Fraction) -> Unit:
    """Return the unit of an arithmetic result, with the symbol of `dimension` whose scale is nearest to `step`."""
    for family, scales in _FAMILIES.values():
        if family == dimension:
            symbol = min(scales, key=lambda name: max(scales[name] / step, step / scales[name]))
            return Unit(dimension, step, "" if dimension == NUMBER else symbol)
    return Unit(dimension, step, _format_base_units(dimension))


def choose_canonical_unit(amount: Fraction, source_unit: Unit) -> Unit:
    """Return the largest unit that differs from `source_unit` only by a prefix and divides `amount` exactly."""
    prefix, unprefixed_symbol = source_unit.symbol[:1], source_unit.symbol[1:]
    base_symbol = (
        unprefixed_symbol
        if prefix in ("k", "m", "u") and unprefixed_symbol and unprefixed_symbol in SYMBOLS
        else source_unit.symbol
    )
    if source_unit.dimension not in (NUMBER, TEMPERATURE) and base_symbol and amount:
        for prefix in ("k", "", "m", "u"):
            candidate = find_unit(prefix + base_symbol)
            if candidate and candidate.dimension == source_unit.dimension and amount % candidate.step == 0:
                return candidate
    return source_unit


@cache
def multiply_dimensions(left: Dimension, right: Dimension) -> Dimension:
    return tuple(left_exponent + right_exponent for left_exponent, right_exponent in zip(left, right, strict=True))


def divide_dimensions(left: Dimension, right: Dimension) -> Dimension:
    return tuple(left_exponent - right_exponent for left_exponent, right_exponent in zip(left, right, strict=True))


def describe_dimension(dimension: Dimension) -> str:
    names = (name for name, (family, _) in _FAMILIES.items() if family == dimension)
    return next(names, f"a value in {_format_base_units(dimension)}")


def _format_base_units(dimension: Dimension) -> str:
    powers = zip(_BASES, dimension, strict=True)
    return " ".join(base if power == 1 else f"{base}^{power}" for base, power in powers if power)


def format_decimal(number: Fraction | int) -> str:
    """Format `number` as a decimal, rounded to twelve decimal places."""
    if number.denominator == 1:
        return str(number.numerator)
    integer_part, fraction_digits = divmod(round(abs(Fraction(number)) * 10**12), 10**12)
    return ("-" if number < 0 else "") + f"{integer_part}.{fraction_digits:012d}".rstrip("0").rstrip(".")


def format_exact_decimal(number: Fraction) -> str:
    """Format `number` without rounding. It must be a terminating decimal."""
    return f"{Context(prec=200).divide(number.numerator, number.denominator):f}"


COUNT = get_unit("")
MILLISECOND = get_unit("ms")
