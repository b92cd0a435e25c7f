"""`cal set` and `cal migrate` on whole firmware files. objcopy writes them and reads the results."""

import subprocess
from itertools import product
from pathlib import Path

import bincopy
import pytest

from calibration_support import PUMP, load_layout, load_spec
from safegen.emit.output import generate_tool_files

LAYOUT = load_layout(PUMP)
BEFORE, AFTER = bytes(range(1, 38)), bytes(range(200, 100, -1))
TARGETS = {"bin": "binary", "hex": "ihex", "srec": "srec"}
GROWN = ("    hot:", "    extra: {type: uint32, default: 9}\n    hot:")
SHRUNK = ("    hours:", "    # ")
# objcopy gives these S1, S2 and S3 records; and Intel HEX with no base, with segments, and with a linear base.
ADDRESSES = [0x1000, 0x2FFF0, 0x0800FFF0]


def run_objcopy(source, target, *options):
    formats = [TARGETS[Path(name).suffix[1:]] for name in (source, target)]
    subprocess.run(["objcopy", "-I", formats[0], "-O", formats[1], *options, source, target], check=True)
    return Path(target)


def encode_image(spec, **raws):
    layout = load_layout(spec)
    values = list(layout.defaults)
    for slot in layout.slots:
        if slot.name in raws:
            values[slot.first_index] = raws[slot.name]
    return layout.encode_image(values)


def write_firmware(name, address, image, *options, after=AFTER):
    """Write a firmware file with `image` at `address`. Its entry point is one byte after its start."""
    Path("plain.bin").write_bytes(BEFORE + image + after)
    start = address - len(BEFORE)
    return run_objcopy(
        "plain.bin", name, f"--change-section-address=.data={start}", f"--set-start={start + 1}", *options
    )


def read_as_s_records(path):
    """Return the data and the entry point of `path`, converted to S3 records by objcopy."""
    return run_objcopy(path, "read.srec", "--srec-forceS3").read_text().splitlines()[1:]


@pytest.fixture
def spec_at_address(safegen, variant):
    def write_spec(address, *edits):
        return variant(PUMP, ("0x0800FFF0", hex(address)), *edits, name=f"{address}-{len(edits)}.yaml")

    return write_spec


@pytest.mark.parametrize("address", ADDRESSES, ids=hex)
@pytest.mark.parametrize(
    ("file_format", "options"),
    [("bin", []), ("hex", []), ("srec", []), ("srec", ["--srec-len=7"]), ("srec", ["--srec-len=99", "--srec-forceS3"])],
)
def test_the_result_is_the_file_that_objcopy_writes_for_the_new_values(
    file_format, options, address, safegen, spec_at_address
):
    spec, name = spec_at_address(address), f"firmware.{file_format}"
    expected = write_firmware(name, address, encode_image(spec, gain=40), *options).read_bytes()
    write_firmware(name, address, encode_image(spec), *options)
    outcome = safegen("cal", "set", spec, name, "gain=1")
    assert (outcome.status, outcome.err) == (0, "")
    assert Path(name).read_bytes() == expected


@pytest.mark.parametrize("address", ADDRESSES, ids=hex)
@pytest.mark.parametrize(("source", "target"), [("hex", "srec"), ("srec", "hex"), ("bin", "hex"), ("bin", "srec")])
def test_a_conversion_keeps_the_data_and_the_entry_point(source, target, address, safegen, spec_at_address):
    spec = spec_at_address(address)
    expected = read_as_s_records(write_firmware("expected.srec", address, encode_image(spec, gain=40)))
    path = write_firmware(f"in.{source}", address, encode_image(spec))
    assert safegen("cal", "set", spec, path, "gain=1", "-o", f"out.{target}").err == ""
    # A binary file has no entry point.
    assert read_as_s_records(f"out.{target}") == ([*expected[:-1], "S70500000000FA"] if source == "bin" else expected)
    assert (b"\r\n" in Path(f"out.{target}").read_bytes()) == (source != "bin")


@pytest.mark.parametrize("file_format", ["hex", "srec"])
def test_a_binary_from_records_contains_only_the_image_and_warns(file_format, safegen, spec_at_address):
    spec = spec_at_address(0x1000)
    outcome = safegen(
        "cal", "set", spec, write_firmware(f"in.{file_format}", 0x1000, encode_image(spec)), "gain=1", "-o", "out.bin"
    )
    assert (outcome.status, Path("out.bin").read_bytes()) == (0, encode_image(spec, gain=40))
    assert "warning[bad-image]: out.bin holds the image alone, without the other 137 bytes" in outcome.err


@pytest.mark.parametrize(("source", "target"), list(product(TARGETS, repeat=2)))
def test_the_generated_files_convert_into_each_other(source, target, safegen):
    files = generate_tool_files(load_spec(PUMP))
    Path(f"in.{source}").write_bytes(files[f"pump_cal.{source}"])
    assert safegen("cal", "set", PUMP, f"in.{source}", "-o", f"out.{target}").err == ""
    assert Path(f"out.{target}").read_bytes() == files[f"pump_cal.{target}"]


