"""Extends a firmware configuration iteratively, in a temporary directory, until the firmware builds."""

import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

from clang.cindex import Cursor, CursorKind, TypeKind

from safegen.bench.library import write_sources
from safegen.bench.toolchain import BuildError, Compiler
from safegen.emit.render import render_template
from safegen.model.spec import Spec
from safegen.verify.firmware.bindings import BindingScope
from safegen.verify.firmware.build import CompileError, LinkError, build_firmware
from safegen.verify.firmware.config import FirmwareConfig
from safegen.verify.firmware.host.errors import (
    extract_error_lines,
    find_missing_headers,
    has_error_directive,
    is_contained_path,
    rebase_paths,
)
from safegen.verify.firmware.host.units import FirmwareUnit, prepare_units, read_static_sources
from safegen.verify.firmware.scaffold.headers import HeaderIndex
from safegen.verify.firmware.scaffold.inference import ANY_CLASS, InferredDeclarations
from safegen.verify.firmware.scaffold.parsing import ParsedSource
from safegen.verify.firmware.scaffold.project import FirmwareProject
from safegen.verify.firmware.scaffold.stubs import SymbolStub, build_stubs
from safegen.workers import get_worker_count

STUB_HEADER_DIRECTORY = "stand-ins"
INFERRED_HEADER = f"{STUB_HEADER_DIRECTORY}/safegen_guesses.h"
_PLATFORM_HEADERS = ("Arduino.h", "mbed.h")
_MAX_ITERATIONS = 40
type _InferenceStep = Callable[[InferredDeclarations, ParsedSource], None]
_FLOAT_KINDS = (TypeKind.FLOAT, TypeKind.DOUBLE)


