"""Emits the C statements that receive and send a message.

A simple message becomes a table for `sg_message`. Any other becomes a sequence of `sg_codec` calls for each page.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from safegen.emit.c_code import FunctionBody, format_c_literal, format_subscripts, strip_parentheses
from safegen.emit.names import format_field_member_name
from safegen.model.frame_layout import BitField, Checksum, FieldSlot
from safegen.model.ir import Type
from safegen.model.spec import Message

type LvalueResolver = Callable[[str], str]  # maps a field name to its C lvalue
_INTEGER_TYPE = Type(0, 0)


def get_link_type(message: Message) -> str:
    return "sg_link_t" if message.is_simple else "sg_receiver_t" if message.received else "sg_sender_t"


def emit_receive(body: FunctionBody, message: Message, frame: str, link: str, get_lvalue: LvalueResolver) -> None:
    if not message.is_simple:
        _CodecEmitter(body, message, frame).emit_receive_statements(link, get_lvalue)
        return
    call = f"sg_message_receive(&{link}, {_emit_simple_tables(body, message)}, &{frame}"
    body.add_blank_line()
    if not message.fields:
        body.add_statement(f"(void){call}, NULL);")
        return
    with body.emit_block(f"if ({call}, values))"):
        for index, field in enumerate(message.fields):
            body.add_statement(f"{get_lvalue(field.name)} = values[{index}]{' != 0' * field.type.boolean};")


def emit_send(body: FunctionBody, message: Message) -> None:
    frame, link = f"state->outputs.{message.name}", f"state->links.{message.name}"
    if not message.is_simple:
        _CodecEmitter(body, message, frame).emit_send_statements(link, body.view.format_value)
        return
    tables = _emit_simple_tables(body, message)
    body.add_blank_line()
    for index, field in enumerate(message.fields):
        body.add_statement(f"values[{index}] = {body.view.format_value(field.name)}{' ? 1 : 0' * field.type.boolean};")
    body.add_statement(f"sg_message_send(&{link}, {tables}, {'values' if message.fields else 'NULL'}, &{frame});")


def emit_frame_protection(
    body: FunctionBody, message: Message, frame: str, counter_value: str, page_index: str
) -> None:
    """Emit code that writes a valid page, counter and checksum into `frame`.

    Tests use it so that arbitrary payloads pass those checks and reach the field decoding.
    """
    codec = _CodecEmitter(body, message._replace(fields=(), slots=()), frame)
    codec.declare_tables()
    codec.emit_page(page_index)
    codec.emit_protection(counter_value)


def _emit_simple_tables(body: FunctionBody, message: Message) -> str:
    """Emit the tables of `message`, and return the call arguments that refer to them."""
    crc, counter = (
        "SG_NOT_USED" if position is None else f"{position}u" for position in (message.crc_byte, message.counter_bit)
    )
    big_endian = _format_bool(message.byte_order == "big")
    body.add_statement(
        f"static const sg_message_t message = "
        f"{{.length = {message.length}u, .crc_byte = {crc}, .counter_bit = {counter}, .big_endian = {big_endian}}};"
    )
    if not message.fields:
        return "&message, NULL, 0u"
    with body.emit_block(f"static const sg_field_t fields[{len(message.fields)}] =", "};"):
        for _, bits, type_, _, _ in message.slots:
            receive_members = f", .is_signed = {_format_bool(bits.signed)}, .low = {type_.low}, .high = {type_.high}"
            body.add_statement(
                f"{{.start = {bits.start}u, .bits = {bits.width}u{receive_members * message.received}}},"
            )
    body.add_statement(f"int32_t values[{len(message.fields)}]{' = {0}' * message.received};")
    return f"&message, fields, {len(message.fields)}u"


def _format_bool(value: bool) -> str:
    return str(value).lower()


def _format_integer(value: int) -> str:
    return strip_parentheses(format_c_literal(value, _INTEGER_TYPE))


def _format_sum(operand: str, value: int) -> str:
    return f"({operand} {'-' if value < 0 else '+'} {_format_integer(abs(value))})" if value else operand


def _format_bits_initializer(bits: BitField) -> str:
    big_endian, is_signed = _format_bool(bits.order == "big"), _format_bool(bits.signed)
    return f"{{.start = {bits.start}u, .width = {bits.width}u, .big_endian = {big_endian}, .is_signed = {is_signed}}}"


class _PageRange(NamedTuple):
    """Consecutive pages on which the array index of a slot is a linear function of the page."""

    first: int
    last: int
    element: int = 0  # the array index on the first page
    stride: int = 0

    @property
    def condition(self) -> str:
        if self.first == self.last:
            return f"(page == {self.first})"
        return f"((page >= {self.first}) && (page <= {self.last}))" if self.first else f"(page <= {self.last})"

    @property
    def subscript(self) -> str:
        if not self.stride:
            return str(self.element)
        page_offset = _format_sum("page", -self.first)
        return strip_parentheses(
            _format_sum(page_offset if self.stride == 1 else f"({page_offset} * {self.stride})", self.element)
        )


def _group_pages(elements: Iterable[tuple[int, int]]) -> list[_PageRange]:
    page_ranges: list[_PageRange] = []
    for page, element in sorted(elements):
        page_range = page_ranges[-1] if page_ranges and page_ranges[-1].last == page - 1 else None
        if page_range and page_range.first == page_range.last:
            page_ranges[-1] = page_range._replace(last=page, stride=element - page_range.element)
        elif page_range and element == page_range.element + page_range.stride * (page - page_range.first):
            page_ranges[-1] = page_range._replace(last=page)
        else:
            page_ranges.append(_PageRange(page, page, element))
    return page_ranges


class _SlotAccess(NamedTuple):
    slot: FieldSlot
    bits: str  # a C pointer to the slot's entry in `fields`
    subscript: str

    def format_lvalue(self, get_lvalue: LvalueResolver) -> str:
        return get_lvalue(self.slot.field) + format_subscripts((self.subscript,), self.slot.type.shape)


class _CodecEmitter:
    def __init__(self, body: FunctionBody, message: Message, frame: str) -> None:
        self._body, self._message, self._frame, self._data = body, message, frame, f"{frame}.data"
        self._slots = message.slots
        # Keyed by the C condition on `page`. The empty key has the slots that are in every frame.
        self._accesses: dict[str, list[_SlotAccess]] = {}
        for index, slot in enumerate(self._slots):
            if len(slot.elements) == len(message.pages) and len(elements := set(slot.elements.values())) == 1:
                conditions_and_subscripts = [("", str(*elements))]
            else:
                conditions_and_subscripts = [
                    (strip_parentheses(page_range.condition), page_range.subscript)
                    for page_range in _group_pages(slot.elements.items())
                ]
            for condition, subscript in conditions_and_subscripts:
                self._accesses.setdefault(condition, []).append(_SlotAccess(slot, f"&fields[{index}]", subscript))

    def declare_tables(self) -> None:
        body, message = self._body, self._message
        for name, part in (("multiplexer", message.multiplexer), ("counter", message.counter)):
            if part:
                body.add_statement(f"static const sg_bits_t {name} = {_format_bits_initializer(part.bits)};")
        if message.checksum:
            self._declare_checksum(message.checksum)
        if self._slots:
            with body.emit_block(f"static const sg_bits_t fields[{len(self._slots)}] =", "};"):
                for slot in self._slots:
                    body.add_statement(f"{_format_bits_initializer(slot.bits)},")

    def _declare_checksum(self, checksum: Checksum) -> None:
        body, id_length = self._body, len(checksum.data_ids[0])
        with body.emit_block("static const sg_checksum_t checksum =", "};"):
            for name, value in {
                "kind": f"SG_CHECKSUM_{checksum.kind.upper()}",
                "bits": _format_bits_initializer(checksum.bits),
                "first": f"{min(checksum.covered_bytes, default=0)}u",
                "end": f"{max(checksum.covered_bytes, default=-1) + 1}u",
                "polynomial": f"0x{checksum.polynomial:02X}u",
                "initial": f"0x{checksum.initial:02X}u",
                "final_xor": f"0x{checksum.final_xor:02X}u",
                "reflected": _format_bool(checksum.reflected),
                "data_id_length": f"{id_length}u",
                "data_id_first": _format_bool(checksum.data_id_first),
            }.items():
                body.add_statement(f".{name} = {value},")
        if id_length:
            rows = ", ".join("{" + ", ".join(f"0x{byte:02X}u" for byte in row) + "}" for row in checksum.data_ids)
            body.add_statement(f"static const uint8_t data_ids[{len(checksum.data_ids)}][{id_length}] = {{{rows}}};")
        if checksum.sent_id:
            body.add_statement(f"static const sg_bits_t sent_id = {_format_bits_initializer(checksum.sent_id[0])};")

    def _format_read(self, bits: str) -> str:
        return f"sg_codec_read({self._data}, {bits})"

    def _format_checksum_call(self, checksum: Checksum, counter_value: str) -> str:
        data_id_count = len(checksum.data_ids)
        data_id = (
            f"data_ids[{f'{counter_value} % {data_id_count}u' if data_id_count > 1 else 0}]"
            if checksum.data_ids[0]
            else "NULL"
        )
        return f"sg_codec_checksum({self._data}, &checksum, {data_id})"

    @contextmanager
    def _emit_conditional_block(self, condition: str) -> Iterator[None]:
        if condition:
            with self._body.emit_block(f"if ({condition})"):
                yield
        else:
            yield

    def emit_receive_statements(self, link: str, get_lvalue: LvalueResolver) -> None:
        body, message = self._body, self._message
        self.declare_tables()
        if message.multiplexer:
            body.add_statement("int32_t page = 0;")
        self._emit_protection_checks(link)
        if message.multiplexer:
            with body.emit_block("if (is_valid)"):
                body.add_statement(f"page = (int32_t){self._format_read('&multiplexer')};")
                page_conditions = [
                    page_range.condition for page_range in _group_pages((page, 0) for page in message.pages)
                ]
                condition = " || ".join(page_conditions) if page_conditions[1:] else strip_parentheses(*page_conditions)
                body.add_statement(f"is_valid = {condition};")
        self._emit_range_checks()
        body.add_statement(f"{link}.arrived = {self._frame}.fresh;")
        body.add_statement(f"{link}.accepted = is_valid;")
        body.add_statement(f"{link}.rejected = {self._frame}.fresh && !is_valid;")
        if message.multiplexer or self._accesses:
            with body.emit_block("if (is_valid)"):
                if message.multiplexer:
                    body.add_statement(f"{link}.page = page;")
                self._emit_field_assignments(get_lvalue)

    def _emit_protection_checks(self, link: str) -> None:
        body, message, frame = self._body, self._message, self._frame
        length = f" && ({frame}.length {'>=' if message.padded else '=='} {message.length}u)"
        body.add_statement(f"bool is_valid = {frame}.fresh{length * bool(message.length or not message.padded)};")
        body.add_blank_line()
        counter_value = f"(uint32_t){self._format_read('&counter')}"
        if checksum := message.checksum:
            stored_checksum = self._format_read("&checksum.bits")
            computed_checksum = self._format_checksum_call(checksum, counter_value)
            body.add_statement(f"is_valid = is_valid && ({stored_checksum} == {computed_checksum});")
            if checksum.sent_id:
                body.add_statement(
                    f"is_valid = is_valid && ({self._format_read('&sent_id')} == {checksum.sent_id[1]});"
                )
        if counter := message.counter:
            with body.emit_block("if (is_valid)"):
                body.add_statement(
                    f"is_valid = sg_codec_follows(&{link}, {counter_value}, {counter.max_value}u, {counter.max_jump}u);"
                )

    def _emit_range_checks(self) -> None:
        for condition, accesses in self._accesses.items():
            range_checks = [
                (access.bits, limits)
                for access in accesses
                if (limits := tuple(end - access.slot.offset for end in access.slot.type.interval))
                != access.slot.bits.raw_range
            ]
            with self._emit_conditional_block(condition if range_checks else ""):
                for bits, limits in range_checks:
                    arguments = ", ".join([self._data, bits, *map(_format_integer, limits)])
                    self._body.add_statement(f"is_valid = is_valid && sg_codec_within({arguments});")

    def _emit_field_assignments(self, get_lvalue: LvalueResolver) -> None:
        for condition, accesses in self._accesses.items():
            with self._emit_conditional_block(condition):
                for access in accesses:
                    type_, value = access.slot.type, _format_sum(self._format_read(access.bits), access.slot.offset)
                    value = (
                        f"{value} != 0"
                        if type_.boolean
                        else strip_parentheses(value)
                        if type_.is_wide
                        else f"(int32_t){value}"
                    )
                    self._body.add_statement(f"{access.format_lvalue(get_lvalue)} = {value};")

    def emit_send_statements(self, link: str, get_lvalue: LvalueResolver) -> None:
        body, message, frame = self._body, self._message, self._frame
        self.declare_tables()
        if message.on_change:
            change_condition = self._emit_change_detection(get_lvalue)
            body.add_statement(f"{frame}.fresh = sg_codec_is_due(&{link}, {change_condition}, {len(message.pages)}u);")
        else:
            body.add_blank_line()
            body.add_statement(f"{frame}.fresh = true;")
        with self._emit_conditional_block(f"{frame}.fresh" * message.on_change):
            body.add_statement(f"{frame}.length = {message.length}u;")
            with body.emit_loops((message.capacity,)) as (byte,):
                body.add_statement(f"{self._data}[{byte}] = 0u;")
            self.emit_page(f"{link}.turn")
            for condition, accesses in self._accesses.items():
                with self._emit_conditional_block(condition):
                    for access in accesses:
                        value, offset = access.format_lvalue(get_lvalue), access.slot.offset
                        raw_value = (
                            f"{value} ? 1 : 0"
                            if access.slot.type.boolean
                            else _format_sum(f"(int64_t){value}", -offset)
                        )
                        body.add_statement(
                            f"sg_codec_write({self._data}, {access.bits}, {strip_parentheses(raw_value)});"
                        )
            self.emit_protection(f"{link}.counter")
            if message.counter:
                body.add_statement(f"{link}.counter = sg_codec_next({link}.counter, {message.counter.max_value}u);")
            if message.multiplexer:
                body.add_statement(f"{link}.turn = sg_codec_next({link}.turn, {len(message.pages) - 1}u);")

    def _emit_change_detection(self, get_lvalue: LvalueResolver) -> str:
        body, message = self._body, self._message
        if not message.fields:
            return "false"
        body.add_statement("bool has_changed = false;")
        body.add_blank_line()
        for field in message.fields:
            with body.emit_loops(field.type.shape) as index:
                element = format_subscripts(index, field.type.shape)
                seen = f"state->seen.{message.name}.{format_field_member_name(field.name, field.type)}{element}"
                body.add_statement(f"has_changed = has_changed || ({seen} != {get_lvalue(field.name)}{element});")
                body.add_statement(f"{seen} = {get_lvalue(field.name)}{element};")
        return "has_changed"

    def emit_page(self, page_index: str) -> None:
        body, pages = self._body, self._message.pages
        if not self._message.multiplexer:
            return
        if pages == tuple(range(pages[0], pages[0] + len(pages))):
            body.add_statement(
                f"const int32_t page = {strip_parentheses(_format_sum(f'(int32_t){page_index}', pages[0]))};"
            )
        else:
            body.add_statement(f"static const int32_t pages[{len(pages)}] = {{{', '.join(map(str, pages))}}};")
            body.add_statement(f"const int32_t page = pages[{page_index}];")
        body.add_blank_line()
        body.add_statement(f"sg_codec_write({self._data}, &multiplexer, page);")

    def emit_protection(self, counter_value: str) -> None:
        body, message = self._body, self._message
        if message.counter:
            body.add_statement(f"sg_codec_write({self._data}, &counter, (int64_t){counter_value});")
        if checksum := message.checksum:
            if checksum.sent_id:
                body.add_statement(f"sg_codec_write({self._data}, &sent_id, {checksum.sent_id[1]});")
            body.add_statement(
                f"sg_codec_write({self._data}, &checksum.bits, {self._format_checksum_call(checksum, counter_value)});"
            )
