"""How `safegen generate` writes the output directory."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from support import HEATER, PACK, ROOT, edit_file


def read_files(directory):
    return {
        path.relative_to(directory).as_posix(): path.read_bytes() for path in directory.rglob("*") if path.is_file()
    }


def test_only_changed_files_are_replaced(safegen, variant, tmp_path):
    spec = variant(HEATER)
    safegen("generate", spec)
    directory = tmp_path / "generated/heater"
    for path in directory.iterdir():
        os.utime(path, ns=(0, 0))
    edit_file(spec, ("events: 50", "events: 49"))
    assert safegen("generate", spec).status == 0
    assert [path.name for path in directory.iterdir() if path.stat().st_mtime_ns] == ["heater_logic.c"]


@pytest.mark.parametrize("command", ["generate", "build"])
def test_a_spec_with_errors_writes_nothing(safegen, variant, tmp_path, command):
    spec = variant(HEATER, ("events: 50", "events: 51"))
    assert safegen(command, spec).status == 1
    assert list(tmp_path.iterdir()) == [spec]


def test_a_failed_write_leaves_the_old_files(safegen, variant, tmp_path, monkeypatch):
    spec = variant(HEATER)
    safegen("generate", spec)
    original_files = read_files(tmp_path / "generated")
    edit_file(spec, ("events: 50", "events: 49"), ("default: 80 degC", "default: 70 degC"))
    write_bytes = Path.write_bytes

    def write_to_full_disk(path, data):
        if "heater_logic" in path.name:
            raise OSError(28, "No space left on device", str(path))
        return write_bytes(path, data)

    monkeypatch.setattr(Path, "write_bytes", write_to_full_disk)
    outcome = safegen("generate", spec)
    assert (outcome.status, "No space left" in outcome.err) == (2, True)
    assert read_files(tmp_path / "generated") == original_files


def test_check_reports_stale_files_and_writes_none(safegen, tmp_path):
    assert safegen("generate", HEATER, "--check").status == 1
    assert not (tmp_path / "generated").exists()
    safegen("generate", HEATER)
    assert safegen("generate", HEATER, "--check").status == 0
    edit_file(tmp_path / "generated/heater/heater_cal.c", ("800,", "801,"))
    outcome = safegen("generate", HEATER, "--check")
    assert outcome.status == 1
    assert [line for line in outcome.out.splitlines() if "stale:" in line] == [
        f"stale: {Path('generated/heater/heater_cal.c')}"
    ]


def test_obsolete_files_are_deleted_and_user_files_are_kept(safegen, overlay, tmp_path):
    spec = overlay(HEATER)
    safegen("generate", spec)
    directory = tmp_path / "generated/overlay"
    (directory / "notes.txt").write_text("mine")
    (tmp_path / "generated/outside.c").write_text("mine")
    with (directory / "files.txt").open("a") as listing:
        listing.write("../outside.c\n")
    spec = overlay(HEATER, "calibration: null\nconstants: {max_temperature: 80 degC, lid_time: 100 ms}\n")
    assert safegen("generate", spec).status == 0
    assert not list(directory.glob("*_cal.*"))
    assert (directory / "notes.txt").exists()
    assert (tmp_path / "generated/outside.c").exists()


def test_two_specs_with_the_same_name_are_rejected(safegen, variant):
    outcome = safegen("generate", HEATER, variant(HEATER))
    assert (outcome.status, "are both named `heater`" in outcome.out) == (1, True)


def test_output_is_independent_of_hash_seed_and_directory(tmp_path):
    for seed, directory in (("1", tmp_path / "a"), ("2", tmp_path / "somewhere else")):
        directory.mkdir()
        command = [sys.executable, "-m", "safegen", "generate", HEATER, PACK]
        subprocess.run(
            command, cwd=directory, env=os.environ | {"PYTHONHASHSEED": seed}, check=True, capture_output=True
        )
    files = read_files(tmp_path / "a")
    assert files == read_files(tmp_path / "somewhere else")
    assert not [name for name, content in files.items() if str(ROOT).encode() in content]


@pytest.mark.parametrize(
    ("args", "expected_message"),
    [
        (["check"], "there is no specs/*.yaml"),
        (["check", "missing.yaml"], "missing.yaml"),
        (["verify", HEATER, "--generated", "nowhere"], "is not a directory"),
        (["verify", HEATER, "--no-such-flag"], "unrecognized arguments"),
        ([], "required"),
    ],
)
def test_usage_error_exits_with_status_2(safegen, args, expected_message):
    outcome = safegen(*args)
    assert (outcome.status, expected_message in outcome.err) == (2, True)


def test_only_verification_needs_a_compiler(safegen, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    assert safegen("generate", HEATER).status == 0
    outcome = safegen("verify", HEATER)
    assert (outcome.status, "no-such-compiler" in outcome.err) == (2, True)
