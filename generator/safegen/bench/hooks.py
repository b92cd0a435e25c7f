"""The hooks through which the plugin adds C to the bench."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, cast

from safegen.model.spec import Spec


class BenchLines(NamedTuple):
    """Lines of C for the insertion points of the same names in `bench.h.j2` and `bench.c.j2`."""

    header_includes: Sequence[str] = ()
    declarations: Sequence[str] = ()
    includes: Sequence[str] = ()
    definitions: Sequence[str] = ()


class BenchHooks:
    """The default applies to a spec for which the plugin generates no C."""

    def render_bench_lines(self) -> BenchLines:
        return BenchLines()


class BenchHooksProvider(Protocol):
    def create_bench_hooks(self, spec: Spec) -> BenchHooks: ...


def get_bench_hooks(spec: Spec) -> BenchHooks:
    if spec.extension is None:
        return BenchHooks()
    return cast(BenchHooksProvider, spec.extension.plugin).create_bench_hooks(spec)
