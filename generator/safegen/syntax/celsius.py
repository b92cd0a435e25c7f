"""Spellings of degrees Celsius in the files of other tools."""

import re

_SPELLINGS = (
    r"(?:°|(?:grad|deg)\.? ?|o)?C",
    # The degree sign or U+2103 in another code page, decoded as Windows-1252.
    "(?:Â°|\ufffd|\\?|ø|¡ã|¡Æ|\ufffd‹)C",
    "¡æ|¡É|\ufffdŽ",
)
_CELSIUS = re.compile("|".join(_SPELLINGS), re.IGNORECASE)


def is_celsius(symbol: str) -> bool:
    """Return True if `symbol` spells degC. Call this only for a temperature, because `C` may also mean coulombs."""
    return _CELSIUS.fullmatch(symbol) is not None
