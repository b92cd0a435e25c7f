"""The files and the summary of `safegen adapter --source`."""

import json
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from safegen.bench.toolchain import Compiler
from safegen.emit.render import render_template
from safegen.model.spec import Spec
from safegen.verify.firmware.config import CPP_SUFFIXES
from safegen.verify.firmware.host.errors import format_name_list
from safegen.verify.firmware.host.units import format_relative_path
from safegen.verify.firmware.scaffold.builder import INFERRED_HEADER, STUB_HEADER_DIRECTORY, ScaffoldBuilder
from safegen.verify.firmware.scaffold.project import FirmwareProject
from safegen.verify.firmware.starter import build_starter_context


class ScaffoldResult(NamedTuple):
    files: dict[str, bytes]  # empty if an #error requires a macro, because all other results may depend on it
    summary: list[str]
    failure: str  # the build error, or empty if the firmware builds


def get_adapter_name(project: FirmwareProject) -> str:
    return "adapter.cpp" if any(path.suffix in CPP_SUFFIXES for path in project.sources) else "adapter.c"


def generate_scaffold(
    project: FirmwareProject, spec: Spec, compiler: Compiler, output_directory: Path
) -> ScaffoldResult:
    with tempfile.TemporaryDirectory(prefix="safegen-") as temporary_directory:
        builder = ScaffoldBuilder(project, spec, compiler, Path(temporary_directory).resolve())
        builder.build_scaffold()
    if builder.has_error_directive and not builder.missing_headers:
        return ScaffoldResult({}, [], builder.failure)
    directory, values = output_directory.resolve(), build_starter_context(spec)

    def format_path(path: Path) -> str:
        return _quote_for_yaml(format_relative_path(path, directory))

    functions = {
        parsed_source.unit.sources[0]: set(parsed_source.defined_functions.values())
        for parsed_source in builder.parsed_sources
    }
    # The variables to bind are most likely visible in the source with the main loop.
    main_source = max(functions, key=lambda source: ("loop" in functions[source], "main" in functions[source]))
    include_flags = [
        argument for path in project.forced_headers for argument in ("-include", format_relative_path(path, directory))
    ]
    config_text = render_template(
        "firmware/stand_ins/fw.yaml.j2",
        **values,
        sources=[get_adapter_name(project), *map(format_path, builder.sources)],
        excluded_sources={format_path(path): reason for path, reason in builder.excluded_sources.items()},
        include=[STUB_HEADER_DIRECTORY] * any(name.startswith(STUB_HEADER_DIRECTORY) for name in builder.files)
        + list(map(format_path, builder.include)),
        defines=list(map(_quote_for_yaml, project.defines)),
        flags=list(map(_quote_for_yaml, builder.flags + include_flags)),
        scopes={
            format_path(path): _quote_for_yaml(builder.stub_files.get(path, ""))
            for path in (main_source, *builder.stub_files)
        },
        is_sketch={"setup", "loop"} <= functions[main_source],
        has_main="main" in functions[main_source],
    )
    texts = {get_adapter_name(project): render_template("firmware/adapter.c.j2", **values), "fw.yaml": config_text}
    files = {name: text.encode(errors="surrogateescape") for name, text in texts.items()} | builder.files
    return ScaffoldResult(files, [*_format_summary(builder, output_directory), *project.notes], builder.failure)


def _quote_for_yaml(text: str) -> str:
    return text if re.fullmatch(r"[\w./=+-]*", text) else json.dumps(text, ensure_ascii=False)


def _format_summary(builder: ScaffoldBuilder, output_directory: Path) -> Iterator[str]:
    working_directory = Path.cwd()
    yield f"sources: {len(builder.sources)}; include directories: {len(builder.include)}"
    for path, reason in builder.excluded_sources.items():
        yield f"left out {format_relative_path(path, working_directory)}: {reason}"
    for selected_header, alternatives in builder.ambiguous_headers:
        suffix = f" or {len(alternatives) - 1} more" * (len(alternatives) > 1)
        selected_path, other_path = (
            format_relative_path(path, working_directory) for path in (selected_header, alternatives[0])
        )
        yield f"selected {selected_path} instead of {other_path}{suffix}"
    stubs = [stub for group in builder.stubs.values() for stub in group]
    lists = {
        f"missing headers, with stand-ins in {output_directory / STUB_HEADER_DIRECTORY}": builder.missing_headers,
        f"guessed in {output_directory / INFERRED_HEADER}": [
            name for declarations in builder.inferred_declarations for name in declarations.names
        ],
        "called with no prototype": builder.undeclared_calls,
        f"stubs in {output_directory / 'stubs'} that do nothing": [
            stub.name for stub in stubs if not stub.has_stubbed_value
        ],
        f"stubs in {output_directory / 'stubs'} that make up a value": [
            stub.name for stub in stubs if stub.has_stubbed_value
        ],
    }
    yield from (format_name_list(title, names) for title, names in lists.items() if names)
