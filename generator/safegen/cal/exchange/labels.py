"""The data model shared by DCM and CDFX: labels with their unparsed values and axes."""

from typing import NamedTuple

from safegen.syntax.nodes import ScalarNode


class LabelValues(NamedTuple):
    cells: list[ScalarNode]  # in row-major order for a map
    unit: ScalarNode | None


class DatasetLabel(NamedTuple):
    name: ScalarNode
    values: LabelValues
    axes: tuple[LabelValues, ...] = ()  # x, then y. An axis without cells is left unchanged.
    row_length: int | None = None  # the number of cells per row, if the values have two dimensions
    shared_axes: tuple[str, ...] = ()  # the names of the labels that define its axes
    has_variants: bool = False
