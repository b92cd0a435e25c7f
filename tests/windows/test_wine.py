"""The commands on CPython for Windows, where no process forks and no open file can be replaced.

The project directory and the home directory have spaces and accents in their names, and lie on different drives.
All input has CRLF, and all output goes to a pipe.
"""

import json
import shutil
from functools import partial
from xml.etree import ElementTree

import pytest

from support import HEATER, PACK, ROOT, apply_edits, edit_file

pytestmark = pytest.mark.slow

BROKEN_INVARIANT = "invariants: {víko → open: {always: lid_closed or not relay, verifies: [FSR-2]}}\n"
USERS_TESTS = """\
def test_an_open_lid_switches_off(safegen_logic):
    heater = safegen_logic("specs/heater.yaml")
    heater.set("heat_request", True)
    heater.run("1 s")
    heater.set("lid_closed", False)
    assert heater.run_until(lambda: not heater["relay"], within="1 s") == 110

def test_that_is_wrong(safegen_logic):
    assert safegen_logic("specs/heater.yaml")["relay"]
"""
WHILE_A_FILE_IS_OPEN = """\
import sys
from safegen.cli.main import main
with open("generated/heater/heater_logic.h"):
    sys.exit(main(["generate"]))
"""
WHILE_THE_DLL_IS_LOADED = """\
from safegen.bench.library import build_library
from safegen.bench.toolchain import find_compiler
from safegen.cache import get_cache_directory

def build_constant(number):
    files = {"bench.h": b"int number(void);", "bench.c": b"int number(void) { return %d; }" % number}
    return build_library(files, find_compiler())

first = build_constant(1)
next(get_cache_directory().glob("*/checksum")).write_text("damaged")
again, other = build_constant(1), build_constant(2)
print(first.c.number(), again.c.number(), other.c.number())
"""
IN_A_CONSOLE = """\
import ctypes, pathlib, sys
from safegen.report.terminal import supports_escapes

answers = [supports_escapes(sys.stdout), supports_escapes(open("NUL", "w"))]
kernel, mode = ctypes.windll.kernel32, ctypes.c_ulong()
kernel.GetConsoleMode(kernel.GetStdHandle(-11), ctypes.byref(mode))
pathlib.Path("answers").write_text(f"{answers}, switched on: {bool(mode.value & 4)}")
"""


@pytest.fixture
def project(tmp_path):
    directory = tmp_path / "Prüfstand č. 1"
    (directory / "specs").mkdir(parents=True)
    write_with_crlf(directory / "specs/heater.yaml", HEATER.read_text())
    return directory


@pytest.fixture
def python(windows, project):
    return partial(windows.run_python, cwd=project)


@pytest.fixture
def windows_safegen(python):
    return partial(python, "-m", "safegen")


@pytest.fixture
def charger(project):
    directory = shutil.copytree(ROOT / "examples/charger", project / "nabíječka 2")
    for path in directory.iterdir():
        write_with_crlf(path, path.read_text())
    return directory


def write_with_crlf(path, text):
    path.write_text(text, encoding="utf-8", newline="\r\n")


def read_files(directory):
    return {path.relative_to(directory): path.read_bytes() for path in directory.rglob("*") if path.is_file()}


def load_results(path):
    return json.loads(path.read_text(), object_hook=lambda json_object: json_object | {"compiler": "any"})


def test_check_locates_an_error(windows_safegen, project):
    write_with_crlf(project / "specs/topení č.yaml", apply_edits(HEATER.read_text(), ("delay:", "zpoždění:")))
    outcome = windows_safegen("check", r"specs\*.yaml")
    assert outcome.status == 1
    assert outcome.out.startswith("specs\\topení č.yaml:33:5: error[unknown-key]")
    assert "zpoždění" in outcome.out
    assert "specs\\heater.yaml: 0 errors" in outcome.out
    (result,) = windows_safegen("check", r"specs\topení č.yaml", "--format", "sarif").json["runs"][0]["results"]
    assert result["locations"][0]["physicalLocation"]["artifactLocation"]["uri"] == "specs/topen%C3%AD%20%C4%8D.yaml"
    narrow = windows_safegen("check", r"specs\topení č.yaml", PYTHONIOENCODING="cp1252")
    assert (narrow.status, narrow.err) == (1, "")
    assert "\\u010d.yaml:33:5" in narrow.out


def test_a_console_is_switched_to_escape_sequences(windows, project):
    assert windows.run_python_in_console("-c", IN_A_CONSOLE, cwd=project) == 0
    assert (project / "answers").read_text() == "[True, False], switched on: True"


def test_generate_writes_the_same_bytes_as_on_linux(windows_safegen, safegen, project, tmp_path):
    write_with_crlf(project / "specs/pack.yaml", PACK.read_text())
    assert windows_safegen("generate").status == safegen("generate", HEATER, PACK).status == 0
    assert read_files(project / "generated") == read_files(tmp_path / "generated")


def test_a_file_that_is_open_elsewhere_leaves_all_as_they_were(python, windows_safegen, project):
    assert windows_safegen("generate").status == 0
    before = read_files(project / "generated")
    edit_file(project / "specs/heater.yaml", ("80 degC", "70 degC"), ("lamp", "light"), ("lamp", "light"))
    outcome = python("-c", WHILE_A_FILE_IS_OPEN)
    assert (outcome.status, outcome.err.split(": ")[1]) == (2, r"generated\heater\heater_logic.h")
    assert read_files(project / "generated") == before


