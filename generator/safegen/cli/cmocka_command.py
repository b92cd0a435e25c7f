import argparse
import os
from pathlib import Path

from safegen.bench.toolchain import BuildError, find_compiler
from safegen.cli.specs import add_specs_argument, add_verbose_option, check_specs, print_diagnostics
from safegen.diagnostics import ToolError
from safegen.files import replace_files
from safegen.report.progress import ProgressDisplay
from safegen.report.terminal import colorize, format_count, sanitize_text
from safegen.verify.replay.cases import collect_cases
from safegen.verify.replay.suite import build_suite_files, list_omitted_checks
from safegen.verify.system_under_test import SystemUnderTest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_specs_argument(parser)
    add_verbose_option(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="writes DIR/<name>/")
    parser.add_argument(
        "--generated", type=Path, metavar="DIR", help="test DIR/<name>/ instead of a copy of the C in the suite"
    )


def execute(args: argparse.Namespace) -> bool:
    compilations = check_specs(args.specs)
    if not print_diagnostics(compilations, verbose=args.verbose):
        return False
    compiler = find_compiler()
    files: dict[Path, bytes] = {}
    summary = []
    for sut in (SystemUnderTest(compilation, compiler) for compilation in compilations):
        name = sut.spec.name
        directory = args.output / name
        if (directory / f"{name}_logic.c").exists():
            raise ToolError(f"{directory} holds the generated C; choose a separate directory for the suite with -o")
        try:
            with ProgressDisplay(f"{name}: recording the checks"):
                cases = collect_cases(sut)
        except BuildError as error:
            raise ToolError(f"the C of `{name}` does not build:\n{error}") from None
        if failures := [case.result for case in cases.cases if case.result.status == "failed"]:
            for failure in failures:
                print(f"{colorize('failed', 'failed')}: {sanitize_text(f'{failure.id}: {failure.message}')}")
            print("no suite is written, as the spec's own checks fail; `safegen verify` says more")
            return False
        generated_path = args.generated and _compute_relative_path(directory, args.generated / name)
        files |= {directory / path: content for path, content in build_suite_files(sut, cases, generated_path).items()}
        summary += [f"not checked: {result.id}: {result.message}" for result in list_omitted_checks(cases)]
        tests = format_count(sum(bool(case.runs) for case in cases.cases), "test")
        summary.append(f"{directory}: {tests}; `make` in that directory builds and runs them")
    replace_files(files)
    print(sanitize_text("\n".join(summary)))
    return True


def _compute_relative_path(directory: Path, target: Path) -> str:
    try:
        return Path(os.path.relpath(target.resolve(), directory.resolve())).as_posix()
    except ValueError:  # on another drive
        return target.resolve().as_posix()
