import shutil
import subprocess

import pytest
from markdown_it import MarkdownIt

from support import HEATER, ROOT, edit_file

pytestmark = pytest.mark.xdist_group("diff_command")

CURVE = """safegen: 1
name: top
extends: ../common/base.yaml
calibration:
  parameters:
    fan: {type: uint8, x: {type: uint8, unit: V}, csv: 'data\\fan curve.csv'}
"""


def run_git(*arguments):
    options = ("-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false")
    # Background maintenance would create and delete lock files while the repository is copied.
    options += ("-c", "maintenance.auto=false")
    return subprocess.run(["git", *options, *arguments], check=True, capture_output=True, text=True).stdout


def unset_git_variables(monkeypatch):
    for name in ("GIT_DIR", "GIT_INDEX_FILE", "GIT_WORK_TREE"):
        monkeypatch.delenv(name, raising=False)


def commit_and_tag(tag):
    run_git("add", "-A")
    run_git("commit", "-qm", tag)
    run_git("tag", tag)


@pytest.fixture(scope="module")
def repository_template(tmp_path_factory):
    """A repository with an unchanged spec file: v2 changes its base, and the working tree changes its CSV file."""
    directory = tmp_path_factory.mktemp("repository")
    (directory / "specs/data").mkdir(parents=True)
    (directory / "common").mkdir()
    shutil.copy(HEATER, directory / "common/base.yaml")
    (directory / "specs/top.yaml").write_text(CURVE)
    (directory / "specs/data/fan curve.csv").write_text("1,10\n2,20\n")
    with pytest.MonkeyPatch.context() as monkeypatch:
        unset_git_variables(monkeypatch)
        monkeypatch.chdir(directory)
        run_git("init", "-q", "--template=")
        commit_and_tag("v1")
        edit_file(directory / "common/base.yaml", ("events: 50", "events: 40"))
        commit_and_tag("v2")
    (directory / "specs/data/fan curve.csv").write_text("1,10\n2,25\n")
    return directory


@pytest.fixture
def repository(repository_template, tmp_path, monkeypatch):
    unset_git_variables(monkeypatch)
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(repository_template, tmp_path, dirs_exist_ok=True)


def parse_changes(outcome):
    assert outcome.status == 0, outcome
    return [(change["key"], change["new"]["text"]) for spec in outcome.json["specs"] for change in spec["changes"]]


BASE, CSV = ("events", "40"), ("values at 2 V", "25")


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("v1 v2", [BASE]),
        ("v1..v2", [BASE]),
        ("v1..", [BASE]),
        ("v2...v1", []),
        ("HEAD~1 HEAD specs/top.yaml", [BASE]),
        ("HEAD", [CSV]),
        ("v1 specs/top.yaml", [CSV, BASE]),
        ("v1:specs/top.yaml v2:specs/top.yaml", [BASE]),
        ("v2:specs/top.yaml specs/top.yaml", [CSV]),
        ("specs/top.yaml v2:./specs/top.yaml", [("values at 2 V", "20")]),
    ],
)
def test_bases_and_tables_are_read_from_same_revision(safegen, repository, arguments, expected):
    status_before = run_git("status", "--porcelain")
    assert parse_changes(safegen("diff", *arguments.split(), "--format", "json")) == expected
    assert run_git("status", "--porcelain") == status_before


@pytest.mark.parametrize("arguments", ["v1 v2 top.yaml", "v1:specs/top.yaml v2:top.yaml"])
def test_diff_runs_in_repository_subdirectory(safegen, repository, monkeypatch, arguments):
    monkeypatch.chdir(repository / "specs")
    assert parse_changes(safegen("diff", *arguments.split(), "--format", "json")) == [BASE]


def test_added_and_removed_specs_are_reported(safegen, repository):
    (repository / "specs/top.yaml").unlink()
    shutil.copy(HEATER, repository / "specs/heater.yaml")
    assert safegen("diff", "v2")[:2] == (
        0,
        "heater: a new spec, specs/heater.yaml\n\ntop: the spec v2:specs/top.yaml is removed\n",
    )
    assert safegen("diff", "v2", "--format", "json").json["differs"]


