"""Streams a trace to CSV and VCD files. A run that does not finish leaves no file."""

import csv
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import TextIO

from vcd import VCDWriter

from safegen import __version__
from safegen.bench.trace import TraceChannel, TraceSample
from safegen.emit.names import flatten_name
from safegen.model.spec import Spec
from safegen.simulate.logs.actions import ACTION_COLUMN, format_actions
from safegen.syntax.units import format_decimal

_FORMULA_START = re.compile(r"^(?=\s*[-=+@])")


@contextmanager
def open_atomically(path: Path) -> Iterator[TextIO]:
    """Yield a stream to a temporary file, which replaces `path` if the block raises no exception."""
    if path.is_dir():
        raise IsADirectoryError(0, "the path is a directory", str(path))
    if path.exists() and not path.is_file():
        raise OSError(0, "it is not a regular file", str(path))
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary_path = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with temporary_path.open("w", encoding="utf-8", newline="") as stream:
            yield stream
        temporary_path.replace(path)
    finally:
        temporary_path.unlink(missing_ok=True)


def _get_unit_symbol(channel: TraceChannel) -> str:
    return channel.type.unit.display_symbol


class CsvTraceWriter:
    """Writes a row for each tick in which a value changed, and one for the last tick."""

    def __init__(self, stream: TextIO, spec: Spec, channels: Sequence[TraceChannel]) -> None:
        self._stream = stream
        self._spec = spec
        self._writer = csv.writer(stream, lineterminator="\n")
        self._formatters = [lru_cache(256)(_CellFormatter(channel).format_value) for channel in channels]
        self._last_sample = TraceSample(-1, ())
        headings = (
            f"{item.name} [{_get_unit_symbol(item)}]" if _get_unit_symbol(item) else item.name for item in channels
        )
        self._writer.writerow(["time [ms]", ACTION_COLUMN, *headings])

    def record_sample(self, sample: TraceSample) -> None:
        cells = [format_cell(value) for format_cell, value in zip(self._formatters, sample.values, strict=True)]
        self._writer.writerow([sample.time_ms, format_actions(self._spec, sample.actions), *cells])
        self._last_sample = sample

    def finish_recording(self, end_ms: int) -> None:
        if self._last_sample.time_ms < end_ms:
            self.record_sample(TraceSample(end_ms, self._last_sample.values))
        self._stream.flush()


class _CellFormatter:
    def __init__(self, channel: TraceChannel) -> None:
        self._labels = [_FORMULA_START.sub("'", label) for label in channel.labels]
        self._scale = channel.type.unit.step / channel.type.unit.display_scale
        self._is_integer_scale = self._scale.denominator == 1
        self._type = channel.type

    def format_value(self, raw: int) -> str:
        if self._labels:
            return self._labels[raw]
        if name := self._type.find_name(raw):
            return name
        return str(raw * self._scale.numerator) if self._is_integer_scale else format_decimal(raw * self._scale)


class VcdTraceWriter:
    """Writes only IEEE 1364 constructs, so states and named values are numbers. The header comment has their legend."""

    def __init__(self, stream: TextIO, spec: Spec, channels: Sequence[TraceChannel]) -> None:
        legends = {
            name: [f"{number} = {state}" for number, state in enumerate(machine.states)]
            for name, machine in spec.machines.items()
        }
        legends |= {
            channel.item: [
                f"{channel.type.unit.format_raw(raw)} = {name}" for name, raw in channel.type.named_values.values
            ]
            for channel in channels
            if channel.type.named_values
        }
        legend = "; ".join(f"{name}: {', '.join(pairs)}" for name, pairs in legends.items())
        self._writer = VCDWriter(stream, "1 ms", date="", comment=legend, version=f"safegen {__version__}")
        self._variables = [
            self._writer.register_var(
                (spec.name, f"{channel.role}s"), _format_vcd_name(channel), *_get_vcd_type(channel)
            )
            for channel in channels
        ]
        self._scales = [
            None
            if channel.type.boolean or channel.is_symbolic
            else (channel.type.unit.step / channel.type.unit.display_scale).as_integer_ratio()
            for channel in channels
        ]
        self._values: Sequence[int | None] = [None] * len(channels)

    def record_sample(self, sample: TraceSample) -> None:
        for variable, scale, old, raw in zip(self._variables, self._scales, self._values, sample.values, strict=True):
            if raw != old:
                self._writer.change(variable, sample.time_ms, raw * scale[0] / scale[1] if scale else int(raw))
        self._values = sample.values

    def finish_recording(self, end_ms: int) -> None:
        self._writer.close(end_ms)


def _format_vcd_name(channel: TraceChannel) -> str:
    """Return a valid VCD name: square brackets would select bits, a dot separates scopes, and a space ends the name."""
    name = flatten_name(channel.name).translate(str.maketrans("[] ", "()_"))
    return f"{name}({_get_unit_symbol(channel).replace(' ', '*')})" if _get_unit_symbol(channel) else name


def _get_vcd_type(channel: TraceChannel) -> tuple[str, int]:
    return ("wire", 1) if channel.type.boolean else ("integer", 32) if channel.is_symbolic else ("real", 64)
