"""Limits the sizes of directories and modules, and forbids import cycles between modules.

import-linter checks the layers and the cycles between packages. It does not detect a cycle through an `__init__.py`.
"""

import graphlib
from collections import Counter

import grimp
import pytest

from support import ROOT

MAX_FILES = 30
MAX_LINES = 500
DIRECTORIES = ("benchmarks", "ctests", "examples", "generator", "runtime", "specs", "templates", "tests")


def find_oversized_directories(root):
    files = (path for path in root.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    file_counts = Counter(path.parent.relative_to(root).as_posix() for path in files)
    return {directory: count for directory, count in file_counts.items() if count > MAX_FILES}


def find_import_cycle(package):
    """Return the modules of one cycle. Lazy imports, and imports in functions or under TYPE_CHECKING, count too."""
    graph = grimp.build_graph(package, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        return set(error.args[1])
    return set()


@pytest.mark.parametrize("directory", DIRECTORIES)
def test_no_directory_exceeds_the_file_limit(directory):
    assert (ROOT / directory).is_dir()
    assert find_oversized_directories(ROOT / directory) == {}


def test_one_file_above_the_limit_is_detected(tmp_path):
    for index in range(MAX_FILES + 1):
        assert find_oversized_directories(tmp_path) == {}
        (tmp_path / f"{index}.py").touch()
    assert find_oversized_directories(tmp_path) == {".": MAX_FILES + 1}


def test_no_module_exceeds_the_line_limit():
    line_counts = {path: path.read_bytes().count(b"\n") for path in (ROOT / "generator").rglob("*.py")}
    assert max(line_counts.values()) <= MAX_LINES, max(line_counts, key=line_counts.get)


def test_package_has_no_import_cycle():
    assert find_import_cycle("safegen") == set()


@pytest.mark.parametrize("prefix", ["def load():\n    ", "if TYPE_CHECKING:\n    ", "lazy "])
def test_cycle_through_a_deferred_import_is_detected(tmp_path, monkeypatch, prefix):
    (tmp_path / "cyclic").mkdir()
    (tmp_path / "cyclic/__init__.py").write_text("import cyclic.child\n")
    (tmp_path / "cyclic/child.py").write_text(f"{prefix}import cyclic\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert find_import_cycle("cyclic") == {"cyclic", "cyclic.child"}
