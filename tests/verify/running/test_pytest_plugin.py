from functools import partial
from xml.etree import ElementTree

import pytest

from support import HEATER, edit_file

USER_TESTS = """
def test_heats(safegen_logic):
    heater = safegen_logic()
    heater.set("heat_request", True)
    heater.run("10 ms")
    heater.set("plate_temperature", "81 degC", at=3)
    assert heater.run_until(lambda: not heater["relay"], within="1 s") == 700
    assert (heater["control"], heater["hottest"]) == ("ERROR", 81)

def test_unrelated():
    assert False
"""


@pytest.fixture
def run_pytest(pytester, monkeypatch):
    """A function that runs pytest in a subprocess. Other plugins and assertion rewriting would slow down its start."""
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    return partial(pytester.runpytest_subprocess, "-p", "safegen", "--assert=plain", "-c", pytester.makeini("[pytest]"))


def test_each_check_is_a_named_item_next_to_the_user_tests(pytester, run_pytest):
    pytester.makepyfile(USER_TESTS)
    result = run_pytest("--safegen", HEATER, "-v")
    assert result.ret == 0
    result.stdout.fnmatch_lines(["*test_heats PASSED*", "*::time/FSR-1/OVERTEMPERATURE PASSED*", "*1 deselected*"])


@pytest.mark.slow
def test_items_fail_on_edited_c_also_under_xdist(pytester, safegen, tmp_path):
    safegen("generate", HEATER)
    edit_file(tmp_path / "generated/heater/heater_logic.c", (".delay_ms = 200", ".delay_ms = 210"))
    result = pytester.runpytest_subprocess(
        "--safegen", HEATER, "--safegen-generated", "generated", "-n2", "-k", "FSR-1"
    )
    assert result.ret == 1
    result.stdout.fnmatch_lines(["*measured 760 ms*", "- set: {plate_temperature: 100 degC}"])


def test_a_spec_with_errors_fails_the_collection(run_pytest, variant):
    result = run_pytest("--safegen", variant(HEATER, ("events: 50", "events: 51")))
    assert result.ret != 0
    result.stdout.fnmatch_lines(["*ftti-exceeded*"])


@pytest.mark.parametrize(
    ("name", "value", "at", "error"),
    [
        ("plate_temperature", 81, None, "has no unit"),
        ("plate_temperature", "81.05 degC", None, "81 degC and 81.1 degC"),
        ("plate_temperature", "81 degC", 4, "shape"),
        ("lid_closed", "no", None, "True or False"),
        ("hottest", "81 degC", None, "neither an input"),
    ],
)
def test_the_fixture_rejects_invalid_arguments(safegen_logic, name, value, at, error):
    with pytest.raises((ValueError, LookupError), match=error):
        safegen_logic(HEATER).set(name, value, at)


@pytest.mark.slow
def test_every_kind_of_check_passes_as_an_item(run_pytest):
    result = run_pytest("--safegen", HEATER.with_name("constructs.yaml"), "-v")
    assert result.ret == 0
    result.stdout.fnmatch_lines(["*::parameter/bias PASSED*", "*::reference/whole ticks PASSED*"])


SPECIAL_SCENARIO_NAMES = """
  "a::b:::c [d] - e": {steps: [expect: not relay]}
  "two\\nlines": {steps: [expect: not relay]}
"""


@pytest.mark.parametrize("spec_location", ["specs", pytest.param("elsewhere", marks=pytest.mark.slow)])
def test_printed_node_ids_select_their_checks(pytester, run_pytest, variant, monkeypatch, spec_location):
    spec = pytester.mkdir("specs") / "heater.yaml" if spec_location != "elsewhere" else variant(HEATER)
    spec.write_text(HEATER.read_text(encoding="utf-8") + SPECIAL_SCENARIO_NAMES, encoding="utf-8")
    monkeypatch.chdir(pytester.path / spec_location.replace("elsewhere", ""))

    def run_and_list_passed(*arguments):
        result = run_pytest("-v", *arguments)
        assert result.ret == 0
        return [line.partition(" PASSED")[0] for line in result.outlines if " PASSED" in line]

    node_ids = run_and_list_passed("--safegen", spec, "-k", "scenario or time/")
    assert len(node_ids) == 5
    assert run_and_list_passed(*node_ids) == node_ids
    assert run_and_list_passed("--safegen", spec, "--safegen", HEATER, node_ids[1]) == [node_ids[1]]


