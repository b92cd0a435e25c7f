"""Generates the test runs for the mutants. All are derived from the original spec and its C."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from random import Random
from typing import NamedTuple

from safegen.bench.failures import CheckFailedError, NotCheckedError
from safegen.bench.history import Action, list_actions
from safegen.model.spec import Monitor
from safegen.verify.adequacy.spec_mutation.harness import ActionSequence
from safegen.verify.checks.invariants import CHANGES_PER_RUN, SEED, choose_random_action
from safegen.verify.outcomes import VerificationResult
from safegen.verify.session import VerificationSession
from safegen.verify.stimuli.fault_free_states import MAX_HORIZON_TICKS

_RANDOM_RUN_COUNT = 60
_MAX_START_STATES = 2
_MAX_STIMULI = 8


class MutationTestRuns(NamedTuple):
    scenarios: list[ActionSequence]  # the actions of each scenario, without its expectations
    faults: dict[ActionSequence, set[str]]  # for each run, the monitors whose fault it injects
    random: list[ActionSequence]


def count_ticks(run: ActionSequence) -> int:
    return sum(action.ticks for action in run)


def generate_runs(session: VerificationSession, verification: VerificationResult) -> MutationTestRuns:
    results, bench = verification.results, session.bench
    budgets: dict[str, int] = {}
    for handling_path in verification.compilation.fault_paths:
        budgets[handling_path.monitor.name] = max(
            budgets.get(handling_path.monitor.name, 0), bench.convert_to_ticks(int(handling_path.budget_ms))
        )
    faults: dict[ActionSequence, set[str]] = {}
    for result in results:
        if result.kind == "time" and result.run:
            # The worst-case run ends on reaching the safe state. Extend it: a mutant may reach it later, or leave it.
            run = *result.run, Action("run", value=budgets[result.subject] + 1)
            faults.setdefault(run, set()).add(result.subject)
    for monitor in session.spec.monitors.values():
        for run in (
            _iterate_injection_runs(session, monitor, budgets.get(monitor.name, 0)) if monitor.can_confirm else ()
        ):
            faults.setdefault(run, set()).add(monitor.name)
    scenarios = [result.run for result in results if result.kind == "scenario"]
    return MutationTestRuns(
        scenarios=_sort_by_duration(scenarios),
        faults={run: faults[run] for run in _sort_by_duration(faults)},
        random=_sort_by_duration(_iterate_random_runs(session)),
    )


def _sort_by_duration(runs: Iterable[ActionSequence]) -> list[ActionSequence]:
    return sorted(dict.fromkeys(runs), key=count_ticks)


def _iterate_injection_runs(
    session: VerificationSession, monitor: Monitor, budget_ticks: int
) -> Iterator[ActionSequence]:
    """Yield runs that inject the fault of `monitor`, remove it, and then release each kind of latch.

    A stimulus may be a fault only in some states, so further start states are tried until `monitor` confirms in one.
    """
    bench, has_confirmed = session.bench, False
    for start_index, start in enumerate(session.fault_free_states):
        if has_confirmed and start_index >= _MAX_START_STATES:
            return
        session.enter_state(start, {})
        ticks_to_trip = bench.convert_to_ticks(
            sum(session.get_fdti(monitor)) + bench.calibration_values.compute_delay_ms(monitor)
        )
        wait_ticks = min(max(ticks_to_trip, budget_ticks) + 2, MAX_HORIZON_TICKS)
        for stimulus in session.select_stimuli(monitor)[:_MAX_STIMULI]:
            session.enter_state(start, {})
            with suppress(CheckFailedError, NotCheckedError):
                undo = bench.make_undo_function(stimulus.settings)
                bench.apply_settings(stimulus.settings)
                bench.run(wait_ticks)
                has_confirmed |= bool(bench.get_monitor_state(monitor.name).stored)
                undo()
                bench.run(wait_ticks)
                bench.apply_event("key_cycle")
                bench.run(wait_ticks)
                bench.apply_event("power_cycle")
            if has_confirmed or start_index < _MAX_START_STATES:
                yield tuple(list_actions(bench.history))


def _iterate_random_runs(session: VerificationSession) -> Iterator[ActionSequence]:
    random = Random(SEED)
    starts = [list_actions(state.snapshot.history) for state in session.fault_free_states] or [[]]
    for run_index in range(_RANDOM_RUN_COUNT):
        run = list(starts[run_index % len(starts)])
        for _ in range(CHANGES_PER_RUN):
            run += choose_random_action(session, random), Action("run", value=int(2 ** random.uniform(0, 9)))
        yield tuple(run)
