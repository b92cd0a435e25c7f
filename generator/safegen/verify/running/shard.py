"""Runs a shard of a spec's checks in a worker, so that a crash or a hang of the C fails only one check."""

from functools import cached_property
from typing import NamedTuple

from safegen.bench.toolchain import BuildError
from safegen.verify.outcomes import CheckResult
from safegen.verify.selection import NOT_SELECTED, CheckSelector
from safegen.verify.session import CheckDefinition, VerificationSession
from safegen.verify.system_under_test import SystemUnderTest
from safegen.workers import HangError, Worker, WorkerLostError, send_heartbeat

# The compiler may need minutes for a large spec.
START_TIMEOUT_SECONDS = 600.0
# The timeout for one call of the C.
CALL_TIMEOUT_SECONDS = 20.0
# After this many hangs, the remaining checks are skipped, because each of them could run into the timeout.
MAX_HANGS = 2


class CheckReport(NamedTuple):
    result: CheckResult
    taken_transitions: list[bool]
    has_violated_invariant: bool  # in this check or an earlier one


class _CheckRunner:
    """The worker's side of a shard. The first job, None, builds and loads the C; later jobs are check indexes."""

    def __init__(self, sut: SystemUnderTest) -> None:
        self._sut = sut

    @cached_property
    def _checks(self) -> list[CheckDefinition]:
        return self._sut.plan_checks()

    def __call__(self, check_index: int | None) -> CheckReport | None:
        if check_index is None:
            self._session: VerificationSession = self._sut.open_session()
            self._session.bench.on_run = send_heartbeat
            return None
        result = self._sut.run_check(self._session, self._checks[check_index])
        return CheckReport(result, self._session.bench.get_taken_transitions(), bool(self._session.violated_invariants))


class Shard:
    """The checks with indexes from `start_index` up to, but excluding, `end_index`.

    If a check violates an invariant, the shard extends to the spec's last check, so that the invariant's check reports
    the violation.
    """

    def __init__(
        self,
        sut: SystemUnderTest,
        checks: list[CheckDefinition],
        start_index: int,
        end_index: int,
        is_selected: CheckSelector,
    ) -> None:
        self.sut = sut
        self.results: list[CheckResult] = []
        self.taken_transitions: list[bool] = []
        self.is_running = self.is_done = False
        self._checks, self._start_index, self._end_index = checks, start_index, end_index
        self._is_selected = is_selected
        self._hang_count = 0

    @property
    def reaches_last_check(self) -> bool:
        return self._end_index == len(self._checks)

    @property
    def _next_index(self) -> int:
        return self._start_index + len(self.results)

    @property
    def activity(self) -> str:
        """The current activity. Valid only while the shard is running."""
        return self._checks[self._next_index].id if self._is_loaded else "the compiler"

    def start(self) -> None:
        self.worker: Worker[int | None, CheckReport | None] = Worker(_CheckRunner(self.sut))
        self.worker.submit(None, START_TIMEOUT_SECONDS)
        self.is_running, self._is_loaded = True, False

    def stop(self) -> None:
        if self.is_running:
            self.worker.stop()
        self.is_running = False

    def receive_result(self) -> None:
        """Receive the worker's result, and submit the next check."""
        try:
            report = self.worker.receive_result()
        except BuildError as error:
            self._fail_build(f"the C does not build:\n{error}")
        except WorkerLostError as worker_error:
            self._handle_worker_loss(worker_error)
        else:
            self._is_loaded = True
            if report:
                self._record_report(report)
            while self._next_index < self._end_index and not self._is_selected(
                (check := self._checks[self._next_index]).id
            ):
                self.results.append(
                    CheckResult(check.id, "not checked", NOT_SELECTED, check.requirements, check.subject)
                )
            if self._next_index == self._end_index:
                self._finish_shard()
            else:
                self.worker.submit(self._next_index, CALL_TIMEOUT_SECONDS)

    def _record_report(self, report: CheckReport) -> None:
        self.results.append(report.result)
        self.taken_transitions = merge_taken_transitions(self.taken_transitions, report.taken_transitions)
        if report.has_violated_invariant:
            self._end_index = len(self._checks)

    def _handle_worker_loss(self, worker_error: WorkerLostError) -> None:
        has_hung = isinstance(worker_error, HangError)
        if self._is_loaded:
            self._hang_count += has_hung
            self._fail_current_check(f"the C {worker_error}")
        else:
            self._fail_build(
                f"the C did not build and load within {START_TIMEOUT_SECONDS:.0f} s"
                if has_hung
                else f"the C {worker_error}"
            )

    def _fail_current_check(self, reason: str) -> None:
        self.stop()
        check = self._checks[self._next_index]
        self.results.append(CheckResult(check.id, "failed", reason, check.requirements, check.subject))
        if self._hang_count >= MAX_HANGS:
            self._skip_remaining_checks("the C hangs")
        elif self._next_index == self._end_index:
            self._finish_shard()
        else:
            self.start()

    def _fail_build(self, reason: str) -> None:
        spec = self.sut.spec
        self._skip_remaining_checks("the C does not build")
        self.results.insert(0, CheckResult(f"{spec.name}/build/library", "failed", reason, tuple(spec.requirements)))

    def _skip_remaining_checks(self, reason: str) -> None:
        remaining_checks, self._end_index = self._checks[self._next_index :], len(self._checks)
        self.results += [
            CheckResult(check.id, "not checked", reason, check.requirements, check.subject)
            for check in remaining_checks
        ]
        self._finish_shard()

    def _finish_shard(self) -> None:
        self.stop()
        self.is_done = True


def merge_taken_transitions(left_flags: list[bool], right_flags: list[bool]) -> list[bool]:
    """Return the element-wise OR of two lists of taken transitions. An empty list means that none were observed."""
    return (
        [left or right for left, right in zip(left_flags, right_flags, strict=True)]
        if left_flags and right_flags
        else left_flags or right_flags
    )
