"""Writes the messages of a DBC file as a spec."""

import json
import re
from collections.abc import Iterator
from fractions import Fraction
from math import gcd
from pathlib import Path
from typing import NamedTuple

from safegen.dbc.naming import NameAllocator
from safegen.dbc.reading import DbcBus, DbcMessageDefinition, DbcSignalDefinition
from safegen.dbc.selection import ImportedField, build_import_warning, find_message_skip_reason, select_signals
from safegen.dbc.units import get_unit_symbol
from safegen.diagnostics import Diagnostic
from safegen.emit.names import append_unit_suffix
from safegen.emit.physical import collapse_whitespace
from safegen.model.frame_layout import CLASSIC_LENGTH, FD_LENGTHS, BitField, ByteOrder
from safegen.model.ir import INT32_MAX, INT64_MAX, TRIPPED, Type
from safegen.model.readers.field_scaling import RAW_SUFFIX, ZERO_CELSIUS
from safegen.model.readers.message_fields import ELEMENT_NUMBER
from safegen.model.readers.messages import BUILTIN_MEMBER_NAMES, PAGE
from safegen.model.readers.named_values import MAX_NAMES
from safegen.syntax.nodes import NULL_SPELLINGS
from safegen.syntax.units import format_exact_decimal, get_unit

type YamlKeys = dict[str, object]
_MAX_TICK_ms = 10
_MAX_PERIOD_ms = INT32_MAX // 2
_PLAIN_TEXT = re.compile(r"-?[A-Za-z0-9][\w ./%-]*(?<! )", re.ASCII)
_KNOWN_ATTRIBUTES = re.compile(r"BusType|GenMsgCycleTime|GenSigStartValue|VFrameFormat|System\w+LongSymbol")


class DbcImportResult(NamedTuple):
    text: str
    message_count: int
    diagnostics: list[Diagnostic]


def render_spec(bus: DbcBus, stem: str, node: str | None) -> DbcImportResult:
    """Render the spec. If `node` is given, keep only the messages that it sends or receives, or without a receiver."""
    converter = _MessageConverter(node)
    selected_messages = [
        item for item in bus.messages if not node or node in (*item.senders, *item.receivers) or not item.receivers
    ]
    messages = dict(filter(None, map(converter.convert_message, selected_messages)))
    periods = (int(period) for item in selected_messages if (period := item.period_ms) and _is_valid_period(period))
    name = NameAllocator().allocate_name(stem, "bus", lambda name: [f"{name.lower()}_x"])[:31].rstrip("_")
    source = collapse_whitespace(Path(bus.location.file).name)
    lines = [f"# Imported from {source}" + (f", as the node {node}." if node else ". All messages are received.")]
    lines.append("# Put your own changes in a spec that extends this one, so that you can import again.")
    if node:
        lines.append("# Each sent field holds a constant. Give it its value with `is`.")
    lines += (f"# Not imported: {collapse_whitespace(diagnostic.message)}." for diagnostic in converter.diagnostics)
    lines += _format_block({"safegen": 1, "name": name, "tick": f"{gcd(_MAX_TICK_ms, *periods)} ms"}, 0)
    lines += ["", "messages:"]
    for key, (keys, fields) in messages.items():
        lines += [
            f"  {_format_flow(key)}:",
            *_format_block(keys, 4),
            *["    fields:"] * bool(fields),
            *_format_block(fields, 6),
        ]
    return DbcImportResult(
        "\n".join(lines) + "\n",
        len(messages),
        [*bus.notes, *converter.diagnostics, *_report_skipped_metadata(bus, converter)],
    )


def _report_skipped_metadata(bus: DbcBus, converter: _MessageConverter) -> Iterator[Diagnostic]:
    notes = []
    if skipped_attributes := [name for name in bus.attributes if not _KNOWN_ATTRIBUTES.fullmatch(name)]:
        notes.append(f"these attributes are left out: {', '.join(skipped_attributes)}")
    if converter.arrays_with_comments:
        notes.append(f"the comments on single elements are left out: {', '.join(converter.arrays_with_comments)}")
    yield from (build_import_warning(note, bus.location)._replace(severity="note") for note in notes)


def _is_valid_period(period_ms: Fraction) -> bool:
    return period_ms.denominator == 1 and period_ms <= _MAX_PERIOD_ms


