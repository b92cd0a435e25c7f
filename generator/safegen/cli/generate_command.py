import argparse
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from safegen.cli.specs import (
    add_output_option,
    add_specs_argument,
    add_verbose_option,
    check_specs,
    print_diagnostics,
    report_duplicate_names,
    resolve_spec_paths,
)
from safegen.compiler import CompilationResult, check_file
from safegen.diagnostics import SpecError, ToolError
from safegen.emit.output import find_stale_files, generate_output_files, has_latch_loss, write_output_directory
from safegen.foxbms.cli.options import add_tree_options
from safegen.model.hooks import Plugin, get_plugin, register_plugin
from safegen.report.progress import ProgressDisplay
from safegen.report.terminal import format_count, print_stale_files
from safegen.workers import as_completed
lazy from safegen.foxbms.cli.generate_into import generate_into

type FilesByDirectory = dict[Path, dict[str, bytes]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_specs_argument(parser)
    add_output_option(parser)
    add_verbose_option(parser)
    parser.add_argument("--check", action="store_true", help="write nothing, and fail if a file is stale")
    parser.add_argument("--into", type=Path, metavar="TREE", help="write a foxBMS checkout's files instead of DIR")
    parser.add_argument("--force", action="store_true", help="with --into, also replace hand-written files")
    add_tree_options(parser)


def execute(args: argparse.Namespace) -> bool:
    if not args.into and (args.force or args.defines or args.foxbms_version):
        raise ToolError("--force, -D and --foxbms-version need --into TREE")
    if args.into:
        compilations = check_specs(args.specs)
        return print_diagnostics(compilations, verbose=args.verbose) and generate_into(compilations, args)
    _, files_by_directory = compile_specs(args.specs, args.output, partial(print_diagnostics, verbose=args.verbose))
    if files_by_directory and args.check:
        stale_paths = [
            path for directory, files in files_by_directory.items() for path in find_stale_files(directory, files)
        ]
        return print_stale_files(stale_paths, args.output, "safegen generate")
    for line in write_directories(files_by_directory):
        print(line)
    return bool(files_by_directory)


def compile_specs(
    spec_arguments: Sequence[Path], output_directory: Path, print_results: Callable[[list[CompilationResult]], object]
) -> tuple[list[CompilationResult], FilesByDirectory]:
    """Compile and generate the specs, and pass the results to `print_results`.

    Return the results and the files per output directory, in the same order. There are no files if any spec has errors.
    """
    paths = resolve_spec_paths(spec_arguments)
    compile_spec = partial(_compile_and_generate, type(get_plugin()))
    with ProgressDisplay(f"checking and generating {format_count(len(paths), 'spec')}"):
        by_path = (
            dict(as_completed(compile_spec, paths)) if len(paths) > 1 else {path: compile_spec(path) for path in paths}
        )
    results = [by_path[path] for path in paths]
    compilations = report_duplicate_names([compilation for compilation, _ in results])
    print_results(compilations)
    if not all(compilation.is_valid for compilation in compilations):
        return compilations, {}
    return compilations, {
        output_directory / item.valid_spec.name: files or generate_output_files(item.valid_spec)
        for item, files in results
    }


def _compile_and_generate(plugin_class: type[Plugin], path: Path) -> tuple[CompilationResult, dict[str, bytes]]:
    # A worker that is not forked does not inherit the registration.
    register_plugin(plugin_class)
    compilation = check_file(path)
    # An error of the generator is raised again after the diagnostics have been printed.
    with suppress(SpecError):
        return compilation, generate_output_files(compilation.valid_spec) if compilation.is_valid else {}
    return compilation, {}


def write_directories(files_by_directory: FilesByDirectory) -> list[str]:
    """Write the files, and return one summary line per directory."""
    lines = []
    for directory, files in files_by_directory.items():
        if has_latch_loss(directory, files):
            print(
                f"warning: the monitors in {directory} change, so `_resume` refuses the latches that the old build"
                " stored; `safegen diff` against the old spec says what to write",
                file=sys.stderr,
            )
        lines.append(
            f"{directory}: {format_count(len(files), 'file')}, {len(write_output_directory(directory, files))} changed"
        )
    return lines