SAVE_STYLES = {
    "LF": lambda text: text.replace("\r\n", "\n").encode(),
    "CR": lambda text: text.replace("\r\n", "\r").encode(),
    "no last line end": lambda text: text.strip().encode(),
    "lower case": lambda text: text.lower().encode(),
    "blank lines and spaces": lambda text: text.replace("\r\n", " \r\n\r\n").encode(),
    "BOM and Ctrl-Z": lambda text: f"{text}\x1a".encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "big-endian UTF-16": lambda text: f"\ufeff{text}".encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "no-break spaces in Windows-1252": lambda text: text.replace("\r\n", "\xa0\r\n").encode("cp1252"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
}


@pytest.mark.parametrize("file_format", ["hex", "srec"])
@pytest.mark.parametrize("save_style", SAVE_STYLES)
def test_patching_preserves_encoding_case_and_line_endings(save_style, file_format, safegen):
    expected, original = (
        SAVE_STYLES[save_style](write_firmware(f"a.{file_format}", 0x0800FFF0, image).read_bytes().decode())
        for image in (encode_image(PUMP, gain=40), encode_image(PUMP))
    )
    Path("given").write_bytes(original)
    assert safegen("cal", "set", PUMP, "given", "gain=1").status == 0
    assert Path("given").read_bytes() == expected


@pytest.mark.parametrize("file_format", ["hex", "srec"])
@pytest.mark.parametrize("edit", [GROWN, SHRUNK], ids=["grown", "shrunk"])
@pytest.mark.parametrize(("old", "new"), [(0x2FFF0, 0x2FFF0), (0x1000, 0x0800FFF0), (0x2FFF0, 0x20), (0x20F0, 0xFFFE)])
def test_a_migrated_image_grows_shrinks_and_moves_among_other_data(
    old, new, edit, file_format, safegen, spec_at_address
):
    path = write_firmware(f"firmware.{file_format}", old, encode_image(spec_at_address(old)), after=b"")
    distant_record = (
        bincopy.pack_srec("1", 0x8000, 3, b"far") if file_format == "srec" else bincopy.pack_ihex(0, 0x8000, 3, b"far")
    )
    *lines, last = path.read_text().splitlines()
    count = [bincopy.pack_srec("5", len(lines), 0, b"")] if file_format == "srec" else []
    path.write_text("\n".join([*lines, distant_record, *count, last, ""]))
    before, entry_point = bincopy.BinFile(str(path)), read_as_s_records(path)[-1]
    assert safegen("cal", "migrate", spec_at_address(new, edit), path, "--from", spec_at_address(old)).status == 0
    expected = bincopy.BinFile()
    expected.add_binary(BEFORE, old - len(BEFORE))
    expected.add_binary(b"far", next(part.address for part in before.segments if part.data == b"far"))
    expected.add_binary(encode_image(spec_at_address(new, edit)), new)
    actual = bincopy.BinFile()
    actual.add_srec("\n".join(read_as_s_records(path)))
    assert (actual.as_ihex().splitlines()[:-2], read_as_s_records(path)[-1]) == (
        expected.as_ihex().splitlines()[:-1],
        entry_point,
    )
    if file_format == "srec":
        _, *data, count, last = path.read_text().splitlines()
        assert bincopy.unpack_srec(count)[:2] == ("5", len(data))
        assert int(last[1]) == 10 - max(int(line[1]) for line in data)


def test_a_binary_firmware_with_two_images_or_no_free_space_is_not_modified(safegen, spec_at_address):
    spec = spec_at_address(0x1000)
    for image, new, expected_message in (
        (2 * encode_image(spec), spec, "more than one image, at the offsets 0x25 and"),
        (encode_image(spec), spec_at_address(0x1000, GROWN), "would overwrite other data"),
        (encode_image(spec), spec_at_address(0x9000, GROWN), "lies outside this binary file"),
    ):
        content = write_firmware("firmware.bin", 0x1000, image).read_bytes()
        edits = ["--from", spec] if new != spec else ["gain=1"]
        outcome = safegen("cal", "set", new, "firmware.bin", *edits)
        assert (outcome.status, expected_message in outcome.err, Path("firmware.bin").read_bytes()) == (
            1,
            True,
            content,
        )


@pytest.mark.parametrize("file_format", ["ihex", "srec"])
def test_stale_ecc_of_a_tms570_is_refused(file_format, safegen, spec_at_address):
    def write_with_ecc(ecc_offset):
        file = bincopy.BinFile()
        file.add_binary(encode_image(spec), 0x1000)
        file.add_binary(bytes(0x100), 0xF0400000 + ecc_offset)
        Path("tms570").write_text(getattr(file, f"as_{file_format}")())
        return Path("tms570").read_bytes()

    spec = spec_at_address(0x1000)
    content = write_with_ecc(0x200)
    rejected_outcome = safegen("cal", "set", spec, "tms570", "gain=1")
    assert (rejected_outcome.status, Path("tms570").read_bytes()) == (1, content)
    assert (
        f"ECC bytes from 0xF0400202 to 0x{0xF0400200 + (LAYOUT.size - 1) // 8:08X} do not fit" in rejected_outcome.err
    )
    assert safegen("cal", "set", spec, "tms570", "-o", "unchanged.hex").status == 0
    forced_outcome = safegen("cal", "set", spec, "tms570", "gain=1", "--ignore-ecc", "--format", "json")
    assert (forced_outcome.status, [item["severity"] for item in forced_outcome.json["diagnostics"]]) == (
        0,
        ["warning"],
    )
    # These ECC bytes cover only the flash below the image.
    write_with_ecc(0x100)
    assert safegen("cal", "set", spec, "tms570", "gain=1")[::2] == (0, "")


def test_a_link_to_the_file_stays_a_link(safegen):
    Path("link.hex").symlink_to(write_firmware("real.hex", 0x0800FFF0, encode_image(PUMP)))
    assert safegen("cal", "set", PUMP, "link.hex", "gain=1").status == 0
    assert Path("link.hex").is_symlink()
    assert safegen("cal", "show", PUMP, "real.hex", "--format", "json").json["parameters"]["gain"]["value"] == 1
