"""Checks that the generated files other than C match the spec, which detects manual edits."""

from itertools import zip_longest

from safegen.bench.failures import CheckFailedError
from safegen.emit.image import ImageLayout
from safegen.emit.image_files import BadRecordError, ImageFormat, SparseMemory, get_image_format
from safegen.emit.output import generate_tool_files
from safegen.verify.session import VerificationSession


def check_tool_files(session: VerificationSession) -> None:
    mismatches = []
    for name, expected_content in generate_tool_files(session.spec).items():
        actual, file_format, layout = session.files.get(name, b""), get_image_format(name), session.bench.layout
        if (
            mismatch := _describe_image_mismatch(actual, file_format, layout)
            if file_format and layout
            else _describe_text_mismatch(actual, expected_content)
        ):
            mismatches.append(f"{name} {mismatch}")
    if mismatches:
        raise CheckFailedError("\n".join(mismatches))


def _describe_image_mismatch(content: bytes, file_format: ImageFormat, layout: ImageLayout) -> str:
    """Describe how the image file `content` differs from `layout`, or return "". Record lengths and line ends are
    ignored.
    """
    address = layout.calibration.address
    try:
        memory = (
            SparseMemory(content, address)
            if file_format == "bin"
            else SparseMemory.from_text(content.decode("latin-1"), file_format)
        )
    except BadRecordError as error:
        return f"is damaged in line {error.line}: {error}"
    if memory.get_segment_ranges() != [(address, address + layout.size)]:
        return f"does not hold exactly the {layout.size} bytes at 0x{address:08X}"
    pairs = enumerate(zip(memory.read(address), layout.encode_image(layout.defaults), strict=True))
    mismatch_offset = next((offset for offset, (actual, expected) in pairs if actual != expected), None)
    return "" if mismatch_offset is None else f"is not the image that the spec gives: byte {mismatch_offset} differs"


def _describe_text_mismatch(content: bytes, expected_content: bytes) -> str:
    for line_number, (actual_line, expected_line) in enumerate(
        zip_longest(content.splitlines(), expected_content.splitlines()), start=1
    ):
        if actual_line != expected_line:
            expected_text = (expected_line or b"").decode("utf-8", "replace").strip()
            return f"differs from the spec in line {line_number}" + f", which should be: {expected_text}" * bool(
                expected_text
            )
    return ""
