"""Generates, builds and runs C for the tests."""

import re
import subprocess
from functools import cache
from hashlib import sha256

from safegen.bench.library import write_sources
from safegen.compiler import check_file
from safegen.emit.names import CNames
from safegen.emit.output import generate_output_files
from safegen.model.readers.retained import hash_positional_layout
from support import ROOT, SHIPPED_SPECS, WARNING_FLAGS

RUNTIME = ROOT / "runtime"
CTESTS = ROOT / "ctests"
CONSTRUCTS = ROOT / "tests" / "specs" / "constructs.yaml"
ALL_SPECS = [*SHIPPED_SPECS, *sorted((ROOT / "tests" / "specs").glob("*.yaml"))]
RUNTIME_SUITES = [path for path in sorted(CTESTS.glob("test_*.c")) if not path.stem.startswith("test_generated")]

# Object code of the runtime, by compiler command and source hash.
_runtime_objects = {}


def get_stem(path):
    return path.stem


@cache
def load_spec(path):
    return check_file(path).valid_spec


def generate_into(directory, path):
    write_sources(generate_output_files(load_spec(path)), directory)
    return directory


def list_c_files(directory):
    return sorted(path.relative_to(directory).as_posix() for path in directory.rglob("*.c"))


def run_command(*command, cwd):
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, errors="replace")


def run_checked(*command, cwd):
    process = run_command(*command, cwd=cwd)
    assert process.returncode == 0, process.stdout[-3000:] + process.stderr
    return process


def compile_directory(directory, *flags, compiler="gcc"):
    """Compile each C file under `directory` to an object file in `directory`, and return the object files.

    Each runtime source is compiled once for each compiler command, except with --coverage, which writes more files.
    """
    command = (compiler, *WARNING_FLAGS, *flags, "-I.", "-Ihost", "-c")
    runtime_sources = [] if "--coverage" in flags else directory.glob("sg_*.c")
    keys = {path: (command, hash_with_includes(path)) for path in runtime_sources}
    cached_names = {path.name for path, key in keys.items() if key in _runtime_objects}
    run_checked(*command, *(name for name in list_c_files(directory) if name not in cached_names), cwd=directory)
    for path, key in keys.items():
        if path.name in cached_names:
            path.with_suffix(".o").write_bytes(_runtime_objects[key])
        else:
            _runtime_objects[key] = path.with_suffix(".o").read_bytes()
    return sorted(directory.glob("*.o"))


def hash_with_includes(path):
    """Return a hash of the file `path` and of the files that it includes with quotes, transitively."""
    content = path.read_bytes()
    headers = re.findall(r'#include "(.+)"', content.decode())
    return sha256(content + b"".join(hash_with_includes(path.with_name(name)) for name in headers)).digest()


def run_suite(suite, directory, objects, *flags):
    """Build the cmocka `suite` against `objects`, run it in `directory`, and return its output."""
    program = directory / suite.stem
    run_checked(
        "gcc", *WARNING_FLAGS, *flags, "-I.", "-Ihost", suite, *objects, "-lcmocka", "-o", program, cwd=directory
    )
    process = run_checked(program, cwd=directory)
    return process.stdout + process.stderr


def build_interface_flags(path):
    """Return the compiler flags that configure ctests/test_generated_interface.c for the spec at `path`."""
    spec = load_spec(path)
    names = CNames(spec)
    flags = ["-include", f"{spec.name}_logic.h", f"-Dprefix={names.prefix}", f"-DPREFIX={names.macro_prefix}"]
    flags.append(f"-DPOSITIONAL_LAYOUT={hash_positional_layout(spec.monitors)}u")
    return flags + ["-DHAS_CALIBRATION"] * bool(spec.calibration)