def test_init_diff_and_cal(windows_safegen, project):
    assert windows_safegen("init", r"nový projekt\oven.yaml").status == 0
    assert windows_safegen("check", r"nový projekt\oven.yaml").status == 0
    write_with_crlf(project / "new.yaml", apply_edits(HEATER.read_text(), ("80 degC", "70 degC")))
    outcome = windows_safegen("diff", "specs/heater.yaml", "new.yaml", "--format", "markdown")
    assert "| 80 degC | 70 degC |" in outcome.out
    assert windows_safegen("generate").status == 0
    image = ("specs/heater.yaml", r"generated\heater\heater_cal.hex")
    assert windows_safegen("cal", "set", *image, "max_temperature=85 degC", "-o", "léto.hex").status == 0
    assert "85 degC" in windows_safegen("cal", "show", "specs/heater.yaml", "léto.hex").out


def test_build_proves_and_reports(windows_safegen, project):
    outcome = windows_safegen("build")
    assert (outcome.status, outcome.err) == (0, "")
    assert "claims: 4 proved; C functions: 13 proved" in outcome.out
    assert "FSR-1 takes 750 ms of 750 ms" in outcome.out
    assert "4 of 4 proved" in (project / "reports/heater.html").read_text(encoding="utf-8")


def test_a_failing_run_has_the_same_results_as_on_linux(windows_safegen, safegen, project, tmp_path):
    write_with_crlf(project / "specs/heater.yaml", HEATER.read_text() + BROKEN_INVARIANT)
    arguments = (
        "-k",
        "invariant or time/FSR-2",
        "--json",
        "results.json",
        "--junit",
        "junit.xml",
        "--report",
        "red.html",
    )
    outcome = windows_safegen("verify", *arguments, CC=r'"C:\Program Files\MinGW\gcc.exe" -g0')
    assert (outcome.status, outcome.err) == (1, "")
    assert "failed: heater/invariant/víko → open\n" in outcome.out
    assert safegen("verify", project / "specs/heater.yaml", *arguments).status == 1
    assert load_results(project / "results.json") == load_results(tmp_path / "results.json")
    assert "víko → open" in ElementTree.parse(project / "junit.xml").findtext(".//failure")
    assert 'aria-label="lid_closed over time"' in (project / "red.html").read_text(encoding="utf-8")


def test_the_proof_of_the_c_refutes_an_edit(windows_safegen, project):
    assert windows_safegen("generate").status == 0
    edit_file(project / "generated/heater/heater_logic.c", ("= 200", "= 210"))
    outcome = windows_safegen("verify", "--generated", "generated", "-k", "heater/c/")
    assert outcome.status == 1
    assert "failed: heater/c/" in outcome.out


def test_simulate_replays_a_log(windows_safegen, safegen, project, tmp_path):
    write_with_crlf(
        project / "měření.csv", "time [ms],heat_request,plate_temperature [°C]\n0,1,25\n100,1,95\n1000,1,95\n"
    )
    arguments = ("simulate", project / "specs/heater.yaml", "--log", project / "měření.csv", "--csv", "trace.csv")
    outcome = windows_safegen(*arguments, "--vcd", "trace.vcd", "--html", "trace.html")
    assert outcome.status == safegen(*arguments).status == 0
    assert "control = ERROR" in outcome.out
    assert (project / "trace.csv").read_bytes() == (tmp_path / "trace.csv").read_bytes()


def test_the_pytest_fixture(python, project):
    write_with_crlf(project / "test_heater.py", USERS_TESTS)
    outcome = python("-m", "pytest", "-q", "test_heater.py")
    assert "FAILED test_heater.py::test_that_is_wrong" in outcome.out
    assert "1 failed, 1 passed" in outcome.out


def test_a_damaged_library_is_built_anew_while_it_is_loaded(python):
    assert python("-c", WHILE_THE_DLL_IS_LOADED, SAFEGEN_CACHE="cache") == (0, "1 1 2\n", "")


def test_own_firmware_is_measured_and_its_stubs_are_named(windows_safegen, charger):
    stub = '#include <safegen_stubs.h>\n#include <stdio.h>\nvoid adapter_reset(void) {\nsafegen_made_up("čidlo");'
    edit_file(charger / "adapter.c", ("void adapter_reset(void) {", f'{stub} puts("noise"); fflush(stdout);'))
    outcome = windows_safegen("verify", charger / "charger.yaml", "--firmware", charger / "fw.yaml")
    assert outcome.status == 0
    assert "90 ms  100 ms" in outcome.out
    assert "made-up results of these stubs: čidlo" in outcome.out
    assert "noise" not in outcome.out


@pytest.mark.parametrize(
    ("fault", "expected_text"),
    [("assert(0);", "failed the assertion `0`"), ("*(volatile int *)0 = 1;", "crashed with an access violation")],
)
def test_firmware_that_stops_fails_its_check(windows_safegen, charger, fault, expected_text):
    edit_file(
        charger / "charger.c", ("void charger_clear_faults(void) {", f"void charger_clear_faults(void) {{{fault}")
    )
    outcome = windows_safegen("verify", charger / "charger.yaml", "--firmware", charger / "fw.yaml", "-k", "runaway")
    assert outcome.status == 1
    assert expected_text in outcome.out
