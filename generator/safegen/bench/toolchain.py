"""Finds and runs the C compiler."""

import locale
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from safegen.diagnostics import ToolError
from safegen.syntax.encoding import decode_escapes


class BuildError(Exception):
    """The compiler rejected the sources."""


class Compiler(NamedTuple):
    command: tuple[str, ...]
    version: str

    @property
    def name(self) -> str:
        return self.version.partition("\n")[0]

    @property
    def optimization_flags(self) -> tuple[str, ...]:
        """The -O options in `CC`."""
        return tuple(argument for argument in self.command[1:] if argument.startswith("-O"))

    def run(self, args: Sequence[str | Path], cwd: Path) -> str:
        """Return the compiler's standard output, or raise `BuildError` with its error output."""
        process = self.run_unchecked(args, cwd, errors="replace")
        if process.returncode:
            raise BuildError(process.stderr.strip() or f"the compiler ended with status {process.returncode}")
        return process.stdout

    def run_unchecked(
        self, args: Sequence[str | Path], cwd: Path | None = None, errors: str = "surrogateescape"
    ) -> subprocess.CompletedProcess[str]:
        """Run the compiler, and return the process whatever its exit status."""
        try:
            process = subprocess.run([*self.command, *args], cwd=cwd, input=b"", capture_output=True)
        except OSError as error:
            raise _make_launch_error(self.command, error) from None
        stdout, stderr = (decode_compiler_output(data, errors) for data in (process.stdout, process.stderr))
        return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def decode_compiler_output(data: bytes, errors: str = "surrogateescape") -> str:
    """Return `data` as text. On Windows, some compilers write UTF-8 and others the system's code page."""
    return decode_escapes(data.decode("utf-8", "surrogateescape"), locale.getencoding(), errors).replace("\r\n", "\n")


def find_compiler() -> Compiler:
    if configured_command := os.environ.get("CC", "").strip():
        return _identify_compiler(_split_command(configured_command))
    for name in ("cc", "gcc", "clang"):
        if path := shutil.which(name):
            return _identify_compiler((path,))
    if find_spec("ziglang"):
        return _identify_compiler((sys.executable, "-m", "ziglang", "cc"))
    raise ToolError("no C compiler found: install gcc or clang, set CC, or `pip install ziglang`")


def _split_command(command: str) -> tuple[str, ...]:
    """Split `command` into arguments. An unquoted path may have spaces. On Windows, a backslash is no escape."""
    if shutil.which(command):
        return (command,)
    try:
        return tuple(shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command))
    except ValueError as error:
        raise ToolError(f"cannot read CC, which is `{command}`: {error}") from None


@cache
def _identify_compiler(command: tuple[str, ...]) -> Compiler:
    try:
        process = subprocess.run([*command, "--version"], capture_output=True, text=True, errors="replace", check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise _make_launch_error(command, error) from None
    return Compiler(command, process.stdout.strip())


def _make_launch_error(command: tuple[str, ...], error: Exception) -> ToolError:
    return ToolError(f"cannot run the C compiler `{shlex.join(command)}`: {error}")
