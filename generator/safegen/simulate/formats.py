"""Detects the format of a log from its content, because extensions such as `.log` and `.csv` are ambiguous."""

from itertools import islice
from pathlib import Path

from safegen.diagnostics import Location, SpecError
from safegen.simulate.frames.frame import FrameLog
from safegen.simulate.frames.text_logs import CANDUMP_LINE, SAVVYCAN_HEADING, CandumpLog, SavvyCanLog
from safegen.simulate.frames.tool_logs import ASC_HEADING, TRC_HEADING, AscLog, BlfLog, MdfFrameLog, TrcLog
from safegen.simulate.logs.csv_log import CsvLog
from safegen.simulate.logs.mdf_log import MdfLog
from safegen.simulate.logs.value_log import ValueLog
from safegen.syntax.source import open_file, read_lines

_SAMPLED_LINES = 20
_TEXT_FORMATS = (
    (CANDUMP_LINE, CandumpLog),
    (SAVVYCAN_HEADING, SavvyCanLog),
    (ASC_HEADING, AscLog),
    (TRC_HEADING, TrcLog),
)


def open_log(path: Path) -> ValueLog | FrameLog:
    with open_file(path) as stream:
        magic = stream.read(8)
    if magic.startswith(b"LOGG") and not magic[4:].decode("latin-1").isprintable():
        return BlfLog(path)
    if magic in (b"MDF     ", b"UnFinMF "):
        table = MdfLog(path)
        return MdfFrameLog(path) if table.has_only_frames else table
    for line in islice(read_lines(path), _SAMPLED_LINES):
        for pattern, reader in _TEXT_FORMATS:
            if pattern.match(line):
                return reader(path)
    if path.suffix.lower() in (".blf", ".mf4", ".trc"):
        hint = "frames are read from candump, ASC, BLF, PEAK's TRC and SavvyCAN's CSV, and values from CSV and MDF"
        message = f"the file does not start as a {path.suffix[1:].upper()} file does"
        raise SpecError("syntax", message, Location(str(path)), help=hint)
    return CsvLog(path)
