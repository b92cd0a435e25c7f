"""The options and the test-and-prove pipeline that `verify` and `build` share."""

import argparse
from collections.abc import Sequence

from safegen.report.progress import ProgressDisplay
from safegen.verify.evidence import apply_strict_mode
from safegen.verify.outcomes import VerificationResult
from safegen.verify.running.runner import verify_systems
from safegen.verify.selection import CheckSelector, select_all_checks
from safegen.verify.system_under_test import SystemUnderTest
lazy from safegen.verify.running.c_proofs import add_c_proofs
lazy from safegen.verify.running.proofs import add_property_proofs


def add_strictness_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--no-proof", action="store_true", help="only test; prove nothing")
    help_text = "fail on warnings too, on checks that were not carried out, and on requirements that nothing verifies"
    parser.add_argument("--strict", action="store_true", help=help_text)


def run_checks_and_proofs(
    suts: Sequence[SystemUnderTest],
    args: argparse.Namespace,
    progress: ProgressDisplay,
    is_selected: CheckSelector = select_all_checks,
) -> list[VerificationResult]:
    progress.show_activity("planning the checks")
    verifications = verify_systems(suts, is_selected=is_selected, on_progress=progress.show_check_counts)
    if args.no_proof:
        return verifications
    proved_verifications = []
    for sut, tested_verification in zip(suts, verifications, strict=True):
        progress.show_activity(f"{sut.spec.name}: proving that the C does what the spec says")
        verification = add_c_proofs(sut, tested_verification, is_selected)
        progress.show_activity(f"{sut.spec.name}: proving the claims")
        proved_verifications.append(add_property_proofs(sut, verification, is_selected, progress.show_activity))
    return proved_verifications


def apply_strict_option(verifications: list[VerificationResult], args: argparse.Namespace) -> list[VerificationResult]:
    return list(map(apply_strict_mode, verifications)) if args.strict else verifications
