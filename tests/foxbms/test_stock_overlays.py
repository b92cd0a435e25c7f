"""Overlays with unusual but legal values must build, and pass on the compiled C."""

import pytest

OVERLAYS = {
    "many strings": ("1.11", "pack: {strings: 9, cells_per_module: 3, contactors_outside_strings: 0}"),
    "one cell": ("1.10", "pack: {cells_per_module: 1, temperature_sensors_per_module: 1}"),
    "negative discharge": ("1.11", "pack: {discharge_is_positive: false}"),
    "no current sensor": ("1.10", "pack: {current_sensor: false}"),
    "triggered sensor": ("1.9", "pack: {current_sensor_triggered: true}"),
    "switches off": ("1.8", "pack: {ignore_interlock: true, check_can_timing: false}"),
    "disabled rows": (
        "1.11",
        "monitors: {TEMP_UNDERTEMPERATURE_CHARGE_RSL: {enabled: false}, SYSTEM_MONITORING: {enabled: false}}",
    ),
    "added IDs": (
        "1.11",
        "monitors: {COOLANT_LEAK: {events: 7, severity: fatal, delay: 35 ms, debounce: updown}, FAN: {severity: info}}",
    ),
    "odd counts and delays": (
        "1.10",
        "monitors: {CELL_VOLTAGE_OVERVOLTAGE_MSL: {events: 1, delay: 1 ms}, AFE_SPI: {events: 3000, delay: 7777 ms}}",
    ),
    "limits one step apart": (
        "1.10",
        """cell:
  voltage: {max: {mol: 2501 mV, rsl: 2502 mV, msl: 2503 mV}, min: {mol: 2499 mV, rsl: 2498 mV, msl: 2497 mV}}
  current: {charge: {mol: 201 mA, rsl: 202 mA, msl: 203 mA}}""",
    ),
    "a hot cell": (
        "1.11",
        """cell:
  chemistry: null
  temperature:
    charge: &hot
      max: {mol: 130 degC, rsl: 140 degC, msl: 150 degC}
      min: {mol: 80 degC, rsl: 70 degC, msl: 60 degC}
    discharge: *hot""",
    ),
    "a cold charge window": (
        "1.11",
        "cell: {temperature: {charge: {max: {mol: 10 degC, rsl: 15 degC, msl: 20 degC}}}}",
    ),
    "12 V blocks": (
        "1.11",
        """cell:
  chemistry: null
  voltage:
    nominal: 12 V
    max: {mol: 14.2 V, rsl: 14.4 V, msl: 14.6 V}
    min: {mol: 11 V, rsl: 10.8 V, msl: 10.5 V}
    deep_discharge: 0 V
waivers:
  - {code: implausible-limit, subject: cell.voltage.max.msl, accepts: 14.6 V, reason: Whole blocks are measured.}
  - {code: implausible-limit, subject: cell.voltage.min.msl, accepts: 10.5 V, reason: Whole blocks are measured.}""",
    ),
    "limits below the rest current": (
        "1.10",
        "pack: {max_string_current: 100 mA}\ncell: {current: {charge: {mol: 50 mA, rsl: 60 mA, msl: 70 mA}}}",
    ),
    "a string limit above the break current": ("1.10", "pack: {max_string_current: 100 A, fuse_trigger_time: 0 ms}"),
    "a large pack": (
        "1.11",
        """pack:
  {modules_per_string: 14, parallel_cells: 255, max_string_current: 1500 A, contactor_break_current: 2 kA}
cell: {current: {discharge: {mol: 400 A, rsl: 450 A, msl: 500 A}}}""",
    ),
}
REQUIREMENT = """
requirements:
  SG: {kind: goal, asil: B, text: No overcharge., process_time: 1 min}
  FSR:
    {asil: B, text: Open., refines: SG, detected_by: CELL_VOLTAGE_OVERVOLTAGE_MSL, safe_state: error_state, ftti: 10 s}
"""


@pytest.mark.slow
@pytest.mark.parametrize("case", OVERLAYS)
def test_an_unusual_overlay_verifies(case, overlay, verify):
    version, text = OVERLAYS[case]
    results = verify(overlay(f"foxbms-{version}", text + REQUIREMENT))
    assert results["failed"] == {}
    assert results["passed"]
    assert results["timing"][0]["worst_ms"] >= 700


@pytest.mark.parametrize("command", ["generate", "build", "verify"])
def test_old_version_passes_check_but_generates_no_c(command, overlay, safegen, tmp_path):
    spec = overlay("foxbms-1.7")
    assert safegen("check", spec).status == 0
    outcome = safegen(command, spec)
    assert outcome.status == 1
    assert "cannot generate or verify C for foxBMS 1.7" in outcome.out + outcome.err
    assert not (tmp_path / "generated").exists()
