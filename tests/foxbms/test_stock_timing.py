"""Compares the model of the stock machine with times measured with the firmware's sources on a host."""

import pytest

ONSET, CYCLE, ACTUATION, TOLERANCE = 10, 40, 50, 50
BELOW_BREAK_CURRENT = ", assume: {string_current: [-3499 mA, 3499 mA]}"
# The monitor, the latest time at which the last contactor was commanded open, whether the value passes the 50 ms
# measurement cycle, and more keys of the requirement.
MEASURED = {
    "overvoltage": ("CELL_VOLTAGE_OVERVOLTAGE_MSL", 1340, True, ""),
    "undervoltage": ("CELL_VOLTAGE_UNDERVOLTAGE_MSL", 1340, True, ""),
    "deep-discharge": ("DEEP_DISCHARGE_DETECTED", 1250, True, ""),
    "low-discharge": ("STRING_OVERCURRENT_DISCHARGE_MSL", 850, True, BELOW_BREAK_CURRENT),
    "low-charge": ("STRING_OVERCURRENT_CHARGE_MSL", 850, True, BELOW_BREAK_CURRENT),
    "high-discharge": ("STRING_OVERCURRENT_DISCHARGE_MSL", 3850, True, ""),
    "high-cell": ("OVERCURRENT_CHARGE_CELL_MSL", 3850, True, ""),
    "high-pack": ("PACK_OVERCURRENT_CHARGE_MSL", 3850, True, ""),
    "hot": ("TEMP_OVERTEMPERATURE_DISCHARGE_MSL", 6650, True, ""),
    "cold": ("TEMP_UNDERTEMPERATURE_CHARGE_MSL", 6650, True, ""),
    "interlock": ("INTERLOCK_FEEDBACK", 850, False, ""),
    "feedback": ("STRING_PLUS_CONTACTOR_FEEDBACK", 950, False, ""),
    "can": ("CAN_TIMING", 1840, False, ""),
    "system": ("SYSTEM_MONITORING", 640, False, ""),
    "invalid-current": ("CURRENT_MEASUREMENT_ERROR", 3760, True, ""),
    "pack-voltage": ("PLAUSIBILITY_PACK_VOLTAGE", 1210, True, ""),
}
LOWER_DEEP_DISCHARGE = "cell: {voltage: {deep_discharge: 1200 mV}}\n"


def format_requirements(monitors, ftti="10 s"):
    lines = [
        f"  {name}: {{asil: B, text: Open., refines: SG, detected_by: {monitor}, safe_state: contactors_open, "
        f"ftti: {ftti}{extra_keys}}}"
        for name, (monitor, extra_keys) in monitors.items()
    ]
    return "\n".join(["requirements:", "  SG: {kind: goal, asil: B, text: Stay safe., process_time: 1 min}", *lines])


def get_worst_times(results):
    return {entry["requirement"]: entry["worst_ms"] for entry in results["timing"]}


def list_errors(outcome):
    return [item for item in outcome.json["diagnostics"] if item["severity"] == "error"]


@pytest.mark.slow
@pytest.mark.parametrize("version", ["1.8", "1.9", "1.10", "1.11"])
def test_times_are_within_tolerance_above_the_firmware_measurement(version, overlay, safegen, verify):
    text = format_requirements({name: (monitor, extra_keys) for name, (monitor, _, _, extra_keys) in MEASURED.items()})
    spec = overlay(f"foxbms-{version}", f"pack: {{contactor_break_current: 3500 mA}}\n{LOWER_DEEP_DISCHARGE}{text}")
    results = verify(spec)
    assert results["passed"]
    for worst_times in (get_worst_times(safegen("check", spec, "--format", "json").json), get_worst_times(results)):
        for name, (_, last_contactor_ms, has_measurement_cycle, _) in MEASURED.items():
            measured_ms = last_contactor_ms + ONSET + CYCLE * has_measurement_cycle + ACTUATION
            assert measured_ms <= worst_times[name] <= measured_ms + TOLERANCE, name


