"""The reference model: the quiescent state of the spec's machines and outputs after a change.

The model is the spec's generated logic, on a separate bench. It is used only after it has passed the checks against the
reference, which shares no code with it.
"""

from typing import NamedTuple

from safegen.bench.failures import CheckFailedError
from safegen.bench.harness import list_transitions
from safegen.bench.history import Action
from safegen.bench.trace import list_channels
from safegen.model.blocks import select_operands
from safegen.model.evaluate import ElementValues
from safegen.model.ir import TRIPPED
from safegen.model.spec import Spec
from safegen.verify.checks.reference.checks import check_functions, check_ticks
from safegen.verify.session import VerificationSession

type InputChange = tuple[Action, ...]  # all in the same tick
_QUIESCENT_SLICE_COUNT = 8  # together, they exceed every timer and the firmware's settling time
_MAX_SLICES = 4 * _QUIESCENT_SLICE_COUNT


class QuiescentState(NamedTuple):
    ticks: int  # since the change
    values: dict[str, ElementValues]  # of the machines and outputs that have settled
    taken_transitions: frozenset[int]  # the transitions since the change, as indices into the bench's transition list
    confirmed_monitors: frozenset[str]  # the confirmed monitors
    safe_states: frozenset[str]  # the safe states that hold


def list_compared_names(spec: Spec) -> list[str]:
    return [*spec.machines, *(output.name for output in spec.outputs)]


def validate_model(session: VerificationSession) -> None:
    """Run the reference checks on the model once, so that an error in the model is not attributed to the firmware."""
    if validate_model not in session.cache:
        try:
            check_functions(session)
            check_ticks(session)
        except CheckFailedError as failure:
            raise CheckFailedError(f"safegen's own model of the spec is wrong: {failure}") from None
        session.cache[validate_model] = True


class ReferenceModel:
    def __init__(self, session: VerificationSession, settling_ticks: int) -> None:
        validate_model(session)
        self.session = session
        self.bench = bench = session.bench
        self.consumed_ticks = 0
        self._slice_ticks = (_compute_max_timer_ticks(session) + settling_ticks) // _QUIESCENT_SLICE_COUNT + 1
        self._names = list_compared_names(session.spec)
        channels = (channel for channel in list_channels(bench) if channel.item in {TRIPPED, *self._names})
        self._names_by_offset = {
            channel.offset + byte: channel.item for channel in channels for byte in range(channel.size)
        }
        self._transition_count = len(list_transitions(session.spec))

    def run_until_quiescent(self, change: InputChange, previous_state: QuiescentState | None) -> QuiescentState:
        """Apply `change`, and run until no value has changed for longer than the longest timer.

        Ignore values that had not settled in `previous_state`, such as a blinking light.
        """
        bench = self.bench
        bench.c.bench_taken_transitions[0 : self._transition_count] = [False] * self._transition_count
        for action in change:
            bench.replay_action(action)
        awaited_names = {TRIPPED, *(previous_state.values if previous_state else self._names)}
        start, changes_by_slice, changing_names = bench.tick_index, list[set[str]](), set[str]()
        while len(changes_by_slice) < _MAX_SLICES and (
            len(changes_by_slice) <= _QUIESCENT_SLICE_COUNT or changing_names & awaited_names
        ):
            changes_by_slice.append(self._run_slice())
            changing_names = set().union(*changes_by_slice[-_QUIESCENT_SLICE_COUNT:])
        self.consumed_ticks += bench.tick_index - start
        taken_transitions = frozenset(
            index for index, was_taken in enumerate(bench.get_taken_transitions()) if was_taken
        )
        values = {name: bench.read_values(name) for name in self._names if name not in changing_names}
        safe_states = frozenset(name for name, probe in bench.probes.safe_states.items() if bench.is_probe_met(probe))
        return QuiescentState(
            bench.tick_index - start, values, taken_transitions, frozenset(bench.get_confirmed_monitors()), safe_states
        )

    def _run_slice(self) -> set[str]:
        """Run one time slice, and return the names that changed.

        A name is watched only until its first change, as it may toggle in every tick.
        """
        bench, end = self.bench, self.bench.tick_index + self._slice_ticks
        memory, watched_offsets = bench.ffi.buffer(bench.raw), self._names_by_offset
        changed_names: set[str] = set()
        while bench.tick_index < end:
            previous_memory = memory[:]
            current_bytes = bench.ffi.new("uint8_t[]", [previous_memory[offset] for offset in watched_offsets])
            bench.c.bench_trace(
                bench.raw, end - bench.tick_index, list(watched_offsets), current_bytes, len(watched_offsets)
            )
            changed_names |= {
                name
                for (offset, name), byte in zip(watched_offsets.items(), current_bytes, strict=True)
                if byte != previous_memory[offset]
            }
            watched_offsets = {offset: name for offset, name in watched_offsets.items() if name not in changed_names}
        if bench.on_run:
            bench.on_run()
        return changed_names


def _compute_max_timer_ticks(session: VerificationSession) -> int:
    spec, bench = session.spec, session.bench
    trips = (
        sum(session.get_fdti(monitor)) + bench.calibration_values.compute_delay_ms(monitor)
        for monitor in spec.monitors.values()
    )
    pulses = (
        bench.calibration_values.evaluate_scalar(time)
        for item in spec.signals.values()
        for time in select_operands(item.expr, "period")
    )
    return max(session.timer_horizon_ticks, bench.convert_to_ticks(max((*trips, *pulses), default=0)))
