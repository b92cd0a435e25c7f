"""Bytecode cache for templates. Compiling a template takes several times as long as rendering it.

The templates produce the shipped C, so the cache key contains every input of the compilation.
"""

import marshal
import sys
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket, BytecodeCache

from safegen.cache import CacheEntry


class TemplateCache(BytecodeCache):
    def __init__(self, environment_module: Path) -> None:
        """`environment_module` is the path of the module that configures the Jinja environment."""
        self._compiler_key = f"{sys.version} {jinja2.__version__} ".encode() + environment_module.read_bytes()

    def load_bytecode(self, bucket: Bucket) -> None:
        if code := self._get_entry(bucket).read():
            bucket.code = marshal.loads(code)

    def dump_bytecode(self, bucket: Bucket) -> None:
        self._get_entry(bucket).write(marshal.dumps(bucket.code))

    def _get_entry(self, bucket: Bucket) -> CacheEntry:
        """Return the cache entry. `bucket.key` identifies the template's path, and `bucket.checksum` its text."""
        return CacheEntry("templates", f"{bucket.key} {bucket.checksum} ".encode() + self._compiler_key)
