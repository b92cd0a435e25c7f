"""The HTML report, read as text and driven in headless Chromium."""

import csv
import html
import io
import json
import os
import re
import shutil
import subprocess
from contextlib import chdir, redirect_stdout

import pytest

from safegen.cli.main import main
from support import HEATER, PACK, SPECS, edit_file

UNVERIFIED_SPEC = f"""\
safegen: 1
name: overlay
extends: {HEATER}
requirements:
  FSR-3: {{asil: A, refines: SG-2, text: "=1+1", verify_by: review, reason: Paper.}}
  FSR-4: {{asil: A, refines: SG-2, text: Forgotten.}}
  FSR-9: {{refines: [SG-1], text: Stay cool.}}
"""

HOSTILE = "</pre></script><script>document.title='hacked'</script> & <img src=//example.invalid>"
# Loads the page in a frame as narrow as a phone, searches the matrix, fires `beforeprint`, and outputs the results as
# JSON.
DRIVER = """
<iframe src="%s" style="width:360px;height:700px" onload="
  const view = this.contentWindow, page = view.document, seen = {title: page.title};
  const shown = () => [...page.querySelectorAll('.matrix tbody')].filter((group) => group.offsetHeight).length;
  seen.all = shown();
  const input = page.querySelector('.matrix input');
  input.value = '%s';
  input.dispatchEvent(new Event('input'));
  seen.found = shown();
  input.value = '';
  input.dispatchEvent(new Event('input'));
  view.dispatchEvent(new Event('beforeprint'));
  seen.folded = page.querySelectorAll('details:not([open])').length;
  seen.overflow = page.documentElement.scrollWidth - page.documentElement.clientWidth;
  seen.loaded = view.performance.getEntriesByType('resource').length;
  document.body.textContent = JSON.stringify(seen);
"></iframe>
"""


