"""Checks of the two healing conditions of a monitor, `clears_when` and `released_when`. They observe only its flag."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any, Literal

from safegen.bench.driver import BenchSnapshot
from safegen.bench.failures import NotCheckedError
from safegen.bench.probes import Probe
from safegen.model.spec import Monitor, SourceCondition
from safegen.verify.checks.injection.interface import FaultInjection, InjectionType
from safegen.verify.outcomes import CheckResult
from safegen.verify.session import VerificationSession
from safegen.verify.stimuli.conditions import (
    MAX_CHANGES,
    apply_change,
    compute_propagation_ticks,
    iterate_input_changes,
    satisfy_clearing_condition,
)

_MAX_INJECTIONS = 6
_MARGIN_SAMPLES = 3

type HealingOutcome = Literal["confirmed", "cleared"]


def select_unlatching_reset(monitor: Monitor) -> str:
    """Return the weakest reset that releases the latch of `monitor` without resetting its counter."""
    return "key_cycle" if monitor.latch == "key_cycle" else "service"


def compute_healing_ticks(injection: FaultInjection[Any]) -> int:
    """Return enough ticks for an input change to reach each of the monitor's conditions, and its count to reach 0."""
    session: VerificationSession = injection.session
    monitor = injection.monitor
    conditions = filter(None, (monitor.clears_when, monitor.released_when))
    propagation_ticks = sum(compute_propagation_ticks(session, condition.expr) for condition in conditions)
    sample_count = (injection.event_count if monitor.debounce == "updown" else 1) + _MARGIN_SAMPLES
    sampling_ticks = session.bench.convert_to_ticks(
        session.get_fdti(monitor).sampling_ms
    ) + session.extra_lag_ticks.get(monitor.name, 0)
    return propagation_ticks + sampling_ticks + sample_count * injection.period_ticks


def _iterate_removed_faults(
    injection_type: InjectionType, monitor: Monitor, session: VerificationSession
) -> Iterator[FaultInjection[Any]]:
    """Yield injections with the bench at the tick in which `monitor` has confirmed, and the fault just removed."""
    for injection in islice(injection_type.iterate_starts(session, monitor, {}), _MAX_INJECTIONS):
        if injection.confirm_fault():
            injection.remove_fault()
            yield injection


class _HealingOutcomeCounter:
    """Counts the input changes after which the monitor correctly stayed confirmed, and correctly cleared."""

    def __init__(self, session: VerificationSession, spec_key: str, condition: SourceCondition) -> None:
        self._session = session
        self._spec_key = spec_key
        self._condition = condition
        self._counts: Counter[HealingOutcome] = Counter()

    @property
    def has_both_outcomes(self) -> bool:
        return bool(self._counts["confirmed"] and self._counts["cleared"])

    def try_changes(self, start: BenchSnapshot, observe_outcomes: Callable[[], Iterator[HealingOutcome]]) -> None:
        """Try each change of one or two inputs, and changes of more inputs until both outcomes have occurred."""
        session = self._session
        for index, change in enumerate(iterate_input_changes(session, self._condition.expr)):
            if len(change) > 2 and self.has_both_outcomes:
                return
            if index == MAX_CHANGES:
                session.bounds_reached.append(
                    f"only {MAX_CHANGES} changes of the inputs of `{self._spec_key}` were tried"
                )
                return
            session.bench.restore_snapshot(start)
            apply_change(session.bench, change)
            self._counts.update(observe_outcomes())

    def build_result(self) -> CheckResult:
        counts = self._counts
        if not self.has_both_outcomes:
            value = "false" if counts["cleared"] else "true"
            raise NotCheckedError(f"no values were found that make `{self._condition.source}` {value} after the fault")
        return CheckResult(
            message=f"stayed confirmed in {counts['confirmed']} runs, and cleared in {counts['cleared']}"
        )


def _run_undisturbed(injection: FaultInjection[Any], ticks: int, conditions: list[Probe]) -> bool:
    """Run for `ticks`. Return False at the first bad sample, or as soon as one of `conditions` is false."""
    disturbances = [injection.get_sample_probes()[0], *(~condition for condition in conditions)]
    injection.bench.run(ticks, *disturbances)
    return not any(map(injection.bench.is_probe_met, disturbances))


