"""The warnings on dead logic: parts of a design that have no effect."""

from collections.abc import Iterator

from safegen.diagnostics import Diagnostic
from safegen.model.spec import Spec
from safegen.rules import injections, latches, unread


def check_dead_logic(spec: Spec) -> Iterator[Diagnostic]:
    for check_family in (unread.check_unread_names, latches.check_latches, injections.check_injections):
        yield from check_family(spec)
