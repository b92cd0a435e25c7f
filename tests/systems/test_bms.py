"""specs/bms.yaml against the figures of its safety concept, and against edits of the generated C."""

import pytest

from safegen.model.readers.build import read_spec
from support import SPECS, edit_file

BMS = SPECS / "bms.yaml"
CONCEPT_TIMES_MS = {
    "TSR-01": {750},
    "TSR-02": {750},
    "TSR-03": {160},
    "TSR-04": {250},
    "TSR-05": {250},
    "TSR-06": {6050},
    "TSR-07": {6050},
    "TSR-08": {350},
    "TSR-09": {1250, 3050, 160},
    "TSR-10": {200, 160, 60},  # the last is the open wire, for which the concept gives no time
    "TSR-11": {1250},
    "TSR-12": {51},
    "TSR-13": {250},
    "TSR-14": {160},
    "TSR-15": {250},
}
OVERVOLTAGE_ROW = ".id = DIAG_ID_CELL_VOLTAGE_OVERVOLTAGE_MSL,\n        .threshold = 49u, /* 50 events */\n"
FATAL = "        .severity = DIAG_FATAL_ERROR,\n"


def test_spec_contains_all_monitors_and_requirements():
    spec = read_spec(BMS, [])
    assert len(spec.monitors) == 85
    counts = {"SG": 12, "FSR": 12, "TSR": 15}
    assert set(spec.requirements) == {f"{kind}-{n:02}" for kind, count in counts.items() for n in range(1, count + 1)}


def test_measured_times_match_safety_concept(verify):
    results = verify(BMS)
    measured_times_ms = {
        name: {row["worst_ms"] for row in results["timing"] if row["requirement"] == name} for name in CONCEPT_TIMES_MS
    }
    assert measured_times_ms == CONCEPT_TIMES_MS
    assert all(row["worst_ms"] == row["computed_ms"] for row in results["timing"])
    assert results["passed"]
    assert results["not_checked"] == []
    waived_ids = [check["id"] for check in results["checks"] if check["status"] == "waived"]
    assert waived_ids == ["bms/time/FSR-10/INTERLOCK_FEEDBACK"]
    assert results["specs"][0]["measured"] == "the generated logic"
    assert results["specs"][0]["never_confirms"]["CELL_VOLTAGE_OVERVOLTAGE_MSL"] == "1 bad sample in 2"


@pytest.mark.slow
@pytest.mark.usefixtures("default_optimization")
def test_a_strict_run_with_proofs_passes(verify):
    assert verify(BMS, "--strict", proofs=True)["passed"]


def test_input_latency_exceeds_overvoltage_budget(safegen, overlay):
    outcome = safegen("check", overlay(BMS, "inputs:\n  cell_voltage: {latency: 3 ms}\n"))
    assert outcome.status == 1
    assert "overlay.yaml:5:27: error[ftti-exceeded]: FSR-01 allows 750 ms" in outcome.out
    assert "TSR-01 allows 750 ms, but `CELL_VOLTAGE_OVERVOLTAGE_MSL` needs 753 ms" in outcome.out
    assert "3 ms latency + 500 ms detection + 200 ms delay + 50 ms actuation" in outcome.out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new", "expected_failures"),
    [
        (
            "diag_cfg.c",
            OVERVOLTAGE_ROW,
            OVERVOLTAGE_ROW.replace("49u", "48u"),
            {"table/diag_cfg.c", "counter/CELL_VOLTAGE_OVERVOLTAGE_MSL"},
        ),
        (
            "diag_cfg.c",
            f"{OVERVOLTAGE_ROW}{FATAL}        .delay_ms = 200u",
            f"{OVERVOLTAGE_ROW}{FATAL}        .delay_ms = 201u",
            {"delay/CELL_VOLTAGE_OVERVOLTAGE_MSL", "time/TSR-01/CELL_VOLTAGE_OVERVOLTAGE_MSL"},
        ),
        (
            "soa_cfg.c",
            "current_mA > BS_MAXIMUM_STRING",
            "current_mA >= BS_MAXIMUM_STRING",
            {"table/soa_cfg.c", "threshold/STRING_OVERCURRENT_CHARGE_MSL"},
        ),
        (
            "battery_cell_cfg.h",
            "BC_TEMPERATURE_MAX_CHARGE_RSL_ddegC (400)",
            "BC_TEMPERATURE_MAX_CHARGE_RSL_ddegC (399)",
            {"table/cell and system macros", "threshold/TEMP_OVERTEMPERATURE_CHARGE_RSL"},
        ),
        pytest.param(
            "battery_cell_cfg.h", "(3500u)", "(3501u)", {"table/cell and system macros"}, marks=pytest.mark.slow
        ),
        pytest.param(
            "soa_cfg.c", "&& !closed", "&& closed", {"counter/CURRENT_ON_OPEN_STRING"}, marks=pytest.mark.slow
        ),
    ],
    ids=["threshold", "delay", "comparison", "limit", "capacity", "open string"],
)
def test_edited_generated_file_fails_verification(safegen, verify, tmp_path, file, old, new, expected_failures):
    assert safegen("generate", BMS).status == 0
    edit_file(tmp_path / "generated/bms" / file, (old, new))
    results = verify(BMS, "--generated", "generated", "-k", " or ".join(sorted(expected_failures)))
    assert expected_failures <= set(results["failed"])
    assert results["specs"][0]["edited_files"] == [file]
