"""Verifications as JSON."""

from collections.abc import Sequence

from safegen.compiler import CompilationResult
from safegen.report.diagnostics import build_diagnostic_json, build_timing_json, collect_diagnostics
from safegen.verify.evidence import compute_requirement_statuses
from safegen.verify.outcomes import CheckResult, ProofResult, ReactionTimeMeasurement, VerificationResult


def build_results_json(
    compilations: Sequence[CompilationResult], verifications: Sequence[VerificationResult]
) -> dict[str, object]:
    results = [(verification, result) for verification in verifications for result in verification.results]
    mutations = [
        item.data for verification in verifications for item in verification.metrics if item.kind == "mutation"
    ]
    warnings = (warning for verification in verifications for warning in verification.warnings)
    totals = {"mutation": {key: sum(data[key] for data in mutations) for key in ("total", "killed")}}
    return (totals if mutations else {}) | {
        "passed": all(compilation.is_valid for compilation in compilations)
        and all(verification.passed for verification in verifications),
        "checks": [_build_result_json(*pair) for pair in results if pair[1].status != "not checked"],
        "not_checked": [_build_result_json(*pair) for pair in results if pair[1].status == "not checked"],
        "timing": [
            _build_measurement_json(verification, result.measurement)
            for verification, result in results
            if result.measurement
        ],
        "proofs": [
            _build_proof_json(verification, proof)
            for verification in verifications
            for proof in (*verification.proofs, *verification.c_proofs)
            if not proof.left_to_tests
        ],
        "diagnostics": [
            build_diagnostic_json(diagnostic) for diagnostic in (*collect_diagnostics(compilations), *warnings)
        ],
        "specs": [_build_spec_json(verification) for verification in verifications],
    }


def _build_result_json(verification: VerificationResult, result: CheckResult) -> dict[str, object]:
    fields: dict[str, object] = {
        "id": result.id,
        "status": result.status,
        "requirements": list(result.requirements),
        "message": result.message,
    }
    if result.status == "failed" or result.measurement:
        fields["steps"] = result.format_steps(verification.compilation.valid_spec)
    if result.bounds_reached:
        fields["bounds_reached"] = list(result.bounds_reached)
    return fields


def _build_proof_json(verification: VerificationResult, proof: ProofResult) -> dict[str, object]:
    counterexample = next((result for result in verification.results if result.id == proof.id), None)
    steps = {"steps": counterexample.format_steps(verification.compilation.valid_spec)} if counterexample else {}
    return {name: value for name, value in proof._asdict().items() if name != "left_to_tests"} | steps


def _build_measurement_json(
    verification: VerificationResult, measurement: ReactionTimeMeasurement
) -> dict[str, object]:
    return build_timing_json(measurement.path, verification.compilation.valid_spec) | {
        "worst_ms": measurement.worst_ms,
        "best_ms": measurement.best_ms,
        "computed_ms": measurement.path.worst_ms,
        "worst_calibration_ms": measurement.worst_calibration_ms,
        "worst_calibration": measurement.worst_calibration,
        "worst_start": measurement.worst_start,
        "starts": list(measurement.starts),
        "by_start_ms": dict(measurement.worst_ms_by_start),
        "runs": measurement.run_count,
        "masked_by": list(measurement.masked_by),
        "masked_ms": measurement.masked_ms,
    }


def _build_spec_json(verification: VerificationResult) -> dict[str, object]:
    return {
        **{metrics.kind: metrics.data for metrics in verification.metrics},
        "name": verification.compilation.valid_spec.name,
        "measured": verification.system_description,
        "compiler": verification.compiler,
        "sha256": dict(verification.file_hashes),
        "edited_files": list(verification.edited_files),
        "unreached": list(verification.unreached),
        "never_confirms": {
            result.subject: result.undetected_pattern for result in verification.results if result.undetected_pattern
        },
        "requirements": {entry.requirement.name: entry.status for entry in compute_requirement_statuses(verification)},
        "levels": {
            item.requirement.name: item.requirement.formatted_level
            for item in compute_requirement_statuses(verification)
        },
        "evidence": {entry.requirement.name: entry.evidence for entry in compute_requirement_statuses(verification)},
        "tested_not_proved": [
            {"id": proof.id, "requirements": proof.requirements, "message": proof.message}
            for proof in verification.c_proofs
            if proof.left_to_tests
        ],
        "strict": list(verification.strict_failures),
    }
