"""Collects the sources, header directories and compiler options that the user specifies."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from safegen.diagnostics import ToolError
from safegen.verify.firmware.config import DEFINE_PATTERN, SOURCE_SUFFIXES
from safegen.verify.firmware.scaffold.compile_commands import CompileCommand, read_commands

_MAX_FILES = 200_000
_TEST_DIRECTORIES = frozenset(("test", "tests", "mock", "mocks", "example", "examples"))


class FirmwareProject(NamedTuple):
    sources: list[Path]
    required_sources: set[Path]  # sources given as files, which are never excluded
    header_roots: list[Path]
    include: list[Path]
    defines: list[str]
    flags: list[str]
    forced_headers: list[Path]
    notes: list[str]


def find_project(
    source_paths: Sequence[Path], header_roots: Sequence[Path], defines: Sequence[str], database: Path | None
) -> FirmwareProject:
    commands = read_commands(database) if database else []
    sources = list(dict.fromkeys(source for path in source_paths for source in _list_sources(path)))
    required_sources = {path.resolve() for path in source_paths if path.is_file()}
    if database:
        listed_sources = {command.source for command in commands if command.source.is_file()}
        sources = (
            [path for path in sources if path in listed_sources | required_sources]
            if source_paths
            else sorted(listed_sources)
        )
        commands = [command for command in commands if command.source in sources]
        if not commands:
            raise ToolError(f"{database} lists no source that exists on this machine; regenerate it here")
    if missing_directories := [str(path) for path in header_roots if not path.is_dir()]:
        raise ToolError(f"not a directory: {', '.join(missing_directories)}")
    macros, notes = _merge_defines(commands)
    macros |= {define.partition("=")[0]: define for define in defines}
    if invalid_defines := [define for define in macros.values() if not DEFINE_PATTERN.fullmatch(define)]:
        raise ToolError(f"`{invalid_defines[0]}` is neither NAME nor NAME=value")
    include = dict.fromkeys(directory for command in commands for directory in command.include)
    return FirmwareProject(
        sources,
        required_sources,
        [path.resolve() for path in header_roots] or [_find_root(sources)],
        [directory for directory in include if directory.is_dir() and not is_c_library(directory)],
        list(macros.values()),
        list(dict.fromkeys(flag for command in commands for flag in command.flags)),
        list(dict.fromkeys(path for command in commands for path in command.forced_headers)),
        notes,
    )


def iterate_files(root: Path) -> Iterator[Path]:
    file_count = 0
    for directory, subdirectories, names in os.walk(root):
        subdirectories[:] = sorted(name for name in subdirectories if not name.startswith("."))
        if (file_count := file_count + len(names)) > _MAX_FILES:
            raise ToolError(
                f"{root} holds more than {_MAX_FILES:,} files; pass smaller directories with --source and --headers"
            )
        yield from (Path(directory, name) for name in sorted(names))


def is_in_test_directory(path: Path, root: Path) -> bool:
    return any(part.lower() in _TEST_DIRECTORIES for part in path.relative_to(root).parts[:-1])


def is_c_library(directory: Path) -> bool:
    """Return True for a directory with the target's C library headers, which must not shadow the host's."""
    return (directory / "stdlib.h").is_file() or (directory / "stdarg.h").is_file()


def _list_sources(path: Path) -> list[Path]:
    if not path.exists():
        raise ToolError(f"{path} does not exist")
    files = [file for file in iterate_files(path) if not is_in_test_directory(file, path)] if path.is_dir() else [path]
    if not (sources := [file.resolve() for file in files if file.suffix in SOURCE_SUFFIXES and file.is_file()]):
        raise ToolError(f"no source in {path}; sources end in {', '.join(SOURCE_SUFFIXES)}")
    return sources


def _find_root(sources: list[Path]) -> Path:
    """Return the sources' repository, else the working directory if it contains them, else their parent directory."""
    common_directory = Path(os.path.commonpath([path.parent for path in sources]))
    if repository := next(
        (directory for directory in (common_directory, *common_directory.parents) if (directory / ".git").exists()),
        None,
    ):
        return repository
    if common_directory.is_relative_to(Path.cwd()):
        return Path.cwd()
    return (
        common_directory.parent if common_directory.name.lower() in ("src", "source", "sources") else common_directory
    )


def _merge_defines(commands: list[CompileCommand]) -> tuple[dict[str, str], list[str]]:
    merged: dict[str, str] = {}
    for command in commands:
        merged = merged | command.defines | merged
    partial_defines = [
        text for name, text in merged.items() if any(command.defines.get(name) != text for command in commands)
    ]
    return merged, [f"only some sources had these defines, and now all have: {', '.join(partial_defines)}"] * bool(
        partial_defines
    )