def _format_flow(value: object) -> str:
    if isinstance(value, dict):
        return (
            "{"
            + ", ".join(f"{_format_flow(key)}: {_format_flow(item)}" for key, item in value.items() if item is not None)
            + "}"
        )
    if isinstance(value, list):
        return f"[{', '.join(map(_format_flow, value))}]"
    if isinstance(value, str) and _PLAIN_TEXT.fullmatch(value) and value not in NULL_SPELLINGS:
        return value
    return json.dumps(value, ensure_ascii=False)


def _format_block(keys: YamlKeys, indent: int) -> list[str]:
    return [
        f"{' ' * indent}{_format_flow(key)}: {_format_flow(value)}" for key, value in keys.items() if value is not None
    ]


def _unwrap_single_item(numbers: list[int]) -> object:
    return numbers if len(numbers) > 1 else next(iter(numbers), None)


def _build_layout_keys(bits: BitField, default_order: ByteOrder) -> YamlKeys:
    return {"start": bits.start, "bits": bits.width, "byte_order": None if bits.order == default_order else bits.order}


class _SignalFormatter:
    """Formats the values of a signal with its unit."""

    def __init__(self, signal: DbcSignalDefinition) -> None:
        self._scaling = signal.scaling
        self.symbol = get_unit_symbol(signal)
        self.unit = get_unit("degC" if self.symbol == "K" else self.symbol)
        self.unit = self.unit._replace(step=self.unit.step * abs(signal.scaling.factor))
        offset = signal.scaling.offset - ZERO_CELSIUS * (self.symbol == "K")
        self.is_converted = signal.scaling.factor < 0 or (offset / signal.scaling.factor).denominator != 1
        self.offset_steps = 0 if self.is_converted else int(offset / signal.scaling.factor)

    def _format_quantity(self, amount: Fraction) -> str:
        return f"{format_exact_decimal(amount)} {self.symbol}".rstrip()

    def format_value(self, raw: int) -> str:
        return self._format_quantity(self._scaling.to_physical(raw))

    def format_named_value(self, raw: int) -> object:
        """Return the value for an entry of `names`. In a converted field, names refer to raw values."""
        return raw if self.is_converted else self.format_value(raw)

    def build_keys(self) -> YamlKeys:
        factor, offset, text = self._scaling
        step = None if abs(factor) == 1 else self._format_quantity(abs(factor))
        return {
            "unit" if self.symbol else "resolution": step or self.symbol or None,
            "offset": self._format_quantity(offset) if offset else None,
            "negated": factor < 0 or None,
            "label": None if self.symbol else text or None,
        }


