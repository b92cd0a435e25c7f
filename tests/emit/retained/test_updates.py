"""Latches and trouble codes across firmware updates: the behaviour of the C, and its prediction by `diff`."""

import re
from binascii import crc32
from pathlib import Path

import pytest

from c_support import compile_directory, generate_into, run_checked
from support import ROOT, SPECS, WARNING_FLAGS

SPEC_HEADER = "safegen: 1\nname: pack\ntick: 10 ms\noutputs: {on: not tripped}\n"
MONITORS = {
    "A": "{severity: fatal, latch: service, dtc: 0xA}",
    "B": "{severity: fatal, latch: service, dtc: 0xB}",
    "C": "{severity: warning, dtc: 0xC}",
    "D": "{severity: fatal, latch: service, dtc: 0xD}",
    "NEW_B": "{severity: fatal, latch: service, dtc: 0xB}",
}


@pytest.fixture
def pack_factory(tmp_path):
    """A function that writes a spec with the monitors in `names`, and returns its path."""

    def write_spec(names, extra_text="", **overrides):
        monitors = "".join(f"  {name}: {(MONITORS | overrides)[name]}\n" for name in names.split())
        path = tmp_path / f"pack{len(list(tmp_path.glob('*.yaml')))}.yaml"
        path.write_text(f"{SPEC_HEADER}monitors:\n{monitors}{extra_text}\n")
        return path

    return write_spec


@pytest.fixture
def retained_diff(safegen):
    return lambda old, new: safegen("diff", old, new, "--format", "json").json["specs"][0]["retained"]


def run_device(spec, *faults):
    directory = spec.with_suffix("")
    if not directory.exists():
        objects = compile_directory(generate_into(directory, spec))
        run_checked(
            "gcc", *WARNING_FLAGS, "-I.", Path(__file__).with_name("device.c"), *objects, "-o", "device", cwd=directory
        )
    return run_checked(directory / "device", "stored", *map(str, faults), cwd=spec.parent).stdout


# The first release's data for the monitors A B C, with B latched and trouble codes of B and C.
POSITIONAL_DATA = crc32(b"A B C").to_bytes(4, "little") + b"\0\1\0" + b"\0\1\1" + b"\xff\xff"


@pytest.mark.parametrize(
    ("monitors", "output_without_remedy", "named_outcome", "output_with_remedy", "outcome"),
    [
        ("C B A", "off C B", "kept", "off C B", "kept"),
        ("D A B C", "off B C", "kept", "off B C", "kept"),
        pytest.param("C B", "off C B", "refused", "off C B", "dropped", marks=pytest.mark.slow),
        ("B", "refused off B", "refused", "off B", "dropped"),
        pytest.param("A C", "refused on C", "refused", "on C", "dropped", marks=pytest.mark.slow),
        ("A NEW_B C", "refused on C", "refused", "off B C", "kept"),
    ],
    ids=["reordered", "added", "another removed", "truncated", "itself removed", "renamed"],
)
def test_update_never_releases_a_latch_silently(
    monitors, output_without_remedy, named_outcome, output_with_remedy, outcome, pack_factory, retained_diff, tmp_path
):
    def boot_with_data(spec, data):
        (tmp_path / "stored").write_bytes(data)
        return run_device(spec)

    old, new = pack_factory("A B C"), pack_factory(monitors)
    assert run_device(old, 1, 2) == "off B C"
    stored_data = (tmp_path / "stored").read_bytes()
    assert boot_with_data(old, POSITIONAL_DATA) == "off B C"
    assert [boot_with_data(new, stored_data), boot_with_data(new, POSITIONAL_DATA)] == [
        output_without_remedy,
        "refused on",
    ]
    prediction = retained_diff(old, new)
    assert (prediction["outcome"], prediction["named"], prediction["positional"]) == (
        "refused",
        named_outcome,
        "refused",
    )
    remedied_spec = pack_factory(monitors, prediction["remedy"])
    assert (retained_diff(old, remedied_spec)["outcome"], retained_diff(old, remedied_spec)["remedy"]) == (
        outcome,
        None,
    )
    for data in (stored_data, POSITIONAL_DATA):
        assert [boot_with_data(remedied_spec, data), run_device(remedied_spec)] == [
            output_with_remedy,
            output_with_remedy,
        ]


def test_the_struct_has_the_released_size_and_the_documented_bytes(pack_factory, tmp_path):
    run_device(pack_factory("C B A"), 0, 1)
    stored_data = (tmp_path / "stored").read_bytes()
    assert len(stored_data) == len(POSITIONAL_DATA)
    assert f"`{stored_data[:10].hex(' ')}`" in (ROOT / "docs/retained-data.md").read_text(encoding="utf-8")


def test_key_collision_is_rejected_for_latches_and_detected_across_versions(
    safegen, pack_factory, retained_diff, tmp_path
):
    latches = {"plumless": MONITORS["A"], "buckeroo": MONITORS["B"]}
    output = safegen("check", pack_factory("plumless buckeroo", **latches)).out
    assert "error[duplicate-name]: `buckeroo` and `plumless` have the same key" in output
    old = pack_factory("plumless", **latches)
    result = retained_diff(old, pack_factory("buckeroo", **latches))
    assert (result["outcome"], "`plumless` is taken for that of `buckeroo`" in result["reasons"][0]) == (
        "mixed up",
        True,
    )
    new = pack_factory("buckeroo plumless", plumless=MONITORS["A"], buckeroo=MONITORS["C"])
    assert retained_diff(old, new)["named"] == "kept"
    assert [run_device(old, 0), run_device(new), run_device(new, 0), run_device(new)] == [
        "off A",
        "off A",
        "off C A",
        "off C A",
    ]


