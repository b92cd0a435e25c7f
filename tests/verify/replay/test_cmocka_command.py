import json
import re

import pytest

from c_support import CONSTRUCTS, get_stem, run_command
from safegen.cli.main import main
from support import HEATER, SHIPPED_SPECS, WARNING_FLAGS, edit_file

pytestmark = pytest.mark.xdist_group("cmocka_command")

OFFSET_FUNCTION = """#include <stdlib.h>
static int32_t get_offset(const char *variable) {
    return (getenv(variable) != NULL) ? atoi(getenv(variable)) : 0;
}
"""


def run_cmocka_tests(*command, directory):
    """Return the names of the passed tests, the names of the failed tests, and the output of `command`."""
    process = run_command(*command, cwd=directory)
    output = process.stdout + process.stderr
    passed, failed = (
        set(re.findall(rf"^\[ +{status} +\] (\w+_\w+)$", output, re.MULTILINE)) for status in ("OK", "FAILED")
    )
    assert (passed or failed) and bool(failed) == bool(process.returncode), output
    return passed, failed, output


def run_make(directory):
    return run_cmocka_tests("make", f"CFLAGS={' '.join(WARNING_FLAGS)}", directory=directory)


@pytest.fixture(scope="module")
def switched_suite(tmp_path_factory):
    """The heater suite, built against C in which environment variables offset a limit, a delay and an event count."""
    directory = tmp_path_factory.mktemp("switched_suite")
    generated_directory = directory / "the #1 $C"
    assert main(["generate", str(HEATER), "-o", str(generated_directory)]) == 0
    assert main(["cmocka", str(HEATER), "-o", str(directory / "suites"), "--generated", str(generated_directory)]) == 0
    edit_file(
        generated_directory / "heater" / "heater_logic.c",
        ('#include "heater_logic.h"\n', f'#include "heater_logic.h"\n{OFFSET_FUNCTION}'),
        ("static const sg_rule_t rules[", "const sg_rule_t rules["),
        (".delay_ms = 200", '.delay_ms = 200 + get_offset("DELAY_OFFSET")'),
        (".events = 50", '.events = 50 + get_offset("EVENTS_OFFSET")'),
    )
    calibration_source = generated_directory / "heater" / "heater_cal.c"
    edit_file(
        calibration_source, ("static const int32_t cal_defaults[]", f"{OFFSET_FUNCTION}static int32_t cal_defaults[]")
    )
    with calibration_source.open("a") as file:
        file.write(
            "__attribute__((constructor)) static void add_offset(void) {\n"
            '    cal_defaults[0] += get_offset("LIMIT_OFFSET");\n}\n'
        )
    assert run_make(directory / "suites" / "heater")[1] == set()
    return directory / "suites" / "heater"


@pytest.mark.slow
@pytest.mark.parametrize("spec", [*SHIPPED_SPECS, CONSTRUCTS], ids=get_stem)
def test_suite_builds_and_passes(spec, safegen, tmp_path, default_optimization):
    outcome = safegen("cmocka", spec, "-o", "suites")
    assert outcome.status == 0, outcome
    passed, failed, _ = run_make(tmp_path / "suites" / spec.stem)
    assert failed == set()
    assert f": {len(passed)} tests;" in outcome.out
    assert {"nominal", "threshold", "counter", "recovery", "scenario"} <= {name.partition("_")[0] for name in passed}


@pytest.mark.parametrize(
    ("offset", "failing_test"),
    [
        ("LIMIT_OFFSET=1", "threshold_OVERTEMPERATURE"),
        ("LIMIT_OFFSET=-1", "threshold_OVERTEMPERATURE"),
        ("DELAY_OFFSET=10", "delay_OVERTEMPERATURE"),
        ("DELAY_OFFSET=-10", "delay_OVERTEMPERATURE"),
        ("EVENTS_OFFSET=-1", "counter_OVERTEMPERATURE"),
        ("EVENTS_OFFSET=1", "time_FSR_1_OVERTEMPERATURE"),
    ],
)
def test_suite_fails_on_edited_c(switched_suite, offset, failing_test):
    passed, failed, output = run_cmocka_tests("env", offset, "./test_heater", directory=switched_suite)
    assert failing_test in failed and "counter_LID_OPEN" in passed
    assert re.search(r"at \d+ ms: expected \w+ to be (true|false)\n.*test_heater\.c:\d+", output)


@pytest.mark.slow
def test_bms_suite_fails_on_edited_limit_in_header(safegen, tmp_path, default_optimization):
    safegen("cmocka", next(spec for spec in SHIPPED_SPECS if spec.stem == "bms"), "-o", ".")
    edit_file(tmp_path / "bms" / "generated" / "battery_cell_cfg.h", ("MAX_MSL_mV (2800)", "MAX_MSL_mV (2801)"))
    assert "threshold_CELL_VOLTAGE_OVERVOLTAGE_MSL" in run_make(tmp_path / "bms")[1]


def test_suite_uses_spec_names_and_is_deterministic(safegen, tmp_path):
    for directory in ("first", "second"):
        safegen("cmocka", HEATER, "-o", directory)
    first, second = (
        (tmp_path / directory / "heater" / "test_heater.c").read_text() for directory in ("first", "second")
    )
    assert first == second
    assert "    set_element(INPUT_plate_temperature, 3, 801); /* 80.1 degC */\n" in first
    assert "    expect_for(TRIPPED, false, 190);\n    expect_within(TRIPPED, true, 10);\n" in first
    assert "The spec gives 750 ms" in first


def test_names_are_escaped_and_invariant_violation_fails(safegen, variant, tmp_path):
    name = json.dumps('"%s */ ??/ Größe \\')
    steps = "{steps: [{expect: not relay, for: 10 ms}]}"
    extra_yaml = f"  {name}: {steps}\n  '電': {steps}\n  '池': {steps}\n"
    extra_yaml += f"invariants:\n  {name}: {{always: not (lamp and relay)}}\n"
    assert safegen("cmocka", variant(HEATER, extra_text=extra_yaml), "-o", ".").status == 0
    edit_file(
        tmp_path / "heater" / "generated" / "heater_logic.c", ("== HEATER_CONTROL_ERROR;", "!= HEATER_CONTROL_OFF;")
    )
    passed, failed, output = run_make(tmp_path / "heater")
    assert {"scenario_s_Gr_e", "scenario_1", "scenario_2"} <= passed and "delay_OVERTEMPERATURE" in failed
    assert f"the invariant `{json.loads(name)}` does not hold" in output


def test_no_suite_is_written_if_a_check_fails(safegen, variant, tmp_path):
    outcome = safegen("cmocka", variant(HEATER, ("for: 690 ms", "for: 700 ms")), "-o", "suites")
    assert outcome.status == 1 and "scenario/stays off" in outcome.out
    assert not (tmp_path / "suites").exists()


def test_directory_of_generated_c_is_rejected_as_output(safegen, tmp_path):
    safegen("generate", HEATER)
    outcome = safegen("cmocka", HEATER, "-o", "generated")
    assert outcome.status == 2 and "choose a separate directory" in outcome.err
    assert not (tmp_path / "generated" / "heater" / "Makefile").exists()
