"""Logs of CAN frames. The receiver trips immediately above 4.2 V, and after 50 ms without a valid frame."""

import re
import tracemalloc
from pathlib import Path

import can
import pytest
from crccheck.crc import Crc8SaeJ1850

from support import HEATER

RECEIVER = Path(__file__).parent / "receiver.yaml"
MULTIPLEXED_SPEC = """safegen: 1
name: bus
tick: 10 ms
messages:
  cells:
    {id: 0x100, direction: receive, period: 10 ms, length: 3, multiplexer: {start: 0, bits: 8},
     fields: {voltage: {start: 8, bits: 16, count: 2, page: 0, unit: mV}}}
  meter: {id: 0x101, direction: receive, period: 10 ms, length: 12, padded: true, fields: {last: {start: 88, bits: 8}}}
  wake: {id: 0x102, direction: receive, length: 0}
monitors:
  HIGH: {when: cells.voltage > 4.2 V, severity: fatal}
"""


def encode_cell_frame(counter, millivolts=3600):
    data = millivolts.to_bytes(2, "little") + bytes([counter % 16])
    return data + bytes([Crc8SaeJ1850.calc(data)])


# Milliseconds, ID and data.
FRAMES = [
    (0, 0x123, encode_cell_frame(0)),
    (4, 0x7FF, b"\1"),
    (10, 0x123, encode_cell_frame(1)),
    (19, 0x123, encode_cell_frame(2, 4300)),
]


def format_candump(frames, channel="can0"):
    return "".join(f"({1.7e9 + ms / 1000:.6f}) {channel} {id_:03X}#{data.hex()}\n" for ms, id_, data in frames)


def format_log(line_template, header=""):
    return header + "".join(
        line_template.format(
            n=n, ms=ms, s=ms / 1000, us=ms * 1000 - 10**15, id=id_, size=len(data), data=data.hex(" ").upper()
        )
        + "\n"
        for n, (ms, id_, data) in enumerate(FRAMES, start=1)
    )


ASC = format_log(
    "  {s:.6f} 1  {id:X}   Rx   d {size} {data}", "date Mon Jan 20 08:00:00 2025\nbase hex  timestamps absolute\n"
)
TRC = format_log("  {n}  {ms:.3f} DT {id:04X} Rx {size} {data}", ";$FILEVERSION=2.0\n;$COLUMNS=N,O,T,I,d,l,D\n")
SAVVYCAN = "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4\n" + format_log(
    "{us} {id:08X} false Rx 0 {size} {data} "
).replace(" ", ",")
TEXT_LOGS = {
    "candump": "# a remark\n" + format_candump(FRAMES),
    "candump on screen": format_log(" ({s:.6f})  can0  {id:03X}   [{size}]  {data}"),
    "asc": ASC,
    "asc with relative times": ASC.replace("absolute", "relative")
    .replace("  0.010000", "  0.002000 1  Statistic: D 2 R 0\n  0.004000")
    .replace("0.019000", "0.009000"),
    "trc": TRC,
    "savvycan": SAVVYCAN,
    "savvycan without directions": SAVVYCAN.replace("Dir,", "").replace("Rx,", "").replace(",", ";"),
}


@pytest.fixture
def replay(safegen, tmp_path):
    def replay_log(log, *options, spec=RECEIVER):
        (tmp_path / "log").write_bytes(log if isinstance(log, bytes) else log.encode())
        return safegen("simulate", spec, "--log", "log", *options)

    return replay_log


@pytest.fixture
def blf(tmp_path):
    with can.BLFWriter(tmp_path / "written.blf") as writer:
        for ms, id_, data in FRAMES:
            writer(can.Message(1.7e9 + ms / 1000, id_, is_extended_id=False, data=data, channel=0))
    return (tmp_path / "written.blf").read_bytes()


@pytest.mark.parametrize("log_format", [*TEXT_LOGS, "blf"])
def test_each_format_gives_the_same_run(replay, trace_column, blf, log_format):
    outcome = replay(TEXT_LOGS.get(log_format, blf), "--csv", "trace.csv")
    assert "3 accepted, 0 rejected, 1 ignored" in outcome.out, outcome
    assert "warning" not in outcome.out
    assert trace_column("time [ms]") == ["0", "10", "20"]
    assert trace_column("cell.voltage [mV]") == ["3600", "3600", "4300"]
    assert trace_column("tripped") == ["0", "0", "1"]


