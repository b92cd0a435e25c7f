"""Checks of the retained data: what is written, what is restored from this build and from others, and what is rejected.

The data of other builds is constructed from the documented byte format, not from the types of the C under test.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from struct import pack
from typing import Any, NamedTuple

from safegen.bench.driver import Bench
from safegen.emit.retained import RetainedLayout
from safegen.model.ir import CALIBRATION_INVALID
from safegen.model.readers.retained import KEYS, assign_monitor_keys, hash_positional_layout
from safegen.model.spec import Spec
from safegen.verify.checks.interface import iterate_flag_patterns
from safegen.verify.checks.readback import ValueComparison, require_equal
from safegen.verify.session import VerificationSession

_UNKNOWN_MONITOR = "no such monitor"
_INVALID_KEY = "a number below all keys"
_HEADER_BYTES = 4
_MAX_SINGLE_ENTRIES = 8


class RetainedFlags(NamedTuple):
    name: str  # of a monitor, or CALIBRATION_INVALID for the calibration's trouble code
    latched: bool
    stored: bool


def _iterate_flag_cases(spec: Spec, monitors: Sequence[str]) -> Iterator[list[RetainedFlags]]:
    count = len(monitors)
    for flags in iterate_flag_patterns(2 * count + 1):
        calibration = [RetainedFlags(CALIBRATION_INVALID, False, flags[-1])] if spec.calibration else []
        yield [*map(RetainedFlags, monitors, flags[:count], flags[count:], strict=False), *calibration]


def _list_entries(flags: Sequence[RetainedFlags]) -> list[RetainedFlags]:
    """Return the `flags` that get an entry, in the order of the entries."""
    entries = (item for item in flags if item.name != CALIBRATION_INVALID and (item.latched or item.stored))
    return sorted(entries, key=lambda item: not item.latched)


def _filter_calibration_flags(flags: Sequence[RetainedFlags]) -> list[RetainedFlags]:
    return [item for item in flags if item.name == CALIBRATION_INVALID and item.stored]


def _encode_keyed_data(spec: Spec, flags: Sequence[RetainedFlags]) -> bytes:
    keys = assign_monitor_keys(spec)
    keys[_UNKNOWN_MONITOR] = min(set(KEYS[: len(keys) + 1]) - set(keys.values()))
    keys[_INVALID_KEY] = KEYS.start - 1
    entries = b"".join(pack("<H", keys[item.name] | item.latched << 15) for item in _list_entries(flags))
    checksum = 1
    for byte in entries:
        checksum = (checksum * 257 + byte) % 16381
    header = len(entries) // 2 << 15 | len(_filter_calibration_flags(flags)) << 14 | checksum
    return pack("=I", header << 5 | header % 31 + 1) + entries


def _encode_positional_data(flags: Sequence[RetainedFlags]) -> bytes:
    monitors = [item for item in flags if item.name != CALIBRATION_INVALID]
    layout = pack("=I", hash_positional_layout(item.name for item in monitors))
    return layout + bytes(item.latched for item in monitors) + bytes(item.stored for item in flags)


def _flip_bit(data: bytes, index: int, bit: int) -> bytes:
    return data[:index] + bytes([data[index] ^ 1 << bit]) + data[index + 1 :]


def _create_struct(bench: Bench, data: bytes, fill: int) -> Any:
    """Copy `data` into a new struct, as firmware does. Any remaining bytes are set to `fill`."""
    struct = bench.ffi.new(f"{bench.names.prefix}_retained_t *")
    memory = bench.ffi.buffer(struct)
    memory[:] = data.ljust(len(memory), bytes([fill]))[: len(memory)]
    return struct


def _write_state(bench: Bench, flags: Sequence[RetainedFlags]) -> list[RetainedFlags]:
    """Write `flags` into the logic's state, and return the flags that must be retained."""
    bench.power_on()
    retained_flags = []
    for name, latched, stored in flags:
        if name == CALIBRATION_INVALID:
            bench.state.calibration.dtc_stored = stored
        else:
            bench.get_monitor_state(name).latched, bench.get_monitor_state(name).stored = latched, stored
        retained_flags.append(RetainedFlags(name, latched and bench.spec.monitors[name].latch == "service", stored))
    return retained_flags


