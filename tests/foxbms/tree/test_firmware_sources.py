"""Diagnostics of `audit`, `import` and `generate --into` on the firmware outside its configuration files."""

from pathlib import Path

import pytest

CLOSING = "NORMAL_CLOSE_SECOND_STRING_CONTACTOR"
CORRECTED = "m.substate = BMS_CHECK_STRING_CLOSED;"
OVERVOLTAGE = """requirements:
  R: {derived: true, text: Open., detected_by: CELL_VOLTAGE_OVERVOLTAGE_MSL, safe_state: contactors_open, ftti: 9 s}
"""


def format_state_machine(step):
    return f"""void Step(void) {{
        if (m.substate == BMS_{CLOSING}) {{
            if (closed) {{
                CONT_CloseContactor(next, CONT_PLUS);
                {step}
            }} else {{ m.substate = BMS_ENTRY; }}
        }}
    }}"""


def list_severities_and_codes(diagnostics):
    return [(item["severity"], item["code"]) for item in diagnostics]


@pytest.mark.parametrize(
    ("code", "severity"),
    [
        (format_state_machine(f"m.substate = BMS_{CLOSING};"), "error"),
        (format_state_machine(f"/* {CORRECTED} */"), "error"),
        (format_state_machine(f"#if 0\n{CORRECTED}\n#endif"), "warning"),
        ("void Rewritten(void) {}", "warning"),
        (format_state_machine(CORRECTED), None),
    ],
    ids=["stock", "commented", "conditional", "rewritten", "corrected"],
)
def test_several_strings_need_a_corrected_machine(code, severity, tree, audit, overlay):
    tree.write("bms.c", code)
    tree.define_macros(BS_NR_OF_STRINGS="(2u)", BS_MAXIMUM_PACK_CURRENT_mA="(4800u)")
    diagnostics = [
        item for item in audit(tree, overlay("foxbms-1.10", "pack: {strings: 2}")) if "bms.c" in item["file"]
    ]
    assert list_severities_and_codes(diagnostics) == [(severity, "several-strings")] * bool(severity)


def test_one_string_needs_no_correction(tree, audit):
    tree.write("bms.c", format_state_machine(""))
    assert audit(tree) == []


def test_changed_wait_macros_change_the_times_of_the_imported_spec(tree, safegen, audit, overlay):
    tree.write(
        "bms_cfg.h",
        "#define BMS_TIME_WAIT_AFTER_OPENING_PRECHARGE (200u)\n#define BMS_WAIT_TIME_AFTER_OPENING_STRING_CONTACTOR 15",
    )
    tree.write("plausibility_cfg.h", "#define PL_STRING_VOLTAGE_TOLERANCE_mV (30000)")
    assert list_severities_and_codes(audit(tree)) == [("error", "differs")] * 3
    safegen("import", tree.root, "-o", "fork.yaml")
    assert audit(tree, "fork.yaml") == []
    check_result = safegen("check", overlay("fork.yaml", OVERVOLTAGE), "--format", "json").json
    assert check_result["timing"][0]["worst_ms"] == 1450 + 1500 + 50
    assert list_severities_and_codes(check_result["diagnostics"]).count(("warning", "edited-model")) == 3
    output = safegen("generate", overlay("foxbms-1.10"), "--into", tree.root, "--force").out
    assert "is 2000 ms in the C, and 500 ms in the spec" in output


@pytest.mark.parametrize(
    ("file", "definition"),
    [
        ("ftask_cfg.h", "FTSK_TASK_CYCLIC_10MS_CYCLE_TIME (20u)"),
        ("bms_cfg.h", "BMS_WAIT_TIME_AFTER_OPENING_STRING_CONTACTOR (1u)"),
        ("bms_cfg.h", "BMS_TIME_WAIT_AFTER_OPENING_PRECHARGE FROM_THE_BUILD"),
    ],
)
def test_unsupported_timing_macro_fails_check(file, definition, tree, safegen, audit):
    tree.write(file, f"#define {definition}\n")
    assert list_severities_and_codes(audit(tree)) == [("error", "hand-written")]
    safegen("import", tree.root, "-o", "fork.yaml")
    assert "firmware_timing: not_imported" in Path("fork.yaml").read_text(encoding="utf-8")
    assert safegen("check", "fork.yaml").status == 1


def test_a_limit_that_another_file_redefines_is_found(tree, audit):
    tree.write("soa_cfg.h", "#undef BC_VOLTAGE_MAX_MSL_mV\n#define BC_VOLTAGE_MAX_MSL_mV (2900)\n")
    tree.write("unused_cell.h", "#define BC_VOLTAGE_MAX_MSL_mV (4200)\n/* #undef BC_CAPACITY_mAh */\n")
    (diagnostic,) = audit(tree)
    assert (Path(diagnostic["file"]).name, diagnostic["subject"]) == ("soa_cfg.h", "cell.voltage.max.msl")


def test_audit_reports_model_edits_and_unread_sources(tree, safegen, overlay):
    edit = "monitors: {AFE_SPI: {latch: service}}\n"
    outcome = safegen("audit", overlay("foxbms-1.10", edit), tree.root, "--strict")
    assert (outcome.status, outcome.out.count("warning[edited-model]")) == (1, 1)
    assert "not read: the logic of bms.c, soa.c" in outcome.out
    waiver = "waivers: [{code: edited-model, subject: monitors.AFE_SPI.latch, accepts: service, reason: Ours latches.}]"
    assert safegen("audit", overlay("foxbms-1.10", edit + waiver), tree.root, "--strict").status == 0
