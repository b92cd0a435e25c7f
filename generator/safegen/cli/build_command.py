import argparse
from functools import partial
from pathlib import Path

from safegen.bench.toolchain import find_compiler
from safegen.cli.generate_command import compile_specs, write_directories
from safegen.cli.specs import (
    add_output_option,
    add_specs_argument,
    add_verbose_option,
    print_diagnostics,
    print_open_diagnostics,
)
from safegen.cli.verification_pipeline import add_strictness_options, apply_strict_option, run_checks_and_proofs
from safegen.compiler import CompilationResult
from safegen.files import write_text
from safegen.model.spec import Spec
from safegen.report.html.page import render_html_report
from safegen.report.progress import ProgressDisplay
from safegen.report.results import format_verification
from safegen.report.summary import format_summary
from safegen.verify.outcomes import VerificationResult
from safegen.verify.system_under_test import SystemUnderTest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_specs_argument(parser)
    add_output_option(parser)
    add_strictness_options(parser)
    add_verbose_option(parser)
    parser.add_argument("--reports", type=Path, default=Path("reports"), metavar="DIR", help="default: reports")


def execute(args: argparse.Namespace) -> bool:
    compilations, files_by_directory = compile_specs(
        args.specs, args.output, partial(_print_diagnostics, verbose=args.verbose)
    )
    if not files_by_directory:
        _replace_stale_reports(compilations, args.reports)
        return False
    summary_lines = write_directories(files_by_directory)
    compiler = find_compiler()
    suts = [
        SystemUnderTest(compilation, compiler, directory, waveforms=True, generated=files)
        for compilation, (directory, files) in zip(compilations, files_by_directory.items(), strict=True)
    ]
    with ProgressDisplay() as progress:
        verifications = apply_strict_option(run_checks_and_proofs(suts, args, progress), args)
        for verification in verifications:
            progress.show_activity(f"{verification.compilation.valid_spec.name}: writing the report")
            _write_report(args.reports, verification)
    for verification in verifications if args.verbose else ():
        print(f"\n{format_verification(verification)}")
    path_lines = {
        compilation.valid_spec.name: f"report: {_get_report_path(args.reports, compilation.valid_spec)}; {line}"
        for compilation, line in zip(compilations, summary_lines, strict=True)
    }
    print("\n" * args.verbose + format_summary(verifications, path_lines, after_details=args.verbose))
    return all(verification.passed for verification in verifications)


def _print_diagnostics(compilations: list[CompilationResult], *, verbose: bool) -> None:
    """Print the diagnostics. If no spec has errors, the counts are left to the summary."""
    if verbose or not all(compilation.is_valid for compilation in compilations):
        print_diagnostics(compilations, verbose=verbose)
    else:
        print_open_diagnostics(compilations)


def _get_report_path(directory: Path, spec: Spec) -> Path:
    return directory / f"{spec.name}.html"


def _write_report(directory: Path, verification: VerificationResult) -> None:
    compilation = verification.compilation
    write_text(_get_report_path(directory, compilation.valid_spec), render_html_report([compilation], [verification]))


def _replace_stale_reports(compilations: list[CompilationResult], directory: Path) -> None:
    """Replace the existing report of each spec that now has errors, so that a stale "passed" does not remain."""
    for compilation in compilations:
        if (
            compilation.spec
            and not compilation.is_valid
            and (path := _get_report_path(directory, compilation.spec)).is_file()
        ):
            write_text(path, render_html_report([compilation], []))
