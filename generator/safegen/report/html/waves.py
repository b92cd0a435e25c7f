"""Converts a trace into step-function lanes on a common time axis."""

from itertools import groupby
from typing import NamedTuple

from safegen.bench.trace import ChannelWaveform, Trace
from safegen.syntax.units import format_decimal

WIDTH = 1000
_LOW_Y, _HIGH_Y = 20, 3
_MAX_BANDS = 60
_MAX_AXIS_MARKS = 8


class StateBand(NamedTuple):
    label: str
    start: float  # percent
    width: float
    title: str


class WaveformLane(NamedTuple):
    name: str
    role: str
    scale: str  # the lowest and the highest value
    path: str
    bands: list[StateBand]  # replaces `path` for a machine's state


class WaveformLayout(NamedTuple):
    lanes: list[WaveformLane]
    marks: list[tuple[float, str]]  # percent and time


def build_waveform_layout(trace: Trace, start_ms: int = 0) -> WaveformLayout:
    """Build the waveform of `trace`. `start_ms` is its offset in a longer run."""
    # Add a margin, so that a change in the last tick, which is often the failing tick, is visible.
    span_ms = max(trace.end_ms, 1) * 1.03
    step = next(
        step
        for power in range(10)
        for mantissa in (1, 2, 5)
        if (step := mantissa * 10**power) * _MAX_AXIS_MARKS > span_ms
    )
    unit, ms_per_unit = ("s", 1000) if step >= 1000 else ("ms", 1)
    marks = [
        (round(100 * time / span_ms, 2), f"{format_decimal((start_ms + time) // ms_per_unit)} {unit}")
        for time in range(-start_ms % step, int(span_ms * 0.85), step)
    ]
    return WaveformLayout([_build_lane(wave, span_ms, start_ms) for wave in trace.waves.values()], marks)


def _build_lane(wave: ChannelWaveform, span_ms: float, start_ms: int) -> WaveformLane:
    channel, changes = wave
    if channel.is_symbolic and len(changes) <= _MAX_BANDS:
        ends = [time for time, _ in changes[1:]] + [span_ms]
        bands = [
            StateBand(
                channel.format_value(raw),
                round(100 * time / span_ms, 2),
                round(100 * (end - time) / span_ms, 2),
                f"{channel.format_value(raw)} from {start_ms + time} ms",
            )
            for (time, raw), end in zip(changes, ends, strict=True)
        ]
        return WaveformLane(channel.name, channel.role, "", "", bands)
    values = [raw for _, raw in changes]
    low, high = (0, 1) if channel.type.boolean else (min(values), max(values))

    def compute_y(raw: int) -> int:
        return round(_LOW_Y - (raw - low) * (_LOW_Y - _HIGH_Y) / max(high - low, 1))

    path = f"M0 {compute_y(values[0])}"
    # Changes with the same x coordinate are drawn as their minimum and maximum, so that no spike is lost.
    for x, group in groupby(changes[1:], lambda change: round(change[0] * WIDTH / span_ms)):
        heights = [compute_y(raw) for _, raw in group]
        extremes = [min(heights), max(heights)] if len(heights) > 1 else []
        path += f"H{x}" + "".join(f"V{y}" for y in (*extremes, heights[-1]))
    scale = "" if channel.type.boolean else " to ".join(dict.fromkeys(map(channel.format_value, (low, high))))
    return WaveformLane(channel.name, channel.role, scale, f"{path}H{WIDTH}", [])
