"""Value logs in the formats of loggers and spreadsheets. The heater trips 100 ms after the lid first reads open."""

import os
import tracemalloc

import pytest

from support import HEATER, PACK, ROOT

LID_LOG = "time [ms],heat_request,lid_closed\n0,1,1\n1500,1,0\n2000,1,0\n"
TRIP_LINE = "1600 ms  line 3  tripped by LID_OPEN"


@pytest.fixture
def replay(safegen, tmp_path):
    def replay_log(log, *options, spec=HEATER):
        (tmp_path / "log.csv").write_bytes(log if isinstance(log, bytes) else log.encode())
        return safegen("simulate", spec, "--log", "log.csv", "--csv", "trace.csv", *options)

    return replay_log


def format_lid_log(heading, times):
    return f"{heading},heat_request,lid_closed\n" + "".join(
        f"{time},1,{lid}\n" for time, lid in zip(times, "100", strict=True)
    )


def test_the_timeline_lists_confirmations_and_trips(replay):
    assert replay(LID_LOG).out.splitlines() == [
        "heater: ran a log on the generated logic",
        "log.csv: 3 rows, from the time `0`, here 0 ms",
        "replayed: heat_request, lid_closed",
        "not in the log, so nominal: plate_temperature",
        "values were held between rows, at most for 1500 ms (before line 3)",
        "",
        "   0 ms  line 2  control = HEATING",
        "   0 ms  line 2  relay = true",
        "1600 ms  line 3  LID_OPEN confirmed (fatal)",
        "1600 ms  line 3  tripped by LID_OPEN",
        "1600 ms  line 3  control = ERROR",
        "1600 ms  line 3  relay = false",
        "1600 ms  line 3  lamp = true",
        "",
        "in 2000 ms: 1 monitor confirmed, 1 trip",
        "wrote trace.csv",
    ]


@pytest.mark.parametrize(
    ("heading", "times", "options"),
    [
        ("Time (s)", ("0", "1.5", "2"), ()),
        ("TIME [MS]", ("0", "1500", "2000"), ()),
        ("time", ("31-Dec-2023 23:59:59", "01-Jan-2024 00:00:00.5", "01-Jan-2024 00:00:01"), ()),
        ("t_us", ("0", "1500000", "2e6"), ()),
        ("time [min]", ("10", "10.025", "10.05"), ()),
        ("Time [seconds]", ("-1", "0.5000000000000001", "1"), ()),
        ("uptime [ms]", ("7", "1498", "2007"), ()),
        ("time", ("0 s", "1500ms", "2 s"), ()),
        ("timestamp", ("1709294400.25", "1709294401.75", "1709294403"), ("--time-unit", "s")),
        ("when", ("0", "1.5", "2"), ("--time-column", "when", "--time-unit", "s")),
        ("timestamp", ("2024-02-29T23:59:59Z", "2024-03-01T00:00:00.5Z", "2024-03-01T00:00:01Z"), ()),
        ("time", ("2024-03-31 01:59:59+01:00", "2024-03-31 03:00:00.500+02:00", "2024-03-31 03:00:01+02:00"), ()),
        ("time", ("23:59:59", "00:00:00.5", "0:00:01"), ()),
        ("time", ("11:59:59 AM", "12:00:00.5 PM", "12:00:01 PM"), ()),
        ("time", ("00:59.0", "01:00.5", "01:01.0"), ()),
        ("Zeit", ("01.02.2024 23:59:59", "02.02.2024 00:00:00.5", "02.02.2024 00:00:01"), ()),
        ("time", ("1/2/2024 10:00:00", "1/2/2024 10:00:01.5", "1/2/2024 10:00:02"), ()),
        ("time", ("1/13/2024 23:59:59", "1/14/2024 0:00:00.5", "1/14/2024 0:00:01"), ()),
        ("Date,Time", ("2024-03-01,23:59:59", "2024-03-02,00:00:00.5", "2024-03-02,00:00:01"), ()),
        ("time", ("10h00m00.0", "10h00m01.5", "10h00m02.0"), ("--time-format", "%Hh%Mm%S.%f")),
    ],
)
def test_time_columns(replay, heading, times, options):
    assert TRIP_LINE in replay(format_lid_log(heading, times), *options).out


@pytest.mark.parametrize(
    "log",
    [
        LID_LOG.encode("utf-16"),
        LID_LOG.replace("\n", "\r\n").encode("utf-8-sig"),
        "Time (s);Heat Request;LID-CLOSED\n0;WAHR;WAHR\n1,5;WAHR;FALSCH\n2;WAHR;FALSCH\n",
        "lid_closed\ttime [ms]\theat_request\nTRUE\t0\ton\nFALSE\t1500\tOn\n0.0\t2000\t1.0\n",
        "time [ms],heat_request,lid_closed\n0,yes,1\n1500,,0\n2000,NaN\n",
    ],
)
def test_csv_dialects_and_encodings(replay, log):
    assert TRIP_LINE in replay(log).out


