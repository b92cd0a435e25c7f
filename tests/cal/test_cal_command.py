import csv
import io
import json

import bincopy
import pytest

from calibration_support import GATEWAY, PUMP, SPECIAL_CHARACTERS, load_layout, open_spec_session, write_default_image
from safegen.verify.checks.calibration import CalibrationBlockDriver
from support import HEATER, SPECS


@pytest.fixture
def image(tmp_path):
    return write_default_image(PUMP, tmp_path / "image.bin")


@pytest.fixture
def read_values(safegen):
    def show_values(spec, path, key="value"):
        outcome = safegen("cal", "show", spec, path, "--format", "json")
        assert outcome.status == 0, outcome
        return {name: item[key] for name, item in outcome.json["parameters"].items() if key in item}

    return show_values


@pytest.fixture
def run_rejected(safegen):
    def run_and_get_errors(spec, path, *args, action="set"):
        before = path.read_bytes()
        outcome = safegen("cal", action, spec, path, *args)
        assert (outcome.status, outcome.out, path.read_bytes()) == (1, "", before)
        return outcome.err

    return run_and_get_errors


def test_show_prints_physical_values(safegen, image):
    assert safegen("cal", "set", PUMP, image, "hot=85.5 °C", "flow[1][0]=-4A").status == 0
    assert safegen("cal", "show", PUMP, image, "hot", "flow").out.splitlines()[1:] == [
        "",
        "Parameter      Value  Range                 Default, if other",
        "hot        85.5 degC  -10 degC to 120 degC  90 degC",
        "",
        "flow: -50 A to 50 A, x 0 rpm to 65535 rpm, y -128 degC to 127 degC; not the default",
        "                     [0]       [1]       [2]",
        "  y \\ x         1000 rpm  2000 rpm  4000 rpm",
        "  [0] -10 degC     1.1 A    -1.2 A     1.3 A",
        "  [1] 50 degC       -4 A     2.2 A   -32.3 A",
    ]


def test_set_lists_its_changes_and_the_c_loads_them(safegen, image):
    outcome = safegen(
        "cal", "set", PUMP, image, "hours=2h", "boost=off", "gain=52.8", "-o", "new.bin", "most.x[1]=1degC"
    )
    assert outcome.out.splitlines() == [
        "boost          true  ->  false",
        "hours      100000 s  ->  7200 s",
        "most.x[1]    0 degC  ->  1 degC",
        "3 values changed; written to new.bin",
    ]
    assert load_layout(PUMP).decode_image(image.read_bytes()) == load_layout(PUMP).defaults
    block = CalibrationBlockDriver(open_spec_session(PUMP))
    assert block.load_image(image.with_name("new.bin").read_bytes()) == "SG_CAL_OK"
    assert block.values[:9] == [0, 900, -5, 2112, -65537, 7200, -200, 10, 800]


def test_set_accepts_lists_rows_files_and_defaults(safegen, image, read_values, tmp_path):
    before = image.read_bytes()
    (tmp_path / "grid.csv").write_text("y/x;100;200;300\n0;1,5;2;3\n10;4;5;6\n")
    (tmp_path / "curve.csv").write_text("oil [degC],share [%]\n5,1\n6,2\n")
    assignments = ["most=[40 %, 50 %, 60 %]", "flow=@grid.csv", f"least=@{tmp_path / 'curve.csv'}"]
    assert safegen("cal", "set", PUMP, image, *assignments).status == 0
    assert safegen("cal", "set", PUMP, image, "flow[1]=[7A,8A,9A]").status == 0
    values = read_values(PUMP, image)
    assert (values["most"], values["least"], values["flow"]) == ([40, 50, 60], [1, 2], [[1.5, 2, 3], [7, 8, 9]])
    assert [read_values(PUMP, image, axis)["flow"]["value"] for axis in "xy"] == [[100, 200, 300], [0, 10]]
    assert safegen("cal", "set", PUMP, image, "most=default", "least=default", "flow=default").status == 0
    assert image.read_bytes() == before


