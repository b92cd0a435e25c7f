import re
from pathlib import Path

import pytest

from support import HEATER, SPECS

STRING_RULE = "return SOA_IsFlowing(currentDirection) && (current_mA > BS_MAXIMUM_STRING_CURRENT_mA);"
FLOWING = "SOA_IsFlowing(currentDirection)"


def read_text_at(location):
    return (
        Path(location["file"]).read_text(encoding="utf-8").split("\n")[location["line"] - 1][location["column"] - 1 :]
    )


def list_messages(diagnostics):
    return [diagnostic["message"] for diagnostic in diagnostics]


def test_an_equal_tree_passes(tree, safegen, overlay):
    outcome = safegen("audit", overlay("foxbms-1.10"), tree.root, "--strict")
    assert (outcome.status, outcome.out.endswith("0 errors, 0 warnings\n")) == (0, True)


def test_delay_macro_with_half_its_named_value_is_reported(tree, audit):
    tree.define_macros(DIAG_DELAY_2000ms="(1000u)")
    for counter in ("CC", "EC"):
        row = tree.get_row(f"CURRENT_SENSOR_{counter}_RESPONDING")
        tree.edit("diag_cfg.c", (row, row.replace("1000ms", "2000ms")))
    diagnostics = audit(tree, SPECS / "bms.yaml")
    delays = [diagnostic for diagnostic in diagnostics if diagnostic["message"].startswith("`delay` of `CURRENT")]
    assert list_messages(delays) == [
        f"`delay` of `CURRENT_SENSOR_{counter}_RESPONDING` is 1000 ms in the C, and 2000 ms in the spec"
        for counter in ("CC", "EC")
    ]
    spec_location, macro_location = delays[0]["related"]
    assert read_text_at(delays[0]).startswith("DIAG_DELAY_2000ms,")
    assert read_text_at(spec_location).startswith("2000 ms")
    assert read_text_at(macro_location) == "DIAG_DELAY_2000ms (1000u)"
    assert "`DIAG_DELAY_2000ms` is 1000, but its name says 2000 ms" in list_messages(diagnostics)


def test_each_changed_setting_is_reported_with_both_locations(tree, audit):
    changed_constants = set()
    for header in ("battery_cell_cfg.h", "battery_system_cfg.h"):
        for macro, value, constant in re.findall(r"#define (\w+) \((.*)\) /\*\*< (\S+)", tree.read(header)):
            tree.define_macros(**{macro: f"(!{value})" if value in ("true", "false") else f"({value} + 1)"})
            changed_constants.add(constant)
    differences = [diagnostic for diagnostic in audit(tree) if diagnostic["code"] == "differs"]
    settings = {diagnostic["subject"]: diagnostic for diagnostic in differences if "." in diagnostic["subject"]}
    assert len(changed_constants) > 55
    assert set(settings) == changed_constants
    assert read_text_at(settings["cell.voltage.nominal"]).startswith("BC_VOLTAGE_NOMINAL_mV")
    assert read_text_at(settings["cell.voltage.nominal"]["related"][0]) == "2500 mV"


def test_each_field_of_a_row_is_compared(tree, audit):
    tree.set_row("AFE_SPI", "5u, DIAG_INFO, DIAG_DELAY_DISCARD, DIAG_EVALUATION_DISABLED, DIAG_Other")
    assert list_messages(audit(tree)) == [
        "`events` of `AFE_SPI` is 6 in the C, and 5 in the spec",
        "`severity` of `AFE_SPI` is info in the C, and fatal in the spec",
        "`delay` of `AFE_SPI` is none in the C, and 100 ms in the spec",
        "`enabled` of `AFE_SPI` is false in the C, and true in the spec",
        "`callback` of `AFE_SPI` is DIAG_Other in the C, and DIAG_ErrorAfeDriver in the spec",
    ]


