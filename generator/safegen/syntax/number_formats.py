"""Decimal marks and thousands separators in numbers: `3,65`, `1.234,5`, `1,234.5`, `1 234`."""

from collections.abc import Iterable, Sequence

from safegen.diagnostics import Location, SpecError
from safegen.syntax.nodes import ScalarNode
from safegen.syntax.patterns import compile_lazily

NUMBER_PATTERN = r"0[xX][0-9a-fA-F]{1,16}|(?:[0-9]{1,30}(?:\.[0-9]{0,30})?|\.[0-9]{1,30})(?:[eE][-+]?[0-9]{1,2})?"
# Alternations compile much faster than character classes with distant code points.
SYMBOL_PATTERN = r"(?:%|‰|℃|(?:°|º|˚|[dD]eg) [cCF]\b|N[·⋅]m|(?:°|º|˚|)[A-Za-zµμ\u03a9\u2126]+)"

_SIGN = r"[-+\u2212\u2013]?"
_SUFFIX = rf"(?:[eE][-+]?[0-9]+)? *(?:{SYMBOL_PATTERN}(?:/{SYMBOL_PATTERN})?)?"
_NUMBER = compile_lazily(rf"{_SIGN} *(?:{NUMBER_PATTERN}|[0-9][0-9.,'’ ]{{0,40}}){_SUFFIX}")
_AMBIGUOUS_NUMBER = compile_lazily(rf"{_SIGN}[1-9][0-9]{{0,2}}([.,])[0-9]{{3}}(?![0-9eE]){_SUFFIX}")
_DECIMAL_NUMBER = compile_lazily(rf"{_SIGN}[0-9]*([.,])[0-9]+{_SUFFIX}")
_GROUPED_NUMBER = compile_lazily(
    rf"({_SIGN}[1-9][0-9]{{0,2}}([.,'’ ])[0-9]{{3}}(?:\2[0-9]{{3}})*)((?!\2)[.,][0-9]+)?({_SUFFIX})"
)
_ENDS_IN_INTEGER = compile_lazily(r"(?<![\w.])[0-9]+$")
_STARTS_WITH_DIGITS = compile_lazily(rf"[0-9]+(?![0-9.xX])(?:[eE][-+]?[0-9]+)? *({SYMBOL_PATTERN})?")


def is_number(cell: str) -> bool:
    """Return True if `cell` is a number in any supported format, with or without a unit."""
    return _NUMBER().fullmatch(cell) is not None


def detect_decimal_marks(cells: Iterable[str], separator: str) -> set[str]:
    """Return the decimal marks of the unambiguous numbers in `cells`, or else the usual mark for `separator`."""
    marks = {
        match[1]
        for cell in cells
        if (match := _DECIMAL_NUMBER().fullmatch(cell)) and not _AMBIGUOUS_NUMBER().fullmatch(cell)
    }
    return marks or {"," if separator == ";" else "."}


def normalize_number(cell: str, marks: set[str]) -> str | None:
    """Return `cell` with a decimal point and no digit grouping, or None if it is ambiguous. Text is unchanged."""
    if cell.isdigit() or cell.lstrip("-+( ")[:1].isalpha():
        return cell
    if ambiguous_match := _AMBIGUOUS_NUMBER().fullmatch(cell):
        return cell.replace(",", ".") if marks == {ambiguous_match[1]} else None
    if _DECIMAL_NUMBER().fullmatch(cell):
        return cell.replace(",", ".")
    if grouped_match := _GROUPED_NUMBER().fullmatch(cell):
        integer_part, group_mark, decimals, unit = grouped_match.groups("")
        return integer_part.replace(group_mark, "") + decimals.replace(",", ".") + unit
    return cell


def make_ambiguous_mark_error(text: str, location: Location, hint: str) -> SpecError:
    mark = "comma" if "," in text else "point"
    message = f"the {mark} in `{text}` may be a decimal mark or a thousands separator"
    return SpecError("decimal-comma", message, location, help=hint)


def reject_ambiguous_commas(
    adjacent_items: Sequence[tuple[ScalarNode, ScalarNode, bool]], *, strict: bool = False
) -> None:
    """Raise an error if a comma between two list items may be a decimal mark.

    `adjacent_items` has the items on both sides of each comma, and True if no space separates them. `[0,10,20]` is
    three numbers, but `[0,5, 10]` and `[2,5 V]` are ambiguous. If `strict`, each comma between two digits is ambiguous.
    """
    strict = strict or not all(is_adjacent for _, _, is_adjacent in adjacent_items)
    for left, right, is_adjacent in adjacent_items:
        integer_match = _ENDS_IN_INTEGER().search(left.text[-40:]) if is_adjacent else None
        fraction_match = _STARTS_WITH_DIGITS().match(right.text) if integer_match else None
        if integer_match and fraction_match and (strict or (fraction_match[1] and int(integer_match[0]))):
            raise SpecError(
                "decimal-comma",
                f"the comma in `{left.text},{right.text}` may be a decimal mark or may separate two values",
                left.location,
                help="write a decimal point and no thousands separator, or a space after the comma",
            )
