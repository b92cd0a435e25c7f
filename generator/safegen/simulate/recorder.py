"""Records a run of any length in bounded memory: all of it decimated, and the first trip at full resolution."""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import compress, groupby
from operator import itemgetter, ne
from typing import NamedTuple

from safegen.bench.trace import ChannelWaveform, Trace, TraceChannel, TraceSample

_PLOT_COLUMNS = 1000  # horizontal resolution of a plot
_MAX_CHANGES = 6 * _PLOT_COLUMNS  # of one channel, before decimation
_MAX_WINDOW_SAMPLES = 2000  # on each side of the event in the detail view
_MIN_LEAD_TICKS = 100

type ValueChanges = list[tuple[int, int]]


class EventDetail(NamedTuple):
    event: TraceChannel  # the trip, or else the first monitor that confirmed
    event_ms: int
    start_ms: int
    trace: Trace  # with times from `start_ms`


class _EventWindow:
    """The samples before and after an event."""

    def __init__(self, event: TraceChannel, preceding_samples: Sequence[TraceSample], lead_ms: int) -> None:
        self.event, self.event_ms = event, preceding_samples[-1].time_ms
        self.start_ms = max(self.event_ms - lead_ms, preceding_samples[0].time_ms)
        self.end_ms = self.event_ms + (self.event_ms - self.start_ms or lead_ms) // 2
        self.samples = list(preceding_samples)
        self._max_samples = len(preceding_samples) + _MAX_WINDOW_SAMPLES

    def record_sample(self, sample: TraceSample) -> None:
        if sample.time_ms <= self.end_ms:
            self.samples.append(sample)
            if len(self.samples) == self._max_samples:
                self.end_ms = sample.time_ms


class TraceRecorder:
    """Records a trace for plotting. `lead_ms` is the time before the event that the detail view shows."""

    def __init__(self, channels: Sequence[TraceChannel], tick_ms: int, lead_ms: int) -> None:
        self._channels = channels
        self._lead_ms = max(lead_ms, _MIN_LEAD_TICKS * tick_ms)
        self._changes: list[ValueChanges] = [[] for _ in channels]
        self._values: Sequence[int | None] = [None] * len(channels)
        self._recent_samples: deque[TraceSample] = deque(maxlen=_MAX_WINDOW_SAMPLES)
        self._window: _EventWindow | None = None
        self._end_ms = 0

    def record_sample(self, sample: TraceSample) -> None:
        self._recent_samples.append(sample)
        if self._window:
            self._window.record_sample(sample)
        for index in compress(range(len(self._channels)), map(ne, sample.values, self._values, strict=True)):
            changes, channel = self._changes[index], self._channels[index]
            changes.append((sample.time_ms, int(sample.values[index])))
            if len(changes) > _MAX_CHANGES:
                changes[1:] = _decimate_changes(changes[1:], sample.time_ms)
            if sample.values[index] and self._is_main_event(channel):
                self._window = _EventWindow(channel, self._recent_samples, self._lead_ms)
        self._values = sample.values

    def _is_main_event(self, channel: TraceChannel) -> bool:
        if self._window is None:
            return channel.role in ("monitor", "trip")
        return channel.role == "trip" != self._window.event.role

    def finish_recording(self, end_ms: int) -> None:
        self._end_ms = end_ms

    def build_overview(self) -> Trace:
        return self._build_trace(self._changes, self._end_ms)

    def build_event_detail(self) -> EventDetail | None:
        if (window := self._window) is None:
            return None
        times = [max(sample.time_ms - window.start_ms, 0) for sample in window.samples]
        changes = []
        for values in zip(*(sample.values for sample in window.samples), strict=True):
            values_by_time = dict(zip(times, map(int, values), strict=True))  # samples before the start map to time 0
            changes.append([next(run) for _, run in groupby(values_by_time.items(), itemgetter(1))])
        trace = self._build_trace(changes, min(window.end_ms, self._end_ms) - window.start_ms)
        return EventDetail(window.event, window.event_ms, window.start_ms, trace)

    def _build_trace(self, changes: Sequence[ValueChanges], end_ms: int) -> Trace:
        waves = {
            channel.name: ChannelWaveform(channel, channel_changes)
            for channel, channel_changes in zip(self._channels, changes, strict=True)
        }
        return Trace(waves, [], end_ms)


def _decimate_changes(changes: ValueChanges, now_ms: int) -> Iterator[tuple[int, int]]:
    """Yield the minimum, maximum and last of `changes` in each plot column, so that no spike is lost."""
    for _, column in groupby(changes, lambda change: change[0] * _PLOT_COLUMNS // now_ms):
        group = list(column)
        yield from sorted({min(group, key=itemgetter(1)), max(group, key=itemgetter(1)), group[-1]})
