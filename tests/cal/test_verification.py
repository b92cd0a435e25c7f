"""Each calibration check passes on the generated files, and fails on an edited file."""

import re

import pytest

from calibration_support import GATEWAY, PUMP
from safegen.bench.toolchain import find_compiler
from safegen.compiler import check_file
from safegen.verify.system_under_test import SystemUnderTest
from support import HEATER, edit_file


def collect_failures(subject):
    session = subject.open_session()
    checks = [
        check for check in subject.plan_checks() if check.id.split("/")[1] in ("parameter", "calibration", "table")
    ]
    results = {result.id.partition("/")[2]: result for result in map(session.run_check, checks)}
    return {name: result.message for name, result in results.items() if result.status != "passed"}


def create_subject(spec):
    return SystemUnderTest(check_file(spec), find_compiler())


def run_failing_check(subject, check_name):
    """Return the failure message of the check `check_name`."""
    (check,) = (check for check in subject.plan_checks() if check.id.partition("/")[2] == check_name)
    result = subject.open_session().run_check(check)
    assert result.status == "failed"
    return result.message


@pytest.mark.parametrize("order", ["little", "big"])
def test_the_generated_files_pass(order, variant):
    assert collect_failures(create_subject(variant(PUMP, ("little", order)))) == {}


def test_one_value_that_cannot_change_passes(tmp_path):
    path = tmp_path / "minimal.yaml"
    path.write_text("safegen: 1\nname: minimal\ntick: 1 ms\ncalibration:\n  parameters:\n")
    path.write_text(path.read_text() + "    only: {type: uint8, default: 1, range: [1, 1]}\n")
    assert collect_failures(create_subject(path)) == {}


@pytest.mark.slow
def test_a_large_image_is_sampled_with_a_note(tmp_path, verify, default_optimization):
    axis = f"{{type: uint8, points: {list(range(100))}}}"
    path = tmp_path / "large.yaml"
    path.write_text(
        "safegen: 1\nname: large\ntick: 1 ms\ncalibration:\n  parameters:\n"
        f"    cells: {{type: int32, x: {axis}, y: {axis}, formula: x * y}}\n"
    )
    checks = {check["id"]: check for check in verify(path)["checks"]}
    assert {check["status"] for check in checks.values()} == {"passed"}
    assert "one byte in 386 was tried" in checks["large/calibration/flipped bits"]["message"]


def test_each_edited_macro_is_detected():
    subject = create_subject(PUMP)
    macros = ["ADDRESS", "DTC", "HOT_ddegC", "FLOW_Y_degC", "LAYOUT_VERSION", "LAYOUT_HASH"]
    header, count = re.subn(
        rf"(#define PUMP_CAL_(?:{'|'.join(macros)}) \()", r"\g<1>1u + ", subject.generated_files["pump_cal.h"].decode()
    )
    subject.files = subject.generated_files | {"pump_cal.h": header.encode()}
    assert count == len(macros)
    assert set(re.findall(r"PUMP_CAL_(\w+):", run_failing_check(subject, "calibration/macros"))) == set(macros)


@pytest.mark.parametrize(
    ("spec", "name", "old", "new", "expected_message"),
    [
        (PUMP, "pump_cal.bin", b"SGCL", b"SGCM", "byte 3 differs"),
        (PUMP, "pump_cal.hex", b"5347", b"5348", "damaged in line 2"),
        (PUMP, "pump_cal.hex", b"5347", b"4753", "byte 0 differs"),
        (PUMP, "pump_cal.hex", b":020000040800F2", b":020000040700F3", "does not hold exactly"),
        (PUMP, "pump_cal.srec", b"5347", b"4753", "byte 0 differs"),
        (PUMP, "pump.a2l", b"ROW_DIR", b"COLUMN_DIR", "which should be: FNC_VALUES"),
        (PUMP, "pump.a2l", b"/end PROJECT\n", b"", "which should be: /end PROJECT"),
        (GATEWAY, "gateway.dbc", b"(0.1,0)", b"(0.01,0)", "which should be: SG_ heat"),
    ],
)
def test_an_edited_tool_file_is_detected(spec, name, old, new, expected_message):
    subject = create_subject(spec)
    subject.files = subject.generated_files | {name: subject.generated_files[name].replace(old, new, 1)}
    message = run_failing_check(subject, "table/files for tools")
    assert message.startswith(name)
    assert expected_message in message


def test_verify_generated_accepts_crlf_but_no_edit(safegen, verify, tmp_path):
    safegen("generate", HEATER)
    directory = tmp_path / "generated" / "heater"
    for name in ("heater.a2l", "heater_cal.hex", "heater_cal.srec"):
        (directory / name).write_bytes((directory / name).read_bytes().replace(b"\n", b"\r\n"))
    assert verify(HEATER, "--generated", "generated")["passed"]
    edit_file(directory / "heater.a2l", ("0.025 0", "0.25 0"))
    assert list(verify(HEATER, "--generated", "generated")["failed"]) == ["table/files for tools"]
