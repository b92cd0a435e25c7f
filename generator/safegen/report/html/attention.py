"""The requirements that need attention, with the reasons."""

from typing import NamedTuple

from safegen.model.refinement import RequirementTree
from safegen.report.causes import find_failure_causes
from safegen.verify.evidence import NOT_VERIFIED, RequirementStatus, compute_requirement_statuses
from safegen.verify.outcomes import VerificationResult

_STATUSES_BY_URGENCY = ("failed", NOT_VERIFIED, "waived", "undecided")


class AttentionReason(NamedTuple):
    text: str
    cause: int | None = None  # the 1-based number of the failure group


class FlaggedRequirement(NamedTuple):
    requirement_status: RequirementStatus
    status: str
    reasons: list[AttentionReason]


def find_flagged_requirements(verification: VerificationResult) -> list[FlaggedRequirement]:
    spec, causes = verification.compilation.valid_spec, find_failure_causes(verification)
    cause_numbers = {result.id: number for number, group in enumerate(causes, start=1) for result in group}
    by_name = {item.requirement.name: item for item in compute_requirement_statuses(verification)}
    children = RequirementTree(spec).children

    def collect_reasons(requirement_status: RequirementStatus) -> list[AttentionReason]:
        by_cause: dict[int, AttentionReason] = {}
        other_reasons = []
        for result in sorted(requirement_status.results, key=lambda result: result.was_aborted):
            text = result.message.partition("\n")[0]
            if result.was_aborted:
                text = f"its checks were stopped, because the invariant `{result.violated_invariant}` does not hold"
            if result.status == "failed":
                by_cause.setdefault(cause_numbers[result.id], AttentionReason(text, cause_numbers[result.id]))
            elif result.status != "passed":
                other_reasons.append(AttentionReason(f"{result.status}: {text}"))
        other_reasons += [
            AttentionReason(f"not proved: {item.message}")
            for item in requirement_status.proofs
            if item.status == "undecided"
        ]
        refinements = [
            child
            for child in children[requirement_status.requirement.name]
            if by_name[child].status == requirement_status.status
        ]
        if refinements and requirement_status.status in _STATUSES_BY_URGENCY:
            other_reasons.append(AttentionReason(f"what refines it has the same result: {', '.join(refinements)}"))
        return list(dict.fromkeys([*by_cause.values(), *other_reasons])) or [AttentionReason("no check verifies it")]

    flagged_requirements = [
        FlaggedRequirement(item, status, collect_reasons(item))
        for item in by_name.values()
        if (status := _get_attention_status(item))
    ]
    # The status of a goal follows from the requirements that refine it, so those are listed first.
    return sorted(
        flagged_requirements,
        key=lambda item: (
            _STATUSES_BY_URGENCY.index(item.status),
            bool(children[item.requirement_status.requirement.name]),
        ),
    )


def _get_attention_status(requirement_status: RequirementStatus) -> str | None:
    if requirement_status.status in _STATUSES_BY_URGENCY:
        return requirement_status.status
    return "undecided" if any(proof.status == "undecided" for proof in requirement_status.proofs) else None
