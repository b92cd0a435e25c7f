"""Line and branch coverage of the generated C and the runtime, under the checks of `verify`."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping
from functools import partial
from importlib.util import find_spec
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from safegen.bench.library import build_in_directory, load_library
from safegen.bench.toolchain import BuildError, Compiler
from safegen.diagnostics import ToolError
from safegen.verify.outcomes import AdequacyMetrics
from safegen.verify.session import VerificationSession
from safegen.verify.system_under_test import SystemUnderTest
from safegen.workers import CrashError, run_in_subprocess

FLAGS = ("-O0", "--coverage")
_RUNTIME_SOURCES_USED_BY_BENCH = ("sg_blocks.c", "sg_table.c")
_MAX_LISTED_RANGES = 12


class FileCoverage(NamedTuple):
    lines: Mapping[int, bool]  # by line number
    branches: Mapping[tuple[int, int], bool]  # by line number and index of the branch in that line

    @property
    def uncovered_lines(self) -> list[int]:
        return sorted(line for line, covered in self.lines.items() if not covered)

    @property
    def uncovered_branches(self) -> list[int]:
        """The numbers of the executed lines that have an untaken branch."""
        return sorted({line for (line, _), is_taken in self.branches.items() if not is_taken and self.lines[line]})


def measure_coverage(sut: SystemUnderTest) -> AdequacyMetrics:
    files = collect_check_coverage(sut)
    groups = {
        "generated": [file_coverage for name, file_coverage in files.items() if not name.startswith("sg_")],
        "runtime": [file_coverage for name, file_coverage in files.items() if name.startswith("sg_")],
    }
    per_file = {
        name: _compute_totals([file_coverage])
        | {"uncovered_lines": file_coverage.uncovered_lines, "uncovered_branches": file_coverage.uncovered_branches}
        for name, file_coverage in files.items()
    }
    data = (
        _compute_totals(files.values())
        | {name: _compute_totals(group) for name, group in groups.items()}
        | {"files": per_file}
    )
    width = max(map(len, files))
    lines = [f"coverage of the {name} C: {_format_totals(group)}" for name, group in groups.items()]
    lines += [
        f"  {name:<{width}}  {_format_totals([file_coverage])}{_format_uncovered_lines(file_coverage.uncovered_lines)}"
        for name, file_coverage in files.items()
    ]
    return AdequacyMetrics("coverage", data, tuple(lines))


def collect_check_coverage(sut: SystemUnderTest) -> dict[str, FileCoverage]:
    """Return the coverage of each file under test that has code. The firmware stubs are excluded."""
    gcov = find_gcov(sut.compiler)
    sources = sut.build_library_sources()
    with tempfile.TemporaryDirectory(prefix="safegen-", ignore_cleanup_errors=True) as temporary_directory:
        directory = Path(temporary_directory)
        try:
            build_in_directory(
                directory, sources | {"bench.c": _build_isolated_bench_source(sources)}, sut.compiler, FLAGS
            )
            run_in_subprocess(partial(_run_checks, sut), directory)
        except BuildError as error:
            raise ToolError(f"--coverage needs gcc, or clang with compiler-rt; compiler output:\n{error}") from None
        except CrashError:
            raise ToolError("the C crashed in the coverage build; run --sanitize to find the cause") from None
        for gcov_file in directory.glob("*.gc??"):
            if f"{gcov_file.stem}.c" not in (*sut.files, "bench_functions.c"):
                gcov_file.unlink()
        all_files = read_coverage(directory, gcov)
    files = {
        name: file_coverage
        for name, file_coverage in sorted(all_files.items())
        if name in sut.files and "/" not in name
    }
    if not any(covered for file_coverage in files.values() for covered in file_coverage.lines.values()):
        raise ToolError(f"{sut.compiler.name} wrote no coverage data; set CC to gcc or clang")
    return files


def _build_isolated_bench_source(sources: Mapping[str, bytes]) -> bytes:
    """Return bench.c with a private copy of the runtime blocks, so that calls by the plant are not counted."""
    shared_sources = [name for name in _RUNTIME_SOURCES_USED_BY_BENCH if name in sources]
    functions = [
        function for name in shared_sources for function in re.findall(rb"^\w+ (sg_\w+)\(", sources[name], re.MULTILINE)
    ]
    rename_macros = b"".join(b"#define %b bench_%b\n" % (function, function) for function in functions)
    return rename_macros + b"".join(sources[name] for name in (*shared_sources, "bench.c"))


def _run_checks(sut: SystemUnderTest, directory: Path) -> None:
    library = load_library(directory)
    session = VerificationSession(sut.spec, library, sut.probes, sut.files)
    for check in sut.plan_checks():
        session.run_check(check)
    # `dlclose` flushes the gcov counters to their files.
    library.ffi.dlclose(library.c)


def find_gcov(compiler: Compiler) -> list[str]:
    """Return the gcov command that matches `compiler`, because the data format depends on the compiler version."""
    if not find_spec("gcovr"):
        raise ToolError("--coverage needs gcovr: pip install 'safegen[coverage]'")
    is_clang = "clang" in compiler.version
    tool = "llvm-cov" if is_clang else "gcov"
    try:
        major = compiler.run(["-dumpversion"], Path()).strip().partition(".")[0]
    except BuildError:
        major = ""
    if path := shutil.which(f"{tool}-{major}") or shutil.which(tool):
        return [path, "gcov"] if is_clang else [path]
    raise ToolError(f"--coverage needs {tool}: install {'llvm' if is_clang else 'gcc'}")


def read_coverage(directory: Path, gcov: list[str]) -> dict[str, FileCoverage]:
    """Parse the gcov counters in `directory`. The keys are the source paths, relative to `directory`."""
    gcov_command = " ".join(f'"{Path(argument).as_posix()}"' for argument in gcov)
    options = ["--gcov-executable", gcov_command, "--gcov-suspicious-hits-threshold", "0", "--json", "-"]
    # `--no-markers` ignores exclusion markers in the sources.
    command = [sys.executable, "-m", "gcovr", "--root", ".", "--no-markers", *options]
    process = subprocess.run(command, cwd=directory, capture_output=True, text=True, errors="replace")
    if process.returncode:
        raise ToolError(f"gcovr could not read the coverage data:\n{process.stderr.strip()}")
    return {
        file_entry["file"]: _parse_file_coverage(file_entry["lines"])
        for file_entry in json.loads(process.stdout)["files"]
        if file_entry["lines"]
    }


def _parse_file_coverage(entries: list[dict[str, Any]]) -> FileCoverage:
    """Merge the gcovr `entries` of one file. An inline function has entries from each translation unit that uses it."""
    lines: dict[int, bool] = {}
    branches: dict[tuple[int, int], bool] = {}
    for entry in entries:
        line = entry["line_number"]
        lines[line] = lines.get(line, False) or entry["count"] > 0
        for branch_index, branch in enumerate(entry["branches"]):
            branches[line, branch_index] = branches.get((line, branch_index), False) or branch["count"] > 0
    return FileCoverage(lines, branches)


def _compute_totals(files: Iterable[FileCoverage]) -> dict[str, Any]:
    lines, branches = list[bool](), list[bool]()
    for file_coverage in files:
        lines += file_coverage.lines.values()
        branches += file_coverage.branches.values()
    return {"lines": _compute_ratio(lines), "branches": _compute_ratio(branches)}


def _compute_ratio(covered_flags: list[bool]) -> dict[str, float]:
    # Rounded down, so that 100 % means full coverage.
    percent = 1000 * sum(covered_flags) // len(covered_flags) / 10 if covered_flags else 100.0
    return {"covered": sum(covered_flags), "total": len(covered_flags), "percent": percent}


def _format_totals(files: list[FileCoverage]) -> str:
    return ", ".join(
        f"{counts['covered']} of {counts['total']} {name} ({counts['percent']:g} %)"
        for name, counts in _compute_totals(files).items()
        if counts["total"]
    )


def _format_uncovered_lines(lines: list[int]) -> str:
    line_groups = [
        [line for _, line in group] for _, group in groupby(enumerate(lines), lambda pair: pair[1] - pair[0])
    ]
    ranges = [f"{group[0]}-{group[-1]}" if group[1:] else str(group[0]) for group in line_groups]
    truncation_note = " and more, in --json" * (len(ranges) > _MAX_LISTED_RANGES)
    return f"; not run: {', '.join(ranges[:_MAX_LISTED_RANGES])}{truncation_note}" if lines else ""
