"""Extracts the relevant lines from the output of a failed build."""

import re
import subprocess
import tempfile
import textwrap
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

from safegen.bench.library import write_sources
from safegen.bench.toolchain import Compiler
from safegen.verify.firmware.host.units import FirmwareUnit, format_relative_path, parse_prerequisites

_MAX_ERRORS = 8
_MAX_PREPROCESSOR_RUNS = 200
_DIAGNOSTIC_PATH = re.compile(r"^[./][^:\n]*(?=:\d+:)", re.MULTILINE)
_ERROR_DIRECTIVE = re.compile(r"^[\s\d|]*#\s*error\b")  # matches the source excerpt after a diagnostic
_MISSING_HEADER = re.compile(r"fatal error: (?:(.+): No such file or directory|'(.+)' file not found)")
# The message formats of GNU ld, lld and the macOS linker.
_UNDEFINED_SYMBOL = re.compile(
    r"undefined reference to [`'](.+)'|undefined (?:\w+ )?symbol: (.+)|\"_?(.+)\", referenced from"
)
_DUPLICATE_SYMBOL = re.compile(r"multiple definition of [`'](.+?)'|duplicate symbol(?: definition)?:? '?([^'\n]+)")


def find_missing_headers(unit: FirmwareUnit, compiler: Compiler, directory: Path) -> list[str]:
    """Return all headers that `unit` includes but that do not exist. A normal compilation stops at the first."""
    process = _run_preprocessor(unit, compiler, directory, "-M", "-MG")
    if process.stdout:
        return [path for path in dict.fromkeys(parse_prerequisites(process.stdout)) if not (directory / path).is_file()]
    # After an #error, gcc prints no dependency list. Each run then reports one more missing header, and an empty stub
    # of it is created for the next run.
    names: list[str] = []
    with tempfile.TemporaryDirectory(prefix="safegen-") as stub_directory:
        for _ in range(_MAX_PREPROCESSOR_RUNS):
            match = _MISSING_HEADER.search(
                _run_preprocessor(unit, compiler, directory, "-M", "-idirafter", stub_directory).stderr
            )
            if not match or (name := match[1] or match[2]) in names:
                break
            names.append(name)
            if is_contained_path(name):
                write_sources({name: b""}, Path(stub_directory))
    return names


def is_contained_path(header: str) -> bool:
    """Return True if the path `header` cannot leave the directory that it is joined to."""
    return not (Path(header).anchor or ".." in Path(header).parts)


def _run_preprocessor(
    unit: FirmwareUnit, compiler: Compiler, directory: Path, *options: str
) -> subprocess.CompletedProcess[str]:
    return compiler.run_unchecked([*options, *unit.arguments], directory)


def has_error_directive(output: str) -> bool:
    return any(map(_ERROR_DIRECTIVE.search, output.splitlines()))


def rebase_paths(base: Path, output: str, directory: Path) -> str:
    """Rewrite the paths in the compiler's `output`, which are relative to `directory`, as relative to `base`.

    Paths of files inside `directory` stay relative to it.
    """

    def rebase_path(match: re.Match[str]) -> str:
        path = (directory / match[0]).resolve()
        return format_relative_path(path, directory if path.is_relative_to(directory) else base)

    return _DIAGNOSTIC_PATH.sub(rebase_path, output)


def extract_error_lines(output: str) -> list[str]:
    """Return the error lines of `output`. If there are #error directives, only those: they cause the rest."""
    lines = output.splitlines()
    if directive_errors := [
        line for line, source in pairwise([*lines, ""]) if ": error" in line and _ERROR_DIRECTIVE.search(source)
    ]:
        return directive_errors
    return [line for line in lines if ": error" in line or "fatal error" in line or "Error:" in line] or lines[-3:]


def summarize_compile_errors(outputs: dict[str, str], headers: list[str]) -> str:
    """Summarize the compiler errors. `outputs` maps each failed source to the compiler's output."""
    lines_by_source = [
        [line for line in extract_error_lines(text) if not (headers and _MISSING_HEADER.search(line))]
        for text in outputs.values()
    ]
    # The first error of a source often causes its other errors, so first errors are listed first.
    ranked_lines = sorted(
        ((rank, line) for lines in lines_by_source for rank, line in enumerate(lines)), key=lambda pair: pair[0]
    )
    errors = list(dict.fromkeys(line for _, line in ranked_lines))
    lines = [format_name_list("headers that are not in the `include` directories", headers)] if headers else []
    lines += errors[:_MAX_ERRORS]
    if len(errors) > _MAX_ERRORS:
        lines.append(f"and {len(errors) - _MAX_ERRORS} more errors in {', '.join(outputs)}")
    return "\n".join(lines)


def find_undefined_symbols(output: str) -> list[str]:
    return _find_symbols(_UNDEFINED_SYMBOL, output)


def summarize_link_errors(output: str) -> str:
    symbols_by_title = {
        "used, but defined in no source": find_undefined_symbols(output),
        "defined twice": _find_symbols(_DUPLICATE_SYMBOL, output),
    }
    lines = [format_name_list(title, names) for title, names in symbols_by_title.items() if names]
    return "\n".join(lines or output.splitlines()[:_MAX_ERRORS])


def format_name_list(title: str, names: Iterable[str]) -> str:
    sorted_names = sorted(set(names))
    text = f"{title} ({len(sorted_names)}): {', '.join(sorted_names)}"
    return textwrap.fill(text, 116, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)


def _find_symbols(pattern: re.Pattern[str], output: str) -> list[str]:
    return sorted({"".join(groups).strip() for groups in pattern.findall(output)})
