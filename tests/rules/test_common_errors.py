"""Errors from bug reports and published configurations, each as a small edit to a valid spec."""

import pytest

from support import HEATER, PACK, SHIPPED_SPECS

OVERVOLTAGE = "CELL_VOLTAGE_OVERVOLTAGE_MSL: {events: 25, delay: 150 ms}"
LOWER_LIMITS = "min: {mol: 2700 mV, rsl: 2600 mV, msl: 2500 mV}"
FAN_GAIN = "    fan_gain:"


@pytest.mark.parametrize("spec", [HEATER, PACK, *SHIPPED_SPECS], ids=lambda path: path.stem)
def test_valid_spec_has_no_diagnostics(check, spec):
    assert check(spec) == []


@pytest.mark.parametrize("version", ["1.8", "1.10", "1.11"])
def test_stock_foxbms_has_two_warnings_and_no_error(check, overlay, version):
    diagnostics = check(overlay(f"foxbms-{version}"))
    assert [(diagnostic.code, diagnostic.severity) for diagnostic in diagnostics] == [
        ("deep-discharge", "warning"),
        ("current-limits", "warning"),
    ]


@pytest.mark.parametrize(
    ("old", "new", "code", "location_text", "expected_text"),
    [
        (LOWER_LIMITS, "min: {mol: 2700 mV, rsl: 2700 mV, msl: 2750 mV}", "limit-order", "2750", "before the warning"),
        ("rsl: 2600 mV", "rsl: 2400 mV", "limit-order", "2400", "rsl lies beyond msl (2500 mV)"),
        ("msl: 3650 mV", "msl: 4200 mV", "chemistry", "4200", "above what an LFP cell tolerates"),
        ("msl: 3650 mV", "msl: 3650 mA", "dimension", "3650 mA", "is a current"),
        ("msl: 3650 mV", "msl: 3650", "missing-unit", "3650}", "did you mean `3650 mV`?"),
        ("events: 25", "events: 70000", "out-of-range", "70000", "16 bits"),
    ],
)
def test_pack_error_is_reported(check, variant, old, new, code, location_text, expected_text):
    assert expected_text in check(variant(PACK, (old, new))).assert_single(code, location_text)


@pytest.mark.parametrize(
    ("old", "new", "code", "location_text", "expected_text"),
    [
        ("max: {mol: 50 degC", "max: {mol: 8 degC", "room-temperature", "8 degC", "excludes room temperature"),
        ("max_pack_current: 90 A", "max_pack_current: 120 A", "current-limits", "120 A", "2 strings of 50000 mA"),
    ],
)
def test_pack_warning_fails_only_strict_check(check, safegen, variant, old, new, code, location_text, expected_text):
    spec = variant(PACK, (old, new))
    assert expected_text in check(spec).assert_single(code, location_text, "warning")
    assert (safegen("check", spec).status, safegen("check", "--strict", spec).status) == (0, 1)


@pytest.mark.usefixtures("disabled_solver")
@pytest.mark.parametrize("with_requirement", [True, False])
@pytest.mark.parametrize(
    ("value", "location_text"),
    [("{severity: warning}", "warning"), ("null", "null"), ("{enabled: false}", "false")],
)
@pytest.mark.parametrize(
    "row", ["CELL_VOLTAGE_OVERVOLTAGE_MSL", "CELL_VOLTAGE_UNDERVOLTAGE_MSL", "OVERCURRENT_CHARGE_CELL_MSL"]
)
def test_safety_limit_without_reaction_gives_one_error(check, variant, row, value, location_text, with_requirement):
    cited_monitor = row if with_requirement else "INTERLOCK_FEEDBACK"
    spec = variant(PACK, (OVERVOLTAGE, f"{row}: {value}"), ("[CELL_VOLTAGE_OVERVOLTAGE_MSL]", f"[{cited_monitor}]"))
    assert "has no reaction" in check(spec).assert_single("no-reaction", location_text)


def test_no_waiver_allows_removing_the_row(check, variant):
    waiver = "waivers: [{code: no-reaction, subject: CELL_VOLTAGE_OVERVOLTAGE_MSL, reason: Hardware trips.}]\n"
    spec = variant(PACK, (OVERVOLTAGE, "CELL_VOLTAGE_OVERVOLTAGE_MSL: null"), extra_text=waiver)
    assert check(spec).codes == ["no-reaction", "unused-waiver"]


@pytest.mark.parametrize(
    ("old", "new", "code", "location_text", "expected_text"),
    [
        ("delay: 200 ms", "delay: 200 ms\n    delay: 100 ms", "duplicate-key", "delay: 100", "line 33 and on line 34"),
        ("delay: 200 ms", "dealy: 200 ms", "unknown-key", "dealy", "did you mean `delay`?"),
        ("[50 ms, 200 ms]", "[50 ms, 400 ms]", "ftti-calibration", "[50 ms, 400", "FSR-2 allows 300 ms"),
        ("name: heater", "name: ../x", "bad-name", "../x", "names a directory"),
        (FAN_GAIN, "    union:", "c-name", "union", "reserved in C"),
        (FAN_GAIN, "    lidTime: {type: uint8, default: 1}\n    LidTime:", "c-name", "LidTime", "`lidTime`"),
    ],
)
def test_heater_error_is_reported(check, variant, old, new, code, location_text, expected_text):
    assert expected_text in check(variant(HEATER, (old, new))).assert_single(code, location_text)