@pytest.mark.parametrize(
    ("headings", "cells", "options"),
    [
        ("plate_temperature[2] [degC]", "81", ()),
        ("plate_temperature[2] (°C)", "81.0", ()),
        ("PLATE_TEMPERATURE[2] [DEGC]", "81", ()),
        ("plate_temperature[2] [ddegC]", "810", ()),
        ("plate_temperature[2]", "81 °C", ()),
        ("plate_temperature_0_mdegC,plate_temperature_2_mdegC", "25000,81000", ()),
        ("Plate Temperature 3,Plate Temperature 4", "81,25", ()),
        ("T3 [ddegC]", "810", ("--rename", "T3=plate_temperature[2]")),
        ("T3", "810", ("--rename", "T3=plate_temperature[2] [ddegC]")),
    ],
)
def test_an_element_of_an_array(replay, trace_column, headings, cells, options):
    outcome = replay(f"time [s],{headings}\n0,{cells}\n1,{cells}\n", *options)
    assert "690 ms  line 2  tripped by OVERTEMPERATURE" in outcome.out
    assert [trace_column(f"plate_temperature[{index}] [degC]")[0] for index in range(4)] == ["25", "25", "81", "25"]


def test_rows_and_columns_of_an_array_and_a_drivers_report(replay, trace_column):
    heading = 'time [s],cell_voltage [V],"cell_temperature[1,2] [degC]",AFE_CONFIG.reported'
    outcome = replay(f"{heading}\n0,3.3,30,0\n1,3.3,30,1\n2,3.3,30,1\n", spec=PACK)
    assert "line 3  tripped by AFE_CONFIG" in outcome.out
    assert "not in the log, so driven by the plant: " in outcome.out
    assert {trace_column(f"cell_voltage[{row}][5] [mV]")[0] for row in (0, 1)} == {"3300"}
    assert [trace_column(f"cell_temperature[{row}][2] [degC]")[0] for row in (0, 1)] == ["25", "30"]


def test_the_summary_lists_assumptions_conversions_and_ignored_columns(replay, trace_column):
    log = (
        "time [ms],plate_temperature[0],lid_closd,speed [km/h],relay\n"
        "0,80.04,1,3,1\n10,80.05,1,3,1\n20,,1,3,1\n30,-0.05,1,3,1\n33,20,1,3,1\n40,999,1,3,1\n50,30.000000000000004,1,3,1\n"
    )
    assert replay(log, "--clamp").out.splitlines()[2:12] == [
        "replayed: plate_temperature",
        "not in the log, so nominal: plate_temperature (3 of its 4 elements), heat_request, lid_closed",
        "computed here, so not read: relay",
        "warning: unknown column, not read: `lid_closd` (did you mean `lid_closed`?)",
        "warning: unknown column, not read: `speed [km/h]`",
        "warning: no unit in the heading, so bare numbers were read as: plate_temperature in degC",
        "plate_temperature[0]: 1 gap, in which the value before was held",
        "plate_temperature[0]: 3 values rounded to the nearest step of 0.1 degC",
        "warning: plate_temperature[0]: 1 value clamped to -40 degC to 150 degC",
        "1 row had another after it before the next tick, and a tick samples only the latest values",
    ]
    assert trace_column("plate_temperature[0] [degC]") == ["80", "80.1", "-0.1", "150", "30"]


def test_pending_faults_at_the_end_of_a_log_are_reported(replay):
    log = "time [ms],plate_temperature [degC]\n0,90\n{},90\n"
    assert "still counting at the end: OVERTEMPERATURE" in replay(log.format(480)).out
    assert "the delay of OVERTEMPERATURE was still running" in replay(log.format(680)).out
    assert "690 ms  line 3  tripped by OVERTEMPERATURE" in replay(log.format(480), "--then", "1 s").out


def test_a_truncated_file_gives_a_warning(replay):
    assert "ends in the middle of line 4" in replay(LID_LOG.removesuffix(",0\n")).out
    assert "warning" not in replay(LID_LOG.removesuffix("\n")).out


def test_the_calibrate_option_overrides_a_parameter(replay):
    assert "1700 ms  line 3  tripped by LID_OPEN" in replay(LID_LOG, "--calibrate", "lid_time=0.2 s").out


def test_a_chattering_value_does_not_hide_a_trip(replay):
    rows = "".join(f"{time},{time % 2},{int(time < 90)}\n" for time in range(100))
    out = replay(f"time [s],heat_request,lid_closed\n{rows}").out
    assert out.count("relay = ") == 10
    assert "relay changed 80 more times" in out
    assert "90100 ms  line 92  tripped by LID_OPEN" in out


def test_an_invariant_violation_fails_and_the_replay_continues(replay, variant, trace_column):
    outcome = replay(LID_LOG, spec=variant(HEATER, extra_text="invariants:\n  =shut: lid_closed or not relay\n"))
    assert outcome.status == 1
    assert "1500 ms  line 3  the invariant `=shut` does not hold" in outcome.out
    assert TRIP_LINE in outcome.out
    assert trace_column("broken invariant") == ["none", "'=shut", "none", "none"]


