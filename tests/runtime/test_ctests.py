"""Builds and runs the cmocka tests in ctests/."""

import re
import shutil

import pytest

from c_support import (
    CTESTS,
    RUNTIME,
    RUNTIME_SUITES,
    build_interface_flags,
    compile_directory,
    generate_into,
    get_stem,
    run_checked,
    run_command,
    run_suite,
)
from support import HEATER, ROOT, SHIPPED_SPECS, TOOL_PATH

SANITIZERS = ("-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")


@pytest.fixture(autouse=True)
def disabled_leak_check(monkeypatch):
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=0")


@pytest.fixture(scope="module")
def runtime(tmp_path_factory):
    directory = tmp_path_factory.mktemp("runtime")
    for path in RUNTIME.glob("sg_*"):
        shutil.copy(path, directory)
    return directory, compile_directory(directory, *SANITIZERS)


def assert_all_ran(suite, output):
    assert f"[  PASSED  ] {len(re.findall(r'^TEST', suite.read_text(encoding='utf-8'), re.MULTILINE))} test" in output


@pytest.mark.parametrize("suite", RUNTIME_SUITES, ids=get_stem)
def test_runtime(suite, runtime):
    assert_all_ran(suite, run_suite(suite, *runtime, *SANITIZERS))


def test_each_runtime_module_has_a_suite():
    assert {f"test_{path.stem[3:]}" for path in RUNTIME.glob("sg_*.h")} == set(map(get_stem, RUNTIME_SUITES))


def test_generated_heater(tmp_path):
    suite, directory = CTESTS / "test_generated_heater.c", generate_into(tmp_path, HEATER)
    assert_all_ran(suite, run_suite(suite, directory, compile_directory(directory)))


@pytest.mark.parametrize("spec", SHIPPED_SPECS, ids=get_stem)
def test_generated_interface(spec, tmp_path):
    objects = compile_directory(generate_into(tmp_path, spec))
    assert "[  PASSED  ]" in run_suite(
        CTESTS / "test_generated_interface.c", tmp_path, objects, *build_interface_flags(spec)
    )


def test_the_tick_benchmark_runs_with_closed_contactors(tmp_path):
    objects = compile_directory(generate_into(tmp_path, ROOT / "specs" / "bms.yaml"))
    run_checked("gcc", "-I.", ROOT / "benchmarks" / "ticks.c", *objects, "-o", "ticks", cwd=tmp_path)
    assert float(run_checked(tmp_path / "ticks", "20000", cwd=tmp_path).stdout) > 0
    assert "not closed" in run_command(tmp_path / "ticks", "1", cwd=tmp_path).stderr


def test_hand_written_c_is_formatted():
    files = [*RUNTIME.rglob("*.[ch]"), *CTESTS.glob("*.[ch]"), *(ROOT / "benchmarks").glob("*.[ch]")]
    run_checked(shutil.which("clang-format", path=TOOL_PATH), "--dry-run", "--Werror", *files, cwd=ROOT)
