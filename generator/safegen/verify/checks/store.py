"""Checks of the two-slot store on the compiled C: invalid memory, failed reads, power loss and bit flips.

The memory model and the loops over it are in templates/bench/calibration.c.j2, and are independent of slots and marks.
They record each step of a save, which writes one unit or erases one sector, and power up from each prefix of that
record.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from safegen.bench.failures import CheckFailedError
from safegen.emit.store import compute_store_layout
from safegen.verify.checks.calibration import CalibrationBlockDriver, build_other_versions, iterate_legal_extremes
from safegen.verify.outcomes import CheckResult
from safegen.verify.session import VerificationSession

# The cost is quadratic in the image size. Up to this size every byte is tested, and above it a sample.
_MAX_EXHAUSTIVE_SIZE = 2048
_ALL_TEARS = 256
_SEQUENCE_MODULUS = 256  # of the sequence number
# The first and last reads of a call read the marks. They are tested even if the others are sampled.
_EDGE_READS = 24
_READ_FAULTS = frozendict(failing_read="fails", persistent_read="keeps failing", disturbed_read="gives a wrong byte")


class StoreTester:
    def __init__(self, session: VerificationSession) -> None:
        self.block = CalibrationBlockDriver(session)
        self.layout = self.block.layout
        self.slots = self.layout.store
        self.ffi, self.c = session.bench.ffi, session.bench.c
        self.memory = self.create_memory()
        self.value_sets = [*iterate_legal_extremes(self.layout), self.layout.defaults]
        self.stride = -(-(self.layout.size**2) // _MAX_EXHAUSTIVE_SIZE**2)
        self.send_heartbeat = session.bench.on_run or (lambda: None)
        # The first and last steps of a save determine which slot is valid.
        self.first_step_count, self.last_step_count = 2, 2 + -(-self.slots.mark_size // self.slots.write_unit)
        if self.slots.erase_sector:
            self.last_step_count += self.slots.slot_size // self.slots.erase_sector - 1
        # A torn step is complete, or wrong. A step of several bytes may also be erased, zeroed, untouched, or a mix of
        # old and new bits.
        self.min_tear_count = 2 if self.slots.is_bytewise else 6

    def create_memory(self) -> Any:
        geometry = {"write_unit": self.slots.write_unit, "erase_sector": self.slots.erase_sector or 0}
        return self.ffi.new("bench_memory_t *", geometry)

    @property
    def content(self) -> bytes:
        return bytes(self.ffi.buffer(self.memory.bytes))

    @content.setter
    def content(self, data: bytes) -> None:
        self.ffi.buffer(self.memory.bytes)[:] = data

    def fill_memory(self, byte: int) -> None:
        self.content = bytes([byte]) * len(self.memory.bytes)

    def create_array(self, values: Sequence[int]) -> Any:
        return self.ffi.new("int32_t[]", values)

    @contextmanager
    def inject_fault(self, name: str, value: int = True) -> Iterator[None]:
        setattr(self.memory, name, value)
        yield
        setattr(self.memory, name, 0)

    def start_store(self, *, repeat_call: bool = False) -> bool:
        """Power up, or with `again` repeat only the start call. Return True if the stored set was loaded."""
        status = (self.c.bench_store_start_again if repeat_call else self.c.bench_store_start)(
            self.block.c, self.memory
        )
        self._require_proper_use()
        return bool(status == self.c.SG_CAL_OK)

    def save_block(self) -> bool:
        is_saved = bool(self.c.bench_store_save(self.block.c, self.memory))
        self._require_proper_use()
        return is_saved

    def try_save_values(self, values: list[int]) -> bool:
        self.block.c.values = values
        self.block.c.unsaved = True
        is_saved = self.save_block()
        _require_condition(self.block.c.unsaved != is_saved, "`unsaved` must tell whether the save failed")
        return is_saved

    def save_values(self, values: list[int]) -> None:
        _require_condition(self.try_save_values(values), "a save to intact memory failed")

    def _require_proper_use(self) -> None:
        memory = self.memory
        _require_condition(not memory.overrun, "the store reached past its memory, or wrote it more than twice over")
        _require_condition(
            not memory.misaligned, f"the store wrote or erased only a part of a unit of {self.slots.memory_description}"
        )
        _require_condition(not memory.unerased, "the store programmed a unit of flash that it had not just erased")

    def expect_values(self, values: list[int], context: str) -> None:
        is_loaded, block = self.start_store(), self.block.c
        _require_condition(is_loaded and not block.dtc_stored, f"{context}, power-up must find a set and store no DTC")
        _require_condition(self.block.values == values, f"{context}, power-up finds other values")
        _require_condition(
            not block.unsaved and not self.memory.step_count, f"{context}, power-up must have nothing to save"
        )

    def expect_defaults(self, context: str) -> None:
        is_rejected = not self.start_store() and self.block.c.dtc_stored
        _require_condition(
            is_rejected and self.block.values == self.layout.defaults, f"{context} must give the defaults and a DTC"
        )

    def replay_prefix(self, content_before: bytes, step_count: int) -> bytes:
        """Return the memory content after only the first `step_count` steps of the last call are applied to
        `content_before`.
        """
        content, written_data = bytearray(content_before), self.ffi.buffer(self.memory.written)
        for step in self.memory.steps[0 : max(step_count, 0)]:
            content[step.offset : step.offset + step.length] = written_data[
                step.data_offset : step.data_offset + step.length
            ]
        return bytes(content)

    def build_bytewise_contents(self, values: list[int]) -> list[bytes]:
        """Return the contents that a build without a declared memory writes, after a save of `values` to each slot."""
        bytewise_layout = compute_store_layout(self.layout.size, None)
        invalid_slot = b"\x07\x07" + self.layout.encode_image(self.layout.defaults)
        valid_slot = bytewise_layout.encode_mark(0xF9) + self.layout.encode_image(values)
        return [
            slots.ljust(len(self.memory.bytes), b"\xff")
            for slots in (valid_slot + invalid_slot, invalid_slot + valid_slot)
        ]

    def build_result(self, summary: str) -> CheckResult:
        sampling_note = f"; one byte in {self.stride} was tried, as the image has over {_MAX_EXHAUSTIVE_SIZE} bytes"
        return CheckResult(message=summary + sampling_note * (self.stride > 1))


def _require_condition(condition: object, message: str) -> None:
    if not condition:
        raise CheckFailedError(message)


def _iterate_invalid_contents(store: StoreTester) -> Iterator[str]:
    """Corrupt the memory in one way after another, and yield a description of each."""
    store.fill_memory(0xFF)
    yield "erased memory"
    store.fill_memory(0x00)
    yield "zeroed memory"
    size = len(store.content)
    store.content = (bytes(offset * 73 % 251 for offset in range(251)) * (size // 251 + 1))[:size]
    yield "memory full of noise"
    foreign_layout = build_other_versions(store.layout)[0]
    for save_count in (1, 2):
        store.fill_memory(0xFF)
        for values in store.value_sets[:save_count]:
            store.save_values(values)
        image = store.layout.encode_image(values)
        _require_condition(image in store.content, "a save must put the image into the memory")
        store.content = store.content.replace(image, foreign_layout.encode_image(values))
        yield "an image of another version"


def check_start(session: VerificationSession) -> CheckResult:
    """Check that invalid memory gives the defaults and a DTC, and that this and a factory restore save the defaults."""
    store = StoreTester(session)
    defaults, calibrated_values = store.layout.defaults, store.value_sets[0]
    for description in _iterate_invalid_contents(store):
        store.expect_defaults(description)
        store.expect_values(defaults, f"after a start from {description}")
    store.save_values(calibrated_values)
    store.expect_values(calibrated_values, "after a save")
    store.block.call_function("restore")
    _require_condition(
        store.block.values == defaults and store.block.c.unsaved, "a restore must set the defaults, to be saved"
    )
    store.save_values(store.block.values)
    store.expect_values(defaults, "after a factory restore")
    _check_layout(store)
    _check_failing_memory(store)
    return store.build_result(
        f"{_check_start_read_faults(store) + _check_save_read_faults(store)} failed or wrong reads"
    )


def _check_layout(store: StoreTester) -> None:
    """Check that the slots are at the offsets that the spec defines, where later firmware versions read them."""
    slots = store.slots
    store.fill_memory(0xFF)
    for sequence, (values, offset) in enumerate(zip(store.value_sets, (slots.second_slot_offset, 0), strict=False)):
        store.save_values(values)
        slot = slots.encode_mark(sequence).ljust(slots.image_offset, b"\xff") + store.layout.encode_image(values)
        _require_condition(
            store.content.startswith(slot, offset), f"save number {sequence + 1} must fill the slot at byte {offset}"
        )


def _check_failing_memory(store: StoreTester) -> None:
    old_values, new_values = store.value_sets[:2]
    store.save_values(old_values)
    content_before, step_count = store.content, store.memory.step_count
    writes = [number + 1 for number in range(step_count) if not store.memory.steps[number].is_erase]
    with store.inject_fault("read_only"):
        _require_condition(not store.try_save_values(new_values), "a save to memory that refuses writes must fail")
    with store.inject_fault("unreadable"):
        _require_condition(not store.try_save_values(new_values), "a save to memory that cannot be read back must fail")
        store.expect_defaults("memory that cannot be read")
    store.expect_values(old_values, "after saves that failed")
    for write in sorted(
        {*writes[: store.first_step_count], writes[len(writes) // 2], *writes[-store.last_step_count :]}
    ):
        store.content = content_before
        with store.inject_fault("failing_step", write):
            _require_condition(
                not store.try_save_values(new_values),
                f"a save must fail if step {write} of its {step_count} is stored wrongly",
            )
        _require_condition(
            store.start_store() and store.block.values in (old_values, new_values),
            "a save that fails must leave an intact set",
        )


def _build_valid_contents(store: StoreTester) -> list[bytes]:
    """Return memory contents from which a start must load the first set, with that set in each of the slots."""
    store.fill_memory(0xFF)
    contents = []
    for values in (store.value_sets[0], store.value_sets[1], store.value_sets[1], store.value_sets[0]):
        store.save_values(values)
        contents.append(store.content)
    return [contents[0], contents[-1]]


def _list_read_faults(store: StoreTester, read_count: int) -> list[tuple[str, int]]:
    numbers = range(1, read_count + 1)
    test_indices = sorted({*numbers[:_EDGE_READS], *numbers[:: store.stride], *numbers[-_EDGE_READS:]})
    return [(fault, read) for fault in _READ_FAULTS for read in test_indices]


def _check_start_read_faults(store: StoreTester) -> int:
    """Check that the stored set survives any read fault and any later API call. Return the number of cases."""
    stored_values, count = store.value_sets[0], 0
    for content in _build_valid_contents(store) + (
        store.build_bytewise_contents(stored_values) if store.slots.migrates_safely else []
    ):
        store.content = content
        store.start_store()
        for fault, read in _list_read_faults(store, store.memory.reads):
            context = f"after read {read} of a start {_READ_FAULTS[fault]}"
            store.content = content
            with store.inject_fault(fault, read):
                is_loaded = store.start_store()
            if is_loaded:
                _require_condition(
                    store.block.values == stored_values and not store.block.c.dtc_stored,
                    f"{context}, other values count",
                )
                _require_condition(not store.block.c.unreadable, f"{context}, the bytes of that read are used")
            else:
                _require_no_save(store, content, context)
            _require_condition(
                store.start_store() and store.block.values == stored_values, f"{context}, the stored set is lost"
            )
            count += 1
        store.send_heartbeat()
    return count


def _require_no_save(store: StoreTester, content: bytes, context: str) -> None:
    block = store.block
    _require_condition(store.content == content, f"{context}, the stored set is overwritten")
    _require_condition(
        block.c.dtc_stored and block.values == store.layout.defaults, f"{context}, the defaults and a DTC are due"
    )
    _require_condition(
        block.c.unreadable and not block.c.unsaved, f"{context}, `unreadable` must be set, and `unsaved` must not"
    )
    for name, *arguments in (("write", 0, block.values[0]), ("restore",), ("load", b"", 0)):
        block.call_function(name, *arguments)
        is_saved = store.save_block()
        _require_condition(
            not is_saved and store.content == content, f"{context}, `_cal_{name}` and a save overwrite the stored set"
        )
    is_recovered = (
        store.start_store(repeat_call=True) and block.values == store.value_sets[0] and not block.c.unreadable
    )
    _require_condition(
        is_recovered and block.c.dtc_stored, f"{context}, a second start must find the set and keep the DTC"
    )
    block.c.unreadable = True
    block.call_function("init")
    _require_condition(not block.c.unreadable, "`unreadable` must be clear after init")


def _check_save_read_faults(store: StoreTester) -> int:
    """Check that after any read fault a successful save is loaded, and a failed one leaves an intact set.

    Return the number of cases.
    """
    (old_values, new_values, later_values), count = store.value_sets, 0
    for content in _build_valid_contents(store):
        store.content = content
        store.save_values(new_values)
        for fault, read in _list_read_faults(store, store.memory.reads):
            context = f"after read {read} of a save {_READ_FAULTS[fault]}"
            store.content = content
            with store.inject_fault(fault, read):
                is_saved = store.try_save_values(new_values)
            _require_condition(not (is_saved and fault != "disturbed_read"), f"{context}, the save must fail")
            expected = [new_values] if is_saved else [old_values, new_values]
            _require_condition(
                store.start_store() and store.block.values in expected, f"{context}, power-up finds other values"
            )
            store.save_values(later_values)
            store.expect_values(later_values, f"{context} and another save succeeds")
            count += 1
        store.send_heartbeat()
    return count


def _count_tears(store: StoreTester, generation: int) -> list[int]:
    """Return, for each step of a save, the number of torn-write variants to test.

    Saves alternate between the two slots, so two consecutive saves cover both.
    """
    step_count, stride = store.memory.step_count, store.stride
    tears = [0] * step_count
    if generation < 2:
        tears[::stride] = [store.min_tear_count] * len(tears[::stride])
    if stride == 1 or not 2 <= generation < _SEQUENCE_MODULUS - 2:
        edge_tear_count = (
            _ALL_TEARS if generation in (0, _SEQUENCE_MODULUS - 1) and stride == 1 else store.min_tear_count
        )
        for step in (*range(step_count)[: store.first_step_count], *range(step_count)[-store.last_step_count :]):
            tears[step] = edge_tear_count
    return tears


def _inject_power_losses(
    store: StoreTester,
    replay_memory: Any,
    content_before: bytes,
    generation: int,
    value_sets: Sequence[Any],
    description: str,
) -> int:
    """Replay the last call on `replay_memory`, with a power loss in each step. Return the number of power losses."""
    tears = _count_tears(store, generation)
    store.ffi.buffer(replay_memory.bytes)[:] = content_before
    failed_step = store.c.bench_store_cut(
        store.block.c, replay_memory, store.memory, store.create_array(tears), *value_sets
    )
    if failed_step >= 0:
        step = store.memory.steps[failed_step]
        byte_range = (
            f"byte {step.offset}" if step.length == 1 else f"bytes {step.offset} to {step.offset + step.length - 1}"
        )
        operation = "erases" if step.is_erase else "writes"
        context = f"while {description} {operation} {byte_range} (step {failed_step + 1} of {len(tears)})"
        raise CheckFailedError(f"power lost {context} leaves neither the old nor the new set")
    store.send_heartbeat()
    return sum(tears)


def check_power_loss(session: VerificationSession) -> CheckResult:
    """Check that a power loss in any step of a save, with a torn write in that step, leaves the old or the new set."""
    store, power_loss_count = StoreTester(session), 0
    arrays = [store.create_array(values) for values in store.value_sets]
    store.fill_memory(0xFF)
    store.save_values(store.value_sets[-1])
    replay_memory = store.create_memory()
    replay_memory.read_only = True
    # Three sets are used in rotation, so a stale set from two saves earlier is neither the old nor the new one.
    old_index = len(arrays) - 1
    # Each of the last saves starts after a power loss, once for each slot and each of the last steps.
    resumed_count = min(store.last_step_count, 16)
    for generation in range(_SEQUENCE_MODULUS + 2 * resumed_count):
        new_index, content_before, name = (old_index + 1) % len(arrays), store.content, f"save number {generation + 2}"
        store.save_values(store.value_sets[new_index])
        power_loss_count += _inject_power_losses(
            store, replay_memory, content_before, generation, (arrays[old_index], arrays[new_index]), name
        )
        if generation >= _SEQUENCE_MODULUS:
            store.content = store.replay_prefix(
                content_before, store.memory.step_count - 1 - generation % resumed_count
            )
            store.start_store()
            old_index = new_index if store.block.values == store.value_sets[new_index] else old_index
        else:
            store.expect_values(store.value_sets[new_index], f"after {name}")
            old_index = new_index
    summary = f"{power_loss_count} losses of power in {generation + 1} saves, on {store.slots.memory_description}"
    if store.slots.migrates_safely:
        summary += f"; {_check_migration(store, replay_memory)} more while a bytewise store is moved"
    elif store.slots.migrates_bytewise:
        _check_migration(store, replay_memory)
        summary += "; a bytewise store is moved, but with `compact` a loss of power meanwhile can lose it"
    return store.build_result(summary)


def _check_migration(store: StoreTester, replay_memory: Any) -> int:
    """Check that the first start migrates a set from the bytewise layout, and never loads it from there again.

    Return the number of power losses.
    """
    (values, later_values, _), power_loss_count = store.value_sets, 0
    for content in store.build_bytewise_contents(values):
        store.content = content
        is_migrated = store.start_store() and store.block.values == values and not store.block.c.dtc_stored
        _require_condition(
            is_migrated and store.memory.step_count, "a start must take a set from the bytewise layout, and save it"
        )
        if store.slots.migrates_safely:
            power_loss_count += _inject_power_losses(
                store, replay_memory, content, 0, [store.create_array(values)] * 2, "the move of a bytewise store"
            )
        store.expect_values(values, "after the move of a bytewise store")
        store.save_values(later_values)
        store.memory.bytes[0] ^= 1
        store.expect_defaults("a damaged mark, after a bytewise store was moved and another set saved,")
    return power_loss_count


def check_flips(session: VerificationSession) -> CheckResult:
    """Check that each bit flip in the stored image gives the defaults and a DTC, and never an older set."""
    store = StoreTester(session)
    older_values, values = store.value_sets[1], store.value_sets[0]
    store.fill_memory(0xFF)
    store.save_values(older_values)
    store.save_values(values)
    store.memory.read_only = True
    # The second save goes to the first slot.
    start = store.slots.image_offset
    _require_condition(
        store.content.startswith(store.layout.encode_image(values), start), "a save must put the image into the memory"
    )
    test_indices = range(start, start + store.layout.size, store.stride)
    mark_offsets = [
        offset + byte for offset in (0, store.slots.second_slot_offset) for byte in range(store.slots.mark_size)
    ]
    arrays = store.create_array(values), store.create_array(store.layout.defaults)
    for offset in (*mark_offsets, *test_indices):
        detected_bits = store.c.bench_store_flip(store.block.c, store.memory, offset, *arrays)
        description = f"a flipped bit in byte {offset} of the store"
        _require_condition(detected_bits >= 0, f"{description} gives neither the saved set nor the defaults and a DTC")
        _require_condition(detected_bits == 0xFF or offset not in test_indices, f"{description} is not detected")
    return store.build_result(f"{8 * len(test_indices)} flipped bits")
