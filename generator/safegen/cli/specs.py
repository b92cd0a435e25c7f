"""The SPEC arguments that most commands share."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from safegen.compiler import CompilationResult, check_file
from safegen.diagnostics import Diagnostic, ToolError
from safegen.report.diagnostics import collect_diagnostics, format_diagnostic, format_diagnostic_counts
from safegen.report.progress import ProgressDisplay
from safegen.report.terminal import format_count
lazy from safegen.discovery import SpecIndex


def add_specs_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("specs", nargs="*", type=Path, metavar="SPEC", help="default: specs/*.yaml")


def add_output_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("generated"), metavar="DIR", help="default: generated"
    )


def add_verbose_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-v", "--verbose", action="store_true", help="list the items that are otherwise only counted")


def resolve_spec_paths(spec_arguments: Sequence[Path]) -> list[Path]:
    paths = (
        list({path.resolve(): path for pattern in spec_arguments for path in _expand_glob(pattern)}.values())
        or _find_default_specs()
    )
    if not paths:
        raise ToolError("no SPEC is given, and there is no specs/*.yaml; `safegen init` writes one")
    return paths


def _expand_glob(pattern: Path) -> list[Path]:
    """Expand the glob `pattern`, because Windows shells do not."""
    if "*" not in pattern.name or pattern.exists():
        return [pattern]
    return sorted(path for path in pattern.parent.glob("*") if path.match(pattern.name)) or [pattern]


def _find_default_specs() -> list[Path]:
    """Return specs/*.yaml, without the fragments and unnamed bases that other specs there extend."""
    paths = sorted(Path("specs").glob("*.yaml"))
    fragment_paths = SpecIndex(paths).find_fragment_paths() if len(paths) > 1 else set()
    return [path for path in paths if path.resolve() not in fragment_paths]


def check_specs(spec_arguments: Sequence[Path]) -> list[CompilationResult]:
    return report_duplicate_names(check_files(resolve_spec_paths(spec_arguments)))


def check_files(paths: Sequence[Path]) -> list[CompilationResult]:
    compilations = []
    with ProgressDisplay() as progress:
        for path in paths:
            progress.show_activity(f"checking {path}")
            compilations.append(check_file(path))
    return compilations


def report_duplicate_names(compilations: list[CompilationResult]) -> list[CompilationResult]:
    """Add an error to each spec whose name is already used, because both would have the same output directory."""
    paths_by_name: dict[str, Path] = {}
    for compilation in compilations:
        if (
            compilation.is_valid
            and (first_path := paths_by_name.setdefault(compilation.valid_spec.name.lower(), compilation.path))
            != compilation.path
        ):
            spec = compilation.valid_spec
            message = f"{first_path} and {compilation.path} are both named `{spec.name}`"
            compilation.diagnostics.append(
                Diagnostic("duplicate-name", message, spec.key_locations.get_location("name"))
            )
    return compilations


def print_diagnostics(compilations: Sequence[CompilationResult], *, verbose: bool = True) -> bool:
    """Return True if no spec has errors. Unless `verbose` is set, waived diagnostics and notes are only counted."""
    if verbose:
        for diagnostic in collect_diagnostics(compilations):
            print(format_diagnostic(diagnostic))
    else:
        print_open_diagnostics(compilations)
    for compilation in compilations:
        hidden_counts = "" if verbose else _format_hidden_counts(compilation)
        print(f"{compilation.path}: {format_diagnostic_counts(compilation.diagnostics)}{hidden_counts}")
    return all(compilation.is_valid for compilation in compilations)


def print_open_diagnostics(compilations: Sequence[CompilationResult]) -> None:
    for diagnostic in filter(_is_open, collect_diagnostics(compilations)):
        print(format_diagnostic(diagnostic))


def _is_open(diagnostic: Diagnostic) -> bool:
    return diagnostic.waiver is None and diagnostic.severity != "note"


def _format_hidden_counts(compilation: CompilationResult) -> str:
    note_count = sum(item.waiver is None and item.severity == "note" for item in compilation.diagnostics)
    hint = "" if all(map(_is_open, compilation.diagnostics)) else "; --verbose shows all"
    return f", {format_count(note_count, 'note')}" * bool(note_count) + hint
