"""Traces a run tick by tick, and reports the changes of named values.

Time 0 is the first tick. A tick's sample contains the inputs that it read and the results that the logic computed from
them, so an input that is set after one tick appears in the next.
"""

import struct
import sys
from array import array
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from itertools import compress, product
from operator import ne
from typing import Literal, NamedTuple

from safegen.bench.driver import Bench
from safegen.bench.failures import InvariantViolationError
from safegen.bench.harness import ObserverView
from safegen.bench.history import Action
from safegen.model.ir import BOOL, CALIBRATION_INVALID, TRIPPED, Type
from safegen.syntax.units import COUNT

# input: a value that the bench applies to the logic; plant: a switch or signal of the plant; signal: any other value of
# the logic.
type ChannelRole = Literal["input", "plant", "signal", "monitor", "trip", "machine", "output", "invariant"]

REPORT_SUFFIX = ".reported"  # suffix of a monitor name: the channel of its driver report
VIOLATED_INVARIANT = "broken invariant"  # cannot collide, because spec names contain no space
NO_VALUE = -(2**63)  # in a column of `InputRows`: leave the input unchanged

_STRUCT_FORMATS = frozendict({1: "B", 2: "h", 4: "i", 8: "q"})
# Maximum ticks in one C call, so that Python handles Ctrl-C in time.
_MAX_TICKS_PER_CALL = 1_000_000


class TraceChannel(NamedTuple):
    """One traced value: a scalar, or an array element."""

    name: str  # in expression syntax, such as `cell_voltage[0][7]`
    item: str  # `name` without subscripts
    role: ChannelRole
    type: Type
    offset: int  # byte offset in `bench_t`
    size: int
    labels: tuple[str, ...] = ()  # the name of each raw value, such as the states of a machine

    @property
    def is_symbolic(self) -> bool:
        """True if the values are enumerators and not physical quantities."""
        return bool(self.labels) or (self.type.named_values is not None and self.type.unit == COUNT)

    def format_value(self, raw: int) -> str:
        return self.labels[raw] if 0 <= raw < len(self.labels) else self.type.format_raw(raw)


class TraceSample(NamedTuple):
    time_ms: int
    values: tuple[int, ...]  # raw, one for each channel
    actions: Sequence[Action] = ()  # actions since the previous tick that no channel shows: resets, calibration, frames


class ChannelWaveform(NamedTuple):
    channel: TraceChannel
    changes: list[tuple[int, int]]  # (time in ms, new raw value); the first time is 0


class Trace(NamedTuple):
    waves: dict[str, ChannelWaveform]  # by channel name
    actions: list[tuple[int, Action]]  # (start time in ms, action)
    end_ms: int


@lru_cache(maxsize=1)
def list_channels(bench: Bench) -> Sequence[TraceChannel]:
    """Return all traceable channels, ordered from inputs to outputs."""
    spec, view = bench.spec, ObserverView(bench.spec)

    iterate_channels = partial(iterate_member_channels, bench)

    def build_state_channel(
        name: str, role: ChannelRole, *path: str | int, labels: tuple[str, ...] = ()
    ) -> TraceChannel:
        type_ = Type(0, len(labels) - 1) if labels else BOOL
        return next(_iterate_element_channels(bench, name, role, type_, path))._replace(labels=labels)

    channels: list[TraceChannel] = []
    for name, item in spec.inputs.items():
        if item.kind != "status":
            channels += iterate_channels(
                name, "plant" if item.kind == "plant" else "input", item.type, view.format_applied_input(name)
            )
    for monitor_index, (name, monitor) in enumerate(spec.monitors.items()):
        if monitor.when is None:
            channels.append(
                build_state_channel(name + REPORT_SUFFIX, "input", "state", "monitors", monitor_index, "reported")
            )
    for name, signal in spec.plant.signals.items():
        if signal.role == "signal":
            channels += iterate_channels(name, "plant", signal.type, view.format_value(name))
    for name, item in spec.inputs.items():
        if name == CALIBRATION_INVALID:
            channels.append(build_state_channel(name, "signal", "state", "calibration", "status"))
        elif item.kind == "status":
            channels += iterate_channels(name, "signal", item.type, view.format_value(name))
    for name, signal in spec.signals.items():
        if signal.role == "signal":
            channels += iterate_channels(name, "signal", signal.type, view.format_value(name))
    for monitor_index, name in enumerate(spec.monitors):
        channels.append(build_state_channel(name, "monitor", "state", "monitors", monitor_index, "confirmed"))
    channels.append(build_state_channel(TRIPPED, "trip", "state", "trip", "tripped"))
    for name, machine in spec.machines.items():
        channels.append(build_state_channel(name, "machine", "state", "machines", name, labels=tuple(machine.states)))
    for name, signal in spec.signals.items():
        if signal.role in ("output", "field"):
            channels += iterate_channels(name, "output", signal.type, view.format_value(name))
    if spec.invariants:
        invariant_names = ("none", *(claim.name for claim in spec.invariants))
        channels.append(build_state_channel(VIOLATED_INVARIANT, "invariant", "violated", labels=invariant_names))
    return channels


