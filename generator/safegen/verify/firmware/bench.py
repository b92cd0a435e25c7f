"""The bench driver for the user's firmware.

The firmware's state may be in static variables, on the heap or in a library. Restoring a snapshot therefore reloads the
firmware and replays the snapshot's history, which also checks that the firmware is deterministic.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

from safegen.bench.driver import Bench, BenchSnapshot
from safegen.bench.failures import CheckFailedError, InvariantViolationError, NotCheckedError
from safegen.bench.history import Action, list_actions
from safegen.bench.library import Library
from safegen.bench.probes import Probe
from safegen.bench.toolchain import BuildError
from safegen.model.spec import Spec
from safegen.verify.firmware.capabilities import AdapterCapability, CapabilityAnalysis, describe_missing_capabilities
from safegen.verify.firmware.harness import FirmwareProbes
from safegen.verify.firmware.ports import build_ports, list_commands

_REQUIRED_FUNCTIONS = ("adapter_reset", "adapter_set_inputs", "adapter_step", "adapter_read_outputs")
_OPTIONAL_FUNCTIONS = ("adapter_calibrate", "adapter_key_cycle", "adapter_service", "adapter_nonvolatile")


class FirmwareBench(Bench):
    probes: FirmwareProbes

    def __init__(self, spec: Spec, library: Library, probes: FirmwareProbes, firmware: Path) -> None:
        super().__init__(spec, library, probes)
        self.ports = build_ports(spec)
        self.capability_analysis = CapabilityAnalysis(spec)
        self.capabilities: set[AdapterCapability] = set()
        self.aborted_runs: list[CheckFailedError] = []  # the first aborted run for each reason
        self._abort_reasons: set[str] = set()
        self._path = str(firmware)
        self._firmware: Any = None
        self._is_running = False
        self._relay = self.c.relay
        self._relay.bench = self.raw
        self.c.guard_install()

    def discover_capabilities(self) -> None:
        """Run the first tick, and record the capabilities that the adapter provides."""
        # An invariant may read a value that the adapter does not provide.
        with suppress(InvariantViolationError):
            self.reset()
        inputs, outputs = self._relay.inputs.used, self._relay.outputs.used
        self.capabilities = {
            *(AdapterCapability("input", port.name) for index, port in enumerate(self.ports.inputs) if inputs[index]),
            *(
                AdapterCapability("output", port.name)
                for index, port in enumerate(self.ports.outputs)
                if outputs[index]
            ),
            *(AdapterCapability("function", name) for name in _OPTIONAL_FUNCTIONS if self._has_function(name)),
        }
        if AdapterCapability("function", "adapter_calibrate") in self.capabilities:
            defaults = ((name, self.spec.parameters[name].default) for name in self.ports.parameters)
            self.capabilities |= {
                AdapterCapability("parameter", name) for name, value in defaults if self._write_parameter(name, value)
            }
        self._is_running = False

    def require_capabilities(self, capabilities: set[AdapterCapability]) -> None:
        if missing_capabilities := capabilities - self.capabilities:
            raise NotCheckedError(describe_missing_capabilities(missing_capabilities))

    def is_observable(self, name: str) -> bool:
        return AdapterCapability("output", name) in self.capabilities

    def unload_firmware(self) -> None:
        if self._firmware is not None:
            self.ffi.dlclose(self._firmware)
        self._firmware, self._is_running = None, False

    def _load(self) -> None:
        self.unload_firmware()
        try:
            self._firmware = firmware = self.ffi.dlopen(self._path, self.ffi.RTLD_NOW)
        except OSError as error:
            raise BuildError(f"the firmware does not load: {error}") from None
        if missing_functions := [name for name in _REQUIRED_FUNCTIONS if not self._has_function(name)]:
            raise BuildError(
                f"no source defines {', '.join(missing_functions)}; is the adapter listed under `sources`?"
            )
        relay = self._relay
        relay.set_inputs, relay.step = firmware.adapter_set_inputs, firmware.adapter_step
        relay.read_outputs = firmware.adapter_read_outputs
        if not firmware.safegen_attach(self.c.guard_stop):
            raise BuildError("the system does not unload the firmware, so its static state cannot be reset")
        self._is_running = True

    def _has_function(self, function: str) -> bool:
        try:
            return hasattr(self._firmware, function)
        except self.ffi.error:
            return False

    def _call(self, function: Any) -> None:
        if not self.c.guard_call(function):
            self._raise_guard_failure()

    def _raise_guard_failure(self) -> NoReturn:
        self._abort_run(self.ffi.string(self.c.guard_reason).decode(errors="replace"))

    def _abort_run(self, reason: str) -> NoReturn:
        self._is_running = False
        failure = self.make_failure(f"the firmware {reason}")
        if reason not in self._abort_reasons:
            self._abort_reasons.add(reason)
            self.aborted_runs.append(failure)
        raise failure

    def _make_violation_error(self) -> InvariantViolationError:
        """Raise the abort instead if the firmware has aborted, which the relay signals like a violated invariant."""
        if self.c.guard_reason[0] != b"\0":
            self._raise_guard_failure()
        return super()._make_violation_error()

    @property
    def tick_index(self) -> int:
        return max(super().tick_index, 0)

    @contextmanager
    def _suspend_move_callback(self) -> Iterator[None]:
        on_move, self.on_state_change = self.on_state_change, None
        try:
            yield
        finally:
            self.on_state_change = on_move

    def reset(self) -> None:
        self._power_up_snapshot = None
        with self._suspend_move_callback():
            super().reset()

    def power_on(self) -> None:
        self._power_up_snapshot = None
        super().power_on()

    def restore_snapshot(self, snapshot: BenchSnapshot) -> None:
        if self._power_up_snapshot is None and not any(snapshot.memory):
            super().restore_snapshot(snapshot)
            self.c.guard_reason[0] = b"\0"
            self._load()
            self._call(self._firmware.adapter_reset)
            return
        if not (self._is_running and snapshot.history is self.history):
            self.reset()
            with self._suspend_move_callback():
                for action in list_actions(snapshot.history):
                    self.replay_action(action)
            if not snapshot.memory.startswith(self.ffi.buffer(self.state)[:]):
                self._abort_run(
                    "behaved differently in the same run before: it reads a clock, or memory that is not set"
                )
        super().restore_snapshot(snapshot)

    def _write_parameter(self, parameter: str, value: int) -> bool:
        relay = self._relay
        relay.calibrate = self._firmware.adapter_calibrate
        relay.parameter, relay.value = list(self.ports.parameters).index(parameter), value
        self._call(self.c.relay_calibrate)
        return bool(relay.accepted)

    def calibrate(self, name: str, value: int) -> None:
        self.require_capabilities({AdapterCapability("parameter", name)})
        super().calibrate(name, value)
        if not self._write_parameter(name, value):
            raise self.make_failure(
                f"the firmware refused {self.spec.parameters[name].type.format_raw(value)} for `{name}`"
            )

    def apply_event(self, event: str) -> None:
        self.require_capabilities(self.capability_analysis.find_event_capabilities(event))
        previous_history = self.history
        self._record_action(Action(event))
        if event == "power_cycle":
            self._restart_firmware()
        else:
            self._call(getattr(self._firmware, f"adapter_{event}"))
        # The event was recorded early so that the steps of a crash include it. The base class records it again.
        self.history = previous_history
        with self._suspend_move_callback():
            super().apply_event(event)

    def _restart_firmware(self) -> None:
        nonvolatile_data = self._get_nonvolatile_memory()[:]
        self._load()
        self._get_nonvolatile_memory()[:] = nonvolatile_data
        self._call(self._firmware.adapter_reset)
        for name, value in self.calibration_values.overrides.items():
            self._write_parameter(name, value)

    def _get_nonvolatile_memory(self) -> Any:
        if AdapterCapability("function", "adapter_nonvolatile") not in self.capabilities:
            return bytearray()
        self._relay.nonvolatile = self._firmware.adapter_nonvolatile
        self._call(self.c.relay_find_nonvolatile)
        return self.ffi.buffer(self._relay.memory, self._relay.size) if self._relay.memory else bytearray()

    def get_state_name(self, machine: str) -> str:
        if self.is_observable(machine):
            return super().get_state_name(machine)
        commands = [name for name in list_commands(self.spec, machine) if self.is_observable(name)]
        active_commands = [name for name in commands if self.read_values(name)[0]]
        return (
            f"({', '.join(active_commands) or 'all'} {'on' if active_commands else 'off'})" if commands else "(unknown)"
        )

    def get_sample_probes(self, monitor: str) -> tuple[Probe, Probe]:
        """Return the probes that hold if a sample in this tick would be bad, and if it would be good."""
        bad_sample, good_sample = self.probes.get_bad_sample_probe(monitor), self.probes.get_good_sample_probe(monitor)
        is_withdrawn = self.spec.monitors[monitor].when is None and not self.get_monitor_state(monitor).reported
        return (good_sample, bad_sample) if is_withdrawn else (bad_sample, good_sample)

    def is_counting(self, name: str) -> bool:
        return self.is_probe_met(self.get_sample_probes(name)[0])

    def has_confirmed(self, monitor: str) -> bool:
        """Return True if `monitor` has confirmed at any time since power-up."""
        return bool(self._relay.confirmed_at[self._monitor_indices[monitor]])

    @property
    def trip_cause(self) -> str | None:
        """The monitor that causes the trip, inferred from the adapter's flags and the spec's delays."""
        now, is_tripped = self.raw.since_boot, self.state.trip.tripped
        times = self.ffi.unpack(self._relay.confirmed_at, len(self.spec.monitors))
        deadlines = [
            (time + self.convert_to_ticks(self.calibration_values.compute_delay_ms(monitor)), monitor.name)
            for time, monitor in zip(times, self.spec.monitors.values(), strict=True)
            if time and monitor.is_fatal
        ]
        causes = [
            (deadline, name)
            for deadline, name in deadlines
            if (deadline >= now or self.get_monitor_state(name).confirmed) and (deadline <= now or not is_tripped)
        ]
        return min(causes)[1] if causes else None