@pytest.mark.parametrize(
    ("log", "location", "message"),
    [
        ("", "1:1", "the log is empty"),
        ("time [s],lid_closed\n", "1:1", "a heading, but no rows"),
        ("0,1\n1,0\n", "1:1", "none of `0`, `1` is a time column"),
        ("time [s],speed\n0,1\n", "1:1", "no column of this log is an input"),
        ("time,lid_closed\n0,1\n", "2:1", "the time column has no unit"),
        ("time [s],lid_closed\n0,1\n2,1\n1,1\n", "4:1", "the time decreases, from 2 to 1"),
        ("time [s],lid_closed\n0,1\n,1\n", "3:1", "this row has no time"),
        ("time [s],lid_closed\n0,1\n1e12,1\n", "3:1", "the time jumps by more than the limit"),
        ("time [s],lid_closed\n0,1\n00:00:02,1\n", "3:1", "has a different format"),
        ("time,lid_closed\n12:30,1\n", "2:1", "may be hours and minutes, or minutes and seconds"),
        (
            "time,lid_closed\n1/2/2024 23:59:59,1\n2/2/2024 0:00:01,1\n",
            "3:1",
            "may start with the day or with the month",
        ),
        ("time [s],lid_closed\n0,1\n1,ajar\n", "3:3", "expected true or false for `lid_closed`, found `ajar`"),
        ("time [s],lid_closed\n0,1\n1,2\n", "3:3", "expected true or false"),
        ("time [s],lid_closed\n0,1\n1,5,1\n", "3:5", "this row has 3 cells, and the heading 2"),
        ("time [s],plate_temperature\n0,25\n1,150.1\n", "3:3", "150.1 degC lies outside the range"),
        ("time [s],plate_temperature\n0,25\n1,inf\n", "3:3", "expected a number for `plate_temperature`"),
        ("time [s],plate_temperature\n0,25\n1,3 V\n", "3:3", "expected a temperature, but `3 V` is a voltage"),
        ("time [s],plate_temperature [V]\n0,25\n", "1:10", "is a temperature, but `V` is a voltage"),
        ("time [s],plate_temperature [degF]\n0,77\n", "1:10", "`degF` is not a unit"),
        ("time [s],plate_temperature[4]\n0,25\n", "1:10", "has no element [4]"),
        ("time [s],plate_temperature_2\n0,25\n", "1:10", "may be zero-based or one-based"),
        ("time [s],plate_temperature,plate_temperature[1]\n0,25,25\n", "1:28", "set the same value"),
        ("time [s],do\n0,\n1,reboot\n", "3:3", "`reboot` is not an action"),
        ("time [s],do\n0,\n1,calibrate lid_time=1 s\n", "3:3", "1 s lies outside the range of `lid_time`"),
    ],
)
def test_an_invalid_log_gives_a_located_error_and_keeps_the_old_trace(replay, tmp_path, log, location, message):
    (tmp_path / "trace.csv").write_text("old")
    outcome = replay(log, "--vcd", "trace.vcd")
    assert outcome.status == 1
    assert outcome.err.startswith(f"log.csv:{location}: error[")
    assert message in outcome.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["log.csv", "trace.csv"]
    assert (tmp_path / "trace.csv").read_text() == "old"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--vcd", "log.csv"), "would overwrite log.csv"),
        (("--vcd", "trace.csv"), "would overwrite trace.csv"),
        (("--vcd", os.curdir), "the path is a directory"),
        (("--rename", "Lid=lid_closed"), "the log has no column `Lid`"),
        (("--rename", "lid_closed"), "expected HEADING=INPUT"),
        (("--time-column", "clock"), "the log has no column `clock`"),
        (("--then", "2"), "expected a time"),
        (("--calibrate", "lid_tim=60 ms"), "did you mean `lid_time`?"),
        (("--calibrate", "lid_time=60"), "has no unit"),
        (("--log", "missing.csv"), "missing.csv"),
    ],
)
def test_usage_errors(replay, tmp_path, options, message):
    outcome = replay(LID_LOG, *options)
    assert outcome.status == 2
    assert message in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["log.csv"]
    assert (tmp_path / "log.csv").read_text() == LID_LOG


@pytest.mark.slow
def test_memory_is_independent_of_the_row_count(safegen, tmp_path):
    def measure_peak_memory(row_count):
        lines = (f"{row * 10},{row % 1500 / 10},{row % 2}\n" for row in range(row_count))
        (tmp_path / "log.csv").write_text("time [ms],plate_temperature [degC],heat_request\n" + "".join(lines))
        tracemalloc.start()
        assert safegen("simulate", HEATER, "--log", "log.csv", "--csv", "t.csv", "--vcd", "t.vcd").status == 0
        _, peak_bytes = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return peak_bytes

    measure_peak_memory(10)
    assert measure_peak_memory(30_000) < measure_peak_memory(3000) + 200_000


def test_the_example_in_the_manual(safegen, tmp_path):
    blocks = (ROOT / "docs/simulate.md").read_text(encoding="utf-8").split("```\n")[1::2]
    (tmp_path / "log.csv").write_text(blocks[1])
    assert safegen("simulate", HEATER, "--log", "log.csv").out == blocks[2]