@pytest.mark.parametrize(
    ("overlay_text", "monitor", "measured_ms"),
    [
        ("pack: {contactor_break_current: 100 kA}", "INTERLOCK_FEEDBACK", 910),
        ("pack: {strings: 2}", "CELL_VOLTAGE_OVERVOLTAGE_MSL", 1650),
        ("pack: {strings: 3}", "STRING_OVERCURRENT_DISCHARGE_MSL", 4370),
        ("monitors: {CELL_VOLTAGE_OVERVOLTAGE_MSL: {events: 37, delay: 125 ms}}", "CELL_VOLTAGE_OVERVOLTAGE_MSL", 1250),
        ("monitors: {INTERLOCK_FEEDBACK: {events: 1234, delay: 1 ms}}", "INTERLOCK_FEEDBACK", 13060),
    ],
)
def test_times_with_changed_settings_match_the_firmware_measurement(
    overlay_text, monitor, measured_ms, overlay, safegen
):
    spec = overlay("foxbms-1.11", f"{overlay_text}\n{format_requirements({'FSR': (monitor, '')}, '20 s')}")
    assert (
        measured_ms
        <= get_worst_times(safegen("check", spec, "--format", "json").json)["FSR"]
        <= measured_ms + TOLERANCE
    )


def test_without_a_current_sensor_the_firmware_waits_for_the_fuse(overlay, safegen):
    text = "pack: {current_sensor: false}\n" + format_requirements({"FSR": ("INTERLOCK_FEEDBACK", "")})
    assert get_worst_times(safegen("check", overlay("foxbms-1.10", text), "--format", "json").json) == {"FSR": 3910}
    assert get_worst_times(safegen("check", overlay("foxbms-1.11", text), "--format", "json").json) == {"FSR": 910}


@pytest.mark.parametrize("version", ["1.10", "1.11"])
def test_750_ms_for_overvoltage_is_an_error_with_a_time_breakdown(version, overlay, safegen):
    spec = overlay(f"foxbms-{version}", format_requirements({"FSR": ("CELL_VOLTAGE_OVERVOLTAGE_MSL", "")}, "750 ms"))
    outcome = safegen("check", spec, "--format", "json")
    (error,) = list_errors(outcome)
    assert (outcome.status, error["code"]) == (1, "ftti-exceeded")
    assert "40 ms sampling + 500 ms detection + 200 ms delay + 660 ms reaction + 50 ms actuation" in error["message"]
    assert "WAITING_AFTER_PRECHARGE 520 ms" in error["help"]
    notes = " ".join(item["message"] for item in outcome.json["diagnostics"] if item["severity"] == "note")
    for blind_spot in ("NORMAL", "PRECHARGE", "3140 ms", "1930 ms", "11540 ms", "300 mV"):
        assert blind_spot in notes


@pytest.mark.parametrize(
    ("version", "overlay_text", "monitor"),
    [
        ("1.10", "", "FLASHCHECKSUM"),
        ("1.11", "", "CURRENT_SENSOR_V2_MEASUREMENT_TIMEOUT"),
        ("1.11", "monitors: {STRING_OVERCURRENT_CHARGE_RSL: {severity: fatal}}", "STRING_OVERCURRENT_CHARGE_RSL"),
        ("1.7", "", "CONFIGASSERT"),
        ("1.10", "pack: {current_sensor: false}", "OVERCURRENT_DISCHARGE_CELL_MSL"),
        ("1.10", "pack: {ignore_interlock: true}", "INTERLOCK_FEEDBACK"),
    ],
)
def test_a_requirement_on_an_id_that_is_never_raised_is_an_error(version, overlay_text, monitor, overlay, safegen):
    spec = overlay(f"foxbms-{version}", f"{overlay_text}\n{format_requirements({'FSR': (monitor, '')})}")
    outcome = safegen("check", spec, "--format", "json")
    assert outcome.status == 1
    assert any(error["code"] == "never-raised" and monitor in error["message"] for error in list_errors(outcome))


@pytest.mark.slow
def test_deep_discharge_is_never_raised_without_the_undervoltage_row(overlay, safegen, verify):
    overlay_text = """monitors: {CELL_VOLTAGE_UNDERVOLTAGE_MSL: {enabled: false}}
waivers:
  - {code: no-reaction, subject: CELL_VOLTAGE_UNDERVOLTAGE_MSL, reason: A test bench.}
  - {code: no-reaction, subject: DEEP_DISCHARGE_DETECTED, reason: A test bench.}
"""
    assert verify(overlay("foxbms-1.11", overlay_text))["passed"]
    spec = overlay("foxbms-1.11", overlay_text + format_requirements({"FSR": ("DEEP_DISCHARGE_DETECTED", "")}))
    actual_errors = list_errors(safegen("check", spec, "--format", "json"))
    assert [error["code"] for error in actual_errors if not error["waived"]] == ["never-raised"]
