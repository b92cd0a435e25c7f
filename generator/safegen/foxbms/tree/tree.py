"""Finds the files of a foxBMS checkout, and the version that it states."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from safegen.diagnostics import Location, ToolError
from safegen.syntax.source import locate_offset, read_text

# The files that a spec describes, and their directories under src/app.
CONFIGURATION_FILES = frozendict(
    {
        "diag_cfg.h": "engine/config",
        "diag_cfg.c": "engine/config",
        "soa_cfg.c": "application/config",
        "battery_cell_cfg.h": "application/config",
        "battery_cell_cfg.c": "application/config",
        "battery_system_cfg.h": "application/config",
    }
)
_SKIPPED_DIRECTORIES = frozenset(("bootloader", "build", "docs", "os", "test", "tests", "tools"))
_VERSION = re.compile(r'(?:@version\s+v|^VERSION\s*=\s*"|@brief .* for foxBMS )(\d+\.\d+)', re.MULTILINE)
_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)


def read_source(path: Path) -> str:
    """Discard encoding warnings: non-ASCII characters occur only in comments, so a wrong code page is harmless."""
    return read_text(path, [])


def read_code(path: Path) -> str:
    """Return the source with its comments replaced by spaces, which preserves line and column numbers."""
    return _COMMENT.sub(
        lambda comment: "\n".join(" " * len(line) for line in comment[0].split("\n")), read_source(path)
    )


class StatedVersion(NamedTuple):
    number: str
    location: Location


class FirmwareTree(NamedTuple):
    root: Path
    app: Path  # src/app, or the root if the tree has another layout
    files: Mapping[str, list[Path]]  # by name, those under `app` first

    def find_file(self, name: str) -> Path | None:
        """Return the firmware file `name`, from its stock directory or else from any directory under `app`."""
        if name in CONFIGURATION_FILES and (stock_path := self.app / CONFIGURATION_FILES[name] / name).is_file():
            return stock_path
        matches = [path for path in self.files.get(name, ()) if path.is_relative_to(self.app)]
        if len(matches) > 1:
            raise ToolError(f"both {matches[0]} and {matches[1]} exist; pass the directory of one firmware as TREE")
        return matches[0] if matches else None

    def require_file(self, name: str) -> Path:
        if path := self.find_file(name):
            return path
        raise ToolError(f"{self.root} is not a foxBMS tree: it has no src/app/{CONFIGURATION_FILES[name]}/{name}")

    def locate_file(self, name: str) -> Location:
        return Location(str(self.require_file(name)))

    def get_destination(self, name: str) -> Path:
        """Return the path of the existing configuration file `name`, or else its stock path."""
        directory = self.app / CONFIGURATION_FILES[name]
        return (self.find_file(name) or directory / name) if directory.is_dir() else self.require_file(name)

    def list_other_sources(self) -> list[Path]:
        """Return the firmware's C sources and headers, without the configuration files."""
        files = (path for name, paths in self.files.items() if name not in CONFIGURATION_FILES for path in paths)
        return sorted(path for path in files if path.suffix in (".c", ".h") and path.is_relative_to(self.app))

    def find_stated_version(self) -> StatedVersion | None:
        """The version in diag.c or wscript takes precedence: the configuration files may come from another version."""
        candidates = [
            *self.files.get("diag.c", ())[:1],
            self.root / "wscript",
            *map(self.find_file, CONFIGURATION_FILES),
        ]
        for path in candidates:
            if path and path.is_file() and (match := _VERSION.search(text := read_source(path))):
                return StatedVersion(
                    match[1], locate_offset(text, match.start(1), str(path))._replace(length=len(match[1]))
                )
        return None


def open_tree(root: Path) -> FirmwareTree:
    if not root.is_dir():
        raise ToolError(f"{root} is not a directory; TREE is the root of a foxBMS checkout")
    app = next((directory for directory in (root / "src" / "app", root / "app") if directory.is_dir()), root)
    files: dict[str, list[Path]] = {}
    for directory, subdirectories, names in os.walk(root):
        subdirectories[:] = [
            name for name in subdirectories if name not in _SKIPPED_DIRECTORIES and not name.startswith(".")
        ]
        for name in names:
            files.setdefault(name, []).append(Path(directory, name))
    for paths in files.values():
        paths.sort(key=lambda path: (not path.is_relative_to(app), path))
    return FirmwareTree(root, app, files)