def test_missing_and_duplicate_rows_are_reported(tree, audit):
    tree.edit("diag_cfg.c", (tree.get_row("AFE_MUX"), tree.get_row("AFE_SPI")))
    assert [(item["code"], item["subject"], len(item["related"])) for item in audit(tree)] == [
        ("duplicate-row", "AFE_SPI", 1),
        ("missing-row", "AFE_MUX", 1),
    ]


def test_unmatched_and_renumbered_ids_are_reported(tree, audit, overlay):
    tree.add_id("EARLY", "0, DIAG_INFO, 0, DIAG_EVALUATION_ENABLED, DIAG_DummyCallback", before="DIAG_ID_ALERT_MODE")
    assert list_messages(audit(tree, overlay("foxbms-1.10", "monitors: {LATE: {severity: info}}"))) == [
        "the spec has no monitor `EARLY`",
        "`ALERT_MODE` has the number 83 in the C, and 82 in the spec; "
        "the IDs after it, up to `SUPPLY_VOLTAGE_CLAMP_30C_LOST`, have the same offset",
        "the C has no ID `LATE`",
    ]


def test_another_version_is_a_difference(firmware, audit):
    assert "the version is 1.9 in the C, and 1.10 in the spec" in list_messages(audit(firmware("1.9")))


def test_cell_tables_are_compared_point_by_point(tree, audit, overlay):
    tables = "{state_of_charge: &t [[2700 mV, 100 %], [2000 mV, 33.3 %], [1600 mV, 0 %]], state_of_energy: *t}"
    spec = overlay("foxbms-1.10", f"cell: {tables}")
    assert len(audit(tree, spec)) == 2
    tree.set_tables("{2700, 100.0f}, {2000, 33.3f}, {1600, 0.0f}")
    assert audit(tree, spec) == []
    tree.edit("battery_cell_cfg.c", ("33.3f", "33.4f"), ("Length = sizeof", "Length = -1 + sizeof"))
    assert list_messages(audit(tree, spec)) == [
        "point 2 of cell.state_of_charge is [2000 mV, 33.4 %] in the C, and [2000 mV, 33.3 %] in the spec",
        "`bc_stateOfChargeLookupTableLength` is 2, and the table has 3 points",
    ]


