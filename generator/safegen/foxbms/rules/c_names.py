"""Rules on the C names that foxBMS reserves."""

import re
from collections.abc import Callable, Iterator
from typing import override

from safegen.diagnostics import Diagnostic
from safegen.emit.hooks import NameHooks
from safegen.model.spec import Spec

_RESERVED_NAME = re.compile(
    r"(BC|BS|SLV|FAS|GEN|DATA|DIAG|SOA|FOX|FP|M|MATH)_[A-Z0-9]\w*|BMS_(\w*CHARGING|RELAXATION|AT_REST)"
)
_TYPE_SUFFIXES = ("_e", "_s", "_f")
# With the prefix DIAG_ID_, these name the number of IDs and two types.
_RESERVED_MONITOR_NAMES = ("MAX", "e", "CFG_s")


class FoxbmsNameHooks(NameHooks):
    def __init__(self, spec: Spec) -> None:
        self.spec = spec

    @override
    def is_reserved(self, c_name: str) -> bool:
        return bool(_RESERVED_NAME.fullmatch(c_name))

    @override
    def check_c_names(self, is_taken: Callable[[str], bool]) -> Iterator[Diagnostic]:
        for name, monitor in self.spec.monitors.items():
            if name in _RESERVED_MONITOR_NAMES:
                yield Diagnostic(
                    "c-name", f"`DIAG_ID_{name}` is reserved in foxBMS", monitor.key_locations.name, help="rename it"
                )
            callback = monitor.callback
            # A callback may start with DIAG_, but must not be the name of an ID or a type.
            is_type = callback[:-1].isupper() and callback[-2:] in _TYPE_SUFFIXES
            if callback.startswith("DIAG_ID_") or is_type or is_taken(callback):
                yield Diagnostic(
                    "c-name",
                    f"`{callback}` is taken in C",
                    monitor.key_locations.get_location("callback"),
                    help="rename it",
                )
