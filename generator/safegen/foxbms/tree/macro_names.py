"""Reports macros whose value differs from the number in their name."""

import re
from collections.abc import Collection, Iterable
from fractions import Fraction

from safegen.foxbms.tree.constant_expressions import ConstantEvaluationError
from safegen.foxbms.tree.preprocessor import MacroDefinition
from safegen.foxbms.tree.translation_unit import ConfigurationUnit
from safegen.syntax.units import SYMBOLS, format_decimal

_ORDINALS = ("FIRST", "SECOND", "THIRD", "FOURTH", "FIFTH", "SIXTH", "SEVENTH", "EIGHTH", "NINTH", "TENTH")
_EVENT_COUNT = re.compile(rf"(?:EVENTS?_(\d+)|_(\d+|{'|'.join(_ORDINALS)})_EVENTS?)$")
_QUANTITY = re.compile(r"_(\d+)_?([A-Za-z]*)$")
# The units in which the firmware stores its values.
_STORAGE_UNITS = frozendict({SYMBOLS[symbol][0]: SYMBOLS[symbol][1] for symbol in ("ms", "mV", "mA", "mAh", "ddegC")})
_UNITS = frozendict(
    {
        symbol.upper(): (kind, size)
        for symbol, (kind, size) in SYMBOLS.items()
        if kind in _STORAGE_UNITS and symbol != "min"
    }
)
# The firmware's task cycles. As a suffix they name a unit, as in BS_RELAXATION_PERIOD_10ms.
_CYCLE_SUFFIXES = ("_1ms", "_10ms", "_100ms")


def _parse_name(name: str, thresholds: Collection[str], delays: Collection[str]) -> tuple[str, list[Fraction]] | None:
    """Return a description of the number in the macro name `name`, and the values that are consistent with it."""
    counts_events = name in thresholds or name.startswith(("DIAG_SEN_", "DIAG_ERROR_"))
    is_delay = name in delays or name.startswith("DIAG_DELAY_")
    quantity = _QUANTITY.search(name)
    if events := _EVENT_COUNT.search(name) or (counts_events and quantity and not quantity[2] and quantity):
        count_text = events[1] or events[2]
        count = Fraction(_ORDINALS.index(count_text) + 1 if count_text in _ORDINALS else count_text)
        return f"{count} events, which is a threshold of {count - 1}", [count - 1] + [count] * (not counts_events)
    if not quantity or (name.endswith(_CYCLE_SUFFIXES) and not is_delay):
        return None
    number, symbol = Fraction(quantity[1]), quantity[2] or ("ms" if is_delay else "")
    if symbol.upper() not in _UNITS:
        return None
    kind, size = _UNITS[symbol.upper()]
    return f"{number} {symbol}", [number * size / _STORAGE_UNITS[kind]] + [number] * (not is_delay)


def check_macro_names(
    unit: ConfigurationUnit,
    macros: Iterable[MacroDefinition],
    thresholds: Collection[str] = (),
    delays: Collection[str] = (),
) -> None:
    """`thresholds` and `delays` name the macros that the diagnosis table uses as a threshold or as a delay."""
    for macro in macros:
        if not (parsed_name := _parse_name(macro.name, thresholds, delays)):
            continue
        try:
            value = unit.evaluate_macro(macro).exact_value
        except ConstantEvaluationError:
            continue
        if value not in parsed_name[1]:
            message = f"`{macro.name}` is {format_decimal(value)}, but its name says {parsed_name[0]}"
            unit.sources.report_diagnostic(
                "misnamed-macro", message, macro.location, "the compiler uses the value, not the name"
            )