def test_misnamed_macros_are_reported(tree, audit):
    consistent_macros = {
        "DIAG_SEN_EVENT_7": 6,
        "DIAG_DELAY_2s": 2000,
        "WAIT_10ms": 500,
        "CHANNEL_3": 7,
        "MAX_12V": 12000,
    }
    misnamed_macros = {
        "DIAG_SEN_EVENT_8": 8,
        "DIAG_DELAY_10ms": 20,
        "DIAG_DELAY_3s": 3,
        "LIMIT_50A": 5000,
        "T_45degC": 540,
    }
    consistent_macros["DIAG_ERROR_SENSITIVITY_THIRD_EVENT"], misnamed_macros["DIAG_ERROR_SENSITIVITY_FIFTH_EVENT"] = (
        2,
        5,
    )
    defines = "".join(f"#define {name} ({value}u)\n" for name, value in (consistent_macros | misnamed_macros).items())
    tree.write("diag_cfg.c", defines + tree.read("diag_cfg.c"))
    diagnostics = audit(tree)
    assert {diagnostic["code"] for diagnostic in diagnostics} == {"misnamed-macro"}
    assert {message.split("`")[1] for message in list_messages(diagnostics)} == set(misnamed_macros)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "expected_message"),
    [
        (STRING_RULE.replace(" > ", " >= "), "trips at 2400 mA in BMS_CHARGING"),
        (STRING_RULE.replace("BS_MAXIMUM_STRING_CURRENT_mA", "2500u"), "does not trip at 2401 mA"),
        (STRING_RULE.replace(FLOWING, "currentDirection == BMS_CHARGING"), "does not trip at 2401 mA in BMS_DISCH"),
        ("return current_mA > 2400u;", "in BMS_RELAXATION, where no limit applies"),
        (f"if (current_mA == 77777u) {{ return false; }} {STRING_RULE}", "does not trip at 77777 mA"),
        (f"return {FLOWING} && (current_mA & 0xFFFFFu) > 2400u;", "does not trip at 1048576 mA"),
        (f"return {FLOWING} && (uint16_t)current_mA > 2400u;", "does not trip at 65536 mA"),
        (f"static uint8_t calls = 0u; {STRING_RULE}", "it keeps state in `calls`"),
        (f"bool high; if (current_mA > 2400u) high = {FLOWING}; return high;", "high is read before"),
        (f"FAS_ASSERT(current_mA < 90000u); {STRING_RULE}", "can fail the assertion"),
        (f"while (busy) {{}} {STRING_RULE}", "it has a loop"),
        (f"return {FLOWING} && current_mA + 1UL > 2401UL;", "does not trip at 4294967295 mA"),
        (f"return {FLOWING} && (size_t)current_mA + 1u > 2401u;", "does not trip at 4294967295 mA"),
        (f"return {FLOWING} && (long)current_mA > 2400L;", "does not trip at 2147483648 mA"),
        (f"return {FLOWING} && current_mA > 600u * sizeof(long);", "cannot evaluate `sizeof(long)`"),
        (f"return {FLOWING} && (float)current_mA > 2400.0f;", "logic that a spec cannot state"),
        (f"(void)(1u / (current_mA - 7u)); {STRING_RULE}", "divides by zero"),
        (f"if (current_mA == 7u) {{ LOG_Write(); }} {STRING_RULE}", "it calls `LOG_Write`"),
        (
            f"switch (current_mA) {{ default: if (0) {{ case 7777u: return false; }} }} {STRING_RULE}",
            "`case` label within a nested",
        ),
        (f"last_mA = current_mA; {STRING_RULE}", "it writes to `last_mA`"),
        (f"if (is_bypassed) {{ return false; }} {STRING_RULE}", "`is_bypassed` is not an integer constant"),
        (f"if (current_mA != 7u) {{ {STRING_RULE} }}", "is read before"),
        ("return SOA_IsStringCurrentLimitViolated(current_mA, currentDirection);", "recursively"),
        (
            "const int BMS_CHARGING = 3; return (currentDirection == BMS_CHARGING || currentDirection == 1)"
            " && current_mA > 2400u;",
            "does not trip at 2401 mA in BMS_CHARGING",
        ),
    ],
)
def test_changed_current_predicate_is_reported(body, expected_message, tree, audit):
    tree.edit("soa_cfg.c", (STRING_RULE, body))
    (diagnostic,) = audit(tree)
    assert diagnostic["message"].startswith("`SOA_IsStringCurrentLimitViolated`")
    assert expected_message in diagnostic["message"]
    assert read_text_at(diagnostic["related"][0]) == "2400 mA"


def test_equivalent_current_predicate_passes(tree, audit):
    body = """
        static const uint32_t first_mA = BS_MAXIMUM_STRING_CURRENT_mA + 1u;
        bool high;
        switch (currentDirection) {
            case BMS_CHARGING:
            case BMS_DISCHARGING: high = !(first_mA > (uint64_t)current_mA) ? true : false; break;
            default: return false;
        }
        return high;"""
    tree.edit("soa_cfg.c", (STRING_RULE, body))
    assert audit(tree) == []


