"""Alarm refinement: before `check` rejects a spec on interval analysis alone, the model checker tries a proof.

The model checker can only remove a diagnostic, and only with a proof.
"""

from collections.abc import Sequence

from safegen.analysis.fault_paths import FaultHandlingPath, FhtiBreakdown
from safegen.analysis.reaction_time import UnboundedReaction
from safegen.analysis.successor_graph import BoundedReaction
from safegen.model.ir import Expr
from safegen.model.spec import RangeAlarm, Spec
from safegen.prove.claims.claim import Claim, Environment, Focus
from safegen.prove.claims.conditions import all_of, for_all, negated
from safegen.prove.claims.duties import Duty, duties
from safegen.prove.claims.episodes import Episode, open_gates
from safegen.prove.claims.stays import stays_claim
from safegen.prove.claims.times import time_claim
from safegen.prove.claims.watchers import Watchers
from safegen.prove.engine.bounds import generate_bound_queries
from safegen.prove.engine.proof_cache import CachingModelChecker
from safegen.prove.queries import QueryBuilder
from safegen.semantics.expressions import Viewer

# In resource units: about a second for each query.
_RLIMIT = 1_500_000
_LOWPASS_RLIMIT = 6_000_000
_MAX_PATH_COUNT = 64
_MAX_LOWPASS_COUNT = 8


def is_in_range(spec: Spec, alarm: RangeAlarm) -> bool:
    return _prove_properties(
        Watchers(spec), [(for_all(alarm.is_within), Environment(), Focus((alarm.signal,)))], "logic"
    )


def refine_reaction_times(spec: Spec, paths: list[FaultHandlingPath]) -> list[FaultHandlingPath]:
    """Return `chains` with a proved reaction time for each one whose reaction interval analysis could not bound."""
    all_duties, rejected_safe_states, refined_paths = list(duties(spec)), set(), list(paths)
    unbounded_indices = [index for index, path in enumerate(paths) if isinstance(path.reaction, UnboundedReaction)]
    for index, path in ((index, paths[index]) for index in unbounded_indices[:_MAX_PATH_COUNT]):
        path_duties = _find_duties(path, all_duties)
        # One error rejects the spec, and errors on the same safe state usually have the same cause.
        times_ms = (
            [None]
            if path.safe_state.name in rejected_safe_states
            else [_find_min_reaction_ms(spec, duty) for duty in path_duties]
        )
        if not times_ms or None in times_ms:
            rejected_safe_states.add(path.safe_state.name)
            continue
        time_ms = max(filter(None, times_ms), default=0)
        breakdown, worst_case_breakdown = (
            original_breakdown._replace(reaction=time_ms)
            for original_breakdown in (path.breakdown, path.worst_calibration_breakdown)
        )
        refined_paths[index] = path._replace(
            breakdown=breakdown, worst_calibration_breakdown=worst_case_breakdown, reaction=BoundedReaction(time_ms)
        )
    return refined_paths


def refine_filter_times(spec: Spec, paths: list[FaultHandlingPath]) -> list[FaultHandlingPath]:
    """Return `chains` with the time reduced to the budget wherever that is proved behind a `lowpass`.

    Interval analysis waits until the filter has settled, but a stated fault far beyond the limit is detected sooner.
    """
    all_duties, refined_paths = list(duties(spec)), list(paths)
    late_indices = [index for index, path in enumerate(paths) if path.is_late_due_to_filter(spec)]
    for index, path in ((index, paths[index]) for index in late_indices[:_MAX_LOWPASS_COUNT]):
        path_duties, observers = _find_duties(path, all_duties), Watchers(spec)
        faults = [(duty, fault) for duty in path_duties for fault in duty.faults if not fault.tried_input]
        episodes = [Episode(spec, observers, *pair) for pair in faults]
        if episodes and all(episode.fault.is_stated for episode in episodes):
            claims = [time_claim(episode, path.budget_ms) for episode in episodes]
            properties = [(claim.holds, claim.environment, claim.focus) for claim in claims]
            if _prove_properties(observers, properties, "observer", _LOWPASS_RLIMIT):
                breakdown, worst_case_breakdown = (
                    _reduce_total(original_breakdown, int(path.budget_ms))
                    for original_breakdown in (path.breakdown, path.worst_calibration_breakdown)
                )
                refined_paths[index] = path._replace(
                    breakdown=breakdown, worst_calibration_breakdown=worst_case_breakdown
                )
    return refined_paths


