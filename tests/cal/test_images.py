"""The image format, the file formats that contain it, and the diagnostics for an invalid image."""

import bincopy
import pytest
from crccheck.crc import Crc16CcittFalse
from hypothesis import given, settings
from hypothesis import strategies as st

from calibration_support import CALIBRATION_DIRECTORY, PUMP, load_layout, load_spec, open_spec_session
from safegen.cal.images import open_image
from safegen.diagnostics import SpecError
from safegen.emit.image import CorruptImageError, LayoutMismatchError, compute_crc16, compute_image_compatibility
from safegen.emit.image_files import BadRecordError, SparseMemory
from safegen.emit.output import generate_tool_files
from safegen.verify.checks.calibration import CalibrationBlockDriver
from support import HEATER

LAYOUT = load_layout(PUMP)
FILES = generate_tool_files(load_spec(PUMP))
BIN, HEX, SREC = (FILES[f"pump_cal.{file_format}"] for file_format in ("bin", "hex", "srec"))
FORMAT_1 = CALIBRATION_DIRECTORY / "format1"


@pytest.mark.parametrize(
    ("order", "header", "values"),
    [("big", "0001 {} 00000016", "0320 0064 0840"), ("little", "0100 {} 16000000", "2003 6400 4008")],
)
def test_an_image_has_the_documented_byte_layout(order, header, values, variant):
    layout = load_layout(variant(HEATER, ("byte_order: big", f"byte_order: {order}")))
    body = b"SGCL" + bytes.fromhex(header.format(layout.hash.to_bytes(4, order).hex()) + values)
    assert layout.encode_image(layout.defaults) == body + Crc16CcittFalse.calcbytes(body, byteorder=order)


def test_a_stored_image_of_format_1_keeps_loading(safegen):
    for name in ("stored.bin", "stored.hex"):
        parameters = safegen("cal", "show", FORMAT_1 / "spec.yaml", FORMAT_1 / name, "--format", "json").json[
            "parameters"
        ]
        assert [parameters[name]["value"] for name in ("boost", "hot", "gain")] == [False, -7.5, 52.8]
        assert parameters["flow"]["value"] == [[1.1, -1.2, 1.3], [2.1, 44.4, -32.3]]
    block = CalibrationBlockDriver(open_spec_session(FORMAT_1 / "spec.yaml"))
    assert block.load_image((FORMAT_1 / "stored.bin").read_bytes()) == "SG_CAL_OK"
    assert block.values[:4] + block.values[-2:] == [0, -75, -5, 2112, 444, -323]


def flip_bits(data, offset, mask=1):
    return data[:offset] + bytes([data[offset] ^ mask]) + data[offset + 1 :]


