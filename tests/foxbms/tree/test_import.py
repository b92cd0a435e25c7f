import codecs
import re
from pathlib import Path

import pytest

from safegen.foxbms.model.stock import read_stock_spec

SPEC = Path("pack.yaml")
FATAL = "DIAG_FATAL_ERROR, DIAG_DELAY_100ms, DIAG_EVALUATION_ENABLED"


def read_spec_body(path=SPEC):
    return "".join(line for line in path.read_text(encoding="utf-8").splitlines(True) if not line.startswith("#"))


@pytest.fixture
def imported(safegen):
    def run(tree, *options):
        outcome = safegen("import", tree.root, "-o", SPEC, "--force", *options)
        assert outcome.status == 0, outcome
        return outcome.out

    return run


@pytest.fixture
def fork(tree):
    tree.write(
        "cell_type.h", "#pragma once\n#define FULL_mV 3650\nenum { RATED_mAh = 6000 };\n#define MARGIN(n) ((n) * 50)\n"
    )
    tree.edit("battery_cell_cfg.h", ("#include <math.h>", '#include "cell_type.h"'))
    tree.define_macros(
        BC_VOLTAGE_MAX_MSL_mV="(FULL_mV)",
        BC_VOLTAGE_MAX_RSL_mV="(BC_VOLTAGE_MAX_MSL_mV - MARGIN(1))",
        BC_VOLTAGE_MAX_MOL_mV="(3550)",
        BC_VOLTAGE_NOMINAL_mV="((int16_t)(3.3f * 1000))",
        BC_CAPACITY_mAh="(RATED_mAh)",
        BC_VOLTAGE_MIN_MSL_mV="(0x5DD)",
        BC_TEMPERATURE_MIN_CHARGE_MSL_ddegC="(-411 / 2)",
        BC_ENERGY_Wh="(12.95f)",
        BS_NR_OF_STRINGS="(2u)",
        BS_MAXIMUM_PACK_CURRENT_mA="(2400u)",
        BS_MAIN_CONTACTORS_MAXIMUM_BREAK_CURRENT_mA="(250 * \\\n 1000)",
        BS_CHECK_CAN_TIMING="(false)",
        BS_RELAXATION_PERIOD_10ms="(0500u)",
    )
    tree.set_row("AFE_MUX", "6u, DIAG_WARNING, DIAG_DELAY_DISCARD, DIAG_EVALUATION_DISABLED, &DIAG_ErrorAfe")
    tree.add_id("COOLANT_LEAK", f"DIAG_SEN_EVENT_20, {FATAL}, DIAG_DummyCallback")
    tree.set_tables("{3600, 100.f}, {.value = 33.3f, .voltage_mV = 3200}, {1600, .5f}")
    return tree


FORK = """\
safegen: 1
name: pack
extends: foxbms-1.10

cell:
  chemistry: null  # name yours, and `check` judges the limits by it
  capacity: 6000 mAh
  energy: 12950 mWh
  voltage:
    nominal: 3300 mV
    max: {mol: 3550 mV, rsl: 3600 mV, msl: 3650 mV}
    min: {mol: 1580 mV, rsl: 1550 mV, msl: 1501 mV}
    deep_discharge: 1500 mV
  temperature:
    charge:
      min: {mol: -10 degC, rsl: -15 degC, msl: -20.5 degC}
  state_of_charge: [
    [3600 mV, 100 %], [3200 mV, 33.3 %], [1600 mV, 0.5 %],
  ]
  state_of_energy: [
    [3600 mV, 100 %], [3200 mV, 33.3 %], [1600 mV, 0.5 %],
  ]

pack:
  strings: 2
  max_pack_current: 2400 mA
  contactor_break_current: 250 A
  relaxation_time: 3200 ms
  check_can_timing: false

monitors:
  AFE_MUX: {events: 7, severity: warning, delay: null, enabled: false, callback: DIAG_ErrorAfe}
  COOLANT_LEAK: {events: 20, severity: fatal, delay: 100 ms, debounce: updown, period: 10 ms}
"""


