"""`import` and `audit` on DBC files, with cantools as the reference decoder for the files and the compiled C."""

from pathlib import Path
from random import Random

import cantools
import pytest

from calibration_support import load_spec, open_spec_session
from support import apply_edits

DBC = Path(__file__).with_name("vehicle.dbc")
TEXT = DBC.read_text(encoding="utf-8")
BUS = DBC.with_name("bus.yaml")


@pytest.fixture
def dbc(tmp_path):
    """Return a function that writes the sample DBC file with (old, new) replacements."""

    def write(*replacements, encoding="utf-8"):
        (tmp_path / "edited.dbc").write_text(apply_edits(TEXT, *replacements), encoding=encoding)
        return tmp_path / "edited.dbc"

    return write


@pytest.fixture
def imported(safegen, tmp_path):
    outcome = safegen("import", DBC, "-o", "car.yaml")
    assert (outcome.status, "imported 3 of 3 messages, 0 warnings" in outcome.out) == (0, True)
    return tmp_path / "car.yaml"


def assert_same_decoding(expected_database, actual_database):
    random = Random(1)
    assert len(expected_database.messages) == len(actual_database.messages)
    for expected_message, actual_message in zip(expected_database.messages, actual_database.messages, strict=True):
        for key in ("name", "frame_id", "is_extended_frame", "length", "cycle_time"):
            assert getattr(expected_message, key) == getattr(actual_message, key)
        decoded_count = 0
        for first_byte in range(256):
            data = bytes([first_byte, *random.randbytes(64)])[: expected_message.length]
            try:
                expected = expected_message.decode(data)
            except cantools.database.DecodeError:
                continue
            decoded_count += 1
            assert {key: str(value) for key, value in actual_message.decode(data).items()} == {
                key: str(value) for key, value in expected.items()
            }
        assert decoded_count


@pytest.mark.parametrize("node", [(), ("--node", "Charger")])
def test_generated_dbc_decodes_like_the_imported_dbc(safegen, node):
    assert safegen("import", DBC, "-o", "car.yaml", *node).status == 0
    assert "0 errors, 0 warnings" in safegen("generate", "car.yaml").out
    assert_same_decoding(*map(cantools.database.load_file, (DBC, "generated/car/car.dbc")))
    assert "0 errors, 0 warnings" in safegen("audit", "car.yaml", DBC, "--strict").out


def test_generated_dbc_passes_import_and_audit(safegen):
    assert safegen("generate", BUS).status == 0
    assert "0 errors, 0 warnings" in safegen("audit", BUS, "generated/bus/bus.dbc").out
    assert "0 warnings" in safegen("import", "generated/bus/bus.dbc", "-o", "again.yaml").out
    assert safegen("generate", "again.yaml").status == 0
    assert_same_decoding(*(cantools.database.load_file(f"generated/{name}/{name}.dbc") for name in ("bus", "again")))


def test_extending_spec_reads_frames_encoded_by_cantools(imported, overlay):
    monitors = "monitors: {HIGH: {when: CellVoltages.Cell_V > 4.2 V, severity: warning}}\n"
    bench = open_spec_session(overlay(imported, monitors)).bench
    database = cantools.database.load_file(DBC)
    status = {"Heat": -12, "Coolant": 300, "Rise": -3.5, "Angle": -5.9, "switch": 1, "Hours": 2**32 - 1}
    cells = {"CellVoltages_with_a_long_selector": 1, "Cell_03_V": 4.25, "page": "Closed (welded?)"}
    bench.reset()
    bench.receive("Charger_Status", database.encode_message("_Charger__Status", status))
    bench.receive("CellVoltages", database.encode_message("CellVoltages", cells))
    bench.run(1)
    formatted_values = [
        bench.format_value(f"Charger_Status.{name}")
        for name in ("Heat", "Coolant", "Rise", "Angle", "field_switch", "Hours")
    ]
    assert formatted_values == ["-12 degC", "26.85 degC", "-3.5", "-5.9", "true", "4294967295 h"]
    assert bench.read_values("CellVoltages.Cell_V") == (0, 0, 4250)
    assert (bench.format_value("CellVoltages.page_2"), bench.get_confirmed_monitors()) == ("Closed_welded", ["HIGH"])


