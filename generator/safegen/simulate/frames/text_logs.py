"""Readers for the logs of candump and SavvyCAN.

python-can has no SavvyCAN reader. It reads only one of candump's formats, and accepts a truncated last byte.
"""

import csv
import re
from collections.abc import Iterator

from safegen.simulate.frames.frame import MAX_FRAME_BYTES, FrameLog, LoggedFrame
from safegen.syntax.source import read_lines

_LINE_PREFIX = r"\s*\((\d{1,12})[.,](\d{1,9})\)\s+(\S+)\s+(?:[RT]X +[B-] +[E-] +)?([0-9A-F]{3}|[0-9A-F]{8})"
# (1700000000.010000) can0 123#4B01, as `candump -l` writes it. After `##` come the flags of CAN FD.
_LOG_FILE_LINE = re.compile(
    rf"{_LINE_PREFIX}#(?:(R[0-9]?)|(?:#[0-9A-F])?([0-9A-F]{{0,128}}))(?:_[9A-F])?(?: [RT])?\s*", re.I | re.A
)
# (1700000000.010000)  can0  123   [2]  4B 01, as `candump -ta` prints it.
_CONSOLE_LINE = re.compile(
    rf"{_LINE_PREFIX} +\[(\d\d?)\] *(?:(remote request)|((?: [0-9A-F]{{2}})*)(?: +'.*'| +ERRORFRAME)?)\s*", re.I | re.A
)
CANDUMP_LINE = re.compile(r"\s*(?:\([^()]+\)\s+)?[^\s,;]+\s+(?:[RT]X +[B-] +[E-] +)?[0-9A-F]{3,8}(?:#| +\[\d+\])", re.I)
SAVVYCAN_HEADING = re.compile(r'"?Time Stamp"?\s*([,;\t])\s*"?ID"?\s*\1\s*"?Extended', re.IGNORECASE)
_MIN_FRAMES_FOR_RATE_CHECK = 200
_MIN_US_PER_FRAME = 15  # three buses at 1 Mbit/s, full of empty frames
_ERROR_FLAG = 0x20000000
_SAVVYCAN_BOOLEANS = frozendict({"true": True, "1": True, "wahr": True, "false": False, "0": False, "falsch": False})


class CandumpLog(FrameLog):
    format = "candump"

    def iterate_frames(self) -> Iterator[LoggedFrame]:
        for line_number, line in enumerate(read_lines(self.path), start=1):
            if match := _LOG_FILE_LINE.fullmatch(line):
                seconds, fraction_digits, channel, identifier, remote, digits = match.groups("")
                is_complete = len(digits) % 2 == 0
                if is_complete and line[-1] != "\n" and len(digits) != 16:
                    self.warnings.append(f"line {line_number} has no line end, so its frame may be truncated")
            elif match := _CONSOLE_LINE.fullmatch(line):
                seconds, fraction_digits, channel, identifier, length, remote, digits = match.groups("")
                is_complete = bool(remote) or len(digits) == 3 * int(length)
            elif not line.strip() or line.lstrip().startswith("#"):
                continue
            if not match or not is_complete:
                self.reject_line(
                    line_number, line, "" if "(" in line else "a replay needs times: record with `candump -l`"
                )
                continue
            time_us, id_ = int(seconds + fraction_digits.ljust(6, "0")[:6]), int(identifier, 16)
            kind = "error" if id_ & _ERROR_FLAG else "remote" if remote else "data"
            yield LoggedFrame(line_number, time_us, channel, id_, len(identifier) > 3, bytes.fromhex(digits), kind)


class SavvyCanLog(FrameLog):
    """Columns: Time Stamp, ID, Extended, optionally Dir, Bus, LEN, and the bytes. Times are signed microseconds."""

    format = "SavvyCAN"
    time_step_us: int | None = None  # from --time-unit; other loggers write this format with milliseconds

    def iterate_frames(self) -> Iterator[LoggedFrame]:
        first_frame, frame_count = None, 0
        for last_frame in self._parse_frames():
            first_frame, frame_count = first_frame or last_frame, frame_count + 1
            yield last_frame
        if first_frame is None or frame_count < _MIN_FRAMES_FOR_RATE_CHECK or self.time_step_us:
            return
        if last_frame.time_us - first_frame.time_us < frame_count * _MIN_US_PER_FRAME:
            problem = f"no CAN bus can carry {frame_count} frames in {last_frame.time_us - first_frame.time_us} us"
            raise self.make_error(
                last_frame.line, problem, "if the times are not microseconds, give --time-unit", "missing-unit"
            )

    def _parse_frames(self) -> Iterator[LoggedFrame]:
        lines = enumerate(read_lines(self.path), start=1)
        line_number, heading_match = next(
            (index, match) for index, line in lines if (match := SAVVYCAN_HEADING.match(line))
        )
        separator = heading_match[1]
        titles = [title.strip('" \n').lower() for title in heading_match.string.split(separator)]
        bus_column = 4 if "dir" in titles else 3
        if titles[bus_column : bus_column + 3] not in (["bus", "len", "d1"], ["bus", "dlc", "d1"]):
            raise self.make_error(
                line_number, "expected the columns Time Stamp, ID, Extended, perhaps Dir, Bus, LEN, D1 and so on"
            )
        for line_number, line in lines:
            try:
                cells = next(csv.reader([line], delimiter=separator)) if '"' in line else line.split(separator)
                if "".join(cells).strip():
                    yield _parse_savvycan_frame(line_number, cells, bus_column, self.time_step_us or 1)
                if line[-1] != "\n" and len(cells[-1]) == 1:
                    self.warnings.append(f"line {line_number} has no line end, so its last byte may be truncated")
            except ValueError, LookupError, csv.Error:
                self.reject_line(
                    line_number, line, "a spreadsheet may have changed it, such as the ID 1E5 into 1.00E+05"
                )


def _parse_savvycan_frame(line_number: int, cells: list[str], bus_column: int, step_us: int) -> LoggedFrame:
    length = int(cells[bus_column + 1])
    digits = cells[bus_column + 2 : bus_column + 2 + length]
    if len(digits) != length or length > MAX_FRAME_BYTES:
        raise ValueError("the data length does not match LEN")
    data = bytes([int(cell, 16) for cell in digits])
    extended = _SAVVYCAN_BOOLEANS[cells[2].strip().lower()]
    return LoggedFrame(
        line_number, int(cells[0]) * step_us, cells[bus_column].strip(), int(cells[1], 16), extended, data
    )