class ScaffoldBuilder:
    def __init__(self, project: FirmwareProject, spec: Spec, compiler: Compiler, temporary_directory: Path) -> None:
        self.sources, self.include, self.flags = list(project.sources), list(project.include), list(project.flags)
        self.files: dict[str, bytes] = {}  # by path relative to the output directory
        self.missing_headers: list[str] = []
        self.ambiguous_headers: list[tuple[Path, list[Path]]] = []  # the selected header, and the other candidates
        self.excluded_sources: dict[Path, str] = {}
        self.stubs: dict[Path, list[SymbolStub]] = {}
        self.stub_files: dict[Path, str] = {}
        self.undeclared_calls: list[str] = []
        self.parsed_sources: list[ParsedSource] = []
        self.failure = ""
        self.has_error_directive = False
        constants: dict[str, int] = {}
        self.inferred_declarations = [InferredDeclarations(False, constants), InferredDeclarations(True, constants)]
        self._project, self._spec, self._compiler = project, spec, compiler
        self._header_index = HeaderIndex(project.header_roots)
        self._directory, self._build_directory = temporary_directory / "fw", temporary_directory / "build"

    def build_scaffold(self) -> None:
        self._write_files({"fw.yaml": ""})
        self._resolve_headers()
        self.parsed_sources = self._parse_units(self._prepare_units())
        self._exclude_duplicate_definitions()
        self._infer_declarations()
        self._allow_undeclared_calls()
        try:
            self._build_with_stubs()
        except BuildError as error:
            self.failure = rebase_paths(Path.cwd(), str(error), self._directory)
            self.has_error_directive = isinstance(error, CompileError) and any(
                map(has_error_directive, error.outputs.values())
            )
        del self.files["fw.yaml"]

    def _write_files(self, texts: dict[str, str]) -> None:
        files = {name: text.encode(errors="surrogateescape") for name, text in texts.items()}
        self.files |= files
        write_sources(files, self._directory)

    def _build_config(self) -> FirmwareConfig:
        include_flags = [argument for path in self._project.forced_headers for argument in ("-include", str(path))]
        stubs = {source: self._directory / name for source, name in self.stub_files.items()}
        return FirmwareConfig(
            self._directory / "fw.yaml",
            self.sources,
            [self._directory / STUB_HEADER_DIRECTORY, *self.include],
            self._project.defines,
            [*self.flags, *include_flags],
            scopes=tuple(BindingScope(source, stubs.get(source)) for source in self.sources),
        )

    def _prepare_units(self) -> list[FirmwareUnit]:
        return prepare_units(self._build_config(), self._spec, self._build_directory)

    def _parse_units(self, units: list[FirmwareUnit]) -> list[ParsedSource]:
        with ThreadPoolExecutor(get_worker_count()) as pool:
            return list(pool.map(lambda unit: ParsedSource(unit, self._compiler, self._directory), units))

    def _resolve_headers(self) -> None:
        """Resolve missing headers until no new one appears, because a resolved header may include further headers."""
        resolved_sources, seen_headers = set[Path](), set(self.missing_headers)
        for _ in range(_MAX_ITERATIONS):
            units = [unit for unit in self._prepare_units() if unit.sources[0] not in resolved_sources]
            with ThreadPoolExecutor(get_worker_count()) as pool:
                missing_by_unit = list(
                    pool.map(lambda unit: find_missing_headers(unit, self._compiler, self._directory), units)
                )
            resolved_sources |= {
                unit.sources[0]
                for unit, names in zip(units, missing_by_unit, strict=True)
                if seen_headers.issuperset(names)
            }
            new_headers = {
                name: unit
                for unit, names in zip(units, missing_by_unit, strict=True)
                for name in names
                if name not in seen_headers
            }
            if not new_headers:
                return
            seen_headers |= set(new_headers)
            for name, unit in new_headers.items():
                self._resolve_header(name, unit.sources[0])

    def _resolve_header(self, name: str, source: Path) -> None:
        platform = next((header for header in _PLATFORM_HEADERS if header.lower() == name.lower()), None)
        if not platform and (match := self._header_index.find_header(name, source)):
            self.include += [match.directory] * (match.directory not in self.include)
            self.ambiguous_headers += [(match.directory / match.spelling, match.alternatives)] * bool(
                match.alternatives
            )
            if match.spelling != name:
                self._write_files(
                    {
                        f"{STUB_HEADER_DIRECTORY}/{name}": render_template(
                            "firmware/stand_ins/header.h.j2", spelling=match.spelling
                        )
                    }
                )
            return
        self.missing_headers.append(name)
        if not is_contained_path(name):
            return
        text = render_template("firmware/stand_ins/header.h.j2", spelling="")
        if platform:
            text, pins = (
                content.decode()
                for content in read_static_sources(f"stand_ins/{platform}", "stand_ins/pins.h").values()
            )
            self._write_files({f"{STUB_HEADER_DIRECTORY}/safegen_pins.h": pins})
        self._write_files({f"{STUB_HEADER_DIRECTORY}/{name}": text, INFERRED_HEADER: self._render_inferred_header()})

    def _render_inferred_header(self) -> str:
        c, cpp = self.inferred_declarations
        return render_template("firmware/stand_ins/guesses.h.j2", c=c, cpp=cpp, any_class=ANY_CLASS)

    def _exclude_source(self, source: Path, reason: str) -> None:
        (parsed_source,) = (item for item in self.parsed_sources if item.unit.sources[0] == source)
        self.parsed_sources.remove(parsed_source)
        self.sources = [path for path in self.sources if path not in parsed_source.unit.sources]
        self.excluded_sources |= dict.fromkeys(parsed_source.unit.sources, reason)

    def _exclude_duplicate_definitions(self) -> None:
        """Exclude sources that redefine a function: a directory may hold several programs, or drivers for several
        boards.
        """
        defining_sources: dict[str, Path] = {}
        for parsed_source in sorted(
            self.parsed_sources, key=lambda item: item.unit.sources[0] not in self._project.required_sources
        ):
            source, functions = parsed_source.unit.sources[0], parsed_source.defined_functions
            duplicate_name = next((name for name in functions if name in defining_sources), None)
            if duplicate_name and source not in self._project.required_sources:
                self._exclude_source(
                    source, f"{defining_sources[duplicate_name].name} also defines {functions[duplicate_name]}"
                )
            else:
                defining_sources |= dict.fromkeys(functions, source)

    def _infer_declarations(self) -> None:
        """Infer declarations for the sources that include a missing header. In other sources, an unknown name is an
        error.
        """
        defined_names = {
            cursor.spelling
            for parsed_source in self.parsed_sources
            for cursor in parsed_source.definitions
            if is_global(cursor)
        }
        roots = [*self._project.header_roots, *self.include, *(path.parent for path in self.sources)]
        get_code = cache(lambda item: item.read_code_with_headers(roots))
        # Reparse after the first step that infers anything: it can remove errors that would mislead the later steps.
        steps: tuple[_InferenceStep, ...] = (
            lambda declarations, item: declarations.infer_macros(item.unknown_macros),
            lambda declarations, item: declarations.infer_ifdef_macros(item.errors, get_code(item)),
            lambda declarations, item: declarations.infer_types(item.errors, get_code(item)),
            lambda declarations, item: declarations.infer_values(item.errors, get_code(item), defined_names),
        )
        for _ in range(_MAX_ITERATIONS):
            affected_sources = (
                item for item in self.parsed_sources if self._directory / INFERRED_HEADER in item.headers
            )
            incomplete_sources = [item for item in affected_sources if item.errors or item.unknown_macros]
            macros = [dict(declarations.macros) for declarations in self.inferred_declarations]
            if not any(self._apply_inference_step(step, incomplete_sources) for step in steps):
                return
            self._write_files({INFERRED_HEADER: self._render_inferred_header()})
            if macros != [declarations.macros for declarations in self.inferred_declarations]:
                self._resolve_headers()
                self.parsed_sources = self._parse_units(self._prepare_units())
            else:
                reparsed_sources = dict(
                    zip(incomplete_sources, self._parse_units([item.unit for item in incomplete_sources]), strict=True)
                )
                self.parsed_sources = [reparsed_sources.get(item, item) for item in self.parsed_sources]

    def _apply_inference_step(self, step: _InferenceStep, sources: list[ParsedSource]) -> bool:
        previous_text = self._render_inferred_header()
        for item in sources:
            step(self.inferred_declarations[item.unit.is_cpp], item)
        return self._render_inferred_header() != previous_text

    def _allow_undeclared_calls(self) -> None:
        """Allow implicit function declarations, as old compilers do, if the callees take integers and return `int`."""
        names = {name for parsed_source in self.parsed_sources for name in parsed_source.undeclared_calls}
        declared_elsewhere = names - set(self.inferred_declarations[False].functions)
        callees = (
            cursor
            for parsed_source in self.parsed_sources
            for cursor in parsed_source.symbols
            if cursor.spelling in declared_elsewhere
        )
        if names and all(map(_supports_implicit_declaration, callees)):
            self.flags.append("-Wno-error=implicit-function-declaration")
            self.undeclared_calls = sorted(names)
        if self.inferred_declarations[False].names:
            # An inferred type is incompatible with the real pointer types, and in C23 `f()` takes no arguments.
            self.flags += ["-Wno-int-conversion", "-Wno-incompatible-pointer-types"]
            self.flags += ["-std=gnu17"] * (not any(re.fullmatch(r"-std=\w+", flag) for flag in self.flags))

    def _build_with_stubs(self) -> None:
        try:
            self._build_compilable_sources()
        except LinkError as error:
            self.stubs = build_stubs(error.undefined, self.parsed_sources)
            for source, stubs in self.stubs.items():
                self.stub_files[source] = name = self._choose_stub_file_name(source)
                self._write_files(
                    {name: render_template("firmware/stand_ins/stubs.c.j2", source=source.name, stubs=stubs)}
                )
            build_firmware(self._build_config(), self._spec, self._compiler, self._build_directory)

    def _build_compilable_sources(self) -> None:
        try:
            build_firmware(self._build_config(), self._spec, self._compiler, self._build_directory)
        except CompileError as error:
            if self._project.required_sources & set(error.outputs) or len(error.outputs) == len(self.parsed_sources):
                raise
            for source, output in error.outputs.items():
                self._exclude_source(source, re.sub(r"^[^:]*/", "", extract_error_lines(output)[0]))
            build_firmware(self._build_config(), self._spec, self._compiler, self._build_directory)

    def _choose_stub_file_name(self, source: Path) -> str:
        suffix = ".c" if source.suffix == ".c" else ".cpp"
        names = (
            f"stubs/{source.stem}{f'_{number}' * (number > 1)}_stubs{suffix}"
            for number in range(1, len(self.sources) + 1)
        )
        return next(name for name in names if name not in self.files)


def is_global(cursor: Cursor) -> bool:
    return bool(cursor.semantic_parent.kind in (CursorKind.TRANSLATION_UNIT, CursorKind.LINKAGE_SPEC))


def _supports_implicit_declaration(function: Cursor) -> bool:
    if function.kind != CursorKind.FUNCTION_DECL:
        return False
    result = function.result_type.get_canonical().kind
    takes_float = any(item.type.get_canonical().kind in _FLOAT_KINDS for item in function.get_arguments())
    return result in (TypeKind.VOID, TypeKind.INT, TypeKind.UINT, TypeKind.ENUM) and not takes_float
