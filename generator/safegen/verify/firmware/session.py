"""A session that assumes nothing about the firmware's periods, and uses only the adapter's capabilities."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from safegen.analysis.detection_gaps import MachineStates, iterate_detection_gaps
from safegen.bench.failures import CheckFailedError
from safegen.bench.library import Library
from safegen.model.spec import Input, Monitor, Stimulus
from safegen.verify.firmware.bench import FirmwareBench
from safegen.verify.firmware.capabilities import AdapterCapability
from safegen.verify.firmware.config import FirmwareConfig
from safegen.verify.firmware.harness import SPEC_COPY_PREFIX
from safegen.verify.session import VerificationSession
from safegen.verify.stimuli.fault_free_states import ExplorationResult, FaultFreeState, explore_states
from safegen.verify.stimuli.injector import Calibration
from safegen.verify.stimuli.steady_state import Inputs

MIN_ONSETS = 200
_MAX_DOUBLINGS = 4
_MAX_ELEMENTS = 256
_STEADY_SUFFIX = " at rest"


class FirmwareSession(VerificationSession):
    bench: FirmwareBench

    def __init__(self, bench: FirmwareBench, config: FirmwareConfig, model: VerificationSession) -> None:
        """`model` runs the spec's generated logic, as the reference for the firmware."""
        super().__init__(bench.spec, Library(bench.ffi, bench.c), bench.probes, {})
        self.bench = bench
        self.model = model
        self._min_onsets = max(MIN_ONSETS, bench.convert_to_ticks(config.longest_period_ms))
        self.settling_ticks = bench.convert_to_ticks(max(config.settling_ms, config.longest_period_ms))
        self.tolerance_ticks = bench.convert_to_ticks(config.tolerance_ms)
        self.first_tick_failure: CheckFailedError | None = None
        try:
            bench.discover_capabilities()
        except CheckFailedError as failure:
            self.first_tick_failure = failure
        self.missing_for_plant = (
            bench.capability_analysis.find_plant_capabilities(bench.capabilities) - bench.capabilities
        )
        steps = (step for scenario in self.spec.scenarios for step in scenario.steps)
        required_capabilities = {AdapterCapability("input", port.name) for port in bench.ports.inputs}.union(
            *map(bench.capability_analysis.find_step_capabilities, steps)
        )
        # If a state is unreachable, these missing capabilities may be the cause.
        self.missing_for_exploration = {
            capability for capability in required_capabilities - bench.capabilities if capability.kind != "internal"
        }

    @cached_property
    def exploration(self) -> ExplorationResult:
        """Steady start states come before transient ones, in which the firmware may not read a flag."""
        exploration = explore_states(self.bench)
        states = [
            *exploration.fault_free_states,
            *filter(None, map(self._build_steady_state, exploration.fault_free_states)),
        ]
        states.sort(key=lambda state: (-len(state.inactive_safe_states), self._is_transient(state)))
        return exploration._replace(fault_free_states=states)

    @cached_property
    def steady_operation_labels(self) -> set[str]:
        """The labels of the steady start states outside a safe state. In other states, a machine may not poll its
        flags.
        """
        return {
            item.label for item in self.fault_free_states if item.inactive_safe_states and not self._is_transient(item)
        }

    def _list_transition_ticks(self, state: FaultFreeState) -> list[int]:
        self.enter_state(state, {})
        try:
            return [tick for tick, _ in self.find_autonomous_changes(state, self.timer_horizon_ticks)]
        except CheckFailedError:
            return [0]  # a check reports it

    def _is_transient(self, state: FaultFreeState) -> bool:
        return bool(self._list_transition_ticks(state))

    def compute_settling_ticks(self, state: FaultFreeState) -> int:
        """Return the ticks until the last transition after entering `state`, or 0 if that exceeds the settling time."""
        last_tick = max(self._list_transition_ticks(state), default=0)
        return last_tick if last_tick <= self.settling_ticks else 0

    @cached_property
    def _has_hidden_detection_gaps(self) -> bool:
        """True if the adapter does not expose the state of a machine that has a detection gap in some states."""
        return any(
            gap.states and not self.bench.is_observable(gap.machine) for gap in iterate_detection_gaps(self.spec)
        )

    def _build_steady_state(self, state: FaultFreeState) -> FaultFreeState | None:
        """Return `state` after all timers have expired, if detection gaps are hidden and `state` is steady.

        The end of a precharge has the same outputs as normal operation, and only a wait distinguishes the two.
        """
        if not self._has_hidden_detection_gaps or self._is_transient(state):
            return None
        self.enter_state(state, {})
        self.bench.run(self.timer_horizon_ticks)
        return state._replace(label=f"{state.label}{_STEADY_SUFFIX}", snapshot=self.bench.take_snapshot())

    def is_in_machine_states(self, start_state: FaultFreeState, states: MachineStates) -> bool:
        if states and self._has_hidden_detection_gaps:
            return not start_state.label.endswith(_STEADY_SUFFIX)
        return super().is_in_machine_states(start_state, states)

    def can_set(self, name: str) -> bool:
        return self.bench.capability_analysis.find_input_capabilities(name) <= self.bench.capabilities

    def supports_event(self, event: str) -> bool:
        return self.bench.capability_analysis.find_event_capabilities(event) <= self.bench.capabilities

    def select_probed_elements(self, input_: Input) -> Sequence[int]:
        """Return all indices, as hand-written code may skip any. For a very large array, return an even sample with
        both ends.
        """
        size, count = input_.type.size, min(input_.type.size, _MAX_ELEMENTS)
        return [(size - 1) * index // max(count - 1, 1) for index in range(count)]

    def format_sampling_note(self, inputs: Iterable[Input]) -> str:
        large_inputs = (item for item in inputs if item.type.size > _MAX_ELEMENTS)
        return "".join(
            f"; only {_MAX_ELEMENTS} of the {item.type.size} elements of `{item.name}`" for item in large_inputs
        )

    def read_monitor_operands(self, monitor: Monitor) -> tuple[Inputs, Inputs]:
        """Read the state that a condition depends on from the bench's copies, not from the firmware.

        That state determines the threshold, which must come from the spec.
        """
        applied_inputs, state_values = super().read_monitor_operands(monitor)
        copied_names = (name for name in state_values if SPEC_COPY_PREFIX + name in self.spec.observers)
        return applied_inputs, state_values | {
            name: self.bench.read_values(SPEC_COPY_PREFIX + name) for name in copied_names
        }

    def iterate_onsets(self, hyperperiod_ticks: int, times: Sequence[object]) -> Iterator[int]:
        """Yield consecutive ticks until the measured `times` repeat.

        With a poll every 500 ms, for example, the times decrease until the onsets have covered a whole period.
        """
        end = max(self._min_onsets, hyperperiod_ticks)
        yield from range(end)
        for _ in range(_MAX_DOUBLINGS):
            if _has_converged(times):
                return
            yield from range(end, 2 * end)
            end *= 2
        if not _has_converged(times):
            self.bounds_reached.append(f"the times did not repeat within {end:,} onsets; a later one may be slower")

    def select_stimuli(self, monitor: Monitor) -> tuple[Stimulus, ...]:
        return (
            super().select_stimuli(monitor)
            if self.bench.capability_analysis.find_injection_capabilities(monitor) <= self.bench.capabilities
            else ()
        )

    def iterate_range_ends(self, names: list[str]) -> Iterator[Calibration]:
        return super().iterate_range_ends(
            [name for name in names if AdapterCapability("parameter", name) in self.bench.capabilities]
        )


def _has_converged(times: Sequence[object]) -> bool:
    # The first half may contain a change of state.
    return _is_periodic(times) or _is_periodic(times[len(times) // 2 :])


def _is_periodic(times: Sequence[object]) -> bool:
    return any(times[period:] == times[:-period] for period in range(1, len(times) // 2 + 1))
