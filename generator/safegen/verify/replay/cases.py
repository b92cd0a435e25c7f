"""Selects the runs of the checks that a cmocka suite replays.

The steps are those that a check executed. The expected values are those that the check derived from the spec.
"""

from typing import NamedTuple

from safegen.bench.failures import CheckFailedError
from safegen.bench.history import Action, ActionHistory, list_actions
from safegen.verify.outcomes import CheckResult, ReactionTimeMeasurement
from safegen.verify.replay.recording import record_check
from safegen.verify.session import VerificationSession
from safegen.verify.stimuli.fault_free_states import FaultFreeState
from safegen.verify.system_under_test import SystemUnderTest

REPLAYED_CHECK_KINDS = (
    "nominal",
    "threshold",
    "counter",
    "delay",
    "recovery",
    "clearing",
    "release",
    "disabled",
    "scenario",
    "time",
)
_HOLD_MS = 100


class ReplayRun(NamedTuple):
    start_index: int | None  # the index of a fault-free state; None for power-up
    steps: tuple[Action, ...]


class ReplayCase(NamedTuple):
    result: CheckResult
    runs: list[ReplayRun]


class ReplayCases(NamedTuple):
    fault_free_states: list[FaultFreeState]
    cases: list[ReplayCase]  # a case has no runs if its check failed or was skipped


def collect_cases(sut: SystemUnderTest) -> ReplayCases:
    session = sut.open_session()
    # Explore before the checks run, so that the exploration is not recorded as runs of the first check.
    fault_free_states = session.fault_free_states
    cases = []
    for check in (check for check in sut.plan_checks() if check.kind in REPLAYED_CHECK_KINDS):
        result, histories = record_check(session, check)
        if result.status in ("failed", "not checked"):
            cases.append(ReplayCase(result, []))
        elif result.measurement:
            cases.append(ReplayCase(result, [_build_timing_run(session, result.run, result.measurement)]))
        else:
            cases.append(
                ReplayCase(
                    result,
                    _deduplicate_runs(
                        session, [_split_at_start_state(fault_free_states, history) for history in histories]
                    ),
                )
            )
    return ReplayCases(fault_free_states, cases)


def _split_at_start_state(fault_free_states: list[FaultFreeState], history: ActionHistory | None) -> ReplayRun:
    start_indices = {
        id(state.snapshot.history): index for index, state in enumerate(fault_free_states) if state.snapshot.history
    }
    steps = []
    while history and id(history) not in start_indices:
        steps.append(history.last_action)
        history = history.previous
    return ReplayRun(start_indices.get(id(history)), tuple(steps[::-1]))


def _build_timing_run(
    session: VerificationSession, worst_run: tuple[Action, ...], measurement: ReactionTimeMeasurement
) -> ReplayRun:
    """Return `worst_run` up to its fault, followed by the expectation of the safe state.

    The deadline is the reaction time computed from the spec, or the budget if that time is unbounded.
    """
    bench, handling_path = session.bench, measurement.path
    start_prefixes = [tuple(list_actions(state.snapshot.history)) for state in session.fault_free_states]
    start_indices_by_length = {
        len(prefix): index
        for index, prefix in enumerate(start_prefixes)
        if prefix and prefix == worst_run[: len(prefix)]
    }
    prefix_length = max(start_indices_by_length, default=0)
    steps = list(worst_run[prefix_length:])
    while steps and steps[-1].kind == "run":
        steps.pop()
    safe_probe = bench.probes.safe_states[handling_path.safe_state.name]
    total_ms = int(handling_path.budget_ms) if handling_path.unbounded_reads else handling_path.breakdown.total_ms
    ticks = (total_ms - handling_path.breakdown.latency - handling_path.breakdown.actuation) // session.spec.tick_ms
    expectations = [
        Action("now", probe=~safe_probe),
        Action("run", value=ticks),
        Action("now", probe=safe_probe),
        Action("throughout", value=bench.convert_to_ticks(_HOLD_MS), probe=safe_probe),
    ]
    return ReplayRun(start_indices_by_length.get(prefix_length), (*steps, *expectations))


def _deduplicate_runs(session: VerificationSession, runs: list[ReplayRun]) -> list[ReplayRun]:
    """Return the `runs`, each truncated to its last passing expectation, without empty runs and prefixes of others."""
    truncated_runs = list(
        dict.fromkeys(
            ReplayRun(run.start_index, _truncate_to_last_expectation(session, run)) for run in dict.fromkeys(runs)
        )
    )
    return [
        run
        for run in truncated_runs
        if run.steps and not any(_is_extension_of(other_run, run) for other_run in truncated_runs)
    ]


def _is_extension_of(longer_run: ReplayRun, run: ReplayRun) -> bool:
    return longer_run != run and ReplayRun(longer_run.start_index, longer_run.steps[: len(run.steps)]) == run


def _truncate_to_last_expectation(session: VerificationSession, run: ReplayRun) -> tuple[Action, ...]:
    """Return the steps of `run` up to the last expectation that holds.

    A check can pass although an expectation failed, for example if another monitor tripped earlier.
    """
    bench, end = session.bench, 0
    steps = tuple(step for step in run.steps if step.kind != "throughout" or step.ticks)
    if run.start_index is None:
        bench.reset()
    else:
        bench.restore_snapshot(session.fault_free_states[run.start_index].snapshot)
    for step_count, step in enumerate(steps, start=1):
        try:
            if step.probe:
                step.dispatch_expectation(bench)
            else:
                step.dispatch_action(bench)
        except CheckFailedError:
            break
        end = step_count if step.probe else end
    return steps[:end]
