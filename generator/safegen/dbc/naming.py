"""Converts the names and texts of a DBC file into identifiers that are valid in a spec and in C."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from itertools import chain, count

from safegen.emit.name_collisions import is_reserved_in_c
from safegen.model.readers.scope import MAX_NAME_LENGTH
from safegen.syntax.expressions import KEYWORDS

# Leaves room for a numeric suffix and `_raw`.
_MAX_STEM_LENGTH = MAX_NAME_LENGTH - 10


class NameAllocator:
    """Allocates unique names. Uniqueness ignores case, because macro names are upper case."""

    def __init__(self, reserved_names: Iterable[str] = ()) -> None:
        self._reserved_names = {name.upper() for name in reserved_names}

    def allocate_name(
        self, text: str, fallback: str, list_spellings: Callable[[str], list[str]] = lambda name: [name]
    ) -> str:
        """Return a unique identifier for `text`. `list_spellings` returns the C names that an identifier occupies."""
        letters = "".join(part for part in unicodedata.normalize("NFKD", text) if not unicodedata.combining(part))
        stem = re.sub(r"[^A-Za-z0-9]+", "_", letters).strip("_")
        if not stem[:1].isalpha() or stem.lower() in KEYWORDS or any(map(is_reserved_in_c, list_spellings(stem))):
            stem = f"{fallback}_{stem}"
        stem = stem[:_MAX_STEM_LENGTH].rstrip("_")
        for name in chain([stem], (f"{stem}_{number}" for number in count(2))):
            if self._reserved_names.isdisjoint(
                required_names := [spelling.upper() for spelling in list_spellings(name)]
            ):
                break
        self._reserved_names.update(required_names)
        return name
