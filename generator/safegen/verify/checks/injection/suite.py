"""Checks of each monitor's counter, delay, recovery and latch, and of monitors that must not confirm."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Literal

from safegen.bench.failures import CheckFailedError, NotCheckedError
from safegen.model.ir import Expr
from safegen.model.spec import Monitor
from safegen.verify.checks.injection.interface import FaultInjection, InjectionType
from safegen.verify.outcomes import CheckResult
from safegen.verify.session import VerificationSession
from safegen.verify.stimuli.injector import Calibration

# A transient fault is removed as soon as the monitor has confirmed.
type FaultDuration = Literal["permanent", "transient"]


def _repeat_at_range_ends(
    session: VerificationSession, expr: Expr | None, check: Callable[[Calibration], object]
) -> None:
    """Call `check` with each parameter of `expr` at each end of its range, if the fault still confirms there."""
    for calibration in session.iterate_range_ends(expr.list_names() if expr else []):
        with suppress(NotCheckedError):
            check(calibration)


def check_counter(injection_type: InjectionType, monitor: Monitor, session: VerificationSession) -> CheckResult:
    """Check that `monitor` confirms at exactly its event count, and that good samples count as the spec specifies."""

    def check_counting(injection: FaultInjection[Any]) -> CheckResult:
        # The uninterrupted run comes first, as a good sample may change the state that the condition depends on.
        durations = injection.measure_at_each_onset(injection.expect_exact_count)
        for onset in range(injection.sample_phase_count):
            injection.restore_start()
            session.bench.run(onset)
            injection.expect_interrupted_count()
        return injection.build_counter_result(durations)

    def check_range_end(calibration: Calibration) -> None:
        injection = next(injection_type.iterate_starts(session, monitor, calibration))
        if injection.is_cycle_accurate:
            check_counting(injection)
        else:
            injection.expect_exact_count()

    result = check_counting(next(injection_type.iterate_starts(session, monitor, {})))
    _repeat_at_range_ends(session, monitor.events or monitor.duration, check_range_end)
    return result


def check_delay(injection_type: InjectionType, monitor: Monitor, session: VerificationSession) -> CheckResult:
    """Check that `tripped` is set when the delay expires, or within the tolerance, also after a transient fault."""
    # Without cycle accuracy, the permanent fault is measured afterwards, at each onset.
    durations: tuple[FaultDuration, ...] = (
        ("permanent", "transient") if injection_type.is_cycle_accurate else ("transient",)
    )

    def check_first_unmasked_start(calibration: Calibration) -> FaultInjection[Any]:
        trip_causes = set()
        for injection in injection_type.iterate_delay_starts(session, monitor, calibration):
            if _measure_trip(injection, durations) is not None:
                return injection
            trip_causes.add(session.bench.trip_cause or "an unknown cause")
        raise NotCheckedError(injection_type.describe_masking(trip_causes))

    injection = check_first_unmasked_start({})
    if injection.is_cycle_accurate:
        _repeat_at_range_ends(session, monitor.delay, check_first_unmasked_start)
    else:
        injection.measure_at_each_onset(partial(_measure_trip, injection))
        iterate_starts = partial(injection_type.iterate_starts, session, monitor)
        _repeat_at_range_ends(session, monitor.delay, lambda end: _measure_trip(next(iterate_starts(end))))
    tolerance_ms = injection.tolerance_ticks * session.spec.tick_ms
    return CheckResult(message=f"with a tolerance of {tolerance_ms} ms" * bool(tolerance_ms))


def _measure_trip(injection: FaultInjection[Any], durations: tuple[FaultDuration, ...] = ("permanent",)) -> int | None:
    """Confirm the monitor, and expect the trip after its delay, once for each of `durations`.

    Return the ticks from the onset to the end of the last run, or None if another monitor may have caused the trip.
    """
    bench, monitor, tripped = injection.bench, injection.monitor, injection.bench.probes.tripped
    delay_ms = bench.calibration_values.compute_delay_ms(monitor)
    delay_ticks, remark = bench.convert_to_ticks(delay_ms), f" ({monitor.name} has a delay of {delay_ms} ms)"
    onset = bench.tick_index
    if not injection.confirm_before_trip():
        return None
    confirmation, deadline = bench.take_snapshot(), bench.tick_index + delay_ticks
    for duration in durations:
        bench.restore_snapshot(confirmation)
        # The fault stays for the tolerance, so that a poll can read the flag.
        if duration == "transient" and injection.tolerance_ticks < max(delay_ticks, 1):
            bench.run(injection.tolerance_ticks, tripped)
            injection.remove_fault()
        remaining_ticks = deadline - bench.tick_index
        if not injection.expect_no_early_trip(remaining_ticks, remark):
            return None
        _expect_trip(injection, min(remaining_ticks, 1), remark)
        if duration == "permanent" and injection.is_cycle_accurate:
            bench.run(2 * injection.period_ticks, ~injection.confirmed_probe, ~tripped)
            if bench.is_probe_met(injection.confirmed_probe):
                bench.expect_now(tripped, f" while {monitor.name} is confirmed")
    return bench.tick_index - onset


def _expect_trip(injection: FaultInjection[Any], ticks: int, remark: str) -> None:
    """Expect `tripped` within `ticks` plus the injection's tolerance."""
    bench, tolerance_ticks = injection.bench, injection.tolerance_ticks
    if tolerance_ticks:
        remark += f" and a tolerance of {tolerance_ticks * bench.spec.tick_ms} ms"
    timeout_ticks = 0 if bench.is_probe_met(bench.probes.tripped) else ticks + tolerance_ticks
    try:
        bench.expect_within(bench.probes.tripped, timeout_ticks, remark)
    except CheckFailedError as failure:
        if not (injection.is_cycle_accurate or tolerance_ticks):
            failure.append_to_message(
                "; if the firmware polls its flags, set `tolerance` in the firmware configuration"
            )
        raise


