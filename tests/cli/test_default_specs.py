"""The files of specs/ that a command uses if it has no SPEC argument."""

import shutil

from safegen import workers
from support import HEATER, PACK


def test_a_fragment_in_the_specs_directory_is_not_checked_separately(safegen, tmp_path):
    (tmp_path / "specs").mkdir()
    (tmp_path / "specs" / "timing.yaml").write_text("tick: 10 ms\n")
    (tmp_path / "specs" / "base.yaml").write_text("safegen: 1\nextends: timing.yaml\n")
    (tmp_path / "specs" / "lamp.yaml").write_text("safegen: 1\nname: lamp\nextends: base.yaml\n")
    assert safegen("generate").status == safegen("generate", "--check").status == 0
    (tmp_path / "specs" / "stray.yaml").write_text("name: stray\n")
    assert "no `safegen: 1` line" in safegen("check").out


def test_a_glob_that_the_shell_did_not_expand_is_expanded(safegen, tmp_path):
    for name in ("a.yaml", "b.yaml", "c.yml"):
        (tmp_path / name).write_text("safegen: 1\nname: lamp\ntick: 10 ms\n")
    assert [line.partition(":")[0] for line in safegen("check", "*.yaml").out.splitlines()] == ["a.yaml", "b.yaml"]
    outcome = safegen("check", "d**.yaml")
    assert (outcome.status, "d**.yaml" in outcome.err) == (2, True)


def test_spawned_workers_generate_several_specs(safegen, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "select_start_method", lambda: "spawn")
    monkeypatch.setattr(workers, "get_worker_count", lambda: 1)
    (tmp_path / "specs").mkdir()
    for path in (HEATER, PACK):
        shutil.copy(path, tmp_path / "specs")
    assert safegen("generate").status == 0
    assert sorted(path.name for path in (tmp_path / "generated").iterdir()) == ["heater", "pack"]
