import argparse
import os
from collections.abc import Iterator, Sequence
from fnmatch import fnmatch
from pathlib import Path
lazy import json
lazy import subprocess

from safegen.cli.specs import add_specs_argument, check_files, print_diagnostics, resolve_spec_paths
from safegen.compiler import CompilationResult
from safegen.diagnostics import Diagnostic, Location, ToolError
from safegen.report.diagnostics import build_check_json, collect_diagnostics
from safegen.syntax.extends import is_bundled
lazy from safegen.discovery import SpecIndex
lazy from safegen.report.sarif import build_sarif_log, relocate_bundled_diagnostics


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_specs_argument(parser)
    parser.add_argument("--format", choices=("text", "json", "sarif"), default="text")
    parser.add_argument("--strict", action="store_true", help="fail on warnings too, unless they are waived")
    parser.add_argument(
        "--changed",
        action="store_true",
        help="for hooks: take the arguments as changed files, and check the specs in git that they affect",
    )
    parser.add_argument(
        "--exclude", action="append", default=[], metavar="GLOB", help="exclude these specs; may be repeated"
    )


def execute(args: argparse.Namespace) -> bool:
    paths = _find_affected_specs(args.specs) if args.changed else resolve_spec_paths(args.specs)
    included_paths = [path for path in paths if not any(fnmatch(path.as_posix(), pattern) for pattern in args.exclude)]
    if not included_paths and not args.changed:
        raise ToolError("--exclude leaves no spec to check")
    compilations = check_files(included_paths)
    if args.changed and compilations:
        compilations = _report_untracked_files(compilations)
    if args.format != "text":
        _print_document(compilations, args.format)
    elif compilations:
        print_diagnostics(compilations)
    else:
        print("no spec is affected")
    failing_severities = ("error", "warning") if args.strict else ("error",)
    return not any(
        item.severity in failing_severities and item.waiver is None for item in collect_diagnostics(compilations)
    )


def _print_document(compilations: Sequence[CompilationResult], output_format: str) -> None:
    if output_format == "sarif":
        print(json.dumps(build_sarif_log(relocate_bundled_diagnostics(compilations)), indent=2))
    else:
        print(json.dumps(build_check_json(compilations), indent=2))


def _find_affected_specs(changed_paths: Sequence[Path]) -> list[Path]:
    tracked_paths = _list_tracked_files(":(top,icase)*.yaml", ":(top,icase)*.yml")
    files = {
        path.resolve(): path for path in (*changed_paths, *tracked_paths) if path.suffix.lower() in (".yaml", ".yml")
    }
    return sorted(SpecIndex(files.values()).find_affected_specs(changed_paths))


def _report_untracked_files(compilations: list[CompilationResult]) -> list[CompilationResult]:
    """Add an error for each untracked file that a tracked spec reads, because the spec would fail in other clones."""
    tracked_paths = {path.resolve() for path in _list_tracked_files("--recurse-submodules", ":(top)")}
    repository_root = Path(_run_git("rev-parse", "--show-toplevel").rstrip("\n")).resolve()

    def check_dependencies(compilation: CompilationResult) -> Iterator[Diagnostic]:
        for file in compilation.spec.files if compilation.spec and compilation.path.resolve() in tracked_paths else ():
            if (
                file.resolve().is_relative_to(repository_root)
                and file.resolve() not in tracked_paths
                and not is_bundled(Location(str(file)))
            ):
                message = f"this spec reads {os.path.relpath(file)}, which is not in git"
                yield Diagnostic("missing-file", message, Location(str(compilation.path)), help="`git add` it")

    return [
        compilation._replace(diagnostics=[*compilation.diagnostics, *check_dependencies(compilation)])
        for compilation in compilations
    ]


def _list_tracked_files(*arguments: str) -> list[Path]:
    """Return the output of `git ls-files`. A pathspec with `top` is relative to the repository root."""
    return [Path(name) for name in _run_git("ls-files", "-z", *arguments).split("\0") if name]


def _run_git(*arguments: str) -> str:
    process = subprocess.run(["git", *arguments], capture_output=True, check=False)
    if process.returncode:
        raise ToolError(f"--changed cannot list the specs with git: {process.stderr.decode(errors='replace').strip()}")
    return os.fsdecode(process.stdout)
