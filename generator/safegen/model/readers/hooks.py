"""The hooks through which the plugin reads its sections."""

from pathlib import Path
from typing import Protocol, cast

from safegen.model.hooks import Extension, get_plugin
from safegen.model.readers.records import RecordReader
from safegen.model.readers.scope import NameScope
from safegen.syntax.nodes import MappingEntry


class ReaderHooks:
    """The defaults apply to a spec that has none of the plugin's sections."""

    def filter_monitors(self, monitors: list[MappingEntry]) -> list[MappingEntry]:
        """Return the accepted entries of `monitors`, and report a diagnostic for each rejected one."""
        return monitors

    def declare_symbols(self) -> None:
        """Add constants and functions to the scope. Called before any expression is read."""

    def build_extension(self, files: list[Path]) -> Extension | None:
        """Return the value of `Spec.extension`, and append the files read for it to `files`."""
        return None


class ReaderHooksProvider(Protocol):
    def create_reader_hooks(self, root: RecordReader, scope: NameScope) -> ReaderHooks: ...


def get_reader_hooks(root: RecordReader, scope: NameScope) -> ReaderHooks:
    plugin = get_plugin()
    if any(name in root for name in plugin.section_names):
        return cast(ReaderHooksProvider, plugin).create_reader_hooks(root, scope)
    return ReaderHooks()
