"""The verification status of each requirement."""

from typing import Literal, NamedTuple

from safegen.model.graph import iterate_components
from safegen.model.refinement import RequirementTree
from safegen.model.spec import Requirement
from safegen.verify.outcomes import CheckResult, ProofResult, VerificationResult
from safegen.verify.selection import NOT_SELECTED

NOT_VERIFIED = "not verified"
# The status of a requirement is at most that of the worst requirement that refines it.
_STATUSES_WORST_FIRST = ("failed", NOT_VERIFIED, "waived", "by other means", "passed")


type EvidenceKind = Literal["proved", "proved for the spec", "tested", "neither"]


class RequirementStatus(NamedTuple):
    requirement: Requirement  # with the integrity level that it inherits, if it states none
    status: str  # failed, not verified, waived, passed, `by <means>`, or `by other means` if only its refinements are
    results: tuple[CheckResult, ...]  # of the checks that cite it
    proofs: tuple[ProofResult, ...]
    evidence: EvidenceKind


def compute_requirement_statuses(verification: VerificationResult) -> list[RequirementStatus]:
    spec = verification.compilation.valid_spec
    results: dict[str, list[CheckResult]] = {name: [] for name in spec.requirements}
    for result in verification.results:
        for name in (name for name in result.requirements if name not in result.unaffected_requirements):
            results[name].append(result)
    proofs = {name: tuple(item for item in verification.proofs if name in item.requirements) for name in results}
    refinement = RequirementTree(spec)
    children = refinement.children
    statuses: dict[str, str] = {}
    evidence_kinds: dict[str, EvidenceKind] = {}
    for name in (name for component in iterate_components(children) for name in component):
        child_statuses = [statuses.get(child, NOT_VERIFIED) for child in children[name]]
        finished_results = [result for result in results[name] if not result.was_aborted]
        statuses[name] = _compute_status(
            spec.requirements[name], finished_results, proofs[name], child_statuses, verification.is_black_box
        )
        if len(finished_results) < len(results[name]) and statuses[name] != "failed":
            statuses[name] = NOT_VERIFIED
        evidence_kinds[name] = _compute_evidence_kind(
            statuses[name],
            results[name],
            proofs[name],
            [evidence_kinds.get(child, "neither") for child in children[name]],
        )
    for name in _find_requirements_on_unproved_c(verification):
        evidence_kinds[name] = "proved for the spec" if evidence_kinds[name] == "proved" else evidence_kinds[name]
    return [
        RequirementStatus(
            refinement.resolve_level(name), statuses[name], tuple(results[name]), proofs[name], evidence_kinds[name]
        )
        for name, item in spec.requirements.items()
    ]


def _compute_status(
    requirement: Requirement,
    results: list[CheckResult],
    proofs: tuple[ProofResult, ...],
    child_statuses: list[str],
    requires_all_checks: bool,
) -> str:
    statuses = {result.status for result in results if result.status != "not checked"} | {
        "by other means" if child_status.startswith("by ") else child_status for child_status in child_statuses
    }
    if "failed" in statuses:
        return "failed"
    if requirement.verify_by:
        return f"by {requirement.verify_by}"
    if any(
        result.status == "not checked" and (requires_all_checks or result.message == NOT_SELECTED) for result in results
    ):
        return NOT_VERIFIED
    time_results = [result for result in results if result.kind == "time"]
    time_proofs = [proof for proof in proofs if proof.id.split("/")[2] == "time"]
    if not time_results and time_proofs and all(proof.status == "proved" for proof in time_proofs):
        # Logic that reacts without a monitor has no time to measure.
        statuses.add("passed")
    elif requirement.ftti_ms is not None and (
        not time_results or any(result.status == "not checked" for result in time_results)
    ):
        return NOT_VERIFIED
    return next((status for status in _STATUSES_WORST_FIRST if status in statuses), NOT_VERIFIED)


def _compute_evidence_kind(
    status: str, results: list[CheckResult], proofs: tuple[ProofResult, ...], child_kinds: list[EvidenceKind]
) -> EvidenceKind:
    """Return "proved" only if all `proofs` succeeded and all refining requirements are proved."""
    if status not in ("passed", "waived"):
        return "neither"
    if status == "waived":
        # A proof may then hold only up to the value that the waiver accepts.
        return "tested"
    if proofs:
        is_proved = all(proof.status == "proved" for proof in proofs) and set(child_kinds) <= {"proved"}
    else:
        is_proved = not results and set(child_kinds) == {"proved"}
    return "proved" if is_proved else "tested"


def _find_requirements_on_unproved_c(verification: VerificationResult) -> set[str]:
    """Return the requirements that depend on a C function that is tested but not proved.

    A function whose proof has failed may write anywhere in the state, so all requirements depend on it.
    """
    proofs = verification.c_proofs
    unproved_functions = [proof for proof in proofs if proof.status != "proved"]
    is_never_attempted = all(proof.left_to_tests for proof in unproved_functions)
    return {name for proof in (unproved_functions if is_never_attempted else proofs) for name in proof.requirements}


def apply_strict_mode(verification: VerificationResult) -> VerificationResult:
    """Return `verification` with the objections of `--strict`: warnings, and items that are unchecked or undecided."""
    warnings = (*verification.compilation.diagnostics, *verification.warnings)
    counts = {
        "warnings": sum(item.severity == "warning" and item.waiver is None for item in warnings),
        "checks not carried out": sum(result.status == "not checked" for result in verification.results),
        "functions not proved": sum(
            item.status == "undecided" and not item.left_to_tests for item in verification.c_proofs
        ),
        "requirements not verified": sum(
            item.status == NOT_VERIFIED for item in compute_requirement_statuses(verification)
        ),
    }
    return verification._replace(
        strict_failures=tuple(f"{category}: {count}" for category, count in counts.items() if count)
    )
