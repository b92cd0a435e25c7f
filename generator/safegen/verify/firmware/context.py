"""Checks that a monitor confirms in each fault-free state, and at other values of the other inputs."""

from collections.abc import Iterator
from typing import cast

from safegen.model.spec import Input, Monitor
from safegen.verify.firmware.black_box import BlackBoxInjection
from safegen.verify.firmware.session import FirmwareSession
from safegen.verify.outcomes import CheckResult

type InputVariation = tuple[Input, int]


def check_context(monitor: Monitor, session: FirmwareSession) -> CheckResult:
    bench, injections, count = session.bench, [], 0
    for injection in BlackBoxInjection.iterate_starts(session, monitor, {}, once_per_state=True):
        injections.append(injection)
        count += _confirm_after_settling(session, injection, f", from {injection.start_label}")
    first_injection = injections[0]
    for item, value in _get_variations(session):
        if all(setting.name != item.name for setting in first_injection.stimulus.settings):
            first_injection.restore_start()
            bench.set(item.name, value)
            count += _confirm_after_settling(
                session, first_injection, f", with {item.name} = {item.type.format_raw(value)}"
            )
    return CheckResult(message=f"confirmed in {count} contexts")


def _confirm_after_settling(session: FirmwareSession, injection: BlackBoxInjection, remark: str) -> bool:
    """Let the firmware settle, and then apply the fault. Return True if the monitor confirmed.

    If the stimulus is no longer a fault after the wait, apply it without the wait.
    """
    bench, unsettled_snapshot = session.bench, session.bench.take_snapshot()
    # A condition that becomes true without a stimulus, such as a timeout, ends the wait.
    bench.run(session.settling_ticks, bench.get_sample_probes(injection.monitor.name)[0])
    if injection.confirm_fault(remark):
        return True
    bench.restore_snapshot(unsettled_snapshot)
    return injection.confirm_fault(remark)


def _get_variations(session: FirmwareSession) -> list[InputVariation]:
    if _get_variations not in session.cache:
        inputs = (session.spec.inputs[name] for name in session.boundary_values if session.can_set(name))
        session.cache[_get_variations] = [
            (item, value) for item in inputs for value in _iterate_fault_free_extremes(session, item)
        ]
    return cast(list[InputVariation], session.cache[_get_variations])


def _iterate_fault_free_extremes(session: FirmwareSession, item: Input) -> Iterator[int]:
    """Yield the lowest and the highest value of `item` that is in its normal range and is not a fatal fault."""
    (low, high), operation_snapshot = item.normal, session.fault_free_states[0].snapshot
    session.bench.restore_snapshot(operation_snapshot)
    current_value = session.bench.get_applied_values(item.name)[0]
    hints = {low, high, current_value - 1, current_value + 1, *session.boundary_values[item.name]}
    values = sorted(value for value in hints if low <= value <= high)
    for candidates in (
        [value for value in values if value < current_value],
        [value for value in values[::-1] if value > current_value],
    ):
        for value in candidates:
            session.bench.restore_snapshot(operation_snapshot)
            if not _is_fatal(session, item, value):
                yield value
                break


def _is_fatal(session: FirmwareSession, item: Input, value: int) -> bool:
    bench = session.bench
    bench.set(item.name, value)
    bench.run(bench.convert_to_ticks(item.period_ms) + 1)
    monitors = session.spec.monitors.values()
    return any(monitor.is_fatal and monitor.can_confirm and bench.is_counting(monitor.name) for monitor in monitors)
