"""The size of `<name>_retained_t`, and the layouts that the generated C needs to read the data of earlier builds."""

from typing import NamedTuple

from safegen.model.readers.retained import KEYS, assign_monitor_keys, hash_positional_layout
from safegen.model.spec import Spec

_LAYOUT_BYTES = 4


class EarlierLayout(NamedTuple):
    layout: int
    monitors: tuple[str, ...]
    successors: dict[int, str]  # the current monitor for each monitor index of the earlier build


class RetainedLayout:
    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.layout = hash_positional_layout(spec.monitors)
        self.keys = assign_monitor_keys(spec)
        self.min_key = KEYS.start
        orders = [order for order in spec.retained.earlier_builds if order != tuple(spec.monitors)]
        self.earlier_layouts = list(map(self._build_earlier_layout, orders))
        # The caller reads as many bytes as the current struct has, so it must be as large as every earlier layout.
        self.max_entries = max(map(len, (tuple(spec.monitors), *orders)))
        # The size of positional data, because existing firmware has allocated its memory for that size.
        self.byte_count = 2 * self.max_entries + bool(spec.calibration)

    @property
    def struct_size(self) -> int:
        """The size in bytes, including padding to the alignment of `layout`."""
        return _LAYOUT_BYTES + self.byte_count + -self.byte_count % _LAYOUT_BYTES

    def _build_earlier_layout(self, order: tuple[str, ...]) -> EarlierLayout:
        retained = self.spec.retained
        successors = {
            index: retained.renamed.get(name, name) for index, name in enumerate(order) if name not in retained.dropped
        }
        return EarlierLayout(hash_positional_layout(order), order, successors)
