"""The tables of the reference manual, restated independently of the spec and run on the compiled C."""

import struct
from typing import NamedTuple

import pytest

from safegen.bench.driver import Bench
from safegen.bench.toolchain import find_compiler
from safegen.compiler import check_file
from safegen.verify.running.fixture import Logic
from safegen.verify.system_under_test import SystemUnderTest
from support import SPECS

pytestmark = pytest.mark.xdist_group("permanent_fail")

PERMANENT_FAIL = SPECS / "permanent_fail.yaml"
TICK_MS = 250
FORMATS = {"I2": "h", "U1": "B", "U2": "H"}
DATA_FLASH = [  # name, type, minimum, maximum, default
    ("sotf_threshold", "I2", -400, 1500, 1000),
    ("sotf_delay", "U1", 0, 255, 5),
    ("vimr_check_voltage", "I2", 0, 5000, 5000),
    ("vimr_check_current", "I2", 0, 32767, 10),
    ("vimr_delta_threshold", "I2", 0, 5000, 500),
    ("vimr_delta_delay", "U1", 0, 255, 5),
    ("vimr_duration", "U2", 0, 65535, 100),
    ("cfetf_off_threshold", "I2", 0, 500, 5),
    ("cfetf_delay", "U1", 0, 255, 5),
    ("dfetf_off_threshold", "I2", -500, 0, -5),
    ("dfetf_delay", "U1", 0, 255, 5),
]
IMAGE = struct.Struct("<14s" + "".join(FORMATS[row[1]] for row in DATA_FLASH))


class Protection(NamedTuple):
    bit: str
    delay: str
    setting_below_limit: tuple
    setting_at_limit: tuple
    alarms: set


PROTECTIONS = [
    Protection("sotf", "sotf_delay", ("fet_temperature", "99.9 degC"), ("fet_temperature", "100 degC"), {"ota"}),
    Protection(
        "vimr", "vimr_delta_delay", ("cell_voltage", "3501 mV", 0), ("cell_voltage", "3500 mV", 0), {"tca", "tda"}
    ),
    Protection("cfetf", "cfetf_delay", ("current", "4 mA"), ("current", "5 mA"), {"tca", "tda"}),
    Protection("dfetf", "dfetf_delay", ("current", "-4 mA"), ("current", "-5 mA"), {"tca", "tda"}),
]
parametrize_by_protection = pytest.mark.parametrize("protection", PROTECTIONS, ids=lambda protection: protection.bit)


@pytest.fixture(scope="module")
def bench() -> Bench:
    return SystemUnderTest(check_file(PERMANENT_FAIL), find_compiler()).open_session().bench


@pytest.fixture
def pack(bench):
    """A pack at rest, with its FETs off and its cells at the check voltage."""
    logic = Logic(bench)
    logic.calibrate("vimr_check_voltage", "4000 mV")
    logic.set("cell_voltage", "4000 mV")
    logic.set("charge_request", False)
    logic.set("discharge_request", False)
    logic.run("200 s")
    return logic


def read_status_bits(logic):
    names = [f"pf_{stage}_{protection.bit}" for stage in ("alert", "status") for protection in PROTECTIONS]
    return {name for name in (*names, "battery_status_tca", "battery_status_tda", "battery_status_ota") if logic[name]}


def get_expected_trip_bits(protection):
    return {f"pf_status_{protection.bit}", *(f"battery_status_{alarm}" for alarm in protection.alarms)}


def test_spec_is_valid_and_every_check_passes(safegen, verify):
    assert safegen("check", "--strict", PERMANENT_FAIL).status == 0
    results = verify(PERMANENT_FAIL)
    not_passed = {check["id"]: check["status"] for check in results["checks"] if check["status"] != "passed"}
    assert not_passed == {f"permanent_fail/time/{name}/{name}": "waived" for name in ("SOTF", "VIMR", "CFETF", "DFETF")}
    assert [row["worst_ms"] for row in results["timing"]] == [5250, 105_250, 5250, 5250]


@pytest.mark.slow
@pytest.mark.usefixtures("default_optimization")
def test_every_property_is_proved(verify):
    results = verify(PERMANENT_FAIL, "--strict", proofs=True)
    assert results["passed"]
    assert {proof["status"] for proof in results["proofs"]} == {"proved"}


def test_the_image_holds_the_defaults_in_their_types(safegen, tmp_path):
    assert safegen("generate", PERMANENT_FAIL).status == 0
    image = (tmp_path / "generated/permanent_fail/permanent_fail_cal.bin").read_bytes()
    assert list(IMAGE.unpack(image[:-2])[1:]) == [row[4] for row in DATA_FLASH]


