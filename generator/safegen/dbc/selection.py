"""Selects the signals of a DBC message that a spec can represent, and reports why the others are skipped."""

import re
from collections.abc import Iterator
from fractions import Fraction
from math import gcd, lcm
from typing import NamedTuple

from safegen.dbc.reading import DbcMessageDefinition, DbcSignalDefinition
from safegen.diagnostics import Diagnostic, Location
from safegen.model.frame_layout import FD_LENGTHS
from safegen.model.ir import INT64_MAX
from safegen.model.readers.messages import MAX_MULTIPLEXER_BITS

NOT_IMPORTED = "not-imported"
_MAX_PAGES = 1024
_LAST_NUMBER = re.compile(r"(.*?)(\d{1,6})(\D*)")


class ImportedField(NamedTuple):
    """One signal, or the elements of an array."""

    signals: list[DbcSignalDefinition]
    dbc_name: str

    @property
    def starts(self) -> list[int]:
        return [signal.bits.start for signal in self.signals if signal.pages == self.signals[0].pages]

    @property
    def pages(self) -> list[int]:
        return list(dict.fromkeys(page for signal in self.signals for page in signal.pages))


class SignalSelection(NamedTuple):
    multiplexer: DbcSignalDefinition | None
    fields: list[ImportedField]


def build_import_warning(message: str, location: Location) -> Diagnostic:
    return Diagnostic(NOT_IMPORTED, message, location, "warning")


def find_message_skip_reason(
    message: DbcMessageDefinition, imported_ids: dict[tuple[int, bool], str], *, is_sent: bool
) -> str:
    if earlier_name := imported_ids.get((message.id, message.extended)):
        return f"it has the identifier of `{earlier_name}`"
    if message.length > FD_LENGTHS[-1] or (is_sent and message.length not in FD_LENGTHS):
        return f"no frame has {message.length} bytes"
    return ""


def select_signals(message: DbcMessageDefinition, diagnostics: list[Diagnostic]) -> SignalSelection:
    """Select the importable signals of `message`. Of two overlapping signals, the first in the file is kept."""
    selectors = {signal.selector for signal in message.signals if signal.pages}
    candidates = (signal for signal in message.signals if signal.name in selectors and not signal.pages)
    multiplexer = next((signal for signal in candidates if _can_be_multiplexer(signal, message)), None)
    signals_by_bit: dict[int, list[DbcSignalDefinition]] = {}
    selected_signals = []
    for signal in sorted(message.signals, key=lambda signal: signal is not multiplexer):
        name = f"`{message.name}.{signal.name}`"
        if (
            reason := _find_signal_skip_reason(signal, message)
            or _find_page_error(signal, multiplexer)
            or _find_overlap(signal, signals_by_bit)
        ):
            diagnostics.append(build_import_warning(f"{name} is left out: {reason}", signal.location))
            continue
        for bit in signal.bits.positions:
            signals_by_bit.setdefault(bit, []).append(signal)
        if signal.bits.width == 64 and signal.raw_range[1] == INT64_MAX and not signal.bits.signed:
            reason = "the logic's integers end at 2^63 - 1, so a frame with the top bit set is refused"
            diagnostics.append(build_import_warning(f"{name} loses half its range: {reason}", signal.location))
        selected_signals.append(signal)
    if not any(signal.pages for signal in selected_signals):
        multiplexer = None
    return SignalSelection(
        multiplexer, list(_group_into_fields([signal for signal in selected_signals if signal is not multiplexer]))
    )


def _can_be_multiplexer(signal: DbcSignalDefinition, message: DbcMessageDefinition) -> bool:
    is_unscaled = signal.scaling.factor == 1 and signal.scaling.offset == 0
    return is_unscaled and signal.bits.width <= MAX_MULTIPLEXER_BITS and not _find_signal_skip_reason(signal, message)


def _find_signal_skip_reason(signal: DbcSignalDefinition, message: DbcMessageDefinition) -> str:
    factor, offset, _ = signal.scaling
    if signal.is_float:
        return "it is a floating-point number, and the logic has only integers"
    if not 1 <= signal.bits.width <= 64:
        return f"it has {signal.bits.width} bits, and a field has 1 to 64"
    if max(signal.bits.positions) >= 8 * message.length:
        return f"it extends beyond the {message.length} bytes of the frame"
    if not factor:
        return "its factor is 0"
    step = Fraction(gcd(factor.numerator, offset.numerator), lcm(factor.denominator, offset.denominator))
    steps = max(abs(raw * factor) + abs(offset) for raw in signal.raw_range) / step
    if (offset or factor < 0) and steps > INT64_MAX // 2:
        return "with this factor and offset, its exact value needs more than 64 bits"
    return ""


def _find_page_error(signal: DbcSignalDefinition, multiplexer: DbcSignalDefinition | None) -> str:
    if not signal.pages:
        return ""
    if multiplexer is None or signal.selector != multiplexer.name:
        return (
            f"`{signal.selector}` selects it, and a message can have only one multiplexer, "
            f"an unscaled number of up to {MAX_MULTIPLEXER_BITS} bits in every frame"
        )
    if signal.pages[-1] > multiplexer.bits.raw_range[1]:
        return f"its page {signal.pages[-1]} does not fit `{multiplexer.name}`"
    return f"it lies on more than {_MAX_PAGES} pages" * (len(signal.pages) > _MAX_PAGES)


def _find_overlap(signal: DbcSignalDefinition, signals_by_bit: dict[int, list[DbcSignalDefinition]]) -> str:
    for bit in signal.bits.positions:
        for earlier_signal in signals_by_bit.get(bit, ()):
            if not (signal.pages and earlier_signal.pages and set(signal.pages).isdisjoint(earlier_signal.pages)):
                return f"it shares bit {bit} with `{earlier_signal.name}`"
    return ""


def _group_into_fields(signals: list[DbcSignalDefinition]) -> Iterator[ImportedField]:
    """Group signals into fields. Signals that differ only in a number and repeat on each page become an array."""
    groups: dict[object, list[DbcSignalDefinition]] = {}
    for index, signal in enumerate(signals):
        match = _LAST_NUMBER.fullmatch(signal.name) if len(signal.pages) == 1 else None
        group_key = signal.bits[1:], signal.scaling, signal.raw_range, signal.initial, tuple(signal.values.items())
        groups.setdefault((match[1], match[3], group_key) if match else index, []).append(signal)
    for group in groups.values():
        array = _build_array(group) if len(group) > 1 else None
        yield from [array] if array else (ImportedField([signal], signal.name) for signal in group)


def _build_array(signals: list[DbcSignalDefinition]) -> ImportedField | None:
    matches = {signal.name: match for signal in signals if (match := _LAST_NUMBER.fullmatch(signal.name))}
    signals = sorted(signals, key=lambda signal: int(matches[signal.name][2]))
    prefix, first_number, suffix = matches[signals[0].name].groups()
    array = ImportedField(signals, f"{prefix}{{{first_number}}}{suffix}")
    starts, pages = array.starts, array.pages
    positions = [(page, start) for page in pages for start in starts][: len(signals)]
    names = [f"{prefix}{int(first_number) + index:0{len(first_number)}}{suffix}" for index in range(len(signals))]
    is_regular = positions == [(signal.pages[0], signal.bits.start) for signal in signals]
    return array if len(pages) > 1 and is_regular and names == [signal.name for signal in signals] else None