def test_error_location_names_revision(safegen, repository):
    edit_file(repository / "common/base.yaml", ("delay:", "dealy:"))
    commit_and_tag("v3")
    outcome = safegen("diff", "v2", "v3")
    assert (outcome.status, outcome.out) == (1, "")
    assert outcome.err.startswith("v3:common")
    assert "base.yaml:33:5: error[unknown-key]" in outcome.err
    assert "dealy: 200 ms" in outcome.err
    assert outcome.err.endswith("v3:specs/top.yaml cannot be read whole, so nothing is compared\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("v9", "`v9` is neither a file nor a revision"),
        ("old.yaml specs/top.yaml", "`old.yaml` is neither a file nor a revision"),
        ("specs/top.yaml new.yaml", "cannot read new.yaml"),
        ("specs/top.yaml", "give exactly one more"),
        ("v1 v9", "`v9` is no revision, and a spec on neither side"),
        ("v1:specs/gone.yaml specs/top.yaml", "there is no specs/gone.yaml at the revision v1"),
        ("v1 ../elsewhere.yaml", "lies outside the git repository"),
    ],
)
def test_usage_error_is_reported(safegen, repository, arguments, message):
    outcome = safegen("diff", *arguments.split())
    assert outcome.status == 2
    assert message in outcome.err


def test_only_revisions_require_git(safegen, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert safegen("diff", HEATER, HEATER)[:2] == (0, f"heater: no difference from {HEATER} to {HEATER}\n")
    assert "needs git" in safegen("diff", "HEAD").err


def test_text_output_matches_manual(safegen, variant):
    variant(HEATER, name="old.yaml")
    variant(HEATER, ("default: 80 degC", "default: 85 degC"), ("200 ms]", "150 ms]"), name="new.yaml")
    example = (ROOT / "docs/diff.md").read_text(encoding="utf-8").split("```\n")[3]
    assert safegen("diff", "old.yaml", "new.yaml")[:2] == (0, example)


def test_user_text_is_escaped_in_markdown_and_terminal_output(safegen, variant):
    text = "a | b <script> *c* _d_ [e](f) `g` \\\\ &amp; \\e[2J"
    new = variant(HEATER, ("Highest plate temperature allowed", f'"{text}"'), ("events: 50", "events: 40"))
    html = MarkdownIt("commonmark").enable("table").render(safegen("diff", HEATER, new, "--format", "markdown").out)
    assert "<td>a | b &lt;script&gt; *c* _d_ [e](f) `g` \\ &amp;amp;  [2J</td>" in html
    assert "<td>750 ms → 650 ms</td>" in html
    assert "<li>FSR-1 (ASIL B): their monitors depend on OVERTEMPERATURE</li>" in html
    assert "\x1b" not in safegen("diff", HEATER, new).out


def test_long_table_diff_is_truncated_except_in_json(safegen, overlay):
    def write_curve_spec(offset, name):
        axis = f"{{type: uint8, points: {list(range(30))}}}"
        text = f"calibration: {{parameters: {{fan: {{type: uint8, x: {axis}, formula: x + {offset}}}}}}}"
        return overlay(HEATER, text, name).rename(f"{offset}.yaml")

    old, new = write_curve_spec(1, "a.yaml"), write_curve_spec(2, "a.yaml")
    output = safegen("diff", old, new).out
    assert (output.count("values at"), "values, 18 more" in output) == (12, True)
    assert len(parse_changes(safegen("diff", old, new, "--format", "json"))) == 30


def test_renamed_file_is_compared_with_previous_version(safegen, repository):
    (repository / "specs/top.yaml").rename(repository / "specs/moved.yaml")
    assert safegen("diff", "v2").out.startswith("top: 1 change from v2:specs/top.yaml to specs/moved.yaml")