@pytest.mark.slow
def test_a_spec_path_adds_to_the_option_and_other_yaml_is_not_collected(pytester, run_pytest, variant):
    other_spec = variant(HEATER)
    result = run_pytest("--safegen", HEATER, "--safegen", other_spec, other_spec, "-k", "nominal")
    result.assert_outcomes(passed=2)
    assert run_pytest(f"{other_spec}::no such check").ret == pytest.ExitCode.USAGE_ERROR
    assert run_pytest(pytester.makefile(".yaml", "jobs: []")).ret == pytest.ExitCode.USAGE_ERROR


FAULT_TRIGGERING_TESTS = """
import pytest

def test_opens_the_lid(safegen_logic):
    heater = safegen_logic()
    heater.set("lid_closed", False)
    with pytest.raises(AssertionError):
        heater.run_until(lambda: False, within="1 s")

def test_afterwards(safegen_logic):
    heater = safegen_logic()
    heater.run("1 s")
    assert heater.time_ms == 1000
"""


@pytest.mark.parametrize(
    ("fault", "message", "options"),
    [
        ("*(volatile int *)0 = 1;", "the C crashed with SIGSEGV", []),
        pytest.param(
            "extern void exit(int); exit(0);",
            "the C ended its process with status 0",
            ["-p", "xdist", "-n1"],
            marks=pytest.mark.slow,
        ),
        ("extern int pause(void); for (;;) { pause(); }", "the C did not return within 2 s", []),
    ],
    ids=["crash", "exit under xdist", "hang"],
)
def test_a_crash_or_hang_of_the_c_fails_only_its_test(run_pytest, safegen, tmp_path, fault, message, options):
    safegen("generate", HEATER)
    step = "void heater_step(heater_state_t *state, const heater_inputs_t *inputs) {"
    edit_file(tmp_path / "generated/heater/heater_logic.c", (step, f"{step} if (!inputs->lid_closed) {{ {fault} }}"))
    (tmp_path / "test_own.py").write_text(FAULT_TRIGGERING_TESTS, encoding="utf-8")
    timeout_override = "from safegen.verify.running import shard\nshard.CALL_TIMEOUT_SECONDS = 2"
    (tmp_path / "conftest.py").write_text(timeout_override, encoding="utf-8")
    selection = "test_own" if "return" in message else "test_own or threshold/LID_OPEN or macros"
    options = [*options, "--safegen-generated", "generated", "--junitxml", "junit.xml", "-k", selection]
    assert run_pytest("--safegen", HEATER, *options, timeout=300).ret == 1

    cases = ElementTree.parse(tmp_path / "junit.xml").iter("testcase")
    failures = {case.get("name"): [item.get("message") for item in case.iter("failure")] for case in cases}
    expected = {"test_opens_the_lid": [f"Failed: {message}"], "test_afterwards": []}
    if selection != "test_own":
        expected |= {"threshold/LID_OPEN": [f"Failed: {message}"], "calibration/macros": []}
    assert failures == expected


def test_a_violated_invariant_is_an_assertion_error_in_the_fixture(safegen_logic, variant):
    heater = safegen_logic(variant(HEATER, extra_text="invariants: {cold: not relay}"))
    heater.set("heat_request", True)
    with pytest.raises(AssertionError, match=r"the invariant `cold` does not hold: relay = true$"):
        heater.run("1 s")


def test_a_project_without_specs_imports_no_compiler(pytester, run_pytest):
    pytester.makepyfile(
        "import sys\n"
        "def test_modules():\n"
        "    assert 'safegen.pytest_plugin' in sys.modules and 'safegen.model.spec' not in sys.modules\n"
    )
    run_pytest().assert_outcomes(passed=1)