def iterate_member_channels(
    bench: Bench, name: str, role: ChannelRole, type_: Type, c_name: str
) -> Iterator[TraceChannel]:
    """Yield one channel for each element of the `bench_t` member `c_name`."""
    return _iterate_element_channels(bench, name, role, type_, c_name.removeprefix("bench->").split("."))


def _iterate_element_channels(
    bench: Bench, name: str, role: ChannelRole, type_: Type, path: Sequence[str | int]
) -> Iterator[TraceChannel]:
    ffi = bench.ffi
    base_offset = ffi.offsetof("bench_t", *path)
    size = ffi.sizeof(ffi.typeof(ffi.addressof(bench.raw[0], *path)).item) // type_.size
    for flat_index, subscripts in enumerate(product(*map(range, type_.shape))):
        offset, width = base_offset + flat_index * size, size
        if type_.boolean:
            # A status code is true if it is nonzero. Its least significant byte suffices to decide that.
            offset, width = offset + (size - 1) * (sys.byteorder == "big"), 1
        yield TraceChannel(
            name + "".join(f"[{subscript}]" for subscript in subscripts),
            name,
            role,
            type_._replace(shape=()),
            offset,
            width,
        )


class InputRows:
    """Input values that the C applies row by row. `waits` is the number of ticks to run before each row."""

    def __init__(
        self, bench: Bench, waits: Sequence[int], columns: Iterable[tuple[Sequence[TraceChannel], Sequence[int]]]
    ):
        ffi = bench.ffi
        # The C struct only points to these arrays, so these references keep them alive.
        self.waits = ffi.from_buffer("int64_t[]", array("q", waits))
        self._values = [(channels, ffi.from_buffer("int64_t[]", array("q", values))) for channels, values in columns]
        column_initializers = [
            (channel.offset, channel.size, values) for channels, values in self._values for channel in channels
        ]
        self._columns = ffi.new("bench_column_t[]", column_initializers)
        self.raw = ffi.new("bench_rows_t *", (self._columns, len(column_initializers), self.waits))

    @property
    def applied_count(self) -> int:
        """The number of rows applied so far."""
        return int(self.raw.next)


