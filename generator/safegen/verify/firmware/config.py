"""Reads fw.yaml, the build configuration of the user's firmware."""

import glob
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from safegen.diagnostics import Diagnostic, SpecError, ToolError
from safegen.model.readers.records import DiagnosticCollector, RecordReader, list_entries, list_scalars
from safegen.model.schema_types import AnyOf, KeySchema, ListOf, MapOf, RecordSchema
from safegen.syntax.nodes import MappingNode, ScalarNode, YamlNode
from safegen.syntax.quantities import parse_quantity, to_raw
from safegen.syntax.reader import read_yaml
from safegen.syntax.units import MILLISECOND
from safegen.verify.firmware.bindings import BINDING_SCOPE_TABLE, BindingScope, read_binding_scope

FIRMWARE_CONFIG_TABLE = RecordSchema(
    "firmware configuration",
    {
        "sources": KeySchema(ListOf("text"), "The C and C++ files. `*` and `**` match many.", required=True),
        "include": KeySchema(ListOf("text"), "The header search directories. `*` and `**` match many."),
        "defines": KeySchema(
            AnyOf((MapOf("text"), ListOf("text"))), "Macros, as `NAME: value` or a list of `NAME=value`."
        ),
        "flags": KeySchema(ListOf("text"), "Further options for the compiler and the linker."),
        "bind": KeySchema(MapOf(BINDING_SCOPE_TABLE), "For a source, the C expressions that connect it to the spec."),
        "longest_period": KeySchema("measure ms", "The firmware's longest cycle. Faults start at every tick of it."),
        "settling_time": KeySchema("measure ms", "How much later than the spec the firmware may settle."),
        "tolerance": KeySchema("measure ms", "How much later than its delay a polled `tripped` may come."),
    },
)
SKETCH_SUFFIX = ".ino"
CPP_SUFFIXES = (".cpp", ".cc", ".cxx", SKETCH_SUFFIX)
SOURCE_SUFFIXES = (".c", *CPP_SUFFIXES)
DEFINE_PATTERN = re.compile(r"[A-Za-z_]\w*(\([\w, .]*\))?(=[^\n\0]*)?", re.ASCII)
_MAX_PERIOD_MS = 60_000
_DEFAULT_SETTLING_MS = 1000


class FirmwareConfig(NamedTuple):
    path: Path
    sources: list[Path]
    include: list[Path]
    defines: list[str]  # NAME or NAME=value
    flags: list[str]
    longest_period_ms: int = 0
    settling_ms: int = _DEFAULT_SETTLING_MS
    tolerance_ms: int = 0
    scopes: tuple[BindingScope, ...] = ()

    @property
    def directory(self) -> Path:
        return self.path.parent.resolve()


def read_firmware_config(path: Path) -> FirmwareConfig:
    diagnostics: list[Diagnostic] = []
    try:
        root = read_yaml(path, diagnostics)
    except OSError as error:
        raise ToolError(f"cannot read {path}: {error.strerror}; `safegen adapter` writes one") from None
    collector, directory = DiagnosticCollector(diagnostics), path.parent.resolve()
    record = RecordReader(root, FIRMWARE_CONFIG_TABLE, collector)
    sources = record.read_optional("sources", lambda node: _read_sources(node, directory), [])
    config = FirmwareConfig(
        path,
        sources,
        record.read_optional("include", lambda node: _read_include_directories(node, directory), []),
        record.read_optional("defines", _read_defines, []),
        record.read_optional("flags", lambda node: [item.text for item in _read_list(node)], []),
        record.read_optional("longest_period", _read_period_ms, 0),
        record.read_optional("settling_time", _read_period_ms, _DEFAULT_SETTLING_MS),
        record.read_optional("tolerance", _read_period_ms, 0),
        record.read_optional("bind", lambda node: _read_binding_scopes(node, sources, directory, collector), ())
        if sources
        else (),
    )
    if errors := [diagnostic for diagnostic in diagnostics if diagnostic.is_blocking]:
        first_error, *other_errors = sorted(errors, key=lambda diagnostic: diagnostic.location)
        related_errors = tuple((diagnostic.location, f"also: {diagnostic.message}") for diagnostic in other_errors)
        raise SpecError(
            first_error.code,
            first_error.message,
            first_error.location,
            help=first_error.help,
            related=first_error.related + related_errors,
        )
    return config


