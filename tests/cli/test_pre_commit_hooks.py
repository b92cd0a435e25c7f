"""The pre-commit hooks: which specs a change affects, and commits through pre-commit itself."""

import os
import subprocess

import pytest
import yaml

from support import HEATER, PACK, ROOT, TOOL_PATH, edit_file

PUBLISHED_HOOKS = yaml.safe_load((ROOT / ".pre-commit-hooks.yaml").read_text(encoding="utf-8"))
FILES = {
    "heater.yml": HEATER.read_text(encoding="utf-8"),
    "fw/a b/cart.yaml": "safegen: 1\nname: cart\nextends: ../../shared/base.yaml\n",
    "shared/base.yaml": "safegen: 1\nextends: [foxbms-1.11, cell.yaml]\n",
    "shared/cell.yaml": "cell: {state_of_charge: ocv.csv, state_of_energy: ocv.csv}\n",
    "shared/ocv.csv": "1500,0\n2500,50\n2800,100\n",
    ".gitlab-ci.yml": "safegen:\n  script: !reference [.setup, script]\n",
    "compose.yaml": "name: shop\nsafegen: {image: python}\nextends: common\nservices: {}\n",
    "chart/values.yaml": "{{ if .Values.safegen }}\nsafegen: 0.1.0\n",
    "notes.txt": "safegen: 1\n",
}


def run_command(directory, *command):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    environment |= {"PATH": TOOL_PATH, "PRE_COMMIT_HOME": str(directory / ".git" / "pre-commit")}
    environment |= {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}
    return subprocess.run(
        command,
        cwd=directory,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )


def create_repository(directory, files):
    for name, text in files.items():
        (directory / name).parent.mkdir(parents=True, exist_ok=True)
        (directory / name).write_text(text, encoding="utf-8")
    assert (
        run_command(directory, "git", "init").returncode == run_command(directory, "git", "add", "-A").returncode == 0
    )


@pytest.fixture
def check_changed(safegen, tmp_path):
    """A function that runs `check --changed`, and returns the exit status and the checked specs."""
    create_repository(tmp_path, FILES)

    def run_check(*names):
        outcome = safegen("check", "--changed", *names)
        checked_paths = [
            line.partition(":")[0] for line in outcome.out.splitlines() if " warning" in line and " error" in line
        ]
        return outcome.status, [name.replace(os.sep, "/") for name in checked_paths]

    return run_check


def test_only_complete_specs_are_checked_in_any_directory(check_changed):
    assert check_changed(*FILES) == (0, ["fw/a b/cart.yaml", "heater.yml"])


@pytest.mark.parametrize("name", ["shared/base.yaml", "shared/cell.yaml", "shared/ocv.csv"])
def test_a_spec_is_checked_when_a_dependency_changes_or_is_deleted(check_changed, tmp_path, name):
    assert check_changed(name) == (0, ["fw/a b/cart.yaml"])
    (tmp_path / name).write_text("cell: [\n")
    assert check_changed(name) == (1, ["fw/a b/cart.yaml"])
    (tmp_path / name).unlink()
    assert check_changed() == (1, ["fw/a b/cart.yaml"])


