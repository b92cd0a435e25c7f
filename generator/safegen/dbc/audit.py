"""Reports the differences between the messages of a spec and those of a DBC file.

Messages are matched by identifier. Signals are matched by name, or else by bit position.
"""

from collections.abc import Iterator, Mapping

from safegen.dbc.reading import DbcBus, DbcMessageDefinition, DbcSignalDefinition
from safegen.dbc.units import convert_to_base_units
from safegen.diagnostics import Diagnostic, Location, Severity
from safegen.emit.dbc import DbcSignal, build_dbc_signals
from safegen.emit.physical import collapse_whitespace
from safegen.model.frame_layout import BitField, DbcScaling
from safegen.model.ir import Interval
from safegen.model.spec import KeyLocations, Message, Spec
from safegen.syntax.units import format_decimal, format_exact_decimal

BUS_DIFFERS = "bus-differs"
NOT_COMPARED = (
    "senders and receivers, comments, initial values and other attributes; a DBC file cannot state a checksum"
)
_MAX_LISTED_NAMES = 8


def compare_with_dbc(spec: Spec, bus: DbcBus) -> Iterator[Diagnostic]:
    yield from bus.notes
    unmatched_messages = {(message.id, message.extended): message for message in reversed(bus.messages)}
    for message in spec.messages.values():
        if dbc_message := unmatched_messages.pop((message.id, message.extended), None):
            yield from _compare_messages(message, dbc_message)
            continue
        text = f"the DBC file has no message with the identifier 0x{message.id:X} of `{message.name}`"
        same_name_messages = (item for item in bus.messages if item.name == (message.dbc_name or message.name))
        related = tuple(
            (item.location, f"this has 0x{item.id:X}{', extended' * item.extended}") for item in same_name_messages
        )
        yield Diagnostic(BUS_DIFFERS, text, message.key_locations.get_location("id"), related=related)
    if names := [f"`{message.name}`" for message in reversed(unmatched_messages.values())]:
        suffix = f" and {len(names) - _MAX_LISTED_NAMES} more" * (len(names) > _MAX_LISTED_NAMES)
        yield Diagnostic(
            BUS_DIFFERS, f"the spec lacks {', '.join(names[:_MAX_LISTED_NAMES])}{suffix}", bus.location, "note"
        )


def _build_difference(
    description: str,
    spec_text: str,
    dbc_text: str,
    spec_location: Location,
    dbc_location: Location,
    severity: Severity = "error",
) -> Diagnostic:
    text = f"{description} is {spec_text} in the spec, and {dbc_text} in the DBC file"
    return Diagnostic(BUS_DIFFERS, text, spec_location, severity, related=((dbc_location, "in the DBC file"),))


def _compare_messages(message: Message, dbc_message: DbcMessageDefinition) -> Iterator[Diagnostic]:
    period = "none" if message.on_change else f"{message.period_ms} ms"
    for description, key, spec_text, dbc_text in (
        ("length", "length", f"{message.length} bytes", f"{dbc_message.length} bytes"),
        ("format", "fd", "CAN FD" if message.fd else "classic", "CAN FD" if dbc_message.fd else "classic"),
        # Many DBC files omit the period, so a period that only the spec states is not a difference.
        (
            "period",
            "period",
            period,
            f"{format_decimal(dbc_message.period_ms)} ms" if dbc_message.period_ms else period,
        ),
    ):
        if spec_text != dbc_text:
            yield _build_difference(
                f"the {description} of `{message.name}`",
                spec_text,
                dbc_text,
                message.key_locations.get_location(key),
                dbc_message.location,
            )
    yield from _match_signals(message, dbc_message)


def _match_signals(message: Message, dbc_message: DbcMessageDefinition) -> Iterator[Diagnostic]:
    signals, unmatched_signals = (
        build_dbc_signals(message),
        {signal.name: signal for signal in reversed(dbc_message.signals)},
    )
    field_locations = {field.name: field.key_locations for field in message.fields}
    by_name = {
        signal.name: unmatched_signals.pop(signal.name.full)
        for signal in signals
        if signal.name.full in unmatched_signals
    }
    for signal in signals:
        owner_location = message.key_locations.get_location(signal.owner)
        key_locations = field_locations.get(signal.owner) or KeyLocations(owner_location)
        is_field = signal.owner in field_locations
        label = f"`{message.name}.{signal.name.full}`" if is_field else f"the {signal.owner} of `{message.name}`"
        same_layout_signals = (
            item
            for item in unmatched_signals.values()
            if _get_layout_key(item.bits, item.pages) == _get_layout_key(signal.bits, signal.pages)
        )
        if dbc_signal := by_name.get(signal.name) or next(same_layout_signals, None):
            unmatched_signals.pop(dbc_signal.name, None)
            yield from _compare_signals(signal, dbc_signal, label, key_locations, is_field=is_field)
        else:
            # Many DBC files omit the checksum or the counter.
            severity: Severity = "warning" if signal.owner in ("checksum", "counter") else "error"
            text = f"the DBC file has no signal with the name or the bits of {label}"
            yield Diagnostic(
                BUS_DIFFERS, text, key_locations.name, severity, related=((dbc_message.location, "the message"),)
            )
    for dbc_signal in reversed(unmatched_signals.values()):
        consequence = "" if message.received else ", so it sends 0 there"
        if message.received and not set(dbc_signal.pages) <= set(message.pages) and message.multiplexer:
            consequence = ", and refuses the frames with its page"
        yield Diagnostic(
            BUS_DIFFERS,
            f"the spec lacks `{dbc_message.name}.{dbc_signal.name}`{consequence}",
            dbc_signal.location,
            "warning",
        )


