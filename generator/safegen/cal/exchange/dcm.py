"""Reads DCM files (KONSERVIERUNG_FORMAT 2.0). Each label is a block from a keyword such as FESTWERT to END."""

import re
from collections.abc import Iterator

from safegen.cal.exchange.labels import DatasetLabel, LabelValues
from safegen.diagnostics import Location, SpecError
from safegen.syntax.nodes import ScalarNode

_AXIS = "STUETZSTELLENVERTEILUNG"
_CURVES = ("KENNLINIE", "FESTKENNLINIE", "GRUPPENKENNLINIE")
_MAPS = ("KENNFELD", "FESTKENNFELD", "GRUPPENKENNFELD")
_LABELS = ("FESTWERT", "FESTWERTEBLOCK", "TEXTSTRING", _AXIS, *_CURVES, *_MAPS)
_OTHER_BLOCKS = ("FUNKTIONEN", "VARIANTENKODIERUNG")
_SINGLE_LINES = ("KONSERVIERUNG_FORMAT", "MODULKOPF")
_VALUE_KEYWORDS = frozendict({"WERT": "W", "TEXT": "W", "ST/X": "X", "ST_TX/X": "X", "ST/Y": "Y", "ST_TX/Y": "Y"})
_UNITS = ("EINHEIT_W", "EINHEIT_X", "EINHEIT_Y")
_IGNORED_KEYWORDS = ("LANGNAME", "DISPLAYNAME", "FUNKTION")
_TOKEN = re.compile(r'"([^"]*)"|\S+')
_SHARED_AXIS = re.compile(r"\*\s*SST[XY]\s+(\S+)")

DCM_START = re.compile(rf"^[ \t]*(?:KONSERVIERUNG_FORMAT|{'|'.join(_LABELS)})[ \t]+[\w.]", re.MULTILINE)

type TokenLine = list[ScalarNode]


def read_dcm(text: str, file: str) -> Iterator[DatasetLabel]:
    lines = _tokenize_lines(text, file)
    for header in lines:
        keyword = header[0].text
        if keyword in (*_LABELS, *_OTHER_BLOCKS):
            body = list(_iterate_block_body(header, lines))
            if keyword in _LABELS:
                yield _parse_label(header, body)
        elif keyword not in (*_SINGLE_LINES, "*"):
            hint = "a label starts with a keyword such as FESTWERT, KENNLINIE or KENNFELD"
            raise SpecError("syntax", f"`{keyword}` is not a top-level keyword of DCM", header[0].location, help=hint)


def _tokenize_lines(text: str, file: str) -> Iterator[TokenLine]:
    """Yield the tokens of each line. Comments are skipped, but a shared-axis reference yields `*` and the name."""
    for line_number, line in enumerate(text.split("\n"), start=1):
        if shared_axis := _SHARED_AXIS.search(line) if line.lstrip().startswith("*") else None:
            yield [ScalarNode(token, Location(file, line_number)) for token in ("*", shared_axis[1])]
        elif line.strip()[:1] not in ("", "*", "!", "."):
            yield [
                ScalarNode(
                    token[0] if token[1] is None else token[1],
                    Location(file, line_number, token.start() + 1, len(token[0])),
                )
                for token in _TOKEN.finditer(line)
            ]


def _iterate_block_body(header: TokenLine, lines: Iterator[TokenLine]) -> Iterator[TokenLine]:
    for line in lines:
        if line[0].text == "END":
            return
        if line[0].text in _LABELS:
            break
        yield line
    raise SpecError("syntax", f"this {header[0].text} has no END", header[0].location, help="is the file truncated?")


def _parse_label(header: TokenLine, body: list[TokenLine]) -> DatasetLabel:
    keyword = header[0].text
    if len(header) < 2:
        raise SpecError("syntax", f"this {keyword} has no name", header[0].location)
    cells: dict[str, list[ScalarNode]] = {"W": [], "X": [], "Y": []}
    units: dict[str, ScalarNode] = {}
    for key, *tokens in body:
        if key.text in _VALUE_KEYWORDS:
            cells[_VALUE_KEYWORDS[key.text]] += tokens
        elif key.text in _UNITS:
            units[key.text[-1]] = (tokens or [key])[0]._replace(text=" ".join(token.text for token in tokens))
        elif key.text not in (*_IGNORED_KEYWORDS, "VAR", "*"):
            raise SpecError("syntax", f"`{key.text}` is no keyword within a {keyword}", key.location)
    values, x, y = (LabelValues(cells[part], units.get(part)) for part in "WXY")
    sizes = _parse_sizes(header)
    label = DatasetLabel(
        header[1],
        x if keyword == _AXIS else values,
        axes=(x, y) if keyword in _MAPS else (x,) if keyword in _CURVES else (),
        row_length=sizes[0] if len(sizes) == 2 and sizes[1] > 1 else None,
        shared_axes=tuple(line[1].text for line in body if line[0].text == "*"),
        has_variants=any(line[0].text == "VAR" for line in body),
    )
    if (declared_count := (sizes or [1])[0] * (sizes[1] if len(sizes) > 1 else 1)) != len(label.values.cells):
        message = f"`{header[1].text}` announces {declared_count} values, and has {len(label.values.cells)}"
        raise SpecError("bad-value", message, header[1].location)
    return label


def _parse_sizes(header: TokenLine) -> list[int]:
    """Return the column count, then the row count. In a FESTWERTEBLOCK, `@` separates them."""
    tokens = [token for token in header[2:] if token.text != "@"]
    if invalid_token := next((token for token in tokens if not re.fullmatch("[0-9]{1,9}", token.text)), None):
        raise SpecError("syntax", f"expected a number of values, found `{invalid_token.text}`", invalid_token.location)
    return [int(token.text) for token in tokens]
