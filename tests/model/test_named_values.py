"""Named values, from the spec to the C, the A2L file, traces and logs."""

import csv

import pytest

from safegen.compiler import check_file
from support import ROOT

SOCKET = ROOT / "tests" / "specs" / "socket.yaml"
GEAR = "inputs:\n  gear: {names: [PARK, DRIVE, BACK]}\n  side: {names: [LEFT, RIGHT]}\n  go: {type: bool}\n"


@pytest.mark.parametrize(
    ("text", "code", "located_text", "expected_text"),
    [
        ("outputs: {x: gear == DRIV}", "undefined-name", "DRIV", "did you mean `DRIVE`"),
        ("outputs: {x: gear.LEFT}", "undefined-name", "gear.LEFT", "its values are PARK, DRIVE, BACK"),
        ("outputs: {x: gear == side}", "type", "side", "expected a value of `gear`, found one of `side`"),
        ("outputs: {x: gear if go else side}", "type", "side", "expected a value of `gear`"),
        ("outputs: {x: {names: [A, B, C], is: gear}}", "type", "gear", "expected a value of `x`"),
        ("outputs: {x: {names: [A, B], is: 2}}", "out-of-range", "2", "outside A to B"),
        ("outputs: {x: {names: [A, A], is: A}}", "duplicate-name", "A]", "already a value"),
        ("outputs: {x: {names: {A: 1, B: 1}, is: A}}", "duplicate-name", "B", "both name the value 1"),
        ("outputs: {x: {names: [A, and], is: A}}", "bad-name", "and", "keyword of the expression language"),
        ("outputs: {x: {names: [], is: 0}}", "out-of-range", "[]", "1 to 1000 names"),
        ("outputs: {x: {type: uint8, names: {A: 256}, is: A}}", "out-of-range", "256", "0 to 255"),
        ("outputs: {x: {type: bool, names: [A, B], is: go}}", "conflicting-keys", "names", "bool"),
        ("constants: {BACK: 1}\noutputs: {x: gear == BACK}", "duplicate-name", "BACK}", "and a constant"),
        (
            "outputs: {x: {names: [on, ON], is: ON if go and gear.PARK and side.LEFT else on}}",
            "c-name",
            "[on",
            "SMALL_X_ON",
        ),
    ],
)
def test_an_error_is_located(check, text, code, located_text, expected_text):
    assert expected_text in check(f"{GEAR}{text}\n").assert_single(code, located_text)


def test_named_values_propagate_except_through_arithmetic(check, tmp_path):
    signals = "{last: 'previous(gear, BACK)', either: gear if go else last, half: gear / 2, next: gear + 1}"
    assert (
        check(f"{GEAR}signals: {signals}\noutputs: {{x: PARK == either and last.DRIVE and half < next + side}}\n") == []
    )
    spec = check_file(tmp_path / "small.yaml").spec
    assert [spec.signals[name].type.find_name(1) for name in ("last", "either", "half", "next")] == [
        "DRIVE",
        "DRIVE",
        None,
        None,
    ]


def test_a_measured_value_may_name_a_few_of_its_values(check, tmp_path):
    speed = "{unit: 0.5 rpm, range: [0 rpm, 100 rpm], names: {UNKNOWN: 100 rpm}}"
    assert check(f"inputs: {{speed: {speed}}}\noutputs: {{fast: speed > 50 rpm and speed != UNKNOWN}}\n") == []
    type_ = check_file(tmp_path / "small.yaml").spec.inputs["speed"].type
    assert (type_.format_raw(199), type_.format_raw(200)) == ("99.5 rpm", "UNKNOWN")


def test_the_c_and_the_a2l_file_have_the_names(safegen, tmp_path):
    assert safegen("generate", SOCKET).status == 0
    output_directory = tmp_path / "generated" / "socket"
    assert "#define SOCKET_GRID_PUBLIC (4)" in (output_directory / "socket_logic.h").read_text()
    assert "state->inputs.plug == SOCKET_PLUG_LOCKED" in (output_directory / "socket_logic.c").read_text()
    assert 'COMPU_VTAB grid.names "" TAB_VERB 2 1 "HOME" 4 "PUBLIC"' in " ".join(
        (output_directory / "socket.a2l").read_text().split()
    )


def test_a_wrong_macro_fails_though_the_logic_does_not_use_it(verify_edited):
    results = verify_edited(SOCKET, "*logic.h", ("SOCKET_PLUG_IN (1)", "SOCKET_PLUG_IN (3)"))
    assert "SOCKET_PLUG_IN" in results["failed"]["build/library"]


def test_cal_reads_and_shows_names(safegen):
    safegen("generate", SOCKET)
    image = "generated/socket/socket_cal.bin"
    assert safegen("cal", "set", SOCKET, image, "grid=PUBLIC", "-o", "public.bin").status == 0
    assert "grid       PUBLIC" in safegen("cal", "show", SOCKET, "public.bin").out
    rejected_outcome = safegen("cal", "set", SOCKET, image, "grid=STREET", "-o", "street.bin")
    assert "not one of HOME, PUBLIC" in rejected_outcome.out + rejected_outcome.err


def test_a_log_and_its_trace_have_the_names(safegen, tmp_path):
    (tmp_path / "log.csv").write_text("time [ms],plug\n0,IN\n20,LOCKED\n40,0\n60,OUT\n")
    outcome = safegen("simulate", SOCKET, "--log", "log.csv", "--csv", "trace.csv", "--vcd", "trace.vcd")
    assert "lamp = GREEN" in outcome.out
    with (tmp_path / "trace.csv").open() as stream:
        pairs = [(row["plug"], row["lamp"]) for row in csv.DictReader(stream)]
    assert list(dict.fromkeys(pairs)) == [("IN", "OFF"), ("LOCKED", "GREEN"), ("OUT", "OFF")]
    assert "plug: 0 = OUT, 1 = IN, 2 = LOCKED" in (tmp_path / "trace.vcd").read_text()
    assert safegen("simulate", SOCKET, "--log", "trace.csv").status == 0
    (tmp_path / "log.csv").write_text("time [ms],plug\n0,HALF\n")
    rejected_outcome = safegen("simulate", SOCKET, "--log", "log.csv")
    assert "one of OUT, IN, LOCKED for `plug`" in rejected_outcome.out + rejected_outcome.err


def test_the_fixture_accepts_and_returns_names(safegen_logic):
    socket = safegen_logic(SOCKET)
    socket.set("plug", "LOCKED")
    socket.run("10 ms")
    assert socket["lamp"] == "GREEN"


@pytest.mark.parametrize(
    ("old", "new", "expected_texts"),
    [
        ("PUBLIC: 4", "PUBLIC: 5", ["names", "PUBLIC = 4", "PUBLIC = 5"]),
        ("< 60 degC", "< 70 degC", ["clears_when", "looser"]),
        ("    released_when: rose(reset) and plug != LOCKED\n", "    latch: power_cycle\n", ["stricter"]),
    ],
)
def test_diff_shows_the_change(safegen, variant, old, new, expected_texts):
    text = safegen("diff", SOCKET, variant(SOCKET, (old, new))).out
    assert [expected_text for expected_text in expected_texts if expected_text not in text] == []
