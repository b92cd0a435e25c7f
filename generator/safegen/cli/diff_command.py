import argparse
import json
import os
import re
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from safegen.compare.comparison import compare_specs
from safegen.compare.revisions import GitRevision, find_commit, find_merge_base
from safegen.compiler import CompilationResult, check_file
from safegen.diagnostics import Diagnostic, ToolError
from safegen.model.readers.build import read_spec
from safegen.report.diagnostics import format_diagnostic
from safegen.report.diff import build_diff_json, format_diff_markdown, format_diff_text
from safegen.report.progress import ProgressDisplay

_USAGE = """%(prog)s OLD NEW              each a file, or REV:PATH
       %(prog)s REV [SPEC...]        a git revision against the working tree
       %(prog)s REV REV [SPEC...]    also REV..REV and REV...REV; SPEC defaults to specs/*.yaml"""
_RANGE = re.compile(r"([^.:][^:]*?)(\.\.\.?)([^./\\:][^:]*|)")


class _SpecVersion(NamedTuple):
    label: str
    path: Path | None  # None if the spec does not exist on this side
    revision: GitRevision | None = None


class _CompiledVersion(NamedTuple):
    version: _SpecVersion
    compilation: CompilationResult | None

    @property
    def name(self) -> str:
        return self.compilation.spec.name if self.compilation and self.compilation.spec else ""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = _USAGE
    parser.add_argument("versions", nargs="+", metavar="OLD NEW", help="files or git revisions")
    parser.add_argument("--format", choices=("text", "markdown", "json"), default="text")


def execute(args: argparse.Namespace) -> bool:
    with tempfile.TemporaryDirectory(prefix="safegen-") as temporary_directory:
        pairs = _resolve_version_pairs(args.versions, Path(temporary_directory))
        sides = [
            (_CompiledVersion(old, _compile_version(old)), _CompiledVersion(new, _compile_version(new)))
            for old, new in pairs
        ]
    if any(side.version.path and side.compilation is None for pair in sides for side in pair):
        return False
    with ProgressDisplay("comparing"):
        comparisons = [
            compare_specs(old.compilation, new.compilation, old.version.label, new.version.label)
            for old, new in _follow_renames(sides)
        ]
    if args.format == "json":
        print(json.dumps(build_diff_json(comparisons), indent=2))
    else:
        print("\n\n".join(map(format_diff_markdown if args.format == "markdown" else format_diff_text, comparisons)))
    return not any(comparison.error_count for comparison in comparisons)


def _follow_renames(
    pairs: list[tuple[_CompiledVersion, _CompiledVersion]],
) -> list[tuple[_CompiledVersion, _CompiledVersion]]:
    """Pair a removed spec with an added spec of the same name, as two versions of one spec."""
    removed_by_name = {old.name: old for old, new in pairs if not new.name}
    added_names = {new.name for old, new in pairs if not old.name}
    return [
        (old if old.name else removed_by_name.get(new.name, old), new)
        for old, new in pairs
        if new.name or old.name not in added_names
    ]


def _compile_version(version: _SpecVersion) -> CompilationResult | None:
    """Compile `version`, even if it violates rules.

    Return None if it does not exist, or cannot be read completely: its unread items would appear as differences.
    """
    if version.path is None:
        return None
    with ProgressDisplay(f"checking {version.label}"):
        compilation = check_file(version.path)
    read_diagnostics: list[Diagnostic] = []
    if not compilation.is_valid:
        read_spec(version.path, read_diagnostics)
    if not any(item.is_blocking for item in read_diagnostics):
        return compilation
    text = "\n".join(format_diagnostic(item) for item in dict.fromkeys(read_diagnostics) if item.is_blocking)
    if version.revision:
        text = text.replace(f"{version.revision.directory}{os.sep}", f"{version.revision.name}:")
    print(f"{text}\n{version.label} cannot be read whole, so nothing is compared", file=sys.stderr)
    return None


def _resolve_version_pairs(arguments: list[str], temporary_directory: Path) -> list[tuple[_SpecVersion, _SpecVersion]]:
    first, *rest = arguments
    if _is_file(first) or (":" in first and not find_commit(first)):
        if len(rest) != 1:
            raise ToolError(f"`{first}` is one version of a spec; give exactly one more, as a file or as REV:PATH")
        return [
            (
                _resolve_version(first, temporary_directory / "old"),
                _resolve_version(rest[0], temporary_directory / "new"),
            )
        ]
    if range_match := _RANGE.fullmatch(first):
        end_revision = range_match[3] or "HEAD"
        old = _require_revision(
            range_match[1],
            temporary_directory / "old",
            find_merge_base(range_match[1], end_revision) if range_match[2] == "..." else find_commit(range_match[1]),
        )
        return _pair_specs(
            old, _require_revision(end_revision, temporary_directory / "new", find_commit(end_revision)), rest
        )
    old = _require_revision(first, temporary_directory / "old", find_commit(first))
    if rest and not _is_file(rest[0]) and (commit := find_commit(rest[0])):
        return _pair_specs(old, GitRevision(rest[0], commit, temporary_directory / "new"), rest[1:])
    return _pair_specs(old, None, rest)


def _is_file(argument: str) -> bool:
    return os.path.isfile(argument)  # noqa: PTH113 - Path.is_file raises on a name that is too long


def _require_revision(name: str, temporary_directory: Path, commit: str | None) -> GitRevision:
    if commit is None:
        raise ToolError(
            f"`{name}` is neither a file nor a revision of a git repository that contains the current directory"
        )
    return GitRevision(name, commit, temporary_directory)


def _resolve_version(argument: str, temporary_directory: Path) -> _SpecVersion:
    name, colon, path = argument.partition(":")
    if _is_file(argument) or not colon or Path(argument).drive:
        return _SpecVersion(argument, Path(argument))
    revision = _require_revision(name, temporary_directory, find_commit(name))
    # Resolve `path` from the repository root, as git does, and otherwise from the current directory.
    repository_path = path if path in revision.files else revision.get_repository_path(Path(path))
    if repository_path not in revision.files:
        raise ToolError(f"there is no {path} at the revision {name}")
    return _SpecVersion(argument, revision.extract_spec(repository_path), revision)


def _pair_specs(
    old: GitRevision, new: GitRevision | None, spec_names: list[str]
) -> list[tuple[_SpecVersion, _SpecVersion]]:
    directory = Path("specs")
    paths = [Path(name) for name in dict.fromkeys(spec_names)] or sorted(
        {*old.list_specs(directory), *(new.list_specs(directory) if new else directory.glob("*.yaml"))}
    )
    if not paths:
        raise ToolError("no SPEC is given, and neither side has specs/*.yaml")
    pairs = [(_get_version_at(old, path), _get_version_at(new, path)) for path in paths]
    for path, (before, after) in zip(paths, pairs, strict=True):
        if not (before.path or after.path):
            raise ToolError(f"`{path}` is no revision, and a spec on neither side")
    return pairs


def _get_version_at(revision: GitRevision | None, path: Path) -> _SpecVersion:
    if revision is None:
        return _SpecVersion(path.as_posix(), path if _is_file(str(path)) else None)
    repository_path = revision.get_repository_path(path)
    return _SpecVersion(
        f"{revision.name}:{repository_path}",
        revision.extract_spec(repository_path) if repository_path in revision.files else None,
        revision,
    )
