"""Bit-exact checks of the CAN frames that the logic receives and sends."""

from collections.abc import Callable, Iterator

from safegen.bench.driver import Bench
from safegen.bench.failures import CheckFailedError
from safegen.bench.frame_bytes import insert_checksum, insert_value, pack_frame
from safegen.model.evaluate import ElementValues
from safegen.model.frame_layout import RollingCounter
from safegen.model.readers.messages import PAGE, list_fault_names
from safegen.model.spec import Message
from safegen.verify.session import VerificationSession

type FieldValues = dict[str, ElementValues]
# A wider counter is not run through all its values. Frames with selected counts test its wraparound.
_MAX_COUNTER_VALUES = 256
_MIN_FRAMES = 17
_TOLERATED_FAULTS = ("frozen_page", "repeating")


def _read_fields(message: Message, read: Callable[[str], ElementValues]) -> FieldValues:
    return {field.name: read(field.name) for field in message.fields}


def _build_frame(message: Message, fields: FieldValues, count: int, page: int) -> bytes:
    return pack_frame(
        message, [fields[slot.field][slot.elements.get(page, 0)] for slot in message.slots], count, page=page
    )


def _count_required_frames(message: Message) -> int:
    """Return enough frames for the counter to wrap around, and for each page to repeat."""
    counter_value_count = min(message.counter.max_value + 1, _MAX_COUNTER_VALUES) if message.counter else 0
    return max(counter_value_count + 1, len(message.pages) + 1, _MIN_FRAMES)


def _check_id(bench: Bench, message: Message) -> None:
    actual = bench.c.bench_can_ids[list(bench.spec.messages).index(message.name)]
    if actual != message.id:
        raise CheckFailedError(f"the spec gives the identifier 0x{message.id:X}, the C has 0x{actual:X}")


def check_received(message: Message, session: VerificationSession) -> None:
    """Check that each field's extremes are received on their page only, and that an invalid frame has no effect."""
    _check_id(session.bench, message)
    receiver = _ReceiverTester(session.bench, message)
    receiver.check_valid_frames()
    receiver.check_ranges()
    receiver.check_faults()
    receiver.check_crafted_frames()
    if message.counter:
        receiver.check_counter_jumps(message.counter)


