"""Parses generated C into tokens nested by brackets. Unlike pycparser, it keeps the text offsets of each token."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

# An `#ifdef __cplusplus` block is one directive, so that the braces of `extern "C"` do not enclose the declarations.
_TOKEN = re.compile(
    r"""\s+|/\*.*?\*/|//[^\n]*
    |(?P<directive>\#ifdef\ __cplusplus\b.*?\#endif|\#(?:\\\r?\n|/\*.*?\*/|[^\n])*)
    |(?P<number>\d[\w.]*)
    |(?P<word>\w+)
    |(?P<sign>"(?:\\.|[^"\\])*"|->|\+\+|--|&&|\|\||<<=?|>>=?|[-+*/%&|^<>=!]=|\S)""",
    re.VERBOSE | re.DOTALL,
)


class TokenNode(NamedTuple):
    """A token, or a pair of brackets with the nodes between them."""

    kind: str  # directive, number, word, sign or group
    text: str  # for a group, its opening bracket
    start: int
    end: int
    children: tuple[TokenNode, ...] = ()


type TokenNodes = Sequence[TokenNode]
CLOSING_BRACKETS = frozendict({"(": ")", "[": "]", "{": "}"})


def parse_nodes(text: str, start: int = 0, end: int | None = None) -> list[TokenNode]:
    """Parse `text[start:end]`, which must be valid C."""
    stack: list[list[TokenNode]] = [[]]
    for match in _TOKEN.finditer(text, start, len(text) if end is None else end):
        if match[0] in CLOSING_BRACKETS:
            stack.append([TokenNode("group", match[0], *match.span())])
        elif match[0] in CLOSING_BRACKETS.values():
            opening, *children = stack.pop()
            stack[-1].append(opening._replace(end=match.end(), children=tuple(children)))
        elif match.lastgroup:
            stack[-1].append(TokenNode(match.lastgroup, match[0], *match.span()))
    return stack[0]


def split_nodes(
    nodes: TokenNodes, is_separator: Callable[[TokenNode], bool]
) -> tuple[list[TokenNodes], list[TokenNode]]:
    """Return the node sequences between the separators, and the separators."""
    separator_indices = [index for index, node in enumerate(nodes) if is_separator(node)]
    segments = [
        nodes[start + 1 : end]
        for start, end in zip((-1, *separator_indices), (*separator_indices, len(nodes)), strict=True)
    ]
    return segments, [nodes[index] for index in separator_indices]


def iterate_statements(nodes: TokenNodes) -> Iterator[TokenNodes]:
    """Yield the nodes of each statement. A statement ends with a semicolon, a directive or a block."""
    start_index = 0
    for index, node in enumerate(nodes):
        is_block = node.text == "{" and (index == start_index or nodes[index - 1].text in ("(", "else", ":"))
        if is_block or node.text == ";" or node.kind == "directive" or index == len(nodes) - 1:
            yield nodes[start_index : index + 1]
            start_index = index + 1


def iterate_enumerations(text: str) -> Iterator[list[str]]:
    for keyword, body in pairwise(parse_nodes(text)):
        if keyword.text == "enum" and body.text == "{":
            yield [
                segment[0].text for segment in split_nodes(body.children, lambda node: node.text == ",")[0] if segment
            ]