def _compare_state(bench: Bench, flags: Sequence[RetainedFlags], context: str) -> Iterator[ValueComparison]:
    spec, renamed_monitors = bench.spec, bench.spec.retained.renamed
    latched_names = {renamed_monitors.get(item.name, item.name) for item in flags if item.latched}
    stored_names = latched_names | {renamed_monitors.get(item.name, item.name) for item in flags if item.stored}
    for name, monitor in spec.monitors.items():
        actual = bench.get_monitor_state(name)
        yield f"{name} is confirmed {context}", name in latched_names, actual.confirmed
        yield f"{name} is latched {context}", name in latched_names and monitor.latch != "none", actual.latched
        yield f"{name} is stored {context}", name in stored_names, actual.stored
    expects_trip, trip = (
        any(monitor.is_fatal for name, monitor in spec.monitors.items() if name in latched_names),
        bench.state.trip,
    )
    yield f"the first tick trips {context}", expects_trip, trip.pending and trip.earliest_ms == 0
    if spec.calibration:
        actual = bench.state.calibration.dtc_stored
        yield f"the calibration's trouble code {context}", CALIBRATION_INVALID in stored_names, actual


def _compare_resume(
    bench: Bench, data: bytes, is_intact: bool, flags: Sequence[RetainedFlags] | None, description: str
) -> Iterator[ValueComparison]:
    """Yield the comparisons after resuming from `data`. If `flags` is None, the restored flags are not compared."""
    context = f"after resuming from {description}"
    for fill in (0, 1, 0xFF):
        bench.power_on()
        yield (
            f"the result {context}",
            is_intact,
            bench.get_function("resume")(bench.state, _create_struct(bench, data, fill)),
        )
        if flags is not None:
            yield from _compare_state(bench, flags, context)
    if bench.spec.calibration:
        bench.state.calibration.dtc_stored = True
        bench.get_function("resume")(bench.state, _create_struct(bench, data, 0))
        yield f"the trouble code of a bad image at this start, {context}", True, bench.state.calibration.dtc_stored


def _compare_retain(bench: Bench, flags: Sequence[RetainedFlags]) -> Iterator[ValueComparison]:
    size = _HEADER_BYTES + RetainedLayout(bench.spec).byte_count
    expected = _encode_keyed_data(bench.spec, _write_state(bench, flags)).ljust(size, b"\0")
    # Two fill values reveal a byte that the C does not write.
    for fill in (0, 1):
        struct = _create_struct(bench, b"", fill)
        bench.get_function("retain")(bench.state, struct)
        yield "the retained data", expected.hex(" "), bench.ffi.buffer(struct)[:size].hex(" ")


