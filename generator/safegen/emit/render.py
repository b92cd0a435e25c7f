"""The Jinja environment, and the filters that escape user text so that it cannot become code."""

import re
import textwrap
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from safegen.emit.cpp import escape_cpp_keywords, is_cpp_keyword
from safegen.emit.template_cache import TemplateCache
from safegen.resources import TEMPLATES

LINE_LENGTH = 120
RUNTIME_VERSION = 1
# Matches between two characters that would end or nest a comment, start a line comment, or start a trigraph.
_UNSAFE_CHARACTER_PAIR = re.compile(r"(?<=\*)(?=/)|(?<=/)(?=[*/])|(?<=\?)(?=\?)")


def escape_comment_text(text: str) -> str:
    """Return `text` as one line that is safe inside /* */."""
    printable_text = (
        text if text.isprintable() else "".join(character if character.isprintable() else " " for character in text)
    )
    return _UNSAFE_CHARACTER_PAIR.sub(" ", " ".join(printable_text.split()))


def wrap_comment_text(text: str, indent: int = 0) -> str:
    """Return `text` escaped and wrapped, to follow the ` * ` prefix of a block comment line."""
    line, width = escape_comment_text(text), LINE_LENGTH - indent - 7
    lines = [line] if len(line) <= width else textwrap.wrap(line, width, break_long_words=False, break_on_hyphens=False)
    # A backslash at the end of a line would splice it with the next line.
    return f"\n{' ' * indent} * ".join(f"{line} ." if line.endswith("\\") else line for line in lines)


def format_comment(text: str, indent: int = 0, opening: str = "/*") -> str:
    """Return `text` as a complete, wrapped C comment. `indent` applies to all lines but the first."""
    lines, margin = wrap_comment_text(text, indent), " " * indent
    return f"{opening}\n{margin} * {lines}\n{margin} */" if "\n" in lines else f"{opening} {lines} */"


def format_c_string(text: str) -> str:
    """Return `text` as a C string literal. `?` is escaped too, because it could start a trigraph."""
    characters = (chr(byte) if 32 <= byte < 127 and byte not in b'"\\?' else f"\\{byte:03o}" for byte in text.encode())
    return f'"{"".join(characters)}"'


@cache
def _get_environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES),
        bytecode_cache=TemplateCache(Path(__file__)),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        autoescape=lambda name: name is not None and name.endswith((".html.j2", ".svg.j2")),
    )
    environment.filters |= {
        "c_string": format_c_string,
        "comment": format_comment,
        "comment_lines": wrap_comment_text,
        "comment_text": escape_comment_text,
        "cpp_declaration": escape_cpp_keywords,
    }
    environment.tests["cpp_keyword"] = is_cpp_keyword
    environment.globals["runtime_version"] = RUNTIME_VERSION
    return environment


def render_template(template: str, /, **context: object) -> str:
    return _get_environment().get_template(template).render(context)


def render_blocks(template: str, /, **context: object) -> dict[str, list[str]]:
    """Render each `block` of `template`, and return its lines by block name."""
    loaded_template = _get_environment().get_template(template)
    return {
        name: "".join(block(loaded_template.new_context(context))).splitlines()
        for name, block in loaded_template.blocks.items()
    }
