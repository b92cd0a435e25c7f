"""Compiles C files and the bench into a shared library, and loads it through cffi.

A build is cached under the hash of all its inputs. It is compiled from private copies of exactly the hashed bytes and
renamed into the cache atomically, so neither a race nor a kill leaves a wrong entry.
"""

import contextlib
import hashlib
import io
import os
import platform
import re
import runpy
import shutil
import sys
import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import _cffi_backend
lazy import cffi
lazy from pycparser import c_ast, c_generator, c_parser

from safegen.bench.toolchain import BuildError, Compiler
from safegen.cache import get_cache_directory, get_or_compute_bytes
from safegen.workers import get_worker_count

_LIBRARY_FILE = "bench.dll" if os.name == "nt" else "bench.so"
_DECLARATIONS_FILE = "declarations.py"
_CHECKSUM_FILE = "checksum"
_RUNTIME_PREFIX = "sg_"
COMPILE_FLAGS = ("-std=c99", "-O2", "-I.", "-Ihost", "-Werror=implicit-function-declaration")
_PIC_FLAGS = () if os.name == "nt" else ("-fPIC",)
# Nothing interposes the library's functions, so the compiler may inline them.
_INLINING_FLAGS = ("-fno-semantic-interposition",) if sys.platform == "linux" else ()
# Without -O, zig would first build the debug version of its runtime libraries, which takes several times as long.
_LINK_FLAGS = ("-shared", "-O2", *(("-Wl,-Bsymbolic",) if sys.platform == "linux" else ()))
# cffi knows the types of these headers, and pycparser cannot parse the system's versions.
_STUB_HEADERS = frozendict(
    {
        "stdbool.h": b"#define true 1\n#define false 0\n",
        "stddef.h": b"",
        "stdint.h": b"",
        "math.h": b"typedef float float_t;\n",
    }
)
_CFFI_TYPES = ("bool", "size_t", *(f"{sign}int{bits}_t" for sign in ("", "u") for bits in (8, 16, 32, 64)))


class Library(NamedTuple):
    ffi: Any
    c: Any


def _compute_cache_key(files: Mapping[str, bytes], compiler: Compiler, flags: Sequence[str]) -> str:
    settings = (compiler, platform.machine(), flags, COMPILE_FLAGS, _LINK_FLAGS, _cffi_backend.__version__)
    digest = hashlib.sha256(repr(settings).encode() + Path(__file__).read_bytes())
    for name, content in sorted(files.items()):
        digest.update(f"\0{name}\0{len(content)}\0".encode() + content)
    return digest.hexdigest()[:32]


def write_sources(files: Mapping[str, bytes], directory: Path) -> None:
    for name, content in files.items():
        (directory / name).parent.mkdir(parents=True, exist_ok=True)
        (directory / name).write_bytes(content)


def build_in_directory(
    directory: Path, files: Mapping[str, bytes], compiler: Compiler, flags: Sequence[str] = ()
) -> None:
    """Build `files`, which must include bench.h, in the empty `directory`. `load_library` opens the result."""
    write_sources(files, directory)
    sources = sorted(_list_translation_units(files), key=lambda name: -len(files[name]))
    with ThreadPoolExecutor(get_worker_count()) as pool:
        pending_objects = pool.map(partial(_build_object, directory, compiler, flags), sources)
        try:
            _write_declarations(directory, compiler)
        finally:
            # The compiler's error message about a header is clearer than pycparser's.
            object_files = list(pending_objects)
    compiler.run([*_LINK_FLAGS, *flags, *object_files, "-o", _LIBRARY_FILE], directory)


def _build_object(directory: Path, compiler: Compiler, flags: Sequence[str], source: str) -> str:
    """Write the object file of `source`, and return its name. Object code of the runtime is shared between specs."""
    object_file = f"{source.removesuffix('.c')}.o"
    options = (*COMPILE_FLAGS, *compiler.optimization_flags, *_PIC_FLAGS, *_INLINING_FLAGS, *flags)

    def compile_source() -> bytes:
        compiler.run([*options, "-c", source, "-o", object_file], directory)
        return (directory / object_file).read_bytes()

    # `flags` may instrument the code and make the compiler write further files, which the cache would not restore.
    if flags or not source.startswith(_RUNTIME_PREFIX):
        compile_source()
    else:
        # The preprocessed text reflects every edited header, and every added one that shadows a system header.
        preprocessed_text = compiler.run([*options, "-E", source], directory)
        key = _compute_cache_key({source: preprocessed_text.encode()}, compiler, flags)
        (directory / object_file).write_bytes(get_or_compute_bytes("runtime", key.encode(), compile_source))
    return object_file


