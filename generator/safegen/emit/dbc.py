"""Generates the DBC file of the CAN messages.

It uses a template instead of cantools, which takes 0.1 s to import and whose output depends on its version.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from itertools import chain, count
from typing import NamedTuple

from safegen.emit.physical import collapse_whitespace, format_file_notice
from safegen.emit.render import render_template
from safegen.model.frame_layout import BitField, Checksum, DbcScaling, RollingCounter
from safegen.model.ir import Interval, Type
from safegen.model.readers.message_fields import ELEMENT_NUMBER
from safegen.model.readers.messages import PAGE
from safegen.model.spec import Message, MessageField, Spec
from safegen.syntax.units import format_exact_decimal

_NO_NODE = "Vector__XXX"
_EXTENDED_FLAG = 1 << 31
_MAX_NAME_LENGTH = 32
_UNSCALED = DbcScaling(Fraction(1), Fraction(0), "")
_KEYWORD = re.compile(r"VERSION|FILTER|[A-Z_]+_")


class DbcName(NamedTuple):
    """`short` is a valid DBC identifier. If it differs from `full`, a long-symbol attribute stores `full`."""

    short: str
    full: str


class DbcSignal(NamedTuple):
    name: DbcName
    owner: str  # the field name; for other signals, the message key that defines the signal
    bits: BitField
    raw_range: Interval
    scaling: DbcScaling = _UNSCALED
    pages: tuple[int, ...] = ()
    values: Mapping[int, str] = frozendict()
    initial: int = 0
    comment: str = ""

    @property
    def limits(self) -> list[Fraction]:
        return sorted(map(self.scaling.to_physical, self.raw_range))


class DbcFrame(NamedTuple):
    message: Message
    id: int
    name: DbcName
    sender: str
    receiver: str
    signals: list[DbcSignal]
    comment: str


def quote_string(text: str) -> str:
    """Return `text` as a DBC string. DBC cannot escape a backslash, so a space separates it from a following quote."""
    escaped = re.sub(r'\\(?="|$)', r"\\ ", collapse_whitespace(text)).replace('"', '\\"')
    return f'"{escaped}"'


def _make_unique_name(name: str, used_names: set[str]) -> str:
    numbered_names = (f"{name[: _MAX_NAME_LENGTH - 5]}_{number:04}" for number in count())
    return next(candidate for candidate in chain([name], numbered_names) if candidate not in used_names)


def _assign_names(full_names: Iterable[str]) -> dict[str, DbcName]:
    names = dict.fromkeys(full_names)
    used_names = set(names)
    dbc_names = {}
    for name in names:
        sanitized_name = re.sub(r"^(?=\d)|\W", "_", name, flags=re.ASCII)
        is_legal = sanitized_name == name and len(name) <= _MAX_NAME_LENGTH and not _KEYWORD.fullmatch(name)
        dbc_names[name] = DbcName(
            name if is_legal else _make_unique_name(sanitized_name, used_names | {sanitized_name}), name
        )
        used_names.add(dbc_names[name].short)
    return dbc_names


def _describe_checksum(message: Message, checksum: Checksum) -> str:
    if message.is_simple:
        return "CRC-8 SAE J1850 over all other bytes, in their order"
    width = checksum.bits.width
    kind = f"CRC-{width} with polynomial 0x{checksum.polynomial:X}" if checksum.kind == "crc" else checksum.kind.upper()
    parts = [f"bytes {', '.join(map(str, checksum.covered_bytes)) or 'none'}"]
    if checksum.data_ids[0]:
        data_ids = " / ".join(data_id.hex(" ").upper() for data_id in checksum.data_ids)
        parts.insert(
            not checksum.data_id_first, f"the data ID {data_ids}" + " by counter" * bool(checksum.data_ids[1:])
        )
    parameters_text = f"initial value 0x{checksum.initial:X} and final XOR 0x{checksum.final_xor:X}"
    return f"{kind}{', reflected' * checksum.reflected}, {parameters_text}, over {' and then '.join(parts)}"


def _describe_counter(counter: RollingCounter) -> str:
    return "Rises by one with each frame, and wraps" + f" after {counter.max_value}" * (
        counter.max_value < counter.bits.raw_range[1]
    )


def _build_value_table(type_: Type, offset: int, texts: Mapping[int, str]) -> dict[int, str]:
    names = {value - offset: name for name, value in type_.named_values.values} if type_.named_values else {}
    return dict(sorted({**names, **texts}.items()))


def _iterate_protocol_signals(message: Message) -> Iterator[DbcSignal]:
    """Yield the signals that are not fields: checksum, data ID, counter and multiplexer."""

    def build_signal(name: str, key: str, bits: BitField, comment: str) -> DbcSignal:
        return DbcSignal(DbcName(name, name), key, bits, bits.raw_range, comment=comment)

    if checksum := message.checksum:
        name = "crc" if checksum.kind == "crc" else "checksum"
        yield build_signal(name, "checksum", checksum.bits, _describe_checksum(message, checksum))
        if checksum.sent_id:
            yield build_signal("data_id", "checksum", checksum.sent_id[0], f"Always {checksum.sent_id[1]}")
    if counter := message.counter:
        yield build_signal("counter", "counter", counter.bits, _describe_counter(counter))._replace(
            raw_range=(0, counter.max_value)
        )
    if multiplexer := message.multiplexer:
        signal = build_signal(multiplexer.dbc_name or PAGE, "multiplexer", multiplexer.bits, multiplexer.description)
        yield signal._replace(values=_build_value_table(multiplexer.type, 0, multiplexer.dbc_values))


def _iterate_field_signals(field: MessageField) -> Iterator[DbcSignal]:
    """Yield the signals of `field`: one for a scalar, and one for each element of an array."""
    raw_range = field.type.low - field.offset, field.type.high - field.offset
    values, initial = _build_value_table(field.type, field.offset, field.dbc_values), field.initial - field.offset
    for element in range(field.type.size):
        page_index, layout_index = divmod(element, len(field.layouts))
        name, pages = field.dbc_name, field.pages
        if field.type.shape:
            prefix, first_number, suffix = ELEMENT_NUMBER.split(name)
            name, pages = (
                f"{prefix}{int(first_number) + element:0{len(first_number)}}{suffix}",
                pages[page_index : page_index + 1],
            )
        bits = field.layouts[layout_index]
        yield DbcSignal(
            DbcName(name, name), field.name, bits, raw_range, field.scaling, pages, values, initial, field.description
        )


def build_dbc_signals(message: Message) -> list[DbcSignal]:
    """Return the signals of `message` with unique names. In a name collision, the field keeps its name."""
    protocol_signals, used_names = list(_iterate_protocol_signals(message)), set[str]()
    signals = [*(signal for field in message.fields for signal in _iterate_field_signals(field)), *protocol_signals]
    unique_names = []
    for signal in signals:
        unique_names.append(_make_unique_name(signal.name.full, used_names))
        used_names.add(unique_names[-1])
    signals = [
        signal._replace(name=name) for signal, name in zip(signals, _assign_names(unique_names).values(), strict=True)
    ]
    # cantools drops the pages of a multiplexer with a shortened name, so a name that is valid but too long is kept.
    if message.multiplexer and re.fullmatch(r"[A-Za-z_]\w{32,}", name := signals[-1].name.full, re.ASCII):
        signals[-1] = signals[-1]._replace(name=DbcName(name, name))
    field_signal_count = len(signals) - len(protocol_signals)
    return signals[field_signal_count:] + signals[:field_signal_count]


def _build_frame(message: Message, name: DbcName, local_node: str, nodes: dict[str, DbcName]) -> DbcFrame:
    peer = nodes[message.peer].short if message.peer else _NO_NODE
    sender, receiver = (peer, local_node) if message.received else (local_node, peer)
    remarks = [
        "Assumed." if message.assumed else "",
        f"Serves {', '.join(name.text for name in message.serves)}." if message.serves else "",
    ]
    description = message.description.strip()
    if any(remarks) and description and not description.endswith("."):
        description += "."
    comment = " ".join([description, *remarks]).strip()
    flagged_id = message.id | (_EXTENDED_FLAG if message.extended else 0)
    return DbcFrame(message, flagged_id, name, sender, receiver, build_dbc_signals(message), comment)


def generate_dbc(spec: Spec) -> bytes:
    messages = spec.messages.values()
    nodes = _assign_names([spec.name, *(message.peer for message in messages if message.peer)])
    message_names: dict[str, None] = {}
    for message in messages:
        message_names[_make_unique_name(message.dbc_name or message.name, set(message_names))] = None
    names = zip(messages, _assign_names(message_names).values(), strict=True)
    frames = [_build_frame(message, name, nodes[spec.name].short, nodes) for message, name in names]
    text = render_template(
        "dbc.j2",
        quote_string=quote_string,
        format_exact_decimal=format_exact_decimal,
        notice=format_file_notice(spec),
        nodes=list(nodes.values()),
        frames=frames,
    )
    # CAN tools assume code page 1252. Other characters are escaped as \uXXXX.
    return text.encode("cp1252", "backslashreplace")