def test_other_files_check_nothing(check_changed, tmp_path):
    edit_file(tmp_path / "heater.yml", ("ftti: 750 ms", "ftti: 1 ms"))
    assert check_changed(".gitlab-ci.yml", "compose.yaml", "chart/values.yaml", "notes.txt") == (0, [])
    assert check_changed("heater.yml", "--exclude", "heat*") == (0, [])
    assert check_changed("heater.yml") == (1, ["heater.yml"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "edit",
    [
        ("safegen: 1\n", ""),
        ("safegen: 1", "safgen: 1"),
        ("safegen: 1", "safegen:1"),
        ("safegen: 1", "safegen 1"),
        ("safegen: 1", "safegen:"),
        ("safegen: 1", "\tsafegen: 1"),
        ("name: heater\n", ""),
        ("tick:", "<<<<<<< HEAD\ntick:"),
        ("inputs:", "inputs: ["),
    ],
    ids=repr,
)
def test_a_malformed_spec_is_still_recognized_as_a_spec(check_changed, tmp_path, edit, encoding):
    (tmp_path / "new.yaml").write_text(FILES["heater.yml"].replace(*edit), encoding=encoding)
    assert check_changed("new.yaml") == (1, ["new.yaml"])


def test_a_named_spec_is_checked_even_if_an_overlay_corrects_it(check_changed, tmp_path):
    edit_file(tmp_path / "heater.yml", ("ftti: 750 ms", "ftti: 1 ms"))
    text = "safegen: 1\nname: variant\nextends: heater.yml\nrequirements: {FSR-1: {ftti: 750 ms}}\n"
    (tmp_path / "variant.yaml").write_text(text)
    assert check_changed("heater.yml", "variant.yaml") == (1, ["heater.yml", "variant.yaml"])


def test_bases_that_extend_each_other_are_reported(check_changed, tmp_path):
    (tmp_path / "a.yaml").write_text("safegen: 1\nextends: b.yaml\n")
    (tmp_path / "b.yaml").write_text("safegen: 1\nextends: a.yaml\n")
    assert check_changed("a.yaml", "b.yaml") == (1, ["a.yaml", "b.yaml"])


def test_outside_a_repository_the_hook_cannot_run(safegen, tmp_path, monkeypatch):
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(tmp_path.parent))
    assert safegen("check", "--changed").status == 2


def test_this_repository_uses_its_published_hooks():
    [local] = yaml.safe_load((ROOT / ".pre-commit-config.yaml").read_text(encoding="utf-8"))["repos"]

    def get_essential_fields(hook):
        return {key: value for key, value in hook.items() if key not in ("description", "language", "args")}

    assert list(map(get_essential_fields, local["hooks"])) == list(map(get_essential_fields, PUBLISHED_HOOKS))


def test_pre_commit_accepts_valid_commits_and_rejects_invalid_ones(safegen, tmp_path):
    # The language `system` avoids an installation, and `fail_fast` skips the hooks after the first failure.
    hooks = [hook | {"language": "system"} for hook in PUBLISHED_HOOKS]
    config = {"fail_fast": True, "repos": [{"repo": "local", "hooks": hooks}]}
    pack = PACK.read_text(encoding="utf-8").replace("foxbms-1.11", "[foxbms-1.11, ../parts/timing.yaml]")
    files = {
        "specs/pack.yaml": pack,
        "parts/timing.yaml": "monitors: {AFE_SPI: {events: 4}}\n",
        ".pre-commit-config.yaml": yaml.safe_dump(config),
    }
    create_repository(tmp_path, files)
    assert run_command(tmp_path, "pre-commit", "install").returncode == safegen("generate").status == 0

    def commit_all():
        run_command(tmp_path, "git", "add", "-A")
        return run_command(
            tmp_path, "git", "-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "x"
        )

    accepted_commit = commit_all()
    assert accepted_commit.returncode == 0, accepted_commit.stdout
    for name, edit, hook, expected_output in [
        ("specs/pack.yaml", ("rsl: 2600 mV", "rsl: 2400 mV"), "safegen-check", "error[limit-order]"),
        ("specs/pack.yaml", ("ftti: 10 s", "ftti: 100 ms"), "safegen-check", "error[ftti-exceeded]"),
        ("parts/timing.yaml", ("events: 4", "evnets: 4"), "safegen-check", "error[unknown-key]"),
        ("specs/pack.yaml", ("events: 25", "events: 24"), "safegen-generated", "stale: "),
    ]:
        edit_file(tmp_path / name, edit)
        rejected_commit = commit_all()
        assert rejected_commit.returncode == 1
        assert expected_output in rejected_commit.stdout.split("hook id: ")[1]
        assert rejected_commit.stdout.split("hook id: ")[1].startswith(hook)
        assert run_command(tmp_path, "git", "reset", "--hard").returncode == 0
    assert run_command(tmp_path, "git", "rev-list", "--count", "HEAD").stdout == "1\n"


@pytest.mark.parametrize("name", ["shared/cell.yaml", "shared/ocv.csv"])
def test_a_tracked_spec_must_not_read_an_untracked_file(check_changed, safegen, tmp_path, name):
    run_command(tmp_path, "git", "rm", "--cached", name)
    outcome = safegen("check", "--changed", "fw/a b/cart.yaml")
    assert outcome.status == 1
    assert f"error[missing-file]: this spec reads {name}, which is not in git" in outcome.out