def check_recovery(injection_type: InjectionType, monitor: Monitor, session: VerificationSession) -> CheckResult:
    """Check that `monitor` clears when its count is back at zero, or when its latch is released, and not earlier."""
    bench = session.bench
    for injection in injection_type.iterate_recovery_starts(session, monitor):
        if not injection.confirm_for_recovery():
            continue
        if not monitor.is_fatal:
            injection.expect_no_trip()
        if not injection.expect_healing() or (monitor.latch != "none" and not injection.expect_latch_release()):
            continue
        if injection.wait_for_pending_trips():
            bench.expect_within(~bench.probes.tripped, 1, " with no fatal monitor confirmed, latched or pending")
        return CheckResult(message=injection.describe_recovery_limits())
    raise NotCheckedError("the condition stays true after the fault is removed, or a reset is always active")


def check_disabled(monitor: Monitor, session: VerificationSession) -> None:
    bench = session.bench
    bench.reset()
    stimuli = session.select_stimuli(monitor)
    if not stimuli:
        raise NotCheckedError(f"no fault was found for the disabled monitor `{monitor.name}`")
    bench.apply_settings(stimuli[0].settings)
    sensing = session.get_fdti(monitor)
    ticks = bench.convert_to_ticks(sensing.sampling_ms + sensing.detection_ms + monitor.period_ms)
    bench.expect_throughout(~bench.probes.get_confirmed_probe(monitor.name), ticks, " (it is disabled)")


def check_nominal(session: VerificationSession) -> None:
    bench = session.bench
    bench.reset()
    fatal_monitors = (monitor for monitor in session.spec.monitors.values() if monitor.is_fatal)
    trip_times_ms = (
        sum(session.get_fdti(monitor)) + bench.calibration_values.compute_delay_ms(monitor)
        for monitor in fatal_monitors
    )
    ticks = bench.convert_to_ticks(max(trip_times_ms, default=0) + 1000)
    try:
        bench.expect_throughout(~bench.probes.tripped, ticks, " under nominal inputs")
    except CheckFailedError as failure:
        if bench.trip_cause:
            failure.append_to_message(f", set by {bench.trip_cause}")
        raise
