"""Counterexample replay on the compiled library. Only a reproduced counterexample refutes a function."""

import re
from collections.abc import Mapping
from functools import reduce
from typing import Any, NamedTuple

from safegen.bench.library import Library, build_library
from safegen.bench.toolchain import BuildError, Compiler
from safegen.prove.translation_validation.vc_generation import FunctionCounterexample
from safegen.workers import WorkerLostError, run_in_subprocess, send_heartbeat

# With these flags, undefined behavior traps, and no sanitizer runtime is needed.
TRAP_FLAGS = ("-O0", "-fsanitize=undefined", "-fsanitize-undefined-trap-on-error")
_TIMEOUT_SECONDS = 120
_PATH_COMPONENT = re.compile(r"\w+")


class CellMismatch(NamedTuple):
    path: str
    expected: int
    actual: int


class ReplayObservation(NamedTuple):
    mismatches: list[CellMismatch]
    termination: str = ""  # how the process terminated, if the call did not return


class _ReplayJob(NamedTuple):
    sources: Mapping[str, bytes]
    compiler: Compiler
    flags: tuple[str, ...]
    function: str
    counterexample: FunctionCounterexample


def replay_counterexample(
    sources: Mapping[str, bytes], compiler: Compiler, function: str, counterexample: FunctionCounterexample
) -> ReplayObservation:
    """Replay `counterexample` in a subprocess. `sources` are those of the bench library, which exposes static
    functions.
    """
    observation = ReplayObservation([])
    for flags in ((), TRAP_FLAGS) if counterexample.is_undefined_behavior else ((),):
        try:
            observation = ReplayObservation(
                run_in_subprocess(
                    _run_replay_job, _ReplayJob(sources, compiler, flags, function, counterexample), _TIMEOUT_SECONDS
                )
            )
        except WorkerLostError as error:
            return ReplayObservation([], "traps there when built with UBSan" if flags else str(error))
        except BuildError:
            continue
        if observation.mismatches:
            break
    return observation


def _run_replay_job(job: _ReplayJob) -> list[CellMismatch]:
    library = build_library(job.sources, job.compiler, job.flags)
    send_heartbeat()
    return find_mismatches(library, job.function, job.counterexample)


def find_mismatches(library: Library, function: str, counterexample: FunctionCounterexample) -> list[CellMismatch]:
    """Replay `counterexample` in this process, which may crash, and return the cells with unexpected values."""
    ffi, c = library
    # The second element is padding for out-of-bounds writes.
    benches = ffi.new("bench_t[2]")
    for path, value in counterexample.pre_state.items():
        parent, last_component = _resolve_parent(benches[0], path)
        if isinstance(last_component, int):
            parent[last_component] = value
        else:
            setattr(parent, last_component, value)
    if counterexample.arguments:
        getattr(c, function)(ffi.addressof(benches[0], "state"), *counterexample.arguments)
    else:
        c.bench_call(function.encode(), benches)
    actual_values = {
        path: int(_get_component(*_resolve_parent(benches[0], path))) for path in counterexample.expected_values
    }
    return [
        CellMismatch(path, value, actual_values[path])
        for path, value in counterexample.expected_values.items()
        if actual_values[path] != value
    ]


def _resolve_parent(bench: Any, path: str) -> tuple[Any, str | int]:
    components: list[str | int] = [
        int(component) if component.isdigit() else component for component in _PATH_COMPONENT.findall(path)
    ]
    return reduce(_get_component, components[:-1], bench), components[-1]


def _get_component(parent: Any, component: str | int) -> Any:
    return parent[component] if isinstance(component, int) else getattr(parent, component)
