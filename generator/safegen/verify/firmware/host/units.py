"""The translation units of a firmware, and their compiler options."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from safegen.bench.library import write_sources
from safegen.emit.render import render_template
from safegen.model.spec import Spec
from safegen.resources import TEMPLATES
from safegen.verify.firmware.config import CPP_SUFFIXES, SKETCH_SUFFIX, FirmwareConfig
from safegen.verify.firmware.host.binding_code import generate_binding_code
from safegen.verify.firmware.host.sketch import convert_sketch_to_cpp
from safegen.verify.firmware.ports import build_ports

# -O0 preserves null pointer dereferences and idle loops as written. At -O0, zig enables its sanitizer by default.
COMPILE_FLAGS = ("-O0", "-fno-sanitize=undefined", "-DSAFEGEN_FIRMWARE", *(() if os.name == "nt" else ("-fPIC",)))
BOUND_ADAPTER = "bound_adapter.c"
_C_ONLY_FLAGS = ("-Werror=implicit-function-declaration", "-Dexit=safegen_exit")
_PREREQUISITE = re.compile(r"(?:\\[ #]|\S)+")


class FirmwareUnit(NamedTuple):
    sources: list[Path]  # one file, or the files of a sketch
    options: list[str]
    files: list[str]  # compiled as one translation unit; relative to the firmware configuration's directory

    @property
    def is_cpp(self) -> bool:
        return self.sources[0].suffix in CPP_SUFFIXES

    @property
    def arguments(self) -> list[str]:
        *included_files, main_file = self.files
        return [*self.options, *(argument for file in included_files for argument in ("-include", file)), main_file]


def read_static_sources(*names: str) -> dict[str, bytes]:
    return {name: (TEMPLATES / "firmware" / name).read_bytes() for name in names}


def render_adapter_header(spec: Spec) -> str:
    return render_template("firmware/safegen_adapter.h.j2", spec=spec, ports=build_ports(spec))


def prepare_units(config: FirmwareConfig, spec: Spec, scratch_directory: Path) -> list[FirmwareUnit]:
    """Write safegen's additional sources into `scratch_directory`, and return the translation units."""
    added_sources = read_static_sources("assert.h", "hooks.c", "safegen_stubs.h")
    added_sources["safegen_adapter.h"] = render_adapter_header(spec).encode()
    directory = config.directory
    epilogues: dict[Path, str] = {}
    if config.scopes:
        adapter, epilogues, rename_defines = generate_binding_code(config, spec)
        added_sources[BOUND_ADAPTER] = adapter.encode()
        config = config._replace(defines=[*config.defines, *rename_defines])
    units = []
    for index, sources in enumerate(_group_sources(config.sources)):
        files = [_format_path_argument(sources[0], directory)]
        if sources[0].suffix == SKETCH_SUFFIX:
            texts = {
                _format_path_argument(path, directory): path.read_text("utf-8-sig", "surrogateescape")
                for path in sources
            }
            added_sources[f"sketch_{index}.cpp"] = convert_sketch_to_cpp(texts).encode(errors="surrogateescape")
            files = [str(scratch_directory / f"sketch_{index}.cpp")]
        scopes = [scope for scope in config.scopes if scope.source in sources]
        files += [_format_path_argument(scope.stubs, directory) for scope in scopes if scope.stubs]
        if scopes:
            name = f"bound_{index}.{'c' if sources[0].suffix == '.c' else 'cpp'}"
            added_sources[name] = "".join(epilogues[path] for path in sources if path in epilogues).encode()
            files.append(str(scratch_directory / name))
        units.append(FirmwareUnit(sources, _build_options(config, sources[0], scratch_directory), files))
    write_sources(added_sources, scratch_directory)
    return units


def _group_sources(sources: list[Path]) -> list[list[Path]]:
    """Group `sources` by translation unit.

    The .ino files of one directory form one sketch. Its main file has the directory's name, and comes first.
    """
    groups: dict[Path, list[Path]] = {}
    for path in sources:
        groups.setdefault(path.parent if path.suffix == SKETCH_SUFFIX else path, []).append(path)
    return [sorted(group, key=lambda path: (path.stem != path.parent.name, path.name)) for group in groups.values()]


def _build_options(config: FirmwareConfig, source: Path, scratch_directory: Path) -> list[str]:
    is_cpp = source.suffix in CPP_SUFFIXES
    return [
        *COMPILE_FLAGS,
        *(() if is_cpp else _C_ONLY_FLAGS),
        f"-I{scratch_directory}",
        # The Arduino IDE compiles with -fpermissive.
        *(("-fpermissive", f"-I{source.parent}") if source.suffix == SKETCH_SUFFIX else ()),
        *(f"-I{path}" for path in config.include),
        *(f"-D{define}" for define in config.defines),
        *(flag for flag in config.flags if not flag.startswith("-std=") or ("++" in flag) == is_cpp),
    ]


def _format_path_argument(path: Path, directory: Path) -> str:
    """Return `path` relative to `directory`, with the prefix `./` so that the compiler cannot parse it as an option."""
    return os.path.join(".", format_relative_path(path, directory))  # noqa: PTH118


def format_relative_path(path: Path, directory: Path) -> str:
    """Return `path` relative to `directory` if both are on one drive, so that results contain no absolute path."""
    return Path(os.path.relpath(path, directory) if path.drive == directory.drive else path).as_posix()


def parse_prerequisites(rule: str) -> list[str]:
    """Return the prerequisites of the Makefile rule `rule`."""
    escaped_paths = _PREREQUISITE.findall(rule.replace("\\\n", " ").partition(": ")[2])
    return [re.sub(r"\\([ #])", r"\1", path).replace("$$", "$") for path in escaped_paths]
