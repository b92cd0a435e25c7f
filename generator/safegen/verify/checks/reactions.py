"""Measures the time from a fault to the safe state, from every start and at every phase."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, cast

from safegen.analysis.detection_gaps import collect_gap_states, find_monitor_gaps
from safegen.analysis.fault_paths import FaultHandlingPath, FhtiBreakdown
from safegen.analysis.reaction_time import UnboundedReaction
from safegen.bench.driver import BenchSnapshot
from safegen.bench.failures import CheckFailedError
from safegen.bench.history import Action, ActionHistory, list_actions
from safegen.model import dependencies
from safegen.model.dependencies import compute_cone, compute_sensing_cone
from safegen.model.ir import TRIPPED
from safegen.model.spec import Monitor, Stimulus
from safegen.verify.checks.reaction_stimuli import is_valid_fault, restrict_to_element, restrict_to_one_page
from safegen.verify.checks.reaction_timer import ReactionTimer
from safegen.verify.outcomes import ReactionTimeMeasurement
from safegen.verify.session import VerificationSession
from safegen.verify.stimuli.fault_free_states import FaultFreeState
from safegen.verify.stimuli.injector import Calibration

_MAX_TIMERS = 8
_DETECTION_GAP_ONSETS = 11  # in each state of a detection gap
# To save time, a longer run meets each timer at one phase only, and tests the ends of the calibration ranges from the
# worst start only.
_SHORT_RUN_TICKS = 2000
_LONG_RUNS = f"runs of over {_SHORT_RUN_TICKS:,} ticks"


class TimedRun(NamedTuple):
    time_ms: int
    breakdown: FhtiBreakdown  # the times that `check` computes for this run's calibration
    start_state: FaultFreeState
    phase: int
    calibration_text: str
    masked_by: tuple[str, ...]
    is_reaction: bool  # False if the safe state was entered at the same tick as without the fault
    end_snapshot: BenchSnapshot
    calibration_changes: Calibration
    stimulus: Stimulus
    is_caused_by_monitor: bool  # the monitor was idle at the onset, and confirmed before the safe state was entered
    is_bounded: bool  # by the computed time


class ReactionTimeResult(NamedTuple):
    measurement: ReactionTimeMeasurement
    worst_run: tuple[Action, ...]
    late_run: TimedRun | None
    bounds_reached: tuple[str, ...]
    note: str


def measure_reaction_times(session: VerificationSession, path: FaultHandlingPath) -> ReactionTimeResult:
    """Measure the times of `path`. Requirements with the same monitor, safe state and assumptions share the runs."""
    owner = path.owner
    # With a stated `fault` or `while`, the budget and the other monitors determine which runs count.
    stated_key = (owner.name, path.budget_ms) if owner.faults or owner.only_while or owner.retries else None
    key = path.monitor.name, path.safe_state.name, tuple(path.assumed_ranges.items()), stated_key
    if key not in session.cache:
        session.cache[key] = _ReactionTimeMeasurer(session, path).measure()
    result = cast(ReactionTimeResult, session.cache[key])
    return result._replace(measurement=result.measurement._replace(path=path))


class _ReactionTimeMeasurer:
    def __init__(self, session: VerificationSession, path: FaultHandlingPath) -> None:
        self.session = session
        self.bench = session.bench
        self.spec = session.spec
        self.path = path
        self.monitor = path.monitor
        self.timer = ReactionTimer(session, path)
        self.cycle_ticks = self.timer.cycle_ticks
        self.bounds_reached = dict.fromkeys(session.exploration.bounds_reached)
        self.is_stated = bool(path.owner.faults) and not path.monitor.stimuli  # the stimuli come from the `fault`
        self.is_inside = False  # the runs start inside the safe state

    def _filter_unsafe_states(self, states: list[FaultFreeState]) -> list[FaultFreeState]:
        return [state for state in states if self.path.safe_state.name in state.inactive_safe_states]

    def _measure_default_runs(self) -> tuple[list[FaultFreeState], list[TimedRun]]:
        """Return the start states, and the runs from them with the default calibration."""
        owner, safe_state = self.path.owner, self.path.safe_state.name
        if not self._filter_unsafe_states(self.session.fault_free_states):
            raise CheckFailedError(
                f"the logic was never seen outside `{safe_state}` without a fault, so there is no "
                "time to measure; add a scenario that brings it into operation"
                + "".join(f"\n{bound}" for bound in self.bounds_reached)
            )
        applicable_starts = (
            self.session.exploration.states_by_condition[owner.only_while.expr]
            if owner.only_while
            else self.session.fault_free_states
        )
        applicable_starts = [
            start
            for start in applicable_starts
            if not self.session.is_in_machine_states(start, self.path.excluded_states)
        ]
        outside_starts, inside_starts = (
            self._filter_unsafe_states(applicable_starts),
            [start for start in applicable_starts if safe_state not in start.inactive_safe_states],
        )
        runs = self._measure_from_outside(outside_starts)
        if any(run.is_reaction for run in runs):
            return outside_starts, runs
        if runs := self._measure_from_inside(inside_starts):
            return inside_starts, runs
        if self.is_stated:
            self.is_stated = False
            self.bounds_reached["no run made the `fault` true, so the monitor's condition was made true"] = None
            return self._measure_default_runs()
        hint = "" if self.monitor.stimuli or not self.monitor.when else "; give it `inject`"
        if owner.only_while and not outside_starts:
            hint = f" while `{owner.only_while.source}`; add a scenario that leads there"
        raise CheckFailedError(f"`{self.monitor.name}` could not be injected outside `{safe_state}`{hint}")

    def measure(self) -> ReactionTimeResult:
        starts, runs = self._measure_default_runs()
        # A safe state that is also entered without the fault is no evidence of a reaction. Its time still counts for
        # the worst case, as the fault lasted that long.
        counted_runs = [run for run in runs if not run.masked_by]
        counted_runs = counted_runs if any(run.is_reaction for run in counted_runs) else []
        worst_run = max(counted_runs or runs, key=lambda run: run.time_ms)
        self._check_retention(worst_run)
        phases = sorted({0, worst_run.phase})
        corner_runs = [
            run
            for corner in self._list_calibration_corners()
            for start in self._select_starts(corner, starts, worst_run)
            for run in self._iterate_runs(start, corner, phases)
        ]
        if corner_runs and len(phases) < self.cycle_ticks:
            # The worst phase of the default calibration need not be that of this calibration.
            slowest_run = max(corner_runs, key=lambda run: run.time_ms)
            if slowest_run.time_ms < slowest_run.breakdown.total_ms:
                corner_runs += self._iterate_runs(slowest_run.start_state, slowest_run.calibration_changes, None)
        second_fault_runs = [] if self.is_inside else list(self._measure_with_second_fault(worst_run))
        all_runs = [*runs, *corner_runs, *second_fault_runs]
        if (self.path.unbounded_reads or not worst_run.is_bounded) and counted_runs:
            worst_run = max([worst_run, *second_fault_runs], key=lambda run: run.time_ms)
        measurement = ReactionTimeMeasurement(
            self.path, None, run_count=len(all_runs), starts=tuple(dict.fromkeys(run.start_state.label for run in runs))
        )
        if counted_runs:
            corner = max([worst_run, *(run for run in corner_runs if not run.masked_by)], key=lambda run: run.time_ms)
            measurement = measurement._replace(
                worst_ms=worst_run.time_ms,
                best_ms=min(run.time_ms for run in counted_runs if run.is_reaction),
                worst_calibration_ms=corner.time_ms,
                worst_calibration=corner.calibration_text,
                worst_start=worst_run.start_state.label,
            )
        else:
            masking_monitors = sorted({name for run in runs for name in run.masked_by})
            measurement = measurement._replace(masked_by=tuple(masking_monitors), masked_ms=worst_run.time_ms)
        detection_gap_runs = self._measure_from_detection_gaps()
        by_start: dict[str, int] = {}
        for run in (*(counted_runs or runs), *detection_gap_runs):
            by_start[run.start_state.label] = max(run.time_ms, by_start.get(run.start_state.label, 0))
        measurement = measurement._replace(worst_ms_by_start=by_start)
        late_runs = (
            run for run in (*all_runs, *detection_gap_runs) if run.is_bounded and run.time_ms > run.breakdown.total_ms
        )
        return ReactionTimeResult(
            measurement,
            tuple(list_actions(worst_run.end_snapshot.history)),
            max(late_runs, key=lambda run: run.time_ms - run.breakdown.total_ms, default=None),
            tuple(self.bounds_reached),
            self._format_inside_note() if self.is_inside else "",
        )

    def _measure_from_detection_gaps(self) -> list[TimedRun]:
        """Return the runs that start in a detection gap.

        A fault may lead from one gap into another, so each run is compared with the longest of their computed times.
        """
        bounds = {gap: breakdown for gap, breakdown in self.path.detection_gaps.items() if breakdown}
        if not bounds or self.is_inside:
            return []
        slowest_breakdown = max(bounds.values(), key=lambda breakdown: breakdown.total_ms)
        measurer = _ReactionTimeMeasurer(self.session, self.path._replace(breakdown=slowest_breakdown))
        starts = (
            start
            for start in self.session.fault_free_states
            if self.session.is_in_machine_states(start, collect_gap_states(*bounds))
        )
        return [
            run
            for start in self._filter_unsafe_states(list(starts))
            for run in measurer._iterate_runs(start, {}, self._list_onsets_during(start))
        ]

    def _list_onsets_during(self, start: FaultFreeState) -> list[int]:
        """Return onsets that are spread evenly over the time for which the machines stay in `start`."""
        self.session.enter_state(start, {})
        transitions = self.session.find_autonomous_changes(start, self.session.timer_horizon_ticks)
        ticks = transitions[0][0] if transitions else self.cycle_ticks
        return sorted({(ticks - 1) * index // (_DETECTION_GAP_ONSETS - 1) for index in range(_DETECTION_GAP_ONSETS)})

    def _format_inside_note(self) -> str:
        return (
            f"the fault was seen only inside `{self.path.safe_state.name}`, so the time runs until the monitor has "
            f"{'tripped' if self.monitor.is_fatal else 'confirmed'}; the safe state was then kept"
        )

    def _select_starts(
        self, corner: Calibration, starts: list[FaultFreeState], worst_run: TimedRun
    ) -> list[FaultFreeState]:
        if len(starts) == 1 or self.timer.compute_window_ticks(self._compute_breakdown(corner)) <= _SHORT_RUN_TICKS:
            return starts
        self.bounds_reached[f"{_LONG_RUNS} tried the calibration ends from the worst start only"] = None
        return [worst_run.start_state]

    def _measure_from_outside(self, starts: list[FaultFreeState]) -> list[TimedRun]:
        runs = [run for start in starts for run in self._iterate_runs(start, {}, None)]
        # A detection gap, such as a plausibility check, may mask a fault in a single element.
        if not any(run.is_reaction and not run.masked_by for run in runs) and not find_monitor_gaps(
            self.spec, self.monitor
        ):
            runs += [run for start in starts for end in (0, -1) for run in self._iterate_runs(start, {}, None, end)]
        if not runs:
            later_starts = [
                later_start
                for start in starts
                for later_start in self.session.iterate_later_states(start, self.monitor)
            ]
            runs = [
                run for start in self._filter_unsafe_states(later_starts) for run in self._iterate_runs(start, {}, None)
            ]
        if any(run.is_reaction for run in runs):
            return runs
        # A timeout, for example, needs no injection: the fault is present at the start, and the monitor's reaction ends
        # it.
        faulty_starts = [
            start for start in {id(run.start_state): run.start_state for run in runs}.values() if self._has_fault(start)
        ]
        return [run._replace(is_reaction=run.is_caused_by_monitor and run.start_state in faulty_starts) for run in runs]

    def _has_fault(self, start: FaultFreeState) -> bool:
        self.session.enter_state(start, {})
        ticks = self.timer.compute_window_ticks(self.path.breakdown) + self.session.compute_timeout_ticks(self.monitor)
        self.bench.run(ticks, self.timer.confirmed_probe, self.timer.safe_state_probe)
        return self.bench.is_probe_met(self.timer.confirmed_probe)

    def _measure_from_inside(self, starts: list[FaultFreeState]) -> list[TimedRun]:
        """Return the runs of a fault, such as a welded contact, that the spec defines only inside the safe state."""
        is_limited = (
            self.is_stated or self.path.owner.only_while or any(item.only_while for item in self.monitor.stimuli)
        )
        self.is_inside = bool(is_limited) and not self.timer.has_injected
        runs = [run for start in starts for run in self._iterate_runs(start, {}, None)] if self.is_inside else []
        self.is_inside = bool(runs)
        return runs

    def _check_retention(self, run: TimedRun) -> None:
        """Check that the safe state is retained after `run`.

        `check` proves this only while the monitor stays confirmed, and the reaction itself may mask the fault.
        """
        bench, spec = self.bench, self.spec
        has_feedback = any(
            dependencies.is_reaction(spec, name) or name in spec.plant.signals
            for name in compute_sensing_cone(spec, self.monitor)
        )
        bench.restore_snapshot(run.end_snapshot)
        has_reacted = run.is_reaction and not run.masked_by and bench.is_probe_met(self.timer.safe_state_probe)
        if has_reacted and (has_feedback or self.path.owner.retries):
            self.timer.expect_retention(run.stimulus, run.breakdown)
        for exit_state in self._filter_unsafe_states(self.session.fault_free_states) if self.is_inside else ():
            bench.restore_snapshot(run.end_snapshot)
            self.timer.expect_no_exit(run.stimulus, exit_state)

    def _compute_breakdown(self, calibration: Calibration) -> FhtiBreakdown:
        calculator, path = self.session.calculator, self.path
        if not calibration:
            return path.breakdown
        parameters = calculator.build_parameter_intervals(calibration)
        breakdown, reaction = calculator.compute_breakdown(
            path.monitor, path.safe_state, path.assumed_ranges, parameters, path.owner
        )
        # If interval analysis gives no reaction time, the path has one that the solver proved for every calibration.
        return (
            breakdown._replace(reaction=path.breakdown.reaction)
            if isinstance(reaction, UnboundedReaction)
            else breakdown
        )

    def _list_calibration_corners(self) -> list[Calibration]:
        """Return the calibrations to test.

        These set each parameter that affects the monitor or the time to each end of its range, and then all of them to
        their slower end.
        """
        monitor_reads = compute_cone(
            self.spec, [self.monitor.name], lambda name: name != TRIPPED and name not in self.spec.machines
        )
        monitor_reads += self.timer.read_names if self.path.unbounded_reads else []
        may_move_time = self.path.worst_calibration_breakdown.total_ms != self.path.breakdown.total_ms
        ends = [
            (self._compute_breakdown(end).total_ms - self.path.breakdown.total_ms, end)
            for end in self.session.iterate_range_ends(self.timer.read_names if may_move_time else monitor_reads)
        ]
        slowest_calibration = {name: value for change, end in ends if change > 0 for name, value in end.items()}
        corners = [end for change, end in ends if change or next(iter(end)) in monitor_reads]
        return corners + [slowest_calibration] * (len(slowest_calibration) > 1)

    def _iterate_runs(
        self, start: FaultFreeState, calibration: Calibration, phases: list[int] | None, element: int | None = None
    ) -> Iterator[TimedRun]:
        bench, session = self.bench, self.session
        breakdown, default_stimuli = (
            self._compute_breakdown(calibration),
            () if self.is_stated else self._default_stimuli,
        )
        session.enter_state(start, calibration)
        entry = bench.take_snapshot()
        faults = self._find_stimuli() or default_stimuli
        stimuli = [
            restrict_to_element(self.spec, item, element)
            for item in faults
            if is_valid_fault(self.session, self.path, item)
        ]
        if not stimuli:
            return
        stimuli += [
            restricted_stimulus
            for item in stimuli
            for restricted_stimulus in restrict_to_one_page(self.session, self.monitor, item)
        ]
        transitions, fault_free_safe_tick = self._run_without_fault(
            start,
            self.timer.compute_window_ticks(breakdown)
            + self.cycle_ticks
            + (0 if phases else session.timer_horizon_ticks),
        )
        fault_free_safe_tick = None if self.is_inside else fault_free_safe_tick
        times: list[list[int]] = []
        onset, waited_ticks = entry, 0
        for phase in phases or self._iterate_onsets(transitions, breakdown, times):
            times.append([])
            if fault_free_safe_tick is not None and phase >= fault_free_safe_tick:
                continue
            onset, waited_ticks = self._wait_until(phase, entry, onset, waited_ticks), phase
            for stimulus in stimuli:
                bench.restore_snapshot(onset)
                if self.is_inside:
                    timing = self.timer.measure_inside_safe_state(stimulus, breakdown)
                else:
                    timing = self.timer.measure_reaction(stimulus, breakdown, short_hold=phase > 0)
                if timing:
                    times[-1].append(time_ms := self._compute_time_ms(timing.ticks, breakdown))
                    yield TimedRun(
                        time_ms,
                        breakdown,
                        start,
                        phase,
                        bench.calibration_values.format_overrides(),
                        timing.masked_by,
                        fault_free_safe_tick is None or phase + timing.ticks != fault_free_safe_tick,
                        bench.take_snapshot(),
                        calibration,
                        stimulus,
                        timing.is_caused_by_monitor,
                        timing.is_bounded,
                    )

    def _find_stimuli(self) -> tuple[Stimulus, ...]:
        return (
            self.session.find_stated_stimuli(self.path.owner)
            if self.is_stated
            else self.session.select_stimuli(self.monitor)
        )

    def _compute_time_ms(self, ticks: int, breakdown: FhtiBreakdown) -> int:
        """Return `ticks` in ms, plus latency and actuation. A run inside the safe state has no actuation."""
        return breakdown.latency + ticks * self.spec.tick_ms + (0 if self.is_inside else breakdown.actuation)

    @cached_property
    def _default_stimuli(self) -> tuple[Stimulus, ...]:
        """The stimuli of the first fault-free state that has any.

        If a monitor is inhibited in some state, these are still injected there, and the check fails.
        """
        for state in self.session.fault_free_states if self.path.unbounded_reads else ():
            self.session.enter_state(state, {})
            if faults := self.session.select_stimuli(self.monitor):
                return faults
        return ()

    def _wait_until(
        self, phase: int, entry: BenchSnapshot, last_onset: BenchSnapshot, last_phase: int
    ) -> BenchSnapshot:
        """Run to `phase` ticks after `entry`, and return the snapshot.

        Continue from `last_onset` if possible. The history records a single wait in either case.
        """
        bench = self.bench
        start, waited_ticks = (last_onset, last_phase) if last_phase <= phase else (entry, 0)
        bench.restore_snapshot(start)
        bench.run(phase - waited_ticks)
        bench.history = ActionHistory(Action("run", value=phase), entry.history) if phase else entry.history
        return bench.take_snapshot()

    def _run_without_fault(self, start: FaultFreeState, ticks: int) -> tuple[list[int], int | None]:
        """Return the ticks of the timed transitions without a fault, and the tick at which the safe state is then
        entered.
        """
        transitions = self.session.find_autonomous_changes(start, ticks)
        safe_tick = next(
            (tick for tick, unsafe_states in transitions if self.path.safe_state.name not in unsafe_states), None
        )
        transition_ticks = [tick for tick, _ in transitions if safe_tick is None or tick < safe_tick]
        if len(transition_ticks) > _MAX_TIMERS:
            self.bounds_reached[f"faults met only the first {_MAX_TIMERS} timed changes after each start"] = None
        return transition_ticks[:_MAX_TIMERS], safe_tick

    def _iterate_onsets(
        self, transitions: list[int], breakdown: FhtiBreakdown, times: list[list[int]]
    ) -> Iterator[int]:
        """Yield the onsets: every phase of the periods, and the ticks that make the trip coincide with a timed
        transition.
        """
        phases = []
        for phase in self.session.iterate_onsets(self.cycle_ticks, times):
            phases.append(phase)
            yield phase
        if len(phases) < self.cycle_ticks:
            self.bounds_reached[
                f"faults began at only {len(phases)} of the {self.cycle_ticks:,} phases of the periods"
            ] = None
        ticks_to_trip = self.bench.convert_to_ticks(breakdown.sampling + breakdown.detection + breakdown.delay)
        offsets = (*phases, 1) if self.timer.compute_window_ticks(breakdown) <= _SHORT_RUN_TICKS else (0,)
        if transitions and len(offsets) < len(phases):
            self.bounds_reached[f"{_LONG_RUNS} met each timed change at one phase only"] = None
        onsets = {
            transition_tick - ticks_to_trip + sign * phase
            for transition_tick in transitions
            for phase in offsets
            for sign in (-1, 1)
        }
        yield from sorted(onset for onset in onsets - set(phases) if onset >= 0)

    def _measure_with_second_fault(self, worst_run: TimedRun) -> Iterator[TimedRun]:
        """Yield runs with a slower fatal fault already pending, which must not postpone this fault's trip."""
        bench, session = self.bench, self.session
        session.enter_state(worst_run.start_state, {})
        bench.run(worst_run.phase)
        start, stimuli = (
            bench.take_snapshot(),
            [item for item in self._find_stimuli() if is_valid_fault(self.session, self.path, item)],
        )
        used_inputs = {setting.name for stimulus in stimuli for setting in stimulus.settings}
        for other_monitor in self._find_slowest_other_monitors():
            bench.restore_snapshot(start)
            fault = next(
                (
                    item
                    for item in session.select_stimuli(other_monitor)
                    if is_valid_fault(self.session, self.path, item)
                ),
                None,
            )
            if fault is None or any(setting.name in used_inputs for setting in fault.settings):
                continue
            bench.apply_settings(fault.settings)
            bench.run(
                bench.convert_to_ticks(sum(session.get_fdti(other_monitor))),
                bench.probes.get_confirmed_probe(other_monitor.name),
            )
            if bench.trip_cause == other_monitor.name:
                pending_snapshot = bench.take_snapshot()
                for stimulus in stimuli:
                    bench.restore_snapshot(pending_snapshot)
                    if timing := self.timer.measure_reaction(stimulus, worst_run.breakdown, is_only_fault=False):
                        time_ms = self._compute_time_ms(timing.ticks, worst_run.breakdown)
                        yield worst_run._replace(
                            time_ms=time_ms,
                            calibration_text=f"{other_monitor.name} pending",
                            end_snapshot=bench.take_snapshot(),
                            is_bounded=timing.is_bounded,
                        )
                return

    def _find_slowest_other_monitors(self) -> list[Monitor]:
        delay_ms = self.bench.calibration_values.compute_delay_ms
        other_monitors = [
            item
            for item in self.spec.monitors.values()
            if item.is_enabled and item.delay and item.is_fatal and item is not self.monitor
        ]
        return sorted(other_monitors, key=lambda item: -delay_ms(item))[:4]
