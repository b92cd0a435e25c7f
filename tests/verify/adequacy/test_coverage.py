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
    run_suite,
)
from safegen.bench.toolchain import find_compiler
from safegen.compiler import check_file
from safegen.verify.adequacy import coverage
from safegen.verify.plan import plan_checks
from safegen.verify.system_under_test import SystemUnderTest
from support import HEATER, SHIPPED_SPECS, edit_file

LONG_RUNNING_KINDS = ("threshold", "counter", "delay", "recovery", "time")
PLANT = "plant:\n  drives:\n    lid_closed: not held(relay, 1 h)\n"


@pytest.fixture(autouse=True)
def gcc(monkeypatch):
    monkeypatch.setenv("CC", "gcc -O0")


def test_uncovered_line_is_reported_and_plant_calls_are_not_counted(safegen, verify, variant, tmp_path):
    spec, logic = variant(HEATER, extra_text=PLANT), tmp_path / "generated" / "heater" / "heater_logic.c"
    safegen("generate", spec)
    dead_code = "if (state->signals.hottest_ddegC > 9999) {\n state->outputs.lamp = true; /* GCOVR_EXCL_LINE */\n}\n"
    edit_file(logic, ("    step_trip(state);", f"{dead_code}    step_trip(state);"))
    line_numbers = {
        line.strip(): line_number
        for line_number, line in enumerate(logic.read_text(encoding="utf-8").splitlines(), start=1)
    }
    guard_line = line_numbers["if (state->signals.hottest_ddegC > 9999) {"]

    results = verify(spec, "--generated", "generated", "--coverage")

    metrics = results["specs"][0]["coverage"]
    file = metrics["files"]["heater_logic.c"]
    assert guard_line + 1 in file["uncovered_lines"] and guard_line in file["uncovered_branches"]
    assert line_numbers["step_trip(state);"] not in file["uncovered_lines"]
    assert file["lines"]["total"] - file["lines"]["covered"] == len(file["uncovered_lines"])
    assert metrics["lines"]["total"] == metrics["generated"]["lines"]["total"] + metrics["runtime"]["lines"]["total"]
    assert metrics["files"]["sg_blocks.c"]["lines"]["covered"] == 0
    assert "bench.c" not in metrics["files"]
    assert f"heater_logic.c  {file['lines']['covered']} of {file['lines']['total']} lines" in results["text"]


@pytest.mark.slow
def test_clang_is_supported(verify, monkeypatch):
    monkeypatch.setenv("CC", "clang")
    metrics = verify(HEATER, "--coverage")["specs"][0]["coverage"]
    assert metrics["generated"]["lines"]["percent"] == 100
    assert 0 < metrics["runtime"]["lines"]["percent"] < 100


@pytest.mark.parametrize(
    ("lookup", "advice"), [("find_spec", "pip install 'safegen[coverage]'"), ("shutil.which", "install gcc")]
)
def test_error_for_missing_tool_has_installation_hint(lookup, advice, safegen, monkeypatch):
    monkeypatch.setattr(f"safegen.verify.adequacy.coverage.{lookup}", lambda name: None)
    outcome = safegen("verify", HEATER, "--no-proof", "--coverage")
    assert outcome.status == 2 and advice in outcome.err


def measure_cmocka_coverage(directory, suites, *flags):
    objects = compile_directory(directory, *coverage.FLAGS)
    for suite in suites:
        run_suite(suite, directory, objects, *coverage.FLAGS, *flags)
    return coverage.read_coverage(directory, coverage.find_gcov(find_compiler()))


def assert_covered(label, files):
    """`files` has (name, coverage) pairs. The coverage of pairs with the same name is merged."""
    lines, branches = {}, {}
    for name, file in files:
        for merged_flags, measured_flags in ((lines, file.lines), (branches, file.branches)):
            for location, covered in measured_flags.items():
                merged_flags[name, location] = merged_flags.get((name, location), False) or covered
    print(f"{label}: {sum(lines.values())} of {len(lines)} lines, {sum(branches.values())} of {len(branches)} branches")
    assert lines and [location for location, covered in lines.items() if not covered] == []
    assert sum(branches.values()) >= 0.95 * len(branches)


@pytest.mark.slow
def test_cmocka_tests_cover_runtime(tmp_path):
    for path in RUNTIME.glob("sg_*"):
        shutil.copy(path, tmp_path)
    files = measure_cmocka_coverage(tmp_path, RUNTIME_SUITES)
    assert {path.name for path in RUNTIME.glob("sg_*.c")} <= set(files)
    assert_covered("runtime", files.items())


@pytest.mark.slow
@pytest.mark.parametrize("spec", SHIPPED_SPECS, ids=get_stem)
def test_checks_and_cmocka_tests_cover_generated_c(spec, tmp_path, patch_in_workers):
    # Omitting checks can only lower the coverage, and these take most of the time.
    patch_in_workers(
        "safegen.verify.system_under_test.plan_checks",
        lambda compilation: [check for check in plan_checks(compilation) if check.kind not in LONG_RUNNING_KINDS],
    )
    check_coverage = coverage.collect_check_coverage(SystemUnderTest(check_file(spec), find_compiler()))
    suite = CTESTS / "test_generated_interface.c"
    cmocka_coverage = measure_cmocka_coverage(generate_into(tmp_path, spec), [suite], *build_interface_flags(spec))
    generated_files = [name for name in check_coverage if not name.startswith("sg_")]
    assert_covered(
        spec.stem, [(name, files[name]) for files in (check_coverage, cmocka_coverage) for name in generated_files]
    )
