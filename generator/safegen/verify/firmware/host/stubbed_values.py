"""Reports the values that came from stubs instead of the firmware or the spec."""

import re
from collections.abc import Iterable
from pathlib import Path

from safegen.verify.outcomes import CheckResult

_GUESSED_MACRO = re.compile(rb"\bSG_GUESSED\(\s*([\w:]+)")


def get_stub_log_directory(scratch_directory: Path) -> Path:
    """Return the directory in which `safegen_made_up` creates one file for each stub that was called."""
    return scratch_directory / "stub-log"


def find_guessed_names(contents: Iterable[bytes]) -> list[str]:
    return sorted({name.decode() for content in contents for name in _GUESSED_MACRO.findall(content)})


def build_stubbed_value_results(
    spec_name: str, scratch_directory: Path, guessed_values: list[str]
) -> list[CheckResult]:
    called_stubs = sorted(
        path.read_text("utf-8", "replace") for path in get_stub_log_directory(scratch_directory).glob("*")
    )
    kinds = (
        ("made-up values", "the firmware used made-up results of these stubs", called_stubs),
        ("guessed values", "the firmware was built with guessed values for", guessed_values),
    )
    return [
        CheckResult(f"{spec_name}/adapter/{title}", "not checked", f"{text}: {', '.join(names)}")
        for title, text, names in kinds
        if names
    ]
