"""Runs the checks on each mutant, in parallel worker processes.

A mutant may corrupt the memory of its worker. So a failed check kills a mutant only if it then passes on the original
C, and a crash or a timeout only if it occurs in a worker that has run no other mutant.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from pathlib import Path

from safegen.bench.library import load_library
from safegen.diagnostics import ToolError
from safegen.verify.adequacy.mutation.proving import MutantProver
from safegen.verify.adequacy.mutation.survivor_kinds import EQUIVALENT, ONLY_TESTED, SURVIVOR_KINDS
from safegen.verify.checks.reference.checks import share_reference
from safegen.verify.running.shard import CALL_TIMEOUT_SECONDS
from safegen.verify.session import CheckDefinition, VerificationSession
from safegen.verify.stimuli.fault_free_states import ExplorationResult
from safegen.verify.system_under_test import SystemUnderTest
from safegen.workers import CrashError, HangError, WorkerLostError, as_completed, send_heartbeat

NO_MUTANT = 0
# These kinds cover all functions that the proof leaves to tests. The others test the tick logic, and take far longer.
_QUICK_KINDS = ("reference", "table", "parameter", "interface", "message", "calibration")


class _QuickSession(VerificationSession):
    """Reuses the fault-free states of the original C, because exploring them takes longer than all quick checks."""

    explore_original: Callable[[], ExplorationResult]

    @cached_property
    def exploration(self) -> ExplorationResult:
        return self.explore_original()


class _MutantEvaluator:
    def __init__(self, sut: SystemUnderTest, directory: Path, prover: MutantProver | None) -> None:
        self._sut, self._library, self._prover = sut, load_library(directory), prover
        self._original_session = VerificationSession(sut.spec, self._library, sut.probes, sut.files)
        self._original_session.bench.on_run = send_heartbeat
        checks = sut.plan_checks()
        self._reference_checks = [check for check in checks if check.kind == "reference"]
        self._quick_checks = [check for kind in _QUICK_KINDS for check in checks if check.kind == kind]
        self._slow_checks = [check for check in checks if check.kind not in _QUICK_KINDS]
        self._was_last_killed_by_proof = False

    def evaluate_mutant(self, mutant: int) -> str:
        """Return the ID of the check or proof that kills `mutant`, or else its survivor kind."""
        prover = self._prover if mutant != NO_MUTANT else None
        is_proof_first = bool(prover and (self._was_last_killed_by_proof or prover.is_in_proved_code(mutant)))
        if failed_check_id := self._find_failing_check(
            mutant, self._reference_checks if is_proof_first else self._quick_checks
        ):
            return failed_check_id
        verdict = prover.prove_mutant(mutant, self._library) if prover else ONLY_TESTED
        self._was_last_killed_by_proof = verdict not in SURVIVOR_KINDS
        if verdict == EQUIVALENT or verdict not in SURVIVOR_KINDS:
            return verdict
        if is_proof_first and (failed_check_id := self._find_failing_check(mutant, self._quick_checks)):
            return failed_check_id
        if verdict == ONLY_TESTED and prover and prover.is_baseline_proved:
            return verdict
        return self._find_failing_check(mutant, self._slow_checks) or verdict

    def _find_failing_check(self, mutant: int, checks: list[CheckDefinition]) -> str:
        is_quick = checks is not self._slow_checks
        session = self._start_session(mutant, is_quick)
        for check in checks:
            if self._is_failing(session, check):
                # Move to front: the next mutant is adjacent in the C, so the same check is likely to kill it.
                checks.remove(check)
                checks.insert(0, check)
                if mutant != NO_MUTANT and self._is_failing(self._start_session(NO_MUTANT, is_quick), check):
                    raise WorkerLostError("memory corruption")
                return check.id
        return ""

    def _start_session(self, mutant: int, is_quick: bool) -> VerificationSession:
        self._library.c.bench_select_mutant(mutant)
        sut = self._sut
        session = (_QuickSession if is_quick else VerificationSession)(sut.spec, self._library, sut.probes, sut.files)
        if isinstance(session, _QuickSession):
            session.explore_original = partial(self._explore_original, mutant)
        share_reference(self._original_session, session)
        session.bench.on_run = send_heartbeat
        return session

    def _explore_original(self, active_mutant: int) -> ExplorationResult:
        self._library.c.bench_select_mutant(NO_MUTANT)
        exploration = self._original_session.exploration
        self._library.c.bench_select_mutant(active_mutant)
        return exploration

    def _is_failing(self, session: VerificationSession, check: CheckDefinition) -> bool:
        send_heartbeat()
        return session.run_check(check).status == "failed"


class _EvaluationJob:
    """Creates the evaluator lazily in the worker, because a loaded library cannot be pickled."""

    def __init__(self, sut: SystemUnderTest, directory: Path, prover: MutantProver | None) -> None:
        self._subject, self._directory, self._prover = sut, directory, prover

    @cached_property
    def _evaluator(self) -> _MutantEvaluator:
        # Discard stderr, where libc reports heap corruption, which is expected of mutants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        return _MutantEvaluator(self._subject, self._directory, self._prover)

    def __call__(self, mutant: int) -> str:
        return self._evaluator.evaluate_mutant(mutant)


def _describe_worker_loss(error: WorkerLostError) -> str:
    return "a hang" if isinstance(error, HangError) else "a crash" if isinstance(error, CrashError) else str(error)


def iterate_verdicts(
    sut: SystemUnderTest, directory: Path, mutants: Iterable[int], prover: MutantProver | None
) -> Iterator[tuple[int, str]]:
    """Yield the number and the verdict of each of `mutants`, in order of completion."""
    for mutant, verdict in as_completed(
        _EvaluationJob(sut, directory, prover), [NO_MUTANT, *mutants], CALL_TIMEOUT_SECONDS, _describe_worker_loss
    ):
        if mutant != NO_MUTANT:
            yield mutant, verdict
        elif verdict != ONLY_TESTED:
            raise ToolError(
                f"--mutate: the baseline run without a mutant failed ({verdict}), so no mutation score can be computed"
            )