def test_node_option_selects_sent_and_received_messages(safegen, verify, tmp_path):
    assert "imported 2 of 3" in safegen("import", DBC, "-o", "bms.yaml", "--node", "BMS").out
    messages = load_spec(tmp_path / "bms.yaml").messages
    assert {name: item.received for name, item in messages.items()} == {"CellVoltages": False, "Charger_Status": True}
    assert verify("bms.yaml")["failed"] == {}
    assert "did you mean `BMS`?" in safegen("import", DBC, "-o", "other.yaml", "--node", "BSM").err


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_the_encoding_makes_no_difference(safegen, dbc, imported, encoding):
    expected = imported.read_text(encoding="utf-8").replace("vehicle.dbc", "edited.dbc")
    assert safegen("import", dbc(encoding=encoding), "-o", imported, "--force").status == 0
    assert imported.read_text(encoding="utf-8") == expected


@pytest.mark.parametrize(
    ("old", "new", "line", "expected_message"),
    [
        ("40|1@1+", "39|1@1+", 20, "shares bit 39 with `Angle`"),
        ("64|32@1+", "65|32@1+", 21, "extends beyond the 12 bytes"),
        ("(0.4,0)", "(0,0)", 24, "its factor is 0"),
        ("BO_ 512", "BO_ 256", 23, "the identifier of `CellVoltages`"),
        ("VAL_ 256", "SIG_VALTYPE_ 2566844672 Hours : 1;\nVAL_ 256", 21, "floating-point"),
    ],
)
def test_skipped_items_are_reported_and_the_rest_builds(safegen, dbc, tmp_path, old, new, line, expected_message):
    outcome = safegen("import", dbc((old, new)), "-o", "car.yaml")
    assert (outcome.status, f"edited.dbc:{line}:" in outcome.out, expected_message in outcome.out) == (0, True, True)
    assert expected_message in (tmp_path / "car.yaml").read_text(encoding="utf-8")
    assert safegen("generate", "car.yaml").status == 0


def test_truncated_file_gives_a_located_error_and_no_spec(safegen, tmp_path):
    (tmp_path / "cut.dbc").write_text(TEXT[: TEXT.index("[200|400]")], encoding="utf-8")
    outcome = safegen("import", "cut.dbc", "-o", "car.yaml")
    assert (outcome.status, "cut.dbc:17:" in outcome.err, "truncated" in outcome.err) == (1, True, True)
    assert not (tmp_path / "car.yaml").exists()


def test_a_changed_spec_is_not_overwritten(safegen, imported):
    imported.write_text("# mine\n", encoding="utf-8")
    assert safegen("import", DBC, "-o", imported).status == 2
    assert imported.read_text(encoding="utf-8") == "# mine\n"


@pytest.mark.parametrize(
    ("old", "new", "severity", "expected_message"),
    [
        ("BO_ 512", "BO_ 513", "error", "no message with the identifier 0x200"),
        ("Dimming: 1", "Dimming: 2", "error", "1 bytes in the spec, and 2 bytes"),
        ("BO_ 256 25", "BO_ 256 50", "error", "25 ms in the spec, and 50 ms"),
        ("Cell_03_V m1", "Cell_03_V m2", "error", "on page 1 in the spec"),
        ("24|8@1-", "24|8@1+", "error", "signed in the spec, and unsigned"),
        ("(1,-40)", "(1,-50)", "error", "from -40 in the spec"),
        ('[0|100] "%"', '[0|100] "V"', "error", "steps of 0.4 % in the spec"),
        ('0 "Open" 1', '9 "Open" 1', "error", "the name for 0"),
        ("[0|100]", "[0|80]", "warning", "0 to 100 % in the spec, and 0 to 80 %"),
        (" SG_ Hours", ' SG_ New : 48|8@1+ (1,0) [0|0] "" BMS\n SG_ Hours', "warning", "lacks `_Charger__Status.New`"),
        ("SG_ Rise", "SG_ Climb", "note", "`Rise` in the spec, and `Climb`"),
    ],
)
def test_audit_reports_each_difference(safegen, imported, dbc, old, new, severity, expected_message):
    outcome = safegen("audit", imported, dbc((old, new)), "--format", "json")
    first = outcome.json["diagnostics"][0]
    assert (outcome.status, first["severity"]) == (severity == "error", severity)
    assert expected_message in first["message"]


def test_audit_accepts_equivalent_units(safegen, imported, dbc):
    in_millivolts = ('(0.001,0) [0|5] "Volt"', '(1,0) [0|5000] "mV"')
    assert safegen("audit", imported, dbc(in_millivolts), "--format", "json").json["diagnostics"] == []
