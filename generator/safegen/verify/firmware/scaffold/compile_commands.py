"""Reads the sources, and the options that also apply on the host, from a compile_commands.json."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from safegen.diagnostics import Location, SpecError
from safegen.syntax.source import decode_text, open_file, read_text
from safegen.verify.firmware.config import SOURCE_SUFFIXES

_OPTIONS_WITH_VALUE = ("-isystem", "-iquote", "-idirafter", "-include", "-I", "-D", "-U")
# Flags that change the semantics of the code on any processor.
_KEPT_FLAG = re.compile(r"-std=.+|-f(un)?signed-char|-fshort-enums|-fcommon|-fpermissive|-fms-extensions")
_ARGUMENT = re.compile(r"""(?:"(?:\\.|[^"\\])*"|'[^']*'|\\[ "']|\S)+""")
_QUOTING = re.compile(r""""((?:\\.|[^"\\])*)"|'([^']*)'|\\([ "'])""")


class CompileCommand(NamedTuple):
    source: Path
    include: list[Path]
    defines: dict[str, str]  # each as NAME or NAME=value, by its name
    flags: list[str]
    forced_headers: list[Path]


def read_commands(path: Path) -> list[CompileCommand]:
    with open_file(path) as stream:
        text = decode_text(stream.read(), str(path))
    try:
        entries = json.loads(text)
    except json.JSONDecodeError as error:
        raise SpecError(
            "syntax", f"this is not JSON: {error.msg}", Location(str(path), error.lineno, error.colno)
        ) from None
    except RecursionError:
        raise SpecError("input-limit", "this is nested too deeply", Location(str(path))) from None
    if not isinstance(entries, list):
        raise SpecError("bad-value", "expected a list of compile commands", Location(str(path)))
    commands = (_parse_entry(entry, number, path) for number, entry in enumerate(entries, start=1))
    return [command for command in commands if command.source.suffix in SOURCE_SUFFIXES]


def _parse_entry(entry: object, number: int, path: Path) -> CompileCommand:
    match entry:
        case {"directory": str(directory), "file": str(file), "arguments": list(arguments)} if all(
            isinstance(argument, str) for argument in arguments
        ):
            pass
        case {"directory": str(directory), "file": str(file), "command": str(line)}:
            arguments = _split_command_line(line)
        case _:
            message = f"entry {number} needs `directory`, `file`, and `command` or `arguments`"
            raise SpecError("bad-value", message, Location(str(path)))
    if any(not text.replace("\t", " ").isprintable() for text in (directory, file, *arguments)):
        raise SpecError("bad-value", f"entry {number} contains a control character", Location(str(path)))
    working_directory = _resolve_path(path.parent, directory)
    command = CompileCommand(_resolve_path(working_directory, file), [], {}, [], [])
    for option, value in _iterate_options(arguments, working_directory):
        match option:
            case "-D":
                command.defines[value.partition("=")[0]] = value
            case "-U":
                command.defines.pop(value, None)
            case "-include":
                command.forced_headers.append(_resolve_path(working_directory, value))
            case "":
                command.flags.append(value)
            case _:
                command.include.append(_resolve_path(working_directory, value))
    return command


def _iterate_options(arguments: list[str], working_directory: Path) -> Iterator[tuple[str, str]]:
    expanded_arguments = (
        part
        for argument in arguments
        for part in (
            _split_command_line(read_text(_resolve_path(working_directory, argument[1:]), []))
            if argument[:1] == "@"
            else [argument]
        )
    )
    for argument in expanded_arguments:
        if option := next((option for option in _OPTIONS_WITH_VALUE if argument.startswith(option)), None):
            yield option, argument.removeprefix(option) or next(expanded_arguments, "")
        elif _KEPT_FLAG.fullmatch(argument):
            yield "", argument


def _split_command_line(line: str) -> list[str]:
    """Split `line` into arguments. Unlike a POSIX shell, keep the backslashes of Windows paths."""

    def unquote_argument(match: re.Match[str]) -> str:
        return re.sub(r'\\(["\\])', r"\1", match[1]) if match[1] else match[2] or match[3] or ""

    return [_QUOTING.sub(unquote_argument, argument) for argument in _ARGUMENT.findall(line)]


def _resolve_path(working_directory: Path, name: str) -> Path:
    return Path(os.path.realpath(working_directory / name.replace("\\", "/")))