@pytest.mark.parametrize("index", range(len(DATA_FLASH)), ids=[row[0] for row in DATA_FLASH])
def test_the_c_loads_an_image_at_each_end_of_a_range_and_none_beyond(bench, index):
    name, type_, minimum, maximum, default = DATA_FLASH[index]
    representable_values = {"I2": range(-(2**15), 2**15), "U1": range(2**8), "U2": range(2**16)}[type_]
    for value in (value for value in (minimum - 1, minimum, maximum, maximum + 1) if value in representable_values):
        values = [value if row_index == index else row[4] for row_index, row in enumerate(DATA_FLASH)]
        image = bench.layout.encode_image(values)
        assert list(IMAGE.unpack(image[:-2])[1:]) == values
        bench.reset()
        bench.get_function("cal_load")(bench.ffi.addressof(bench.state, "calibration"), image, len(image))
        is_legal = minimum <= value <= maximum
        assert bench.read_values(name) == (value if is_legal else default,)
        assert bench.read_values("calibration.invalid") == (not is_legal,)


@parametrize_by_protection
@pytest.mark.parametrize("delay", [1, 5, 255])
def test_protection_goes_from_normal_to_alert_to_trip(pack, protection, delay):
    pack.calibrate(protection.delay, f"{delay} s")
    pack.set(*protection.setting_below_limit)
    pack.run("300 s")
    assert read_status_bits(pack) == set()
    for is_interrupted in (True, False):
        pack.set(*protection.setting_at_limit)
        pack.run("250 ms")
        assert read_status_bits(pack) == {f"pf_alert_{protection.bit}"}
        pack.run(f"{delay * 1000 - TICK_MS} ms")
        assert read_status_bits(pack) == {f"pf_alert_{protection.bit}"}
        if is_interrupted:
            pack.set(*protection.setting_below_limit)
        pack.run("250 ms")
        assert read_status_bits(pack) == (set() if is_interrupted else get_expected_trip_bits(protection))


@parametrize_by_protection
def test_zero_delay_trips_immediately_and_permanently(pack, protection):
    pack.calibrate(protection.delay, "0 s")
    pack.set(*protection.setting_at_limit)
    pack.run("250 ms")
    assert read_status_bits(pack) == get_expected_trip_bits(protection)
    pack.set(*protection.setting_below_limit)
    pack.set("charge_request", True)
    pack.set("discharge_request", True)
    for event in (pack.key_cycle, pack.power_cycle, lambda: pack.run("1 h")):
        event()
        assert read_status_bits(pack) == get_expected_trip_bits(protection)
        assert not pack["charge_fet"]
        assert not pack["discharge_fet"]


@pytest.mark.parametrize("cell", range(15))
def test_any_of_the_fifteen_cells_counts_at_the_check_voltage(pack, cell):
    pack.set("cell_voltage", "3000 mV")
    for voltage, expected in (("3999 mV", set()), ("4000 mV", {"pf_alert_vimr"})):
        pack.set("cell_voltage", voltage, cell)
        pack.run("250 ms")
        assert read_status_bits(pack) == expected


@pytest.mark.parametrize("sign", ["", "-"])
@pytest.mark.parametrize(("rest_s", "delay"), [(0, 0), (100, 5), (65535, 255)])
def test_rest_needs_less_than_the_check_current_for_its_whole_duration(pack, sign, rest_s, delay):
    pack.set("charge_request", True)
    pack.set("discharge_request", True)
    pack.run("250 ms")
    pack.calibrate("vimr_duration", f"{rest_s} s")
    pack.calibrate("vimr_delta_delay", f"{delay} s")
    pack.set("cell_voltage", "3500 mV", 7)
    for _ in range(2):
        pack.set("current", f"{sign}10 mA")
        pack.run("250 ms")
        pack.set("current", f"{sign}9 mA")
        pack.run(f"{rest_s} s")
        assert read_status_bits(pack) == set()
    assert pack.run_until(lambda: pack["pf_status_vimr"], "300 s") == delay * 1000 + TICK_MS


@pytest.mark.parametrize(("side", "current"), [("charge", "30 A"), ("discharge", "-30 A")])
def test_current_through_a_fet_that_is_on_is_normal(pack, side, current):
    pack.set(f"{side}_request", True)
    pack.run("250 ms")
    pack.set("current", current)
    pack.run("1 h")
    assert read_status_bits(pack) == set()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("hot: fet_temperature >= sotf_threshold", "hot: fet_temperature > sotf_threshold"),
        ("rest: held(abs(current) <", "rest: held(abs(current) <="),
        ("rest: held(abs(current) <", "rest: held(current <"),
        ("any(cell_voltage >= vimr_check_voltage)", "all(cell_voltage >= vimr_check_voltage)"),
        ("true) and current <= dfetf_off_threshold", "true) and current < dfetf_off_threshold"),
        ("latch: service", "latch: power_cycle"),
    ],
)
def test_spec_scenarios_detect_table_errors(variant, verify, old, new):
    results = verify(variant(PERMANENT_FAIL, (old, new)), "-k", "scenario/")
    assert any(name.startswith("scenario/") for name in results["failed"])
