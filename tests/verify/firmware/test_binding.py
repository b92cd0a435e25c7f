"""Firmware that `bind` in fw.yaml connects, in C, in C++ and as a sketch; and the messages of failed builds."""

import pytest

from fan_firmware import BOUND, FAN_C, SPEC, write_files
from firmware_support import mark_slow
from support import apply_edits

FAN_CPP = """
#include <cassert>
#include <cstdlib>
#include <string>
#include <vector>
namespace {
struct Guard {
    std::vector<int> degrees = std::vector<int>(2);
    std::string log{"a text that is too long to do without the heap"};
    int count = 0;
    void run() {
        assert(log.size() > 0);
        count = degrees[0] > 60 || degrees[1] > 60 ? count + (count < 3) : 0;
        if (degrees[0] == -1000) std::exit(3);
    }
} guard;
}
template <class T> struct Shared { static int ticks; };
template <class T> int Shared<T>::ticks;
inline int &calls() { static int count; return count; }
"""
CPP_BOUND = """
sources: [fan.cpp, other.c]
flags: [-std=c++17, -std=c99]
bind:
  fan.cpp:
    step: guard.run(); Shared<int>::ticks += ++calls() > 0
    inputs: {temperature_degC: "guard.degrees[i]"}
    outputs: {heater: guard.count < 3, HOT: guard.count == 3}
"""


@pytest.fixture
def fan_verifier(verify, tmp_path):
    def verify_with_edits(*edits, files=(), config_text=BOUND):
        write_files(
            tmp_path, {"fan.yaml": SPEC, "fan.c": FAN_C, "fw.yaml": apply_edits(config_text, *edits)} | dict(files)
        )
        results = verify("fan.yaml", "--firmware", "fw.yaml")
        unchecked = {check["id"].partition("/")[2]: check["message"] for check in results["not_checked"]}
        return results | {"unchecked": unchecked, "standing": results["specs"][0]["requirements"]["FSR-1"]}

    return verify_with_edits


def test_static_variables_are_bound_without_an_adapter(fan_verifier):
    results = fan_verifier()
    assert (results["failed"], results["standing"]) == ({}, "passed")
    assert results["timing"][0]["worst_ms"] == 30
    assert set(results["specs"][0]["sha256"]) == {"fan.c", "fw.yaml"}


@pytest.mark.slow
def test_a_wrong_limit_fails_through_bindings(fan_verifier):
    assert "threshold/HOT" in fan_verifier(files={"fan.c": FAN_C.replace("> 600", "> 610")})["failed"]


@pytest.mark.slow
def test_bindings_extend_an_adapter(fan_verifier):
    adapter = "#include <safegen_adapter.h>\nvoid fan_task(void);\nvoid adapter_step(void) { fan_task(); }\n"
    results = fan_verifier(
        ("    step: fan_task()\n", ""), ("[fan.c]", "[fan.c, adapter.c]"), files={"adapter.c": adapter}
    )
    assert (results["failed"], results["standing"]) == ({}, "passed")


@pytest.mark.parametrize(
    ("old", "new", "expected_message"),
    [
        ("OFF: mode == MODE_OFF", "OFF: mode == 7", "is in none of the states that are bound for `control`"),
        mark_slow("OFF: mode == MODE_OFF", "OFF: 1", "is in several of the states"),
        mark_slow("step: fan_task()", "step: safegen_wait_ms(5)", "bind that code as `main`"),
    ],
)
def test_bindings_that_stop_the_run_fail(fan_verifier, old, new, expected_message):
    assert expected_message in fan_verifier((old, new))["failed"]["adapter/every call returns"]


@pytest.mark.slow
def test_overflowing_output_is_not_truncated(fan_verifier):
    spec = apply_edits(SPEC, ("outputs:\n", "outputs:\n  speed: {unit: rpm, range: [0 rpm, 100 rpm], is: 5 rpm}\n"))
    results = fan_verifier(("    outputs:\n", "    outputs:\n      speed_rpm: 0x100000005\n"), files={"fan.yaml": spec})
    assert "`speed_rpm` that does not fit" in results["failed"]["adapter/every call returns"]


def test_the_time_that_main_waits_is_measured(fan_verifier):
    main = "main: for (;;) { fan_task(); safegen_wait_ms(15); }"
    results = fan_verifier(("step: fan_task()", main))
    assert results["timing"][0]["worst_ms"] == 60
    assert "time/FSR-1/HOT" in results["failed"]