def _list_translation_units(files: Mapping[str, bytes]) -> list[str]:
    """Return the C sources in `files` that no other source includes."""
    sources = [name for name in files if name.endswith(".c")]
    included_sources = {
        included_name.decode() for name in sources for included_name in re.findall(rb'#include "(.+\.c)"', files[name])
    }
    return [name for name in sources if name not in included_sources]


def _write_declarations(directory: Path, compiler: Compiler) -> None:
    """Write the cffi module that declares the contents of bench.h."""
    write_sources(_STUB_HEADERS, directory / "stub_headers")
    header_text = compiler.run(["-E", "-P", "-nostdinc", "-Istub_headers", "-I.", "-Ihost", "bench.h"], directory)
    key = f"{_cffi_backend.__version__}\0{header_text}".encode()
    module_source = get_or_compute_bytes("declarations", key, partial(_generate_declarations, header_text))
    (directory / _DECLARATIONS_FILE).write_bytes(module_source)


def _generate_declarations(header_text: str) -> bytes:
    ffi = cffi.FFI()
    try:
        tree = c_parser.CParser().parse("".join(f"typedef int {name};" for name in _CFFI_TYPES) + header_text)
        tree.ext = [
            node
            for node in tree.ext[len(_CFFI_TYPES) :]
            # Inline functions are not in the library, and a static assertion is an unused array type.
            if not isinstance(node, c_ast.FuncDef)
            and not (isinstance(node, c_ast.Typedef) and isinstance(node.type, c_ast.ArrayDecl))
        ]
        ffi.cdef(c_generator.CGenerator().visit(tree))
    except (c_parser.ParseError, cffi.CDefError, cffi.FFIError) as error:
        raise BuildError(f"cannot read the declarations in the headers: {error}") from None
    ffi.set_source("declarations", None)
    module_source = io.StringIO()
    with contextlib.redirect_stdout(io.StringIO()):
        ffi.emit_python_code(module_source)  # type: ignore[arg-type]  # the stubs omit file objects
    return module_source.getvalue().encode()


def load_library(directory: Path) -> Library:
    ffi = runpy.run_path(str(directory / _DECLARATIONS_FILE))["ffi"]
    try:
        return Library(ffi, ffi.dlopen(str((directory / _LIBRARY_FILE).resolve()), ffi.RTLD_NOW))
    except OSError as error:
        raise BuildError(f"the library does not load: {error}") from None


def _compute_checksum(entry: Path) -> str:
    content = b"".join((entry / name).read_bytes() for name in (_LIBRARY_FILE, _DECLARATIONS_FILE))
    return f"{entry.name} {hashlib.sha256(content).hexdigest()}"


def _is_intact(entry: Path) -> bool:
    try:
        return (entry / _CHECKSUM_FILE).read_text() == _compute_checksum(entry)
    except OSError, UnicodeError:
        return False


def build_library(files: Mapping[str, bytes], compiler: Compiler, flags: Sequence[str] = ()) -> Library:
    """Return the library of `files`, from the cache if it has an intact entry."""
    entry = get_cache_directory() / _compute_cache_key(files, compiler, flags)
    if _is_intact(entry):
        return load_library(entry)
    with tempfile.TemporaryDirectory(prefix="safegen-", ignore_cleanup_errors=True) as build_directory:
        build_in_directory(Path(build_directory), files, compiler, flags)
        # The cache only saves time, so a cache directory that is not writable is no error.
        with contextlib.suppress(OSError):
            _store_entry(Path(build_directory), entry)
        return load_library(entry if _is_intact(entry) else Path(build_directory))


def _store_entry(build_directory: Path, entry: Path) -> None:
    entry.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=entry.parent, prefix="partial-") as staging_directory:
        staged_entry = Path(staging_directory) / entry.name
        staged_entry.mkdir()
        for name in (_LIBRARY_FILE, _DECLARATIONS_FILE):
            shutil.copy(build_directory / name, staged_entry)
        (staged_entry / _CHECKSUM_FILE).write_text(_compute_checksum(staged_entry))
        if entry.exists() and not _is_intact(entry):
            entry.rename(Path(staging_directory) / "damaged")
        staged_entry.rename(entry)