@pytest.mark.parametrize(
    ("assignment", "expected_message"),
    [
        ("hot=120.1degC", "[out-of-range]: `hot`: 120.1 degC lies outside -10 degC to 120 degC"),
        ("gain=52.81", "the nearest values are 52.8 and 52.825"),
        ("hot=80", "did you mean `80 degC`?"),
        ("hot=80V", "[dimension]"),
        ("boost=2", "expected true or false"),
        ("gain=", "[bad-value]"),
        ("=1", "name is missing"),
        ("gain", "expected name=value"),
        ("gian=1", "did you mean `gain`?"),
        ("gain[0]=1", "`gain` is one value"),
        ("flow[2][0]=1A", "there are `flow[0][0]` to `flow[1][2]`"),
        ("most=5%", "`most` has 3 values, not 1"),
        ("most=[1,5 %, 2 %, 3 %]", "`most` has 3 values, not 4"),
        ("flow=@missing.csv", "[missing-file]"),
        ("trim=2%", "`trim` is given two values"),
        ("most.x[1]=80degC", "[axis-order]: the points of an axis must rise, but `most.x[2]` = 80 degC follows 80"),
        ("flow.y[0]=51degC", "[axis-order]"),
        ("least[0]=31%", "[not-below]: `least` must stay below `most`, but exceeds it by 1 % at x = -20 degC"),
        ("most[2]=19%", "[not-below]"),
    ],
)
def test_one_invalid_value_rejects_all_edits(assignment, expected_message, run_rejected, image):
    assert expected_message in run_rejected(PUMP, image, "trim=1%", assignment)


def format_waiver(code, subject, accepts):
    return f"  - {{code: {code}, subject: {subject}, accepts: {accepts}, reason: Known.}}\n"


def test_a_waived_range_allows_no_value_that_exceeds_the_budget(variant, run_rejected, safegen, tmp_path):
    more = "waivers:\n" + format_waiver("ftti-calibration", "FSR-2", "460 ms")
    spec = variant(HEATER, ("[50 ms, 200 ms]", "[50 ms, 400 ms]"), extra_text=more)
    image = write_default_image(spec, tmp_path / "image.bin")
    assert "FSR-2 allows 300 ms, but `LID_OPEN` needs 310 ms" in run_rejected(spec, image, "lid_time=241ms")
    assert safegen("cal", "set", spec, image, "lid_time=240ms").status == 0


def test_a_waiver_for_a_default_covers_no_worse_value(variant, run_rejected, safegen, tmp_path):
    more = (
        "waivers:\n"
        + format_waiver("ftti-calibration", "FSR-2", "460 ms")
        + format_waiver("ftti-exceeded", "FSR-2", "360 ms")
    )
    spec = variant(HEATER, ("100 ms, range: [50 ms, 200 ms]", "300 ms, range: [50 ms, 400 ms]"), extra_text=more)
    image = write_default_image(spec, tmp_path / "image.bin")
    assert "[ftti-exceeded]" in run_rejected(spec, image, "lid_time=301ms")
    assert safegen("cal", "set", spec, image, "lid_time=290ms").status == 0


def test_a_waived_range_allows_no_value_that_disables_a_monitor(variant, run_rejected, safegen, tmp_path):
    more = "waivers:\n" + format_waiver("limit-unreachable", "OVERTEMPERATURE", "150 degC")
    spec = variant(HEATER, ("[60 degC, 90 degC]", "[60 degC, 150 degC]"), extra_text=more)
    image = write_default_image(spec, tmp_path / "image.bin")
    assert "is never > 150 degC" in run_rejected(spec, image, "max_temperature=150degC")
    assert safegen("cal", "set", spec, image, "max_temperature=95degC").status == 0


