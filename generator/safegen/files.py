"""Atomic file replacement."""

import os
from collections.abc import Mapping
from pathlib import Path


def is_same_content(actual: bytes, expected: bytes) -> bool:
    """Compare contents, ignoring CRLF against LF, which git converts. As in git, a zero byte marks binary content."""
    if b"\0" in expected:
        return actual == expected
    return actual.replace(b"\r\n", b"\n") == expected.replace(b"\r\n", b"\n")


def has_different_content(path: Path, content: bytes) -> bool:
    return not path.is_file() or not is_same_content(path.read_bytes(), content)


def replace_files(contents: Mapping[Path, bytes]) -> list[Path]:
    """Replace the files whose content differs from `contents`, and return their paths.

    All files are staged before the first is replaced, so a full disk leaves the old files intact. So does a file that
    another program has open, which cannot be replaced on Windows.
    """
    staged_paths: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            if path.is_dir():
                raise IsADirectoryError(0, "the path is a directory", str(path))
            if has_different_content(path, content):
                path.parent.mkdir(parents=True, exist_ok=True)
                staged_paths[path] = path.with_name(f".{path.name}.{os.getpid()}.tmp")
                staged_paths[path].write_bytes(content)
        for path in filter(Path.exists, staged_paths):
            # This changes nothing, but fails on Windows if another program has the file open.
            path.replace(path)
        for path, temporary_path in staged_paths.items():
            temporary_path.replace(path)
    finally:
        for temporary_path in staged_paths.values():
            temporary_path.unlink(missing_ok=True)
    return list(staged_paths)


def write_text(path: Path, text: str) -> None:
    replace_files({path: text.encode()})