def test_diff_shows_a_swap_in_each_format(safegen, pack_factory):
    old, new = pack_factory("A B C"), pack_factory("B A C")
    section = "retained:\n  earlier:\n    - [A, B, C]\n"
    text = safegen("diff", old, new).out
    assert "looser    monitor, order: A, B, C -> B, A, C" in text
    assert "Retained latches and trouble codes can be refused:\n  `pack_resume` refuses positional data" in text
    assert text.endswith(f"\n\n{section}")
    assert safegen("diff", old, new, "--format", "markdown").out.endswith(f"```yaml\n{section}```\n")
    assert safegen("diff", old, new, "--format", "json").json["differs"]
    assert "Retained latches and trouble codes are kept." in safegen("diff", old, pack_factory("B A C", section)).out


@pytest.mark.parametrize(
    ("monitors", "overrides", "outcome", "reason"),
    [
        ("A B C", {"B": "{severity: fatal, dtc: 0xB}"}, "dropped", "the latch of `B` no longer lasts until service"),
        ("A B C", {"C": "{severity: warning}"}, "dropped", "`C` no longer has a trouble code"),
        ("A B C", {"C": "{severity: warning, dtc: 1}"}, "kept", "0x00000C of `C` is listed as 0x000001"),
        ("A B D", {}, "dropped", "`C` is removed, and its trouble code with it"),
        ("A B C D NEW_B", {}, "kept", "`pack_retained_t` goes from 12 to 16 bytes"),
    ],
)
def test_diff_reports_other_retained_data_changes(monitors, overrides, outcome, reason, pack_factory, retained_diff):
    result = retained_diff(pack_factory("A B C"), pack_factory(monitors, **overrides))
    assert (result["named"], reason in "\n".join(result["reasons"])) == (outcome, True)


def test_diff_covers_devices_that_skip_an_update(pack_factory, retained_diff):
    old = pack_factory("A B", "retained: {renamed: {OLD_B: B}, dropped: GONE, earlier: [[OLD_B, GONE, A]]}")
    result = retained_diff(old, pack_factory("A NEW_B"))
    assert (result["named"], result["positional"]) == ("refused", "refused")
    assert "    B: NEW_B\n    OLD_B: NEW_B\n" in result["remedy"]
    assert retained_diff(old, pack_factory("A NEW_B", result["remedy"]))["outcome"] == "kept"
    assert retained_diff(old, pack_factory("A B"))["outcome"] == "refused"


def test_generate_warns_if_new_logic_rejects_stored_latches(safegen, pack_factory, tmp_path):
    def has_warning(spec):
        return "refuses the latches that the old build stored" in safegen("generate", spec, "-o", tmp_path / "c").err

    assert [has_warning(pack_factory(names)) for names in ("A B", "B A D", "C A", "A")] == [False, False, True, False]
    (logic,) = (tmp_path / "c").rglob("pack_logic.c")
    for section, expects_warning in (("", True), ("retained: {earlier: [[A, B]]}", False)):
        logic.write_text(f"#define PACK_RETAINED_LAYOUT (0x{crc32(b'A B'):08X}u)\n.latch = SG_LATCH_SERVICE")
        assert has_warning(pack_factory("B A", section)) == expects_warning


def test_the_order_of_monitors_that_retain_nothing_is_no_difference(safegen, pack_factory):
    plain_monitors = dict.fromkeys("AB", "{severity: fatal}")
    result = safegen(
        "diff", pack_factory("A B", **plain_monitors), pack_factory("B A", **plain_monitors), "--format", "json"
    ).json
    assert (result["differs"], result["specs"][0]["retained"]) == (False, None)


@pytest.mark.parametrize(
    ("section", "expected_message"),
    [
        ("{renamed: {X: Y}}", "error[undefined-name]: there is no monitor `Y`"),
        ("{renamed: {A: B}}", "error[duplicate-name]: `A` is still a monitor"),
        ("{renamed: {X: B}, dropped: [X]}", "error[duplicate-name]: `X` is already renamed or dropped"),
        ("{dropped: ['*/']}", "error[bad-name]"),
        ("{earlier: [[A, X]]}", "error[undefined-name]: `X` is not a monitor of this spec"),
        ("{earlier: [[A, A]]}", "error[duplicate-name]: `A` occurs twice"),
        ("{earlier: [A, B]}", "error[bad-value]: expected a list of monitors"),
    ],
)
def test_invalid_retained_section_gives_one_located_error(section, expected_message, safegen, pack_factory):
    outcome = safegen("check", pack_factory("A B", f"retained: {section}"))
    assert (outcome.status, outcome.out.count("error["), expected_message in outcome.out) == (1, 1, True)
    assert re.search(r"pack0.yaml:8:\d+: error", outcome.out)


def test_manual_matches_the_diff_output(safegen, variant):
    spec = SPECS / "permanent_fail.yaml"
    charge, discharge = re.findall(r"^  [CD]FETF:\n    description.*\n(?:    .*\n)+", spec.read_text(), re.M)
    output = safegen("diff", spec, variant(spec, (charge + discharge, discharge + charge))).out
    assert output[output.index("Retained latches") :] in (ROOT / "docs/diff.md").read_text(encoding="utf-8")