def test_a_waived_range_allows_no_value_that_violates_an_assertion(variant, run_rejected, safegen, tmp_path):
    more = "assert:\n  mild: lookup(most, 0 degC) * gain <= 60\nwaivers:\n" + format_waiver(
        "assert-failed", "mild", "100"
    )
    spec = variant(PUMP, extra_text=more)
    image = write_default_image(spec, tmp_path / "image.bin")
    assert "these values break `mild`" in run_rejected(spec, image, "gain=60.025")
    assert safegen("cal", "set", spec, image, "gain=100", "most[1]=60%").status == 0


def test_show_reports_an_illegal_value_and_set_repairs_it(safegen, run_rejected, image, read_values):
    layout = load_layout(PUMP)
    image.write_bytes(layout.encode_image([7, 1300, *layout.defaults[2:]]))
    outcome = safegen("cal", "show", PUMP, image)
    assert (outcome.status, outcome.err.count("error[out-of-range]")) == (1, 2)
    assert "130 degC" in outcome.out
    assert "`hot`: 130 degC lies outside" in run_rejected(PUMP, image, "boost=true")
    assert safegen("cal", "set", PUMP, image, "boost=true", "hot=1degC").status == 0
    assert read_values(PUMP, image)["hot"] == 1


def test_an_edit_by_an_a2l_tool_gets_its_crc_only_on_request(safegen, run_rejected, image, read_values):
    image.write_bytes(image.read_bytes().replace((900).to_bytes(2, "little"), (850).to_bytes(2, "little")))
    assert "--ignore-crc" in run_rejected(PUMP, image, "gain=1")
    assert safegen("cal", "set", PUMP, image, "--ignore-crc").status == 0
    assert read_values(PUMP, image)["hot"] == 85


@pytest.mark.parametrize("file_format", ["ihex", "srec"])
def test_the_rest_of_a_firmware_file_is_kept(file_format, safegen, image, read_values, tmp_path):
    firmware = bincopy.BinFile()
    firmware.add_binary(b"vectors", 0x08000000)
    firmware.add_binary(b"code" + image.read_bytes() + b"more", 0x0800FFF0 - 4)
    firmware.execution_start_address = 0x08000101
    path = tmp_path / f"firmware.{file_format}"
    path.write_text(getattr(firmware, f"as_{file_format}")())
    assert safegen("cal", "set", PUMP, path, "gain=1").status == 0
    assert safegen("cal", "set", PUMP, path, "-o", image).status == 0
    after = bincopy.BinFile(str(path))
    assert [bytes(part.data) for part in after.segments] == [b"vectors", b"code" + image.read_bytes() + b"more"]
    assert (after.execution_start_address, read_values(PUMP, image)["gain"]) == (0x08000101, 1)


def test_usage_errors_are_reported(safegen, image):
    for args in (["set"], ["set", "-o", PUMP.name], ["show", "gian"], ["diff", "missing.bin"], ["migrate"]):
        assert safegen("cal", args[0], PUMP, image, *args[1:]).status == 2
    assert "the spec has no `calibration`" in safegen("cal", "show", GATEWAY, image).err


@pytest.mark.slow
@pytest.mark.parametrize("spec", [PUMP, SPECS / "vcu.yaml"], ids=["pump", "vcu"])
def test_csv_round_trips_through_show_and_set(spec, safegen, tmp_path):
    tuned_image, layout = write_default_image(spec, tmp_path / "tuned.bin"), load_layout(spec)
    (tmp_path / "all.csv").write_text(safegen("cal", "show", spec, tuned_image, "--format", "csv").out)
    (tmp_path / "zero.bin").write_bytes(layout.encode_image([0] * len(layout.defaults)))
    assert safegen("cal", "set", spec, "zero.bin", "--csv", "all.csv").status == 0
    assert (tmp_path / "zero.bin").read_bytes() == tuned_image.read_bytes()


