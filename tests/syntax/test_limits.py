"""Input that exceeds a limit is rejected with an error that states it. `benchmarks/refusals.py` measures the time."""

import os

import pytest

from safegen.syntax import prescan
from safegen.syntax.reader import parse_yaml

SPEC_HEADER = "safegen: 1\nname: big\ntick: 1 ms\n"


def build_alias_chain(first_value, link_template, count):
    return f"{SPEC_HEADER}a0: &a0 {first_value}\n" + "".join(
        f"a{n + 1}: &a{n + 1} {link_template.format(f'*a{n}')}\n" for n in range(count)
    )


OVERSIZED_SPECS = {
    "alias bomb": (
        build_alias_chain("x", "[{0}, {0}, {0}, {0}]", 20),
        "alias expanded, the spec exceeds the limit of 1,000,000",
    ),
    "merge bomb": (build_alias_chain("{k: v}", "{{<<: [{0}, {0}, {0}, {0}]}}", 12), "limit of 1,000,000 values"),
    "long text repeated": (build_alias_chain("x" * 100_000, "[{0}, {0}]", 8), "limit of 8 MiB of text"),
    "aliases that stack depth": (build_alias_chain("x", "[[{0}]]", 100), "limit of 32 levels"),
    "deep lists": (SPEC_HEADER + "a: " + "[" * 10_000 + "]" * 10_000, "limit of 32 levels"),
    "deep mappings": (SPEC_HEADER + "".join(f"{' ' * n}a:\n" for n in range(1000)), "limit of 32 levels"),
    "deep expression": (SPEC_HEADER + "signals:\n  a: " + "(" * 10_000 + "1" + ")" * 10_000, "limit of 60 levels"),
    "many bases": (SPEC_HEADER + "extends: [" + "a.yaml, " * 1000 + "]", "limit of 200 files"),
}


def get_error_message(safegen, path):
    outcome = safegen("check", path, "--format", "json")
    assert outcome.status == 1
    [error] = outcome.json["diagnostics"]
    return error["message"]


@pytest.mark.parametrize(("text", "expected_text"), OVERSIZED_SPECS.values(), ids=OVERSIZED_SPECS)
def test_the_error_states_the_limit(safegen, tmp_path, text, expected_text):
    (tmp_path / "spec.yaml").write_text(text)
    assert expected_text in get_error_message(safegen, "spec.yaml")


def test_a_file_of_100_megabytes(safegen, tmp_path):
    with (tmp_path / "spec.yaml").open("wb") as stream:
        stream.truncate(100_000_000)
    assert "limit of 8 MiB" in get_error_message(safegen, "spec.yaml")
    assert "limit of 8 MiB" in safegen("check", "spec.yaml").out


def test_nesting_at_the_limit_is_read():
    assert "a" in parse_yaml("a: " + "[" * 31 + "]" * 31, "spec.yaml", []).entries


def test_the_value_limit_applies_to_all_files_together(safegen, tmp_path, monkeypatch):
    monkeypatch.setattr(prescan, "MAX_VALUES", 1000)
    (tmp_path / "base.yaml").write_text("a: [" + "1, " * 600 + "]")
    (tmp_path / "spec.yaml").write_text(SPEC_HEADER + "extends: base.yaml\nb: [" + "1, " * 600 + "]")
    assert "limit of 1,000 values" in get_error_message(safegen, "spec.yaml")


def test_an_extends_cycle(safegen, tmp_path):
    (tmp_path / "spec.yaml").write_text(SPEC_HEADER + "extends: base.yaml")
    (tmp_path / "base.yaml").write_text("extends: ./spec.yaml")
    assert "cycle: spec.yaml -> base.yaml -> spec.yaml" in get_error_message(safegen, "spec.yaml")


def test_a_long_chain_of_extends(safegen, tmp_path):
    for number in range(202):
        (tmp_path / f"{number}.yaml").write_text(f"{SPEC_HEADER}extends: {number + 1}.yaml")
    assert "limit of 200 files" in get_error_message(safegen, "0.yaml")


SPECIAL_FILE_FACTORIES = [os.mkdir, *([os.mkfifo] if hasattr(os, "mkfifo") else [])]


@pytest.mark.parametrize("create_file", SPECIAL_FILE_FACTORIES)
def test_a_directory_or_a_pipe_is_rejected_without_blocking(safegen, overlay, tmp_path, create_file):
    create_file(tmp_path / "odd")
    outcome = safegen("check", "odd")
    assert outcome.status == 2
    assert "cannot read odd: it is" in outcome.err
    assert "neither a bundled spec nor a file" in get_error_message(safegen, overlay("odd"))
    table_outcome = safegen("check", overlay("foxbms-1.11", "cell: {state_of_charge: odd}"))
    assert table_outcome.status == 1
    assert "cannot read `odd`: it is" in table_outcome.out