def inspect_in_chromium(page, search):
    driver = page.with_name("driver.html")
    driver.write_text(DRIVER % (page.name, search))
    command = [os.environ.get("CHROMIUM") or shutil.which("chromium") or "chromium", "--headless", "--disable-gpu"]
    command += ["--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
    command += ["--disable-quic", f"--user-data-dir={page.with_name('profile')}", "--allow-file-access-from-files"]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    process = subprocess.run([*command, "--dump-dom", driver.as_uri()], capture_output=True, text=True, timeout=120)
    return json.loads(html.unescape(re.search(r"<body>(.*)</body>", process.stdout, re.S)[1]))


def extract_text(page):
    return " ".join(
        html.unescape(re.sub(r"<(style|script)>.*?</\1>|<wbr>|<[^>]+>", "", page.read_text(), flags=re.S)).split()
    )


@pytest.fixture(scope="module")
def unverified_run(tmp_path_factory):
    """The directory with the C, the report and the matrix of `UNVERIFIED_SPEC`, and the output of `verify`."""
    directory = tmp_path_factory.mktemp("unverified")
    (directory / "overlay.yaml").write_text(UNVERIFIED_SPEC, encoding="utf-8")
    with chdir(directory), redirect_stdout(io.StringIO()) as output:
        assert main(["generate", "overlay.yaml"]) == 0
        assert main(["verify", "overlay.yaml", "--report", "page.html", "--matrix", "matrix.csv"]) == 0
    return directory, output.getvalue()


@pytest.mark.slow
def test_build_writes_a_report_with_its_sections_in_order(safegen, tmp_path):
    safegen("build", "--no-proof", PACK)
    outcome = safegen("build", HEATER)
    assert f"report: {os.path.join('reports', 'heater.html')}" in outcome.out  # noqa: PTH118
    assert not list((tmp_path / "generated").rglob("*.html"))
    heater, pack = (
        re.findall(r"<h2>(.*?)</h2>", (tmp_path / f"reports/{name}.html").read_text()) for name in ("heater", "pack")
    )
    first_headings = ["Requirements that need attention", "What was measured", "Open findings and waivers"]
    first_headings += ["From the fault to the safe state"]
    last_headings = ["Trace matrix", "Calibration", "Further evidence"]
    assert heater == [*first_headings, "Proofs", "State machines", "Waveforms", *last_headings]
    assert pack[:5] == [*first_headings, "Operating windows"]
    text = extract_text(tmp_path / "reports/heater.html")
    assert "heater passed Measured on the generated logic" in text
    assert "160 ms of 300 ms, margin 140 ms" in text
    assert "With lid_time = 200 ms: 260 ms" in text
    assert "a model of stock foxBMS 2 firmware" in extract_text(tmp_path / "reports/pack.html")


def test_a_failure_has_its_waveform(safegen, tmp_path):
    safegen("generate", HEATER)
    edit_file(tmp_path / "generated/heater/heater_logic.c", (".delay_ms = 200", ".delay_ms = 210"))
    assert (
        safegen(
            "verify", HEATER, "--generated", "generated", "--no-proof", "-k", "time/", "--report", "page.html"
        ).status
        == 1
    )
    assert "heater failed" in extract_text(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    failure = re.search(r"<summary>.{0,60} heater/time/FSR-1.*?</details>", page, re.S)[0]
    assert re.findall(r'aria-label="(\S+) over time"', failure)[-2:] == ["tripped", "relay"]


def test_requirements_share_a_bar_and_an_assumption_is_listed_once(safegen, overlay, tmp_path):
    more = """\
requirements:
  FSR-2: {assume: {plate_temperature: [0 degC, 70 degC]}}
  FSR-3: {refines: [SG-2], text: Sooner., detected_by: [LID_OPEN], safe_state: heater_off, ftti: 280 ms,
          assume: {plate_temperature: [0 degC, 70 degC]}}
"""
    outcome = safegen("verify", overlay(HEATER, more), "-k", "time/", "--report", "page.html")
    assert outcome.status == 0, outcome.out
    assert (tmp_path / "page.html").read_text().count('<div class="bar">') == 2
    text = extract_text(tmp_path / "page.html")
    assert re.search(r"Assumes A1\. FSR-3 .*? 160 ms of 280 ms, margin 120 ms.*? FSR-2 .*? 160 ms of 300 ms", text)
    assert text.count("plate_temperature stays between") == 1


def test_an_unreached_transition_is_marked(safegen, overlay, tmp_path):
    edit = "inputs:\n  heat_request: {nominal: true}\nscenarios: null\nmachines:\n  control:\n    transitions:\n"
    edit += "      - {from: any, to: ERROR, when: tripped}\n      - {from: OFF, to: HEATING, when: heat_request}\n"
    safegen("verify", overlay(HEATER, edit), "--no-proof", "--report", "page.html")
    assert re.findall(r'class="unreached"><title>(.*?)<', (tmp_path / "page.html").read_text()) == ["OFF to ERROR"]


def test_a_passing_report_is_replaced_when_the_spec_has_errors(safegen, variant, tmp_path):
    spec = variant(HEATER)
    assert safegen("build", spec, "--no-proof").status == 0
    edit_file(spec, ("events: 50", "events: 51"))
    assert safegen("build", spec).status == 1
    assert "heater failed Nothing was measured" in extract_text(tmp_path / "reports/heater.html")


@pytest.mark.xdist_group("unverified_run")
def test_the_matrix_traces_goal_to_line_to_check(unverified_run):
    directory, _ = unverified_run
    with (directory / "matrix.csv").open(encoding="utf-8-sig", newline="") as stream:
        rows = {(row["requirement"], row["check"]): row for row in csv.DictReader(stream)}
    row = rows["FSR-2", "overlay/counter/LID_OPEN"]
    file, line = row["generated lines"].split(":")
    assert (row["goals"], row["monitor or parameter"], row["status"]) == ("SG-2", "LID_OPEN", "passed")
    assert "monitor_LID_OPEN(" in (directory / "generated/overlay" / file).read_text().splitlines()[int(line) - 1]
    assert [rows["FSR-3", ""][key] for key in ("text", "standing", "verified by other means")] == [
        "'=1+1",
        "by review",
        "review: Paper.",
    ]
    assert rows["FSR-4", ""]["standing"] == "not verified"


def test_user_text_is_escaped_in_the_browser(safegen, overlay, tmp_path):
    quoted_text = json.dumps(HOSTILE)
    more = f"""\
description: {quoted_text}
calibration: {{parameters: {{fan_gain: {{description: {quoted_text}}}}}}}
requirements: {{FSR-1: {{text: {quoted_text}}}}}
scenarios: {{{quoted_text}: {{steps: [{{expect: relay}}]}}}}
"""
    safegen("verify", overlay(HEATER, more), "--report", "page.html")
    observations = inspect_in_chromium(tmp_path / "page.html", "example.invalid")
    assert observations == {
        "title": "overlay: verification report",
        "all": 4,
        "found": 1,
        "folded": 0,
        "overflow": 0,
        "loaded": 0,
    }
    assert (tmp_path / "page.html").read_text().count("<script>") == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "search", "requirement_count", "min_match_count"),
    [("bms", "interlock_feedback", 39, 2), ("vcu", "by hil", 176, 2)],
)
def test_a_shipped_report_fits_a_phone_and_can_be_searched(
    safegen, tmp_path, default_optimization, name, search, requirement_count, min_match_count
):
    safegen("verify", SPECS / f"{name}.yaml", "--no-proof", "--report", "page.html")
    observations = inspect_in_chromium(tmp_path / "page.html", search)
    assert (observations["all"], observations["overflow"], observations["loaded"]) == (requirement_count, 0, 0)
    assert min_match_count <= observations["found"] < requirement_count // 4


@pytest.mark.xdist_group("unverified_run")
def test_an_unverified_requirement_makes_the_report_incomplete(unverified_run):
    directory, output = unverified_run
    assert "; 4 requirements not verified" in output
    assert "<h1>overlay <span>incomplete</span></h1>" in (directory / "page.html").read_text(encoding="utf-8")
    assert ",FSR-9,B," in (directory / "matrix.csv").read_text(encoding="utf-8-sig")