@pytest.mark.parametrize("version", ["1.8", "1.9", "1.10", "1.11"])
def test_stock_values_give_an_empty_overlay(version, firmware, imported):
    assert "0 warnings" in imported(firmware(version))
    assert read_spec_body() == f"safegen: 1\nname: pack\nextends: foxbms-{version}\n"


def test_fork_round_trips_through_import_and_generate(fork, imported, safegen, audit):
    assert "0 warnings" in imported(fork)
    assert read_spec_body() == FORK
    assert audit(fork, SPEC) == []
    assert safegen("generate", SPEC, "--into", fork.root, "--force").status == 0
    assert "0 warnings" in imported(fork)
    assert read_spec_body() == FORK


def test_generated_directory_can_be_imported(overlay, safegen):
    safegen("generate", overlay("foxbms-1.9", "pack: {current_sensor_triggered: true}"))
    assert safegen("import", "generated/overlay", "-o", SPEC).status == 0
    assert read_spec_body().endswith("extends: foxbms-1.9\n\npack:\n  current_sensor_triggered: true\n")


@pytest.mark.parametrize(
    ("byte_order_mark", "encoding", "line_end"),
    [(codecs.BOM_UTF8, "utf-8", "\r\n"), (b"", "utf-16", "\r\n"), (b"", "cp1252", "\r")],
)
def test_encodings_and_line_endings_are_accepted(byte_order_mark, encoding, line_end, fork, imported):
    for path, content in fork.read_all_files().items():
        path.write_bytes(
            byte_order_mark + f"/* 45 °C, Müller */\n{content.decode()}".replace("\n", line_end).encode(encoding)
        )
    assert "0 warnings" in imported(fork)
    assert read_spec_body() == FORK


def test_a_version_before_1_8_imports_with_its_renamed_ids(firmware, imported, safegen, audit):
    old_tree = firmware("1.8")
    old_tree.write("diag.c", "/* @version v1.7.0 */")
    old_tree.edit(
        "diag_cfg.h",
        (
            "    DIAG_EVALUATE_e enable_evaluate;",
            "    DIAG_RECORDING_e enable_recording; DIAG_EVALUATE_e enable_evaluate;",
        ),
        ("    DIAG_ID_SUPPLY_VOLTAGE_CLAMP_30C_LOST,", ""),
    )
    old_tree.edit("diag_cfg.c", (old_tree.get_row("SUPPLY_VOLTAGE_CLAMP_30C_LOST"), ""))
    old_tree.add_id(
        "CONFIGASSERT", "0, DIAG_FATAL_ERROR, 0, DIAG_EVALUATION_ENABLED, DIAG_DummyCallback", "DIAG_ID_AFE_SPI"
    )
    old_tree.write(
        "diag_cfg.c", re.sub(r"(\w+, \w+\},)\n", r"DIAG_RECORDING_ENABLED, \1\n", old_tree.read("diag_cfg.c"))
    )
    for name in ("diag_cfg.h", "diag_cfg.c"):
        old_tree.edit(name, ("CURRENT_SENSOR_CC_RESPONDING", "CAN_CC_RESPONDING"), ("SBC_FIN_ERROR", "SBC_FIN_STATE"))
    assert "foxBMS 1.7, 0 warnings" in imported(old_tree)
    assert "CURRENT_SENSOR_CC_RESPONDING: {events: 100, delay: 1000 ms}" in read_spec_body()
    assert safegen("check", SPEC).status == 0
    assert audit(old_tree, SPEC) == []
    outcome = safegen("generate", SPEC, "--into", old_tree.root, "--force")
    assert (outcome.status, "cannot generate" in outcome.err) == (1, True)


