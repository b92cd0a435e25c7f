"""The rules of MISRA C:2012 that cppcheck's add-on checks. docs/c-quality.md gives the reason for each deviation."""

import json
import os
import re
import subprocess
import sys
from typing import NamedTuple

import pytest

from c_support import CONSTRUCTS, RUNTIME, generate_into, get_stem, load_spec
from safegen.emit.output import generate_c_sources
from support import HEATER, PACK, ROOT, SHIPPED_SPECS, edit_file

BUS = ROOT / "tests" / "messages" / "bus.yaml"

FOXBMS_FILES = r"(diag|battery_cell|battery_system)_cfg\.[ch]"


class MisraFinding(NamedTuple):
    rule: str
    file: str
    line: str


# Each field is a regular expression, so a deviation matches only the lines to which its reason applies.
DEVIATIONS = [
    MisraFinding("2.2", r".*_logic\.c", r".* \* [A-Z][A-Z0-9_]+;"),
    MisraFinding("2.2", r".*_logic\.c", r".*\([A-Z][A-Z0-9_]+_ms \+ \d+\).*"),
    MisraFinding("2.3", r".*", r"(SG|FAS)_STATIC_ASSERT\(.*"),
    MisraFinding("2.3", r"sg_codec\.h", r"} sg_fd_frame_t;"),
    MisraFinding("2.4", FOXBMS_FILES, r"typedef enum .*"),
    MisraFinding("2.4", r"sg_codec\.h", r"typedef struct {"),
    MisraFinding("2.5", FOXBMS_FILES, r"#define .*"),
    MisraFinding("2.5", r".*\.h", r"#define \w+_(CAN_ID_\w+|CAL_\w+|STORE_SIZE|TICK_ms)\b.*"),
    MisraFinding("2.5", r"bus_logic\.h", r"#define BUS_CELLS_(PAGE|STATE)_\w+ .*"),
    MisraFinding("8.7", r".*\.c", r"\w+ (sg_\w+|\w+_(cal_load|cal_save|key_cycle|service|retain))\(.*"),
    MisraFinding("8.7", r".*\.c", r"DIAG_DEV_s diag_device .*"),
    MisraFinding("8.9", r"diag_cfg\.c", r"static DATA_BLOCK_.*"),
    MisraFinding("8.11", r"battery_cell_cfg\.h", r"extern const BC_LUT_s .*"),
    MisraFinding("20.9", FOXBMS_FILES, r"#if !?(BS|SLV)_\w+.*"),
]


def append_canary(source):
    """Append two violations to the C file `source`, and return the findings that the add-on must report for them.

    The add-on reports rule 20.5 in its pass over `source`, and rule 2.5 in its whole-program pass.
    """
    lines = {"20.5": "#undef MISRA_CANARY", "2.5": f"#define {source.stem.upper()}_CANARY 1"}
    with source.open("a", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in lines.values())
    return {MisraFinding(rule, source.name, line) for rule, line in lines.items()}


def run_cppcheck(directory, *file_names, addon_python=sys.executable):
    """Return the findings of the add-on and of cppcheck itself, so that a parse error is a finding too.

    `file_names` defaults to all C files in `directory`. Fail unless the add-on analyzed each of them.
    """
    # cppcheck merges findings on one line that have the same text. Without rule texts, a deviation would hide others.
    texts = (f"Rule {part}.{number}\nBreaks {part}.{number}\n" for part in range(1, 23) for number in range(1, 26))
    (directory / "rules.txt").write_text(f"Appendix A Summary of guidelines\n{''.join(texts)}")
    (directory / "addon.json").write_text(json.dumps({"script": "misra.py", "args": ["--rule-texts=rules.txt"]}))
    sources = file_names or sorted(path.name for path in directory.glob("*.c"))
    canaries = {canary for name in sources for canary in append_canary(directory / name)}
    options = ["--quiet", "--std=c99", "--platform=unix32", "--enable=warning,portability,style", "-I.", "-Ihost"]
    options += ["--addon=addon.json", f"--addon-python={addon_python}", "--template={id}|{file}|{line}"]
    # cppcheck discards the add-on's results if its stderr is not empty, and still exits with 0. The add-on of
    # cppcheck 2.10 calls `codecs.open`, which prints a DeprecationWarning since Python 3.14.
    environment = os.environ | {"PYTHONWARNINGS": "ignore"}
    process = subprocess.run(
        ["cppcheck", *options, *sources], cwd=directory, env=environment, capture_output=True, text=True, check=True
    )
    assert not process.stdout, f"the MISRA add-on did not run: {process.stdout}"
    records = (line.split("|") for line in process.stderr.splitlines())
    findings = [
        MisraFinding(
            rule.removeprefix("misra-c2012-"),
            file,
            (directory / file).read_text(encoding="utf-8").splitlines()[int(line) - 1].strip(),
        )
        for rule, file, line in records
        if not file.startswith("host/")
    ]
    assert canaries <= set(findings), "the MISRA add-on did not run: it did not report each canary violation"
    return [finding for finding in findings if finding not in canaries]


def remove_deviations(findings):
    return [
        finding
        for finding in findings
        if not any(all(map(re.fullmatch, deviation, finding, strict=True)) for deviation in DEVIATIONS)
    ]


QUICK_SPECS = [CONSTRUCTS, BUS]
SLOW_SPECS = [pytest.param(spec, marks=pytest.mark.slow) for spec in (*SHIPPED_SPECS, PACK)]


@pytest.mark.parametrize("spec", QUICK_SPECS + SLOW_SPECS, ids=get_stem)
def test_generated_c_has_no_findings_but_the_deviations(spec, tmp_path):
    findings = run_cppcheck(generate_into(tmp_path, spec))
    assert findings, "expected at least one deviation in each output directory"
    assert remove_deviations(findings) == []


def test_quick_specs_cover_the_whole_runtime():
    assert {path.name for path in RUNTIME.glob("sg_*")} <= {
        *generate_c_sources(load_spec(CONSTRUCTS)),
        *generate_c_sources(load_spec(BUS)),
    }


def test_injected_violations_are_reported(tmp_path):
    edit_file(
        generate_into(tmp_path, HEATER) / "heater_logic.c",
        ("    return accepted;", "    if (!accepted) return false;\n    return accepted;"),
        ("lid_closed = inputs->lid_closed;", "lid_closed = inputs->lid_closed && (state->trip.confirmed > 010);"),
    )
    reported_rules = {
        finding.rule for finding in run_cppcheck(tmp_path, "heater_logic.c") if remove_deviations([finding])
    }
    assert {"7.1", "10.4", "15.5", "15.6"} <= reported_rules


@pytest.mark.parametrize("addon_python", ["true", "false"])
def test_addon_that_does_not_run_fails_the_analysis(addon_python, tmp_path):
    (tmp_path / "empty.c").touch()
    with pytest.raises(AssertionError, match="the MISRA add-on did not run"):
        run_cppcheck(tmp_path, addon_python=addon_python)


def test_the_manual_lists_exactly_these_deviations():
    manual = (ROOT / "docs" / "c-quality.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| (\d+\.\d+) \|", manual, re.MULTILINE)) == {deviation.rule for deviation in DEVIATIONS}
