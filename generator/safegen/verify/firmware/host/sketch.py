"""Converts an Arduino sketch to C++ as the Arduino IDE does: concatenates its files and inserts prototypes."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from safegen.emit.render import format_c_string

_COMMENT_OR_LITERAL = re.compile(r"""//[^\n]*|/\*.*?\*/|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*\'""", re.DOTALL)
_DIRECTIVE = re.compile(r"^[ \t]*#(?:\\\n|.)*", re.MULTILINE)
# The signature of a free function that is not a template and has no default argument.
_SIGNATURE = re.compile(r"(?!template\b)\w[\w\s*&:<>,]*?[\s*&](\w+)\s*\([^=]*\)\s*")


class _SketchFunction(NamedTuple):
    name: str
    signature: str
    start: int


def convert_sketch_to_cpp(files: Mapping[str, str]) -> str:
    """Return the C++ source of a sketch. `files` maps each file name to its text, with the main file first."""
    text = "".join(f"#line 1 {format_c_string(name)}\n{content}\n" for name, content in files.items())
    code = _DIRECTIVE.sub(_replace_with_spaces, blank_comments_and_literals(text))
    definitions = list(_iterate_definitions(code))
    if forward_references := [item for item in definitions if re.search(rf"\b{item.name}\b", code[: item.start])]:
        first_offset = definitions[0].start
        prototypes = "".join(
            f"{_format_line_directive(text, item.start)}{item.signature};" for item in forward_references
        )
        text = text[:first_offset] + prototypes + _format_line_directive(text, first_offset) + text[first_offset:]
    return f"#include <Arduino.h>\n{text}"


def blank_comments_and_literals(text: str) -> str:
    """Return `text` with comments and string and character literals replaced by spaces."""
    return _COMMENT_OR_LITERAL.sub(_replace_with_spaces, text)


def _replace_with_spaces(match: re.Match[str]) -> str:
    return "\n".join(" " * len(line) for line in match[0].split("\n"))


def _iterate_definitions(code: str) -> Iterator[_SketchFunction]:
    depth = start = 0
    for delimiter in re.finditer(r"[{};]", code):
        if depth == 0 and delimiter[0] == "{":
            signature = code[start : delimiter.start()].lstrip()
            if function := _SIGNATURE.fullmatch(signature):
                yield _SketchFunction(function[1], " ".join(signature.split()), delimiter.start() - len(signature))
        depth = max(depth + (delimiter[0] == "{") - (delimiter[0] == "}"), 0)
        start = delimiter.end()


def _format_line_directive(text: str, offset: int) -> str:
    *_, file_directive = re.finditer(r'^#line 1 (".*")\n', text[:offset], re.MULTILINE)
    line = text.count("\n", file_directive.end(), offset) + 1
    return f"\n#line {line} {file_directive[1]}\n"
