"""The system under test: the user's firmware, built from its configuration."""

import os
import sys
from pathlib import Path

from safegen.analysis.detection_gaps import find_unraised_monitors
from safegen.bench.library import build_library
from safegen.bench.toolchain import BuildError, Compiler
from safegen.compiler import CompilationResult
from safegen.model.ir import FALSE
from safegen.model.spec import Scenario, ScenarioStep, Spec
from safegen.verify.firmware.bench import FirmwareBench
from safegen.verify.firmware.build import FirmwareBuild, add_build_notes, build_firmware, get_library_path
from safegen.verify.firmware.config import FirmwareConfig
from safegen.verify.firmware.harness import FirmwareProbes, add_signal_copies, build_bench_sources
from safegen.verify.firmware.plan import plan_firmware_checks
from safegen.verify.firmware.session import FirmwareSession
from safegen.verify.outcomes import CheckResult, VerificationResult
from safegen.verify.session import CheckDefinition, VerificationSession
from safegen.verify.system_under_test import SystemUnderTest

# Firmware that does nothing passes checks of these kinds.
_PASSIVE_KINDS = ("adapter", "nominal", "disabled", "invariant", "behaviour", "transitions")


class FirmwareUnderTest(SystemUnderTest):
    can_be_split = False  # the last check reports aborts in all the others

    def __init__(
        self,
        compilation: CompilationResult,
        compiler: Compiler,
        config: FirmwareConfig,
        build_directory: Path,
        *,
        waveforms: bool = False,
    ) -> None:
        super().__init__(compilation, compiler, waveforms=waveforms)
        self._config = config
        self._library_path = get_library_path(build_directory)
        self._build_directory = build_directory
        self._build = FirmwareBuild({}, [])
        self._build_error = ""
        try:
            self._build = build_firmware(config, self.spec, compiler, build_directory)
        except BuildError as error:
            self._build_error = str(error)

    @property
    def description(self) -> str:
        return f"the user's own firmware ({self._config.path.name})"

    def plan_checks(self) -> list[CheckDefinition]:
        return plan_firmware_checks(self.compilation)

    def open_session(self) -> FirmwareSession:
        """Call this only in a worker: it replaces the signal handlers and the output streams of the process."""
        if self._build_error:
            raise BuildError(self._build_error)
        _discard_output()
        full_spec, model = add_signal_copies(self.spec), self._open_model()
        session = self._open_firmware(full_spec, model)
        spec, missing_capabilities = _restrict_to_observable(session.bench), session.missing_for_exploration
        if spec != full_spec and not session.first_tick_failure:
            session.bench.unload_firmware()
            session = self._open_firmware(spec, model)
            session.missing_for_exploration = missing_capabilities
        return session

    def _open_model(self) -> VerificationSession:
        """Open a session on the reference model.

        The model has no invariants, which apply to the firmware and must not end a run of the model. Monitors that the
        firmware never raises are disabled.
        """
        unraised_monitors = find_unraised_monitors(self.spec)
        monitors = {
            name: item._replace(enabled=FALSE) if name in unraised_monitors else item
            for name, item in self.spec.monitors.items()
        }
        compilation = self.compilation._replace(spec=self.spec._replace(invariants=(), monitors=monitors))
        return SystemUnderTest(compilation, self.compiler).open_session()

    def _open_firmware(self, spec: Spec, model: VerificationSession) -> FirmwareSession:
        # All probes are compiled, but the bench monitors only the invariants of `spec`.
        probes = FirmwareProbes(self.spec)
        library = build_library(build_bench_sources(spec, probes), self.compiler)
        return FirmwareSession(FirmwareBench(spec, library, probes, self._library_path), self._config, model)

    def run_check(self, session: VerificationSession, check: CheckDefinition) -> CheckResult:
        assert isinstance(session, FirmwareSession)
        bench, result = session.bench, super().run_check(session, check)
        if self._records_waveforms:
            # Tracing runs the firmware without recording a history, so the next restore must replay from power-up.
            bench.unload_firmware()
        if trace := result.waveform:
            unobservable_names = {port.name for port in bench.ports.outputs if not bench.is_observable(port.name)}
            waves = {name: wave for name, wave in trace.waves.items() if wave.channel.item not in unobservable_names}
            return result._replace(waveform=trace._replace(waves=waves))
        return result

    def build_verification(self, results: list[CheckResult], taken_transitions: list[bool]) -> VerificationResult:
        significant_results = [
            result for result in results if result.kind not in _PASSIVE_KINDS and result.status != "not checked"
        ]
        if not significant_results and all(result.status != "failed" for result in results):
            message = "the adapter provides too little for any threshold, time or scenario to be checked"
            results = [results[0]._replace(status="failed", message=message), *results[1:]]
        results = add_build_notes(results, self.spec, self._build, self._build_directory)
        return VerificationResult(
            self.compilation,
            self.description,
            self.compiler.name,
            self._build.hashes,
            tuple(results),
            is_black_box=True,
        )


def _discard_output() -> None:
    """Discard the firmware's output, as each run is repeated many times."""
    sys.stderr = os.fdopen(os.dup(2), "w")
    sink = os.open(os.devnull, os.O_WRONLY)
    for stream in (1, 2):
        os.dup2(sink, stream)


def _restrict_to_observable(bench: FirmwareBench) -> Spec:
    """Return the spec with only the observable invariants, and with unobservable expectations replaced by waits.

    The scenarios then still lead to the firmware's states.
    """

    def can_observe(step: ScenarioStep) -> bool:
        return step.action != "expect" or bench.capability_analysis.find_step_capabilities(step) <= bench.capabilities

    def convert_to_waits(step: ScenarioStep) -> list[ScenarioStep]:
        return [ScenarioStep("wait", step.location, duration=time) for time in (step.within, step.duration) if time]

    def remove_unobservable(scenario: Scenario) -> Scenario:
        steps = (
            new_step
            for step in scenario.steps
            for new_step in ([step] if can_observe(step) else convert_to_waits(step))
        )
        return scenario._replace(steps=tuple(steps))

    spec = bench.spec
    invariants = tuple(
        item
        for item in spec.invariants
        if bench.capability_analysis.find_observation_capabilities(item.expr) <= bench.capabilities
    )
    return spec._replace(invariants=invariants, scenarios=tuple(map(remove_unobservable, spec.scenarios)))
