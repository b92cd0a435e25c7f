"""Runs functions in other processes, to use all CPUs and to survive C that crashes or never returns.

`Worker` is one process that runs one job after another. `as_completed` distributes independent jobs over workers.
The function, its jobs and its results must be picklable, because not every start method forks. A worker cannot start
workers.
"""

import ctypes
import faulthandler
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, Literal, Self

type StartMethod = Literal["fork", "forkserver", "spawn"]

_POLL_INTERVAL_SECONDS = 0.25
_PR_SET_PDEATHSIG = 1
_NO_CRASH_DIALOGS = 0x0003  # SEM_FAILCRITICALERRORS and SEM_NOGPFAULTERRORBOX
# Windows waits for at most 63 pipes at a time.
_MAX_WORKERS_ON_WINDOWS = 60
_FIRST_WINDOWS_EXCEPTION = 0x80000000
_WINDOWS_EXCEPTIONS = frozendict(
    {
        0xC0000005: "an access violation",
        0xC000001D: "an illegal instruction",
        0xC0000094: "a division by zero",
        0xC00000FD: "a stack overflow",
    }
)

# A worker replaces this counter by one in memory that it shares with its parent.
_heartbeat_count = ctypes.c_uint64()


class WorkerLostError(Exception):
    """The worker is no longer usable. A job may also raise this, if it detects memory corruption."""


class CrashError(WorkerLostError):
    def __init__(self, exit_code: int) -> None:
        super().__init__(exit_code)
        self.exit_code = exit_code  # -N for signal N

    def __str__(self) -> str:
        if self.exit_code < 0:
            return f"crashed with {signal.Signals(-self.exit_code).name}"
        if self.exit_code >= _FIRST_WINDOWS_EXCEPTION:
            return f"crashed with {_WINDOWS_EXCEPTIONS.get(self.exit_code, f'the exception 0x{self.exit_code:X}')}"
        return f"ended its process with status {self.exit_code}"


class HangError(WorkerLostError):
    pass


def send_heartbeat() -> None:
    """Send a heartbeat that resets the parent's timeout for the current job. No effect outside a worker process."""
    _heartbeat_count.value += 1


def get_worker_count() -> int:
    """Return the size of every process pool and thread pool: the number of CPUs that this process may use."""
    cpu_count = os.process_cpu_count() or 1
    return min(cpu_count, _MAX_WORKERS_ON_WINDOWS) if sys.platform == "win32" else cpu_count


def select_start_method() -> StartMethod:
    """Return the fastest start method that is safe at this moment.

    A child that is forked from a process with several threads can deadlock on a lock that another thread held. The
    kernel's thread list is used because `threading` does not know the threads of C libraries or of pytest-xdist.
    """
    if sys.platform != "linux":
        return "spawn"
    return "fork" if len(list(Path("/proc/self/task").glob("*"))) == 1 else "forkserver"


def _read_run_queue_seconds(pid: int) -> float:
    """Return how long process `pid` has waited for a CPU. Only Linux reports this, and only for completed waits."""
    try:
        return int(Path(f"/proc/{pid}/schedstat").read_bytes().split()[1]) / 1e9
    except OSError:
        return 0.0


class _ProcessTimer:
    """Measures elapsed time less the waits of process `pid` for a CPU, so that system load causes no timeout."""

    def __init__(self, pid: int) -> None:
        self._pid = pid
        self._start_seconds = self._read_clock()

    def get_elapsed_seconds(self) -> float:
        return self._read_clock() - self._start_seconds

    def _read_clock(self) -> float:
        return time.monotonic() - _read_run_queue_seconds(self._pid)


class Worker[Job, Result]:
    """A process that calls `function` for each job. A callable object keeps its state from job to job.

    The process ends with its parent. A forked one also ends with the thread that created it.
    """

    def __init__(self, function: Callable[[Job], Result]) -> None:
        start_method = select_start_method()
        context: Any = multiprocessing.get_context(start_method)
        if start_method == "forkserver":
            context.set_forkserver_preload([name for name in list(sys.modules) if name.startswith("safegen.")])
        self._pipe, child_pipe = context.Pipe()
        self._heartbeat_count = context.RawValue(ctypes.c_uint64, 0)
        arguments = (function, child_pipe, self._heartbeat_count, start_method, dict(os.environ))
        self._process = context.Process(target=_serve_jobs, args=arguments, daemon=True)
        self._process.start()
        child_pipe.close()
        self._timeout_seconds: float | None = None
        self._restart_timer()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def call(self, job: Job, timeout_seconds: float | None = None) -> Result:
        self.submit(job, timeout_seconds)
        return self.receive_result()

    def submit(self, job: Job, timeout_seconds: float | None = None) -> None:
        """Start `job`. It counts as hung after `timeout_seconds` without a result or a heartbeat."""
        self._timeout_seconds = timeout_seconds
        self._restart_timer()
        # `receive_result` reports a worker that has died.
        with suppress(ConnectionError):
            self._pipe.send(job)

    def receive_result(self) -> Result:
        """Wait for the submitted job. Raise what `function` raised, `CrashError` or `HangError`."""
        wait_for_any([self])
        # On Windows, `poll` would raise an error for the pipe of a worker that has died.
        if not wait([self._pipe], 0):
            self.stop()
            raise HangError(f"did not return within {self._timeout_seconds:.0f} s")
        try:
            result: Result
            result, error = self._pipe.recv()
        except EOFError, OSError:
            self._process.join()
            self.stop()
            raise CrashError(self._process.exitcode) from None
        if error:
            raise error
        return result

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()

    def _restart_timer(self) -> None:
        self._last_heartbeat_count, self._timer = self._heartbeat_count.value, _ProcessTimer(self._process.pid)

    def _has_timed_out(self) -> bool:
        if self._heartbeat_count.value != self._last_heartbeat_count:
            self._restart_timer()
        return self._timeout_seconds is not None and self._timer.get_elapsed_seconds() > self._timeout_seconds


