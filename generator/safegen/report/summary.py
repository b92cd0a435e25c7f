"""The summary of several verifications: the failure causes, a few lines per spec, and the overall result."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import get_args

from safegen.report.causes import find_failure_causes, format_cause_lines
from safegen.report.diagnostics import format_diagnostic
from safegen.report.terminal import colorize, format_count, sanitize_text
from safegen.syntax.units import format_decimal
from safegen.verify.evidence import NOT_VERIFIED, EvidenceKind, RequirementStatus, compute_requirement_statuses
from safegen.verify.outcomes import CheckResult, ProofResult, VerificationResult

_MAX_LISTED_NAMES = 8
_OTHER_MEANS = "by other means"


def format_summary(
    verifications: Sequence[VerificationResult],
    last_lines: Mapping[str, str] = frozendict(),
    *,
    after_details: bool = False,
) -> str:
    """Format the summary. `last_lines` maps spec names to an extra line. Items that are not listed are counted."""
    undetailed_verifications = [] if after_details else verifications
    blocks = [format_cause_lines(verification) for verification in undetailed_verifications]
    blocks.append(
        [
            format_diagnostic(item)
            for verification in undetailed_verifications
            for item in verification.warnings
            if item.waiver is None
        ]
    )
    for verification in verifications:
        name = verification.compilation.valid_spec.name
        status = "passed" if verification.passed else "failed"
        details = [*_format_details(verification), *filter(None, [last_lines.get(name)])]
        heading = (
            f"{colorize(name, 'bold')}: {colorize(status, status)}, "
            f"measured {sanitize_text(verification.system_description)}"
        )
        blocks.append([heading, *(f"  {line}" for line in details)])
    blocks.append([*_format_hidden_counts(undetailed_verifications), format_overall_verdict(verifications)])
    return "\n\n".join("\n".join(block) for block in blocks if block)


def format_overall_verdict(verifications: Sequence[VerificationResult]) -> str:
    failed_names = [item.compilation.valid_spec.name for item in verifications if not item.passed]
    if failed_names:
        failed_ratio = f"{len(failed_names)} of {format_count(len(verifications), 'spec')}"
        line = f"{colorize('FAILED', 'failed')}: {', '.join(failed_names)} ({failed_ratio})"
        if cause_count := sum(len(find_failure_causes(item)) for item in verifications):
            line += f", with {format_count(cause_count, 'cause')}"
    else:
        line = f"{colorize('PASSED', 'passed')}: {format_count(len(verifications), 'spec')}"
    if open_count := sum(
        item.status == NOT_VERIFIED
        for verification in verifications
        for item in compute_requirement_statuses(verification)
    ):
        line += f"; {colorize(format_count(open_count, 'requirement') + ' not verified', 'warning')}"
    return line


def _format_details(verification: VerificationResult) -> Iterator[str]:
    names: dict[str, list[str]] = {}
    for requirement_status in compute_requirement_statuses(verification):
        names.setdefault(_classify_requirement(requirement_status), []).append(requirement_status.requirement.name)
    order = ("failed", *get_args(EvidenceKind.__value__), "waived", _OTHER_MEANS, "open")
    mandatory_categories = ("proved", "tested", "waived", "open")
    counts = [
        f"{len(names.get(category, ()))} {category}"
        for category in order
        if category in names or category in mandatory_categories
    ]
    yield f"requirements: {', '.join(counts) if names else 'none'}"
    for category in (category for category in ("failed", "open") if category in names):
        omitted_count = len(names[category]) - _MAX_LISTED_NAMES
        yield (
            f"{colorize(category, category)}: {', '.join(names[category][:_MAX_LISTED_NAMES])}"
            + f" and {omitted_count} more" * (omitted_count > 0)
        )
    kinds = {
        "checks": Counter[str](result.status for result in verification.results),
        "claims": Counter(map(_classify_proof, verification.proofs)),
        "C functions": Counter(map(_classify_proof, verification.c_proofs)),
    }
    yield "; ".join(
        f"{kind}: {', '.join(f'{number} {category}' for category, number in status_counts.most_common())}"
        for kind, status_counts in kinds.items()
        if status_counts
    )
    yield from _format_minimum_margin(verification.results)
    if verification.edited_files:
        yield f"not as the spec generates them: {', '.join(verification.edited_files)}"
    yield from (sanitize_text(line) for metrics in verification.metrics for line in metrics.lines)
    if verification.strict_failures:
        yield f"--strict refuses {', '.join(verification.strict_failures)}"


def _classify_requirement(requirement_status: RequirementStatus) -> str:
    """Return the category in which a requirement is counted. "proved" and "tested" require a pass without a waiver."""
    if requirement_status.status == "passed":
        return requirement_status.evidence
    if requirement_status.status.startswith("by "):
        return _OTHER_MEANS
    return "open" if requirement_status.status == NOT_VERIFIED else requirement_status.status


def _classify_proof(proof: ProofResult) -> str:
    return "left to tests" if proof.left_to_tests else proof.status


def _format_minimum_margin(results: Sequence[CheckResult]) -> Iterator[str]:
    """Yield a line with the minimum margin of all measured times, including those at the calibration range limits."""
    margins: list[tuple[Fraction, str]] = []
    for result in results:
        if measurement := result.measurement:
            handling_path = measurement.path
            for time_ms, calibration_note in (
                (measurement.worst_ms, ""),
                (measurement.worst_calibration_ms, f" with {measurement.worst_calibration}"),
            ):
                if time_ms is not None:
                    budget = f"{format_decimal(handling_path.budget_ms)} ms"
                    description = f"{handling_path.requirement.name} takes {time_ms} ms of {budget}{calibration_note}"
                    margins.append(
                        (
                            handling_path.budget_ms - time_ms,
                            description + f", {result.status}" * (result.status != "passed"),
                        )
                    )
    if margins:
        margin, description = min(margins, key=lambda pair: pair[0])
        gaps = {gap for result in results if result.measurement for gap in result.measurement.path.detection_gaps}
        gap_note = f"; the times leave out {format_count(len(gaps), 'blind spot')}" * bool(gaps)
        yield f"tightest margin: {format_decimal(margin)} ms ({description}){gap_note}"


def _format_hidden_counts(verifications: Sequence[VerificationResult]) -> Iterator[str]:
    diagnostics = dict.fromkeys(
        item
        for verification in verifications
        for item in (*verification.compilation.diagnostics, *verification.warnings)
    )
    results = [result for verification in verifications for result in verification.results]
    bounds = [
        (verification.compilation.path, bound)
        for verification in verifications
        for result in verification.results
        for bound in result.bounds_reached
    ]
    counts = {
        "warning": sum(item.waiver is None and item.severity == "warning" for item in diagnostics),
        "waived finding": sum(item.waiver is not None for item in diagnostics),
        "note": sum(item.waiver is None and item.severity == "note" for item in diagnostics)
        + sum(result.status == "passed" and bool(result.measurement and result.message) for result in results)
        + sum(bool(verification.unreached) for verification in verifications),
        "reached search bound": len(set(bounds)),
    }
    if count_texts := [format_count(number, noun) for noun, number in counts.items() if number]:
        yield f"{', '.join(count_texts)}; --verbose shows all"
