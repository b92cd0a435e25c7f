import subprocess

import pytest

from safegen.foxbms.tree.tree import CONFIGURATION_FILES
from support import HEATER, PACK, WARNING_FLAGS

GENERATED = [name for name in CONFIGURATION_FILES if name != "battery_cell_cfg.c"]


@pytest.fixture
def spec(overlay):
    return overlay("foxbms-1.10", "monitors: {AFE_SPI: {events: 37, delay: 125 ms}}")


def test_hand_written_files_are_kept_without_force(tree, spec, safegen):
    original_files = tree.read_all_files()
    outcome = safegen("generate", spec, "--into", tree.root)
    assert (outcome.status, outcome.out.count("error[hand-written]")) == (1, len(GENERATED))
    assert tree.read_all_files() == original_files


def test_only_the_generated_bytes_are_written(tree, spec, safegen, tmp_path):
    tree.set_tables("{2700, 100.0f}, {1600, 0.0f}")
    original_files = tree.read_all_files()
    outcome = safegen("generate", spec, "--into", tree.root, "--force")
    assert (outcome.status, "to-adapt" in outcome.out) == (0, False)
    safegen("generate", spec)
    generated_files = {
        tree.get_path(name): (tmp_path / "generated" / "overlay" / name).read_bytes() for name in GENERATED
    }
    assert tree.read_all_files() == original_files | generated_files


def test_generated_files_are_replaced_until_one_is_edited(tree, spec, safegen, overlay):
    safegen("generate", spec, "--into", tree.root, "--force")
    for path, content in tree.read_all_files().items():
        path.write_bytes(content.replace(b"\n", b"\r\n"))
    assert safegen("generate", spec, "--into", tree.root, "--check").status == 0
    changed_spec = overlay("foxbms-1.10", "pack: {parallel_cells: 2}")
    assert "stale: " in safegen("generate", changed_spec, "--into", tree.root, "--check").out
    assert "5 files, 2 changed" in safegen("generate", changed_spec, "--into", tree.root).out

    tree.edit("soa_cfg.c", (" > ", " >= "))
    original_files = tree.read_all_files()
    outcome = safegen("generate", overlay("foxbms-1.10", "pack: {parallel_cells: 3}"), "--into", tree.root)
    assert (outcome.status, tree.read_all_files()) == (1, original_files)
    assert "soa_cfg.c:1:1: error[hand-written]" in outcome.out


def test_files_that_are_not_checked_in_are_created(tree, spec, safegen):
    for name in GENERATED:
        tree.get_path(name).unlink()
    assert "5 files, 5 changed" in safegen("generate", spec, "--into", tree.root).out


def test_another_version_is_refused_even_with_force(firmware, spec, safegen):
    tree = firmware("1.11")
    for statement, detected_version in (("@version v1.11.0", "1.11"), ("@version v1.12.0", "1.12"), ("", "1.11")):
        tree.write("diag.c", f"/* {statement} */")
        original_files = tree.read_all_files()
        outcome = safegen("generate", spec, "--into", tree.root, "--force")
        assert (outcome.status, tree.read_all_files()) == (1, original_files)
        assert f"the tree is foxBMS {detected_version}, and the spec is for 1.10" in outcome.err
    assert safegen("generate", spec, "--into", tree.root, "--force", "--foxbms-version", "1.10").status == 0


def test_write_error_leaves_all_files_unchanged(tree, spec, safegen):
    tree.get_path("battery_system_cfg.h").unlink()
    tree.get_path("battery_system_cfg.h").mkdir()
    original_files = tree.read_all_files()
    assert safegen("generate", spec, "--into", tree.root, "--force").status == 2
    assert tree.read_all_files() == original_files


def test_wrong_usage_writes_nothing(tree, spec, safegen, tmp_path):
    (tmp_path / "empty").mkdir()
    assert safegen("generate", HEATER, "--into", tree.root).status == 2
    assert safegen("generate", spec, PACK, "--into", tree.root).status == 2
    assert safegen("generate", spec, "--into", "empty", "--foxbms-version", "1.10").status == 2
    assert safegen("generate", spec, "--force").status == 2
    assert not list((tmp_path / "empty").iterdir())


def test_required_adaptations_are_reported(tree, safegen, overlay):
    tree.write("battery_system_cfg.c", "int bs_stringsWithPrecharge[BS_NR_OF_STRINGS] = {0};")
    tree.write("contactor_cfg.c", "CONT_CONTACTOR_STATE_s cont_contactorStates[] = {{1}, {2}, {3}};")
    tree.write("diag_cbs.h", tree.read("diag_cfg.c"))
    tree.write("fan.c", "/* DIAG_ID_IN_A_COMMENT */ void Fan(void) { DIAG_Handler(DIAG_ID_FAN_STALLED); }")
    tree.write("bms-slave_cfg.h", "#define SLV_NR_OF_GPIOS_PER_MODULE (4u)")
    tree.set_tables("{4100, 100.0f}, {2700, 0.0f}")
    spec = overlay("foxbms-1.10", "pack: {strings: 2}\nmonitors: {LEAK: {severity: info, callback: DIAG_Leak}}")
    outcome = safegen("generate", spec, "--into", tree.root, "--force")
    assert outcome.status == 0
    for expected_message in (
        "`bs_stringsWithPrecharge` needs 2 entries for this pack, and has 1",
        "`cont_contactorStates` needs 5 entries for this pack, and has 3",
        "spans 2700 to 4100 mV, and the cell's limits 1500 to 2800 mV",
        "does not declare `DIAG_Leak`",
        "the firmware uses `DIAG_ID_FAN_STALLED`",
        "no code in the tree reports `LEAK`",
        "A slave has fewer pins than temperature sensors",
        "once it has closed a second string",
    ):
        assert expected_message in outcome.out
    assert "IN_A_COMMENT" not in outcome.out.replace("/* DIAG_ID_IN_A_COMMENT */", "")


def test_headers_work_in_preprocessor_and_constant_expressions(overlay, safegen, tmp_path):
    safegen("generate", overlay("foxbms-1.10", "pack: {strings: 5, current_sensor_triggered: true}"))
    (tmp_path / "user.c").write_text(
        """#include "battery_cell_cfg.h"
        #include "diag_cfg.h"
        #if !CURRENT_SENSOR_ISABELLENHUETTE_TRIGGERED || BS_CHECK_CAN_TIMING != true || BS_NR_OF_CONTACTORS != 11
        #error "A macro is not fit for #if."
        #endif
        typedef char strings[(BS_STRING4 == 4) && (BS_STRING_MAX == 5) ? 1 : -1];
        typedef char words[(DIAG_SEN_EVENT_50 == 49u) && (DIAG_DELAY_2000ms == 2000u) ? 1 : -1];
        typedef char signs[(-BS_REST_CURRENT_mA < 0) && (-1 < BC_TEMPERATURE_MAX_CHARGE_MSL_ddegC) ? 1 : -1];
        typedef char ids[(DIAG_ID_CELL_VOLTAGE_OVERVOLTAGE_MSL == 18) && (DIAG_ID_MAX == 85) ? 1 : -1];
        """
    )
    includes = ["-Igenerated/overlay", "-Igenerated/overlay/host"]
    subprocess.run(["cc", *WARNING_FLAGS, *includes, "-fsyntax-only", "user.c"], check=True)
