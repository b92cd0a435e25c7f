"""Paths and helper functions that many tests share."""

import json
import os
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parent.parent
SPECS = ROOT / "specs"
HEATER = ROOT / "tests" / "specs" / "heater.yaml"
PACK = ROOT / "tests" / "specs" / "pack.yaml"
CASES = ROOT / "tests" / "systems" / "cases"
CORRECT_DESIGNS = {path.stem: path for kind in ("right", "patterns") for path in sorted((CASES / kind).glob("*.yaml"))}
SHIPPED_SPECS = sorted(SPECS.glob("*.yaml"))
WARNING_FLAGS = ["-std=c99", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Wpedantic", "-Werror"]
# A PATH that includes the tools of this virtual environment.
TOOL_PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


class CommandResult(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def apply_edits(text, *replacements):
    """Apply (old, new) `replacements`. Each old text must occur, so that no test passes without its edit."""
    for old, new in replacements:
        assert old in text, f"{old!r} is not in the text"
        text = text.replace(old, new, 1)
    return text


def edit_file(path, *replacements):
    path.write_text(apply_edits(path.read_text(encoding="utf-8"), *replacements), encoding="utf-8")
