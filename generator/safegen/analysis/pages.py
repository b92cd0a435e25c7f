"""Computes how long a fault waits for the page of a multiplexed message that carries it."""

from collections.abc import Iterable, Iterator

from safegen.model.spec import Input, Signal, Spec


def get_frame_spacing_ms(spec: Spec, input_: Input) -> int:
    """Return the spacing of the ticks in which `input_` can change. A page may arrive in any frame of a round."""
    message = spec.messages.get(input_.name.partition(".")[0])
    return message.period_ms if message else input_.period_ms


def compute_page_wait_ms(spec: Spec, names: Iterable[str]) -> int:
    """Return the wait for pages that the spec demultiplexes, as in `cell: m.value if m.index == 1 else previous(cell)`.

    Such signals store one page for each value of `m.index` that they compare with, and a fault waits for all other
    pages.
    """
    selectors = {
        name
        for signal_name in names
        if signal_name in spec.signals
        for name, _ in _iterate_page_selectors(spec, spec.signals[signal_name])
    }
    pages = (
        {page for signal in spec.signals.values() for page in _iterate_page_selectors(spec, signal)}
        if selectors
        else set()
    )
    waits_ms = (
        spec.inputs[name].period_ms * (sum(name == selector for selector, _ in pages) - 1) for name in selectors
    )
    return max(waits_ms, default=0)


def _iterate_page_selectors(spec: Spec, signal: Signal) -> Iterator[tuple[str, int]]:
    """Yield (field, constant) for each comparison that decides whether `signal` keeps its previous value."""

    def is_previous_value(name: str) -> bool:
        source_signal = spec.signals.get(name)
        return (
            source_signal is not None
            and source_signal.expr.op == "previous"
            and signal.name in source_signal.expr.list_names()
        )

    for conditional in (node for node in signal.expr.list_subexpressions() if node.op == "if"):
        if not any(is_previous_value(name) for branch in conditional.args[1:] for name in branch.list_names()):
            continue
        for comparison in (node for node in conditional.args[0].list_subexpressions() if node.op in ("==", "!=")):
            for field, constant in (comparison.args, comparison.args[::-1]):
                input_ = spec.inputs.get(field.name) if field.op == "ref" else None
                if input_ and input_.kind == "field" and constant.type.low == constant.type.high:
                    yield input_.name, constant.type.low
