"""Checks of the calibration block: its values, macros and look-ups, its image and CRC, and the loader's rejections."""

from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any

from safegen.bench.failures import CheckFailedError
from safegen.emit.image import CRC_SIZE, ImageLayout
from safegen.emit.names import CNames
from safegen.model.evaluate import look_up_default
from safegen.model.ir import INT32_MAX
from safegen.model.readers.declarations import compute_bit_range
from safegen.model.spec import CalibrationField, Parameter
from safegen.verify.checks.readback import ValueComparison, require_equal
from safegen.verify.session import VerificationSession

# The segments that are sampled on each axis. A map of 256 x 256 points would otherwise take minutes.
_MAX_SAMPLED_SEGMENTS = 16


class CalibrationBlockDriver:
    """A calibration block of the C under test, separate from the logic's state."""

    def __init__(self, session: VerificationSession) -> None:
        bench = session.bench
        assert bench.layout is not None
        self.layout: ImageLayout = bench.layout
        self._bench = bench
        self.c = bench.ffi.new(f"{bench.names.prefix}_cal_t *")
        self.call_function("init")

    def call_function(self, name: str, *args: object) -> Any:
        return self._bench.get_function(f"cal_{name}")(self.c, *args)

    @property
    def values(self) -> list[int]:
        return list(self.c.values)

    def load_image(self, image: bytes) -> str:
        ffi = self._bench.ffi
        return str(ffi.string(ffi.cast("sg_cal_status_e", self.call_function("load", image, len(image)))))

    def encode(self) -> bytes:
        ffi = self._bench.ffi
        # Oversized, in case the C has been edited to write more.
        image = ffi.new("uint8_t[]", 2 * self.layout.size + 64)
        self.call_function("encode", image)
        return bytes(ffi.buffer(image)[: self.layout.size])


def check_parameter(parameter: Parameter, session: VerificationSession) -> None:
    """Check the default of `parameter`, and writes at and just beyond both ends of its range."""
    block = CalibrationBlockDriver(session)
    comparisons: list[ValueComparison] = []
    for slot in (slot for slot in block.layout.slots if slot.parameter is parameter):
        type_, defaults = slot.field.type, slot.field.defaults
        actual = block.values[slot.span]
        comparisons += [
            (
                f"the default of {slot.format_element_name(index)}",
                type_.unit.format_raw(expected),
                type_.unit.format_raw(value),
            )
            for index, (expected, value) in enumerate(zip(defaults, actual, strict=True))
        ]
        last_index = len(defaults) - 1
        writes = [
            (0, type_.low - 1, False),
            (0, type_.low, True),
            (last_index, type_.high + 1, False),
            (last_index, type_.high, True),
        ]
        if slot.axis is not None:
            writes += [(0, defaults[1], False), (last_index, defaults[-2], False)]
        elif last_index:
            writes += [(0, type_.high, True), (last_index, type_.low, True)]
        for index, value, is_legal in writes:
            if -(2**31) <= value < 2**31:
                block.call_function("init")
                expected = block.values
                expected[slot.first_index + index] = value if is_legal else expected[slot.first_index + index]
                description = f"writing {type_.unit.format_raw(value)} to {slot.format_element_name(index)}"
                comparisons.append(
                    (
                        f"{description} is accepted",
                        is_legal,
                        block.call_function("write", slot.first_index + index, value),
                    )
                )
                comparisons.append((f"{description} changes only that value", True, block.values == expected))
                comparisons.append((f"{description} leaves the calibration unsaved", is_legal, block.c.unsaved))
        block.call_function("init")
    require_equal(comparisons)
    if parameter.axes:
        require_equal(_compare_lookups(parameter, block, session))


