"""Reads CDFX files (ASAM CDF 2.0 and 2.1). Each label is an SW-INSTANCE."""

import re
from collections.abc import Iterator
from typing import NamedTuple, NoReturn
from xml.parsers import expat

from safegen.cal.exchange.labels import DatasetLabel, LabelValues
from safegen.diagnostics import Location, SpecError
from safegen.syntax.nodes import ScalarNode

CDFX_START = re.compile(r"\s*<[?!\w]")
_MAX_DEPTH = 100


class _XmlElement(NamedTuple):
    """An XML element with its source location, which ElementTree does not record."""

    tag: str
    location: Location
    children: list[_XmlElement]
    texts: list[str]

    def find_elements(self, *path: str) -> list[_XmlElement]:
        matches = [child for child in self.children if child.tag == path[0]]
        return (
            [descendant for child in matches for descendant in child.find_elements(*path[1:])] if path[1:] else matches
        )

    def to_scalar(self) -> ScalarNode:
        return ScalarNode("".join(self.texts).strip(), self.location)

    def find_text(self, *path: str) -> ScalarNode | None:
        return next((element.to_scalar() for element in self.find_elements(*path)), None)

    def iterate_descendants(self, *tags: str) -> Iterator[_XmlElement]:
        """Yield the outermost descendants whose tag is in `tags`."""
        for child in self.children:
            yield from [child] if child.tag in tags else child.iterate_descendants(*tags)


def read_cdfx(text: str, file: str) -> list[DatasetLabel]:
    root = _parse_xml(text, file)
    if root.tag != "MSRSW":
        raise SpecError("syntax", f"this XML file is no CDFX: it holds `{root.tag}`, not `MSRSW`", root.location)
    instances = list(root.iterate_descendants("SW-INSTANCE"))
    names = [_get_short_name(instance) for instance in instances]
    by_name = {name.text: instance for name, instance in zip(names, instances, strict=True)}
    return [_read_label(name, instance, by_name) for name, instance in zip(names, instances, strict=True)]


def _parse_xml(text: str, file: str) -> _XmlElement:
    parser = expat.ParserCreate()
    open_elements = [_XmlElement("", Location(file), [], [])]

    def get_location() -> Location:
        return Location(file, parser.CurrentLineNumber, parser.CurrentColumnNumber + 1)

    def start_element(tag: str, _: object) -> None:
        if len(open_elements) > _MAX_DEPTH:
            raise SpecError("input-limit", f"the elements nest deeper than the limit of {_MAX_DEPTH}", get_location())
        element = _XmlElement(tag.rpartition(":")[2], get_location()._replace(length=len(tag) + 2), [], [])
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def reject_entity(*_: object) -> NoReturn:
        raise SpecError(
            "syntax", "entities are not read", get_location(), help="replace each entity reference with its text"
        )

    parser.StartElementHandler = start_element
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.CharacterDataHandler = lambda data: open_elements[-1].texts.append(data)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = reject_entity
    try:
        # The text is already decoded, so the encoding that it declares no longer applies.
        parser.Parse(re.sub(r"\A(\s*)<\?xml[^>\n]*>", r"\1", text), True)
    except expat.ExpatError as error:
        hint = "is the file truncated?" if error.lineno >= text.rstrip().count("\n") else ""
        location = Location(file, error.lineno, error.offset + 1)
        raise SpecError("syntax", f"invalid XML: {expat.ErrorString(error.code)}", location, help=hint) from None
    return open_elements[0].children[0]


def _get_short_name(instance: _XmlElement) -> ScalarNode:
    if (name := instance.find_text("SHORT-NAME")) is None:
        raise SpecError("missing-key", "this SW-INSTANCE has no SHORT-NAME", instance.location)
    return name


def _find_variants(instance: _XmlElement) -> list[_XmlElement]:
    """Return the elements that contain the values: the variants of `instance`, or `instance` if it has none."""
    return instance.find_elements("SW-INSTANCE-PROPS-VARIANTS", "SW-INSTANCE-PROPS-VARIANT") or [instance]


def _read_values(containers: list[_XmlElement]) -> LabelValues:
    lists = [values for container in containers for values in container.find_elements("SW-VALUES-PHYS")]
    cells = [cell.to_scalar() for values in lists for cell in values.iterate_descendants("V", "VT")]
    return LabelValues(cells, containers[0].find_text("UNIT-DISPLAY-NAME") if containers else None)


def _read_label(name: ScalarNode, instance: _XmlElement, by_name: dict[str, _XmlElement]) -> DatasetLabel:
    variant, *other_variants = _find_variants(instance)
    axes = variant.find_elements("SW-AXIS-CONTS", "SW-AXIS-CONT")
    rows = variant.find_elements("SW-VALUE-CONT", "SW-VALUES-PHYS", "VG")
    widths = [len(list(row.iterate_descendants("V", "VT"))) for row in rows]
    if uneven_row := next((row for row, width in zip(rows, widths, strict=True) if width != widths[0]), None):
        raise SpecError("bad-value", f"the rows of `{name.text}` differ in length", uneven_row.location)
    return DatasetLabel(
        name,
        _read_values(variant.find_elements("SW-VALUE-CONT")),
        axes=tuple(_read_axis(axis, by_name) for axis in axes),
        row_length=widths[0] if len(widths) > 1 else None,
        shared_axes=tuple(reference.text for axis in axes if (reference := axis.find_text("SW-INSTANCE-REF"))),
        has_variants=bool(other_variants),
    )


def _read_axis(axis: _XmlElement, by_name: dict[str, _XmlElement]) -> LabelValues:
    """Return the points of `axis`, or if it has none, those of the instance that it references."""
    inline_values, reference = _read_values([axis]), axis.find_text("SW-INSTANCE-REF")
    if inline_values.cells or reference is None or reference.text not in by_name:
        return inline_values
    return _read_values(_find_variants(by_name[reference.text])[0].find_elements("SW-VALUE-CONT"))
