"""Extracts the main events of a trace with their times: confirmations, trips and state changes."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from safegen.bench.driver import Bench
from safegen.bench.trace import TraceChannel, TraceSample

# The limit is per channel, so that a chattering channel neither exhausts memory nor displaces the others.
MAX_LISTED_CHANGES = 10


class TimelineEvent(NamedTuple):
    time_ms: int
    position: str  # of the current row or frame in the log, such as `line 3`
    channel: TraceChannel
    value: int
    cause: str | None  # of a trip


def is_timeline_channel(channel: TraceChannel) -> bool:
    is_switch = channel.role == "output" and (channel.type.boolean or channel.is_symbolic)
    return is_switch or channel.role in ("monitor", "trip", "machine", "invariant")


class Timeline:
    def __init__(self, bench: Bench, channels: Sequence[TraceChannel], get_position: Callable[[], str]) -> None:
        self.events: list[TimelineEvent] = []
        self.change_counts: Counter[TraceChannel] = Counter()
        self.rise_counts: Counter[TraceChannel] = Counter()
        self._bench = bench
        self._get_position = get_position
        self._channel_indices = [index for index, channel in enumerate(channels) if is_timeline_channel(channel)]
        self._channels = [channels[index] for index in self._channel_indices]
        # The initial value is listed for machines and named values. Other channels are listed once they are true.
        self._values: Sequence[int | None] = [
            None if channel.role == "machine" or channel.type.named_values else 0 for channel in self._channels
        ]

    def record_sample(self, sample: TraceSample) -> None:
        values = list(map(sample.values.__getitem__, self._channel_indices))
        if values == self._values:
            return
        for channel, previous_value, value in zip(self._channels, self._values, values, strict=True):
            if value == previous_value:
                continue
            self.change_counts[channel] += 1
            self.rise_counts[channel] += bool(value)
            if self.change_counts[channel] <= MAX_LISTED_CHANGES:
                cause = self._bench.trip_cause if channel.role == "trip" else None
                self.events.append(TimelineEvent(sample.time_ms, self._get_position(), channel, value, cause))
        self._values = values

    @property
    def has_invariant_violation(self) -> bool:
        return any(channel.role == "invariant" for channel in self.change_counts)
