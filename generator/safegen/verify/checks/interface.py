"""Checks of the C interface apart from the step function: names in the header, drivers' reports and trouble codes."""

from collections.abc import Iterator

from safegen.model.spec import Spec
from safegen.verify.checks.readback import require_equal
from safegen.verify.session import VerificationSession


def iterate_flag_patterns(count: int) -> Iterator[list[bool]]:
    """Yield patterns of `count` flags. Any two flags differ in some pattern, which detects C that swaps them."""
    for bit in range(count.bit_length() + 1):
        yield [bool(index >> bit & 1) for index in range(count)]
        yield [not index >> bit & 1 for index in range(count)]


def check_names(session: VerificationSession) -> None:
    """Check the values of the enumerators and the tick macro. The firmware uses these names, but the C proof sees only
    numbers.
    """
    bench, spec, names = session.bench, session.spec, session.bench.names
    enums = [[names.format_monitor(name) for name in spec.monitors]]
    enums += [[names.format_state(name, state) for state in machine.states] for name, machine in spec.machines.items()]
    require_equal([(f"{names.macro_prefix}_TICK_ms", spec.tick_ms, bench.c.bench_tick_ms)])
    require_equal((name, index, getattr(bench.c, name, None)) for enum in enums for index, name in enumerate(enum))


def check_reports(session: VerificationSession) -> None:
    """Check that a driver's report reaches only its monitor, and that an invalid index has no effect or rule."""
    bench, names = session.bench, list(session.spec.monitors)
    for reports in iterate_flag_patterns(len(names)):
        bench.power_on()
        for index, is_bad in enumerate(reports):
            bench.get_function("report")(bench.state, index, is_bad)
        require_equal(
            (f"{name} is reported", reports[position], bench.get_monitor_state(name).reported)
            for position, name in enumerate(names)
        )
    memory_before = bench.take_snapshot().memory
    bench.get_function("report")(bench.state, len(names), True)
    rule = bench.get_function("rule")(bench.state, len(names))
    unknown_monitor = f"monitor number {len(names)}, which does not exist,"
    require_equal(
        [(f"a report for {unknown_monitor} changes the state", False, bench.take_snapshot().memory != memory_before)]
    )
    require_equal([(f"{unknown_monitor} has a rule", False, any(getattr(rule, member) for member in dir(rule)))])


def list_trouble_codes(spec: Spec) -> list[int]:
    """Return the trouble codes of `spec`, in the order in which the C lists them."""
    codes = [*(monitor.dtc for monitor in spec.monitors.values()), spec.calibration.dtc if spec.calibration else None]
    return [code for code in codes if code is not None]


def check_trouble_codes(session: VerificationSession) -> None:
    """Check that the list contains exactly the stored codes, and that the macro for its capacity counts all codes."""
    bench, spec, codes = session.bench, session.spec, list_trouble_codes(session.spec)
    require_equal([(f"{bench.names.macro_prefix}_MOST_DTCS", len(codes), bench.c.bench_max_dtcs)])
    names = [name for name, monitor in spec.monitors.items() if monitor.dtc is not None]
    for stored_flags in iterate_flag_patterns(len(codes)):
        bench.power_on()
        for name, is_stored in zip(names, stored_flags, strict=False):
            bench.get_monitor_state(name).stored = is_stored
        if len(codes) > len(names):
            bench.state.calibration.dtc_stored = stored_flags[-1]
        # Oversized, in case the C has been edited to write more.
        actual = bench.ffi.new("uint32_t[]", 2 * len(codes) + 1)
        count = min(bench.get_function("stored_dtcs")(bench.state, actual), len(actual))
        expected = [hex(code) for code, is_stored in zip(codes, stored_flags, strict=True) if is_stored]
        require_equal([("the stored trouble codes", expected, [hex(code) for code in actual[0:count]])])
