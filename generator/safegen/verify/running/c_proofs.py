"""Runs the translation validation of the C against the spec, and adds the results to its verification."""

from collections.abc import Mapping
from functools import partial

from safegen.bench.library import build_library
from safegen.bench.toolchain import BuildError, Compiler
from safegen.prove.translation_validation.validator import FunctionVerdict, TranslationValidator
from safegen.verify.outcomes import CheckResult, ProofResult, VerificationResult
from safegen.verify.selection import NOT_SELECTED, CheckSelector, select_all_checks
from safegen.verify.system_under_test import SystemUnderTest
from safegen.workers import WorkerLostError, run_in_subprocess


def add_c_proofs(
    sut: SystemUnderTest, verification: VerificationResult, is_selected: CheckSelector
) -> VerificationResult:
    proofs = tuple(_to_proof(sut, verdict) for verdict in _prove_functions(sut, is_selected))
    failures = (
        CheckResult(proof.id, "failed", proof.message, proof.requirements, proof.id.rpartition("/")[2])
        for proof in proofs
        if proof.status == "refuted"
    )
    return verification._replace(results=(*verification.results, *failures), c_proofs=proofs)


def _prove_functions(sut: SystemUnderTest, is_selected: CheckSelector) -> list[FunctionVerdict]:
    """Prove all functions if `is_selected` is_selected any, because the proof of the step function uses all others."""
    prover = TranslationValidator(sut.spec, sut.generated_files, sut.files, sut.compiler)
    if is_selected is not select_all_checks and not any(
        is_selected(_format_proof_id(sut, function)) for function in prover.list_functions()
    ):
        return prover.build_undecided_verdicts(NOT_SELECTED)
    try:
        # The symbolic execution relies on the compiler to reject invalid C.
        run_in_subprocess(partial(_build_library, compiler=sut.compiler), sources := sut.build_library_sources())
        return prover.compute_verdicts(sources)
    except BuildError:
        return prover.build_undecided_verdicts("the C does not build")
    except WorkerLostError as error:
        return prover.build_undecided_verdicts(f"the proof {error}")


def _build_library(sources: Mapping[str, bytes], compiler: Compiler) -> None:
    build_library(sources, compiler)


def _format_proof_id(sut: SystemUnderTest, function: str) -> str:
    return f"{sut.spec.name}/c/{function}"


def _to_proof(sut: SystemUnderTest, verdict: FunctionVerdict) -> ProofResult:
    function, status, message, requirements, assumes, is_left_to_tests = verdict
    statement = f"{function}() does what the spec says, and has no undefined behaviour"
    return ProofResult(
        _format_proof_id(sut, function), status, requirements, assumes, statement, message, is_left_to_tests
    )
