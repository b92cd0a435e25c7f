import argparse
from pathlib import Path

from safegen.bench.toolchain import find_compiler
from safegen.cli.specs import add_verbose_option, check_specs, print_diagnostics
from safegen.diagnostics import ToolError
from safegen.files import replace_files
from safegen.model.spec import Spec
from safegen.report.progress import ProgressDisplay
from safegen.report.terminal import sanitize_text
from safegen.verify.firmware.starter import render_starter_files
lazy from safegen.verify.firmware.scaffold.output import generate_scaffold, get_adapter_name
lazy from safegen.verify.firmware.scaffold.project import find_project


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", type=Path, metavar="SPEC")
    parser.add_argument(
        "-o", "--output", type=Path, default=Path(), metavar="DIR", help="default: the current directory"
    )
    add_verbose_option(parser)
    group = parser.add_argument_group("starting from your sources")
    for flag, metavar, help in (
        ("--source", "DIR_OR_FILE", "the code to measure; each undefined symbol gets a stub"),
        ("--headers", "DIR", "where to look for headers; default: the repository of the sources"),
    ):
        group.add_argument(flag, type=Path, nargs="+", action="extend", default=[], metavar=metavar, help=help)
    group.add_argument(
        "--compile-commands", type=Path, metavar="FILE", help="read include directories and defines from it"
    )
    group.add_argument("-D", "--define", action="append", default=[], metavar="NAME[=VALUE]", help="a macro")


def execute(args: argparse.Namespace) -> bool:
    has_sources = bool(args.source or args.compile_commands)
    if (args.headers or args.define) and not has_sources:
        raise ToolError("--headers and --define need --source or --compile-commands")
    (compilation,) = check_specs([args.spec])
    if not print_diagnostics([compilation], verbose=args.verbose):
        return False
    if has_sources:
        return _scaffold_from_sources(compilation.valid_spec, args)
    _write_new_files(render_starter_files(compilation.valid_spec), args.output)
    print(f"wrote {args.output / 'adapter.c'} and {args.output / 'fw.yaml'}; fill them in, then run:")
    _print_next_command(args)
    return True


def _scaffold_from_sources(spec: Spec, args: argparse.Namespace) -> bool:
    project = find_project(args.source, args.headers, args.define, args.compile_commands)
    _require_absent([args.output / get_adapter_name(project), args.output / "fw.yaml"])
    with ProgressDisplay("reading and building the sources"):
        files, summary, failure = generate_scaffold(project, spec, find_compiler(), args.output)
    if not files:
        print(f"{sanitize_text(failure)}\n\nnothing was written; give the macro with -D or --compile-commands")
        return False
    _write_new_files(files, args.output)
    print(sanitize_text("\n".join(summary)))
    if failure:
        print(
            f"\n{sanitize_text(failure)}\n\n"
            f"wrote {args.output / 'fw.yaml'}, but it does not build; correct that, then run:"
        )
    else:
        print(f"\nwrote {args.output / 'fw.yaml'}, and it builds; fill in its `bind` section, then run:")
    _print_next_command(args)
    return not failure


def _write_new_files(files: dict[str, bytes], output_directory: Path) -> None:
    _require_absent([output_directory / name for name in files])
    replace_files({output_directory / name: content for name, content in files.items()})


def _require_absent(paths: list[Path]) -> None:
    if existing_paths := [str(path) for path in paths if path.exists() or path.is_symlink()]:
        raise ToolError(
            f"nothing was written, so as not to overwrite {' and '.join(existing_paths)};"
            " choose another directory with -o"
        )


def _print_next_command(args: argparse.Namespace) -> None:
    print(f"    safegen verify {args.spec} --firmware {args.output / 'fw.yaml'}")