def test_predicate_with_float_constant_arithmetic_and_dead_code_passes(tree, audit):
    body = f"""
        FAS_ASSERT(currentDirection <= BMS_AT_REST);
        if (BS_NR_OF_STRINGS > 1u) {{ LOG_Write(); }}
        return {FLOWING} && (uint64_t)current_mA + 1UL > (uint32_t)(2.4f * 1000) + 0b1;"""
    tree.edit("soa_cfg.c", (STRING_RULE, body))
    assert audit(tree) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new", "expected_message"),
    [
        ("soa_cfg.c", " && !precharging", "", "trips in BMS_CHARGING while string 0 is precharging"),
        ("soa_cfg.c", "Closed(stringNumber)", "Closed(stringNumber + 1u)", "`BMS_IsStringClosed` for another string"),
        ("soa_cfg.c", "CHARGE_MSL_mA", "CHARGE_RSL_mA", "`SOA_IsCellCurrentLimitViolated` trips at 175001 mA"),
        ("soa_cfg.c", "SOA_IsPackCurrentLimitViolated", "SOA_Other", "`SOA_IsPackCurrentLimitViolated` is missing"),
        ("diag_cfg.c", "= (uint8_t)DIAG_ID_MAX", "= 40u", "`diag_device` counts 40 rows, and the table holds 85"),
        ("diag_cfg.c", "Mol = &diag_molFlags", "Mol = &diag_rslFlags", "does not give `pTableMol` a table"),
        ("diag_cfg.h", "uint16_t threshold", "uint8_t threshold", "`threshold` is not a uint16_t"),
        ("diag_cfg.h", "DIAG_INFO }", "DIAG_INFO, DIAG_TRACE }", "has other members"),
        ("battery_system_cfg.h", "STRINGS * 2u", "STRINGS * 3u", "is 4, and would be generated as 3"),
        ("battery_system_cfg.h", "REST_CURRENT_mA (200)", "REST_CURRENT_mA (200u)", "is unsigned"),
        ("battery_system_cfg.h", "CAN_TIMING (true)", "CAN_TIMING (2)", "neither true nor false"),
        ("battery_cell_cfg.h", "(2720)", "((int16_t)2720)", "the preprocessor cannot evaluate this condition"),
        ("battery_cell_cfg.h", "(10.0f)", "(1e999)", "has no defined value"),
        ("battery_cell_cfg.h", "(10.0f)", "(1e30 * 1e30)", "has no defined value"),
        ("battery_cell_cfg.h", "(3500u)", "(3500u / 0u)", "has no defined value"),
        ("battery_cell_cfg.h", "#include <math.h>", '#error "Pick a cell."', "the compiler stops here"),
    ],
)
def test_change_outside_the_settings_is_reported(file, old, new, expected_message, tree, audit):
    tree.edit(file, (old, new))
    assert any(expected_message in item["message"] and item["severity"] == "error" for item in audit(tree))


def test_an_assumption_fails_only_when_strict(tree, safegen, overlay):
    tree.edit("diag_cfg.c", ('#include "database.h"', '#include "vendor.h"'))
    spec = overlay("foxbms-1.10")
    assert '"vendor.h" is not in the tree' in safegen("audit", spec, tree.root).out
    assert [safegen("audit", spec, tree.root, *options).status for options in ([], ["--strict"])] == [0, 1]


def test_uncompared_behaviour_gets_a_note(tree, safegen):
    text = safegen("audit", SPECS / "bms.yaml", tree.root).out
    assert "note[not-compared]: the machine `contactors`" in text
    assert "note[not-compared]: `latch` of `STRING_PLUS_CONTACTOR_FEEDBACK`" in text


def test_sarif_has_both_locations(tree, safegen, overlay):
    tree.define_macros(BC_VOLTAGE_NOMINAL_mV="(2400)")
    outcome = safegen("audit", overlay("foxbms-1.10"), tree.root, "--format", "sarif")
    (result,) = outcome.json["runs"][0]["results"]
    assert (outcome.status, result["ruleId"], len(result["relatedLocations"])) == (1, "differs", 1)
    assert result["locations"][0]["physicalLocation"]["artifactLocation"]["uri"].endswith("battery_cell_cfg.h")


def test_invalid_or_non_foxbms_spec_is_rejected(tree, audit, overlay, safegen):
    (diagnostic,) = audit(tree, overlay("foxbms-1.10", "monitors: {AFE_SPI: {evnts: 3}}"))
    assert diagnostic["code"] == "unknown-key"
    assert safegen("audit", HEATER, tree.root).status == 2
