"""Runs a command line, and maps its result or exception to an exit code."""

import gc
import io
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from typing import NoReturn

from safegen.cli.commands import execute_command
from safegen.diagnostics import SpecError, ToolError
from safegen.foxbms.plugin import FoxbmsPlugin
from safegen.model.hooks import register_plugin
lazy from safegen.report.diagnostics import format_diagnostic

EXIT_SUCCESS, EXIT_FAILURE, EXIT_CANNOT_RUN, EXIT_INTERRUPTED = 0, 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    register_plugin(FoxbmsPlugin)
    try:
        return EXIT_SUCCESS if execute_command(list(sys.argv[1:] if argv is None else argv)) else EXIT_FAILURE
    except SpecError as error:
        # The colour is chosen by whether standard output is a terminal, but this text goes to standard error.
        with redirect_stdout(sys.stderr):
            print(format_diagnostic(error.diagnostic))
        return EXIT_FAILURE
    except ToolError as error:
        print(f"safegen: {error}", file=sys.stderr)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        # A failed rename has two file names, and the user knows only the second.
        name = error.filename2 or error.filename
        print(f"safegen: {f'{name}: ' if name else ''}{error.strerror or error}", file=sys.stderr)
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
    return EXIT_CANNOT_RUN


def run() -> NoReturn:
    # A spec is a tree of many small objects without cycles, so frequent garbage collection would only cost time.
    gc.set_threshold(2_000_000)
    # For a pipe or a file, Windows would use its code page, which lacks the arrow of `diff` and most alphabets.
    encoding = "utf-8" if sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ else None
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    status = main()
    gc.freeze()  # for the same reason, skip the final collection at exit
    sys.exit(status)