class Tracer:
    """Runs the bench, and calls `listener` after each tick that changed a channel.

    It also calls `listener` after an action that no channel shows, such as a key cycle. It records no history, and
    continues after an invariant violation.
    """

    def __init__(self, bench: Bench, channels: Sequence[TraceChannel], listener: Callable[[TraceSample], None]) -> None:
        self.bench = bench
        self._listener = listener
        self._offsets = [channel.offset + byte for channel in channels for byte in range(channel.size)]
        self._c_offsets = bench.ffi.new("int32_t[]", self._offsets)
        self._c_sample = bench.ffi.new("uint8_t[]", len(self._offsets))
        self._sample = bench.ffi.buffer(self._c_sample)
        formats = ("?" if channel.type.boolean else _STRUCT_FORMATS[channel.size] for channel in channels)
        self._unpack = struct.Struct("=" + "".join(formats)).unpack
        self._notified_sample: bytes | None = None  # None forces a notification after the next tick
        self._untraced_actions: list[Action] = []

    @property
    def now_ms(self) -> int:
        return self.bench.tick_index * self.bench.spec.tick_ms

    def run(self, ticks: int) -> None:
        bench, byte_count = self.bench, len(self._offsets)
        while ticks > 0:
            max_ticks = 1 if self._notified_sample is None else min(ticks, _MAX_TICKS_PER_CALL)
            ticks -= bench.c.bench_trace(bench.raw, max_ticks, self._c_offsets, self._c_sample, byte_count)
            self._notify_listener()

    def feed_rows(self, rows: InputRows, end: int) -> None:
        """Apply the remaining rows with an index below `end`."""
        bench, byte_count = self.bench, len(self._offsets)
        rows.raw.end = end
        while rows.applied_count < end:
            max_ticks = 1 if self._notified_sample is None else _MAX_TICKS_PER_CALL
            bench.c.bench_feed(bench.raw, rows.raw, max_ticks, self._c_offsets, self._c_sample, byte_count)
            if rows.applied_count < end:
                self._notify_listener()

    def replay_action(self, action: Action) -> None:
        action.dispatch_action(self)
        self.bench.history = None

    def set(self, name: str, value: int, elements: tuple[int, ...] | None) -> None:
        bench = self.bench
        if name == CALIBRATION_INVALID:
            self._record_untraced_action(Action("set", name, value, elements))
        elif name in bench.spec.monitors and not value and bench.get_monitor_state(name).reported_bad:
            # A fault report counts even if it is withdrawn before the next tick.
            self._record_untraced_action(Action("set", name, 1))
        bench.set(name, value, elements)

    def release_input(self, name: str) -> None:
        if name in self.bench.spec.inputs and name != CALIBRATION_INVALID:
            self.bench.release_input(name)
        else:
            self.set(name, 0, None)

    def calibrate(self, name: str, value: int) -> None:
        self._record_untraced_action(Action("calibrate", name, value))
        self.bench.calibrate(name, value)

    def receive(self, message: str, frame: bytes) -> None:
        self._record_untraced_action(Action("receive", message, frame=frame))
        self.bench.receive(message, frame)

    def apply_event(self, event: str) -> None:
        self._record_untraced_action(Action(event))
        if event == "power_cycle":
            self._apply_power_cycle()
        else:
            self.bench.apply_event(event)

    def _apply_power_cycle(self) -> None:
        """Apply a power cycle, and sample the channels after the first tick, which the bench runs itself."""
        with suppress(InvariantViolationError):
            self.bench.apply_event("power_cycle")
        memory = self.bench.ffi.buffer(self.bench.raw)[:]
        self._sample[:] = bytes(memory[offset] for offset in self._offsets)
        self._notify_listener()

    def replay_run(self, run: Iterable[Action]) -> list[tuple[int, Action]]:
        """Replay `run` from power-up. Return each action with its start time in ms."""
        self.bench.power_on()
        self.run(1)
        timed_actions = []
        for action in run:
            timed_actions.append((self.now_ms, action))
            self.replay_action(action)
        return timed_actions

    def _record_untraced_action(self, action: Action) -> None:
        self._untraced_actions.append(action)
        self._notified_sample = None

    def _notify_listener(self) -> None:
        if (sample := self._sample[:]) != self._notified_sample:
            untraced_actions, self._untraced_actions, self._notified_sample = self._untraced_actions, [], sample
            self._listener(TraceSample(self.now_ms, self._unpack(sample), untraced_actions))


def trace_run(bench: Bench, run: Iterable[Action], names: Collection[str] | None = None) -> Trace:
    """Replay and trace `run`, even if it failed. `names` selects items or elements; None selects all."""
    channels = [item for item in list_channels(bench) if names is None or item.item in names or item.name in names]
    waves = [ChannelWaveform(channel, []) for channel in channels]
    previous_values: Sequence[int | None] = [None] * len(channels)

    def record_sample(sample: TraceSample) -> None:
        nonlocal previous_values
        for index in compress(range(len(waves)), map(ne, sample.values, previous_values, strict=True)):
            waves[index].changes.append((sample.time_ms, int(sample.values[index])))
        previous_values = sample.values

    tracer = Tracer(bench, channels, record_sample)
    timed_actions = tracer.replay_run(run)
    return Trace({wave.channel.name: wave for wave in waves}, timed_actions, tracer.now_ms)
