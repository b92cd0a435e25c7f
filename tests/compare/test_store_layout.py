"""`diff` reports a change of the store's layout, and its effect on the stored values."""

import json

import pytest

SPEC = """safegen: 1
name: fan
tick: 10 ms
calibration:
  {memory}
  parameters:
    top: {{type: {type}, default: 1}}
"""


@pytest.fixture
def diff(safegen, tmp_path):
    def run_diff(old, new, *options, new_type="uint16"):
        for name, memory, type_ in (("old.yaml", old, "uint16"), ("new.yaml", new, new_type)):
            (tmp_path / name).write_text(SPEC.format(memory=f"memory: {{{memory}}}" if memory else "", type=type_))
        return safegen("diff", "old.yaml", "new.yaml", *options).out

    return run_diff


@pytest.mark.parametrize(
    ("old", "new", "new_type", "outcome"),
    [
        ("", "", "int16", None),
        ("write_unit: 64", "write_unit: 64, compact: true", "uint16", None),
        ("", "write_unit: 4", "uint16", "moved"),
        ("", "write_unit: 64, compact: true", "uint16", "moved"),
        ("", "write_unit: 4, compact: true", "uint16", "moved unsafely"),
        ("write_unit: 4, erase_sector: 64", "write_unit: 8, erase_sector: 64", "uint16", "kept"),
        ("", "write_unit: 8, erase_sector: 64", "uint16", "lost"),
        ("write_unit: 4", "write_unit: 64", "uint16", "lost"),
        ("write_unit: 4", "write_unit: 4, compact: true", "uint16", "lost"),
        ("write_unit: 4", "", "uint16", "lost"),
        ("", "write_unit: 4", "int16", "lost"),
        ("", "", "uint32", "lost"),
    ],
)
def test_store_migration_outcome_is_reported(diff, old, new, new_type, outcome):
    (spec,) = json.loads(diff(old, new, "--format", "json", new_type=new_type))["specs"]
    assert spec["changes"]
    assert (spec["store"] and spec["store"]["outcome"]) == outcome


def test_the_text_gives_both_sizes(diff):
    assert (
        "The first start moves the stored values, even if it loses power:\n"
        "  it took 40 bytes of memory in which a power cut damages only the byte being written\n"
        "  it takes 256 bytes of EEPROM with 64-byte write units\n"
    ) in diff("", "write_unit: 64")