def wait_for_any[Job, Result](workers: Iterable[Worker[Job, Result]]) -> Worker[Job, Result]:
    """Return the first of `workers` that has a result, has crashed or has timed out. Each must have a job."""
    workers_by_pipe = {worker._pipe: worker for worker in workers}
    while True:
        ready_pipes = wait(list(workers_by_pipe), _POLL_INTERVAL_SECONDS)
        for pipe, worker in workers_by_pipe.items():
            if pipe in ready_pipes or worker._has_timed_out():
                return worker


def as_completed[Job, Result](
    function: Callable[[Job], Result],
    jobs: Iterable[Job],
    timeout_seconds: float | None = None,
    on_worker_lost: Callable[[WorkerLostError], Result] | None = None,
) -> Iterator[tuple[Job, Result]]:
    """Yield each job with its result as soon as it completes. The jobs start in order, in `get_worker_count()` workers.

    If a job crashes or hangs, its result is that of `on_worker_lost`; without that, the error is raised. An earlier
    job may have corrupted the worker, so the job is first retried in a new worker.
    """
    pending_jobs = deque(jobs)
    running_jobs: dict[Worker[Job, Result], tuple[Job, bool]] = {}  # the job, and whether it is the worker's first

    def assign_job(job: Job, idle_worker: Worker[Job, Result] | None = None) -> None:
        worker = idle_worker or Worker(function)
        running_jobs[worker] = job, idle_worker is None
        worker.submit(job, timeout_seconds)

    try:
        while pending_jobs or running_jobs:
            while pending_jobs and len(running_jobs) < get_worker_count():
                assign_job(pending_jobs.popleft())
            worker = wait_for_any(running_jobs)
            job, is_first_job = running_jobs[worker]
            try:
                result, is_lost = worker.receive_result(), False
            except WorkerLostError as error:
                if not is_first_job:
                    worker.stop()
                    del running_jobs[worker]
                    assign_job(job)
                    continue
                if on_worker_lost is None:
                    raise
                result, is_lost = on_worker_lost(error), True
            if pending_jobs and not is_lost:
                assign_job(pending_jobs.popleft(), worker)
            else:
                worker.stop()
                del running_jobs[worker]
            yield job, result
    finally:
        for worker in running_jobs:
            worker.stop()


def run_in_subprocess[Job, Result](
    function: Callable[[Job], Result], job: Job, timeout_seconds: float | None = None
) -> Result:
    """Return `function(job)`, computed in a new process."""
    with Worker(function) as worker:
        return worker.call(job, timeout_seconds)


def _serve_jobs[Job, Result](
    function: Callable[[Job], Result],
    pipe: Connection,
    heartbeat_count: ctypes.c_uint64,
    start_method: StartMethod,
    environment: dict[str, str],
) -> None:
    global _heartbeat_count
    _heartbeat_count = heartbeat_count
    if start_method == "forkserver":
        # The fork server still has the environment variables of the time when it started.
        os.environ.clear()
        os.environ.update(environment)
    _terminate_with_parent(start_method)
    # The parent handles Ctrl-C, and reports a crash.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    faulthandler.disable()
    if sys.platform == "win32":
        # A dialog would keep a crashed worker alive, and the crash would count as a hang.
        ctypes.windll.kernel32.SetErrorMode(_NO_CRASH_DIALOGS)
    with suppress(EOFError, ConnectionError):
        while True:
            job = pipe.recv()
            try:
                pipe.send((function(job), None))
            except Exception as error:
                pipe.send((None, _make_picklable(error)))


def _make_picklable(error: Exception) -> Exception:
    """Return `error` with its traceback as a note, or a `RuntimeError` with its text if it cannot be unpickled."""
    traceback_text = "".join(traceback.format_exception(error))
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(f"In a worker:\n{traceback_text}")
    return error


def _terminate_with_parent(start_method: StartMethod) -> None:
    """Make this process end when its parent does, even if the parent is killed while this process executes C."""
    parent = multiprocessing.parent_process()
    assert parent

    def wait_and_terminate() -> None:
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)

    if start_method == "fork" and sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
        if os.getppid() != parent.pid:
            sys.exit("the parent process has ended")
    else:
        # This thread runs while C does, because cffi and ctypes release the GIL.
        threading.Thread(target=wait_and_terminate, daemon=True).start()