def _list_lookup_inputs(axis: CalibrationField) -> list[int]:
    """Return the look-up inputs: the points of `axis`, a third of each segment, and values beyond both ends."""
    segments = list(pairwise(axis.defaults))
    sampled_segments = segments[:: -(-len(segments) // _MAX_SAMPLED_SEGMENTS)] + segments[-1:]
    inner_points = {x for left, right in sampled_segments for x in (left, left + (right - left + 1) // 3, right)}
    outer_points = {-INT32_MAX, axis.defaults[0] - 1, min(axis.defaults[-1] + 1, INT32_MAX), INT32_MAX}
    return sorted(inner_points | outer_points)


def _compare_lookups(
    table: Parameter, block: CalibrationBlockDriver, session: VerificationSession
) -> Iterator[ValueComparison]:
    *axes, cells = (slot for slot in block.layout.slots if slot.parameter is table)
    values, c = block.c.values, session.bench.c
    arguments = [part for axis in axes for part in (values + axis.first_index, len(axis.field.defaults))]
    for point in product(*map(_list_lookup_inputs, table.axes)):
        actual = (c.sg_curve if len(axes) == 1 else c.sg_map)(*arguments, values + cells.first_index, *point)
        if actual != (expected := look_up_default(table, point)):
            point_text = ", ".join(axis.type.format_raw(raw) for axis, raw in zip(table.axes, point, strict=True))
            yield f"{table.name} at {point_text}", table.type.format_raw(expected), table.type.format_raw(actual)


def compute_calibration_macros(layout: ImageLayout, names: CNames) -> dict[str, int]:
    """Return the expected value of each calibration macro, in the order of `bench_get_cal_macro`."""
    calibration = layout.calibration
    values_by_suffix = {
        "LAYOUT_VERSION": calibration.version,
        "LAYOUT_HASH": layout.hash,
        "ADDRESS": calibration.address,
        "IMAGE_SIZE": layout.size,
        "STORE_SIZE": layout.store_size,
        "VALUE_COUNT": len(layout.defaults),
        "DTC": calibration.dtc,
    }
    macros = {
        f"{names.macro_prefix}_CAL_{name}": value for name, value in values_by_suffix.items() if value is not None
    }
    for slot in layout.slots:
        macros[
            names.format_parameter(slot.parameter)
            if slot.axis is None
            else names.format_axis(slot.parameter, slot.axis)
        ] = slot.first_index
    return macros


def check_macros(session: VerificationSession) -> None:
    bench = session.bench
    assert bench.layout is not None
    macros = enumerate(compute_calibration_macros(bench.layout, bench.names).items())
    require_equal((name, hex(expected), hex(bench.c.bench_get_cal_macro(index))) for index, (name, expected) in macros)


def iterate_legal_extremes(layout: ImageLayout) -> Iterator[list[int]]:
    """Yield all values at the low end of their range, then at the high end. Axes keep their inner points."""
    for end in (0, 1):
        values = list(layout.defaults)
        for slot in layout.slots:
            count = len(slot.field.defaults)
            for index in range(count) if slot.axis is None else [(count - 1) * end]:
                values[slot.first_index + index] = slot.field.type.interval[end]
        yield values


def check_image(session: VerificationSession) -> None:
    """Check that the C encodes the spec's image, including the CRC, and loads each legal image."""
    block = CalibrationBlockDriver(session)
    layout = block.layout
    expected, actual = layout.encode_image(layout.defaults), block.encode()
    require_equal([("the CRC", expected[-CRC_SIZE:].hex(), actual[-CRC_SIZE:].hex())])
    require_equal([("the image", True, expected == actual)])
    for values in (layout.defaults, *iterate_legal_extremes(layout)):
        image = layout.encode_image(values)
        require_equal(
            [("loading a good image", "SG_CAL_OK", block.load_image(image)), ("a DTC", False, block.c.dtc_stored)]
        )
        require_equal(
            [("the loaded values", values, block.values), ("they encode as loaded", True, block.encode() == image)]
        )
    block.call_function("restore")
    require_equal(
        [("the defaults, unsaved, after a restore", True, block.values == layout.defaults and block.c.unsaved)]
    )
    block.load_image(b"")
    block.call_function("init")
    require_equal((f"`{flag}` after init", 0, getattr(block.c, flag)) for flag in ("status", "dtc_stored", "unsaved"))


def build_other_versions(layout: ImageLayout) -> list[ImageLayout]:
    """Return `layout` with versions that the loader must reject: the next, the previous, and one with another high
    byte.
    """
    versions = ((layout.calibration.version + step) % 2**16 for step in (1, -1, 256))
    return [ImageLayout(layout.calibration._replace(version=version)) for version in versions]


def _iterate_invalid_images(layout: ImageLayout) -> Iterator[tuple[str, bytes]]:
    valid_image = layout.encode_image(next(iterate_legal_extremes(layout)))
    yield from (
        ("all 0xFF", b"\xff" * len(valid_image)),
        ("all 0x00", bytes(len(valid_image))),
        ("empty", b""),
        ("truncated", valid_image[:-1]),
    )
    yield "with a wrong CRC", valid_image[:-1] + bytes([valid_image[-1] ^ 1])
    yield from (
        (f"of version {other_layout.calibration.version}", other_layout.encode_image(layout.defaults))
        for other_layout in build_other_versions(layout)
    )
    foreign_layout = ImageLayout(layout.calibration)
    foreign_layout.hash ^= 1
    yield "of another layout", foreign_layout.encode_image(layout.defaults)
    for slot in layout.slots:
        field = slot.field
        low, high = compute_bit_range(field.storage.size * 8, field.storage.signed)
        for value in (field.type.low - 1, field.type.high + 1, *field.defaults[1:2] * (slot.axis is not None)):
            if low <= value <= high:
                values = [*layout.defaults[: slot.first_index], value, *layout.defaults[slot.first_index + 1 :]]
                yield (
                    f"with a valid CRC and {slot.format_element_name(0)} = {field.type.unit.format_raw(value)}",
                    layout.encode_image(values),
                )


def check_loader(session: VerificationSession) -> None:
    """Check that each invalid image leaves the defaults and a DTC, regardless of what was loaded before."""
    block = CalibrationBlockDriver(session)
    layout, ffi = block.layout, session.bench.ffi
    block.load_image(layout.encode_image(list(iterate_legal_extremes(layout))[-1]))
    calibrated_memory = ffi.buffer(block.c)[:]
    defaults = ffi.buffer(ffi.new("int32_t[]", layout.defaults))[:]
    for description, image in _iterate_invalid_images(layout):
        ffi.buffer(block.c)[:] = calibrated_memory
        status = block.load_image(image)
        if status == "SG_CAL_OK" or not block.c.dtc_stored or ffi.buffer(block.c.values)[:] != defaults:
            outcome = f"{status}, {'a' if block.c.dtc_stored else 'no'} DTC"
            raise CheckFailedError(f"an image {description} must leave the defaults and a DTC, but gave {outcome}")
