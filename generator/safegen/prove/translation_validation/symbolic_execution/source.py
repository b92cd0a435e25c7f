"""Splits a preprocessed file into top-level definitions, so that each is parsed lazily and only once."""

import posixpath
import re
import tempfile
from collections.abc import Collection, Iterator, Mapping
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from pycparser import c_parser

from safegen.bench.library import COMPILE_FLAGS, write_sources
from safegen.bench.toolchain import BuildError, Compiler

_MARKER = re.compile(r'#(?: |line )(\d+) "(.*)"([ \d]*)')
_SYSTEM_HEADER_FLAG = "3"
_LINE_DIRECTIVE = re.compile(rb"^\s*#\s*(line\b|\d)", re.MULTILINE)
_PUNCTUATION = re.compile(r"""[{};]|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'""")
_FUNCTION_NAME = re.compile(r"(\w+)\s*\(")
_IDENTIFIER = re.compile(r"[A-Za-z_]\w*")


class SourceLine(NamedTuple):
    file: str
    number: int

    def __str__(self) -> str:
        return f"{self.file}:{self.number}"


class UnsupportedConstructError(Exception):
    """The C is outside the supported subset. The message names the construct."""

    line: SourceLine | None = None


class TopLevelDefinition(NamedTuple):
    text: str
    lines: list[SourceLine]  # the source location of each line of `text`
    function: str = ""  # the name, if this is a function definition

    def parse(self, type_names: Collection[str]) -> list[Any]:
        used_type_names = tuple(
            identifier for identifier in dict.fromkeys(_IDENTIFIER.findall(self.text)) if identifier in type_names
        )
        try:
            return _parse_text(self.text, used_type_names)
        except c_parser.ParseError, RecursionError:
            error = UnsupportedConstructError("syntax beyond C99")
            error.line = self.lines[0]
            raise error from None


@cache
def _get_parser() -> Any:
    return c_parser.CParser()


@lru_cache(maxsize=4096)
def _parse_text(text: str, type_names: tuple[str, ...]) -> list[Any]:
    prelude = "".join(f"typedef int {name};" for name in type_names)
    return list(_get_parser().parse(prelude + text).ext[len(type_names) :])


def read_definitions(files: Mapping[str, bytes], name: str, compiler: Compiler) -> list[TopLevelDefinition]:
    """Return the definitions of the translation unit `name`. System headers contribute macros, but no declarations."""
    visible_files = tuple((file, content) for file, content in files.items() if file == name or not file.endswith(".c"))
    return _read_definitions_cached(visible_files, name, compiler)


@lru_cache(maxsize=32)
def _read_definitions_cached(
    visible_files: tuple[tuple[str, bytes], ...], name: str, compiler: Compiler
) -> list[TopLevelDefinition]:
    files = dict(visible_files)
    if any(_LINE_DIRECTIVE.search(content) for content in files.values()):
        raise UnsupportedConstructError("#line directive")
    with tempfile.TemporaryDirectory(prefix="safegen-", ignore_cleanup_errors=True) as temporary_directory:
        write_sources(files, Path(temporary_directory))
        try:
            output = compiler.run([*COMPILE_FLAGS, "-E", name], Path(temporary_directory))
        except BuildError:
            raise UnsupportedConstructError(f"{name}, which the preprocessor rejects") from None
    project_lines = list(_iterate_project_lines(output, files))
    return list(_split_definitions("\n".join(text for text, _ in project_lines), [line for _, line in project_lines]))


@lru_cache(maxsize=16384)
def _parse_line_marker(text: str) -> tuple[str, int, bool] | None:
    """Parse a line marker into (file, line, is_system_header). Cached, as each use of `bool` or `true` emits two."""
    if not (marker := _MARKER.match(text)):
        return None
    return posixpath.normpath(marker[2].replace("\\\\", "/")), int(marker[1]), _SYSTEM_HEADER_FLAG in marker[3]


def _iterate_project_lines(output: str, files: Collection[str]) -> Iterator[tuple[str, SourceLine]]:
    file, number, is_system = "", 0, False
    for text in output.split("\n"):
        if text.startswith("#") and (marker := _parse_line_marker(text)):
            file, number, is_system = marker
            continue
        if text.strip() and (file in files or not is_system):
            if file not in files or text.lstrip().startswith("#"):
                raise UnsupportedConstructError(f"`{text.strip()}` in {file}")
            yield text, SourceLine(file, number)
        number += 1


def _split_definitions(text: str, lines: list[SourceLine]) -> Iterator[TopLevelDefinition]:
    start = depth = line = 0
    function = ""
    for token in _PUNCTUATION.finditer(text):
        if token[0] == "{" and depth == 0 and (declarator := text[start : token.start()].rstrip()).endswith(")"):
            # An attribute could make a function run without a call. Left unnamed, it is parsed eagerly and rejected.
            name_match = _FUNCTION_NAME.search(declarator)
            function = name_match[1] if name_match and "__attribute" not in declarator else ""
        depth += {"{": 1, "}": -1}.get(token[0], 0)
        if depth == 0 and (token[0] == ";" or (token[0] == "}" and function)):
            definition_text = text[start : token.end()]
            body, end = definition_text.lstrip(), line + definition_text.count("\n")
            yield TopLevelDefinition(body, lines[end - body.count("\n") : end + 1], function)
            start, line, function = token.end(), end, ""
    if remaining_text := text[start:].strip():
        yield TopLevelDefinition(remaining_text, lines[line:])