def test_the_summary_classifies_each_frame(replay):
    cells = [
        encode_cell_frame(0),
        encode_cell_frame(1)[:3],
        encode_cell_frame(1)[:3] + b"\0",
        encode_cell_frame(1),
        encode_cell_frame(2, 5001),
        encode_cell_frame(9),
        encode_cell_frame(10),
    ]
    log = format_candump([(10 * number, 0x123, data) for number, data in enumerate(cells)])
    ignored_frames = ("200#00", "00000123#00", "123#R", "20000004#0000000000000000")
    log += "".join(f"(1700000000.060000) can0 {frame}\n" for frame in ignored_frames)
    assert replay(log).out.splitlines()[1:13] == [
        "log: 11 frames read as candump, from the time 1700000000.000000 s, here 0 ms",
        "3 accepted, 4 rejected, 4 ignored",
        "ignored, of messages that the logic sends: 1",
        "ignored, with an ID that the spec does not have: 1",
        "ignored, remote frames: 1",
        "ignored, error frames: 1",
        "IDs that the spec does not have: 0x00000123",
        "cell: 3 accepted",
        "cell: 1 rejected for 3 bytes instead of 4 (first at line 2)",
        "cell: 1 rejected for a wrong checksum (first at line 3)",
        "cell: 1 rejected for `cell.voltage` outside 0 mV to 5000 mV (first at line 5)",
        "cell: 1 rejected for a counter out of sequence (first at line 6)",
    ]


def test_the_bench_sends_nothing_in_a_gap_and_the_trace_replays(replay, safegen, tmp_path):
    outcome = replay(
        format_candump([(0, 0x123, encode_cell_frame(0)), (200, 0x123, encode_cell_frame(1))]), "--csv", "trace.csv"
    )
    assert "50 ms  line 1  tripped by LOST" in outcome.out
    assert safegen("simulate", RECEIVER, "--log", "trace.csv", "--csv", "again.csv").status == 0
    assert (tmp_path / "again.csv").read_text() == (tmp_path / "trace.csv").read_text()


def test_frames_within_one_tick_are_reported_or_queued(replay):
    log = format_candump(
        [(0, 0x123, encode_cell_frame(0)), (3, 0x123, encode_cell_frame(1, 4300)), (6, 0x123, encode_cell_frame(2))]
    )
    unqueued_output = replay(log).out
    assert "1 accepted, 1 rejected, 0 ignored, 1 overwritten" in unqueued_output
    assert "warning: cell: 1 frame overwritten before a tick could take it (first at line 2)" in unqueued_output
    queued_output = replay(log, "--queue", "2").out
    assert "3 accepted, 0 rejected, 0 ignored\n" in queued_output
    assert "cell: 1 frame waited in the queue" in queued_output
    assert "10 ms  line 3  tripped by HIGH" in queued_output


def test_pages_can_fd_padding_and_messages_without_a_period(replay, trace_column, tmp_path):
    (tmp_path / "bus.yaml").write_text(MULTIPLEXED_SPEC)
    frames = ("100#00100E", "101##1" + "07" * 16, "100#01CC10", "100#020000", "100##0" + "00" * 12, "102#")
    log = "".join(f"(0.0{number}) can0 {frame}\n" for number, frame in enumerate(frames))
    out = replay(log, "--csv", "trace.csv", "--then", "1 s", spec="bus.yaml").out
    assert "4 accepted, 2 rejected, 0 ignored" in out
    assert "cells: 1 rejected for an undefined page (first at line 4)" in out
    assert "cells: 1 rejected for 12 bytes instead of 3 (first at line 5)" in out
    assert "20 ms  line 3  tripped by HIGH" in out
    assert [trace_column(name)[-1] for name in ("cells.voltage[0] [mV]", "cells.voltage[1] [mV]", "meter.last")] == [
        "3600",
        "4300",
        "7",
    ]
    assert [trace_column(f"{name}.arrived").count("1") for name in ("cells", "meter", "wake")] == [3, 1, 1]


