import argparse
import json
from collections.abc import Iterator
from pathlib import Path

from safegen.bench.toolchain import Compiler, find_compiler
from safegen.cli.specs import add_specs_argument, add_verbose_option, check_specs, print_diagnostics
from safegen.cli.verification_pipeline import add_strictness_options, apply_strict_option, run_checks_and_proofs
from safegen.compiler import CompilationResult
from safegen.diagnostics import ToolError
from safegen.files import write_text
from safegen.report.html.page import render_html_report
from safegen.report.junit import format_junit_xml
from safegen.report.matrix import format_matrix_csv
from safegen.report.progress import ProgressDisplay
from safegen.report.results import format_verification
from safegen.report.results_json import build_results_json
from safegen.report.summary import format_summary
from safegen.verify.outcomes import AdequacyMetrics, VerificationResult
from safegen.verify.selection import CheckSelector, parse_selector, require_selected, select_all_checks
from safegen.verify.system_under_test import SystemUnderTest
lazy from safegen.verify.adequacy.coverage import measure_coverage
lazy from safegen.verify.adequacy.mutation import run_mutants
lazy from safegen.verify.adequacy.spec_mutation import MutantSample, run_spec_mutants
lazy from safegen.verify.firmware import verify_firmware
lazy from safegen.verify.replay.sanitize import run_sanitized
lazy from safegen.verify.replay.target import replay_on_target, require_packages

TARGETS = ("cortex-r5-be", "cortex-m4")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_specs_argument(parser)
    parser.add_argument("--generated", type=Path, metavar="DIR", help="test the existing files in DIR/<name>/")
    parser.add_argument("--firmware", type=Path, metavar="F.yaml", help="test your own C instead of the generated")
    parser.add_argument("-k", metavar="EXPRESSION", help="select checks by substrings of their ID, with and, or, not")
    add_strictness_options(parser)
    add_verbose_option(parser)
    result_group = parser.add_argument_group("results")
    result_group.add_argument("--json", type=Path, metavar="FILE", help="write them as JSON")
    result_group.add_argument("--junit", type=Path, metavar="FILE", help="write them as JUnit XML")
    result_group.add_argument("--report", type=Path, metavar="FILE.html", help="write them as one HTML page")
    result_group.add_argument("--matrix", type=Path, metavar="FILE.csv", help="write the trace matrix as CSV")
    evidence_group = parser.add_argument_group("stronger evidence")
    evidence_group.add_argument(
        "--mutate", action="store_true", help="mutate the C, and count the mutants that the checks kill"
    )
    help_text = "mutate the spec's logic, and count the mutants that its requirements kill"
    evidence_group.add_argument("--mutate-spec", action="store_true", help=help_text)
    evidence_group.add_argument("--sample", type=int, metavar="N", help="with --mutate-spec, evaluate only N mutants")
    evidence_group.add_argument("--seed", type=int, metavar="N", help="choose another sample; the default is 0")
    evidence_group.add_argument("--coverage", action="store_true", help="measure line and branch coverage")
    evidence_group.add_argument("--sanitize", action="store_true", help="run under ASan and UBSan")
    evidence_group.add_argument("--target", choices=TARGETS, help="replay the scenarios on an emulated CPU")


def execute(args: argparse.Namespace) -> bool:
    if args.firmware and (args.generated or args.mutate or args.coverage or args.sanitize or args.target):
        raise ToolError("--firmware cannot be combined with --generated, --mutate, --coverage, --sanitize or --target")
    if args.k is not None and (args.mutate or args.coverage):
        raise ToolError("-k cannot be combined with --mutate or --coverage, which evaluate all checks together")
    _validate_spec_mutation_options(args)
    if args.target:
        require_packages()
    compilations = check_specs(args.specs)
    is_valid = print_diagnostics(compilations, verbose=args.verbose)
    with ProgressDisplay(log_periodically=bool(args.firmware or args.mutate_spec)) as progress:
        verifications = apply_strict_option(_verify_specs(compilations, args, progress), args) if is_valid else []
        progress.show_activity("writing the results")
        _write_results(compilations, verifications, args)
    for verification in verifications if args.verbose or len(verifications) == 1 else ():
        print(f"\n{format_verification(verification)}")
    if len(verifications) > 1:
        print(f"\n{format_summary(verifications, after_details=args.verbose)}")
    return is_valid and all(verification.passed for verification in verifications)


