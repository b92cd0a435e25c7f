"""The check of a monitor's trouble code in firmware."""

from safegen.bench.failures import CheckFailedError
from safegen.model.spec import Monitor
from safegen.verify.firmware.black_box import BlackBoxInjection
from safegen.verify.firmware.ports import format_stored_name
from safegen.verify.firmware.session import FirmwareSession


def check_trouble_code(monitor: Monitor, session: FirmwareSession) -> None:
    """Check that the trouble code is stored on confirmation, persists over a power cycle, and is erased by service."""
    bench = session.bench

    def expect_stored(is_stored: bool, context: str) -> None:
        if bench.get_monitor_state(monitor.name).stored != is_stored:
            raise bench.make_failure(
                f"expected `{format_stored_name(monitor.name)}` to be {str(is_stored).lower()} {context}"
            )

    for injection in BlackBoxInjection.iterate_starts(session, monitor, {}):
        if bench.get_monitor_state(monitor.name).stored or not injection.confirm_fault():
            continue
        expect_stored(True, "on confirmation")
        injection.remove_fault()
        bench.apply_event("power_cycle")
        expect_stored(True, "after a power cycle")
        bench.apply_event("service")
        bench.run(1)
        if not bench.is_probe_met(injection.confirmed_probe) or not bench.is_counting(monitor.name):
            expect_stored(False, "after service")
            return
    raise CheckFailedError(f"`{format_stored_name(monitor.name)}` was never observed false without the fault")