class _MessageConverter:
    def __init__(self, node: str | None) -> None:
        self._node = node
        self._message_names = NameAllocator([TRIPPED, "calibration"])
        self._macro_names = NameAllocator()
        self._ids: dict[tuple[int, bool], str] = {}
        self.diagnostics: list[Diagnostic] = []
        self.arrays_with_comments: list[str] = []

    def convert_message(self, message: DbcMessageDefinition) -> tuple[str, tuple[YamlKeys, YamlKeys]] | None:
        """Return the message's name, keys and fields, or None if it is skipped."""
        is_sent = self._node in message.senders
        if reason := find_message_skip_reason(message, self._ids, is_sent=is_sent):
            self.diagnostics.append(build_import_warning(f"`{message.name}` is left out: {reason}", message.location))
            return None
        self._ids[message.id, message.extended] = message.name
        if (period_ms := message.period_ms) and not _is_valid_period(period_ms):
            reason = "a period is a whole number of milliseconds, of up to 12 days"
            self.diagnostics.append(
                build_import_warning(f"the period of `{message.name}` is left out: {reason}", message.location)
            )
        name = self._message_names.allocate_name(message.name, "message")
        multiplexer, fields = select_signals(message, self.diagnostics)
        orders = [signal.bits.order for field in fields for signal in field.signals]
        order: ByteOrder = "big" if orders.count("big") > orders.count("little") else "little"
        keys: YamlKeys = {
            "id": f"0x{message.id:X}",
            "extended": message.extended or None,
            "direction": "send" if is_sent else "receive",
            "peer": next(iter(message.receivers if is_sent else message.senders), None),
            "length": message.length,
            "fd": (message.fd and message.length <= CLASSIC_LENGTH) or None,
            "padded": message.length not in FD_LENGTHS or None,
            "period": f"{period_ms} ms" if period_ms and _is_valid_period(period_ms) else None,
            "byte_order": "big" if order == "big" else None,
            "dbc_name": None if name == message.name else message.name,
            "description": message.comment or None,
            "multiplexer": multiplexer and self._convert_multiplexer(multiplexer, name, fields, order),
        }
        allocator = NameAllocator(BUILTIN_MEMBER_NAMES)
        return name, (
            keys,
            dict(self._convert_field(field, name, order, allocator, is_sent=is_sent) for field in fields),
        )

    def _convert_value_table(self, signal: DbcSignalDefinition, owner: str, raw_range: tuple[int, int]) -> YamlKeys:
        nameable_values = [raw for raw in signal.values if raw_range[0] <= raw <= raw_range[1]][:MAX_NAMES]
        names = {
            raw: self._macro_names.allocate_name(signal.values[raw], "value", lambda name: [f"{owner}_{name}"])
            for raw in nameable_values
        }
        texts = {raw: text for raw, text in signal.values.items() if names.get(raw) != text and -(2**63) <= raw < 2**64}
        formatter = _SignalFormatter(signal)
        return {
            "names": {name: formatter.format_named_value(raw) for raw, name in names.items()} or None,
            "dbc_values": texts or None,
        }

    def _convert_multiplexer(
        self, signal: DbcSignalDefinition, message: str, fields: list[ImportedField], order: ByteOrder
    ) -> YamlKeys:
        """Return the multiplexer's keys. A page that has a name is listed even if it carries no signal."""
        used_pages = {page for field in fields for page in field.pages}
        raw_range = 0, signal.bits.raw_range[1]
        pages = used_pages | {raw for raw in signal.values if raw_range[0] <= raw <= raw_range[1]}
        unitless_signal = signal._replace(scaling=signal.scaling._replace(unit=""))
        return {
            **_build_layout_keys(signal.bits, order),
            "pages": sorted(pages) if pages != used_pages else None,
            **self._convert_value_table(unitless_signal, f"{message}_{PAGE}", raw_range),
            "dbc_name": signal.name,
            "description": signal.comment or None,
        }

    def _convert_field(
        self, field: ImportedField, message: str, order: ByteOrder, allocator: NameAllocator, *, is_sent: bool
    ) -> tuple[str, YamlKeys]:
        signal, is_array = field.signals[0], len(field.signals) > 1
        formatter, bits, (low, high) = _SignalFormatter(signal), signal.bits, signal.raw_range

        def list_spellings(name: str) -> list[str]:
            return [
                name,
                append_unit_suffix(name, Type(0, 0, formatter.unit)),
                *[name + RAW_SUFFIX] * formatter.is_converted,
            ]

        name = allocator.allocate_name(ELEMENT_NUMBER.sub("", field.dbc_name), "field", list_spellings)
        is_flag = bits.width == 1 and not bits.signed and not signal.values and not any(formatter.build_keys().values())
        default_initial = min(max(-formatter.offset_steps, low), high)
        initial = signal.initial if signal.initial is not None and low <= signal.initial <= high else default_initial
        value = bool(initial) if is_flag else formatter.format_value(initial)
        # Without a range, an unsigned field of 32 bits ends at 2^31 - 1.
        maximum = INT64_MAX if bits.width > 32 or bits.signed else INT32_MAX
        has_range = signal.raw_range != (max(bits.raw_range[0], -maximum), min(bits.raw_range[1], maximum))
        range_bounds = [formatter.format_value(raw) for raw in sorted(signal.raw_range, key=signal.scaling.to_physical)]
        comments = {element.comment for element in field.signals}
        self.arrays_with_comments += [f"{message}.{name}"] * (len(comments) > 1)
        pages = field.pages
        is_consecutive = is_array and pages == list(range(pages[0], pages[0] + len(pages)))
        return name, {
            **_build_layout_keys(bits, order),
            "start": _unwrap_single_item(field.starts),
            "signed": bits.signed or None,
            "page": _unwrap_single_item(pages[:1] if is_consecutive else pages),
            "count": len(field.signals) if is_array else None,
            **({"bits": None, "type": "bool"} if is_flag else formatter.build_keys()),
            "range": range_bounds if has_range else None,
            "is" if is_sent else "initial": value if is_sent or initial != default_initial else None,
            **self._convert_value_table(
                signal, f"{message}_{name}{RAW_SUFFIX * formatter.is_converted}", signal.raw_range
            ),
            "dbc_name": None if field.dbc_name == name else field.dbc_name,
            "description": (signal.comment or None) if len(comments) == 1 else None,
        }
