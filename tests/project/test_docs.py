"""The manual's examples run, and its links resolve."""

import os
import re
import shutil
import subprocess

import pytest

from support import ROOT, SPECS, TOOL_PATH, apply_edits, edit_file

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def read_code_blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.S | re.M)


def run_steps(steps, directory):
    """Run the code blocks `steps`. A `text` block lists output of the preceding command, which must fail if that has an
    error.
    """
    directory.mkdir()
    identity = {f"GIT_{role}_{part}": "user" for role in ("AUTHOR", "COMMITTER") for part in ("NAME", "EMAIL")}
    env = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")} | identity
    env |= {"PATH": TOOL_PATH, "PRE_COMMIT_HOME": str(directory.parent / "pre-commit")}
    for (kind, text), (next_kind, next_text) in zip(steps, [*steps[1:], ("", "")], strict=True):
        if kind == "yaml":
            (directory / text.splitlines()[0].removeprefix("# ")).write_text(text)
        elif kind == "diff":
            lines = [line[1:] for line in text.splitlines()]
            files = [path for path in directory.glob("[sg]*/**/*") if path.suffix in (".yaml", ".h")]
            (path,) = (path for path in files if lines[0] in path.read_text())
            path.write_text(apply_edits(path.read_text(), *zip(lines[::2], lines[1::2], strict=True)))
        elif kind == "sh":
            process = subprocess.run(["sh", "-ec", text], cwd=directory, env=env, capture_output=True, text=True)
            expected = next_text if next_kind == "text" else ""
            assert process.returncode == bool(re.search(r"error\[|failed:", expected)), process
            assert [line for line in expected.splitlines() if line not in process.stdout + process.stderr] == [], (
                process
            )


@pytest.mark.parametrize(
    ("page", "name"),
    [("tutorial.md", "controller"), pytest.param("foxbms-tutorial.md", "pack", marks=pytest.mark.slow)],
)
def test_a_tutorial_works_as_written(tmp_path, page, name):
    run_steps(read_code_blocks(ROOT / "docs" / page), tmp_path / "project")
    assert f"<h1>{name} <span>passed" in (tmp_path / "project" / "reports" / f"{name}.html").read_text()


def test_the_error_in_the_readme_is_refuted_and_its_fix_is_proved(tmp_path, prove):
    run_steps(read_code_blocks(ROOT / "README.md")[:3], tmp_path / "project")
    edit_file(spec := tmp_path / "project" / "pedals.yaml", ("when: a - b", "when: abs(a - b)"))
    assert prove(spec, "--strict")["specs"][0]["evidence"] == {"SG": "proved", "R": "proved"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "spec",
    [
        pytest.param(text, id=page.name)
        for page in PAGES
        for kind, text in read_code_blocks(page)
        if kind == "yaml" and text.startswith("safegen: 1")
    ],
)
def test_a_whole_spec_builds(safegen, tmp_path, spec):
    (tmp_path / "spec.yaml").write_text(spec, encoding="utf-8")
    outcome = safegen("build", "spec.yaml", "--no-proof")
    assert outcome.status == 0, outcome.out


@pytest.mark.slow
def test_the_pytest_example_passes(pytester):
    (example,) = (text for kind, text in read_code_blocks(ROOT / "docs/verification.md") if kind == "python")
    shutil.copytree(SPECS, pytester.path / "specs")
    pytester.makepyfile(example)
    pytester.runpytest_subprocess().assert_outcomes(passed=1)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve_to_a_file_and_a_heading(page):
    prose = re.sub(r"^```.*?^```$|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.S | re.M)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
