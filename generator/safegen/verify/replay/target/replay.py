"""Compares the target with each recording, and reports the memory usage and instruction count on the target."""

from importlib.metadata import version

from safegen.bench.library import Library
from safegen.bench.toolchain import BuildError
from safegen.emit.image import ImageLayout
from safegen.emit.names import CNames
from safegen.model.spec import Spec
from safegen.verify.outcomes import AdequacyMetrics, CheckResult
from safegen.verify.replay.target.emulator import Emulator, PlaybackResult, TargetMismatch
from safegen.verify.replay.target.program import CPUS, OPTIMIZATION_FLAG, TargetProgram, cross_compile
from safegen.verify.replay.target.recording import VectorRecording, build_recording_library, iterate_recordings
from safegen.verify.replay.target.vector_format import VectorOperation, build_output_channels
from safegen.verify.system_under_test import SystemUnderTest

# Each fault may be an infinite loop, which takes seconds to detect.
_MAX_FAULTS = 5


def replay_recordings(sut: SystemUnderTest, cpu: str) -> AdequacyMetrics:
    spec = sut.spec
    try:
        program, host = cross_compile(sut, CPUS[cpu]), build_recording_library(sut)
    except BuildError as error:
        failure = CheckResult(f"{spec.name}/target/build", "failed", f"the C does not build for {cpu}:\n{error}")
        return AdequacyMetrics("target", {"cpu": cpu}, (), (failure._replace(requirements=tuple(spec.requirements)),))
    emulator = Emulator(program, host, f"{CNames(spec).prefix}_step")
    results: list[CheckResult] = []
    playbacks: list[PlaybackResult] = []
    for recording in iterate_recordings(sut, host):
        result = CheckResult(
            f"{spec.name}/target/{recording.name}", "passed", "", recording.requirements, recording.name
        )
        if sum(bool(playback.fault) for playback in playbacks) >= _MAX_FAULTS:
            results.append(
                result._replace(status="not checked", message=f"the C faulted on {cpu} in {_MAX_FAULTS} earlier runs")
            )
            continue
        playbacks.append(emulator.run_test_vector(recording.test_vector))
        results.append(_evaluate_playback(result, spec, cpu, host, recording, playbacks[-1]))
    return _build_metrics(cpu, program, playbacks, results)


def _evaluate_playback(
    result: CheckResult, spec: Spec, cpu: str, host: Library, recording: VectorRecording, playback: PlaybackResult
) -> CheckResult:
    if playback.mismatch:
        problem = _format_mismatch(spec, cpu, host, playback.mismatch)
    elif playback.fault:
        problem = f"the C on {cpu} {playback.fault}"
    else:
        return result._replace(message=f"{playback.ticks} ticks as on the host" if recording.run else "")
    time_prefix = f"at {playback.ticks * spec.tick_ms} ms: " if recording.run else ""
    return result._replace(status="failed", message=time_prefix + problem, run=recording.run)


def _format_mismatch(spec: Spec, cpu: str, host: Library, mismatch: TargetMismatch) -> str:
    operation, index, *values = mismatch
    if operation == VectorOperation.OUTPUT:
        channel = next(
            candidate for candidate in build_output_channels(spec) if index < candidate.first + candidate.size
        )
        states = dict(enumerate(spec.machines[channel.name].states)) if channel.name in spec.machines else {}
        expected, actual = (states.get(value) or channel.type.format_raw(value) for value in values)
        return f"`{channel.format_label(index)}` is {actual} on {cpu}, but {expected} on the host"
    if operation == VectorOperation.LOAD:
        expected, actual = (host.ffi.string(host.ffi.cast("sg_cal_status_e", value)) for value in values)
        return f"loading an image gives {actual} on {cpu}, but must give {expected}"
    if operation == VectorOperation.ENCODED_BYTE:
        return f"byte {index} of the image is encoded as 0x{values[1]:02X} on {cpu}, but must be 0x{values[0]:02X}"
    assert spec.calibration is not None
    slot = next(slot for slot in reversed(ImageLayout(spec.calibration).slots) if slot.first_index <= index)
    if operation == VectorOperation.WRITE:
        return f"a new value for `{slot.parameter.name}` is refused on {cpu}, but not on the host"
    expected, actual = map(slot.field.type.format_raw, values)
    return f"a value of `{slot.parameter.name}` loads as {actual} on {cpu}, but the image holds {expected}"


def _build_metrics(
    cpu: str, program: TargetProgram, playbacks: list[PlaybackResult], results: list[CheckResult]
) -> AdequacyMetrics:
    state_bytes, input_bytes = (program.symbols[f"player_{name}"].size for name in ("state", "inputs"))
    stack_bytes = max(playback.stack_bytes for playback in playbacks)
    ram_bytes = program.static_bytes + state_bytes + input_bytes + stack_bytes
    ticks = sum(playback.ticks for playback in playbacks)
    max_instructions = max(playback.max_instructions for playback in playbacks)
    passed_count = sum(result.status == "passed" for result in results)
    compiler = f"zig {version('ziglang')} {OPTIMIZATION_FLAG}"
    data = {
        "cpu": cpu,
        "compiler": compiler,
        "emulator": f"unicorn {version('unicorn')}",
        "runs": len(results),
        "runs_agreed": passed_count,
        "ticks": ticks,
        "flash_bytes": program.flash_bytes,
        "ram_bytes": ram_bytes,
        "state_bytes": state_bytes,
        "input_bytes": input_bytes,
        "static_bytes": program.static_bytes,
        "stack_bytes": stack_bytes,
        "most_instructions": max_instructions,
    }
    lines = (
        f"target: {cpu} (emulated, {compiler}) agrees with the host "
        f"in {passed_count} of {len(results)} runs, {ticks} ticks",
        f"    flash {program.flash_bytes} bytes; RAM {ram_bytes} bytes (state {state_bytes}, inputs {input_bytes}, "
        f"static {program.static_bytes}, stack {stack_bytes}); "
        f"at most {max_instructions} instructions in a tick of these runs",
    )
    return AdequacyMetrics("target", data, lines, tuple(results))
