"""Content-addressed cache: stores a result under the hash of all its inputs. Test results are never cached."""

import contextlib
import hashlib
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path

from safegen.files import replace_files

# `Path.home` raises RuntimeError if the user has no home directory.
_CACHE_ERRORS = (OSError, RuntimeError)


def get_cache_directory() -> Path:
    if configured_directory := os.environ.get("SAFEGEN_CACHE"):
        return Path(configured_directory)
    base_directory = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
    return (Path(base_directory) if base_directory else Path.home() / ".cache") / "safegen"


@cache
def _hash_package_source() -> bytes:
    digest = hashlib.sha256(sys.version.encode())
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()


class CacheEntry:
    """One cache file, valid only if its checksum matches. A cache that cannot be read or written is no error."""

    def __init__(self, kind: str, key_material: bytes) -> None:
        self._kind = kind
        self._key = hashlib.sha256(key_material).digest()

    def read(self) -> bytes | None:
        with contextlib.suppress(*_CACHE_ERRORS):
            stored_bytes = self._get_path().read_bytes()
            checksum, content = stored_bytes[: len(self._key)], stored_bytes[len(self._key) :]
            return content if checksum == self._compute_checksum(content) else None
        return None

    def write(self, content: bytes) -> None:
        with contextlib.suppress(*_CACHE_ERRORS):
            replace_files({self._get_path(): self._compute_checksum(content) + content})

    def _get_path(self) -> Path:
        return get_cache_directory() / self._kind / self._key.hex()[:32]

    def _compute_checksum(self, content: bytes) -> bytes:
        return hashlib.sha256(self._key + content).digest()


def get_versioned_entry(kind: str, key_material: bytes) -> CacheEntry:
    """Return the entry for a result that depends only on `key_material`, safegen's source and the Python version."""
    return CacheEntry(kind, _hash_package_source() + key_material)


def get_or_compute_bytes(kind: str, key_material: bytes, compute: Callable[[], bytes]) -> bytes:
    entry = get_versioned_entry(kind, key_material)
    if (content := entry.read()) is None:
        entry.write(content := compute())
    return content