def check_entries(session: VerificationSession) -> None:
    """Check that entries are restored by name in any order, and that unknown latches, truncation and corruption are
    rejected.
    """
    bench, spec = session.bench, session.spec
    monitor_names, capacity, keys = list(spec.monitors), RetainedLayout(spec).max_entries, assign_monitor_keys(spec)

    def check_resume(flags: Sequence[RetainedFlags], description: str) -> None:
        read_entries = _list_entries(flags)[:capacity]
        is_intact = read_entries == _list_entries(flags) and not any(
            item.name == _UNKNOWN_MONITOR and item.latched for item in read_entries
        )
        description += "" if read_entries == _list_entries(flags) else ", truncated"
        require_equal(
            _compare_resume(
                bench,
                _encode_keyed_data(spec, flags),
                is_intact,
                read_entries + _filter_calibration_flags(flags),
                description,
            )
        )

    for flags in _iterate_flag_cases(spec, monitor_names):
        require_equal(_compare_retain(bench, flags))
    # These give further checksums, which reveal a stuck bit in the header.
    for name in monitor_names[:_MAX_SINGLE_ENTRIES]:
        require_equal(_compare_retain(bench, [RetainedFlags(name, False, True)]))
    for flags in _iterate_flag_cases(spec, monitor_names[::-1]):
        check_resume(flags, "data in another order")
    for name in (*filter(keys.__contains__, spec.retained.former_names), _UNKNOWN_MONITOR):
        for latched in (False, True):
            first_entry, description = (
                RetainedFlags(name, latched, True),
                f"the {'latch' if latched else 'trouble code'} of `{name}`",
            )
            check_resume(
                [first_entry, *(RetainedFlags(other_name, True, True) for other_name in monitor_names[1:])], description
            )
    check_resume(
        [RetainedFlags(name, True, True) for name in monitor_names]
        + [RetainedFlags(_UNKNOWN_MONITOR, False, True)] * (capacity + 1 - len(monitor_names)),
        "data",
    )
    if capacity:
        require_equal(
            _compare_resume(
                bench, _encode_keyed_data(spec, [RetainedFlags(_INVALID_KEY, False, True)]), False, [], _INVALID_KEY
            )
        )
    # Zeros are the positional data of a build without monitors.
    for byte in (b"\x00", b"\xff") if all((monitor_names, *spec.retained.earlier_builds)) else (b"\xff",):
        require_equal(_compare_resume(bench, byte * (_HEADER_BYTES + 2 * capacity), False, [], "erased memory"))
    short_data = _encode_keyed_data(
        spec, [RetainedFlags(name, not index, True) for index, name in enumerate(monitor_names[:2])]
    )
    for index in range(len(short_data)):
        for bit in range(8):
            expected_flags: list[RetainedFlags] | None = [] if index < _HEADER_BYTES else None
            description = f"data with a wrong bit in byte {index}"
            require_equal(_compare_resume(bench, _flip_bit(short_data, index, bit), False, expected_flags, description))


def check_positional(session: VerificationSession) -> None:
    """Check that positional data is restored into the same monitors, also from each listed earlier build."""
    bench, spec = session.bench, session.spec
    monitor_names = tuple(spec.monitors)
    for order in dict.fromkeys((monitor_names, *spec.retained.earlier_builds)):
        description = (
            f"the positional data of {'its own monitors' if order == monitor_names else '[' + ', '.join(order) + ']'}"
        )
        for flags in _iterate_flag_cases(spec, order):
            require_equal(_compare_resume(bench, _encode_positional_data(flags), True, flags, description))
        data = _encode_positional_data([RetainedFlags(name, False, False) for name in order])
        for index in [index for index, name in enumerate(order) if name not in spec.retained.dropped][:2]:
            for flag, bit in product((index, len(order) + index), (1, 7)):
                corrupted_data = _flip_bit(data, _HEADER_BYTES + flag, bit)
                require_equal(
                    _compare_resume(bench, corrupted_data, False, None, f"{description}, with a damaged flag")
                )
    foreign_data = _encode_positional_data(
        [RetainedFlags(name, True, True) for name in (*monitor_names, _UNKNOWN_MONITOR)]
    )
    require_equal(_compare_resume(bench, foreign_data, False, None, "foreign data"))


def check_assumed_latches(session: VerificationSession) -> None:
    """Check that `assume_latched` sets every service latch, which is the worst case if the retained data is lost."""
    bench, monitors = session.bench, session.spec.monitors
    worst_case_flags = [
        RetainedFlags(name, True, True)
        for name, item in monitors.items()
        if item.latch == "service" and item.is_enabled
    ]
    bench.power_on()
    bench.get_function("assume_latched")(bench.state)
    require_equal(_compare_state(bench, worst_case_flags, f"after {bench.names.prefix}_assume_latched"))
