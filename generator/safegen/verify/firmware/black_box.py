"""Fault injection into firmware, where only the monitor's flag is observable.

The firmware may take its samples at any phase. The flag must therefore change within the window in which the spec's
count can be reached: one period wide, plus the sampling jitter of the inputs.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from math import gcd
from typing import Self, override

from safegen.bench.failures import CheckFailedError, NotCheckedError
from safegen.bench.probes import Probe
from safegen.model.ir import TRIPPED
from safegen.model.spec import Monitor, Stimulus
from safegen.verify.checks.injection.healing_conditions import compute_healing_ticks
from safegen.verify.checks.injection.interface import RESETS, FaultInjection, iterate_confirming_stimuli
from safegen.verify.firmware.bench import FirmwareBench
from safegen.verify.firmware.capabilities import (
    compute_condition_cone,
    describe_missing_capabilities,
    list_fault_conditions,
)
from safegen.verify.firmware.session import FirmwareSession
from safegen.verify.outcomes import CheckResult
from safegen.verify.stimuli.conditions import satisfy_clearing_condition
from safegen.verify.stimuli.injector import Calibration

_MAX_IDLE_ATTEMPTS = 50


class BlackBoxInjection(FaultInjection[FirmwareSession]):
    """A duration is a number of ticks. If the monitor has `sampled_when`, only the ticks in which it holds count."""

    bench: FirmwareBench
    is_cycle_accurate = False

    def __init__(self, session: FirmwareSession, monitor: Monitor, stimulus: Stimulus, start_label: str = "") -> None:
        super().__init__(session, monitor, stimulus)
        self.start_label = start_label  # of the fault-free state that led to the start
        self.tolerance_ticks = session.tolerance_ticks
        self.sample_phase_count = self._sample_duration = 1 if monitor.sampled_when else self.period_ticks
        self.jitter_ticks = _compute_jitter_ticks(session, monitor)
        self.lag_ticks = self.bench.convert_to_ticks(session.get_fdti(monitor).sampling_ms) + 3 * self.period_ticks
        # A driver's report still counts at the next sample after it is withdrawn.
        self._report_hold_duration = 0 if monitor.when else self._sample_duration
        self._switch_lag = 0  # the duration of the previous condition after the last `switch_fault`

    @override
    @classmethod
    def iterate_starts(
        cls, session: FirmwareSession, monitor: Monitor, calibration: Calibration, *, once_per_state: bool = False
    ) -> Iterator[Self]:
        """Try each state after a wait, and then without one. With `once_per_state`, a state is used only once."""
        used_indices, can_confirm = set(), partial(_can_confirm, session, monitor)
        for reach_idle, (index, state) in product((_wait_until_idle, _is_idle), enumerate(session.fault_free_states)):
            if once_per_state and index in used_indices:
                continue
            # In a transient state, firmware may read its inputs and flags later than the spec.
            settling_ticks = 0 if once_per_state or reach_idle is _is_idle else session.compute_settling_ticks(state)
            session.enter_state(state, calibration)
            session.bench.run(settling_ticks)
            if not reach_idle(session, monitor):
                continue
            for stimulus in iterate_confirming_stimuli(session, monitor, can_confirm):
                used_indices.add(index)
                yield cls(session, monitor, stimulus, state.label)
        for state in () if used_indices else session.iterate_fallback_states(monitor):
            session.enter_state(state, calibration)
            if _is_idle(session, monitor) or _wait_until_idle(session, monitor):
                for stimulus in iterate_confirming_stimuli(session, monitor, can_confirm):
                    used_indices.add(len(session.fault_free_states))
                    yield cls(session, monitor, stimulus, state.label)
            if used_indices and once_per_state:
                break
        if used_indices:
            return
        message = f"no fault was found that makes `{monitor.source or monitor.name}` hold long enough"
        if missing_capabilities := session.missing_for_exploration:
            raise NotCheckedError(f"{message}, possibly because {describe_missing_capabilities(missing_capabilities)}")
        if calibration or not (monitor.is_fatal or monitor.stimuli):
            raise NotCheckedError(message)
        raise CheckFailedError(f"{message}, from any fault-free state that the firmware reached")

    @override
    @classmethod
    def iterate_delay_starts(
        cls, session: FirmwareSession, monitor: Monitor, calibration: Calibration
    ) -> Iterator[Self]:
        """Firmware that polls its flags is timed only in steady operation, if it has such a state."""
        # Finding these states runs the bench, so it must precede the first start.
        labels = session.steady_operation_labels if session.tolerance_ticks else None
        for injection in cls.iterate_starts(session, monitor, calibration):
            if not labels or injection.start_label in labels:
                yield injection

    @override
    def get_sample_probes(self) -> tuple[Probe, Probe]:
        return self.bench.get_sample_probes(self.monitor.name)

    def compute_window(self, sample_count: int) -> tuple[int, int]:
        """Return the minimum and maximum duration of a condition until the firmware has `sample_count` samples."""
        step = self._sample_duration
        return (sample_count - 1) * step + 1, sample_count * step + self.jitter_ticks

    def _compute_sample_range(self, duration: int) -> tuple[int, int]:
        """Return the minimum and maximum number of samples that the firmware takes in `duration`."""
        step = self._sample_duration
        return max(duration - self.jitter_ticks, 0) // step, -(-(duration + self.jitter_ticks) // step)

    def switch_fault(self, is_applied: bool, max_duration: int, stop_probe: Probe) -> int | None:
        """Apply or remove the fault, and run until `stop_probe` holds or the new condition has lasted `max_duration`.

        Return the duration of the new condition, or None if it ends earlier.
        """
        bench = self.bench
        has_ended = not is_applied and bench.is_probe_met(self.get_sample_probes()[1])
        if is_applied:
            self.apply_fault()
        else:
            self.remove_fault()
        new_sample, old_sample = self.get_sample_probes()[:: 1 if is_applied else -1]
        self._switch_lag = 0 if has_ended else self._wait_for_sample(new_sample, old_sample, stop_probe)
        if not bench.is_probe_met(new_sample):
            return 0 if bench.is_probe_met(stop_probe) else None
        duration = 1
        while duration < max_duration and not bench.is_probe_met(stop_probe):
            if self.monitor.sampled_when:
                bench.run(self.period_ticks, new_sample, old_sample, stop_probe)
                duration += bench.is_probe_met(new_sample)
            else:
                duration += bench.run(max_duration - duration, old_sample, stop_probe)
            if not bench.is_probe_met(new_sample) and not bench.is_probe_met(stop_probe):
                return None
        return duration

    def _wait_for_sample(self, new_sample: Probe, old_sample: Probe, stop_probe: Probe) -> int:
        """Run until `new_sample` or `stop_probe` holds, and return the duration of `old_sample` until then."""
        bench = self.bench
        if not self.monitor.sampled_when:
            return bench.run(self.lag_ticks, new_sample, stop_probe) - 1
        deadline, duration = bench.tick_index + self.lag_ticks, 0
        while bench.run(deadline - bench.tick_index, new_sample, old_sample, stop_probe):
            if bench.is_probe_met(new_sample) or bench.is_probe_met(stop_probe):
                break
            duration += bench.is_probe_met(old_sample)
        return duration

    def run_until_confirmed(self) -> bool:
        """Apply the fault until the flag is set or overdue, without an expectation. Return False if it ends earlier."""
        return self.switch_fault(True, self.compute_window(self.event_count)[1], self.confirmed_probe) is not None

    def _expect_flag(self, is_applied: bool, window: tuple[int, int], rule: str) -> int | None:
        """Apply or remove the fault, and expect the flag to follow within `window`. Return as `switch_fault` does."""
        bench, (min_duration, max_duration) = self.bench, window
        expected_probe = self.confirmed_probe if is_applied else ~self.confirmed_probe
        duration = self.switch_fault(is_applied, max_duration, expected_probe)
        if duration is None or (bench.is_probe_met(expected_probe) and duration >= min_duration):
            return duration
        actual = (
            f"it did after {self._format_durations(duration)}" if bench.is_probe_met(expected_probe) else "it did not"
        )
        expected = (
            f"after {self._format_durations(*window)}"
            if min_duration
            else f"within {self._format_durations(max_duration)}"
        )
        action = f"confirm {expected} of its condition" if is_applied else f"clear {expected} without its condition"
        raise bench.make_failure(f"expected `{self.monitor.name}` to {action} ({rule}), but {actual}")

    def _format_durations(self, *durations: int) -> str:
        step, unit = (1, "samples") if self.monitor.sampled_when else (self.bench.spec.tick_ms, "ms")
        return f"{' to '.join(str(duration * step) for duration in dict.fromkeys(durations))} {unit}"

    @property
    def _counting_rule(self) -> str:
        return f"{self.event_count} bad sample{'s' * (self.event_count > 1)}, one in {self.monitor.period_ms} ms"

    @override
    def confirm_fault(self, remark: str = "") -> bool:
        """Accept an early flag, and fail on a late one."""
        window = 0, self.compute_window(self.event_count)[1]
        return self._expect_flag(True, window, self._counting_rule + remark) is not None

    @override
    def measure_at_each_onset(self, measure: Callable[[], int | None]) -> list[int]:
        """Start the fault at one tick after another, until the results repeat."""
        bench, session = self.bench, self.session
        results: list[int | None] = []
        bad_sample, precondition = self.get_sample_probes()[0], session.get_precondition_probe(self.stimulus)
        for onset in session.iterate_onsets(session.get_hyperperiod_ticks(self.monitor.name), results):
            self.restore_start()
            bench.run(onset, bad_sample)
            if bench.is_probe_met(bad_sample) or (precondition and not bench.is_probe_met(precondition)):
                break
            results.append(measure())
        return [result for result in results if result is not None]

    @override
    def expect_exact_count(self, remark: str = "") -> int | None:
        return self._expect_flag(True, self.compute_window(self.event_count), self._counting_rule + remark)

    @override
    def expect_interrupted_count(self) -> None:
        """Apply the fault for some samples, remove it for one, and apply it again."""
        event_count, confirmed_probe = self.event_count, self.confirmed_probe
        duration = max(event_count // 2, min(event_count - 1, 2)) * self._sample_duration
        if not duration or self.switch_fault(True, duration, confirmed_probe) != duration:
            return
        # Behind a filter, the condition ends later than the fault, and also starts again later.
        gap, onset_lag = self.compute_window(1)[1] + self._report_hold_duration, self._switch_lag
        if self.switch_fault(False, gap, confirmed_probe) != gap:
            return
        min_count = self._compute_sample_range(duration)[0]
        max_count = self._compute_sample_range(duration + self._switch_lag + self._report_hold_duration)[1]
        if max_count >= event_count or self.bench.is_probe_met(confirmed_probe):
            return
        if self.monitor.debounce == "consecutive":
            self.expect_exact_count(", counted from zero after a good one")
            return
        min_remaining = event_count - (max_count - 1)
        max_remaining = event_count - max(min_count - self._compute_sample_range(gap + onset_lag)[1], 0)
        window = (
            max(self.compute_window(min_remaining)[0] - self.jitter_ticks, 1),
            self.compute_window(max_remaining)[1],
        )
        rule = f"after {self._format_durations(duration)} of it, and a good sample that counts one down"
        self._expect_flag(True, window, rule)

    @override
    def build_counter_result(self, durations: list[int]) -> CheckResult:
        window = self._format_durations(min(durations), max(durations))
        return CheckResult(message=f"confirmed after {window}, at {len(durations)} onsets")

    @override
    def confirm_before_trip(self) -> bool:
        return not self.bench.is_probe_met(self.bench.probes.tripped) and self.confirm_fault()

    @override
    def expect_no_early_trip(self, ticks: int, remark: str) -> bool:
        bench, tripped = self.bench, self.bench.probes.tripped
        if not ticks:
            return bench.trip_cause == self.monitor.name
        if not bench.is_probe_met(tripped):
            bench.run(ticks - 1, tripped)
        if bench.is_probe_met(tripped) and self._can_another_monitor_trip():
            return False
        bench.expect_now(~tripped, remark)
        return True

    def _can_another_monitor_trip(self) -> bool:
        """Return True if another fatal monitor has confirmed, or if its flag is not observable."""
        bench = self.bench
        names = (name for name, monitor in bench.spec.monitors.items() if monitor.is_fatal and monitor.can_confirm)
        return any(
            not bench.is_observable(name) or bench.has_confirmed(name) for name in names if name != self.monitor.name
        )

    @override
    @classmethod
    def describe_masking(cls, trip_causes: set[str]) -> str:
        return "another monitor, or one whose flag the adapter does not give, always trips sooner"

    @override
    def confirm_for_recovery(self) -> bool:
        """Also expect the flag to stay set for two more samples."""
        if not self.confirm_fault() or (self.monitor.latch != "none" and self.is_release_active()):
            return False
        good_sample = self.get_sample_probes()[1]
        self.bench.run(2 * self.period_ticks, good_sample, ~self.confirmed_probe)
        if not self.bench.is_probe_met(good_sample):
            self.bench.expect_now(self.confirmed_probe, " while its condition holds")
        return True

    @override
    def expect_no_trip(self) -> None:
        if self.bench.is_observable(TRIPPED) and not self._can_another_monitor_trip():
            self.bench.expect_now(~self.bench.probes.tripped, f", as {self.monitor.name} is not fatal")

    @override
    def expect_healing(self) -> bool:
        monitor = self.monitor
        if (monitor.clears_when or monitor.released_when) and not self._enable_healing():
            return False
        sample_count = self.event_count if monitor.debounce == "updown" else 1
        if monitor.latch != "none":
            # `expect_latch_release` expects the flag to be still set.
            duration = self.switch_fault(False, self.compute_window(sample_count + 2)[1], ~self.confirmed_probe)
            return duration is not None and not self.is_release_active()
        if monitor.clears_when:
            return not self.bench.is_probe_met(self.confirmed_probe)
        min_duration, max_duration = self.compute_window(sample_count)
        window = min_duration, max_duration + self._report_hold_duration
        return self._expect_flag(False, window, f"{sample_count} good sample{'s' * (sample_count > 1)}") is not None

    def _enable_healing(self) -> bool:
        """Remove the fault, and make `clears_when` true. Return False if it becomes false, or the latch is released.

        The checks `clearing` and `release` test these two conditions.
        """
        bench, monitor = self.bench, self.monitor
        self.remove_fault()
        if monitor.clears_when and not satisfy_clearing_condition(self.session, monitor):
            return False
        release_probes = self.release_probes if monitor.latch != "none" else []
        bench.run(compute_healing_ticks(self), *release_probes)
        can_clear = not monitor.clears_when or bench.is_probe_met(bench.probes.get_clearing_probe(monitor.name))
        return can_clear and not any(map(bench.is_probe_met, release_probes))

    @override
    def expect_latch_release(self) -> bool:
        bench, latch = self.bench, self.monitor.latch
        remark = f" (it is latched until {latch.replace('_', ' ')})"
        for event in filter(self.session.supports_event, RESETS[: RESETS.index(latch) + 1]):
            bench.expect_now(self.confirmed_probe, remark)
            bench.apply_event(event)
            bench.run(self.lag_ticks, self.get_sample_probes()[1])
            bench.run(self.period_ticks + self.jitter_ticks)
        if bench.is_counting(self.monitor.name):
            return False
        bench.expect_now(~self.confirmed_probe, remark)
        return True

    @override
    def wait_for_pending_trips(self) -> bool:
        bench, session = self.bench, self.session
        if not self.monitor.is_fatal:
            return False
        bench.run(
            bench.convert_to_ticks(bench.calibration_values.compute_delay_ms(self.monitor)) + 1 + self.tolerance_ticks
        )
        if self.tolerance_ticks:
            # A machine that polls its flags may read them again only after its fault reaction has finished.
            bench.run(session.timer_horizon_ticks + session.settling_ticks, ~bench.probes.tripped)
        return not self._can_another_monitor_trip() and bench.trip_cause is None

    @override
    def describe_recovery_limits(self) -> str:
        has_no_key_cycle = self.monitor.latch != "none" and not self.session.supports_event("key_cycle")
        return "without a key cycle, which the adapter does not define" * has_no_key_cycle


def _compute_jitter_ticks(session: FirmwareSession, monitor: Monitor) -> int:
    """Return the maximum number of ticks between a change of an input of `monitor` and its sampling.

    Like `check`, this assumes that the periods of a monitor and its inputs are in phase, unless a filter lies between.
    """
    spec, to_ticks = session.spec, session.bench.convert_to_ticks
    names = compute_condition_cone(spec, list_fault_conditions(monitor))
    has_filter = any(spec.signals[name].is_block for name in names if name in spec.signals)
    is_in_phase, monitor_period = not (monitor.sampled_when or has_filter), to_ticks(monitor.period_ms)
    periods = [to_ticks(item.period_ms) for name in names if (item := spec.inputs.get(name)) and item.kind == "plain"]
    return max((period - (gcd(period, monitor_period) if is_in_phase else 1) for period in periods), default=0)


def _can_confirm(session: FirmwareSession, monitor: Monitor, stimulus: Stimulus) -> bool:
    return BlackBoxInjection(session, monitor, stimulus).run_until_confirmed()


def _is_idle(session: FirmwareSession, monitor: Monitor) -> bool:
    """Return True if the count of `monitor` is zero without a wait, which would make a timeout's condition true."""
    bench = session.bench
    is_inactive = not bench.is_counting(monitor.name) and not bench.get_monitor_state(monitor.name).confirmed
    return is_inactive and monitor.debounce == "consecutive"


def _wait_until_idle(session: FirmwareSession, monitor: Monitor) -> bool:
    """Wait until the firmware's count must be zero. Return False on a timeout, or if `monitor` is confirmed."""
    bench = session.bench
    period_ticks, confirmed_probe = (
        bench.convert_to_ticks(monitor.period_ms),
        bench.probes.get_confirmed_probe(monitor.name),
    )
    bad_sample = bench.get_sample_probes(monitor.name)[0]
    for _ in range(_MAX_IDLE_ATTEMPTS):
        is_updown = monitor.debounce == "updown"
        countdown_ticks = (
            min(bench.calibration_values.compute_event_count(monitor) * period_ticks, bench.tick_index)
            if is_updown
            else 0
        )
        bench.run(max(countdown_ticks, period_ticks) + _compute_jitter_ticks(session, monitor), bad_sample)
        if not bench.is_probe_met(bad_sample):
            if monitor.latch == "none" and not monitor.clears_when:
                bench.expect_now(~confirmed_probe, " while its condition does not hold")
            return not bench.is_probe_met(confirmed_probe)
        bench.run(period_ticks)
    return False
