"""The two example specs, from YAML to measured C."""

import pytest

from support import HEATER, PACK


def get_worst_times_ms(results):
    return {row["requirement"]: row["worst_ms"] for row in results["timing"]}


def test_check_and_verify_agree_on_the_heater(safegen, verify):
    check_results, verify_results = safegen("check", HEATER, "--format", "json").json, verify(HEATER)
    assert get_worst_times_ms(check_results) == get_worst_times_ms(verify_results) == {"FSR-1": 750, "FSR-2": 160}
    assert [row["worst_calibration_ms"] for row in check_results["timing"]] == [750, 260]
    assert [row["worst_calibration_ms"] for row in verify_results["timing"]] == [750, 260]
    assert verify_results["passed"]
    assert verify_results["not_checked"] == []


def test_a_verbose_build_has_the_table_of_times(safegen, tmp_path):
    outcome = safegen("build", HEATER, "--verbose")
    assert outcome.status == 0
    header, first_row, second_row = (
        line for line in outcome.out.splitlines() if line.startswith(("Requirement", "FSR-"))
    )
    assert header.split()[:5] == ["Requirement", "ASIL", "Measured", "Budget", "Margin"]
    assert first_row.split()[:8] == ["FSR-1", "B", "750", "ms", "750", "ms", "0", "ms"]
    assert second_row.split()[:8] == ["FSR-2", "A", "160", "ms", "300", "ms", "140", "ms"]
    assert (tmp_path / "generated/heater/heater_cal.bin").is_file()


@pytest.mark.slow
@pytest.mark.usefixtures("default_optimization")
def test_pack_is_verified_as_stock_firmware(verify):
    results = verify(PACK)
    assert results["passed"]
    assert results["specs"][0]["measured"] == (
        "a model of stock foxBMS 2 firmware (times hold only with its fault for several strings corrected)"
    )
    assert get_worst_times_ms(results)["FSR-1"] > 1000


@pytest.mark.parametrize(
    ("monitor", "current", "limit_ma"),
    [
        ("OVERCURRENT_DISCHARGE_CELL_MSL", "string_current", 3 * 15_000),
        ("OVERCURRENT_CHARGE_CELL_MSL", "string_current", -3 * 6_000),
        ("STRING_OVERCURRENT_DISCHARGE_MSL", "string_current", 50_000),
        ("STRING_OVERCURRENT_CHARGE_MSL", "string_current", -50_000),
        ("PACK_OVERCURRENT_DISCHARGE_MSL", "pack_current", 90_000),
        ("PACK_OVERCURRENT_CHARGE_MSL", "pack_current", -90_000),
    ],
)
def test_each_current_trips_just_above_its_own_limit(safegen_logic, monitor, current, limit_ma):
    step_ma = 1 if limit_ma > 0 else -1
    for value, trips in (
        (limit_ma - step_ma, False),
        (limit_ma, False),
        (limit_ma + step_ma, True),
        (-9 * limit_ma, False),
    ):
        pack = safegen_logic(PACK)
        pack.set(current, f"{value} mA", at=1 if current == "string_current" else None)
        pack.run("200 ms")
        assert pack[monitor] is trips, value
