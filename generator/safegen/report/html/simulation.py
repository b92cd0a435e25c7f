"""The HTML page of one simulation: a zoomed view of the first trip, the whole run, and the text output."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from safegen import __version__
from safegen.bench.trace import Trace
from safegen.emit.render import render_template
from safegen.report.html.waves import WIDTH, WaveformLayout, build_waveform_layout
from safegen.simulate.recorder import TraceRecorder

MAX_LANES = 60
# If there are more than `MAX_LANES` lanes, those with earlier roles are kept.
_ROLES_BY_PRIORITY = ("trip", "invariant", "monitor", "machine", "input", "output", "signal", "plant")
_COLOUR = re.compile("\x1b\\[[0-9;]*m")


class WaveformFigure(NamedTuple):
    title: str
    waveform: WaveformLayout
    omitted_count: int


def render_simulation_page(name: str, recorder: TraceRecorder, lines: Sequence[str]) -> str:
    full_trace = recorder.build_overview()
    changing_names = [name for name, wave in full_trace.waves.items() if len(wave.changes) > 1]
    initially_set_names = [
        name
        for name, wave in full_trace.waves.items()
        if wave.channel.role in ("monitor", "trip") and wave.changes[0][1]
    ]
    figures = [_build_figure("The whole run", full_trace, [*initially_set_names, *changing_names])]
    if zoomed_view := recorder.build_event_detail():
        event = (
            "The first trip"
            if zoomed_view.event.role == "trip"
            else f"The first confirmation, of {zoomed_view.event.name}"
        )
        figures.insert(
            0,
            _build_figure(
                f"{event}, at {zoomed_view.event_ms} ms",
                zoomed_view.trace,
                [*initially_set_names, *changing_names],
                zoomed_view.start_ms,
            ),
        )
    heading, *rest = (_COLOUR.sub("", line) for line in lines)
    values = {"name": name, "heading": heading, "text": "\n".join(rest).strip("\n"), "figures": figures}
    return render_template("report/simulation.html.j2", version=__version__, wave_width=WIDTH, **values)


def _build_figure(title: str, trace: Trace, names: list[str], start_ms: int = 0) -> WaveformFigure:
    def get_priority(name: str) -> tuple[bool, int]:
        wave = trace.waves[name]
        return len(wave.changes) == 1, _ROLES_BY_PRIORITY.index(wave.channel.role)

    visible_names = set(sorted(dict.fromkeys(names), key=get_priority)[:MAX_LANES])
    waves = {name: wave for name, wave in trace.waves.items() if name in visible_names}
    return WaveformFigure(
        title, build_waveform_layout(trace._replace(waves=waves), start_ms), len(set(names)) - len(visible_names)
    )
