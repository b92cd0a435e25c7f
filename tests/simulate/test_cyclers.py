"""Small files in the forms that battery cyclers export. Each has three rows: at rest, then 4.2 V, -30 A and 50 degC."""

from pathlib import Path

import pytest

CELL = Path(__file__).parent / "cell.yaml"
ARBIN = """\ufeffData Point,Date Time,Test Time (s),Current (A),Voltage (V),ACR (Ohm),Aux_Temperature_1 (C)
1,\t01/20/2025 08:00:00.000,30,0,3.6,,25
2,\t01/20/2025 08:00:03.600,33.6,-30,4.2,,50
3,\t01/20/2025 08:00:07.200,37.2,-30,4.2,,50
"""
BIOLOGIC = """BT-Lab ASCII FILE
Nb header lines : 7

Run on channel : A1 (SN 1)
Ns\t0\t1
ctrl_type\tRest\tCC
Ns\ttime/s\tEcell/V\tI/mA\tQ charge/mA.h\tTemperature/°C\t
0\t0,000000000000000E+000\t3,6000000E+000\t0,0000000E+000\t0,0E+000\t2,5000000E+001
1\t3,599999999999999E+000\t4,1999998E+000\t-3,0000000E+004\t0,0E+000\t5,0000000E+001
1\t7,200000000000000E+000\t4,1999998E+000\t-3,0000000E+004\t0,0E+000\t5,0000000E+001
"""
MACCOR = """Today's Date 01/21/2025  Date of Test:\t01/20/2025\t Filename:\tC:\\cell.001
Rec#\tCyc#\tTestTime\tAmps\tVolts\tState\tDPt Time\tTemp 1
1\t0\t  0d 23:59:59\t0.00000\t3.60000\tR\t01/20/2025 08:00:00\t25
2\t0\t  1d 00:00:2.59999990463257\t-30.00000\t4.20000\tD\t01/20/2025 08:00:03\t50
3\t0\t  1d 00:00:6.2\t-30.00000\t4.20000\tD\t01/20/2025 08:00:07\t50
"""
NOVONIX = """[Summary]
Started: 2025-01-20 08:00:00
[End Summary]
[Protocol]
{"Name":"a,","Steps":[{"Type":3,"Limit":"1"},{"Type":4,"Limit":"2"}],"b":2,"c":3,"d":4}
[End Protocol]
[Data]
Date and Time,Run Time (h),Current (A),Potential (V),Temperature (°C)
2025-01-20 08:00:00,0.0000000,0.00000000,3.60000000,25.000
2025-01-20 08:00:04,0.0010000,-30.00000000,4.20000000,50.000
2025-01-20 08:00:07,0.0020000,-30.00000000,4.20000000,50.000
"""
NEWARE = """DataPoint,Step Type,Time,Total Time,Current(A),Voltage(V),Date,T1(℃)
1,Rest,00:00:09,25:00:00,0.000,3.6000,2025-01-20 08:00:00,25.00
2,CC DChg,00:00:00,25:00:03.600,-30.000,4.2000,2025-01-20 08:00:03,50.00
3,CC DChg,00:00:03,25:00:07.200,-30.000,4.2000,2025-01-20 08:00:07,50.00
"""
NESTED_NEWARE = """Cycle Index,Chg. Cap.(Ah),DChg. Cap.(Ah)
,Step Index,Step Number,Step Type,Step Time,Capacity(Ah),Energy(Wh)
,,DataPoint,Time,Total Time,Current(A),Voltage(V),T1(?)
1,0.1,0.2,1,1,Rest,00:00:03,0.0,0.0,9,9
,,1,00:00:00,00:00:00,0.000,3.6000,25.00
,2,2,CC DChg,00:00:04,0.1,0.2
,,2,00:00:00,00:00:03.6,-30.000,4.2000,50.00
,,3,00:00:03,00:00:07.2,-30.000,4.2000,50.00
"""
BASYTEC = """~Resultfile from Basytec Battery Test System
~Start of Test: 20.01.2025 08:00:00
~
~Time[h]\tDataSet\tCommand\tU[V]\tI[A]\tT1[øC]
0\t1\tPause\t3.6\t0\t25
0.001\t2\tDischarge\t4.20000001\t-30\t50
0.002\t3\tDischarge\t4.20000001\t-30\t50
"""
EXPORTS = {
    "arbin": (ARBIN.encode(), "Aux_Temperature_1=temperature"),
    "biologic": (BIOLOGIC.encode("cp1252"), "Ecell=voltage", "I=current"),
    "maccor": (MACCOR.encode(), "Amps=current", "Volts=voltage", "Temp 1=temperature"),
    "novonix": (NOVONIX.encode(), "Potential=voltage"),
    "neware": (NEWARE.encode(), "T1=temperature"),
    "neware from a Chinese Windows": (NEWARE.replace("(V)", "（V）").encode(), "T1=temperature"),
    "neware in GBK": (NEWARE.encode("gbk"), "T1=temperature"),
    "neware in layers": (NESTED_NEWARE.encode(), "T1=temperature"),
    "basytec": (BASYTEC.encode("cp1252"), "U=voltage", "I=current", "T1=temperature"),
}


@pytest.fixture
def replay(safegen, tmp_path):
    def replay_log(log, *renames, options=()):
        (tmp_path / "log").write_bytes(log if isinstance(log, bytes) else log.encode())
        options = [*options, *(argument for rename in renames for argument in ("--rename", rename))]
        return safegen("simulate", CELL, "--log", "log", "--csv", "trace.csv", *options)

    return replay_log