def check_clearing(injection_type: InjectionType, monitor: Monitor, session: VerificationSession) -> CheckResult:
    """Check that `monitor` stays confirmed after its fault exactly until `clears_when` holds."""
    assert monitor.clears_when
    counter = _HealingOutcomeCounter(session, "clears_when", monitor.clears_when)
    for injection in _iterate_removed_faults(injection_type, monitor, session):
        ticks = compute_healing_ticks(injection)
        counter.try_changes(session.bench.take_snapshot(), partial(_observe_clearing, injection, ticks))
        if counter.has_both_outcomes:
            break
    return counter.build_result()


def _observe_clearing(injection: FaultInjection[Any], ticks: int) -> Iterator[HealingOutcome]:
    bench, monitor, confirmed_probe = injection.bench, injection.monitor, injection.confirmed_probe
    assert monitor.clears_when
    clearing_probe, source = bench.probes.get_clearing_probe(monitor.name), monitor.clears_when.source

    def release_latch() -> None:
        """A latch would mask the state of the counter."""
        if monitor.latch != "none":
            bench.apply_event(select_unlatching_reset(monitor))

    def expect_confirmed_until_clearing(*stop_probes: Probe) -> bool:
        """Return True if `clears_when` is still false at the end of the run."""
        bench.run(ticks, clearing_probe, ~confirmed_probe, *stop_probes)
        if not bench.is_probe_met(clearing_probe):
            bench.expect_now(confirmed_probe, f" until `{source}` holds")
        return not bench.is_probe_met(clearing_probe)

    if expect_confirmed_until_clearing(injection.get_sample_probes()[1]):
        if bench.is_probe_met(injection.get_sample_probes()[1]):
            yield "confirmed"
        release_latch()
        if expect_confirmed_until_clearing():
            return
    # The monitor's condition may stay true for some time after the fault is removed.
    bench.run(ticks, ~clearing_probe)
    release_latch()
    if bench.is_probe_met(clearing_probe) and _run_undisturbed(injection, ticks, [clearing_probe]):
        release_latch()
        if _run_undisturbed(injection, ticks, [clearing_probe]):
            bench.expect_now(~confirmed_probe, f", as `{source}` holds")
    else:
        # A pulse of `clears_when` takes effect only if it coincides with a sample.
        bench.run(ticks, ~confirmed_probe)
    if not bench.is_probe_met(confirmed_probe):
        yield "cleared"


def check_release(injection_type: InjectionType, monitor: Monitor, session: VerificationSession) -> CheckResult:
    """Check that `monitor` stays latched after its fault exactly until `released_when` holds."""
    assert monitor.released_when
    bench, counter = session.bench, _HealingOutcomeCounter(session, "released_when", monitor.released_when)
    for injection in _iterate_removed_faults(injection_type, monitor, session):
        removal_snapshot, ticks = bench.take_snapshot(), compute_healing_ticks(injection)
        if injection.is_release_active():
            continue
        if monitor.clears_when:
            satisfy_clearing_condition(session, monitor)
        bench.run(ticks, *injection.release_probes)
        # If removing the fault releases the latch, only an input change in the same tick can keep it set.
        is_idle = not injection.is_release_active()
        start = bench.take_snapshot() if is_idle else removal_snapshot
        counter.try_changes(start, partial(_observe_release, injection, ticks, is_idle=is_idle))
        if counter.has_both_outcomes:
            break
    return counter.build_result()


def _observe_release(injection: FaultInjection[Any], ticks: int, *, is_idle: bool) -> Iterator[HealingOutcome]:
    bench, monitor, confirmed_probe = injection.bench, injection.monitor, injection.confirmed_probe
    assert monitor.released_when
    release_probe, source = bench.probes.get_release_probe(monitor.name), monitor.released_when.source
    clearing_probes = [bench.probes.get_clearing_probe(monitor.name)] if monitor.clears_when else []
    start = bench.take_snapshot()
    # A saturated counter sets the latch again, so a pulse is guaranteed to release it only while the counter is idle.
    is_idle = (
        is_idle
        and all(map(bench.is_probe_met, clearing_probes))
        and _run_undisturbed(injection, 2 * ticks, clearing_probes)
    )
    bench.restore_snapshot(start)
    bench.run(ticks, ~confirmed_probe, *injection.release_probes)
    if not injection.is_release_active():
        bench.expect_now(confirmed_probe, f" (it is latched until `{source}` holds)")
        yield "confirmed"
    elif bench.is_probe_met(release_probe):
        bench.run(ticks)
        if is_idle or _run_undisturbed(injection, ticks, [release_probe, *clearing_probes]):
            bench.expect_now(~confirmed_probe, f", as `{source}` has released its latch")
            yield "cleared"