def _reduce_total(breakdown: FhtiBreakdown, total_ms: int) -> FhtiBreakdown:
    return breakdown._replace(sampling=max(breakdown.sampling - max(breakdown.total_ms - total_ms, 0), 0))


def _find_duties(path: FaultHandlingPath, all_duties: list[Duty]) -> list[Duty]:
    return [duty for duty in all_duties if duty.requirement is path.requirement and path.monitor in duty.monitors]


def _find_min_reaction_ms(spec: Spec, duty: Duty) -> int | None:
    """Return the minimum time within which the safe state is reached and retained, or None if it exceeds the budget."""
    sufficient_ticks = int(duty.budget_ms // spec.tick_ms)
    if _is_transient(spec, duty):
        return None
    if _is_reaction_within(spec, duty, 0):
        return 0
    if not _is_reaction_within(spec, duty, sufficient_ticks):
        return None
    insufficient_ticks = 0
    while sufficient_ticks - insufficient_ticks > 1:
        candidate_ticks = (insufficient_ticks + sufficient_ticks) // 2
        insufficient_ticks, sufficient_ticks = (
            (insufficient_ticks, candidate_ticks)
            if _is_reaction_within(spec, duty, candidate_ticks)
            else (candidate_ticks, sufficient_ticks)
        )
    return sufficient_ticks * spec.tick_ms


def _is_transient(spec: Spec, duty: Duty) -> bool:
    """Return True if a fault, such as an edge, cannot last for the budget. A proof of its time would be vacuous."""
    observers = Watchers(spec)
    episodes = [Episode(spec, observers, duty, fault) for fault in duty.faults if not fault.tried_input]
    claims = [
        episode.claim("time", negated(observers.held(episode.lasts(), int(duty.budget_ms))), "") for episode in episodes
    ]
    return any(
        _prove_properties(observers, [(claim.holds, claim.environment, claim.focus)], "observer") for claim in claims
    )


def _is_reaction_within(spec: Spec, duty: Duty, ticks: int) -> bool:
    observers, claims, time_ms = Watchers(spec), list[Claim](), ticks * spec.tick_ms
    duty = duty._replace(links=duty.links._replace(reaction=time_ms))
    for fault in (fault for fault in duty.faults if not fault.tried_input):
        episode = Episode(spec, observers, duty, fault, open_gates(spec, fault))
        is_waiting = all_of(episode.lasts(), episode.is_reacting(lambda confirmed: confirmed), negated(episode.safe))
        claims += [episode.claim("time", negated(observers.held(is_waiting, time_ms)), ""), stays_claim(episode)]
    return _prove_properties(observers, [(claim.holds, claim.environment, claim.focus) for claim in claims], "observer")


def _prove_properties(
    observers: Watchers, properties: Sequence[tuple[Expr, Environment, Focus]], viewer: Viewer, rlimit: int = _RLIMIT
) -> bool:
    query_builder = QueryBuilder(observers.spec_with([condition for condition, _, _ in properties]), viewer)
    queries = [
        query_builder.build_query(negated(condition), environment, focus)
        for condition, environment, focus in properties
    ]
    queries += [
        query
        for _, query in generate_bound_queries(
            query_builder.context, [property_query.bad for property_query in queries]
        )
    ]
    model_checker = CachingModelChecker(query_builder.context, queries)
    return all(model_checker.is_unreachable(query, rlimit) for query in queries)
