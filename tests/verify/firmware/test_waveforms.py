"""The report of a firmware shows only the values that the adapter exports."""

import re

import pytest

LATE_TRIP = ("DELAY_ms 20", "DELAY_ms 22")


@pytest.fixture
def waveforms(verify_charger, tmp_path):
    """The names that are drawn for each run in the report, by its title."""

    def run(*edits, without=(), select=()):
        verify_charger(*edits, without=without, select=select, options=["--report", "report.html"])
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        runs = re.findall(r"<summary>(?:<span.*?</span> )?(.*?)(?: <small>|</summary>)(.*?)</?details", page, re.DOTALL)
        return {title: set(re.findall(r'class="label"><code>(\w+)', body)) for title, body in runs}

    return run


def test_scenarios_and_failures_have_waveforms(waveforms):
    channels = waveforms(LATE_TRIP, select=["scenario/", "time/FSR-1"])
    assert "relay" in channels["charges while plugged in"]
    assert {"OVERVOLTAGE", "control", "relay"} < channels["charger/time/FSR-1/OVERVOLTAGE"]


@pytest.mark.slow
def test_a_value_that_the_adapter_does_not_export_is_not_drawn(waveforms):
    without = ["outputs, OVERVOLTAGE)", "outputs, control"]
    channels = waveforms(LATE_TRIP, without=without, select=["time/FSR-1"])["charger/time/FSR-1/OVERVOLTAGE"]
    assert channels & {"OVERVOLTAGE", "control", "relay"} == {"relay"}


@pytest.mark.slow
def test_a_crash_is_drawn_and_changes_no_result(waveforms, verify_charger):
    crash = ("assert(overcurrent_count >= 0);", "assert(charge_mA != 8000);")
    assert "current" in waveforms(crash, select=["counter/OVERCURRENT"])["charger/counter/OVERCURRENT"]
    assert verify_charger(options=["--report", "report.html"])["checks"] == verify_charger()["checks"]
