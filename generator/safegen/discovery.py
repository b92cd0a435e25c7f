"""Distinguishes root specs from fragments, bases and unrelated YAML, and finds those that a change can affect."""

import os
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from safegen.diagnostics import Location, SpecError, find_closest_match
from safegen.model.hooks import get_plugin
from safegen.model.schema import build_root_table
from safegen.syntax.extends import find_base, is_bundled, list_bundled_names, resolve_relative_path
from safegen.syntax.nodes import MappingEntry, MappingNode, ScalarNode, SequenceNode, YamlNode
from safegen.syntax.reader import read_yaml
from safegen.syntax.source import MAX_FILE_BYTES, open_file

_SPEC_KEYWORD_PATTERN = re.compile(rb"(?i)safegen|tick|extends")
# For a file that does not parse. The key of a CI job or a service named safegen is not followed by a number.
_FORMAT_LINE_PATTERN = re.compile(rb"""(?im)(?:^|[{,\r\xbf\xfe\xff])[ \t]*["']?safegen["']?\W{1,9}[0-9]+(?![.\w])""")


class _CandidateFile:
    """The properties of one file that can be read even if the file is invalid."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @cached_property
    def leading_bytes(self) -> bytes:
        """The leading bytes without zero bytes, so that ASCII patterns also match UTF-16."""
        try:
            with open_file(self.path) as stream:
                return stream.read(MAX_FILE_BYTES).replace(b"\0", b"")
        except OSError:
            return b""

    @cached_property
    def root(self) -> MappingNode | None:
        try:
            return read_yaml(self.path, [])
        except SpecError, OSError:
            return None

    @cached_property
    def bases(self) -> list[Path | None]:
        """The paths under `extends`, with None for each base that is missing."""
        node = self.root.get("extends") if self.root else None
        names = node.items if isinstance(node, SequenceNode) else [node]
        return [_resolve_base(name, self.path) for name in names if isinstance(name, ScalarNode)]

    def list_table_paths(self) -> list[Path]:
        return [resolve_relative_path(self.path, name.text) for name in _iterate_table_names(self.root)]

    def has_format_line(self) -> bool:
        if self.root is None:
            return bool(_FORMAT_LINE_PATTERN.search(self.leading_bytes))
        return isinstance(self.root.get("safegen"), ScalarNode)

    def has_name(self) -> bool:
        return self.root is None or "name" in self.root.entries

    def has_spec_structure(self) -> bool:
        """Return True if the file has the structure of a root spec, regardless of its `safegen: 1`."""
        if self.root is None or "name" not in self.root.entries:
            return False
        keys, base = self.root.entries, self.root.get("extends")
        if isinstance(base, ScalarNode) and base.text in list_bundled_names():
            return True
        root_keys = build_root_table().keys
        known_key_count = sum(find_closest_match(key, root_keys) is not None for key in list(keys)[:100])
        return ("tick" in keys or any(self.bases)) and len(keys) > 2 and known_key_count >= 0.8 * len(keys)


class SpecIndex:
    """The specs among a set of candidate YAML files."""

    def __init__(self, candidates: Iterable[Path]) -> None:
        self._files: dict[Path, _CandidateFile] = {}
        files_by_path = {path: self._get_file(path) for path in candidates}
        self._candidates = {
            path: file
            for path, file in files_by_path.items()
            if not is_bundled(Location(str(file.path)))
            and _SPEC_KEYWORD_PATTERN.search(file.leading_bytes)
            and (file.has_format_line() or file.has_spec_structure() or self._has_inherited_format(file))
        }

    def list_root_specs(self) -> list[Path]:
        """Return all specs except those that lack `safegen` or `name` and are checked as part of another spec."""
        files = self._candidates.values()
        extended_files = {base for file in files for base in self._list_layers(file)[1:]}
        root_files = [
            file for file in files if file not in extended_files or (file.has_format_line() and file.has_name())
        ]
        # The remaining files extend each other in a cycle, which would otherwise not be reported.
        covered_files = {layer for file in root_files for layer in self._list_layers(file)}
        return [path for path, file in self._candidates.items() if file in root_files or file not in covered_files]

    def find_fragment_paths(self) -> set[Path]:
        """Return the resolved paths of the files that are only parts of a root spec."""
        root_files = [self._get_file(path) for path in self.list_root_specs()]
        return {layer.path for file in root_files for layer in self._list_layers(file) if layer not in root_files}

    def find_affected_specs(self, changed_paths: Collection[Path]) -> list[Path]:
        """Return the root specs that read one of `changed_paths` or a missing file (git's hooks omit deletions)."""
        resolved_paths = {path.resolve() for path in changed_paths}

        def is_affected(layer: _CandidateFile) -> bool:
            tables = layer.list_table_paths()
            if None in layer.bases or not all(map(os.path.isfile, tables)):
                return True
            return not resolved_paths.isdisjoint([layer.path, *(table.resolve() for table in tables)])

        return [
            path for path in self.list_root_specs() if any(map(is_affected, self._list_layers(self._get_file(path))))
        ]

    def _has_inherited_format(self, file: _CandidateFile) -> bool:
        return file.has_name() and any(layer.has_format_line() for layer in self._list_layers(file)[1:])

    def _get_file(self, path: Path) -> _CandidateFile:
        resolved_path = Path(os.path.realpath(path))
        return self._files.setdefault(resolved_path, _CandidateFile(resolved_path))

    def _list_layers(self, file: _CandidateFile) -> list[_CandidateFile]:
        """Return `file`, then all files that it extends transitively."""
        layers = [file]
        for layer in layers:
            layers += [base_file for base in layer.bases if base and (base_file := self._get_file(base)) not in layers]
        return layers


def _resolve_base(name: ScalarNode, extending_path: Path) -> Path | None:
    with suppress(SpecError):
        return find_base(name, extending_path)
    return None


def _iterate_table_names(node: YamlNode | None) -> Iterator[ScalarNode]:
    entries: Iterable[MappingEntry] = node.entries.values() if isinstance(node, MappingNode) else ()
    for key, value in entries:
        if key.text in ("csv", *get_plugin().csv_keys) and isinstance(value, ScalarNode) and not value.is_null:
            yield value
        else:
            yield from _iterate_table_names(value)
