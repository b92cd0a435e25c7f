"""Compiles the user's sources in place, into a separate shared library."""

import hashlib
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from safegen.bench.toolchain import BuildError, Compiler, decode_compiler_output
from safegen.emit.render import format_c_string
from safegen.model.spec import Spec
from safegen.verify.firmware.config import FirmwareConfig
from safegen.verify.firmware.host import errors
from safegen.verify.firmware.host.stubbed_values import (
    build_stubbed_value_results,
    find_guessed_names,
    get_stub_log_directory,
)
from safegen.verify.firmware.host.units import (
    BOUND_ADAPTER,
    COMPILE_FLAGS,
    FirmwareUnit,
    format_relative_path,
    parse_prerequisites,
    prepare_units,
)
from safegen.verify.outcomes import CheckResult
from safegen.workers import get_worker_count

# Without -O, zig would first build the debug version of its runtime libraries.
_LINK_FLAGS = ("-shared", "-O2", *(("-Wl,-Bsymbolic", "-Wl,-z,defs") if sys.platform == "linux" else ()))
# Linux never unloads a library that exports template instantiations, so its static variables could not be reset.
_VERSION_SCRIPT = "{ global: adapter_*; safegen_attach; local: *; };\n"


class FirmwareBuild(NamedTuple):
    hashes: dict[str, str]  # of the sources, and of the headers that they include
    guessed_names: list[str]  # the names that are marked with SG_GUESSED


class CompileError(BuildError):
    def __init__(self, summary: str, outputs: dict[Path, str]) -> None:
        super().__init__(summary)
        self.outputs = outputs  # the compiler's messages for each source that failed


class LinkError(BuildError):
    def __init__(self, output: str) -> None:
        super().__init__(errors.summarize_link_errors(output))
        self.undefined = errors.find_undefined_symbols(output)


def get_library_path(build_directory: Path) -> Path:
    return build_directory / ("firmware.dll" if os.name == "nt" else "firmware.so")


def build_firmware(config: FirmwareConfig, spec: Spec, compiler: Compiler, build_directory: Path) -> FirmwareBuild:
    units, directory = prepare_units(config, spec, build_directory), config.directory
    objects = _compile_units(units, compiler, directory, build_directory)
    _link_library(objects, config, compiler, build_directory, has_cpp=any(unit.is_cpp for unit in units))
    rules = (decode_compiler_output(path.with_suffix(".d").read_bytes()) for path in objects)
    included_files = ((directory / dependency).resolve() for rule in rules for dependency in parse_prerequisites(rule))
    contents = {
        format_relative_path(path, directory): path.read_bytes()
        for path in sorted({config.path.resolve(), *config.sources, *included_files})
        if path.is_file() and path.parent != build_directory.resolve()
    }
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}
    return FirmwareBuild(hashes, find_guessed_names(contents.values()))


def add_build_notes(
    results: list[CheckResult], spec: Spec, build: FirmwareBuild, build_directory: Path
) -> list[CheckResult]:
    """Append the results about stubs. A build failure violates no requirement, so remove the requirements from it."""
    updated_results = [result._replace(requirements=()) if result.kind == "build" else result for result in results]
    return [*updated_results, *build_stubbed_value_results(spec.name, build_directory, build.guessed_names)]


def _compile_units(units: list[FirmwareUnit], compiler: Compiler, directory: Path, build_directory: Path) -> list[Path]:
    """Compile all `units`, also after an error, so that one run reports every error. Return the object files."""

    def compile_unit(unit: FirmwareUnit, output: Path) -> str:
        try:
            compiler.run(["-MMD", "-MF", output.with_suffix(".d"), "-o", output, "-c", *unit.arguments], directory)
        except BuildError as error:
            return errors.rebase_paths(directory, str(error), directory)
        return ""

    objects = [build_directory / f"{index}.o" for index in range(len(units))]
    with ThreadPoolExecutor(get_worker_count()) as pool:
        messages = pool.map(compile_unit, units, objects)
        failed_units = [(unit, text) for unit, text in zip(units, messages, strict=True) if text]
    if failed_units:
        headers = [name for unit, _ in failed_units for name in errors.find_missing_headers(unit, compiler, directory)]
        summary = errors.summarize_compile_errors({unit.sources[0].name: text for unit, text in failed_units}, headers)
        raise CompileError(summary, {unit.sources[0]: text for unit, text in failed_units})
    return objects


def _link_library(
    objects: list[Path], config: FirmwareConfig, compiler: Compiler, build_directory: Path, *, has_cpp: bool
) -> None:
    get_stub_log_directory(build_directory).mkdir(exist_ok=True)
    defines = [
        f"-DSAFEGEN_STUB_LOG_DIRECTORY={format_c_string(str(get_stub_log_directory(build_directory)))}",
        *["-DSAFEGEN_HAS_CPP"] * has_cpp,
    ]
    support_objects = [build_directory / f"{name}.o" for name in ("hooks.c", *[BOUND_ADAPTER] * bool(config.scopes))]
    for output in support_objects:
        compiler.run(
            [*COMPILE_FLAGS, f"-I{build_directory}", *defines, "-c", output.stem, "-o", output], build_directory
        )
    libraries = ["-lm"]
    if has_cpp:
        libraries.append("-lc++" if sys.platform == "darwin" else "-lstdc++")
    if has_cpp and sys.platform == "linux":
        (build_directory / "exports.map").write_text(_VERSION_SCRIPT)
        libraries.append(f"-Wl,--version-script={build_directory / 'exports.map'}")
    flags = [flag for flag in config.flags if not flag.startswith("-std=")]
    try:
        compiler.run(
            [*_LINK_FLAGS, *objects, *support_objects, *flags, *libraries, "-o", get_library_path(build_directory)],
            config.directory,
        )
    except BuildError as error:
        raise LinkError(str(error)) from None
