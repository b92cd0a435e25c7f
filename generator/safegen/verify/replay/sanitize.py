"""Runs the generated C under AddressSanitizer and UndefinedBehaviorSanitizer.

The runs are recorded on the uninstrumented library and replayed by an executable, because ASan cannot be loaded into
the Python process.
"""

import os
import re
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

from safegen.bench.history import ActionHistory, list_actions
from safegen.bench.library import write_sources
from safegen.bench.toolchain import BuildError, Compiler
from safegen.diagnostics import ToolError
from safegen.emit.c_code import CView, FunctionBody
from safegen.emit.frames import emit_frame_protection
from safegen.emit.names import CNames, format_member_name
from safegen.emit.render import render_template
from safegen.model.ir import INT32_MAX
from safegen.model.spec import Message, Spec
from safegen.resources import RUNTIME
from safegen.verify.outcomes import AdequacyMetrics, CheckResult
from safegen.verify.replay.driver import ReplayDriver
from safegen.verify.replay.recording import record_check
from safegen.verify.replay.script import ReplayScript
from safegen.verify.system_under_test import SystemUnderTest
from safegen.workers import CrashError, get_worker_count, run_in_subprocess

FUZZ_RUN_COUNT = 256
TICKS_PER_FUZZ_RUN = 1000
TICKS_PER_LONG_RUN = 2**18
_TIMEOUT_SECONDS = 900
_MAX_REPORT_LINES = 8
_FLAGS = ("-std=c99", "-Og", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-I.", "-Ihost")
# The logic does not allocate, and LeakSanitizer fails under debuggers and in some containers.
_SANITIZER_ENVIRONMENT = frozendict(
    ASAN_OPTIONS="detect_leaks=0:color=never", UBSAN_OPTIONS="print_stacktrace=1:color=never"
)
_EXECUTABLE = "sanitize.exe"


class _SanitizerWorkload(NamedTuple):
    name: str
    script: str
    labels: list[str]
    run_count: int


def run_sanitized(sut: SystemUnderTest) -> AdequacyMetrics:
    with tempfile.TemporaryDirectory(prefix="safegen-", ignore_cleanup_errors=True) as temporary_directory:
        directory = Path(temporary_directory)
        _require_sanitizers(sut.compiler, directory)
        try:
            workloads = run_in_subprocess(_record_workloads, sut)
            _build_executable(sut.compiler, directory, _build_sources(sut))
        except (BuildError, CrashError) as error:
            reason = f"the C does not build:\n{error}" if isinstance(error, BuildError) else "the C crashed in a check"
            failure = CheckResult(f"{sut.spec.name}/sanitize/build", "failed", reason)
            return AdequacyMetrics("sanitize", {"findings": 1, "parts": {}}, ("sanitizers: could not run",), (failure,))
        with ThreadPoolExecutor(get_worker_count()) as pool:
            outcomes = list(pool.map(partial(_run_workload, directory), workloads))
    results, workload_metrics = [], {}
    for workload, (ticks, report) in zip(workloads, outcomes, strict=True):
        message = report or f"{workload.run_count} runs, {ticks} ticks"
        check_id = f"{sut.spec.name}/sanitize/{workload.name}"
        results.append(CheckResult(check_id, "failed" if report else "passed", message, subject=workload.name))
        workload_metrics[workload.name] = {"runs": workload.run_count, "ticks": ticks, "finding": report}
    finding_count = sum(bool(report) for _, report in outcomes)
    lines = (
        f"sanitizers (ASan, UBSan): {'findings' if finding_count else 'clean'}",
        *(f"  {result.subject}: {result.message if result.status == 'passed' else 'failed'}" for result in results),
    )
    return AdequacyMetrics("sanitize", {"findings": finding_count, "parts": workload_metrics}, lines, tuple(results))


def _require_sanitizers(compiler: Compiler, directory: Path) -> None:
    """Raise `ToolError` unless ASan reports a deliberate use-after-free. Some compilers ignore the sanitizer flags."""
    try:
        _build_executable(compiler, directory, {"canary.c": render_template("replay/canary.c.j2").encode()})
        report = _execute_script(directory, "").stderr
    except BuildError as error:
        report = str(error)
    if "heap-use-after-free" not in report:
        detail = report.strip().partition("\n")[0]
        raise ToolError(
            f"--sanitize needs ASan and UBSan, which do not work with {compiler.name}{f' ({detail})' * bool(detail)}; "
            "install gcc with libasan and libubsan, or clang with compiler-rt, and set CC"
        )


def _record_workloads(sut: SystemUnderTest) -> list[_SanitizerWorkload]:
    session, driver = sut.open_session(), ReplayDriver(sut.spec)
    checks_script, extremes_script, long_runs_script = ReplayScript(driver), ReplayScript(driver), ReplayScript(driver)
    for check in sut.plan_checks():
        checks_script.add_label(f"repeating {check.id}")
        checks_script.add_runs(record_check(session, check)[1])
    # Without a fault-free state, start from power-up: with no runs, the check would pass vacuously.
    starts = [(state.label, state.snapshot.history) for state in session.fault_free_states] or [("power-up", None)]
    for start_index, start in enumerate(starts):
        _add_start_state(extremes_script, "with extreme inputs", *start)
        for seed in range(start_index, max(FUZZ_RUN_COUNT, len(starts)), len(starts)):
            extremes_script.add_step("fuzz", TICKS_PER_FUZZ_RUN, seed)
            extremes_script.run_count += 1
    for name, value in (("INT32_MIN", -INT32_MAX - 1), ("INT32_MAX", INT32_MAX)):
        _add_start_state(long_runs_script, f"with every input held at {name}", *starts[0])
        long_runs_script.add_step("hold", TICKS_PER_LONG_RUN, value)
        long_runs_script.run_count += 1
    _add_start_state(long_runs_script, "in a long run", *starts[0])
    long_runs_script.add_step("run", TICKS_PER_LONG_RUN)
    long_runs_script.run_count += 1
    scripts = {"checks": checks_script, "extreme inputs": extremes_script, "long runs": long_runs_script}
    return [_SanitizerWorkload(name, str(script), script.labels, script.run_count) for name, script in scripts.items()]


def _add_start_state(script: ReplayScript, purpose: str, start_label: str, history: ActionHistory | None) -> None:
    script.add_label(f"{purpose}, from {start_label}")
    script.add_step("power_up")
    for action in list_actions(history):
        script.add_action(action)


def _build_sources(sut: SystemUnderTest) -> dict[str, bytes]:
    spec, driver = sut.spec, ReplayDriver(sut.spec)
    values = {
        "spec": spec,
        "names": CNames(spec),
        "layout": driver.layout,
        "received": driver.received_messages,
        "frame_protections": {
            name: _emit_frame_protection(spec, spec.messages[name]) for name in driver.received_messages
        },
        "plain_inputs": [
            (format_member_name(name, spec_input.type), spec_input.type)
            for name, spec_input in spec.inputs.items()
            if spec_input.kind == "plain"
        ],
    }
    harness_files = {
        name: render_template(f"replay/{name}.j2", **values) for name in ("sanitize.c", "extremes.h", "extremes.c")
    }
    codec_files = {path.name: path.read_bytes() for path in RUNTIME.glob("sg_codec.[ch]") if driver.received_messages}
    return (
        codec_files
        | sut.build_sources()
        | {name: text.encode() for name, text in (driver.render_sources([]) | harness_files).items()}
    )


def _emit_frame_protection(spec: Spec, message: Message) -> FunctionBody:
    body = FunctionBody(CView(spec))
    count = (
        f"sg_codec_next(state->links.{message.name}.counter, {message.counter.max_value}u)" if message.counter else "0u"
    )
    emit_frame_protection(body, message, f"inputs->{message.name}", count, f"get_random_below({len(message.pages)}u)")
    return body


def _build_executable(compiler: Compiler, directory: Path, files: dict[str, bytes]) -> None:
    def compile_source(source: str) -> str:
        compiler.run([*_FLAGS, "-c", source, "-o", f"{source[:-2]}.o"], directory)
        return f"{source[:-2]}.o"

    write_sources(files, directory)
    with ThreadPoolExecutor(get_worker_count()) as pool:
        objects = list(pool.map(compile_source, [name for name in files if name.endswith(".c")]))
    compiler.run([*_FLAGS, *objects, "-o", _EXECUTABLE], directory)


def _execute_script(directory: Path, script: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [directory / _EXECUTABLE],
        input=script,
        env={**os.environ, **_SANITIZER_ENVIRONMENT},
        capture_output=True,
        text=True,
        errors="replace",
        timeout=_TIMEOUT_SECONDS,
    )


def _run_workload(directory: Path, workload: _SanitizerWorkload) -> tuple[int, str]:
    """Return the number of executed ticks, and the sanitizer report, which is "" if there is none."""
    try:
        process = _execute_script(directory, workload.script)
    except subprocess.TimeoutExpired:
        return 0, f"the C did not return within {_TIMEOUT_SECONDS} s"
    output_values = dict(re.findall(r"^(label|ticks) (\d+)$", process.stdout, re.MULTILINE))
    if process.returncode == 0 and "ticks" in output_values:
        return int(output_values["ticks"]), ""
    report = _summarize_report(
        process.stderr.replace(f"{directory.resolve()}{os.sep}", "").replace(f"{directory}{os.sep}", "")
    )
    label = workload.labels[int(output_values["label"])] if "label" in output_values else "at the start"
    return 0, f"{label}:\n{report or f'the program exited with status {process.returncode}'}"


def _summarize_report(report: str) -> str:
    """Return the error and its stack trace from `report`, without the addresses, which are not reproducible."""
    first_paragraph = report.strip("=\n").partition("\n\n")[0]
    without_addresses = re.sub(
        r"==\d+==|( on address| at pc| bp| sp| at)? 0x[0-9a-f]+( in\b)?| thread T\d+", "", first_paragraph
    )
    return "\n".join([line for line in without_addresses.splitlines() if "libc" not in line][:_MAX_REPORT_LINES])
