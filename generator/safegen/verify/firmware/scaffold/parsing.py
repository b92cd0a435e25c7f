"""Parses a source with libclang, to list its declarations and its undeclared names."""

import re
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path

from clang.cindex import Cursor, CursorKind, Diagnostic, Index, LinkageKind, StorageClass, TranslationUnitLoadError

from safegen.bench.toolchain import Compiler
from safegen.diagnostics import ToolError
from safegen.verify.firmware.host.sketch import blank_comments_and_literals
from safegen.verify.firmware.host.units import FirmwareUnit

METHODS = (CursorKind.CXX_METHOD, CursorKind.CONSTRUCTOR, CursorKind.DESTRUCTOR, CursorKind.CONVERSION_FUNCTION)
_SYMBOLS = (CursorKind.FUNCTION_DECL, CursorKind.VAR_DECL, *METHODS)
_NAMED_SCOPES = (CursorKind.NAMESPACE, CursorKind.CLASS_DECL, CursorKind.STRUCT_DECL)
_SCOPES = (*_NAMED_SCOPES, CursorKind.LINKAGE_SPEC, CursorKind.UNEXPOSED_DECL)


class ParsedSource:
    def __init__(self, unit: FirmwareUnit, compiler: Compiler, directory: Path) -> None:
        self.unit = unit
        self._directory = directory
        options, file = list(unit.options), unit.files[0]
        options += ["-nostdinc", "-ferror-limit=0", "-fno-spell-checking", "-Wundef", f"-working-directory={directory}"]
        options += [f"-isystem{path}" for path in _find_system_directories(compiler, "c++" if unit.is_cpp else "c")]
        try:
            self._tree = Index.create().parse(str(directory / file), options)
        except TranslationUnitLoadError:
            raise ToolError(f"cannot parse {unit.sources[0]} with the options {' '.join(unit.options)}") from None

    @cached_property
    def errors(self) -> list[str]:
        """The text of each error, joined with its notes."""
        return [
            " ".join(part.spelling for part in (item, *item.children))
            for item in self._tree.diagnostics
            if item.severity >= Diagnostic.Error and not item.location.is_in_system_header
        ]

    @cached_property
    def unknown_macros(self) -> dict[str, bool]:
        """The undefined macros that an `#if` evaluates as 0, each with whether its file has an active `#error`."""
        diagnostics = [
            item for item in self._tree.diagnostics if item.location.file and not item.location.is_in_system_header
        ]
        files_with_error = {
            item.location.file.name
            for item in diagnostics
            if item.category_name == "User-Defined Issue" and item.severity >= Diagnostic.Error
        }
        return {
            item.spelling.split("'")[1]: item.location.file.name in files_with_error
            for item in diagnostics
            if item.option == "-Wundef"
        }

    @cached_property
    def headers(self) -> set[Path]:
        inclusions = self._tree.get_includes()
        return {(self._directory / item.include.name).resolve() for item in inclusions}

    @cached_property
    def source_code(self) -> str:
        return "\n".join(map(_read_code, self.unit.sources))

    def read_code_with_headers(self, roots: list[Path]) -> str:
        headers = (path for path in sorted(self.headers) if any(map(path.is_relative_to, roots)))
        return "\n".join([self.source_code, *map(_read_code, headers)])

    @cached_property
    def symbols(self) -> list[Cursor]:
        """The functions and variables with external linkage."""
        return list(_iterate_symbols(self._tree.cursor))

    @cached_property
    def definitions(self) -> list[Cursor]:
        return [cursor for cursor in self.symbols if _is_definition(cursor)]

    @cached_property
    def defined_functions(self) -> dict[str, str]:
        """The functions that no other source may define, as a mapping from mangled name to source name."""
        return {
            cursor.mangled_name: cursor.spelling
            for cursor in self.definitions
            if cursor.kind == CursorKind.FUNCTION_DECL
            and (self._directory / cursor.location.file.name).resolve() not in self.headers
            and not re.search(rf"(weak|WEAK|inline)[^;{{}}]*\b{re.escape(cursor.spelling)}\b", self.source_code)
        }

    @cached_property
    def undeclared_calls(self) -> set[str]:
        return set(re.findall(r"call to undeclared (?:library )?function '(\w+)'", "\n".join(self.errors)))


def get_qualified_name(cursor: Cursor) -> str:
    parent = cursor.semantic_parent
    return f"{get_qualified_name(parent)}::{cursor.spelling}" if parent.kind in _NAMED_SCOPES else str(cursor.spelling)


def _is_definition(cursor: Cursor) -> bool:
    # libclang treats the tentative definition `int count;` as a declaration.
    is_tentative = cursor.kind == CursorKind.VAR_DECL and cursor.storage_class == StorageClass.NONE
    return bool(cursor.is_definition() or (is_tentative and cursor.lexical_parent.kind == CursorKind.TRANSLATION_UNIT))


def _iterate_symbols(scope: Cursor) -> Iterator[Cursor]:
    for cursor in scope.get_children():
        if cursor.location.is_in_system_header:
            continue
        try:
            kind = cursor.kind
        except ValueError:  # The Python bindings lack some kinds of attribute.
            continue
        if kind in _SCOPES:
            yield from _iterate_symbols(cursor)
        elif kind in _SYMBOLS and cursor.linkage == LinkageKind.EXTERNAL:
            yield cursor


def _read_code(path: Path) -> str:
    return _strip_code(path.read_text("utf-8", "replace"))


@cache
def _strip_code(text: str) -> str:
    """Remove comments and redundant white space. Cached, because most sources include the same headers."""
    return "\n".join(
        " ".join(tokens) for line in blank_comments_and_literals(text).splitlines() if (tokens := line.split())
    )


@cache
def _find_system_directories(compiler: Compiler, language: str) -> list[str]:
    """Return the system include directories of `compiler`. libclang is distributed without headers."""
    process = compiler.run_unchecked(["-x", language, "-E", "-v", "-"])
    match = re.search(r"#include <\.\.\.>.*?\n(.*?)\n\S", process.stderr, re.DOTALL)
    return [line.strip() for line in match[1].splitlines()] if match else []
