"""The offsets of the store's two slots in the declared memory. They must match runtime/sg_store.c."""

from typing import Literal, NamedTuple

from safegen.model.spec import StoreMemory

_MARK_SIZE = 2
_LONG_MARK_SIZE = 8  # for a declared memory, where a corrupted write unit must not be a valid mark
_PAIR_STEP = 0x35


def _round_up(size: int, unit: int) -> int:
    return -(-size // unit) * unit


class StoreLayout(NamedTuple):
    write_unit: int
    erase_sector: int | None
    mark_size: int
    slot_size: int
    second_slot_offset: int  # byte offset; the first slot is at 0
    image_size: int

    @property
    def size(self) -> int:
        return self.second_slot_offset + self.slot_size

    @property
    def image_offset(self) -> int:
        """The byte offset of the image in a slot."""
        return _round_up(self.mark_size, self.write_unit)

    @property
    def is_bytewise(self) -> bool:
        return self.mark_size == _MARK_SIZE

    @property
    def migrates_bytewise(self) -> bool:
        """True if start-up migrates an image that it finds in the bytewise layout."""
        return not (self.is_bytewise or self.erase_sector)

    @property
    def migrates_safely(self) -> bool:
        """True if that migration leaves the bytewise image intact until its copy is valid."""
        return self.migrates_bytewise and self.second_slot_offset >= compute_store_layout(self.image_size, None).size

    @property
    def port_type(self) -> str:
        return "sg_flash_port_t" if self.erase_sector else "sg_store_port_t"

    @property
    def memory_description(self) -> str:
        if self.is_bytewise:
            return "memory in which a power cut damages only the byte being written"
        if self.erase_sector:
            return f"flash with {self.write_unit}-byte write units and {self.erase_sector}-byte erase sectors"
        return f"EEPROM with {self.write_unit}-byte write units"

    def encode_mark(self, sequence: int) -> bytes:
        numbers = ((sequence + pair * _PAIR_STEP) % 256 for pair in range(self.mark_size // 2))
        return b"".join(bytes([number, number ^ 0xFF]) for number in numbers)


def compute_store_layout(image_size: int, memory: StoreMemory | None) -> StoreLayout:
    bytewise_slot_size = _MARK_SIZE + image_size
    if memory is None:
        return StoreLayout(1, None, _MARK_SIZE, bytewise_slot_size, bytewise_slot_size, image_size)
    unit, sector = memory.write_unit, memory.erase_sector
    slot_size = _round_up(_round_up(_LONG_MARK_SIZE, unit) + image_size, sector or unit)
    # The first save writes the second slot. Placed after the bytewise store, it cannot overwrite that store's image.
    second_slot_offset = (
        slot_size if sector or memory.compact else max(slot_size, _round_up(2 * bytewise_slot_size, unit))
    )
    return StoreLayout(unit, sector, _LONG_MARK_SIZE, slot_size, second_slot_offset, image_size)


class StoreChange(NamedTuple):
    """The effect of a firmware update on a stored calibration."""

    outcome: Literal["kept", "moved", "moved unsafely", "lost"]
    reasons: tuple[str, ...]


def compute_store_change(old: StoreLayout, new: StoreLayout, *, images_load: bool) -> StoreChange | None:
    if old == new:
        return None
    reasons = tuple(
        f"{label} {layout.size} bytes of {layout.memory_description}"
        for label, layout in (("it took", old), ("it takes", new))
    )
    old_offsets, new_offsets = (
        (layout.mark_size, layout.image_offset, layout.second_slot_offset) for layout in (old, new)
    )
    if images_load and old_offsets == new_offsets:
        return StoreChange("kept", reasons)
    if images_load and old.is_bytewise and new.migrates_bytewise:
        return StoreChange("moved" if new.migrates_safely else "moved unsafely", reasons)
    return StoreChange("lost", reasons)
