"""Runs the compiled C of one spec in a worker process, so that pytest survives a crash or a hang of the C."""

import weakref
from collections.abc import Callable
from functools import cached_property, partial
from itertools import count
from typing import Any, Concatenate

import pytest

from safegen.bench.driver import Bench
from safegen.bench.failures import CheckFailedError
from safegen.bench.library import Library
from safegen.bench.toolchain import BuildError
from safegen.verify.outcomes import CheckResult
from safegen.verify.running import shard
from safegen.verify.session import CheckDefinition
from safegen.verify.system_under_test import SystemUnderTest
from safegen.workers import HangError, Worker, WorkerLostError, send_heartbeat, wait_for_any

# pytest shows the line of the user's test instead.
__tracebackhide__ = True


class _SessionHost:
    """The worker's side of a session. Each job is a function that is called with this object."""

    def __init__(self, sut: SystemUnderTest) -> None:
        self._sut = sut
        self._benches: dict[int, Bench] = {}

    def __call__(self, job: Callable[[_SessionHost], object]) -> object:
        return job(self)

    @cached_property
    def _checks(self) -> list[CheckDefinition]:
        return self._sut.plan_checks()

    def load(self) -> None:
        self._session = self._sut.open_session()
        self._session.bench.on_run = send_heartbeat

    def run_check(self, check_index: int) -> CheckResult:
        return self._session.run_check(self._checks[check_index])

    def add_bench(self, bench_id: int, live_bench_ids: list[int]) -> None:
        shared_bench = self._session.bench
        bench = Bench(shared_bench.spec, Library(shared_bench.ffi, shared_bench.c), shared_bench.probes)
        bench.on_run = send_heartbeat
        self._benches = {live_id: self._benches[live_id] for live_id in live_bench_ids} | {bench_id: bench}

    def run_action(
        self, bench_id: int, action: Callable[..., object], arguments: tuple[object, ...]
    ) -> tuple[object, str]:
        """Return the result of `action` and an empty string, or None and the failure message."""
        try:
            return action(self._benches[bench_id], *arguments), ""
        except CheckFailedError as failure:
            return None, str(failure)


class RemoteSession:
    """A crash or a hang of the C fails the current test. The next test gets a new worker."""

    def __init__(self, sut: SystemUnderTest) -> None:
        self.spec = sut.spec
        self._sut = sut
        self._worker: Worker[Callable[[_SessionHost], object], Any] | None = None
        self._benches: weakref.WeakValueDictionary[int, RemoteBench] = weakref.WeakValueDictionary()
        self._bench_ids = count()
        self._build_error = ""
        self._hang_count = 0

    def run_check(self, check_index: int) -> CheckResult:
        """Run the check at `check_index` in the plan of the spec."""
        if self._hang_count >= shard.MAX_HANGS:
            return CheckResult(status="not checked", message="the C hangs")
        result: CheckResult = self._call(
            partial(_SessionHost.run_check, check_index=check_index), shard.CALL_TIMEOUT_SECONDS
        )
        return result

    def create_bench(self) -> RemoteBench:
        bench_id = next(self._bench_ids)
        self._call(
            partial(_SessionHost.add_bench, bench_id=bench_id, live_bench_ids=list(self._benches)),
            shard.CALL_TIMEOUT_SECONDS,
        )
        bench = self._benches[bench_id] = RemoteBench(self, bench_id)
        return bench

    def run_action[Answer](self, bench_id: int, action: Callable[..., Answer], arguments: tuple[object, ...]) -> Answer:
        if bench_id not in self._benches:
            pytest.fail("this logic was lost when the C crashed or hung")
        job = partial(_SessionHost.run_action, bench_id=bench_id, action=action, arguments=arguments)
        result: Answer
        result, failure = self._call(job, shard.CALL_TIMEOUT_SECONDS)
        if failure:
            raise AssertionError(failure)
        return result

    def stop(self) -> None:
        if self._worker:
            self._worker.stop()
        self._worker = None
        self._benches.clear()

    def _call(self, job: Callable[[_SessionHost], object], timeout_seconds: float) -> Any:
        worker = self._worker or self._start_worker()
        try:
            worker.submit(job, timeout_seconds)
            wait_for_any([worker])
        except BaseException:
            # After an interruption, such as by pytest-timeout, the next job would receive the result of this job.
            self.stop()
            raise
        try:
            return worker.receive_result()
        except WorkerLostError as error:
            self._hang_count += isinstance(error, HangError)
            self.stop()
            # Not an AssertionError, which the test might be expecting.
            raise pytest.fail.Exception(f"the C {error}") from None

    def _start_worker(self) -> Worker[Callable[[_SessionHost], object], Any]:
        if not self._build_error:
            worker = self._worker = Worker(_SessionHost(self._sut))
            try:
                self._call(_SessionHost.load, shard.START_TIMEOUT_SECONDS)
                return worker
            except BuildError as error:
                self._build_error = f"the C does not build:\n{error}"
            except BaseException:
                self.stop()
                raise
            self.stop()
        pytest.fail(self._build_error, pytrace=False)


class RemoteBench:
    """A proxy for a separate bench in the session's worker."""

    def __init__(self, session: RemoteSession, bench_id: int) -> None:
        self.spec = session.spec
        self._session, self._bench_id = session, bench_id

    def call[**Arguments, Answer](
        self,
        action: Callable[Concatenate[Bench, Arguments], Answer],
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> Answer:
        return self._session.run_action(self._bench_id, partial(action, **keywords), arguments)
