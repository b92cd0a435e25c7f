"""The trace matrix: from goal to requirement to monitor to generated line to check."""

import csv
import io
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from safegen.emit.physical import escape_spreadsheet_cell
from safegen.model.refinement import RequirementTree
from safegen.verify.evidence import RequirementStatus, compute_requirement_statuses
from safegen.verify.outcomes import CheckResult, VerificationResult

_COLUMNS = (
    *("spec", "goals", "requirement", "asil", "text", "standing", "verified by other means", "refined by"),
    *("monitor or parameter", "generated lines", "check", "status", "evidence", "assumes"),
)


class MatrixRow(NamedTuple):
    requirement_status: RequirementStatus
    goals: list[str]
    refined_by: list[str]
    item: str  # a monitor or parameter name; empty for the requirement's other checks
    lines: list[str]
    results: list[CheckResult]

    @property
    def assumes(self) -> list[str]:
        """The distinct assumptions of the requirement's proofs."""
        return list(dict.fromkeys(item for proof in self.requirement_status.proofs for item in proof.assumes))

    @property
    def verification_method(self) -> str:
        requirement = self.requirement_status.requirement
        return f"{requirement.verify_by}: {requirement.reason}" if requirement.verify_by else ""


def iterate_matrix_rows(verification: VerificationResult) -> Iterator[MatrixRow]:
    spec = verification.compilation.valid_spec
    refinement = RequirementTree(spec)
    for requirement_status in compute_requirement_statuses(verification):
        name = requirement_status.requirement.name
        self_and_ancestors = [requirement_status.requirement, *refinement.list_ancestors(name)]
        goals = [goal.name for goal in self_and_ancestors if goal.kind == "goal"]
        by_item: dict[str, list[CheckResult]] = {
            monitor.text: [] for monitor in requirement_status.requirement.detected_by
        }
        for result in requirement_status.results:
            is_item = result.kind != "scenario" and (
                result.subject in spec.monitors or result.subject in spec.parameters
            )
            by_item.setdefault(result.subject if is_item else "", []).append(result)
        for item, results in by_item.items() or [("", [])]:
            yield MatrixRow(
                requirement_status,
                goals,
                refinement.children[name],
                item,
                verification.generated_lines.get(item, []),
                results,
            )


def format_matrix_csv(verifications: Sequence[VerificationResult]) -> str:
    """Return one CSV row per check of each requirement. The byte-order mark makes Excel decode it as UTF-8."""
    text = io.StringIO("\ufeff")
    text.seek(1)
    writer = csv.writer(text)
    scales = sorted({item.compilation.valid_spec.scale for item in verifications} - {"asil"})
    writer.writerow([*_COLUMNS, *scales])
    for verification in verifications:
        for row in iterate_matrix_rows(verification):
            requirement = row.requirement_status.requirement
            cells = [verification.compilation.valid_spec.name, " ".join(row.goals), requirement.name, requirement.asil]
            cells += [
                requirement.text,
                row.requirement_status.status,
                row.verification_method,
                " ".join(row.refined_by),
                row.item,
                " ".join(row.lines),
            ]
            levels = [getattr(requirement, scale) for scale in scales]
            evidence_cells = row.requirement_status.evidence, "; ".join(row.assumes)
            for check in [(result.id, str(result.status)) for result in row.results] or [("", "")]:
                writer.writerow(map(escape_spreadsheet_cell, (*cells, *check, *evidence_cells, *levels)))
    return text.getvalue()