@pytest.mark.slow
def test_cpp_is_reloaded_for_each_run(fan_verifier):
    results = fan_verifier(config_text=CPP_BOUND, files={"fan.cpp": FAN_CPP, "other.c": "int class;\n"})
    assert (results["failed"], results["timing"][0]["worst_ms"]) == ({}, 30)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "expected_message"),
    [("== -1000", "> 60", "called exit(3)"), ("size() > 0", "size() > 0 && count < 2", "failed the assertion")],
)
def test_cpp_that_stops_fails_its_check(fan_verifier, old, new, expected_message):
    results = fan_verifier(config_text=CPP_BOUND, files={"fan.cpp": FAN_CPP.replace(old, new), "other.c": ""})
    assert expected_message in results["failed"]["adapter/every call returns"]


@pytest.mark.slow
def test_only_called_stubs_are_reported(fan_verifier):
    stubs = """#include <safegen_stubs.h>
    int is_enabled(void) { safegen_made_up("is_enabled"); return SG_GUESSED(ENABLED, 1); }
    int never(void) { safegen_made_up("never"); return 0; }"""
    results = fan_verifier(
        ("step: fan_task()", "stubs: s.c\n    step: if (is_enabled()) fan_task()"), files={"s.c": stubs}
    )
    assert results["unchecked"]["adapter/made-up values"].endswith("stubs: is_enabled")
    assert results["unchecked"]["adapter/guessed values"].endswith("for: ENABLED")
    assert "is_enabled" in results["text"]
    assert "s.c" in results["specs"][0]["sha256"]


@pytest.mark.slow
def test_include_accepts_glob_patterns(fan_verifier):
    files = {"fan.c": '#include "a.h"\n#include "b.h"\n' + FAN_C, "lib/a.h": "", "lib/deep/er/b.h": ""}
    assert fan_verifier(("bind:", "include: [lib/**]\nbind:"), files=files)["failed"] == {}


@pytest.mark.parametrize(
    ("files", "edit", "message"),
    [
        (
            {"fan.c": '#include "a.h"\n#include <hal/b.h>\n' + FAN_C, "more.c": '#include "c.h"\n'},
            ("[fan.c]", "[fan.c, more.c]"),
            "headers that are not in the `include` directories (3): a.h, c.h, hal/b.h",
        ),
        (
            {"more.c": "extern int b; void a(void); void f(void) { a(); a(); b++; }\n"},
            ("[fan.c]", "[fan.c, more.c]"),
            "used, but defined in no source (2): a, b",
        ),
        ({"more.c": "void fan_task(void) {}\n"}, ("[fan.c]", "[fan.c, more.c]"), "defined twice (1): fan_task"),
        ({}, ("HOT: count", "HOT: cuont"), "fw.yaml:9:"),
        ({}, ("tenths[i] = value * 10", "tenths[i] == value"), "fw.yaml:6:"),
    ],
)
def test_failed_build_reports_its_cause_and_verifies_nothing(fan_verifier, files, edit, message):
    results = fan_verifier(edit, files=files)
    (check,) = results["checks"]
    _, line = check["message"].splitlines()
    assert line.startswith(message)
    assert (results["passed"], results["standing"]) == (False, "not verified")


@pytest.mark.parametrize(
    ("old", "new", "expected_message"),
    [
        ("temperature_degC:", "temperature:", "write it with its unit: `temperature_degC`"),
        ("HOT:", "HOTT:", "did you mean `HOT`?"),
        ("tenths[i]", "tenths[0]", "does not use the index `i`"),
        ("{ON:", "{ONN:", "`control` has no state `ONN`"),
        ("{ON: mode == MODE_ON, OFF: mode == MODE_OFF}", "mode", "needs a condition for each state"),
        ("HOT: count == 3", "HOT:", "expected C code"),
        ("HOT: count == 3", "HOT: !cold", "fw.yaml:9:"),
        ("  fan.c:\n", "  gone.c:\n", "`gone.c` is not a file"),
        ("  fan.c:\n", "  fan.yaml:\n", "not listed under `sources`"),
        ("  fan.c:\n", "  step: x\n  fan.c:\n", "`step` is not a source"),
        ("  fan.c:\n", "  ./fan.c: {outputs: {HOT: 0}}\n  fan.c:\n", "`HOT` is bound twice"),
        ("step:", "stpe:", "did you mean `step`?"),
    ],
)
def test_binding_errors_have_a_location(safegen, tmp_path, old, new, expected_message):
    write_files(tmp_path, {"fan.yaml": SPEC, "fan.c": FAN_C, "fw.yaml": apply_edits(BOUND, (old, new))})
    outcome = safegen("verify", "fan.yaml", "--firmware", "fw.yaml")
    assert (outcome.status, "fw.yaml:" in outcome.err) == (1, True)
    assert expected_message in outcome.err
