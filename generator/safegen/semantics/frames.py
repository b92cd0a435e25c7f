"""The semantics of receiving and sending CAN frames. A frame is modelled by its field values, not by its bytes."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from safegen.model.frame_layout import FieldSlot, RollingCounter
from safegen.model.readers.messages import PAGE, list_fault_names
from safegen.model.spec import Message
from safegen.semantics import clock
from safegen.semantics.expressions import ExpressionEncoder
from safegen.semantics.state import GuardedUpdate, StateKey, StateVariable, StateVariableTable, VariableKind
from safegen.smt.operators import Op
from safegen.smt.terms import Operand, Term, make_ite, make_multiplexer, make_term, to_term, wrap_counter


class FrameVariables(NamedTuple):
    fresh: StateVariable  # it was received, or is to be sent, in this tick
    length: StateVariable
    has_bad_crc: StateVariable  # also for another kind of checksum, and for a wrong data ID
    counter: StateVariable
    values: list[StateVariable]  # for each slot, over its raw range; unspecified for slots of other pages
    page: StateVariable | None

    @property
    def variables(self) -> list[StateVariable]:
        return [self.fresh, self.length, self.has_bad_crc, self.counter, *self.values, *filter(None, [self.page])]


def get_frame_variables(state: StateVariableTable, kind: VariableKind, message: Message) -> FrameVariables:
    """Return a frame that the logic receives (`frame`) or sends (`sent`), or the environment injects (`choice`)."""
    name, counter, multiplexer = message.name, message.counter, message.multiplexer
    sendable_ranges = {field.name: field.encodable_type.interval for field in message.fields}

    def get_field_variable(
        field: str, bounds: tuple[int, int], relevant_bounds: tuple[int, int] | None = None
    ) -> StateVariable:
        variable = state.declare_integer(StateKey(kind, name, f"frame {field}"), f"{field} in the frame {name}", bounds)
        variable.relevant_bounds = relevant_bounds or bounds
        return variable

    def get_slot_variable(slot: FieldSlot) -> StateVariable:
        position_suffix = f" at bit {slot.bits.start}" if slot.type.shape else ""
        return get_field_variable(slot.field + position_suffix, sendable_ranges[slot.field], slot.type.interval)

    return FrameVariables(
        get_field_variable("fresh", (0, 1)),
        get_field_variable("length", (0, message.capacity), (message.length, message.length)),
        get_field_variable("bad CRC", (0, int(message.checksum is not None and kind != "sent")), (0, 0)),
        get_field_variable("counter", counter.bits.raw_range if counter else (0, 0)),
        [get_slot_variable(slot) for slot in message.slots],
        multiplexer and get_field_variable(PAGE, multiplexer.bits.raw_range, (min(message.pages), max(message.pages))),
    )


def _get_alive_counter(
    state: StateVariableTable, kind: VariableKind, message: Message, counter: RollingCounter
) -> StateVariable:
    """Return the last counter value that the logic accepted or the peer sent, or the next one that the logic sends."""
    if kind == "sender":
        return state.declare_integer(
            StateKey(kind, message.name), f"the sender's counter of {message.name}", (0, counter.max_value)
        )
    return state.declare_integer(
        StateKey(kind, message.name, "counter"), f"the counter of {message.name}", (0, counter.max_value)
    )


def _encode_page_membership(page: Term, pages: Iterable[int]) -> Term:
    page_ranges: list[list[int]] = []
    for page_number in sorted(pages):
        if page_ranges and page_ranges[-1][1] == page_number - 1:
            page_ranges[-1][1] = page_number
        else:
            page_ranges.append([page_number, page_number])
    return make_term(
        Op.OR, *(page.equals(low) if low == high else (page >= low) & (page <= high) for low, high in page_ranges)
    )


def build_receive_update(encoder: ExpressionEncoder, message: Message) -> GuardedUpdate:
    name, state, update = message.name, encoder.state, GuardedUpdate("receive", message.name)
    frame_variables = get_frame_variables(state, "frame", message)
    page = frame_variables.page or to_term(0)
    has_length = (
        frame_variables.length >= message.length if message.padded else frame_variables.length.equals(message.length)
    )
    is_intact = frame_variables.fresh & has_length & ~frame_variables.has_bad_crc
    conditions = [is_intact]
    if counter := message.counter:
        last_counter = _get_alive_counter(state, "link", message, counter)
        synchronised = state.declare_flag(StateKey("link", name, "synchronised"), f"an earlier frame of {name}")
        if counter.max_value < frame_variables.counter.high:
            conditions = [is_intact := is_intact & (frame_variables.counter <= counter.max_value)]
        conditions.append(~synchronised | _encode_counter_check(frame_variables.counter, last_counter, counter))
        update.assign_value(last_counter, make_ite(is_intact, frame_variables.counter, last_counter))
        update.assign_value(synchronised, synchronised | is_intact)
    conditions.append(_encode_page_membership(page, message.pages))
    slots = list(zip(message.slots, frame_variables.values, strict=True))
    for slot, value in slots:
        limits = [value >= slot.type.low, value <= slot.type.high]
        is_on_every_page = len(slot.elements) == len(message.pages)
        conditions += (
            limits if is_on_every_page else [~_encode_page_membership(page, slot.elements) | make_term(Op.AND, *limits)]
        )
    accepted = make_term(Op.AND, *conditions)
    for status, status_value in (
        ("arrived", frame_variables.fresh),
        ("accepted", accepted),
        ("rejected", frame_variables.fresh & ~accepted),
    ):
        update.assign_value(encoder.get_variables(f"{name}.{status}")[0], status_value)
    if message.multiplexer:
        (last_page,) = encoder.get_variables(f"{name}.{PAGE}")
        update.assign_value(last_page, make_ite(accepted, page, last_page))
    for slot, value in slots:
        field_variables = encoder.get_variables(slot.field)
        for element in dict.fromkeys(slot.elements.values()):
            pages = [
                page_number for page_number, carried_element in slot.elements.items() if carried_element == element
            ]
            is_carried = to_term(1) if len(pages) == len(message.pages) else _encode_page_membership(page, pages)
            update.assign_value(
                field_variables[element], make_ite(accepted & is_carried, value, field_variables[element])
            )
    return update


def _encode_counter_check(count: Term, last_counter: Term, counter: RollingCounter) -> Term:
    if counter.max_jump == 1:
        return count.equals(wrap_counter(last_counter + 1, counter.max_value + 1))
    return (
        make_ite(count > last_counter, count - last_counter, count - last_counter + (counter.max_value + 1))
        <= counter.max_jump
    )


class _FrameSender:
    """The transmit behaviour that the logic and its peers share: one page in each frame, round-robin."""

    def __init__(
        self,
        state: StateVariableTable,
        update: GuardedUpdate,
        kind: VariableKind,
        message: Message,
        values: dict[str, list[StateVariable]],
    ) -> None:
        self._state, self._update, self._kind, self._message, self._values = state, update, kind, message, values
        self._page_index = (
            self._get_variable("turn", "the turn among the pages", len(message.pages) - 1)
            if message.multiplexer
            else None
        )

    def _get_variable(self, field: str, label: str, maximum: int) -> StateVariable:
        name = self._message.name
        return self._state.declare_integer(StateKey(self._kind, name, field), f"{label} of {name}", (0, maximum))

    def encode_pending(self, can_send: Term) -> Term:
        """Return the condition that a page is pending. Each is sent once after power-up and after each change."""
        state, update, page_count = self._state, self._update, len(self._message.pages)
        started = self._get_variable("started", "an earlier tick", 1)
        changes = [~started]
        for field in self._message.fields:
            key = StateKey(self._kind, self._message.name, f"seen {field.name}")
            previous_values = state.declare_array(key, f"the last value of {field.name}", field.type)
            for previous_value, value in zip(previous_values, self._values[field.name], strict=True):
                changes.append(~previous_value.equals(update.assign_value(previous_value, value)))
        update.assign_value(started, 1)
        unsent = self._get_variable("unsent", "the pages still to send", page_count)
        pending_count = make_ite(make_term(Op.OR, *changes), page_count, unsent)
        update.assign_value(unsent, make_ite(can_send & (pending_count > 0), pending_count - 1, pending_count))
        return pending_count > 0

    def encode_contents(self, advances_page: Term) -> list[Term]:
        """Return the value of each slot, followed by the page number if the message is multiplexed."""
        message, page_index = self._message, self._page_index
        contents = []
        for slot in message.slots:
            values, first_element = self._values[slot.field], next(iter(slot.elements.values()))
            options = [values[slot.elements.get(page, first_element)] for page in message.pages]
            contents.append(
                make_multiplexer(page_index, options) if page_index and len(set(options)) > 1 else options[0]
            )
        if page_index:
            self._update.assign_value(
                page_index, make_ite(advances_page, wrap_counter(page_index + 1, len(message.pages)), page_index)
            )
            contents.append(make_multiplexer(page_index, message.pages))
        return contents


def build_send_update(encoder: ExpressionEncoder, message: Message) -> GuardedUpdate:
    state = encoder.state
    update = GuardedUpdate("send", message.name, clock.get_period_start(state, message.period_ms))
    sender = _FrameSender(
        state, update, "link", message, {field.name: encoder.get_variables(field.name) for field in message.fields}
    )
    is_sending = sender.encode_pending(to_term(1)) if message.on_change else to_term(1)
    count: Term = to_term(0)
    if counter := message.counter:
        count = _get_alive_counter(state, "link", message, counter)
        update.assign_value(count, make_ite(is_sending, wrap_counter(count + 1, counter.max_value + 1), count))
    fresh, *content_variables = get_frame_variables(state, "sent", message).variables
    update.assign_value(fresh, is_sending)
    contents: Sequence[Operand] = [message.length, 0, count, *sender.encode_contents(is_sending)]
    for variable, value in zip(content_variables, contents, strict=True):
        update.assign_value(variable, make_ite(is_sending, value, variable))
    return update


def build_delivery_update(encoder: ExpressionEncoder, message: Message) -> GuardedUpdate:
    """Return the update in which the peer sends the applied fields once in each period, unless a frame is injected."""
    state, update = encoder.state, GuardedUpdate("deliver", message.name)
    faults: dict[str, Term] = {
        fault: encoder.get_applied_inputs(f"{message.name}.{fault}")[0] for fault in list_fault_names(message)
    }
    sender = _FrameSender(
        state,
        update,
        "sender",
        message,
        {field.name: encoder.get_applied_inputs(field.name) for field in message.fields},
    )
    injected_frame = get_frame_variables(state, "choice", message)
    can_send = ~faults["silent"] & ~injected_frame.fresh
    if message.on_change:
        is_sending = (sender.encode_pending(can_send) | faults["repeating"]) & can_send
    else:
        is_sending = clock.encode_period_end(state, message.period_ms) & can_send
    count: Term = to_term(0)
    if counter := message.counter:
        last_counter = _get_alive_counter(state, "sender", message, counter)
        jump = make_ite(faults["frozen_counter"], 0, make_ite(faults["skipping_counter"], counter.max_jump + 1, 1))
        count = update.assign_value(
            last_counter, make_ite(is_sending, wrap_counter(last_counter + jump, counter.max_value + 1), last_counter)
        )
    length = make_ite(faults.get("truncated", 0), message.length - 1, message.length)
    contents = sender.encode_contents(is_sending & ~faults.get("frozen_page", to_term(0)))
    regular_values: list[Operand] = [is_sending, length, faults.get("bad_crc", 0), count, *contents]
    for variable, injected_value, regular_value in zip(
        get_frame_variables(state, "frame", message).variables, injected_frame.variables, regular_values, strict=True
    ):
        update.assign_value(variable, make_ite(injected_frame.fresh, injected_value, regular_value))
    return update
