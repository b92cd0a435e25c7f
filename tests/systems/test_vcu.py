"""specs/vcu.yaml against the figures of its requirements document."""

import shutil

import pytest

from safegen.model.readers.build import read_spec
from support import SPECS, edit_file

VCU = SPECS / "vcu.yaml"
SECTION_9 = {
    "top_speed": "25 mph in 8 mph to 80 mph",
    "normal_exponent": "1 in 0.5 to 2",
    "turtle_exponent": "0.7 in 0.3 to 1",
    "ramp_up_rate": "200 %/s in 100 %/s to 400 %/s",
    "ramp_down_rate": "400 %/s in 200 %/s to 800 %/s",
    "regen_strength": "30 % in 10 % to 50 %",
    "least_charge_limit": "250 A in 150 A to 500 A",
    "fan_1_setpoint": "70 degC in 30 degC to 90 degC",
    "fan_2_setpoint": "65 degC in 30 degC to 90 degC",
    "fan_hysteresis": "2 degC in 2 degC to 2 degC",
    "slip_speed_rise": "500 rpm in 100 rpm to 1000 rpm",
    "slip_window": "100 ms in 50 ms to 500 ms",
    "slip_reduction": "20 % in 10 % to 50 %",
    "slip_hold_time": "500 ms in 250 ms to 2000 ms",
    "slip_restore_time": "1000 ms in 500 ms to 3000 ms",
    "hill_hold_release_torque": "15 % in 5 % to 30 %",
    "hill_hold_speed": "2 rpm in 0 rpm to 10 rpm",
    "current_per_torque": "5.5 A/% in 3 A/% to 10 A/%",
    "throttle_tolerance": "10 % in 5 % to 15 %",
    "throttle_gradient": "1.33 % in 0.5 % to 3 %",
    "stuck_variation": "0.2 % in 0.1 % to 1 %",
    "deadband": "2 % in 1 % to 5 %",
    "recovery_time": "500 ms in 200 ms to 2000 ms",
    "unintended_speed": "100 rpm in 50 rpm to 500 rpm",
    "unintended_torque": "10 % in 5 % to 20 %",
    "motor_timeout": "100 ms in 50 ms to 5000 ms",
    "bms_timeout": "100 ms in 50 ms to 5000 ms",
    "stop_delay": "15 s in 10 s to 100 s",
    "disconnect_delay": "15 s in 0 s to 100 s",
    "disconnect_current": "20 A in 1 A to 100 A",
    "precharge_tolerance": "5 % in 2 % to 10 %",
    "precharge_timeout": "10 s in 5 s to 30 s",
    "watchdog_timeout": "100 ms in 50 ms to 500 ms",
    "override_time": "15 s in 5 s to 60 s",
}


@pytest.fixture
def vcu_copy(tmp_path):
    shutil.copytree(SPECS / "vcu", tmp_path / "vcu")
    return shutil.copy(VCU, tmp_path)


def test_parameters_match_section_9():
    parameters = read_spec(VCU, []).parameters
    actual_ranges = {
        name: f"{item.type.format_raw(item.default)} in {item.type.format_range()}" for name, item in parameters.items()
    }
    assert {name: actual_ranges[name] for name in SECTION_9} == SECTION_9
    assert [len(axis.defaults) for axis in parameters["throttle_map"].axes] == [16, 16]


@pytest.mark.slow
@pytest.mark.usefixtures("default_optimization")
def test_every_requirement_is_verified_or_names_its_method(verify):
    results = verify(VCU)
    assert results["passed"]
    statuses = results["specs"][0]["requirements"]
    assert len(statuses) == 176
    assert set(statuses.values()) == {"passed", "waived", "by hardware", "by review", "by analysis", "by hil"}
    assert sum(status.startswith("by ") for status in statuses.values()) == 30
    times = {
        row["monitor"]: (row["worst_ms"], row["budget_ms"])
        for row in results["timing"]
        if row["requirement"] == "REQ-831"
    }
    assert times["UNINTENDED_MOTION"] == (50, 100)
    assert times["BMS_LEVEL_4"] == (10, 100)
    assert times["DEADLINE_MISSED"] == (2, 50)
    assert times["WATCHDOG_SILENT"] == (102, 50)
    injected_monitors = {
        row["monitor"] for row in results["timing"] if row["requirement"] == "REQ-8133" and row["worst_ms"]
    }
    assert len(injected_monitors) == 8
    starts = next(row["starts"] for row in results["timing"] if row["requirement"] == "REQ-858")
    assert any("torque_command = 100 %" in start for start in starts)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new", "scenario"),
    [
        ("throttle", "abs(position_1 - position_2)", "position_1 - position_2", "sensors that drift apart"),
        (
            "torque",
            "abs(motor_status.torque - previous(expected_torque))",
            "previous(expected_torque) - motor_status.torque",
            "a motor that does not follow",
        ),
        ("alarms", " or (precharge_feedback and not previous(precharge))", "", "a contactor that is closed"),
        ("alarms", " or rose(CONTACTOR_WELDED)", "", "a contactor that is closed"),
        ("states", "self_test_has_ended and ", "", "a self-test that hangs"),
    ],
)
def test_scenarios_detect_logic_errors(verify, vcu_copy, tmp_path, file, old, new, scenario):
    edit_file(tmp_path / f"vcu/{file}.yaml", (old, new))
    check_id = f"scenario/{scenario}"
    assert any(name.startswith(check_id) for name in verify(vcu_copy, "-k", check_id)["failed"])


@pytest.mark.slow
def test_ramped_safety_cut_exceeds_budget(safegen, vcu_copy, tmp_path):
    edit_file(tmp_path / "vcu/torque.yaml", ("ramp_down_rate, cut)", "ramp_down_rate)"))
    outcome = safegen("check", vcu_copy)
    assert outcome.status == 1
    assert "REQ-858 allows 100 ms, but `BMS_LEVEL_4` needs 258 ms" in outcome.out


@pytest.mark.slow
def test_verify_finds_a_ramp_in_the_c_that_the_spec_bypasses(safegen, verify, vcu_copy, tmp_path):
    edit_file(tmp_path / "vcu.yaml", ("  - vcu/invariants.yaml\n", ""))
    assert safegen("generate", vcu_copy).status == 0
    edit_file(tmp_path / "generated/vcu/sg_blocks.c", ("bypass ? target", "(bypass && false) ? target"))
    check_id = "time/REQ-858/BMS_LEVEL_4"
    failure = verify(vcu_copy, "--generated", "generated", "-k", check_id)["failed"][check_id]
    assert "measured 258 ms" in failure
    assert "torque_command = 100 %" in failure
