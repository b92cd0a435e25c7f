"""Counterexample-guided abstraction refinement (CEGAR) with localization abstraction.

A query is decided on a small abstraction. Each spurious counterexample makes more groups concrete. See Clarke,
Grumberg, Jha, Lu and Veith, "Counterexample-Guided Abstraction Refinement", CAV 2000.
"""

from collections.abc import Callable
from typing import NamedTuple

from safegen.prove.engine.abstraction import Abstraction, EncodingContext, ReachabilityQuery
from safegen.prove.engine.backward_search import BackwardSearch, CounterexampleToInduction
from safegen.prove.engine.circuit import NONLINEAR_GROUP_KINDS, AbstractionGroup
from safegen.prove.engine.inductive_invariant import InductiveInvariant, check_inductive_invariant
from safegen.prove.engine.linear import Cube
from safegen.prove.engine.pair_lemmas import generate_pair_lemmas
from safegen.prove.engine.refinement import PathRefiner, refute_bad_step, refute_single_step, select_groups_to_refine
from safegen.prove.engine.unrolling import SymbolicTrace
from safegen.smt.solver import ResourceLimit, ResourceLimitExceededError

# Up to this many terms, it is faster to start with all linear groups concrete.
_MAX_SMALL_TERM_COUNT = 250


class RefutedResult[Evidence](NamedTuple):
    evidence: Evidence


class UnknownResult(NamedTuple):
    reason: str


def decide_query[Evidence](
    context: EncodingContext,
    query: ReachabilityQuery,
    resource_limit: ResourceLimit,
    confirm: Callable[[SymbolicTrace], Evidence | None] | None = None,
) -> InductiveInvariant | RefutedResult[Evidence] | UnknownResult:
    """Prove or refute `query` within `resource_limit`.

    A trace is a counterexample only if `confirm` returns evidence for it. Without `confirm`, nothing is refuted.
    """
    try:
        return _run_cegar_loop(context, query, resource_limit, confirm)
    except ResourceLimitExceededError as error:
        return UnknownResult(str(error))


def _run_cegar_loop[Evidence](
    context: EncodingContext,
    query: ReachabilityQuery,
    resource_limit: ResourceLimit,
    confirm: Callable[[SymbolicTrace], Evidence | None] | None,
) -> InductiveInvariant | RefutedResult[Evidence] | UnknownResult:
    linear_abstraction = Abstraction(context, query, lambda group: group.kind not in NONLINEAR_GROUP_KINDS)
    concrete_groups = {
        *query.initial_groups,
        *(linear_abstraction.concrete_groups if len(linear_abstraction.terms) <= _MAX_SMALL_TERM_COUNT else ()),
    }
    is_exact = False
    if confirm:
        # Many counterexamples need only a slow filter. The replay checks that, so filters start abstracted.
        concrete_groups = {group for group in concrete_groups if not context.circuit.is_filter(group)}
    lemmas = [*context.candidate_lemmas, *query.candidate_lemmas]
    # The loop ends: each iteration refines the abstraction or switches to exact preimages, and consumes resources.
    while True:
        abstraction = Abstraction(context, query, concrete_groups.__contains__)
        search, search_result = _search_abstraction(abstraction, lemmas, resource_limit, is_exact=is_exact)
        if search_result is None:
            invariant = InductiveInvariant(frozenset(abstraction.concrete_groups), list(search.blocked_cubes))
            if check_inductive_invariant(context, query, invariant, resource_limit):
                return invariant
            return UnknownResult("the invariant that the search found failed the induction check")
        if isinstance(search_result, set):
            concrete_groups |= select_groups_to_refine(abstraction, search_result)
        elif not isinstance(concretization := _concretize_path(search, search_result, resource_limit, confirm), set):
            return concretization
        elif concretization:
            concrete_groups |= select_groups_to_refine(abstraction, concretization)
        elif all(cti.is_exact for cti in search_result):
            return UnknownResult("the solver's counterexample did not violate the claim on the compiled C")
        else:
            is_exact = True


def _search_abstraction(
    abstraction: Abstraction, lemmas: list[Cube], resource_limit: ResourceLimit, *, is_exact: bool
) -> tuple[BackwardSearch, list[CounterexampleToInduction] | set[AbstractionGroup] | None]:
    """Return the search and its result: a path from an initial state, the groups that refute a path, or None.

    None means that the blocked cubes form an invariant. A slow search restarts with many more candidate lemmas. The
    lemmas that were proved are appended to `lemmas`.
    """
    for is_exhaustive in (False, True):
        pair_lemmas = generate_pair_lemmas(abstraction) if is_exhaustive else ()
        search = BackwardSearch(abstraction, [*lemmas, *pair_lemmas], resource_limit, is_exact=is_exact)
        search_result: list[CounterexampleToInduction] | set[AbstractionGroup] | None = None
        for path in search.generate_paths():
            if search.contains_initial_state(path[0]):
                search_result = refute_single_step(search, path, resource_limit) or path
            elif is_exhaustive:
                search_result = refute_bad_step(search, path, resource_limit) or None
            if search_result or not is_exhaustive:
                break
        else:
            return search, None
        lemmas += [cube for cube in (*search.unreachable_cubes, *search.learned_cubes) if cube not in lemmas]
        if search_result:
            break
    return search, search_result


def _concretize_path[Evidence](
    search: BackwardSearch,
    path: list[CounterexampleToInduction],
    resource_limit: ResourceLimit,
    confirm: Callable[[SymbolicTrace], Evidence | None] | None,
) -> RefutedResult[Evidence] | UnknownResult | set[AbstractionGroup]:
    """Try to concretize `path`. If it is spurious, return the groups to make concrete next."""
    abstracted_groups, suspect_groups = search.abstraction.abstracted_groups, set[AbstractionGroup]()
    if not (confirm or abstracted_groups):
        return UnknownResult("the solver found a counterexample, which was not replayed")
    for attempt in PathRefiner(search, path, resource_limit).generate_attempts():
        if not isinstance(attempt, SymbolicTrace):
            return attempt
        if confirm is None:
            return UnknownResult("the solver found a counterexample that may be spurious")
        if (evidence := confirm(attempt)) is not None:
            return RefutedResult(evidence)
        suspect_groups = attempt.nonstationary_groups or abstracted_groups
    return suspect_groups
