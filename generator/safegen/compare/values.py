"""The values under the keys of a spec item, and the differences between two such values."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from difflib import SequenceMatcher
from fractions import Fraction
from itertools import zip_longest
from typing import Literal, NamedTuple

from safegen.model.ir import Type
from safegen.model.physical import PhysicalFormula, make_literal_formula, make_number
from safegen.syntax.units import MILLISECOND


class ComparableValue(NamedTuple):
    identity: Hashable  # equal for semantically equal values
    text: str
    formula: PhysicalFormula | None = None  # of a number or an expression
    parts: tuple[ComparableValue, ...] = ()
    # cells: each part has a fixed index; steps: an ordered sequence; bag: a multiset.
    layout: Literal["", "cells", "steps", "bag"] = ""
    label: str = ""  # of a part, such as `at 10 rpm`


class ValueDifference(NamedTuple):
    label: str
    old: ComparableValue | None
    new: ComparableValue | None


def build_formula_value(formula: PhysicalFormula) -> ComparableValue:
    return ComparableValue(formula.identity, formula.to_text(), formula)


def build_raw_value(raw: int, type_: Type) -> ComparableValue:
    return build_formula_value(make_literal_formula(raw, type_))


def build_time_value(time_ms: int | Fraction) -> ComparableValue:
    return build_formula_value(make_number(Fraction(time_ms, 1000), MILLISECOND))


def build_text_value(text: str) -> ComparableValue:
    """Return `text` with normalized white space, as YAML can fold lines in several ways."""
    normalized_text = " ".join(text.split())
    return ComparableValue(normalized_text, normalized_text)


def build_name_set(texts: Iterable[str]) -> ComparableValue:
    unique_names = frozenset(build_text_value(text).text for text in texts)
    return ComparableValue(unique_names, ", ".join(sorted(unique_names)))


def concatenate_values(*pieces: str | ComparableValue) -> ComparableValue:
    values = [ComparableValue(piece, piece) if isinstance(piece, str) else piece for piece in pieces]
    return ComparableValue(tuple(value.identity for value in values), "".join(value.text for value in values))


def build_collection(parts: Iterable[ComparableValue], layout: Literal["cells", "steps", "bag"]) -> ComparableValue:
    parts = tuple(parts)
    identities = tuple(part.identity for part in parts)
    text = (", " if layout == "cells" else "; ").join(part.text for part in parts)
    return ComparableValue(
        frozenset(Counter(identities).items()) if layout == "bag" else identities, text, None, parts, layout
    )


def iterate_differences(old: ComparableValue | None, new: ComparableValue | None) -> Iterator[ValueDifference]:
    """Yield the differences between `old` and `new`, each narrowed to the smallest part that can be paired."""
    if old and new and old.identity == new.identity:
        return
    pairs = _align_parts(old, new) if old and new and old.layout and old.layout == new.layout else None
    part_differences = [difference for pair in pairs or () for difference in iterate_differences(*pair)]
    labelled_value = new or old
    yield from part_differences or [ValueDifference(labelled_value.label if labelled_value else "", old, new)]


def _align_parts(
    old: ComparableValue, new: ComparableValue
) -> list[tuple[ComparableValue | None, ComparableValue | None]] | None:
    if old.layout == "bag":
        removed_parts, added_parts = _subtract_multiset(old.parts, new.parts), _subtract_multiset(new.parts, old.parts)
        if len(removed_parts) == len(added_parts):
            return list(zip(removed_parts, added_parts, strict=True))
        return [*((part, None) for part in removed_parts), *((None, part) for part in added_parts)]
    if old.layout == "cells":
        return list(zip(old.parts, new.parts, strict=True)) if len(old.parts) == len(new.parts) else None
    matcher = SequenceMatcher(None, [part.identity for part in old.parts], [part.identity for part in new.parts])
    return [
        pair
        for _, old_start, old_end, new_start, new_end in matcher.get_opcodes()
        for pair in zip_longest(old.parts[old_start:old_end], new.parts[new_start:new_end])
    ]


def _subtract_multiset(
    parts: Iterable[ComparableValue], subtracted_parts: Iterable[ComparableValue]
) -> list[ComparableValue]:
    remaining_counts = Counter(subtracted_part.identity for subtracted_part in subtracted_parts)
    remaining_parts = []
    for part in parts:
        remaining_counts[part.identity] -= 1
        if remaining_counts[part.identity] < 0:
            remaining_parts.append(part)
    return remaining_parts
