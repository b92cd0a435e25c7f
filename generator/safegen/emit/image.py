"""The calibration image: a header, the values without padding, and a CRC-16 over both."""

from binascii import crc32, crc_hqx
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from safegen.emit.store import compute_store_layout
from safegen.model.spec import Calibration, CalibrationField, Parameter

MAGIC = b"SGCL"
HEADER_SIZE = 14
CRC_SIZE = 2
_HEADER_FIELD_RANGES = ((4, 6), (6, 10), (10, 14))  # byte ranges of the version, the layout hash and the length


class CorruptImageError(Exception):
    """The bytes are not a complete, valid image of any layout."""

    def __init__(self, reason: str, *, is_crc_mismatch: bool = False) -> None:
        super().__init__(reason)
        self.is_crc_mismatch = is_crc_mismatch


class LayoutMismatchError(Exception):
    """The image is intact, but has another version or layout."""


class ImageSlot(NamedTuple):
    """The location of a field in the image."""

    parameter: Parameter
    field: CalibrationField
    axis: int | None  # 0 for x, 1 for y, None for the values
    offset: int  # byte offset in the image
    first_index: int  # index of its first value in the array of all values

    @property
    def size(self) -> int:
        return len(self.field.defaults) * self.field.storage.size

    @property
    def span(self) -> slice:
        """The slice of this field in the array of all values."""
        return slice(self.first_index, self.first_index + len(self.field.defaults))

    @property
    def name(self) -> str:
        return self.parameter.name + ("" if self.axis is None else f".{'xy'[self.axis]}")

    @property
    def shape(self) -> tuple[int, ...]:
        """`()` for a scalar, `(points,)` for an axis or a curve, and `(rows, columns)` for a map."""
        axes = self.parameter.axes if self.axis is None else [self.field]
        return tuple(len(axis.defaults) for axis in reversed(axes))

    def format_element_name(self, element_index: int) -> str:
        """Return the name of element `element_index`, such as `gain`, `curve.x[2]` or `map[row][column]`."""
        subscripts = divmod(element_index, self.shape[1]) if len(self.shape) == 2 else [element_index] * len(self.shape)
        return self.name + "".join(f"[{subscript}]" for subscript in subscripts)

    def describe_storage(self) -> str:
        """Return the shape and storage type as text, such as `2 x 3 uint8 in steps of 0.5 %`."""
        steps = "" if self.field.type.boolean else f" in steps of {self.field.type.format_step()}"
        return f"{' x '.join(map(str, self.shape))} {self.field.storage.name}{steps}".lstrip()


def compute_crc16(data: bytes) -> int:
    return crc_hqx(data, 0xFFFF)


class ImageLayout:
    def __init__(self, calibration: Calibration) -> None:
        self.calibration = calibration
        self.slots: list[ImageSlot] = []
        self.defaults: list[int] = []
        offset = HEADER_SIZE
        for parameter in calibration.parameters.values():
            for axis, field in [*enumerate(parameter.axes), (None, parameter.values)]:
                self.slots.append(ImageSlot(parameter, field, axis, offset, len(self.defaults)))
                self.defaults += field.defaults
                offset += self.slots[-1].size
        self.size = offset + CRC_SIZE
        self.store = compute_store_layout(self.size, calibration.memory)
        self.store_size = self.store.size
        self.hash = crc32("\n".join([calibration.byte_order, *map(_format_hash_input, self.slots)]).encode())

    def encode_header(self) -> bytes:
        order = self.calibration.byte_order
        fields = ((self.calibration.version, 2), (self.hash, 4), (self.size, 4))
        return MAGIC + b"".join(value.to_bytes(size, order) for value, size in fields)

    def encode_image(self, values: Sequence[int]) -> bytes:
        order = self.calibration.byte_order
        body = self.encode_header() + b"".join(
            value.to_bytes(slot.field.storage.size, order, signed=slot.field.storage.signed)
            for slot in self.slots
            for value in values[slot.span]
        )
        return body + compute_crc16(body).to_bytes(CRC_SIZE, order)

    def decode_image(self, data: bytes, *, check_crc: bool = True) -> list[int]:
        """Return the stored values without a range check. Like the C, ignore any bytes after the image."""
        _require_header(data)
        if not data.startswith(self.encode_header()):
            raise self._make_header_error(data)
        if len(data) < self.size:
            raise CorruptImageError(f"it is truncated: {len(data)} of {self.size} bytes")
        order, end = self.calibration.byte_order, self.size - CRC_SIZE
        stored_crc, computed_crc = int.from_bytes(data[end : self.size], order), compute_crc16(data[:end])
        if check_crc and stored_crc != computed_crc:
            raise CorruptImageError(
                f"its stored CRC is 0x{stored_crc:04X}, but the computed CRC is 0x{computed_crc:04X}",
                is_crc_mismatch=True,
            )
        return [
            int.from_bytes(data[offset : offset + slot.field.storage.size], order, signed=slot.field.storage.signed)
            for slot in self.slots
            for offset in range(slot.offset, slot.offset + slot.size, slot.field.storage.size)
        ]

    def _make_header_error(self, data: bytes) -> CorruptImageError | LayoutMismatchError:
        """Return the error for an unexpected header. Only a valid CRC distinguishes another layout from corruption."""
        for order in ("little", "big"):
            version, hash_, size = (int.from_bytes(data[start:end], order) for start, end in _HEADER_FIELD_RANGES)
            body, crc = data[: size - CRC_SIZE], data[size - CRC_SIZE : size]
            if size > HEADER_SIZE and compute_crc16(body).to_bytes(CRC_SIZE, order) == crc:
                return LayoutMismatchError(
                    f"it has version {version} and layout 0x{hash_:08X}, "
                    f"but the spec has version {self.calibration.version} and layout 0x{self.hash:08X}"
                )
        return CorruptImageError("its header fits neither the spec nor its own length and CRC")


