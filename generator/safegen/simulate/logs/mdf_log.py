"""Reads the channels of an MDF file as table columns, with one row for each timestamp that occurs in any channel."""

import gc
import heapq
import io
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from itertools import groupby, islice
from operator import itemgetter
from pathlib import Path
from typing import Any

lazy from asammdf import MDF

from safegen.diagnostics import Location, SpecError, ToolError
from safegen.simulate.logs.cells import CellError
from safegen.simulate.logs.value_log import ROWS_PER_BLOCK, RowBlock
from safegen.syntax.nodes import ScalarNode

_SAMPLES_PER_READ = 20_000
_TIME_SYNC_TYPE = 1  # sync type of a master channel; other types are angle and distance
_BUS_EVENTS = ("CAN_", "LIN_")


class MdfLog:
    position_unit = "row"

    def __init__(self, path: Path) -> None:
        try:
            open_mdf = MDF  # resolves the lazy import
        except ImportError:
            raise ToolError("reading MDF files needs asammdf: pip install 'safegen[mdf]'") from None
        logging.getLogger("asammdf").setLevel(logging.CRITICAL)
        self.path = path
        self.summary_rows = 0
        self.warnings: list[str] = []
        self._file: Any = self._call_asammdf(partial(open_mdf, path))
        self._channels = [
            (channel.name, group, index)
            for group, channel_group in enumerate(self._file.groups)
            for index, channel in enumerate(channel_group.channels)
            if index != self._file.masters_db.get(group) and channel_group.channel_group.cycles_nr
        ]
        titles = ["time [s]"]
        for name, group, index in self._channels:
            unit = self._file.get_channel_unit(group=group, index=index)
            titles.append(f"{name} [{unit}]" if unit else name)
        self.heading = [ScalarNode(title, Location(str(path))) for title in titles]

    @property
    def has_only_frames(self) -> bool:
        return bool(self._channels) and all(
            name.startswith(_BUS_EVENTS) and "Frame" in name for name, _, _ in self._channels
        )

    def _call_asammdf(self, read: Callable[[], Any]) -> Any:
        """Return `read()`, with its output suppressed and its exceptions converted to SpecError.

        For a corrupt file, asammdf raises many exception types, and prints further errors during garbage collection.
        """
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            try:
                return read()
            except Exception as error:
                reason = str(error).strip().rpartition("\n")[2]
            gc.collect()
        raise SpecError("syntax", f"the MDF file is corrupt or truncated: {reason}", Location(str(self.path)))

    def iterate_blocks(self, positions: Sequence[int]) -> Iterator[RowBlock]:
        samples = heapq.merge(*map(self._iterate_samples, positions), key=itemgetter(0))
        rows = (
            {0: f"{time:.6f}"} | {position: text for _, position, text in group}
            for time, group in groupby(samples, itemgetter(0))
        )
        first_row = 1
        while block := list(islice(rows, ROWS_PER_BLOCK)):
            yield RowBlock(
                range(first_row, first_row + len(block)),
                partial(_read_column, block),
                partial(self._locate_error, block),
            )
            first_row += len(block)

    def _iterate_samples(self, position: int) -> Iterator[tuple[float, int, str]]:
        """Yield the time, `position` and text of each sample. The text is empty if the sample is marked as invalid."""
        name, group, index = self._channels[position - 1]
        if (master := self._file.masters_db.get(group)) is None or getattr(
            self._file.groups[group].channels[master], "sync_type", _TIME_SYNC_TYPE
        ) != _TIME_SYNC_TYPE:
            raise SpecError("bad-value", f"the channel `{name}` is not recorded over time", Location(str(self.path)))
        sample_count = self._file.groups[group].channel_group.cycles_nr
        for start in range(0, sample_count, _SAMPLES_PER_READ):
            size = min(_SAMPLES_PER_READ, sample_count - start)
            read_options = {"group": group, "index": index, "record_offset": start, "record_count": size}
            signal = self._call_asammdf(partial(self._file.get, ignore_invalidation_bits=True, **read_options))
            if len(signal) != size or signal.samples.ndim != 1 or signal.samples.dtype.names:
                problem = (
                    "is not a single value"
                    if len(signal) == size
                    else f"is truncated after {start + len(signal)} samples"
                )
                raise SpecError("bad-value", f"the channel `{name}` {problem}", Location(str(self.path)))
            invalid_flags = [False] * size if signal.invalidation_bits is None else signal.invalidation_bits.tolist()
            for time, sample, is_invalid in zip(signal.timestamps.tolist(), signal.samples, invalid_flags, strict=True):
                text = sample.decode(errors="replace").strip() if isinstance(sample, bytes) else str(sample)
                yield time, position, "" if is_invalid else text

    def _locate_error(self, rows: list[dict[int, str]], error: CellError, position: int) -> SpecError:
        message = f"`{self.heading[position].text}` at {float(rows[error.row][0])} s: {error}"
        return SpecError(error.code, message, Location(str(self.path)), help=error.help)


def _read_column(rows: list[dict[int, str]], position: int) -> list[str | None]:
    return [row.get(position) for row in rows]