@pytest.mark.parametrize(
    ("inject_fault", "code"),
    [
        (lambda tree: tree.define_macros(BC_VOLTAGE_MAX_RSL_mV="(2900)"), "limit-order"),
        (lambda tree: tree.define_macros(BC_TEMPERATURE_MIN_CHARGE_MSL_ddegC="(-200u)"), "out-of-range"),
        (lambda tree: tree.set_row("AFE_SPI", f"70000u, {FATAL}, DIAG_ErrorAfe"), "out-of-range"),
        (lambda tree: tree.set_tables("{2000, 100.0f}, {2100, 50.0f}, {1600, 0.0f}"), "axis-order"),
        (
            lambda tree: (
                tree.edit("diag_cfg.c", (tree.get_row("AEROSOL_ALERT"), "")),
                tree.edit("diag_cfg.h", ("DIAG_ID_AEROSOL_ALERT,", "")),
            ),
            "foxbms-row",
        ),
    ],
)
def test_a_faulty_configuration_imports_so_that_check_names_the_fault(inject_fault, code, tree, imported, safegen):
    inject_fault(tree)
    imported(tree)
    outcome = safegen("check", SPEC)
    assert (outcome.status, f"error[{code}]" in outcome.out) == (1, True), outcome


def test_a_value_that_cannot_be_read_never_passes_as_the_stock_one(tree, imported, safegen):
    tree.define_macros(BS_MAX_VOLTAGE_DROP_OVER_FUSE_mV="(VENDOR_DROP)")
    tree.set_row("AFE_SPI", "4u, DIAG_FATAL_ERROR, DIAG_DELAY_DISCARD, DIAG_EVALUATION_ENABLED, DIAG_ErrorAfeDriver")
    tree.set_row("AFE_MUX", f"4u, {FATAL}, NULL_PTR")
    text = imported(tree)
    assert "`VENDOR_DROP` is not a constant of the tree" in text
    assert "`AFE_SPI` is fatal and has no delay" in text
    errors = [
        item for item in safegen("check", SPEC, "--format", "json").json["diagnostics"] if item["severity"] == "error"
    ]
    locations = [location for error in errors for location in (error, *error["related"])]
    assert ["not_imported" in location["message"] for location in locations] == [True] * 3
    imported(tree, "-D", "VENDOR_DROP=700")
    assert "max_fuse_voltage_drop: 700 mV" in read_spec_body()


def test_unsupported_constructs_are_printed_and_listed_in_the_spec(tree, imported):
    tree.edit("soa_cfg.c", ("> BS_MAXIMUM_STRING_CURRENT_mA", "> derated_limit()"))
    tree.edit("battery_system_cfg.h", ("typedef enum {", "#define BS_FAN_COUNT (2u)\ntypedef enum {"))
    tree.edit("diag_cfg.c", ("void DIAG_UpdateFlags(void) {", "int resets;\nvoid DIAG_UpdateFlags(void) { resets++;"))
    tree.edit("diag_cfg.c", (tree.get_row("AFE_CONFIG"), ""))
    tree.edit("battery_cell_cfg.h", ("#define BC_CAPACITY_mAh", "// "))
    tree.add_id("EARLY", f"0u, {FATAL}, DIAG_DummyCallback", before="DIAG_ID_ALERT_MODE")
    tree.define_macros(BC_ENERGY_Wh="(10.0f / 3)")
    tree.write("bms_cfg.h", "#define BMS_STATEMACH_SHORTTIME (9u)\n")
    output = imported(tree)
    spec_text = SPEC.read_text(encoding="utf-8").replace("\n#   ", " ")
    for expected_message in (
        "it calls `derated_limit`",
        "`BS_FAN_COUNT` is not a setting",
        "`resets` is not part of",
        "`DIAG_UpdateFlags` does something other",
        "`AFE_CONFIG` has no row",
        "`BC_CAPACITY_mAh` is missing",
        "`EARLY` has the number 82 in the C, and 85 in the spec",
        "`ALERT_MODE` has the number 83 in the C, and 82 in the spec",
        "was rounded to 3333 mWh",
        "`BMS_STATEMACH_SHORTTIME` is 9",
    ):
        assert expected_message in output
        assert expected_message in spec_text


def test_a_condition_on_a_macro_of_the_build_is_reported_until_it_is_given(tree, imported):
    variants = "#ifdef LONG_RANGE\n#define BS_NR_OF_MODULES_PER_STRING 4u\n#else\n{}\n#endif\n"
    stock = "#define BS_NR_OF_MODULES_PER_STRING (1u)"
    tree.edit("battery_system_cfg.h", (stock, variants.format(stock)))
    assert "pass -D LONG_RANGE" in imported(tree)
    assert "modules_per_string" not in read_spec_body()
    assert "0 warnings" in imported(tree, "-DLONG_RANGE")
    assert "modules_per_string: 4" in read_spec_body()


