"""Every diagnostic code, with its explanation and an example. The text is in the TOML files of this directory.

`check` imports this module only for SARIF. An example is a diff: with its `-` lines it produces the diagnostic, and
with its `+` lines it produces none. The tests run both.
"""

import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

_CATALOG_DIRECTORY = Path(__file__).parent
_HEADER = "safegen: 1\nname: example\n"
EXAMPLE_FILE = "spec.yaml"
# The valid specs that examples extend.
BASES = frozendict(
    {name: (_CATALOG_DIRECTORY / name).read_text(encoding="utf-8") for name in ("oven.yaml", "pack.yaml")}
)


class CatalogEntry(NamedTuple):
    code: str
    family: str
    title: str
    explanation: str
    example: str
    severity: str = "error"
    subject: str = ""  # the subject of a waiver; if empty, the diagnostic cannot be waived
    files: Mapping[str, str] = frozendict()  # further files that the example reads
    commands: tuple[str, ...] = (f"check {EXAMPLE_FILE}",)  # the last command reports the diagnostic
    edits: str = ""  # the example is a diff of this file, which the first command generates from `pack.yaml`

    @property
    def bases(self) -> dict[str, str]:
        return {name: text for name, text in BASES.items() if f"extends: {name}" in self.render_spec()}

    @property
    def usage(self) -> str:
        """A sentence that lists the example's commands; empty if the only command is `check`."""
        if self.commands == CatalogEntry._field_defaults["commands"]:
            return ""
        steps = ", then ".join(f"`safegen {command}`" for command in self.commands)
        return f"The example runs {steps}" + (f", with `{self.edits}` edited in between." if self.edits else ".")

    def render_example(self, *, corrected: bool = False) -> str:
        omitted_prefix = "-" if corrected else "+"
        return "".join(f"{line[2:]}\n" for line in self.example.splitlines() if not line.startswith(omitted_prefix))

    def render_spec(self, *, corrected: bool = False) -> str:
        body = "extends: pack.yaml\n" if self.edits else self.render_example(corrected=corrected)
        return body if re.search("^. safegen:", self.example, re.MULTILINE) else _HEADER + body


def _load_entries() -> Iterator[CatalogEntry]:
    for path in sorted(_CATALOG_DIRECTORY.glob("*.toml")):
        entries = tomllib.loads(path.read_text(encoding="utf-8"))
        family = entries.pop("family")
        for code, entry in entries.items():
            rule = CatalogEntry(code, family, **entry)
            yield rule._replace(explanation=" ".join(rule.explanation.split()), commands=tuple(rule.commands))


CATALOG: Mapping[str, CatalogEntry] = frozendict({rule.code: rule for rule in _load_entries()})
