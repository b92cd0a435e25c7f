"""A project that is committed, and then cloned with `core.autocrlf`, the default of Git for Windows."""

import shutil
import subprocess
from contextlib import chdir

import pytest

from safegen.cli.main import main
from support import HEATER, PACK, ROOT, apply_edits

pytestmark = pytest.mark.xdist_group("line_ends")

FROZEN = ROOT / "tests" / "release" / "frozen" / "specs"
# The default of this parameter puts both LF and CRLF into the image.
LINE_ENDS = "    line_ends: {type: uint32, default: 0x0A000D0A}\n"


def run_git(*arguments):
    settings = ["-c", "core.autocrlf=true", "-c", "core.safecrlf=false", "-c", "user.name=t", "-c", "user.email=t@t"]
    return subprocess.run(["git", *settings, *arguments], check=True, capture_output=True, text=True).stdout


@pytest.fixture(scope="module")
def origin(tmp_path_factory):
    directory = tmp_path_factory.mktemp("origin")
    (directory / "specs").mkdir()
    heater = apply_edits(HEATER.read_text(encoding="utf-8"), ("  parameters:\n", f"  parameters:\n{LINE_ENDS}"))
    (directory / "specs" / "heater.yaml").write_text(heater, encoding="utf-8")
    for path in (PACK, FROZEN / "everything.yaml", FROZEN / "curve.csv"):
        shutil.copy(path, directory / "specs")
    with chdir(directory):
        assert main(["generate"]) == 0
        for arguments in (["init"], ["add", "."], ["commit", "-m", "all"]):
            run_git(*arguments)
    return directory


@pytest.fixture
def clone(safegen, origin, tmp_path, monkeypatch):
    run_git("clone", origin, tmp_path / "clone")
    monkeypatch.chdir(tmp_path / "clone")
    for name in ("specs/curve.csv", "generated/everything/everything.dbc", "generated/heater/heater_cal.hex"):
        assert b"\r\n" in (tmp_path / "clone" / name).read_bytes()
    return tmp_path / "clone"


def test_the_clone_is_up_to_date_and_is_not_rewritten(safegen, origin, clone):
    image = "generated/heater/heater_cal.bin"
    assert b"\n\0\r\n" in (clone / image).read_bytes() == (origin / image).read_bytes()
    assert safegen("check", "--changed", "specs/curve.csv", "specs/heater.yaml").status == 0
    assert safegen("generate", "--check").out.endswith("generated is up to date\n")
    assert safegen("generate").out.count(", 0 changed") == 3
    assert safegen("diff", "HEAD", "--format", "json").json["differs"] is False


def test_verification_finds_no_edit(verify, clone):
    results = verify("specs/everything.yaml", "--generated", "generated")
    assert (results["failed"], results["specs"][0]["edited_files"]) == ({}, [])


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("heater_logic.c", b"= 200", b"= 210"), ("heater_logic.h", b"\r\n", b"\r"), ("heater_cal.bin", b"\r\n", b"\n")],
)
def test_any_other_change_is_stale(safegen, clone, name, old, new):
    path = clone / "generated" / "heater" / name
    path.write_bytes(path.read_bytes().replace(old, new))
    outcome = safegen("generate", "specs/heater.yaml", "--check")
    assert outcome.status == 1
    assert f"stale: generated/heater/{name}\n1 stale file" in outcome.out