def test_unknown_version_is_inferred_from_the_files(firmware, imported):
    tree = firmware("1.11")
    tree.write("diag.c", "/* @version v4.2.0 */")
    assert "states version 4.2, and was read as foxBMS 1.11" in imported(tree)
    assert "0 warnings" in imported(tree, "--foxbms-version", "1.11")


def test_an_existing_spec_is_kept(tree, safegen):
    SPEC.write_text("mine", encoding="utf-8")
    outcome = safegen("import", tree.root, "-o", SPEC)
    assert (outcome.status, SPEC.read_text(encoding="utf-8")) == (2, "mine")
    assert "--force" in outcome.err


@pytest.mark.parametrize(
    ("file", "name"), [("48V pack (new).yaml", "battery"), ("diag.yaml", "battery"), ("my-car.v2.yaml", "my_car_v2")]
)
def test_any_file_name_gives_a_usable_spec_name(file, name, tree, safegen):
    safegen("import", tree.root, "-o", file)
    assert f"name: {name}\n" in read_spec_body(Path(file))


@pytest.mark.parametrize(
    ("file", "old_text", "new_text", "message"),
    [
        ("diag_cfg.c", "DIAG_ErrorAfeDriver},", "DIAG_ErrorAfeDriver,", "missing or cannot be read"),
        ("diag_cfg.h", "    DIAG_ID_AFE_SPI,", "<<<<<<< HEAD", "merge conflict"),
        ("diag_cfg.h", "#define DIAG_NO_DELAY", "#ifdef\n#define DIAG_NO_DELAY", "cannot process this directive"),
        ("diag_cfg.h", "#endif /* FOXBMS__DIAG_CFG_H_ */", "", "Unterminated"),
        ("battery_cell_cfg.h", "#ifndef FOXBMS", "#ifdef FOXBMS", "defines no setting"),
        ("soa_cfg.c", "#include <stdint.h>", '#include "soa_cfg.c"', "nest more than 40 deep"),
    ],
)
def test_broken_c_gets_a_located_error_and_no_spec(file, old_text, new_text, message, tree, safegen):
    tree.edit(file, (old_text, new_text))
    outcome = safegen("import", tree.root, "-o", SPEC)
    assert (outcome.status, SPEC.exists()) == (1, False)
    assert re.search(rf"{file}:\d+:\d+: error.*{message}", outcome.err), outcome


def test_directory_without_foxbms_is_rejected(safegen, tmp_path):
    outcome = safegen("import", tmp_path, "-o", SPEC)
    assert (outcome.status, "is not a foxBMS tree" in outcome.err) == (2, True)
    assert safegen("import", "nowhere", "-o", SPEC).status == 2


def test_the_bundled_versions_have_their_number_of_ids():
    counts = {
        version: len(read_stock_spec(version).monitors) for version in ("1.5", "1.6", "1.7", "1.8", "1.10", "1.11")
    }
    assert counts == {"1.5": 83, "1.6": 85, "1.7": 85, "1.8": 85, "1.10": 85, "1.11": 85}


@pytest.mark.parametrize("version_comment", ["@version v1.4.1", "@version v1.3.0", ""])
def test_a_version_before_1_5_gets_one_message(version_comment, tree, safegen, overlay):
    tree.write("diag.c", f"/* {version_comment} */")
    tree.write("battery_system_cfg.h", tree.read("battery_system_cfg.h").replace("BS_POSITIVE_", "POSITIVE_"))
    spec = overlay("foxbms-1.10")
    for command in (
        ["import", tree.root, "-o", SPEC],
        ["audit", spec, tree.root],
        ["generate", spec, "--into", tree.root],
    ):
        outcome = safegen(*command)
        assert (outcome.status, (outcome.out + outcome.err).count("error[")) == (1, 1)
        assert "a foxBMS before 1.5; safegen reads 1.5 to 1.11" in outcome.out + outcome.err
    assert not SPEC.exists()
