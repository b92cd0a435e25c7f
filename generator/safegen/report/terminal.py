"""Text formatting: ANSI colours on a terminal, plain text otherwise, and aligned columns."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO
lazy import ctypes

if sys.platform == "win32":
    lazy import msvcrt

_SGR_CODES = frozendict(error="1;31", failed="1;31", warning="1;33", waived="1;33", note="1;36", passed="32", bold="1")
_ENABLE_VIRTUAL_TERMINAL_PROCESSING = 4


def supports_escapes(stream: TextIO) -> bool:
    """Return True if `stream` is a terminal that interprets ANSI escape sequences."""
    return stream.isatty() and os.environ.get("TERM") != "dumb" and _enable_escapes(stream)


def _enable_escapes(stream: TextIO) -> bool:
    """Enable escape sequences on a Windows console, which prints them as text by default. Return False for NUL."""
    if sys.platform == "win32":
        kernel, mode = ctypes.windll.kernel32, ctypes.c_ulong()
        console = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno()))
        is_console = kernel.GetConsoleMode(console, ctypes.byref(mode))
        return bool(is_console and kernel.SetConsoleMode(console, mode.value | _ENABLE_VIRTUAL_TERMINAL_PROCESSING))
    return True


def colorize(text: str, style: str) -> str:
    use_color = not os.environ.get("NO_COLOR") and supports_escapes(sys.stdout)
    return f"\x1b[{_SGR_CODES[style]}m{text}\x1b[0m" if use_color and style in _SGR_CODES else text


def sanitize_text(text: str) -> str:
    """Replace non-printable characters except newline with spaces, so that user text cannot control the terminal."""
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)


def format_count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def align_columns(rows: Sequence[Sequence[str]], alignments: str) -> list[str]:
    """Align `rows` in columns. `alignments` has one `<` or `>` per column."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            f"{cell:{alignment}{width}}" for cell, alignment, width in zip(row, alignments, widths, strict=True)
        ).rstrip()
        for row in rows
    ]


def print_stale_files(stale_paths: list[Path], directory: Path, command: str) -> bool:
    for path in stale_paths:
        print(f"stale: {path}")
    stale_files = format_count(len(stale_paths), "stale file")
    print(f"{stale_files}; run `{command}`" if stale_paths else f"{directory} is up to date")
    return not stale_paths