def _read_list(node: YamlNode) -> tuple[ScalarNode, ...]:
    """Return the items of a list. A key whose items are all commented out has none."""
    items = () if isinstance(node, ScalarNode) and (node.is_blank or node.is_null) else list_scalars(node)
    for item in items:
        if not item.text.isprintable():
            help = "inside double quotes a backslash starts an escape; write paths with `/`"
            raise SpecError("bad-value", "this holds a control character", item.location, help=help)
    return items


def _normalize_separators(item: ScalarNode) -> str:
    return item.text.replace("\\", "/")


def _expand_pattern(item: ScalarNode, directory: Path, is_match: Callable[[Path], bool]) -> list[Path]:
    name = _normalize_separators(item)
    # Path.glob takes no absolute pattern.
    matches = [name] if is_match(directory / name) else glob.glob(name, root_dir=directory, recursive=True)  # noqa: PTH207
    return [path for match in sorted(matches) if is_match(path := (directory / match).resolve())]


def _read_sources(node: YamlNode, directory: Path) -> list[Path]:
    paths: list[Path] = []
    for item in _read_list(node):
        files = _expand_pattern(item, directory, Path.is_file)
        if not files:
            raise SpecError(
                "bad-value", f"no file matches `{item.text}`", item.location, help=_format_path_help(directory)
            )
        if invalid_file := next((path for path in files if path.suffix not in SOURCE_SUFFIXES), None):
            help = f"sources end in {', '.join(SOURCE_SUFFIXES)}; list header directories under `include`"
            raise SpecError("bad-value", f"`{invalid_file.name}` is not a C source file", item.location, help=help)
        paths += files
    if not paths:
        raise SpecError("bad-value", "no source is listed", node.location)
    return list(dict.fromkeys(paths))


def _read_include_directories(node: YamlNode, directory: Path) -> list[Path]:
    paths: list[Path] = []
    for item in _read_list(node):
        if not (directories := _expand_pattern(item, directory, Path.is_dir)):
            raise SpecError(
                "bad-value", f"`{item.text}` is not a directory", item.location, help=_format_path_help(directory)
            )
        paths += directories
    return list(dict.fromkeys(paths))


def _read_binding_scopes(
    node: YamlNode, sources: list[Path], directory: Path, collector: DiagnosticCollector
) -> tuple[BindingScope, ...]:
    def find_file(item: ScalarNode) -> Path:
        if not item.text.isprintable() or not (path := directory / _normalize_separators(item)).is_file():
            raise SpecError(
                "bad-value", f"`{item.text}` is not a file", item.location, help=_format_path_help(directory)
            )
        return path.resolve()

    scopes = []
    for entry in list_entries(node):
        if entry.key.text in BINDING_SCOPE_TABLE.keys:
            help = f"write the source that it belongs to first, as in `bind: {{main.c: {{{entry.key.text}: ...}}}}`"
            raise SpecError("bad-value", f"`{entry.key.text}` is not a source", entry.key.location, help=help)
        if (source := find_file(entry.key)) not in sources:
            raise SpecError("bad-value", f"`{entry.key.text}` is not listed under `sources`", entry.key.location)
        scopes.append(read_binding_scope(entry, source, find_file, collector))
    return tuple(scopes)


def _format_path_help(directory: Path) -> str:
    return f"paths are relative to {directory}"


def _read_defines(node: YamlNode) -> list[str]:
    if isinstance(node, MappingNode):
        items = [
            ScalarNode("=".join([key.text, *(item.text for item in _read_optional_scalar(value))]), key.location)
            for key, value in list_entries(node)
        ]
    else:
        items = list(_read_list(node))
    for item in items:
        if not DEFINE_PATTERN.fullmatch(item.text):
            raise SpecError("bad-value", f"`{item.text}` is neither NAME nor NAME=value", item.location)
    return [item.text for item in items]


def _read_optional_scalar(node: YamlNode) -> list[ScalarNode]:
    """Return the scalar in a list, or an empty list if it is blank. `NULL` is a value, as in C."""
    if not isinstance(node, ScalarNode):
        raise SpecError("bad-value", "expected a single value", node.location, help="put it in quotes")
    return [] if node.is_blank else [node]


def _read_period_ms(node: YamlNode) -> int:
    text = "".join(item.text for item in _read_optional_scalar(node))
    time_ms = to_raw(parse_quantity(text, node.location), MILLISECOND, node.location)
    if not 0 < time_ms <= _MAX_PERIOD_MS:
        raise SpecError("out-of-range", f"{text} lies outside 1 ms to {_MAX_PERIOD_MS} ms", node.location)
    return time_ms
