"""Reads a file in any supported encoding as normalized text."""

import errno
import io
import os
import stat
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
lazy import unicodedata

from safegen.diagnostics import Diagnostic, Location, SpecError
from safegen.syntax.encoding import decode_escapes, detect_encoding
from safegen.syntax.patterns import compile_lazily

MAX_FILE_BYTES = 8 * 1024 * 1024
MAX_LINE_LENGTH = 1024 * 1024

_BLOCK_CHARACTERS = 16 * 1024
_BINARY_FORMATS = frozendict({b"PK\x03\x04": "a workbook or a ZIP archive", b"\xd0\xcf\x11\xe0": "an Office document"})
# Bytes that are not UTF-8 are decoded to surrogate escapes, and then as Windows-1252.
_SURROGATE_ESCAPE = compile_lazily("[\udc80-\udcff]")
_ESCAPED_LETTER = compile_lazily("(?![\udca0\udcb0\udcb5])[\udc80-\udcff]{1,20}")
_UNICODE_SPACES = compile_lazily("[\u00a0\u2000-\u200a\u202f\u205f\u3000\u0085\u2028\u2029]")
_ZERO_WIDTH_CHARACTERS = compile_lazily("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_DOS_END_OF_FILE = "\x1a"
_CONFLICT_MARKER = compile_lazily(r"(?m)^(<{7}|>{7})( |$)")


def open_file(path: Path) -> io.BufferedReader:
    """Open `path` for binary reading. Raise OSError unless it is a regular file: a pipe or a device could block."""
    mode = path.stat().st_mode
    if stat.S_ISDIR(mode):
        raise IsADirectoryError(errno.EISDIR, "it is a directory, not a file", os.fspath(path))
    if not stat.S_ISREG(mode):
        raise OSError(errno.EINVAL, "it is not a regular file", os.fspath(path))
    return path.open("rb")


def check_file_size(path: Path, limit: int = MAX_FILE_BYTES) -> None:
    if path.stat().st_size > limit:
        raise SpecError("input-limit", f"the file is larger than the limit of {limit >> 20} MiB", Location(str(path)))


def read_text(path: Path, diagnostics: list[Diagnostic]) -> str:
    check_file_size(path)
    with open_file(path) as stream:
        data = stream.read(MAX_FILE_BYTES)
    text = decode_text(data, str(path))
    diagnostics += check_code_page(data, str(path))
    if ("<<<<<<<" in text or ">>>>>>>" in text) and (marker := _CONFLICT_MARKER().search(text)):
        raise _make_conflict_error(locate_offset(text, marker.start(), str(path)))
    return text


def read_lines(path: Path) -> Iterator[str]:
    """Yield the lines of `read_text(path)` with their line ends, in constant memory and without a size limit."""
    return chain.from_iterable(_iterate_line_blocks(path))


def _iterate_line_blocks(path: Path) -> Iterator[list[str]]:
    """Yield the lines of `path` in blocks. A log may have millions, so each block is normalized and checked once."""
    file, line_count = str(path), 0
    with open_file(path) as stream:
        _reject_binary_formats(stream.peek(4), file)
        encoding = detect_encoding(stream.peek(4))
        errors = "surrogateescape" if encoding == "utf-8" else "replace"
        with io.TextIOWrapper(stream, encoding, errors) as text:
            while block := text.read(_BLOCK_CHARACTERS):
                block = _normalize_text(block + text.readline(MAX_LINE_LENGTH + 1))
                lines = io.StringIO(block).readlines()
                if lines and len(lines[-1]) > MAX_LINE_LENGTH:
                    message = f"this line is longer than the limit of {MAX_LINE_LENGTH:,} characters"
                    raise SpecError("input-limit", message, Location(file, line_count + len(lines)))
                if ("<<<<<<<" in block or ">>>>>>>" in block) and (marker := _CONFLICT_MARKER().search(block)):
                    raise _make_conflict_error(
                        Location(file, line_count + locate_offset(block, marker.start(), file).line)
                    )
                line_count += len(lines)
                yield lines


def decode_text(data: bytes, file: str) -> str:
    _reject_binary_formats(data, file)
    encoding = detect_encoding(data)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError as error:
        prefix = data[: error.start].decode(error.encoding, "replace")
        location = locate_offset(prefix, len(prefix), file)
        raise SpecError("encoding", f"the file is not valid {encoding}", location, help="save it as UTF-8") from None
    return _normalize_text(text.replace("\r\n", "\n").replace("\r", "\n"))


def check_code_page(data: bytes, file: str) -> list[Diagnostic]:
    """Return a note if `data` is decoded as Windows-1252 and has non-ASCII characters besides `°`, `µ` and U+00A0.

    A file does not identify its code page, and only these characters are the same in most code pages.
    """
    if data.isascii() or detect_encoding(data) != "utf-8":
        return []
    text = data.decode("utf-8", "surrogateescape")
    if not (letter := _ESCAPED_LETTER().search(text)):
        return []
    message = f"the file is not UTF-8, so it is read as Windows-1252, with `{_normalize_text(letter[0])}` here"
    hint = "if that is not what you wrote, save the file as UTF-8"
    return [Diagnostic("encoding", message, locate_offset(text, letter.start(), file), "note", help=hint)]


def _reject_binary_formats(start: bytes, file: str) -> None:
    if format_name := _BINARY_FORMATS.get(start[:4]):
        raise SpecError("encoding", f"this is {format_name}, not text", Location(file), help="save a table as CSV")


def _normalize_text(text: str) -> str:
    if not text.isascii():
        text = decode_escapes(text) if _SURROGATE_ESCAPE().search(text) else text
        text = unicodedata.normalize("NFC", _UNICODE_SPACES().sub(" ", _ZERO_WIDTH_CHARACTERS().sub("", text)))
    return text.removesuffix(_DOS_END_OF_FILE)


def _make_conflict_error(location: Location) -> SpecError:
    hint = "resolve the conflict and remove its markers"
    return SpecError("syntax", "the file contains a merge conflict", location._replace(length=7), help=hint)


def locate_offset(text: str, offset: int, file: str) -> Location:
    return Location(file, text.count("\n", 0, offset) + 1, offset - text.rfind("\n", 0, offset))
