"""Fault injection into generated logic. After each sample, the monitor must agree with a model of its counter."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Self, override

from safegen.bench.failures import CheckFailedError, NotCheckedError
from safegen.bench.probes import Probe
from safegen.model.conditions import has_plant_delay
from safegen.model.spec import Monitor, Stimulus
from safegen.verify.checks.injection.interface import RESETS, FaultInjection, iterate_confirming_stimuli
from safegen.verify.outcomes import CheckResult
from safegen.verify.session import VerificationSession
from safegen.verify.stimuli.conditions import compute_propagation_ticks, satisfy_clearing_condition, satisfy_condition
from safegen.verify.stimuli.fault_free_states import FaultFreeState
from safegen.verify.stimuli.injector import Calibration

_MARGIN_SAMPLES = 2
_MAX_TICKS_UNTIL_IDLE = 1000
_PATTERN_CYCLES = 3


class WhiteBoxInjection(FaultInjection[VerificationSession]):
    """Classifies each sample by the spec's condition, so filters and feedback need no model."""

    is_cycle_accurate = True

    def __init__(
        self, session: VerificationSession, monitor: Monitor, stimulus: Stimulus, *, is_dry_run: bool = False
    ) -> None:
        """A dry run compares nothing. It only determines whether the fault lasts long enough to confirm."""
        super().__init__(session, monitor, stimulus)
        bench = self.bench
        self._is_dry_run = is_dry_run
        self._bad_sample, self._good_sample = self.get_sample_probes()
        lag_ticks = bench.convert_to_ticks(session.get_fdti(monitor).sampling_ms) + session.get_hyperperiod_ticks(
            monitor.name
        )
        if has_plant_delay(session.spec, (setting.name for setting in stimulus.settings)):
            lag_ticks += session.compute_timeout_ticks(monitor)
        lag_ticks += session.extra_lag_ticks.get(monitor.name, 0)
        self._lag_samples = lag_ticks // self.period_ticks + _MARGIN_SAMPLES
        self._clearing_lag_samples = (
            compute_propagation_ticks(session, monitor.clears_when.expr) // self.period_ticks + 1
            if monitor.clears_when
            else 0
        )
        self._undetected_pattern = ""
        self._reset_model()

    def _reset_model(self) -> None:
        self._count = 0
        self._is_saturated = False  # the count has reached `event_count`, and has not been zero since
        self._is_latched = self._is_last_sample_bad = self._is_applied = False
        self._is_release_pending = False  # `released_when` has held since the last sample

    @override
    @classmethod
    def iterate_starts(cls, session: VerificationSession, monitor: Monitor, calibration: Calibration) -> Iterator[Self]:
        bench = session.bench
        has_start = False
        # Full operation comes first. If the fault fails there, the states nearest to the safe states come next.
        for states in (
            [*session.fault_free_states[:1], *session.fault_free_states[:0:-1]],
            session.iterate_fallback_states(monitor),
        ):
            for state in states:
                if _run_until_idle(session, monitor, state, calibration):
                    for stimulus in iterate_confirming_stimuli(
                        session, monitor, partial(_can_confirm, session, monitor)
                    ):
                        has_start = True
                        yield cls(session, monitor, stimulus)
            if has_start:
                return
        if not session.fault_free_states:
            raise CheckFailedError(
                "there is no fault-free state to start from, as the logic trips under nominal inputs"
            )
        if calibration:
            raise NotCheckedError(f"the fault does not confirm with {bench.calibration_values.format_overrides()}")
        if monitor.name not in session.extra_lag_ticks and session.can_be_detected_late(monitor):
            session.extra_lag_ticks[monitor.name] = session.compute_timeout_ticks(monitor)
            yield from cls.iterate_starts(session, monitor, calibration)
            return
        if not monitor.stimuli and monitor.when:
            message = f"no fault was found that confirms `{monitor.name}`; give it `inject`"
            raise CheckFailedError(message) if monitor.is_fatal else NotCheckedError(message)
        raise bench.make_failure(
            f"the injected fault never makes `{monitor.source}` hold long enough, from any fault-free state"
        )

    @override
    @classmethod
    def iterate_recovery_starts(cls, session: VerificationSession, monitor: Monitor) -> Iterator[Self]:
        """Yield the starts without an active reset, then the others, with inputs changed to deactivate the reset."""
        bench, deferred_injections = session.bench, []
        for injection in cls.iterate_starts(session, monitor, {}):
            if injection._find_active_resets():
                deferred_injections.append(injection)
            else:
                yield injection
        for injection in deferred_injections:
            injection.restore_start()
            for event in injection._find_active_resets():
                condition, inactive_probe = session.spec.resets[event], ~bench.probes.resets[event]
                if satisfy_condition(session, condition, inactive_probe):
                    bench.run(compute_propagation_ticks(session, condition), inactive_probe)
            start, is_idle = (
                bench.take_snapshot(),
                not (injection._find_active_resets() or bench.is_counting(monitor.name)),
            )
            if is_idle and cls(session, monitor, injection.stimulus, is_dry_run=True).confirm_fault():
                bench.restore_snapshot(start)
                yield cls(session, monitor, injection.stimulus)

    def _find_active_resets(self) -> list[str]:
        events, probes = self.releasing_resets if self.monitor.latch != "none" else (), self.bench.probes.resets
        return [event for event in events if event in probes and self.bench.is_probe_met(probes[event])]

    @override
    def apply_fault(self) -> None:
        if not self._is_applied:
            super().apply_fault()
        self._is_applied = True

    @override
    def remove_fault(self) -> None:
        if self._is_applied:
            super().remove_fault()
        self._is_applied = False

    @override
    def restore_start(self) -> None:
        super().restore_start()
        self._reset_model()

    @override
    def confirm_fault(self) -> bool:
        return self._count_up_to(self.event_count)

    @override
    def measure_at_each_onset(self, measure: Callable[[], int | None]) -> list[int]:
        """One onset is enough, as the model follows the tick of each sample."""
        return [] if (result := measure()) is None else [result]

    @override
    def expect_exact_count(self) -> int | None:
        return self._count if self.confirm_fault() else None

    @override
    def expect_interrupted_count(self) -> None:
        self._undetected_pattern = self._run_undetected_pattern()
        if self._count_up_to(self.event_count - 1):
            self._count_down_to(max(self.event_count - 2, 0))
        self.confirm_fault()
        self._run_single_samples(2)

    def _run_undetected_pattern(self) -> str:
        """Inject the worst intermittent fault that must not confirm, such as 1 bad sample in 2, and describe it."""
        bench, name = self.bench, self.monitor.name
        bad_count = 1 if self.monitor.debounce == "updown" else self.event_count - 1
        if self.event_count == 1:
            return ""
        for _ in range(_PATTERN_CYCLES):
            if not (self._count_up_to(bad_count) and self._count_down_to(0)) or bench.get_monitor_state(name).stored:
                return ""
            if bench.is_counting(name):
                raise bench.make_failure(f"expected the count of `{name}` to be back at zero, but it is not")
        return f"{bad_count} bad sample{'s' * (bad_count > 1)} in {bad_count + 1}"

    @override
    def build_counter_result(self, durations: list[int]) -> CheckResult:
        return CheckResult(undetected_pattern=self._undetected_pattern)

    @override
    def confirm_before_trip(self) -> bool:
        self._count_up_to(self.event_count - 1)
        if self.bench.is_probe_met(self.bench.probes.tripped):
            return False
        self.confirm_fault()
        return True

    @override
    def expect_no_early_trip(self, ticks: int, remark: str) -> bool:
        bench = self.bench
        try:
            if ticks:
                bench.expect_now(~bench.probes.tripped, remark)
                bench.expect_throughout(~bench.probes.tripped, ticks - 1, remark)
        except CheckFailedError:
            if bench.trip_cause in (self.monitor.name, None):
                raise
            return False
        return True

    @override
    @classmethod
    def describe_masking(cls, trip_causes: set[str]) -> str:
        return f"{' or '.join(sorted(trip_causes))} always trips sooner; the delay was only read from the C"

    @override
    def confirm_for_recovery(self) -> bool:
        self.confirm_fault()
        return True

    @override
    def expect_no_trip(self) -> None:
        if self.bench.trip_cause == self.monitor.name:
            raise self.bench.make_failure(f"`{self.monitor.name}` is not fatal, but it set `tripped`")

    @override
    def expect_healing(self) -> bool:
        """Also expect the trouble code to persist until service."""
        if not (
            self._count_down_to(0)
            or (satisfy_clearing_condition(self.session, self.monitor) and self._count_down_to(0))
        ):
            return False
        self._run_single_samples(2)
        healed_snapshot = self.bench.take_snapshot()
        self._expect_persistent_trouble_code()
        self.bench.restore_snapshot(healed_snapshot)
        return True

    def _expect_persistent_trouble_code(self) -> None:
        bench, dtc = self.bench, self.monitor.dtc
        service_probe = bench.probes.resets.get("service")
        # While service is active, no trouble code stays stored.
        if dtc is None or (service_probe and bench.is_probe_met(service_probe)):
            return

        def is_listed() -> bool:
            codes = bench.ffi.new("uint32_t[]", len(bench.spec.monitors) + 1)
            return dtc in list(codes[0 : bench.get_function("stored_dtcs")(bench.state, codes)])

        bench.apply_event("power_cycle")
        if not is_listed():
            raise bench.make_failure(f"expected the trouble code 0x{dtc:06X} after a power cycle, but it is not stored")
        bench.apply_event("service")
        if is_listed():
            raise bench.make_failure(f"expected service to erase the trouble code 0x{dtc:06X}, but it is still stored")

    @override
    def expect_latch_release(self) -> bool:
        bench, monitor = self.bench, self.monitor
        for event in RESETS if self._is_latched else ():
            was_latched = self._is_latched
            self._apply_reset(event)
            if monitor.is_fatal and was_latched and self._is_latched and event == "power_cycle":
                bench.expect_now(bench.probes.tripped, f" from power-up, as {monitor.name} is latched until service")
        return True

    def _apply_reset(self, event: str) -> None:
        self._apply_pending_release()
        self.bench.apply_event(event)
        if event in self.releasing_resets:
            self._is_latched = False
        if event == "power_cycle":
            self._count, self._is_saturated = 0, False
            self._compare_last_tick()
        else:
            self._run_to_next_sample()

    @override
    def wait_for_pending_trips(self) -> bool:
        bench = self.bench
        fatal_monitors = [monitor for monitor in bench.spec.monitors.values() if monitor.is_fatal]
        bench.run(bench.convert_to_ticks(bench.calibration_values.compute_delay_ms(self.monitor)) + 1)
        # The delay of another monitor that has confirmed may still be running.
        other_names = (monitor.name for monitor in fatal_monitors if monitor is not self.monitor)
        if any(bench.get_monitor_state(name).stored for name in other_names) or self.monitor.latch != "none":
            bench.run(
                bench.convert_to_ticks(max(map(bench.calibration_values.compute_delay_ms, fatal_monitors), default=0))
                + 1
            )
        return not any(
            bench.get_monitor_state(item.name).confirmed or bench.is_counting(item.name) for item in fatal_monitors
        )

    def _count_up_to(self, count: int) -> bool:
        """Apply the fault until the model's count reaches `count`. Return False on a timeout."""
        self.apply_fault()
        return self._run_to_count(lambda: count - self._count)

    def _count_down_to(self, count: int) -> bool:
        """Remove the fault, and run until the model's count has fallen to `count`. Return False on a timeout."""
        self.remove_fault()
        return self._run_to_count(lambda: self._count - count)

    def _run_to_count(self, get_distance: Callable[[], int]) -> bool:
        resets_in_one_sample = not self._is_applied and self.monitor.debounce == "consecutive"
        sample_budget = self._lag_samples + (1 if resets_in_one_sample else get_distance())
        sample_budget += 0 if self._is_applied else self._clearing_lag_samples
        while get_distance() > 0 and sample_budget > 0:
            is_approaching = self._is_last_sample_bad == self._is_applied
            max_samples = min(get_distance() if is_approaching else self._lag_samples, sample_budget)
            sample_budget -= self._run_samples(max_samples)
        return get_distance() <= 0

    def _run_single_samples(self, sample_count: int) -> None:
        for _ in range(sample_count):
            self._run_samples(1)

    def _run_samples(self, max_samples: int) -> int:
        """Run a series of bad samples up to the first good one, or the reverse. Return the number of samples."""
        bench, expected_probe = self.bench, self._expected_probe
        if self.monitor.clears_when or self.monitor.released_when:
            self._run_to_next_sample()
            return 1
        if self.monitor.sampled_when:
            bench.run(self.period_ticks, self._bad_sample, self._good_sample)
            sample_count = 1
        else:
            opposite_sample = self._good_sample if self._is_last_sample_bad else self._bad_sample
            ticks = max_samples * self.period_ticks - (bench.raw.since_boot - 1) % self.period_ticks
            mismatch_probes = [] if self._is_dry_run else [~expected_probe]
            sample_count = -(-bench.run(ticks, opposite_sample, *mismatch_probes) // self.period_ticks)
        self._update_count(self._is_last_sample_bad, sample_count - 1)
        self._compare_last_tick()
        return sample_count

    def _run_to_next_sample(self) -> None:
        """Also stop at each tick in which `released_when` holds, as it may be true only between two samples."""
        bench, remaining_ticks = self.bench, self.period_ticks
        release_probes = [bench.probes.get_release_probe(self.monitor.name)] if self.monitor.released_when else []
        while remaining_ticks > 0:
            remaining_ticks -= bench.run(remaining_ticks, self._bad_sample, self._good_sample, *release_probes)
            self._compare_last_tick()
            if bench.is_probe_met(self._bad_sample) or bench.is_probe_met(self._good_sample):
                return

    def _apply_pending_release(self) -> None:
        self._is_latched, self._is_release_pending = self._is_latched and not self._is_release_pending, False

    def _compare_last_tick(self) -> None:
        """Update the model if the monitor took a sample in the last tick, and compare the monitor's flag with it."""
        bench, monitor = self.bench, self.monitor
        is_bad = bench.is_probe_met(self._bad_sample)
        if is_bad or bench.is_probe_met(self._good_sample):
            if (
                monitor.clears_when
                and self._is_saturated
                and not bench.is_probe_met(bench.probes.get_clearing_probe(monitor.name))
            ):
                is_bad = True
            self._is_last_sample_bad = is_bad
            self._apply_pending_release()
            self._update_count(is_bad, 1)
        if monitor.released_when and bench.is_probe_met(bench.probes.get_release_probe(monitor.name)):
            self._is_release_pending = True
        if not self._is_dry_run:
            remark = f" at a count of {self._count} of {self.event_count}"
            if self._is_latched and not self._is_saturated:
                remark += f", latched until {monitor.latch.replace('_', ' ')}"
            bench.expect_now(self._expected_probe, remark)

    def _update_count(self, is_bad: bool, sample_count: int) -> None:
        if not sample_count:
            return
        if is_bad:
            self._count = min(self._count + sample_count, self.event_count)
        else:
            self._count = max(self._count - sample_count, 0) if self.monitor.debounce == "updown" else 0
        self._is_saturated = self._count == self.event_count or (self._is_saturated and self._count > 0)
        self._is_latched = self._is_latched or (self._is_saturated and self.monitor.latch != "none")

    @property
    def _expected_probe(self) -> Probe:
        return self.confirmed_probe if self._is_saturated or self._is_latched else ~self.confirmed_probe


def _can_confirm(session: VerificationSession, monitor: Monitor, stimulus: Stimulus) -> bool:
    """Make a dry run of `stimulus`. A success is cached, as several checks of a monitor start from the same state."""
    key = monitor.name, stimulus, session.bench.take_snapshot().memory
    if key not in session.cache:
        if not WhiteBoxInjection(session, monitor, stimulus, is_dry_run=True).confirm_fault():
            return False
        session.cache[key] = True
    return True


def _run_until_idle(
    session: VerificationSession, monitor: Monitor, state: FaultFreeState, calibration: Calibration
) -> bool:
    """Enter `state`, and run until the count of `monitor` is zero. Return False on a timeout or if it is confirmed."""
    bench = session.bench
    session.enter_state(state, calibration)
    for _ in range(_MAX_TICKS_UNTIL_IDLE):
        if not bench.is_counting(monitor.name):
            return not bench.get_monitor_state(monitor.name).confirmed
        bench.run(1)
    return False
