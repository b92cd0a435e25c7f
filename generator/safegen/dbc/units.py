"""Maps the free-text units of a DBC file to the units of the spec language."""

from fractions import Fraction

from safegen.dbc.reading import DbcSignalDefinition
from safegen.model.frame_layout import DbcScaling
from safegen.model.readers.field_scaling import ZERO_CELSIUS
from safegen.syntax.units import TEMPERATURE, Dimension, recognize_unit

# In DBC files these denote accelerations and temperatures more often than a mass or a capacitance.
_AMBIGUOUS_UNITS = ("g", "G", "F", "f")


def get_unit_symbol(signal: DbcSignalDefinition) -> str:
    """Return the unit symbol, or "" if the text is imported as a label.

    K is accepted only if the range is that of an absolute temperature, and not of a difference.
    """
    text = signal.scaling.unit
    if text == "K":
        low, high = sorted(map(signal.scaling.to_physical, signal.raw_range))
        return "K" if low >= 0 and high > ZERO_CELSIUS else ""
    unit = None if text in _AMBIGUOUS_UNITS else recognize_unit(text)
    # The generated DBC file shows ddegC as degC, so it would decode such a signal to other numbers.
    return unit.symbol if unit and unit.display_scale == unit.step and unit.symbol.count("/") < 2 else ""


def convert_to_base_units(scaling: DbcScaling) -> tuple[Dimension | str, Fraction, Fraction]:
    """Return a key that is equal for scalings that map each raw value to the same quantity: 0.001 V and 1 mV."""
    if scaling.unit == "K":
        return TEMPERATURE, scaling.factor, scaling.offset - ZERO_CELSIUS
    if unit := recognize_unit(scaling.unit):
        return unit.dimension, scaling.factor * unit.step, scaling.offset * unit.step
    return scaling.unit, scaling.factor, scaling.offset