def _write_results(
    compilations: list[CompilationResult], verifications: list[VerificationResult], args: argparse.Namespace
) -> None:
    if args.json:
        write_text(args.json, json.dumps(build_results_json(compilations, verifications), indent=2) + "\n")
    if args.junit:
        write_text(args.junit, format_junit_xml(compilations, verifications))
    if args.report:
        write_text(args.report, render_html_report(compilations, verifications))
    if args.matrix:
        write_text(args.matrix, format_matrix_csv(verifications))


def _validate_spec_mutation_options(args: argparse.Namespace) -> None:
    if args.mutate_spec and (args.firmware or args.generated or args.k is not None):
        raise ToolError(
            "--mutate-spec cannot be combined with --firmware, --generated or -k: it evaluates the whole spec"
        )
    if args.sample is not None and not args.mutate_spec:
        raise ToolError("--sample requires --mutate-spec")
    if args.sample is not None and args.sample < 1:
        raise ToolError("--sample needs at least one mutant")
    if args.seed is not None and args.sample is None:
        raise ToolError("--seed requires --sample")


def _verify_specs(
    compilations: list[CompilationResult], args: argparse.Namespace, progress: ProgressDisplay
) -> list[VerificationResult]:
    compiler, is_selected = find_compiler(), select_all_checks if args.k is None else parse_selector(args.k)
    if args.firmware:
        suts, verifications = [], [_verify_firmware(compilations, compiler, is_selected, args, progress)]
    else:
        progress.show_activity("generating the C")
        suts = [_create_system_under_test(item, compiler, args) for item in compilations]
        verifications = run_checks_and_proofs(suts, args, progress, is_selected)
    require_selected(is_selected, verifications)
    for index, sut in enumerate(suts):
        verifications[index] = _add_adequacy_metrics(sut, verifications[index], args, progress)
    return verifications


def _create_system_under_test(
    compilation: CompilationResult, compiler: Compiler, args: argparse.Namespace
) -> SystemUnderTest:
    directory = args.generated and args.generated / compilation.valid_spec.name
    return SystemUnderTest(compilation, compiler, directory, waveforms=bool(args.report))


def _verify_firmware(
    compilations: list[CompilationResult],
    compiler: Compiler,
    is_selected: CheckSelector,
    args: argparse.Namespace,
    progress: ProgressDisplay,
) -> VerificationResult:
    if len(compilations) != 1:
        raise ToolError("--firmware needs exactly one SPEC")
    progress.show_activity("compiling the firmware")
    return verify_firmware(
        compilations[0], args.firmware, compiler, is_selected, progress.show_check_counts, waveforms=bool(args.report)
    )


def _add_adequacy_metrics(
    sut: SystemUnderTest, verification: VerificationResult, args: argparse.Namespace, progress: ProgressDisplay
) -> VerificationResult:
    # Mutation scores and coverage are meaningless if checks fail on the unmodified C.
    for metrics in _iterate_adequacy_metrics(sut, args, progress) if verification.passed else ():
        verification = verification.with_metrics(metrics)
    if args.mutate_spec and verification.passed:
        verification = verification.with_metrics(_run_spec_mutation(sut, verification, args, progress))
    return verification


def _run_spec_mutation(
    sut: SystemUnderTest, verification: VerificationResult, args: argparse.Namespace, progress: ProgressDisplay
) -> AdequacyMetrics:
    sample = MutantSample(args.sample, args.seed or 0) if args.sample else None
    return run_spec_mutants(
        sut, verification, sample, with_proofs=not args.no_proof, on_progress=progress.show_activity
    )


def _iterate_adequacy_metrics(
    sut: SystemUnderTest, args: argparse.Namespace, progress: ProgressDisplay
) -> Iterator[AdequacyMetrics]:
    if args.sanitize:
        progress.show_activity(f"{sut.spec.name}: running the checks under the sanitizers")
        yield run_sanitized(sut)
    if args.coverage:
        progress.show_activity(f"{sut.spec.name}: measuring coverage")
        yield measure_coverage(sut)
    if args.target:
        progress.show_activity(f"{sut.spec.name}: replaying the scenarios on {args.target}")
        yield replay_on_target(sut, args.target)
    if args.mutate:
        progress.show_activity(f"{sut.spec.name}: building the C mutants")
        yield run_mutants(sut, with_proof=not args.no_proof, on_progress=progress.show_activity)
