import pytest

from support import PACK


@pytest.fixture
def pack(check, overlay):
    return lambda text: check(overlay(PACK, text))


@pytest.mark.parametrize(
    ("limits", "located_text"),
    [
        ("{mol: 3610 mV, rsl: 3600 mV, msl: 3650 mV}", "3600"),
        ("{mol: 3700 mV, rsl: 3600 mV, msl: 3650 mV}", "3700"),
        ("{mol: 3550 mV, rsl: 3600 mV, msl: 365 mV}", "365 "),
        ("{mol: 3650 mV, rsl: 3600 mV, msl: 3550 mV}", "3550"),
        ("{msl: 3600 mV}", "3600"),
        ("{mol: 3610 mV}", "3610"),
    ],
)
def test_limit_order_error_locates_the_misordered_limit(pack, limits, located_text):
    pack(f"cell: {{voltage: {{max: {limits}}}}}").assert_single("limit-order", located_text)


@pytest.mark.parametrize(
    "text",
    [
        "temperature: {charge: {max: {rsl: 99 degC}}}",
        "temperature: {charge: {min: {rsl: 99 degC}}}",
        "temperature: {discharge: {max: {rsl: 99 degC}}}",
        "temperature: {discharge: {min: {rsl: 99 degC}}}",
        "current: {charge: {rsl: 99 A}}",
        "current: {discharge: {rsl: 99 A}}",
    ],
)
def test_order_is_checked_in_every_limit_group(pack, text):
    pack(f"cell: {{{text}}}").assert_single("limit-order", "99")


def test_an_empty_voltage_window_is_not_also_a_wrong_nominal_voltage(pack):
    pack("cell: {voltage: {max: {mol: 2700 mV}}}").assert_single("empty-window", "2700")


def format_voltages(low, nominal, high):
    return (
        f"voltage: {{nominal: {nominal} mV, deep_discharge: {low - 100} mV, "
        f"min: {{mol: {low + 100} mV, rsl: {low + 50} mV, msl: {low} mV}}, "
        f"max: {{mol: {high - 100} mV, rsl: {high - 50} mV, msl: {high} mV}}}}"
    )


CELLS = {
    "LFP": (2500, 3200, 3650),
    "NMC": (2500, 3700, 4250),
    "NCA": (2500, 3600, 4200),
    "LCO": (3000, 3850, 4400),
    "LTO": (1500, 2400, 2850),
}


@pytest.mark.parametrize("chemistry", CELLS)
def test_each_chemistry_accepts_typical_limits_and_rejects_wider_ones(pack, chemistry):
    low, nominal, high = CELLS[chemistry]
    assert pack(f"cell: {{chemistry: {chemistry}, {format_voltages(low, nominal, high)}}}") == []
    assert pack(f"cell: {{chemistry: {chemistry}, {format_voltages(low, nominal, high + 500)}}}").codes == ["chemistry"]
    assert pack(f"cell: {{chemistry: {chemistry}, {format_voltages(low - 600, nominal, high)}}}").codes == ["chemistry"]


def test_wrong_chemistry_gives_one_error(pack):
    assert "window of LFP" in pack("cell: {chemistry: LTO}").assert_single("chemistry", "LTO")


def test_inherited_chemistry_gives_a_warning(check, variant):
    check(variant(PACK, ("  chemistry: LFP\n", ""))).assert_single("chemistry", "3.2 V", "warning")


def test_without_a_chemistry_any_window_passes(pack):
    assert pack("cell: {chemistry: null, voltage: {max: {msl: 4900 mV}}}") == []


def test_waiver_does_not_cover_a_worse_limit(pack):
    waiver = "\nwaivers: [{code: chemistry, subject: cell.voltage.max.msl, accepts: 4.2 V, reason: A test cell.}]"
    assert pack("cell: {voltage: {max: {msl: 4100 mV}}}" + waiver) == []
    assert "does not apply" in pack("cell: {voltage: {max: {msl: 4201 mV}}}" + waiver).assert_single(
        "chemistry", "4201"
    )


