import multiprocessing
import os
import select
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from operator import call, mul

import cloudpickle
import pytest

from safegen import workers
from safegen.workers import CrashError, HangError, Worker, as_completed, run_in_subprocess, send_heartbeat

CRASH = partial(signal.raise_signal, signal.SIGSEGV)
START_METHODS = ["fork", "forkserver", "spawn"]
# The worker inherits the parent's standard output, so that pipe closes only when both have ended.
PARENT_SCRIPT = """\
import ctypes, sys
from safegen import workers

def sleep_in_c(_):
    print("in C", flush=True)
    ctypes.CDLL(None).sleep(60)

if __name__ == "__main__":
    workers.select_start_method = lambda: sys.argv[1]
    workers.run_in_subprocess(sleep_in_c, None)
"""


def call_pickled(pickled_function):
    return cloudpickle.loads(pickled_function)()


def run_single_threaded(function):
    """Return `function()`, computed in a process with one thread. The process of a test may have several."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as executor:
        return executor.submit(call_pickled, cloudpickle.dumps(function)).result()


def repeat_for_start_methods(*start_methods):
    """Decorate a test so that it runs once for each start method, with two workers, and leaves no process behind."""

    def decorate(test):
        def run_test(start_method):
            other_processes = set(multiprocessing.active_children())
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(workers, "select_start_method", lambda: start_method)
                patch.setattr(workers, "get_worker_count", lambda: 2)
                test()
            assert set(multiprocessing.active_children()) <= other_processes

        @pytest.mark.parametrize("start_method", start_methods)
        def parametrized_test(start_method):
            if start_method == "fork":
                run_single_threaded(partial(run_test, start_method))
            else:
                run_test(start_method)

        return parametrized_test

    return decorate


@repeat_for_start_methods(*START_METHODS)
def test_each_job_gets_its_result_even_if_larger_than_the_pipe_buffer():
    counts = range(0, 900_000, 100_000)
    assert dict(as_completed(partial(mul, "x"), counts)) == {count: "x" * count for count in counts}


@repeat_for_start_methods(*START_METHODS)
def test_results_arrive_while_other_jobs_run_and_closing_the_iterator_stops_those():
    assert next(as_completed(time.sleep, [3600, 0])) == (0, None)


@repeat_for_start_methods(*START_METHODS)
def test_an_error_is_raised_in_the_caller_with_its_traceback_and_the_worker_continues():
    with Worker(int) as worker:
        with pytest.raises(ValueError, match="In a worker"):
            worker.call("one")
        assert worker.call("1") == 1


def raise_local_error(_):
    class LocalError(Exception):
        pass

    raise LocalError("the reason")


def test_an_unpicklable_error_keeps_its_text():
    with pytest.raises(RuntimeError, match="LocalError: the reason"):
        run_in_subprocess(raise_local_error, None)


@repeat_for_start_methods(*START_METHODS)
def test_a_crash_names_its_signal_or_exit_status():
    with pytest.raises(CrashError, match="crashed with SIGSEGV"):
        run_in_subprocess(call, CRASH)
    with pytest.raises(CrashError, match="with status 3"):
        run_in_subprocess(sys.exit, 3)


@repeat_for_start_methods(*START_METHODS)
def test_a_timeout_terminates_the_worker():
    with pytest.raises(HangError):
        run_in_subprocess(time.sleep, 3600, timeout_seconds=0.1)


def test_waiting_for_a_cpu_causes_no_timeout(monkeypatch):
    monkeypatch.setattr(workers, "_read_run_queue_seconds", lambda pid: time.monotonic())
    assert run_in_subprocess(time.sleep, 0.6, timeout_seconds=0.1) is None


def send_heartbeats(count):
    for _ in range(count):
        time.sleep(0.1)
        send_heartbeat()
    return "done"


def test_heartbeats_reset_the_timeout():
    assert run_in_subprocess(send_heartbeats, 20, timeout_seconds=1.5) == "done"


@repeat_for_start_methods(*START_METHODS)
def test_a_crash_affects_one_job_only():
    results = dict(as_completed(call, [int, CRASH, str, list], on_worker_lost=str))
    assert results == {int: 0, CRASH: "crashed with SIGSEGV", str: "", list: []}
    with pytest.raises(CrashError):
        list(as_completed(call, [CRASH]))


def crash_on_second_job(started_jobs, job):
    started_jobs.append(job)
    return job if len(started_jobs) == 1 else CRASH()


def test_a_job_that_crashes_in_a_reused_worker_is_retried_in_a_new_one():
    jobs = range(2 * workers.get_worker_count() + 1)
    assert dict(as_completed(partial(crash_on_second_job, []), jobs)) == {job: job for job in jobs}


@repeat_for_start_methods(*START_METHODS)
def test_a_worker_has_the_current_environment_and_working_directory():
    run_in_subprocess(int, 0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SAFEGEN_EXAMPLE", "set after the first worker")
        patch.delenv("SAFEGEN_CACHE", raising=False)
        patch.chdir("/")
        assert run_in_subprocess(os.getenv, "SAFEGEN_EXAMPLE") == "set after the first worker"
        assert run_in_subprocess(os.getenv, "SAFEGEN_CACHE") is None
        assert run_in_subprocess(call, os.getcwd) == "/"


def select_start_method_with_a_thread():
    threading.Thread(target=time.sleep, args=(60,), daemon=True).start()
    return workers.select_start_method()


def test_only_a_single_threaded_process_forks():
    assert run_single_threaded(workers.select_start_method) == "fork"
    assert run_single_threaded(select_start_method_with_a_thread) == "forkserver"


def test_patches_reach_a_worker(patch_in_workers):
    patch_in_workers("safegen.workers._MAX_WORKERS_ON_WINDOWS", 1)
    patch_in_workers("os.process_cpu_count", lambda: 17)
    assert run_in_subprocess(call, workers.get_worker_count) == 17
    assert run_in_subprocess(eval, "__import__('safegen.workers').workers._MAX_WORKERS_ON_WINDOWS") == 1


@pytest.mark.parametrize("start_method", START_METHODS)
def test_a_worker_inside_c_ends_when_its_parent_is_killed(start_method, tmp_path):
    (tmp_path / "parent.py").write_text(PARENT_SCRIPT)
    with subprocess.Popen([sys.executable, tmp_path / "parent.py", start_method], stdout=subprocess.PIPE) as parent:
        assert parent.stdout.readline() == b"in C\n"
        parent.kill()
        assert select.select([parent.stdout], [], [], 30)[0]
        assert parent.stdout.read() == b""


@pytest.mark.parametrize(("status", "text"), [(0xC0000005, "an access violation"), (0xC0000409, "0xC0000409")])
def test_a_crash_on_windows_names_its_exception(status, text):
    assert str(CrashError(status)).startswith("crashed with ")
    assert str(CrashError(status)).endswith(text)
