"""The interface between the fault-injection checks and the system under test."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Self

from safegen.bench.probes import Probe
from safegen.model.spec import Monitor, Stimulus
from safegen.verify.outcomes import CheckResult
from safegen.verify.session import VerificationSession
from safegen.verify.stimuli.injector import Calibration

# Each reset also releases the latches of the resets before it.
RESETS = ("key_cycle", "power_cycle", "service")

type InjectionType = type[FaultInjection[Any]]


class FaultInjection[S: VerificationSession](ABC):
    """Applies and removes the fault of one monitor, and compares the monitor's response with the spec.

    An injection starts from the current bench state, with the fault not yet applied. An `expect_` method raises
    `CheckFailedError` if the response is wrong. One that returns a bool returns False if the run is inconclusive.
    """

    # True if the tick of each sample is known. Otherwise, the checks repeat a measurement at each onset.
    is_cycle_accurate: ClassVar[bool]
    tolerance_ticks = 0  # by which a polled `tripped` may be late
    sample_phase_count = 1  # the onsets that differ in their offset from the monitor's next sample

    def __init__(self, session: S, monitor: Monitor, stimulus: Stimulus) -> None:
        self.session = session
        self.bench = bench = session.bench
        self.monitor = monitor
        self.stimulus = stimulus
        self.start_snapshot = bench.take_snapshot()
        self.event_count = bench.calibration_values.compute_event_count(monitor)
        self.period_ticks = bench.convert_to_ticks(monitor.period_ms)
        self.confirmed_probe = bench.probes.get_confirmed_probe(monitor.name)
        self._restore_inputs = bench.make_undo_function(stimulus.settings)

    @classmethod
    @abstractmethod
    def iterate_starts(cls, session: S, monitor: Monitor, calibration: Calibration) -> Iterator[Self]:
        """Yield an injection for each fault-free state and each stimulus that confirms `monitor` from that state.

        At each yield, the bench is in that state, with `calibration` written and the monitor's count at zero.
        Raise `CheckFailedError` or `NotCheckedError` if there is no such state.
        """

    @classmethod
    def iterate_delay_starts(cls, session: S, monitor: Monitor, calibration: Calibration) -> Iterator[Self]:
        """Like `iterate_starts`, for the starts from which the trip can be timed."""
        return cls.iterate_starts(session, monitor, calibration)

    @classmethod
    def iterate_recovery_starts(cls, session: S, monitor: Monitor) -> Iterator[Self]:
        """Like `iterate_starts`, for the starts from which the monitor can latch."""
        return cls.iterate_starts(session, monitor, {})

    def apply_fault(self) -> None:
        self.bench.apply_settings(self.stimulus.settings)

    def remove_fault(self) -> None:
        self._restore_inputs()

    def restore_start(self) -> None:
        self.bench.restore_snapshot(self.start_snapshot)

    @abstractmethod
    def confirm_fault(self) -> bool:
        """Apply the fault until the monitor confirms. Return False if the condition ends earlier."""

    def get_sample_probes(self) -> tuple[Probe, Probe]:
        """Return the probes for a bad sample, in which `when` holds, and for a good sample."""
        return self.bench.probes.get_bad_sample_probe(self.monitor.name), self.bench.probes.get_good_sample_probe(
            self.monitor.name
        )

    @property
    def releasing_resets(self) -> tuple[str, ...]:
        """The resets that release the monitor's latch."""
        return RESETS if self.monitor.latch == "none" else RESETS[RESETS.index(self.monitor.latch) :]

    @property
    def release_probes(self) -> list[Probe]:
        """The probes for the spec's conditions that release the monitor's latch."""
        probes = self.bench.probes
        released_when = [probes.get_release_probe(self.monitor.name)] if self.monitor.released_when else []
        return released_when + probes.get_reset_probes(self.releasing_resets)

    def is_release_active(self) -> bool:
        """Return True if one of `release_probes` holds, which prevents the monitor from latching."""
        return any(map(self.bench.is_probe_met, self.release_probes))

    # The steps of `check_counter`.

    @abstractmethod
    def measure_at_each_onset(self, measure: Callable[[], int | None]) -> list[int]:
        """Call `measure` at each onset that may give another result, and return the results that are not None."""

    @abstractmethod
    def expect_exact_count(self) -> int | None:
        """Apply the fault without interruption, and expect confirmation at sample number `event_count`.

        Return the duration of the condition until then, or None if the condition ends earlier.
        """

    @abstractmethod
    def expect_interrupted_count(self) -> None:
        """Interrupt the fault with good samples, and expect them to count as the monitor's `debounce` specifies."""

    @abstractmethod
    def build_counter_result(self, durations: list[int]) -> CheckResult:
        """Return the result of a passed counter check. `durations` are the results of `expect_exact_count`."""

    # The steps of `check_delay`.

    @abstractmethod
    def confirm_before_trip(self) -> bool:
        """Apply the fault until the monitor confirms. Return False if the run cannot show the monitor's delay."""

    @abstractmethod
    def expect_no_early_trip(self, ticks: int, remark: str) -> bool:
        """Run to the last tick before the trip, which is due in `ticks`, and expect `tripped` to be false so far.

        Return False if another monitor may have caused a trip.
        """

    @classmethod
    @abstractmethod
    def describe_masking(cls, trip_causes: set[str]) -> str:
        """Return the reason why the delay is not checked, if `trip_causes` tripped earlier from every start."""

    # The steps of `check_recovery`.

    @abstractmethod
    def confirm_for_recovery(self) -> bool:
        """Apply the fault until the monitor confirms. Return False if the run cannot show the recovery."""

    @abstractmethod
    def expect_no_trip(self) -> None:
        """Expect that the monitor, which is confirmed and not fatal, has not caused a trip."""

    @abstractmethod
    def expect_healing(self) -> bool:
        """Remove the fault, and expect the monitor to clear at a count of zero unless it is latched."""

    @abstractmethod
    def expect_latch_release(self) -> bool:
        """Apply the resets in the order of `RESETS`, and expect only `releasing_resets` to release the latch."""

    @abstractmethod
    def wait_for_pending_trips(self) -> bool:
        """Run until pending delays have expired. Return True if no fatal monitor can keep `tripped` set."""

    def describe_recovery_limits(self) -> str:
        """Return a note on the steps that the recovery check had to omit."""
        return ""


def iterate_confirming_stimuli(
    session: VerificationSession, monitor: Monitor, can_confirm: Callable[[Stimulus], bool]
) -> Iterator[Stimulus]:
    """Yield the stimuli whose fault lasts long enough to confirm `monitor` from the current bench state.

    `can_confirm` makes a dry run of one stimulus on the bench. The bench state is restored before each yield.
    """
    bench = session.bench
    start = bench.take_snapshot()
    for stimulus in session.iterate_injection_stimuli(monitor):
        bench.restore_snapshot(start)
        precondition = session.get_precondition_probe(stimulus)
        if (not precondition or bench.is_probe_met(precondition)) and can_confirm(stimulus):
            bench.restore_snapshot(start)
            yield stimulus