class _ReceiverTester:
    def __init__(self, bench: Bench, message: Message) -> None:
        self._bench, self._message, self._slots = bench, message, message.slots
        self._period_ticks = bench.convert_to_ticks(message.period_ms)

    def _reset(self) -> None:
        self._bench.reset()
        if self._message.on_change:
            self._set_sender_fault("repeating", 1)

    def _set_sender_fault(self, fault: str, value: int) -> None:
        self._bench.set(f"{self._message.name}.{fault}", value)

    @property
    def _next_page(self) -> int:
        return self._message.pages[int(getattr(self._bench.raw.senders, self._message.name).turn)]

    def _expect_frame(self, is_valid: bool, description: str, crafted_frame: tuple[bytes, int] | None = None) -> None:
        """Expect the sender's next frame, or `crafted_frame` (data and page), to be accepted if `is_valid`.

        Either frame contains the applied values.
        """
        bench, message = self._bench, self._message
        page = crafted_frame[1] if crafted_frame else self._next_page
        expected = {name: list(values) for name, values in _read_fields(message, bench.read_values).items()}
        for slot in (slot for slot in self._slots if is_valid and page in slot.elements):
            expected[slot.field][slot.elements[page]] = bench.get_applied_values(slot.field)[slot.elements[page]]
        if message.multiplexer:
            expected[f"{message.name}.{PAGE}"] = (
                [page] if is_valid else list(bench.read_values(f"{message.name}.{PAGE}"))
            )
        if crafted_frame:
            bench.receive(message.name, crafted_frame[0])
        bench.run(1 if crafted_frame else self._period_ticks)
        status = [bench.read_values(f"{message.name}.{name}")[0] for name in ("accepted", "rejected")]
        differences = [
            f"{name}{f'[{element}]' * (len(values) > 1)} is {actual} and not {value}"
            for name, values in expected.items()
            for element, (actual, value) in enumerate(zip(bench.read_values(name), values, strict=True))
            if actual != value
        ]
        if status != [is_valid, not is_valid and description != "silent"]:
            differences.insert(0, f"`accepted` is {bool(status[0])} and `rejected` is {bool(status[1])}".lower())
        if differences:
            page_note = f", on page {page}" * bool(message.multiplexer)
            outcome = "accepted" if is_valid else "refused"
            raise bench.make_failure(
                f"expected a frame ({description}{page_note}) to be {outcome}, but {'; '.join(differences[:3])}"
            )

    def check_valid_frames(self) -> None:
        """Send valid frames in which the elements of each array differ, which detects C that swaps them."""
        self._reset()
        for field in (field for field in self._message.fields if field.type.shape):
            low, high = field.type.interval
            nominal = self._bench.get_applied_values(field.name)[0] - low
            self._bench.set_elements(
                field.name, tuple(low + (nominal + index) % (high - low + 1) for index in range(field.type.size))
            )
        for index in range(_count_required_frames(self._message)):
            self._expect_frame(True, f"number {index}")

    def check_ranges(self) -> None:
        sendable_ranges = {field.name: field.encodable_type for field in self._message.fields}
        for slot in self._slots:
            type_, pages = slot.type, list(slot.elements)
            values = {type_.low - 1, type_.low, type_.high, type_.high + 1}
            # C that ignores the most significant bit would decode this as the lowest value.
            values.add(type_.low + (sendable_ranges[slot.field].high - sendable_ranges[slot.field].low + 1) // 2)
            for page in {pages[0], pages[-1]} if len(pages) < len(self._message.pages) or type_.shape else [None]:
                self._reset()
                while page not in (None, self._next_page):
                    self._bench.run(self._period_ticks)
                start = self._bench.take_snapshot()
                for value in (
                    value
                    for value in values
                    if sendable_ranges[slot.field].low <= value <= sendable_ranges[slot.field].high
                ):
                    self._bench.restore_snapshot(start)
                    self._bench.set(slot.field, value, (slot.elements[self._next_page],) if type_.shape else None)
                    self._expect_frame(type_.low <= value <= type_.high, f"{slot.field} = {type_.format_raw(value)}")

    def check_faults(self) -> None:
        for fault in list_fault_names(self._message):
            self._reset()
            self._set_sender_fault(fault, 1)
            self._expect_frame(fault in _TOLERATED_FAULTS, fault)
            self._set_sender_fault(fault, int(fault == "repeating"))
            self._bench.run(self._period_ticks)
            self._expect_frame(True, f"the second after {fault}")

    def _craft_frame(self, count: int, page: int) -> tuple[bytes, int]:
        return _build_frame(
            self._message, _read_fields(self._message, self._bench.get_applied_values), count, page
        ), page

    def check_crafted_frames(self) -> None:
        """Send frames that the bench's sender never produces. Each has the count that follows the first tick's."""
        count = 2 % (self._message.counter.max_value + 1) if self._message.counter else 0
        self._bench.reset()
        for is_valid, description, crafted_frame in list(self._iterate_crafted_frames(count)):
            self._bench.reset()
            self._expect_frame(is_valid, description, crafted_frame)

    def _iterate_crafted_frames(self, count: int) -> Iterator[tuple[bool, str, tuple[bytes, int]]]:
        message = self._message
        frame, page = self._craft_frame(count, message.pages[0])
        if message.length < message.capacity:
            yield message.padded, "padded", (frame.ljust(message.capacity, b"\xaa"), page)
        if (checksum := message.checksum) and checksum.sent_id:
            bits, sent_id = checksum.sent_id
            yield (
                False,
                "another data ID",
                (insert_checksum(message, insert_value(frame, bits, sent_id ^ 1), count), page),
            )
        if message.multiplexer:
            adjacent_pages = {other_page + step for other_page in message.pages for step in (-1, 1)} - set(
                message.pages
            )
            for other_page in sorted(
                other_page for other_page in adjacent_pages if 0 <= other_page <= message.multiplexer.type.high
            ):
                yield False, "unknown page", self._craft_frame(count, other_page)

    def check_counter_jumps(self, counter: RollingCounter) -> None:
        """Jump from the counter's last value to each end of the allowed distance, and one beyond."""
        bench, page, counter_value_count = self._bench, self._message.pages[0], counter.max_value + 1
        jumps = {
            jump: (counter.max_value + jump) % counter_value_count
            for jump in (0, 1, counter.max_jump, counter.max_jump + 1)
        }
        cases = [(1 <= jump <= counter.max_jump, count) for jump, count in jumps.items()]
        for is_valid, count in cases + [(False, counter_value_count)] * (counter.max_value < counter.bits.raw_range[1]):
            bench.reset()
            bench.receive(self._message.name, self._craft_frame(counter.max_value, page)[0])
            bench.run(1)
            self._expect_frame(is_valid, f"count {count} after {counter.max_value}", self._craft_frame(count, page))


def check_sent(message: Message, session: VerificationSession) -> None:
    """Check the timing, page, fields, counter and checksum of the sent frames, in each fault-free state."""
    bench, period = session.bench, session.bench.convert_to_ticks(message.period_ms)
    _check_id(bench, message)
    for index, state in enumerate(session.fault_free_states):
        bench.restore_snapshot(state.snapshot)
        link = getattr(bench.state.links, message.name)
        unsent_count, fields = link.unsent if message.on_change else 0, _read_fields(message, bench.read_values)
        if message.on_change:
            count, page_index = link.counter, link.turn
        else:
            count = page_index = -(-bench.raw.since_boot // period)
        for _ in range(period * (len(message.pages) + 1 if index else _count_required_frames(message))):
            bench.run(1)
            if message.on_change:
                previous_fields, fields = fields, _read_fields(message, bench.read_values)
                unsent_count = len(message.pages) if fields != previous_fields else unsent_count
                is_due, unsent_count = unsent_count > 0, max(unsent_count - 1, 0)
            else:
                is_due = (bench.raw.since_boot - 1) % period == 0
            if getattr(bench.state.outputs, message.name).fresh != is_due:
                schedule = "for each page after a change" if message.on_change else f"every {message.period_ms} ms"
                raise bench.make_failure(f"expected a frame {schedule}, and none in between")
            if is_due:
                _expect_sent(bench, message, count, message.pages[page_index % len(message.pages)])
                count, page_index = count + 1, page_index + 1


def _expect_sent(bench: Bench, message: Message, count: int, page: int) -> None:
    frame = getattr(bench.state.outputs, message.name)
    actual = bytes(frame.data[0 : min(frame.length, message.capacity)])
    expected = _build_frame(
        message,
        _read_fields(message, bench.read_values),
        count % (message.counter.max_value + 1) if message.counter else 0,
        page,
    )
    if actual != expected:
        raise bench.make_failure(f"expected the frame {expected.hex(' ')}, but the C sent {actual.hex(' ')}")