def test_one_id_on_two_channels_requires_the_channel_option(replay):
    log = format_candump(FRAMES[:1]) + format_candump([(1, 0x123, encode_cell_frame(7, 4300))], "can1")
    assert (
        "log:2:1: error[bad-value]: frames with the ID of `cell` come on the channels can0 and can1" in replay(log).err
    )
    assert "0 trips" in replay(log, "--channel", "can0").out
    assert "1 trip" in replay(log, "--channel", "can1").out
    assert "the log has no channel `can2`; it has can0, can1" in replay(log, "--channel", "can2").err


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (format_candump(FRAMES).replace("#01\n", "#012\n"), "log:2:1: error[syntax]: invalid candump frame"),
        (
            format_candump([*FRAMES, (-500, 0x123, encode_cell_frame(3))]),
            "log:5:1: error[bad-value]: the time decreases",
        ),
        (format_candump([*FRAMES, (1e11, 0x123, encode_cell_frame(3))]), "log:5:1: error[input-limit]: the time jumps"),
        (
            format_candump([(ms, 0x123, encode_cell_frame(0)) for ms in (0, 11, 9, 10, 9)]),
            "log:3:1: error[bad-value]: most frames",
        ),
        (
            "time [s],do\n0,receive cell=" + "00" * 9 + "\n",
            "log:2:3: error[bad-value]: a frame of `cell` has at most 8",
        ),
        (format_candump(FRAMES[1:2]), "no frame of this log is a message that the spec receives"),
        ("  can0  123   [1]  00\n", "a replay needs times"),
        (ASC.replace("d 1 01", "d 2 01"), "log:4:1: error[syntax]"),
        (ASC.replace("7FF   Rx", "7FF   R?"), "log:4:1: error[syntax]"),
        (ASC.replace("7FF", "Wheels"), "logged by their ID"),
        (TRC.replace("07FF Rx 1 01", "07FF"), "log:4:1: error[syntax]"),
        (TRC.replace("=2.0", "=1.2"), "version 1.2 are not read"),
        (SAVVYCAN.replace("000007FF", "1.00E+05"), "log:3:1: error[syntax]"),
        (SAVVYCAN.replace("Bus,LEN", "LEN,Bus"), "log:1:1: error[bad-value]: expected the columns"),
        (SAVVYCAN[:47] + "".join(f"{10 * n},123,false,Rx,0,0\n" for n in range(300)), "give --time-unit"),
    ],
    ids=range(15),
)
def test_a_corrupt_log_gives_a_located_error_and_no_output_file(replay, tmp_path, log, message):
    outcome = replay(log, "--csv", "trace.csv", "--html", "run.html")
    assert (outcome.status, outcome.out) == (1, "")
    assert message in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["log"]


@pytest.mark.parametrize("log_format", ["candump", "candump on screen", "asc", "trc", "savvycan"])
def test_a_truncated_log_is_replayed_with_a_warning(replay, log_format):
    out = replay(TEXT_LOGS[log_format][:-6]).out
    assert f"warning: the file ends in the middle of line {TEXT_LOGS[log_format].count(chr(10))}," in out
    assert "2 accepted, 0 rejected" in out


def test_a_truncated_or_corrupt_blf_file(replay, blf):
    truncated_outcome = replay(blf[:-12])
    assert "the file is truncated after frame" in truncated_outcome.out + truncated_outcome.err
    assert "the file is corrupt" in replay(blf[:180] + b"\xff" * 8 + blf[188:]).err


@pytest.mark.parametrize(
    ("object_index", "field_offset", "frame_number"),
    [(0, 16, 1), (2, 6, 2), (2, 9, 2)],
    ids=["compression method", "header version", "object size"],
)
def test_blf_data_that_python_can_skips_is_an_error(replay, tmp_path, object_index, field_offset, frame_number):
    with can.BLFWriter(tmp_path / "plain.blf", compression_level=0) as writer:
        for ms, id_, data in FRAMES:
            writer(can.Message(1.7e9 + ms / 1000, id_, is_extended_id=False, data=data, channel=0))
    content = bytearray((tmp_path / "plain.blf").read_bytes())
    object_offsets = [match.start() for match in re.finditer(b"LOBJ", content)]
    content[object_offsets[object_index] + field_offset] = 0x7F
    outcome = replay(bytes(content))
    assert (outcome.status, outcome.out) == (1, "")
    assert f"at frame {frame_number}: the file is corrupt" in outcome.err


def test_an_incompatible_spec_or_option_is_rejected(replay):
    assert "but heater receives no message" in replay(format_candump(FRAMES), spec=HEATER).err
    assert "--clamp does not apply to a log of frames" in replay(format_candump(FRAMES), "--clamp").err
    assert "--queue: expected 1 to" in replay(format_candump(FRAMES), "--queue", "0").err


@pytest.mark.slow
def test_memory_is_independent_of_the_frame_count(safegen, tmp_path):
    def measure_peak_memory(count):
        (tmp_path / "log").write_text(
            format_candump((10 * n, 0x123, encode_cell_frame(n, 3000 + n % 999)) for n in range(count))
        )
        tracemalloc.start()
        assert f"{count} accepted" in safegen("simulate", RECEIVER, "--log", "log").out
        _, peak_bytes = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return peak_bytes

    measure_peak_memory(10)
    assert measure_peak_memory(30_000) < measure_peak_memory(3000) + 200_000
