"""Wrong variants of a spec's generated C in one build, with a run-time switch between them (a mutant schema)."""

import re
from collections import defaultdict
from typing import NamedTuple

from safegen.compiler import check_file
from safegen.emit.output import generate_output_files
from support import apply_edits

SWITCH_VARIABLE = "SAFEGEN_TEST_MUTANT"
SWITCH_FUNCTION = f"""\
#include <stdlib.h>
static int get_active_mutant(void) {{
    static int index = -1;
    if (index < 0) {{
        index = atoi(getenv("{SWITCH_VARIABLE}"));
    }}
    return index;
}}
"""
# `split` returns the text between the functions, then a function's head and its body, and so on.
FUNCTION_PATTERN = re.compile(r"^(\w[^;{}=]*?\) \{\n)(.*?)^\}\n", re.MULTILINE | re.DOTALL)


class SchemaMutant(NamedTuple):
    schema: MutantSchema
    number: int


class MutantSchema:
    """The mutants of the spec `base`, or of an overlay of it with the text `overlay`."""

    def __init__(self, base, overlay=""):
        self._base, self._overlay = base, overlay
        self._edits = []
        self._paths = None
        self.original = SchemaMutant(self, 0)

    def add(self, file_suffix, *replacements):
        """Return a mutant with the (old, new) `replacements` in the file that ends in `file_suffix`.

        They must lie inside function bodies. Call this at import time, so that every process builds the same C.
        """
        self._edits.append((file_suffix, replacements))
        return SchemaMutant(self, len(self._edits))

    def write_files(self, tmp_path_factory):
        """Write the spec and its switched C once. Return the spec's path, and the directory for `--generated`."""
        if self._paths is None:
            directory, spec_path = tmp_path_factory.mktemp("mutants"), self._base
            if self._overlay:
                spec_path = directory / "overlay.yaml"
                header = f"safegen: 1\nname: overlay\nextends: {self._base}\n"
                spec_path.write_text(header + self._overlay, encoding="utf-8")
            spec = check_file(spec_path).valid_spec
            files = generate_output_files(spec)
            variants = defaultdict(dict)
            for number, (file_suffix, replacements) in enumerate(self._edits, start=1):
                (name,) = (name for name in files if name.endswith(file_suffix))
                variants[name][number] = apply_edits(files[name].decode(), *replacements)
            (directory / spec.name).mkdir()
            for name, content in files.items():
                switched = merge_variants(content.decode(), variants[name]).encode() if name in variants else content
                (directory / spec.name / name).write_bytes(switched)
            self._paths = spec_path, directory
        return self._paths


def merge_variants(original, variants):
    """Return C that behaves like `variants[number]` if that number is switched on, and otherwise like `original`."""
    parts = FUNCTION_PATTERN.split(original)
    branches = defaultdict(str)
    for number, variant in variants.items():
        for index, (old, new) in enumerate(zip(parts, FUNCTION_PATTERN.split(variant), strict=True)):
            if old != new:
                assert index % 3 == 2, f"mutant {number} has an edit outside a function body"
                branches[index] += f"if (get_active_mutant() == {number}) {{\n{new}}} else "
    for index in range(2, len(parts), 3):
        parts[index] = f"{branches[index]}{{\n{parts[index]}}}\n}}\n"
    return SWITCH_FUNCTION + "".join(parts)