@pytest.mark.parametrize(
    ("points", "location_text"),
    [("[0 V, 20 V, 10 V]", "10 V"), ("[0 V, 1 V, 1000 mV]", "1000 mV"), ("[0 V, 1 V, 1.0 V]", "1.0 V")],
)
def test_axis_must_be_strictly_increasing(check, variant, points, location_text):
    curve = f"    curve: {{type: uint8, x: {{type: uint8, unit: V, points: {points}}}, values: [1, 2, 3]}}\n"
    check(variant(HEATER, (FAN_GAIN, curve + FAN_GAIN))).assert_single("axis-order", location_text)


def test_invalid_value_does_not_cascade_into_bundled_spec(check, variant):
    check(variant(PACK, ("nominal: 3.2 V", "nominal: 32 V"))).assert_single("nominal-voltage", "32 V")


def test_spec_name_cannot_escape_output_directory(safegen, variant, tmp_path):
    spec = variant(HEATER, ("name: heater", "name: ../x"))
    assert safegen("generate", spec, "-o", tmp_path / "out" / "inner").status == 1
    assert list(tmp_path.iterdir()) == [spec]


MESSAGES = """
messages:
  first: {id: 0x100, direction: send, period: 10 ms, bus: motor}
  second: {id: 256, direction: receive, period: 10 ms, bus: body}
"""
LID_DTC = ("for: lid_time", "for: lid_time\n    dtc: 0x10")


@pytest.mark.parametrize(
    ("edits", "extra_text", "location_text", "names"),
    [
        ([], MESSAGES, "256", "`first` and `second`"),
        ([("events: 50", "events: 50\n    dtc: 16"), LID_DTC], "", "0x10", "`OVERTEMPERATURE` and `LID_OPEN`"),
        ([("version: 1", "version: 1\n  dtc: 16"), LID_DTC], "", "0x10", "the calibration and `LID_OPEN`"),
        (
            [("lid_time: {", "lid_time: {id: 7, "), ("gain: {", "gain: {id: 0x7, ")],
            "",
            "0x7",
            "`lid_time` and `fan_gain`",
        ),
    ],
)
def test_duplicate_id_error_names_both_items(check, variant, edits, extra_text, location_text, names):
    diagnostics = check(variant(HEATER, *edits, extra_text=extra_text))
    assert names in diagnostics.assert_single("duplicate-id", location_text)
    assert diagnostics[0].related[0][0].line < diagnostics[0].location.line


def test_a_standard_and_an_extended_identifier_differ(check):
    assert check(MESSAGES.replace("id: 256", "extended: true, id: 256")) == []


@pytest.mark.parametrize(("address", "codes"), [(2**32 - 22, []), (2**32 - 21, ["image-address"])])
def test_the_image_may_end_at_the_last_address(check, variant, address, codes):
    assert check(variant(HEATER, ("0x0800F000", hex(address)))).codes == codes


def test_independent_errors_are_reported_in_one_run(check, variant):
    spec = variant(
        PACK,
        ("rsl: 2600 mV", "rsl: 2400 mV"),
        ("max: {mol: 50 degC", "max: {mol: 8 degC"),
        ("max_pack_current: 90 A", "max_pack_current: 120 A"),
        ("monitors:", "monitors:\n  AFE_SPI: {dealy: 1 ms}\n  TEMP_OVERTEMPERATURE_CHARGE_MSL: {severity: info}"),
        ("    asil: C", "    asil: A"),
        ("ftti: 10 s", "ftti: 100 ms"),
        extra_text="  SG-2: {kind: goal, text: Nothing refines this.}\n",
    )
    assert check(spec).codes == [
        "current-limits",
        "limit-order",
        "room-temperature",
        "unknown-key",
        "no-reaction",
        "asil-inheritance",
        "ftti-exceeded",
        "unrefined-goal",
    ]


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("refines: [SG-1]", "refines: [SG-11]", "dangling-reference"),
        ("refines: [SG-1]", "refnies: [SG-1]", "unknown-key"),
        ("[OVERTEMPERATURE]", "[OVERTEMPERATUR]", "dangling-reference"),
        ("  heater_off: not", "  heater_of: not", "dangling-reference"),
        ("ftti: 750 ms", "ftti: 750 mV", "dimension"),
        ("tick: 10 ms", "tick: 10", "missing-unit"),
        ("max(plate_temperature)", "max(plate)", "undefined-name"),
        ("hottest > max_temperature", "hottest > 150 degC", "limit-unreachable"),
        ("events: 50", "events: 5000", "ftti-exceeded"),
        ("default: 100 ms, range: [50 ms, 200 ms]", "default: 300 ms, range: [50 ms, 400 ms]", "ftti-exceeded"),
        ("from: [OFF, HEATING], to: ERROR", "from: [OFF], to: ERROR", "safe-state-unreachable"),
        ("severity: fatal", "severity: warning", "safe-state-unreachable"),
        ("to: ERROR", "to: EROR", "undefined-state"),
        ("  ERROR: {relay", "  FAULT: {relay", "undefined-state"),
        ("  heat_request: {type", "  request: {type", "undefined-name"),
    ],
)
def test_one_error_gives_one_diagnostic(check, variant, old, new, code):
    assert check(variant(HEATER, (old, new))).codes == [code]
