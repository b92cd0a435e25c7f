"""Applies each row of a log before the first tick at or after its timestamp. The first row defines the first tick."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from operator import sub
from typing import NamedTuple

from safegen.bench.history import Action
from safegen.bench.trace import NO_VALUE, InputRows, TraceChannel, Tracer
from safegen.diagnostics import Location, SpecError
from safegen.model.spec import Spec
from safegen.simulate.logs.actions import read_actions
from safegen.simulate.logs.cells import CellError, CellReader, locate_errors_in_row
from safegen.simulate.logs.headings import InputColumn, read_headings
from safegen.simulate.logs.time_column import SECOND, TimeColumnReader
from safegen.simulate.logs.value_log import RowBlock, ValueLog
from safegen.syntax.units import CURRENT

# A longer pause is treated as an error in the time column, because simulating it would take hours.
MAX_PAUSE_TICKS = 10**9


class LogOptions(NamedTuple):
    time_column: str | None = None
    time_step: Fraction | None = None  # seconds for a bare number
    time_format: str | None = None
    renames: Mapping[str, str] = frozendict()
    clamp: bool = False


class ValueReplay:
    """Parses the headings on construction, and the rows in `replay_log`. `channels` are the columns of the trace."""

    def __init__(self, table: ValueLog, spec: Spec, channels: Sequence[TraceChannel], options: LogOptions) -> None:
        self.table = table
        self._spec = spec
        traced_names = {channel.name for channel in channels}
        self.headings = headings = read_headings(
            table.heading, spec, traced_names, options.renames, options.time_column
        )
        self.readers = [
            CellReader(column.target, column.type, column.unit, _get_nominal_value(spec, column), clamp=options.clamp)
            for column in headings.columns
        ]
        self._targets = [_find_target_channels(column, channels) for column in headings.columns]
        self._time_reader = TimeColumnReader(options.time_step or headings.time_step, options.time_format)
        self.first_time = ""  # as written
        self.row_count = 0
        self.superseded_rows = 0  # followed by another before the next tick
        self.unsigned_discharges = 0  # rows in which a cycler discharges, and the current is positive
        self.longest_pause = (0, 0)  # ticks, and the line that ends it
        self._tick = 0  # of the last row that was read
        self._last_values = [NO_VALUE] * len(self.readers)  # as last applied by `_set_inputs`
        self._has_pending_power_cycle = False
        self._rows: InputRows | None = None
        self._lines: Sequence[int] = [table.heading[0].location.line]  # of the row before the block, then of its rows

    @property
    def position(self) -> str:
        """The position of the last row that was applied, such as `line 3`."""
        return f"{self.table.position_unit} {self._lines[self._rows.applied_count if self._rows else 0]}"

    def replay_log(self, tracer: Tracer, initial_actions: Sequence[Action], on_line: Callable[[int], None]) -> None:
        tracer.bench.power_on()
        for action in initial_actions:
            tracer.replay_action(action)
        for block in self.table.iterate_blocks([column.position for column in self.headings.columns]):
            self._replay_block(block, tracer)
            on_line(block.lines[-1])
        if not self.row_count:
            location = Location(str(self.table.path), self._lines[0])
            raise SpecError("bad-value", "the log has a heading, but no rows", location)
        self._reject_unit_mismatches()
        if not self._perform_pending_power_cycle(tracer):
            tracer.run(1)

    def _reject_unit_mismatches(self) -> None:
        pairs = zip(self.headings.columns, self.readers, strict=True)
        mismatches = [
            (column.heading, self.table.heading[column.position].text, mismatch)
            for column, reader in pairs
            if (mismatch := reader.detect_unit_mismatch())
        ]
        if not mismatches:
            return
        (heading, original_heading, mismatch), *other_mismatches = mismatches
        options = " or ".join(f"--rename '{original_heading}={heading.text} [{symbol}]'" for symbol in mismatch.symbols)
        message, hint = (
            f"`{original_heading}` has no unit, and {mismatch.reason}",
            f"write it in the heading, or give {options}",
        )
        related = tuple(
            (other_heading.location, f"`{name}` needs a unit too") for other_heading, name, _ in other_mismatches
        )
        raise SpecError("missing-unit", message, heading.location, help=hint, related=related)

    def _replay_block(self, block: RowBlock, tracer: Tracer) -> None:
        headings = self.headings
        errors: list[tuple[CellError, int]] = []

        def read_column[T](position: int, read_cells: Callable[[Sequence[str | None]], list[T]]) -> list[T]:
            try:
                return read_cells(block.read_column(position))
            except CellError as error:
                errors.append((error, position))
                return []

        tick_deltas = read_column(headings.time_index, partial(self._read_tick_deltas, block))
        actions = [] if headings.action_index is None else read_column(headings.action_index, self._read_actions)
        values = [
            read_column(column.position, reader.read_cells)
            for column, reader in zip(headings.columns, self.readers, strict=True)
        ]
        if errors:
            raise block.locate_error(*min(errors, key=lambda located_error: located_error[0].row))
        self._update_statistics(block, tick_deltas, values)
        self._lines = [self._lines[-1], *block.lines]
        self._rows = rows = InputRows(tracer.bench, tick_deltas, zip(self._targets, values, strict=True))
        actions_by_row = dict(actions)
        for stop_row in sorted({*actions_by_row, *self._find_rows_to_set(values, actions_by_row)}):
            self._feed_rows(tracer, rows, stop_row + 1)
            self._perform_actions(actions_by_row.get(stop_row, []), tracer)
            self._set_inputs([column[stop_row] for column in values], tracer)
        self._feed_rows(tracer, rows, len(tick_deltas))

    def _read_tick_deltas(self, block: RowBlock, cells: Sequence[str | None]) -> list[int]:
        """Return, for each row, the number of ticks since the previous row."""
        texts = [cell or "" for cell in cells]
        if self.headings.date_index is not None:
            texts = list(map(_prefix_date, texts, block.read_column(self.headings.date_index), strict=True))
        self.first_time = self.first_time or texts[0].strip()
        tick = self._spec.tick_ms * SECOND // 1000
        ticks = [-(-time // tick) for time in self._time_reader.read_cells(texts)]
        tick_deltas = list(map(sub, ticks, [self._tick, *ticks], strict=False))
        if max(tick_deltas) > MAX_PAUSE_TICKS:
            with locate_errors_in_row(
                next(row for row, tick_delta in enumerate(tick_deltas) if tick_delta > MAX_PAUSE_TICKS)
            ):
                message = f"the time jumps by more than the limit of {MAX_PAUSE_TICKS:,} ticks"
                raise CellError(message, "is the unit of the time column right?", "input-limit")
        self._tick = ticks[-1]
        return tick_deltas

    def _read_actions(self, cells: Sequence[str | None]) -> list[tuple[int, list[Action]]]:
        row_actions = []
        for row, text in enumerate(cells):
            if text:
                with locate_errors_in_row(row):
                    row_actions.append(
                        (row, [self._check_frame_length(action) for action in read_actions(self._spec, text)])
                    )
        return row_actions

    def _check_frame_length(self, action: Action) -> Action:
        if action.frame and len(action.frame) > (capacity := self._spec.messages[action.name].capacity):
            raise CellError(f"a frame of `{action.name}` has at most {capacity} bytes, not {len(action.frame)}")
        return action

    def _update_statistics(self, block: RowBlock, tick_deltas: list[int], values: list[list[int]]) -> None:
        self.superseded_rows += tick_deltas.count(0) - (not self.row_count)
        self.row_count += len(tick_deltas)
        if (longest_delta := max(tick_deltas)) > self.longest_pause[0]:
            self.longest_pause = longest_delta, block.lines[tick_deltas.index(longest_delta)]
        if self.headings.mode_index is not None:
            for column, raw_values in zip(self.headings.columns, values, strict=True):
                if column.type.unit.dimension == CURRENT:
                    modes = block.read_column(self.headings.mode_index)
                    self.unsigned_discharges += sum(
                        mode == "D" and raw > 0 for mode, raw in zip(modes, raw_values, strict=True)
                    )

    def _find_rows_to_set(self, values: list[list[int]], actions_by_row: Mapping[int, object]) -> set[int]:
        """Return the rows that need a call from Python, because the C only copies values.

        These are the first value of each column, which overrides the plant, and each change of a driver report.
        """
        rows = set()
        for column, last_value, raw_values in zip(self.headings.columns, self._last_values, values, strict=True):
            is_report = column.target in self._spec.monitors
            if last_value != NO_VALUE and not is_report:
                continue
            for row, raw in enumerate(raw_values):
                last_value = NO_VALUE if row in actions_by_row else last_value
                if raw not in (last_value, NO_VALUE):
                    rows.add(row)
                    last_value = raw
                    if not is_report:
                        break
        return rows

    def _set_inputs(self, raw_values: list[int], tracer: Tracer) -> None:
        for column_index, (column, raw) in enumerate(zip(self.headings.columns, raw_values, strict=True)):
            if raw not in (self._last_values[column_index], NO_VALUE):
                self._last_values[column_index] = raw
                tracer.replay_action(
                    Action("set", column.target, raw, None if column.element is None else (column.element,))
                )

    def _perform_actions(self, actions: list[Action], tracer: Tracer) -> None:
        for action in actions:
            if action.kind == "power_cycle":
                # A power cycle runs a tick, so it is deferred until the values of the row are set.
                self._has_pending_power_cycle = True
            else:
                tracer.replay_action(action)
        for column_index, column in enumerate(self.headings.columns):
            if actions and column.target in self._spec.monitors:
                self._last_values[column_index] = NO_VALUE  # an action may have changed the report

    def _feed_rows(self, tracer: Tracer, rows: InputRows, end: int) -> None:
        while self._has_pending_power_cycle and rows.applied_count < end:
            if rows.waits[rows.applied_count]:
                rows.waits[rows.applied_count] -= self._perform_pending_power_cycle(tracer)
            else:
                tracer.feed_rows(rows, rows.applied_count + 1)
        tracer.feed_rows(rows, end)

    def _perform_pending_power_cycle(self, tracer: Tracer) -> int:
        """Perform the deferred power cycle, if any. Return the number of ticks that ran."""
        if not self._has_pending_power_cycle:
            return 0
        self._has_pending_power_cycle = False
        tracer.replay_action(Action("power_cycle"))
        return 1


def _get_nominal_value(spec: Spec, column: InputColumn) -> int:
    return spec.inputs[column.target].nominal if column.target in spec.inputs else 0


def _find_target_channels(column: InputColumn, channels: Sequence[TraceChannel]) -> list[TraceChannel]:
    """Return the channels that `column` sets. A driver report has none, because it is a function call."""
    elements = [channel for channel in channels if channel.item == column.target and channel.role in ("input", "plant")]
    return elements if column.element is None else [elements[column.element]]


def _prefix_date(time: str, date: str | None) -> str:
    return f"{date} {time}" if date and ":" in time and ":" not in date and date not in time else time