@pytest.mark.parametrize(
    ("content", "expected_message"),
    [
        (b"", "damaged: it is empty"),
        (b"\xff" * len(BIN), "damaged: it is blank, with 0xFF"),
        (bytes(len(BIN)), "damaged: it is blank, with 0x00"),
        (BIN[:-1], f"damaged: it is truncated: {len(BIN) - 1} of {len(BIN)} bytes"),
        (BIN[:9], "damaged: it is truncated within its header"),
        (flip_bits(BIN, 20), "damaged: its stored CRC is"),
        (flip_bits(BIN, 4), "damaged: its header fits neither"),
        (PUMP.read_bytes(), "may be no calibration image at all"),
        (HEX.replace(b"5347", b"5348"), "image:2:1: error[bad-image]: the image is damaged: this record has a wrong"),
        (SREC.replace(b"5347", b"53 7"), "image:2:1: error[bad-image]: the image is damaged: this record has a wrong"),
        (b"".join(HEX.splitlines(True)[:-1]), "its last record is not an end-of-file record"),
        (HEX + HEX, "its records overlap"),
        (b"".join(HEX.splitlines(True)[1:2] + HEX.splitlines(True)[-1:]), "it holds 0x0000FFF0 to 0x0001000F"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_an_invalid_image_is_reported_and_not_modified(content, expected_message, safegen, tmp_path):
    (tmp_path / "image").write_bytes(content)
    for command in (["show", PUMP, "image"], ["set", PUMP, "image", "gain=1"], ["diff", PUMP, "image", "image"]):
        outcome = safegen("cal", *command)
        assert (outcome.status, outcome.out) == (1, "")
        assert expected_message in outcome.err
    assert (tmp_path / "image").read_bytes() == content


def test_each_flipped_bit_is_reported_as_damage():
    for bit in range(8 * len(BIN)):
        with pytest.raises(CorruptImageError):
            LAYOUT.decode_image(flip_bits(BIN, bit // 8, 1 << bit % 8))


@pytest.mark.parametrize(
    "content",
    [HEX.replace(b"\n", b"\r\n"), HEX.lower(), HEX.decode().encode("utf-16"), b"\xef\xbb\xbf\n" + SREC, BIN + b"\xff"],
    ids=["CRLF", "lower case", "UTF-16", "BOM", "padded"],
)
def test_the_format_is_detected_from_the_content(content, tmp_path):
    (tmp_path / "image.txt").write_bytes(content)
    assert open_image(tmp_path / "image.txt", LAYOUT).values == LAYOUT.defaults


@st.composite
def corrupted_files(draw, originals):
    data = draw(st.sampled_from(originals))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(data)))
        data = data[:start] + draw(st.binary(max_size=4)) + data[start + draw(st.sampled_from([0, 1, 4, 500])) :]
    return data


@st.composite
def files_with_extra_record(draw):
    """A file with one extra record whose checksum is valid, so that it reaches more of the reader."""
    kind, address = draw(st.integers(0, 9)), draw(st.sampled_from([0, 0xFFF0, 0xFFFF]))
    data = draw(st.binary(max_size=20) | st.just(b"\xff\xff"))
    if draw(st.booleans()):
        lines, record = HEX.splitlines(), bincopy.pack_ihex(kind, address, len(data), data)
    else:
        lines, record = SREC.splitlines(), bincopy.pack_srec(str(kind + (kind == 4)), address, len(data), data)
    lines.insert(draw(st.integers(0, len(lines))), record.encode())
    return b"\n".join(lines)


@settings(max_examples=400)
@given(corrupted_files([BIN, HEX, SREC]) | files_with_extra_record() | st.binary(max_size=40))
def test_any_file_gives_the_right_values_or_a_located_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "mangled"
    path.write_bytes(content)
    try:
        assert open_image(path, LAYOUT).values == LAYOUT.defaults
    except SpecError as error:
        assert (error.diagnostic.code, error.diagnostic.location.file) == ("bad-image", str(path))


@given(st.lists(st.tuples(st.integers(0, 40), st.binary(min_size=1, max_size=12)), min_size=1, max_size=6))
def test_memory_keeps_each_byte_that_is_not_overwritten(writes):
    memory, expected = SparseMemory(), {}
    for address, data in writes:
        memory.write(address, data)
        expected |= dict(enumerate(data, start=address))
    for file_format in ("hex", "srec"):
        decoded_memory = SparseMemory.from_text(memory.encode(file_format, 0).decode(), file_format)
        assert {
            offset: byte
            for start, _ in decoded_memory.get_segment_ranges()
            for offset, byte in enumerate(decoded_memory.read(start), start)
        } == expected
        assert decoded_memory.get_segment_ranges() == memory.get_segment_ranges()


@given(st.lists(st.tuples(st.integers(0, 12), st.binary(min_size=1, max_size=4)), min_size=1, max_size=5))
def test_records_in_any_order_are_all_read_unless_they_overlap(records):
    text = "\n".join(bincopy.pack_srec("1", address, len(data), data) for address, data in records)
    cells = [cell for address, data in records for cell in enumerate(data, start=address)]
    if len(dict(cells)) < len(cells):
        with pytest.raises(BadRecordError, match="overlap"):
            SparseMemory.from_text(text, "srec")
    else:
        memory = SparseMemory.from_text(text, "srec")
        assert [(offset, memory.read(offset)[0]) for offset, _ in cells] == cells


@pytest.fixture(scope="module")
def block():
    return CalibrationBlockDriver(open_spec_session(PUMP))


@settings(max_examples=300)
@given(st.integers(0, len(BIN) - 3), st.integers(1, 255))
def test_python_and_the_c_agree_on_each_image_with_a_good_crc(block, offset, mask):
    body = flip_bits(BIN, offset, mask)[:-2]
    image = body + compute_crc16(body).to_bytes(2, "little")
    try:
        values = LAYOUT.decode_image(image)
    except CorruptImageError, LayoutMismatchError:
        values = None
    is_legal = values is not None and all(
        slot.field.type.low <= min(slot_values) <= max(slot_values) <= slot.field.type.high
        and (slot.axis is None or slot_values == sorted(set(slot_values)))
        for slot in LAYOUT.slots
        for slot_values in [values[slot.span]]
    )
    assert (block.load_image(image) == "SG_CAL_OK", block.values) == (is_legal, values if is_legal else LAYOUT.defaults)


@pytest.mark.parametrize(
    ("edit", "loads", "reason"),
    [
        (("default: 52.8", "default: 50"), "all", None),
        (("[0, 100]", "[0, 200]"), "all", None),
        (("address: 0x0800FFF0", "address: 0"), "all", None),
        (("[0, 100]", "[0, 60]"), "some", "`gain` is narrowed from 0 to 100 to 0 to 60"),
        (("version: 3", "version: 4"), "none", "the version changes from 3 to 4"),
        (("little", "big"), "none", "the byte order changes from little to big"),
        (("    hot:", "    new: {type: bool, default: true}\n    hot:"), "none", "`new` is added"),
        (("    hours:", "    # "), "none", "`hours` is removed"),
        (("0.5 %, d", "0.25 %, d"), "none", "`trim` changes from int8 in steps of 0.5 % to int8 in steps of 0.25 %"),
        (
            ("uint16, res", "int16, res"),
            "none",
            "`gain` changes from uint16 in steps of 0.025 to int16 in steps of 0.025",
        ),
    ],
)
def test_compatibility_classifies_each_spec_change(edit, loads, reason, variant):
    assert compute_image_compatibility(LAYOUT.calibration, load_spec(variant(PUMP, edit)).calibration) == (
        loads,
        (reason,) * bool(reason),
    )


def test_a_new_order_alone_is_a_new_layout():
    old = LAYOUT.calibration
    new = old._replace(parameters=dict(reversed(old.parameters.items())))
    assert compute_image_compatibility(old, new) == ("none", ("the parameters change their order",))