@pytest.mark.parametrize(
    "content",
    [
        b"hot,85.5 degC\ntrim,-1.5 %\nboost,0\n",
        b"hot,855,ddegC\ntrim,-1.5\nboost,no\n",
        "\ufeffParameter;Unit;Value;Remark\r\nhot;°C;85,5;ok\r\n;;;\r\ntrim;;-1,50%\r\nboost;-;FALSE\r\n".encode(),
        "Bench 4\n\nname\tvalue\nhot\t85.5 °C\ntrim\t\u22121.5\nboost\tfalse\n".encode("utf-16"),
        'sep=,\n"Name","Value","Unit"\n"hot","85,5","°C"\n"trim","-1,5","%"\n"boost","FALSE",""\n'.encode("cp1252"),
    ],
    ids=["bare", "unit column", "semicolons", "UTF-16 with a title", "quoted Windows-1252"],
)
def test_set_reads_the_csv_dialects_of_spreadsheets(content, safegen, image, read_values, tmp_path):
    (tmp_path / "values.csv").write_bytes(content)
    assert "3 values changed" in safegen("cal", "set", PUMP, image, "--csv", "values.csv").out
    assert [read_values(PUMP, image)[name] for name in ("hot", "trim", "boost")] == [85.5, -1.5, False]


@pytest.mark.parametrize(
    ("content", "expected_message"),
    [
        ("name,value\ngain,1\nhot,200\n", "values.csv:3:5: error[out-of-range]"),
        ("name,value\ngain,1\ngain,2\n", "values.csv:3:6: error[duplicate-key]"),
        ("name,value\ngain,1\nhot,\n", "`hot` has no value"),
        ("name,value,unit\nhot,1,V\n", "[dimension]"),
        ("name,value\ngain,52,8\n", "values.csv:2:9: error[bad-value]"),
        ("gain,52,8\n", "values.csv:1:9: error[unknown-unit]"),
        ("gian,1\ngain,2\nhot,3\n", "values.csv:1:1: error"),
        ("name,value\n", "holds no values"),
        ("", "holds no values"),
        ("a,b\n1,2\n", "expected a heading"),
    ],
)
def test_an_error_in_a_csv_file_is_located(content, expected_message, run_rejected, image, tmp_path):
    (tmp_path / "values.csv").write_text(content)
    assert expected_message in run_rejected(PUMP, image, "--csv", "values.csv")


def test_a_description_is_escaped_in_csv(safegen, variant, image):
    spec = variant(PUMP, ("Runs faster when cold", json.dumps(f" =cmd() {SPECIAL_CHARACTERS}", ensure_ascii=False)))
    rows = list(csv.DictReader(io.StringIO(safegen("cal", "show", spec, image, "--format", "csv").out)))
    assert rows[0]["description"] == "'=cmd() " + SPECIAL_CHARACTERS.replace("\n", " ")


def test_diff_in_each_format_and_applied_to_a_third_image(safegen, image, tmp_path):
    safegen("cal", "set", PUMP, image, "trim=1%", "flow[0][2]=5A", "-o", "b.hex")
    assert safegen("cal", "diff", PUMP, image, image).out == "0 values changed\n"
    assert "flow[0][2]   1.3 A  ->  5 A" in safegen("cal", "diff", PUMP, image, "b.hex").out
    assert safegen("cal", "diff", PUMP, image, "b.hex", "--format", "json").json["changes"][0] == {
        "name": "trim",
        "old": {"value": -2.5, "raw": -5, "unit": "%"},
        "new": {"value": 1, "raw": 2, "unit": "%"},
    }
    (tmp_path / "change.csv").write_text(safegen("cal", "diff", PUMP, image, "b.hex", "--format", "csv").out)
    assert safegen("cal", "set", PUMP, image, "--csv", "change.csv").status == 0
    assert safegen("cal", "diff", PUMP, image, "b.hex").out == "0 values changed\n"


ADDED = ("    hot:", "    extra: {type: uint8, default: 9}\n    hot:")


