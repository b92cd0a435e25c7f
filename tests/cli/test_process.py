"""safegen as a separate process: its output, its exit status and its imports."""

import subprocess
import sys

import pytest

from support import HEATER, SPECS


def run_python(*args, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run([sys.executable, *args], text=True, check=False, **streams)


def test_the_process_prints_and_returns_what_main_does(safegen, variant):
    invalid_spec = variant(HEATER, ("events: 50", "events: 0"))
    for specs, status in (([SPECS / "bms.yaml"], 0), ([HEATER, invalid_spec], 1), (["missing.yaml"], 2), ([], 2)):
        process = run_python("-m", "safegen", "check", *specs)
        assert (process.returncode, process.stdout, process.stderr) == safegen("check", *specs)
        assert process.returncode == status


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_write_error_on_stdout_gives_a_nonzero_status():
    with open("/dev/full", "w") as full_device:  # noqa: PTH123
        assert run_python("-m", "safegen", "check", HEATER, stdout=full_device).returncode != 0


def test_check_imports_no_expensive_module():
    lines = run_python("-X", "importtime", "-m", "safegen", "check", SPECS / "bms.yaml").stderr.splitlines()
    imported_modules = {line.rpartition("|")[2].strip() for line in lines}
    assert "safegen.compiler" in imported_modules
    assert imported_modules.isdisjoint({"cffi", "dataclasses", "jinja2", "rich", "subprocess"})