def _get_layout_key(bits: BitField, pages: tuple[int, ...]) -> tuple[object, ...]:
    return bits.positions if 1 <= bits.width <= 64 else bits, sorted(pages)


def _format_layout(bits: BitField, pages: tuple[int, ...]) -> str:
    on_pages = f" on page {', '.join(map(str, pages))}" * bool(pages)
    return f"{bits.width} {bits.order}-endian bits from bit {bits.start}{on_pages}"


def _format_scaling(scaling: DbcScaling) -> str:
    offset = f" from {format_exact_decimal(scaling.offset)}" * bool(scaling.offset)
    return f"steps of {format_exact_decimal(scaling.factor)} {scaling.unit}".rstrip() + offset


def _format_range(raw_range: Interval, scaling: DbcScaling) -> str:
    return (
        f"{' to '.join(map(format_exact_decimal, sorted(map(scaling.to_physical, raw_range))))} {scaling.unit}".rstrip()
    )


def _format_number_type(bits: BitField, is_float: bool = False) -> str:
    return "floating-point" if is_float else "signed" if bits.signed else "unsigned"


def _compare_signals(
    spec_signal: DbcSignal, dbc_signal: DbcSignalDefinition, label: str, key_locations: KeyLocations, *, is_field: bool
) -> Iterator[Diagnostic]:
    def build_difference(
        description: str, key: str, spec_text: str, dbc_text: str, severity: Severity = "error"
    ) -> Diagnostic:
        return _build_difference(
            f"the {description} of {label}",
            spec_text,
            dbc_text,
            key_locations.get_location(key),
            dbc_signal.location,
            severity,
        )

    if _get_layout_key(spec_signal.bits, spec_signal.pages) != _get_layout_key(dbc_signal.bits, dbc_signal.pages):
        yield build_difference(
            "position",
            "start",
            _format_layout(spec_signal.bits, spec_signal.pages),
            _format_layout(dbc_signal.bits, dbc_signal.pages),
        )
    elif is_field and (kind := _format_number_type(spec_signal.bits)) != _format_number_type(
        dbc_signal.bits, dbc_signal.is_float
    ):
        yield build_difference("number type", "signed", kind, _format_number_type(dbc_signal.bits, dbc_signal.is_float))
    elif is_field and convert_to_base_units(spec_signal.scaling) != convert_to_base_units(dbc_signal.scaling):
        # If only the unit text differs, the decoded numbers are equal.
        is_label = spec_signal.scaling[:2] == dbc_signal.scaling[:2] and isinstance(
            convert_to_base_units(dbc_signal.scaling)[0], str
        )
        is_unstated = spec_signal.scaling[:2] == dbc_signal.scaling[:2] and not (
            spec_signal.scaling.unit and dbc_signal.scaling.unit
        )
        severity: Severity = "warning" if is_label or is_unstated else "error"
        yield build_difference(
            "scale", "unit", _format_scaling(spec_signal.scaling), _format_scaling(dbc_signal.scaling), severity
        )
    elif is_field and _has_different_range(spec_signal, dbc_signal):
        range_texts = (
            _format_range(spec_signal.raw_range, spec_signal.scaling),
            _format_range(dbc_signal.raw_range, dbc_signal.scaling),
        )
        yield build_difference("range", "range", *range_texts, "warning")
    if is_field and spec_signal.name.full != dbc_signal.name:
        yield build_difference("name", "dbc_name", f"`{spec_signal.name.full}`", f"`{dbc_signal.name}`", "note")
    if (is_field or spec_signal.owner == "multiplexer") and (
        raw := _find_differing_value(spec_signal.values, dbc_signal.values)
    ) is not None:
        spec_text, dbc_text = (
            f"`{values[raw]}`" if raw in values else "missing" for values in (spec_signal.values, dbc_signal.values)
        )
        has_moved = spec_signal.values.get(raw) in dbc_signal.values.values()
        yield build_difference(f"name for {raw}", "names", spec_text, dbc_text, "error" if has_moved else "warning")


def _has_different_range(spec_signal: DbcSignal, dbc_signal: DbcSignalDefinition) -> bool:
    """Compare the raw ranges. A spec excludes -2^31 from a signed 32-bit field, because its negation overflows."""
    return spec_signal.raw_range != dbc_signal.raw_range and (spec_signal.raw_range, dbc_signal.raw_range) != (
        (1 - 2**31, 2**31 - 1),
        (-(2**31), 2**31 - 1),
    )


def _find_differing_value(spec_names: Mapping[int, str], dbc_names: Mapping[int, str]) -> int | None:
    """Return a raw value whose names differ. Prefer one whose name has another value in the DBC file, which is an
    error.
    """
    differing_values = [
        raw
        for raw in sorted({*spec_names, *dbc_names})
        if (raw in spec_names and collapse_whitespace(spec_names[raw])) != dbc_names.get(raw, False)
    ]
    return min(differing_values, key=lambda raw: spec_names.get(raw) not in dbc_names.values(), default=None)