def test_a_parameter_added_without_a_new_version_is_refused_and_migrates(
    safegen, variant, run_rejected, image, read_values
):
    new = variant(PUMP, ADDED)
    safegen("cal", "set", PUMP, image, "hot=85degC")
    block = CalibrationBlockDriver(open_spec_session(new))
    assert block.load_image(image.read_bytes() + b"\xff") == "SG_CAL_BAD_LAYOUT"
    assert (block.c.dtc_stored, block.values) == (True, block.layout.defaults)
    assert "has another layout" in run_rejected(new, image, "gain=1")
    outcome = safegen("cal", "migrate", new, image, "--from", PUMP)
    assert outcome.out.splitlines()[:2] == ["layout: `extra` is added", "extra  (none)  ->  9"]
    assert (block.load_image(image.read_bytes()), block.values[:3]) == ("SG_CAL_OK", [1, 9, 850])


def test_migration_converts_units_and_byte_order_and_moves_the_image(safegen, variant, image, read_values, tmp_path):
    edits = [
        ("little", "big"),
        ("0x0800FFF0", "0x1000"),
        ("uint32, unit: s, default: 100000 s", "uint8, unit: h, default: 1 h"),
        ("unit: 0.1 A", "unit: 10 mA"),
        ("    trim:", "    # "),
    ]
    new = variant(PUMP, *edits)
    safegen("cal", "set", PUMP, image, "hours=7200s", "flow[1][1]=4.4A", "-o", "old.hex")
    migration_json = safegen("cal", "migrate", new, "old.hex", "--from", PUMP, "-o", "new.hex", "--format", "json").json
    assert [(item["name"], item["new"]) for item in migration_json["changes"]] == [("trim", None)]
    assert "`hours` changes from uint32 in steps of 1 s to uint8 in steps of 1 h" in migration_json["layout_changes"]
    raws = read_values(new, "new.hex", "raw")
    assert (raws["hours"], raws["flow"][1]) == (2, [210, 440, -3230])
    assert [part.address for part in bincopy.BinFile(str(tmp_path / "new.hex")).segments] == [0x1000]
    assert "1 value changed" in safegen("cal", "diff", new, "old.hex", "new.hex", "--from", PUMP).out


@pytest.mark.parametrize(
    ("edit", "name", "expected_message"),
    [
        (("unit: s, default: 100000 s", "unit: h, default: 1 h"), "hours", "the nearest values are 27 h and 28 h"),
        (("52.8, range: [0, 100]", "5, range: [0, 10]"), "gain", "`gain`: 52.8 lies outside 0 to 10"),
        (("unit: s, default: 100000 s", "unit: V, default: 1 V"), "hours", "cannot become uint32 in steps of 1 V"),
        (("type: bool, default: true", "type: uint8, default: 1"), "boost", "was bool, and cannot become uint8"),
        (
            ("100 degC]}\n      values: [", "50 degC, 100 degC]}\n      values: [5 %, "),
            "least",
            "`least` was 2 uint8 in steps of 1 %, and cannot become 3 uint8",
        ),
    ],
)
def test_migration_never_rounds_clamps_or_guesses(edit, name, expected_message, safegen, variant, run_rejected, image):
    new = variant(PUMP, edit, ADDED)
    assert expected_message in run_rejected(new, image, "--from", PUMP, action="migrate")
    assert safegen("cal", "migrate", new, image, "--from", PUMP, f"{name}=default").status == 0
    assert load_layout(new).decode_image(image.read_bytes()) == load_layout(new).defaults


def test_a_curve_that_becomes_a_scalar_does_not_migrate(variant, run_rejected, image):
    new = variant(
        PUMP, ("    hot:", "    least: {type: uint8, unit: '%', default: 1 %}\n    hot:"), ("least:\n", "low:\n")
    )
    assert "`least` was 2 uint8" in run_rejected(new, image, "--from", PUMP)


def test_a_larger_image_overwrites_padding_but_no_other_data(safegen, variant, run_rejected, image):
    new, old = variant(PUMP, ADDED), image.read_bytes()
    image.write_bytes(old + b"key")
    assert "would overwrite other data" in run_rejected(new, image, "--from", PUMP)
    image.write_bytes(old + b"\xff\xffkey")
    assert safegen("cal", "set", new, image, "--from", PUMP).status == 0
    assert image.read_bytes()[len(old) + 1 :] == b"\xffkey"
