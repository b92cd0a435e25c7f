"""Finds a header in the user's directories."""

from pathlib import Path, PurePosixPath
from typing import NamedTuple

from safegen.verify.firmware.scaffold.project import is_c_library, is_in_test_directory, iterate_files


class HeaderMatch(NamedTuple):
    directory: Path  # to add to `include`
    spelling: str  # the relative path, with the letter case of the file system
    alternatives: list[Path]  # other files with this name and different contents


class HeaderIndex:
    def __init__(self, roots: list[Path]) -> None:
        self._by_name: dict[str, list[Path]] = {}
        self._test_headers: set[Path] = set()
        for root in roots:
            for path in iterate_files(root):
                self._by_name.setdefault(path.name.lower(), []).append(path)
                if is_in_test_directory(path, root):
                    self._test_headers.add(path)

    def find_header(self, name: str, source: Path) -> HeaderMatch | None:
        """Return the header `name` that is nearest to `source`. As on Windows, case and slash direction are ignored."""
        parts = PurePosixPath(name.replace("\\", "/").lower()).parts
        matches = [
            path
            for path in self._by_name.get(parts[-1], [])
            if tuple(part.lower() for part in path.parts[-len(parts) :]) == parts
            and path.is_file()
            and not is_c_library(path.parents[len(parts) - 1])
        ]
        if not matches:
            return None

        def compute_distance(path: Path) -> tuple[bool, bool, int, int]:
            common_parents = set(path.parents) & set(source.parents)
            return path in self._test_headers, not path.as_posix().endswith(name), -len(common_parents), len(path.parts)

        nearest, *other_matches = sorted(matches, key=compute_distance)
        directory = nearest.parents[len(parts) - 1]
        alternatives = [
            path
            for path in other_matches
            if path not in self._test_headers and path.read_bytes() != nearest.read_bytes()
        ]
        return HeaderMatch(directory, nearest.relative_to(directory).as_posix(), alternatives)
