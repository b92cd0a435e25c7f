"""Runs the logic on the host, and records test vectors for the target to replay."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from random import Random
from typing import Any, NamedTuple

from safegen.bench.driver import Bench
from safegen.bench.failures import CheckFailedError, NotCheckedError
from safegen.bench.history import Action, list_actions
from safegen.bench.library import Library, build_library
from safegen.emit.names import CNames
from safegen.emit.render import render_template
from safegen.model.spec import Spec
from safegen.resources import TEMPLATES
from safegen.verify.checks.calibration import iterate_legal_extremes
from safegen.verify.checks.invariants import SEED, choose_random_action
from safegen.verify.checks.reactions import measure_reaction_times
from safegen.verify.replay.target.vector_format import (
    ENTRY_SIZE,
    VectorOperation,
    build_input_channels,
    build_output_channels,
)
from safegen.verify.session import VerificationSession
from safegen.verify.stimuli.scenarios import run_scenario
from safegen.verify.system_under_test import SystemUnderTest

_RANDOM_CHANGE_COUNT = 200


class VectorRecording(NamedTuple):
    name: str
    requirements: tuple[str, ...]
    test_vector: bytes  # in the host's byte order
    run: tuple[Action, ...] = ()


def build_template_values(spec: Spec) -> dict[str, object]:
    channels = {"inputs": build_input_channels(spec), "outputs": build_output_channels(spec)}
    return {"spec": spec, "names": CNames(spec), "operations": list(VectorOperation), **channels}


def build_recording_library(sut: SystemUnderTest) -> Library:
    """Build the bench with the recorder interposed before the step function."""
    files, values = sut.build_sources(), build_template_values(sut.spec)
    files["bench.c"] = f"#define {CNames(sut.spec).prefix}_step recorded_step\n".encode() + files["bench.c"]
    files["bench.h"] += b'#include "recorder.h"\n'
    files |= {name: (TEMPLATES / "target" / name).read_bytes() for name in ("recorder.h", "counter.h", "counter.c")}
    files |= {name: render_template(f"target/{name}.j2", **values).encode() for name in ("test_vector.h", "recorder.c")}
    return build_library(files, sut.compiler)


class _RecordingBench(Bench):
    """Adds all calls of the logic to the test vector, except the ticks, which recorder.c records."""

    def append_entry(self, operation: VectorOperation, index: int = 0, value: int = 0) -> None:
        self.c.vector_append(operation, index, value)

    def append_image(self, image: bytes, status: int) -> None:
        for index, byte in enumerate(image):
            self.append_entry(VectorOperation.IMAGE_BYTE, index, byte)
        self.append_entry(VectorOperation.LOAD, len(image), status)

    def reset(self) -> None:
        self._power_up_snapshot = None
        self.c.vector_clear()
        self.append_entry(VectorOperation.POWER_UP)
        super().reset()

    def apply_event(self, event: str) -> None:
        self.append_entry(VectorOperation[event.upper()])
        super().apply_event(event)

    def get_function(self, name: str) -> Any:
        function = super().get_function(name)

        def call_and_record(target: Any, first_argument: Any, second_argument: int) -> Any:
            return_value = function(target, first_argument, second_argument)
            if name == "cal_load":
                self.append_image(first_argument, return_value)
            else:
                self.append_entry(
                    VectorOperation.REPORT if name == "report" else VectorOperation.WRITE,
                    first_argument,
                    second_argument,
                )
            return return_value

        return call_and_record if name in ("report", "cal_write", "cal_load") else function

    def replay_run(self, run: tuple[Action, ...]) -> None:
        self.reset()
        for action in run:
            self.replay_action(action)

    def record_run(self, name: str, requirements: tuple[str, ...], drive: Callable[[], object]) -> VectorRecording:
        # A failure here is reported by its own check. The target must still match the host up to that point.
        with suppress(CheckFailedError, NotCheckedError):
            drive()
        test_vector = self.ffi.buffer(self.c.vector_entries, self.c.vector_length * ENTRY_SIZE)[:]
        return VectorRecording(name, requirements, test_vector, tuple(list_actions(self.history)))


def iterate_recordings(sut: SystemUnderTest, library: Library) -> Iterator[VectorRecording]:
    """Yield a recording of each scenario and of each worst-case reaction time, or a random run if there is neither."""
    spec, handling_paths = sut.spec, sut.compilation.fault_paths
    bench = _RecordingBench(spec, library, sut.probes)
    session = VerificationSession(spec, library, sut.probes, sut.files)
    # Discard the recordings of the session's runs, which are not needed and would exhaust the memory.
    session.bench.on_run = library.c.vector_clear
    if spec.calibration:
        requirement_names = tuple(name.text for name in spec.calibration.serves)
        yield bench.record_run(
            "calibration image",
            requirement_names,
            partial(_record_calibration_images, bench, sut.files[f"{spec.name}_cal.bin"]),
        )
    for scenario in spec.scenarios:
        verified_requirements = tuple(name.text for name in scenario.verifies)
        yield bench.record_run(scenario.name, verified_requirements, partial(run_scenario, bench, scenario))
    for path in {(path.monitor.name, path.safe_state.name): path for path in handling_paths}.values():
        name, run = path.requirement.name, measure_reaction_times(session, path).worst_run
        yield bench.record_run(f"time of {name} by {path.monitor.name}", (name,), partial(bench.replay_run, run))
    if not spec.scenarios and not handling_paths:
        yield bench.record_run("random driving", (), partial(_apply_random_changes, bench, session))


def _record_calibration_images(bench: _RecordingBench, shipped_image: bytes) -> None:
    """Record the loading and encoding of calibration images, with the expected values from the spec.

    Images at the range limits detect a loader that keeps the defaults.
    """
    layout = bench.layout
    assert layout is not None
    bench.reset()
    images = [(layout.encode_image(values), values) for values in iterate_legal_extremes(layout)]
    for image, values in (*images, (shipped_image[: layout.size], layout.defaults)):
        bench.append_image(image, bench.c.SG_CAL_OK)
        for index, value in enumerate(values):
            bench.append_entry(VectorOperation.LOADED_VALUE, index, value)
        bench.append_entry(VectorOperation.ENCODE)
        for index, byte in enumerate(image):
            bench.append_entry(VectorOperation.ENCODED_BYTE, index, byte)
    valid_image = layout.encode_image(layout.defaults)
    bench.append_image(valid_image[:-1] + bytes([valid_image[-1] ^ 1]), bench.c.SG_CAL_BAD_CRC)


def _apply_random_changes(bench: _RecordingBench, session: VerificationSession) -> None:
    random = Random(SEED)
    bench.reset()
    for _ in range(_RANDOM_CHANGE_COUNT):
        bench.replay_action(choose_random_action(session, random))
        bench.run(int(2 ** random.uniform(0, 9)))
