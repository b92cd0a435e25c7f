"""A verification as text."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import get_args

from safegen.analysis.detection_gaps import substitute_constants
from safegen.model.spec import DetectionGap, Spec, get_integrity_scale
from safegen.report.c_proofs import format_c_proof_lines
from safegen.report.causes import find_failure_causes, format_cause_lines
from safegen.report.diagnostics import format_diagnostic
from safegen.report.terminal import align_columns, colorize, format_count, sanitize_text
from safegen.syntax.units import format_decimal
from safegen.verify.evidence import NOT_VERIFIED, EvidenceKind, RequirementStatus, compute_requirement_statuses
from safegen.verify.outcomes import CheckResult, ReactionTimeMeasurement, VerificationResult
from safegen.verify.selection import NOT_SELECTED

_MAX_LISTED_UNREACHED = 8


def format_verification(verification: VerificationResult) -> str:
    spec, results = verification.compilation.valid_spec, verification.results
    lines = [
        colorize(f"{spec.name}: measured {verification.system_description}", "bold")
        + f", built with {verification.compiler}"
    ]
    if verification.edited_files:
        lines.append(f"note: not as the spec generates them: {', '.join(verification.edited_files)}")
    lines += format_cause_lines(verification)
    lines += [format_diagnostic(warning) for warning in verification.warnings]
    lines += _format_remarks(verification)
    lines += [*format_c_proof_lines(verification.c_proofs), *_format_proofs(verification)]
    lines += [sanitize_text(line) for metrics in verification.metrics for line in metrics.lines]
    status_counts = Counter(result.status for result in results)
    verdict = "passed" if verification.passed else "failed"
    cause_count = len(find_failure_causes(verification))
    details = f" from {format_count(cause_count, 'cause')}" * (cause_count < status_counts["failed"])
    details += "".join(
        f", {status_counts[status]} {status}" for status in ("waived", "not checked") if status_counts[status]
    )
    requirement_statuses = compute_requirement_statuses(verification)
    if open_count := sum(requirement_status.status == NOT_VERIFIED for requirement_status in requirement_statuses):
        details += f"; {colorize(format_count(open_count, 'requirement') + ' not verified', 'warning')}"
    if verification.strict_failures:
        details += f"; --strict refuses {', '.join(verification.strict_failures)}"
    check_counts = f"{format_count(status_counts['passed'], 'check')} passed, {status_counts['failed']} failed"
    final_line = f"{colorize(verdict.upper(), verdict)}: {check_counts}{details}"
    return "\n".join(
        [
            *lines,
            *_format_requirements(spec, requirement_statuses),
            *_format_detection_gaps(spec, results),
            "",
            final_line,
        ]
    )


def _format_detection_gaps(spec: Spec, results: Sequence[CheckResult]) -> list[str]:
    """Format the detection gaps that the times exclude, with the slowest monitor for each requirement and gap."""
    groups: dict[tuple[str, DetectionGap], list[ReactionTimeMeasurement]] = {}
    for item in (result.measurement for result in results if result.measurement):
        for gap in item.path.detection_gaps:
            groups.setdefault((item.path.requirement.name, gap), []).append(item)
    rows = [("Requirement", "Measured", "At most", "Blind spot, not in the times above")]
    for (name, gap), group in groups.items():
        labels = {f"{gap.machine}.{state}" for state in gap.states}
        measured_times = [
            time for item in group for start, time in item.worst_ms_by_start.items() if labels & {*start.split()}
        ]
        bounds = [breakdown.total_ms for item in group if (breakdown := item.path.detection_gaps[gap])]
        times = f"{max(measured_times)} ms" if measured_times else "", f"{max(bounds)} ms" if bounds else "no bound"
        rows.append((name, *times, sanitize_text(substitute_constants(spec, gap.text))))
    return ["", *align_columns(rows, "<>><")] if groups else []


def _format_remarks(verification: VerificationResult) -> Iterator[str]:
    selected_results = [result for result in verification.results if result.message != NOT_SELECTED]
    if deselected_count := len(verification.results) - len(selected_results):
        yield f"not checked: {format_count(deselected_count, 'check')} {NOT_SELECTED}"
    for (status, message), group in groupby(selected_results, lambda result: (result.status, result.message)):
        first, *rest = group
        if status in ("waived", "not checked") or (status == "passed" and first.measurement and message):
            label = "note" if status == "passed" else status
            suffix = f" and {len(rest)} more" * bool(rest)
            yield f"{colorize(label, label)}: {sanitize_text(first.id)}{suffix}: {sanitize_text(message)}"
    for bound in dict.fromkeys(bound for result in verification.results for bound in result.bounds_reached):
        first, *rest = (result for result in verification.results if bound in result.bounds_reached)
        yield f"{colorize('note', 'note')}: {sanitize_text(first.id)}{f' and {len(rest)} more' * bool(rest)}: {bound}"
    if (unreached := verification.unreached) and not deselected_count:
        suffix = f"; and {len(unreached) - _MAX_LISTED_UNREACHED} more" * (len(unreached) > _MAX_LISTED_UNREACHED)
        yield f"{colorize('note', 'note')}: no run reached {'; '.join(unreached[:_MAX_LISTED_UNREACHED])}{suffix}"


def _format_proofs(verification: VerificationResult) -> Iterator[str]:
    undecided_proofs = [
        item for item in verification.proofs if item.status == "undecided" and item.message != NOT_SELECTED
    ]
    for message, group in groupby(undecided_proofs, lambda proof: proof.message):
        first, *rest = group
        suffix = f" and {len(rest)} more" * bool(rest)
        yield f"{colorize('undecided', 'note')}: {sanitize_text(first.id)}{suffix}: {sanitize_text(message)}"
    if verification.proofs:
        property_counts = _format_counts(
            [proof.status for proof in verification.proofs], "proved", "refuted", "undecided"
        )
        evidence = _format_counts(
            [item.evidence for item in compute_requirement_statuses(verification)], *get_args(EvidenceKind.__value__)
        )
        evidence = evidence.replace("neither", "neither proved nor tested")
        yield f"claims: {property_counts}" + f"; requirements: {evidence}" * bool(evidence)


def _format_counts(labels: list[str], *order: str) -> str:
    return ", ".join(f"{labels.count(label)} {label}" for label in order if label in labels)


def _format_times(measurement: ReactionTimeMeasurement) -> tuple[str, str, str]:
    budget = measurement.path.budget_ms
    if measurement.worst_ms is None:
        return "masked", f"{format_decimal(budget)} ms", ""
    return (
        f"{measurement.worst_ms} ms",
        f"{format_decimal(budget)} ms",
        f"{format_decimal(budget - measurement.worst_ms)} ms",
    )


def _format_requirements(spec: Spec, requirement_statuses: list[RequirementStatus]) -> list[str]:
    """Format a table with one row per distinct time. Each row has the result of its own check.

    The lines before the table name the requirements whose status no row shows. Passed requirements without a time
    budget are only counted.
    """
    scale = next(
        (get_integrity_scale(item.requirement) for item in requirement_statuses if item.requirement.level), "asil"
    )
    rows: list[tuple[str, ...]] = [
        ("Requirement", scale.upper(), "Measured", "Budget", "Margin", "Result", "Evidence", "Monitor")
    ]
    names_by_status: dict[str, list[str]] = {}
    for requirement_status in requirement_statuses:
        requirement = requirement_status.requirement
        by_times: dict[tuple[str, ...], list[ReactionTimeMeasurement]] = {}
        timed_results = [
            (result.measurement, result.status) for result in requirement_status.results if result.measurement
        ]
        late_monitors = {name for result in requirement_status.results for name in result.late_monitors}
        for measurement, test_status in timed_results:
            status = (
                "refuted" if test_status == "passed" and measurement.path.monitor.name in late_monitors else test_status
            )
            by_times.setdefault((*_format_times(measurement), status, requirement_status.evidence), []).append(
                measurement
            )
        for times, (first, *rest) in by_times.items():
            monitors = first.path.monitor.name + f" and {len(rest)} more" * bool(rest)
            worst_case_note = f" ({first.worst_calibration_ms} ms with {first.worst_calibration})" * bool(
                first.worst_calibration
            )
            rows.append((requirement.name, requirement.level, *times, monitors + worst_case_note))
        if requirement.ftti_ms is None:
            names_by_status.setdefault(requirement_status.status, []).append(requirement.name)
            continue
        unmeasured_outcomes: list[tuple[str, str]] = [
            (result.subject, "stopped" if result.was_aborted else result.status)
            for result in requirement_status.results
            if result.kind == "time" and not result.measurement
        ]
        unmeasured_outcomes += [("", requirement_status.status)] * (not unmeasured_outcomes and not by_times)
        for monitor, outcome in unmeasured_outcomes:
            budget = f"{format_decimal(requirement.get_budget_ms(monitor) or 0)} ms"
            rows.append(
                (requirement.name, requirement.level, "none", budget, "", outcome, requirement_status.evidence, monitor)
            )
        if requirement_status.status not in (
            "passed",
            *(outcome for _, outcome in (*timed_results, *unmeasured_outcomes)),
        ):
            names_by_status.setdefault(requirement_status.status, []).append(requirement.name)
    lines = [
        f"{status}: {format_count(len(names), 'requirement')} with no time budget"
        if status == "passed"
        else f"{status}: {', '.join(names)}"
        for status, names in names_by_status.items()
    ]
    return lines + (["", *align_columns(rows, "<<>>><<<")] if len(rows) > 1 else [])