def _require_header(data: bytes) -> None:
    header = data[:HEADER_SIZE]
    if not data:
        raise CorruptImageError("it is empty")
    if set(header) in ({0x00}, {0xFF}):
        raise CorruptImageError(f"it is blank, with 0x{data[0]:02X} instead of a header")
    if not MAGIC.startswith(header[: len(MAGIC)]):
        raise CorruptImageError(f"it does not start with {MAGIC.decode()}, so it may be no calibration image at all")
    if len(header) < HEADER_SIZE:
        raise CorruptImageError("it is truncated within its header")


def _format_hash_input(slot: ImageSlot) -> str:
    """Return the part of the layout hash's input that describes `slot`. Ranges and defaults are not part of it."""
    unit = slot.field.type.unit
    dimension = ",".join(f"{axis}^{power}" for axis, power in enumerate(unit.dimension) if power)
    part = "values" if slot.axis is None else "xy"[slot.axis]
    return f"{slot.parameter.name} {part} {slot.field.storage.name} {len(slot.field.defaults)} {unit.step} {dimension}"


class ImageCompatibility(NamedTuple):
    """Whether the C of a new spec loads the images of an old spec."""

    loads: Literal["all", "some", "none"]
    reasons: tuple[str, ...] = ()


def compute_image_compatibility(old: Calibration, new: Calibration) -> ImageCompatibility:
    old_layout, new_layout = ImageLayout(old), ImageLayout(new)
    if old_layout.encode_header() != new_layout.encode_header():
        return ImageCompatibility("none", tuple(_iterate_layout_changes(old_layout, new_layout)))
    narrowed_ranges = [
        f"`{slot.name}` is narrowed from {old_type.format_range()} to {new_type.format_range()}"
        for old_slot, slot in zip(old_layout.slots, new_layout.slots, strict=True)
        for old_type, new_type in [(old_slot.field.type, slot.field.type)]
        if new_type.low > old_type.low or new_type.high < old_type.high
    ]
    return ImageCompatibility("some" if narrowed_ranges else "all", tuple(narrowed_ranges))


def _iterate_layout_changes(old_layout: ImageLayout, new_layout: ImageLayout) -> Iterator[str]:
    old, new = old_layout.calibration, new_layout.calibration
    if old.version != new.version:
        yield f"the version changes from {old.version} to {new.version}"
    if old.byte_order != new.byte_order:
        yield f"the byte order changes from {old.byte_order} to {new.byte_order}"
    yield from (f"`{name}` is removed" for name in old.parameters if name not in new.parameters)
    yield from (f"`{name}` is added" for name in new.parameters if name not in old.parameters)
    common_names = [name for name in old.parameters if name in new.parameters]
    if common_names != [name for name in new.parameters if name in old.parameters]:
        yield "the parameters change their order"
    old_slots = {slot.name: slot for slot in old_layout.slots}
    for slot in new_layout.slots:
        if (old_slot := old_slots.get(slot.name)) and (_format_hash_input(old_slot), old_slot.shape) != (
            _format_hash_input(slot),
            slot.shape,
        ):
            yield f"`{slot.name}` changes from {old_slot.describe_storage()} to {slot.describe_storage()}"
