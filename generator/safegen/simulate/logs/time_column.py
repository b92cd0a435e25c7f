"""Reads the time column of a log: numbers with a unit, times of day, or dates with times."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction

from safegen.diagnostics import Location, SpecError
from safegen.simulate.logs.cells import (
    MISSING_VALUES,
    PLAIN_NUMBER,
    CellError,
    locate_errors_in_row,
    parse_scaled_floats,
)
from safegen.syntax.quantities import match_quantity
from safegen.syntax.units import TIME

# Times are integer microseconds, which also removes the float error in 0.30000000000000004.
SECOND = 1_000_000
_DAY = 86_400 * SECOND
_MAX_FLOAT_MICROSECONDS = 2**51  # up to this value, a float represents each microsecond exactly
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TIMESTAMP = re.compile(
    r"(?:(?P<date>\d{1,4}[-./ ](?:\d{1,2}|[A-Z]{3})[-./ ]\d{1,4})(?:T|,? +))?"
    r"(?:(?P<days>\d{1,5})d +)?"
    r"(?:(?P<hours>\d{1,6}):)?(?P<minutes>[0-5]?\d):(?P<seconds>[0-5]?\d)(?:[.,](?P<part>\d{1,20}))?"
    r" *(?P<half>[AP]M)? *(?:Z|UTC|(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_MONTHS = frozendict(
    {name: number for number, name in enumerate(re.findall("...", "janfebmaraprmayjunjulaugsepoctnovdec"), start=1)}
)
_FORMAT_HELP = "give its format, such as --time-format '%d/%m/%Y %H:%M:%S.%f'"


class TimeColumnReader:
    """Converts times to microseconds since the first row. `step` is the unit of a bare number in seconds, if known."""

    def __init__(self, step: Fraction | None, time_format: str | None) -> None:
        scale = step and step * SECOND
        self._scale = None if scale is None else Decimal(scale.numerator) / scale.denominator
        self._format = time_format
        self._first_time: int | None = None
        self._last_time = 0
        self._last_text = ""
        self._uses_timestamps = False
        self._first_date = ""
        self._midnight_count = 0

    def read_cells(self, cells: Sequence[str]) -> list[int]:
        return self._read_plain_numbers(cells) or self._read_each_cell(cells)

    def _read_plain_numbers(self, cells: Sequence[str]) -> list[int] | None:
        """Fast path: return the times if `cells` are plain numbers in ascending order, and otherwise None."""
        if self._scale is None or self._format or self._uses_timestamps:
            return None
        times = list(
            map(float.__round__, parse_scaled_floats(cells, float(self._scale), _MAX_FLOAT_MICROSECONDS) or [])
        )
        if not times or times != sorted(times) or (self._first_time is not None and times[0] < self._last_time):
            return None
        self._first_time = first_time = times[0] if self._first_time is None else self._first_time
        self._last_time, self._last_text = times[-1], cells[-1]
        return [time - first_time for time in times]

    def _read_each_cell(self, cells: Sequence[str]) -> list[int]:
        times: list[int] = []
        try:
            times.extend(map(self._parse_elapsed_time, cells))
        except CellError, SpecError:
            with locate_errors_in_row(len(times)):
                raise
        return times

    def _parse_elapsed_time(self, text: str) -> int:
        is_timestamp = bool(self._format) or ":" in text
        time = self._parse_timestamp(text) if is_timestamp else self._parse_number(text)
        if self._first_time is None:
            self._first_time, self._uses_timestamps = time, is_timestamp
        elif is_timestamp != self._uses_timestamps:
            raise CellError(f"the time `{text}` has a different format than `{self._last_text}` above it")
        elif time < self._last_time:
            hint = "sort the rows by time, split the log where its clock was set, or name another --time-column"
            raise CellError(f"the time decreases, from {self._last_text} to {text}", hint)
        self._last_time, self._last_text = time, text
        return time - self._first_time

    def _parse_number(self, text: str) -> int:
        if self._scale is not None and PLAIN_NUMBER.fullmatch(text):
            return round(Decimal(text) * self._scale)
        quantity = match_quantity(text, Location(""))
        if quantity and quantity.unit.dimension == TIME:
            return round(quantity.amount * SECOND)
        if quantity and not quantity.unit.symbol and self._scale is None:
            hint = "put it in the heading, as in `time [ms]`, or give --time-unit"
            raise CellError("the time column has no unit", hint, "missing-unit")
        if text.lower() in MISSING_VALUES:
            raise CellError("this row has no time")
        raise CellError(f"expected a time, found `{text}`", f"if it is one, {_FORMAT_HELP}")

    def _parse_timestamp(self, text: str) -> int:
        if self._format:
            return _parse_with_format(text, self._format)
        match = _TIMESTAMP.fullmatch(text)
        if not match:
            raise CellError(f"expected a time, found `{text}`", f"if it is one, {_FORMAT_HELP}")
        if not (match["hours"] or (match["part"] and not match["date"])):
            hint = "save the times with hours, minutes and seconds, or give --time-format '%M:%S'"
            raise CellError(f"`{text}` may be hours and minutes, or minutes and seconds", hint)
        hours = int(match["hours"] or 0)
        if meridiem := match["half"]:
            hours = hours % 12 + 12 * (meridiem.upper() == "PM")
        minutes = (int(match["days"] or 0) * 24 + hours) * 60 + int(match["minutes"])
        if zone := match["zone"]:
            minutes -= int(zone) * 60 + int(zone[0] + (match["zone_minutes"] or "0"))
        time = (minutes * 60 + int(match["seconds"])) * SECOND + round(Decimal(f"0.{match['part'] or 0}") * SECOND)
        if match["date"]:
            return self._count_days(match["date"]) * _DAY + time
        if match["days"]:
            return time
        if self._first_time is not None and self._last_time - (self._midnight_count * _DAY + time) > _DAY * 23 // 24:
            self._midnight_count += 1
        return self._midnight_count * _DAY + time

    def _count_days(self, text: str) -> int:
        """Return the days from the first row to `text`. The day-month order matters only if the date changes."""
        self._first_date = self._first_date or text
        if text == self._first_date:
            return 0
        first_dates, current_dates = _parse_date_candidates(self._first_date), _parse_date_candidates(text)
        days = {(current_dates[order] - first_dates[order]).days for order in first_dates if order in current_dates}
        if not days:
            raise CellError(f"`{self._first_date}` and `{text}` are not both dates", _FORMAT_HELP)
        if len(days) > 1:
            raise CellError(f"`{text}` may start with the day or with the month", _FORMAT_HELP)
        return days.pop()


def _parse_date_candidates(text: str) -> dict[str, date]:
    parts = re.split(r"[-./ ]", text)
    orders = ["ymd"] if len(parts[0]) == 4 else ["dmy"] if "." in text or parts[1].isalpha() else ["dmy", "mdy"]
    if parts[1].isalpha():
        parts[1] = str(_MONTHS.get(parts[1].lower(), 0))
    dates_by_order = {}
    for order in orders:
        year, month, day = (int(parts[order.index(letter)]) for letter in "ymd")
        with suppress(ValueError):
            dates_by_order[order] = date(year + 2000 * (year < 100), month, day)
    return dates_by_order


def _parse_with_format(text: str, time_format: str) -> int:
    try:
        timestamp = datetime.strptime(text, time_format)
    except (ValueError, re.error) as error:
        raise CellError(f"cannot read the time: {error}") from None
    return (timestamp.replace(tzinfo=timestamp.tzinfo or UTC) - _EPOCH) // timedelta(microseconds=1)
