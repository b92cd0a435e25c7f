"""Times one run from a fault to the safe state, and checks that the safe state is retained."""

from typing import NamedTuple

from safegen.analysis.fault_paths import FaultHandlingPath, FhtiBreakdown
from safegen.bench.failures import CheckFailedError, NotCheckedError
from safegen.bench.history import list_actions
from safegen.bench.probes import Probe
from safegen.model.conditions import extract_input_condition, has_plant_delay
from safegen.model.dependencies import compute_cone
from safegen.model.ir import TRIPPED
from safegen.model.spec import Stimulus
from safegen.verify.session import VerificationSession
from safegen.verify.stimuli.fault_free_states import FaultFreeState
from safegen.verify.stimuli.stated_faults import compute_fault_propagation_ticks

_HOLD_MS = 100


class ReactionTiming(NamedTuple):
    ticks: int
    masked_by: tuple[str, ...] = ()  # the monitors that caused the safe state earlier
    is_caused_by_monitor: bool = (
        True  # the monitor was idle at the onset, and confirmed before the safe state was entered
    )
    is_bounded: bool = True  # by the time that `check` computes


class ReactionTimer:
    def __init__(self, session: VerificationSession, path: FaultHandlingPath) -> None:
        self.session = session
        self.bench = bench = session.bench
        self.spec = spec = session.spec
        self.path = path
        self.monitor = path.monitor
        self.safe_state_probe = bench.probes.get_condition_probe(path.safe_state.expr, path.safe_state.name)
        self.confirmed_probe = bench.probes.get_confirmed_probe(path.monitor.name)
        self.read_names = compute_cone(spec, [self.monitor.name, *path.safe_state.expr.list_names()], self._is_on_path)
        self.cycle_ticks = session.get_hyperperiod_ticks(self.monitor.name, *path.safe_state.expr.list_names())
        self.hold_ticks = max(bench.convert_to_ticks(_HOLD_MS), 2 * self.cycle_ticks)
        while_condition = path.owner.only_while
        input_condition = extract_input_condition(spec, while_condition.expr) if while_condition else None
        # The requirement's `while` applies completely until the monitor confirms, and afterwards only its part on the
        # inputs.
        self._while_probe = (
            bench.probes.get_condition_probe(while_condition.expr, while_condition.source) if while_condition else None
        )
        self._input_while_probe = (
            bench.probes.get_condition_probe(input_condition, "while") if input_condition else None
        )
        self._has_plant_delay: dict[tuple[str, ...], bool] = {}  # by the inputs that a stimulus sets
        self.has_injected = False  # some fault has lasted for a tick outside the safe state

    def _is_on_path(self, name: str) -> bool:
        return name != TRIPPED and (name == self.monitor.name or name not in self.spec.monitors)

    def compute_window_ticks(self, breakdown: FhtiBreakdown) -> int:
        """Return the ticks that the logic may take by `computed`, plus the ticks for which the safe state must hold."""
        return (
            self.bench.convert_to_ticks(breakdown.total_ms - breakdown.latency - breakdown.actuation) + self.hold_ticks
        )

    def _compute_budget_ticks(self, breakdown: FhtiBreakdown) -> int:
        return int((self.path.budget_ms - breakdown.latency - breakdown.actuation) // self.spec.tick_ms)

    def _is_stated(self, stimulus: Stimulus) -> bool:
        """Return True if `stimulus` was derived from the requirement's `fault`."""
        return stimulus.only_while is not None and not self.monitor.stimuli

    def _has_ended(self, condition: Probe | None) -> bool:
        return condition is not None and not self.bench.is_probe_met(condition)

    def _inject_fault(self, stimulus: Stimulus, *, is_only_fault: bool) -> bool:
        """Apply `stimulus`, and stop just before the first tick of the fault. Return False if it cannot start in this
        state.
        """
        bench, fault_probe = self.bench, self.session.get_precondition_probe(stimulus)
        if bench.is_probe_met(self.confirmed_probe) or self._has_ended(self._while_probe):
            return False
        if is_only_fault and (bench.trip_cause or not self._are_assumptions_met()):
            return False
        if not self._is_stated(stimulus) and self._has_ended(fault_probe):
            return False
        bench.apply_settings(stimulus.settings)
        if fault_probe and stimulus.only_while and self._is_stated(stimulus) and not bench.is_probe_met(fault_probe):
            applied_snapshot = bench.take_snapshot()
            ticks = bench.run(compute_fault_propagation_ticks(bench, stimulus.only_while), fault_probe)
            if not bench.is_probe_met(fault_probe):
                return False
            bench.restore_snapshot(applied_snapshot)
            bench.run(ticks - 1)
        return not self._has_ended(self._while_probe)

    def _are_assumptions_met(self) -> bool:
        get_applied = self.bench.get_applied_values
        return all(
            low <= value <= high
            for name, (low, high) in self.path.assumed_ranges.items()
            for value in get_applied(name)
        )

    def _is_bounded(self, stimulus: Stimulus) -> bool:
        """Return False if `check` computes no bound: for a plant delay, or a stated fault that the logic may delay."""
        names = tuple(setting.name for setting in stimulus.settings)
        if names not in self._has_plant_delay:
            self._has_plant_delay[names] = bool(has_plant_delay(self.spec, names))
        return not (self._has_plant_delay[names] or (self.path.owner.faults and self.path.unbounded_reads))

    def _compute_timeout_ticks(self, stimulus: Stimulus, breakdown: FhtiBreakdown) -> int:
        session = self.session
        is_open_ended = self.path.unbounded_reads or not self._is_bounded(stimulus)
        return 3 * self.compute_window_ticks(breakdown) + (
            session.compute_timeout_ticks(self.monitor) if is_open_ended else session.timer_horizon_ticks
        )

    def _run_until(self, ticks: int, *stop_probes: Probe | None) -> int:
        """Run until one of `stop_probes` holds, or the safe state or `tripped` changes.

        One probe covers both changes if there would be too many.
        """
        bench, probes = self.bench, [probe for probe in stop_probes if probe]
        changes = [
            ~probe if bench.is_probe_met(probe) else probe for probe in (self.safe_state_probe, bench.probes.tripped)
        ]
        if len(probes) > len(changes):
            bench.store_signature()
            changes = [bench.probes.state_changed]
        return bench.run(ticks, *changes, *probes)

    def measure_reaction(
        self, stimulus: Stimulus, breakdown: FhtiBreakdown, *, is_only_fault: bool = True, short_hold: bool = False
    ) -> ReactionTiming | None:
        """Run until the safe state is entered permanently. Return None if the run does not count.

        The safe state must hold beyond the computed time, or with `short_hold` only for the hold time after the trip.
        """
        bench, fault_probe = self.bench, self.session.get_precondition_probe(stimulus)
        was_idle = not bench.is_counting(self.monitor.name)
        if (
            bench.is_probe_met(self.safe_state_probe)
            or not self._inject_fault(stimulus, is_only_fault=is_only_fault)
            or bench.is_probe_met(self.safe_state_probe)
        ):
            return None
        window_ticks = end_tick = self.compute_window_ticks(breakdown)
        timeout_ticks = self._compute_timeout_ticks(stimulus, breakdown)
        elapsed_ticks, entry_tick, confirmation_tick, trip_tick, cause = 0, None, None, None, None
        other_monitors: tuple[str, ...] = ()
        while elapsed_ticks < end_tick:
            if confirmation_tick is None:
                bounds = [~probe for probe in (fault_probe, self._while_probe) if probe and not entry_tick]
                elapsed_ticks += self._run_until(end_tick - elapsed_ticks, self.confirmed_probe, *bounds)
            else:
                elapsed_ticks += self._run_until(
                    end_tick - elapsed_ticks, self._input_while_probe and ~self._input_while_probe
                )
            if confirmation_tick is None and bench.is_probe_met(self.confirmed_probe):
                confirmation_tick = elapsed_ticks
            if trip_tick is None and bench.is_probe_met(bench.probes.tripped):
                trip_tick, cause = elapsed_ticks, bench.trip_cause
            self.has_injected |= elapsed_ticks > 1 or not (
                self._has_ended(fault_probe) or self._has_ended(self._while_probe)
            )
            is_outside_while = self._has_ended(
                self._input_while_probe if confirmation_tick or entry_tick else self._while_probe
            )
            if is_outside_while and entry_tick:
                break
            if bench.is_probe_met(self.safe_state_probe):
                if entry_tick is None:
                    entry_tick, other_monitors = (
                        elapsed_ticks,
                        () if confirmation_tick else tuple(bench.get_confirmed_monitors()),
                    )
            elif is_outside_while or (confirmation_tick is None and self._has_ended(fault_probe)):
                # The requirement applied up to this tick, so it is violated if the budget has already expired.
                is_late = (
                    is_outside_while or self._is_stated(stimulus)
                ) and elapsed_ticks > self._compute_budget_ticks(breakdown)
                return ReactionTiming(elapsed_ticks, is_bounded=False) if is_late else None
            else:
                entry_tick = None
            end_tick = window_ticks if entry_tick else timeout_ticks
            if entry_tick and confirmation_tick and self.path.owner.retries:
                break
            if short_hold and entry_tick and confirmation_tick:
                end_tick = min(
                    window_ticks,
                    max(entry_tick, confirmation_tick + bench.convert_to_ticks(breakdown.delay)) + self.hold_ticks,
                )
        if entry_tick is None:
            raise self._build_timeout_failure(elapsed_ticks, confirmation_tick, stimulus)
        is_bounded = self._is_bounded(stimulus)
        if confirmation_tick is None and self._is_stated(stimulus):
            if any(name.text in other_monitors for name in self.path.owner.detected_by):
                return None  # the time of that monitor covers this fault
            if entry_tick > window_ticks - self.hold_ticks:
                return ReactionTiming(entry_tick, is_caused_by_monitor=False, is_bounded=False)
        is_observed_unconfirmed = confirmation_tick is None and bench.is_observable(self.monitor.name)
        if (
            is_observed_unconfirmed
            and entry_tick > window_ticks - self.hold_ticks
            and is_bounded
            and not self.path.unbounded_reads
        ):
            # The monitor never confirmed, so the failure reports that instead of an exceeded computed time.
            explanation = (
                f"`{self.path.safe_state.name}` came for another reason after {entry_tick * self.spec.tick_ms} ms"
            )
            raise bench.make_failure(f"{explanation}; {self._describe_missing_confirmation(stimulus)}")
        deadline = (confirmation_tick or elapsed_ticks + 1) + bench.convert_to_ticks(breakdown.delay)
        masked_by = tuple(name for name in other_monitors if name in self.read_names)
        if cause not in (None, self.monitor.name) and trip_tick and trip_tick <= entry_tick and trip_tick < deadline:
            masked_by = (str(cause),)
        return ReactionTiming(
            entry_tick, masked_by, was_idle and (confirmation_tick or entry_tick + 1) <= entry_tick, is_bounded
        )

    def measure_inside_safe_state(self, stimulus: Stimulus, breakdown: FhtiBreakdown) -> ReactionTiming | None:
        """Start inside the safe state, and run until the monitor has confirmed and, if it is fatal, tripped."""
        bench, fault_probe = self.bench, self.session.get_precondition_probe(stimulus)
        if not (bench.is_probe_met(self.safe_state_probe) and self._inject_fault(stimulus, is_only_fault=True)):
            return None
        flags = {self.monitor.name: self.confirmed_probe} | (
            {TRIPPED: bench.probes.tripped} if self.monitor.is_fatal else {}
        )
        if unobservable_flags := [name for name in flags if not bench.is_observable(name)]:
            raise NotCheckedError(
                f"the fault occurs only inside the safe state, and `{unobservable_flags[0]}` is not observable"
            )
        timeout_ticks, bounds = (
            self._compute_timeout_ticks(stimulus, breakdown),
            [probe for probe in (fault_probe, self._while_probe) if probe],
        )
        elapsed_ticks = bench.run(timeout_ticks, self.confirmed_probe, *(~probe for probe in bounds))
        if not bench.is_probe_met(self.confirmed_probe):
            siblings = (name.text for name in self.path.owner.detected_by)
            if any(map(self._has_ended, bounds)) or not set(bench.get_confirmed_monitors()).isdisjoint(siblings):
                return None
            raise bench.make_failure(
                f"after {elapsed_ticks * self.spec.tick_ms} ms, {self._describe_missing_confirmation(stimulus)}"
            )
        for probe in (*flags.values(), self.safe_state_probe):
            if not bench.is_probe_met(probe):
                elapsed_ticks += bench.run(timeout_ticks, probe)
                bench.expect_now(probe, f" after {self.monitor.name} has confirmed")
        return ReactionTiming(elapsed_ticks, is_bounded=self._is_bounded(stimulus))

    def expect_retention(self, stimulus: Stimulus, breakdown: FhtiBreakdown) -> None:
        """Expect the safe state to hold while the fault is applied, except for the requirement's `retries`."""
        bench, retries = self.bench, self.path.owner.retries
        ticks = self.session.timer_horizon_ticks + self.compute_window_ticks(breakdown)
        remark = " (the fault is still there; a `latch` on the monitor would keep the safe state)"
        if retries:
            remark = f" (the fault is still there, and `retries: {retries}` is used up)"
        for _ in range(retries):
            if not self._is_left_within(ticks, stimulus):
                return
            timeout_ticks = max(
                self._compute_budget_ticks(breakdown), self.compute_window_ticks(breakdown) - self.hold_ticks
            )
            bench.expect_within(self.safe_state_probe, timeout_ticks, " after a retry")
        snapshot = bench.take_snapshot()
        if self._is_left_within(ticks, stimulus):
            bench.restore_snapshot(snapshot)
            bench.expect_throughout(self.safe_state_probe, ticks, remark)

    def _is_left_within(self, ticks: int, stimulus: Stimulus) -> bool:
        """Return True if the logic leaves the safe state within `ticks` while the requirement applies."""
        fault_probe = self.session.get_precondition_probe(stimulus) if self._is_stated(stimulus) else None
        bounds = [probe for probe in (fault_probe, self._input_while_probe) if probe]
        if not any(map(self._has_ended, bounds)):
            self.bench.run(ticks, ~self.safe_state_probe, *(~probe for probe in bounds))
        return not (self.bench.is_probe_met(self.safe_state_probe) or any(map(self._has_ended, bounds)))

    def expect_no_exit(self, stimulus: Stimulus, exit_state: FaultFreeState) -> None:
        """Replay the steps that left the safe state without a fault to reach `exit_state`. With the fault, they must
        not leave it.
        """
        bench, held_inputs = self.bench, {setting.name for setting in stimulus.settings}
        while_probe = self._input_while_probe
        bounds = [while_probe, *(~probe for probe in bench.probes.resets.values())]
        departures = 0
        for action in list_actions(exit_state.snapshot.history):
            if action.kind in ("set", "release", "receive") and action.name not in held_inputs:
                bench.replay_action(action)
            ticks = action.ticks
            while ticks > 0:
                was_safe = bench.is_probe_met(self.safe_state_probe)
                bench.store_signature()
                ticks -= bench.run(ticks, bench.probes.state_changed, *([~while_probe] if while_probe else []))
                if any(map(self._has_ended, bounds)) or not self._are_assumptions_met():
                    return
                departures += was_safe and not bench.is_probe_met(self.safe_state_probe)
                if departures > self.path.owner.retries:
                    bench.expect_now(
                        self.safe_state_probe, f" as {self.monitor.name} has confirmed and its fault is still there"
                    )

    def _describe_missing_confirmation(self, stimulus: Stimulus) -> str:
        if not self.bench.is_observable(self.monitor.name):
            return f"the adapter does not show whether `{self.monitor.name}` confirmed"
        hint = "if this is no fault in that state, say so with `while` under `inject`"
        if self._is_stated(stimulus):
            name = self.path.owner.name
            hint = f"the `fault` of {name} holds; correct the monitor, or limit {name} with `while`"
        return f"`{self.monitor.name}` never confirmed ({hint})"

    def _build_timeout_failure(self, ticks: int, confirmation_tick: int | None, stimulus: Stimulus) -> CheckFailedError:
        name, safe_state = self.monitor.name, self.path.safe_state
        explanation = f"`{name}` confirmed after {(confirmation_tick or 0) * self.spec.tick_ms} ms"
        if confirmation_tick is None:
            explanation = self._describe_missing_confirmation(stimulus)
        return self.bench.make_failure(
            f"expected `{safe_state.name}` to come and stay, but {ticks * self.spec.tick_ms} ms after the fault "
            f"{self.bench.format_operands(safe_state.expr)}; {explanation}"
        )