def test_limit_order_cannot_be_waived(pack):
    waiver = "\nwaivers: [{code: limit-order, subject: cell.voltage.max, reason: No.}]"
    diagnostics = pack("cell: {voltage: {max: {msl: 3500 mV}}}" + waiver)
    assert diagnostics.codes == ["limit-order", "unused-waiver"]
    assert diagnostics[1].help == "this finding cannot be waived"


def test_deep_discharge_above_undervoltage_is_an_error(pack):
    pack("cell: {voltage: {deep_discharge: 2501 mV}}").assert_single("deep-discharge", "2501")


@pytest.mark.parametrize(
    ("text", "located_text", "expected_message"),
    [
        ("pack: {strings: 1}", "1}", "one string"),
        ("pack: {max_pack_current: 40 A}", "40 A", "less than that of one string"),
        ("pack: {parallel_cells: 60}", "60", "18 times apart"),
        ("pack: {contactor_break_current: 50 A}", "50 A", "can break only"),
        ("pack: {rest_current: 20 A}", "20 A", "`cell.current.charge.msl` cannot trip"),
    ],
)
def test_inconsistent_current_limits_give_a_warning(pack, text, located_text, expected_message):
    assert expected_message in pack(text).assert_single("current-limits", located_text, "warning")


@pytest.mark.parametrize(
    ("table", "warning_count"),
    [
        ("[[3650 mV, 100 %], [3000 mV, 5 %], [2000 mV, 0 %]]", 0),
        ("[[2000 mV, 0 %], [2500 mV, 11 %], [3650 mV, 100 %]]", 2),
        ("[[3100 mV, 100 %], [2500 mV, 0 %]]", 2),
    ],
)
def test_cell_tables_are_checked_against_the_limits(pack, table, warning_count):
    assert pack(f"cell: {{state_of_charge: {table}, state_of_energy: {table}}}").codes == ["cell-table"] * warning_count


@pytest.mark.parametrize(
    ("text", "code", "located_text"),
    [
        ("cell: {chemistry: null, voltage: {max: {msl: 5500 mV}}}", "implausible-limit", "5500"),
        ("cell: {temperature: {discharge: {max: {msl: 600 degC}}}}", "implausible-limit", "600"),
        ("cell: {voltage: {max: {msl: 5500 mV}}}", "chemistry", "5500"),
        (
            "cell: {voltage: {max: {msl: 3800 mV}}}\ninputs: {cell_voltage: {range: [0 V, 3.7 V]}}",
            "out-of-range",
            "3800",
        ),
        ("monitors: {CELL_VOLTAGE_OVERVOLTAGE_MSL: {when: highest_voltage >= 4.2 V}}", "no-reaction", "highest"),
    ],
)
def test_limit_that_cannot_trip_is_an_error(pack, text, code, located_text):
    pack(text).assert_single(code, located_text)


CUSTOM_BATTERY = """
pack:
  {strings: 1, modules_per_string: 1, cells_per_module: 1, parallel_cells: 1, temperature_sensors_per_module: 1,
   max_string_current: 5 A, max_pack_current: 5 A}
inputs: {current: {unit: mA, range: [0 A, 9 A]}}
signals: {too_much: "current > min(pack.max_string_current, pack.max_pack_current)"}
monitors: {OVERCURRENT: {when: too_much, severity: warning}}
outputs: {closed: not OVERCURRENT}
safe_states: {switched_off: not closed}
"""


def test_outside_foxbms_a_monitor_may_react_by_name(check):
    assert check(CUSTOM_BATTERY) == []
    assert check(CUSTOM_BATTERY.replace("not OVERCURRENT", "not tripped")).codes == ["no-reaction"]
    check(CUSTOM_BATTERY.replace("pack.max_pack_current)", "6 A)")).assert_single("no-reaction", "5 A}")