@pytest.fixture
def trace_rows(trace_column):
    headings = ("time [ms]", "voltage [mV]", "current [mA]", "temperature [degC]")
    return lambda: [tuple(map(float, row)) for row in zip(*map(trace_column, headings), strict=True)]


@pytest.mark.parametrize("export", EXPORTS.values(), ids=EXPORTS)
def test_an_export_needs_only_renamed_columns(replay, trace_rows, export):
    outcome = replay(*export)
    assert "in 7200 ms: 3 monitors confirmed" in outcome.out, outcome
    assert trace_rows() == [(0, 3600, 0, 25), (3600, 4200, -30000, 50), (7200, 4200, -30000, 50)]
    assert "without its sign" not in outcome.out


def test_an_unsigned_discharge_current_gives_a_warning(replay):
    outcome = replay(MACCOR.replace("-30", "30"), "Amps=current")
    assert "warning: the current is positive in 2 rows of a discharge" in outcome.out


@pytest.mark.parametrize(
    ("heading", "values", "options", "reason"),
    [
        ("Voltage", "3.668 4.301", (), "as mV its values reach only 4 mV, and have more decimals than the input"),
        ("Voltage", "3 4", (), "as mV its values reach only 4 mV, where 3600 mV is nominal"),
        ("Current", "0 28.799 61.5", (), "as mA its values reach only 62 mA"),
        ("Temperature", "250 500", ("--clamp",), "most of its values lie outside -40 degC to 100 degC"),
    ],
)
def test_a_unit_mismatch_is_an_error(replay, tmp_path, heading, values, options, reason):
    log = f"time (s),{heading}\n" + "".join(f"{time},{value}\n" for time, value in enumerate(values.split()))
    outcome = replay(log, options=options)
    assert (outcome.status, outcome.out) == (1, "")
    assert outcome.err.startswith(f"log:1:10: error[missing-unit]: `{heading}` has no unit, and {reason}")
    assert not (tmp_path / "trace.csv").exists()


def test_plausible_unitless_numbers_are_replayed(replay):
    outcome = replay("time (s),Voltage,Current\n0,3668.4,0\n1,4301,28.799\n", "Current=current [A]")
    assert "bare numbers were read as: voltage in mV\n" in outcome.out
    assert "2 monitors confirmed" in outcome.out


def test_named_values_in_a_log_and_in_its_trace(replay, trace_column):
    assert "2000 ms  line 4  WELDED confirmed" in replay("time [s],relay\n0,OPEN\n1,NONE\n2,CLOSED\n3,1\n").out
    assert trace_column("relay") == ["OPEN", "NONE", "CLOSED", "OPEN"]
    assert "log:2:3: error[bad-value]: expected a number or one of NONE, OPEN" in replay("time [s],relay\n0,SHUT\n").err


def test_ties_are_rounded_from_the_decimal_digits(replay, trace_column):
    """As floats, the first two values are below the half step, and the others are above it."""
    values = ["4.0005", "1.0005", "4.00049999999999999999", "0.0004999999999999999999"]
    replay("time [s],voltage [V]\n" + "".join(f"{time},{value}\n" for time, value in enumerate(values)))
    assert trace_column("voltage [mV]") == ["4001", "1001", "4000", "0"]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2500,OVER,", "log:2503:6: error[bad-value]: expected a number"),
        ("2498,3.6,", "log:2503:1: error[bad-value]: the time decreases"),
        ("2500,3.6\0\0,", "log:2503:6: error[bad-value]"),
        ('2500,3.6,"open', "log:2503:1: error[syntax]: a quote in this row is never closed"),
    ],
)
def test_an_error_in_a_later_block_is_located(replay, row, message):
    rows = ['0,3.6,"two\nlines"', *(f"{time},3.6," for time in range(1, 2500)), row, "2501,3.6,"]
    assert replay("time [s],voltage [V],note\n" + "\n".join(rows) + "\n").err.startswith(message)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")  # asammdf's, on a damaged file
def test_mdf_channels_with_separate_time_bases(safegen, trace_rows, tmp_path):
    asammdf, numpy = pytest.importorskip("asammdf"), pytest.importorskip("numpy")
    with asammdf.MDF() as file:
        file.append([asammdf.Signal(numpy.float32([3.6, 4.2]), [1, 4.6], name="U_cell", unit="V")])
        conversion = {"a": 0.1, "b": 0}
        file.append([asammdf.Signal(numpy.int16([0, -300]), [1, 3], name="current", unit="A", conversion=conversion)])
        temperature_signal = asammdf.Signal([25.0, 99, 50], [1, 2, 5], name="temperature", unit="°C")
        temperature_signal.invalidation_bits = numpy.array([False, True, False])
        file.append([temperature_signal])
        file.save(tmp_path / "log.mf4")
    command = ("simulate", CELL, "--log", "log.mf4", "--csv", "trace.csv")
    assert "3600 ms  row 4  HIGH confirmed" in safegen(*command, "--rename", "U_cell=voltage").out
    assert trace_rows() == [
        (0, 3600, 0, 25),
        (2000, 3600, -30000, 25),
        (3600, 4200, -30000, 25),
        (4000, 4200, -30000, 50),
    ]
    assert "at 3.0 s: -30000000 mA lies outside" in safegen(*command, "--rename", "current=current [kA]").err
    content = (tmp_path / "log.mf4").read_bytes()
    (tmp_path / "log.mf4").write_bytes(content[: len(content) // 2])
    outcome = safegen(*command)
    assert (outcome.status, "log.mf4:1:1: error[syntax]: the MDF file is corrupt" in outcome.err) == (1, True)
