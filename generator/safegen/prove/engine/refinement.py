"""The refinement step of CEGAR: finds the abstracted groups that make a counterexample spurious.

A query with few groups is much cheaper than one with all, so each attempt adds only the groups that the solver's
previous model depends on.
"""

from collections.abc import Iterator
from contextlib import suppress

from safegen.prove.engine.abstraction import Abstraction
from safegen.prove.engine.backward_search import BackwardSearch, CounterexampleToInduction
from safegen.prove.engine.circuit import AbstractionGroup, find_symbols
from safegen.prove.engine.justification import Justification
from safegen.prove.engine.unrolling import SymbolicTrace, Unrolling
from safegen.smt.solver import ResourceLimit, ResourceLimitExceededError

_LARGE_GROUP_TERM_COUNT = 100  # terms, as in a machine with many transitions
_SINGLE_STEP_RLIMIT, _BAD_STEP_RLIMIT = 1_500_000, 300_000
# Each model may implicate a different monitor. After this many, all remaining monitors are added at once.
_MAX_SINGLE_MONITORS = 2


def select_groups_to_refine(abstraction: Abstraction, refuting_groups: set[AbstractionGroup]) -> set[AbstractionGroup]:
    """Return the groups to make concrete: `refuting_groups`, and the boolean blocks that their machines read."""
    circuit, groups = abstraction.context.circuit, [group for group in refuting_groups if group.kind == "machine"]
    for group in groups:
        read_groups = dict.fromkeys(
            symbol.group for symbol in find_symbols(circuit.get_group_terms(group)) if symbol.role != "input"
        )
        groups += [read_group for read_group in read_groups if read_group not in groups and circuit.is_flag(read_group)]
    # A group that only abstracted groups read would not change the abstraction.
    frontier_groups = abstraction.abstracted_groups if refuting_groups.isdisjoint(abstraction.abstracted_groups) else ()
    return {*refuting_groups, *groups, *frontier_groups}


def refute_single_step(
    search: BackwardSearch, path: list[CounterexampleToInduction], resource_limit: ResourceLimit
) -> set[AbstractionGroup]:
    """Return groups that refute a single step of `path`. That is much cheaper than a path, and often suffices."""
    steps = [cti for cti in reversed(path) if not cti.transition.body and _is_establishing_step(cti)]
    return _refute_any_step(search, steps, resource_limit.create_sublimit(_SINGLE_STEP_RLIMIT))


def refute_bad_step(
    search: BackwardSearch, path: list[CounterexampleToInduction], resource_limit: ResourceLimit
) -> set[AbstractionGroup]:
    """Return groups that refute the bad step. The limit is small, because a partial path may still be blocked."""
    return _refute_any_step(search, path[-1:], resource_limit.create_sublimit(_BAD_STEP_RLIMIT))


def _refute_any_step(
    search: BackwardSearch, steps: list[CounterexampleToInduction], resource_limit: ResourceLimit
) -> set[AbstractionGroup]:
    with suppress(ResourceLimitExceededError):
        for cti in steps if search.abstraction.abstracted_groups else ():
            if groups := PathRefiner(search, [cti], resource_limit).refute_from_any_state():
                return groups
    return set()


def _is_establishing_step(cti: CounterexampleToInduction) -> bool:
    """Return True if the step of `cti` is the bad step, or its target constrains a variable that its cube does not."""
    return not cti.successor or not {*cti.cube.get_variables()}.issuperset(cti.successor.cube.get_variables())


class PathRefiner:
    def __init__(
        self, search: BackwardSearch, path: list[CounterexampleToInduction], resource_limit: ResourceLimit
    ) -> None:
        self._abstraction = abstraction = search.abstraction
        self._unreachable_cubes = search.unreachable_cubes
        self._path = path
        self._resource_limit = resource_limit
        self._concrete_groups = abstraction.concrete_groups
        self._added_groups: set[AbstractionGroup] = set()
        self._deferred_groups: set[AbstractionGroup] = set()

    def refute_from_any_state(self) -> set[AbstractionGroup]:
        """Return those of the likely groups that refute the path from every state."""
        while True:
            unrolling = self._create_unrolling()
            if (groups := unrolling.find_refuting_groups(self._path)) is not None:
                return groups
            justification = unrolling.justify_model()
            if not self._add_likely_groups(justification):
                # A property that a monitor detects a fault is violated by that monitor's staying inactive.
                if self._path[-1].successor or not justification.inactive_monitors:
                    return set()
                self._added_groups |= justification.inactive_monitors
            if sum(group.kind == "monitor" for group in self._added_groups) > _MAX_SINGLE_MONITORS:
                self._added_groups |= {group for group in unrolling.abstracted_groups if group.kind == "monitor"}

    def generate_attempts(self) -> Iterator[SymbolicTrace | set[AbstractionGroup]]:
        """For a path from an initial state, yield traces that more and more groups allow, then any refuting groups.

        A refutation that holds in every state is tried first, because it excludes more paths.
        """
        while True:
            unrolling = self._create_unrolling()
            if (groups := unrolling.find_refuting_groups(self._path)) is None:
                if self._add_likely_groups(unrolling.justify_model()):
                    continue
                groups = unrolling.find_initially_refuting_groups()
            if groups is not None:
                yield groups
                return
            trace, justification = unrolling.extract_trace(), unrolling.justify_model()
            if not self._add_likely_groups(justification):
                yield trace
                if not justification.required_groups:
                    return
                self._added_groups |= justification.inactive_monitors or justification.required_groups

    def _create_unrolling(self) -> Unrolling:
        context, query = self._abstraction.context, self._abstraction.query
        refined = Abstraction(context, query, (self._concrete_groups | self._added_groups).__contains__)
        return Unrolling(self._concrete_groups, refined, self._unreachable_cubes, self._resource_limit)

    def _add_likely_groups(self, justification: Justification) -> bool:
        """Add the groups that are likely to refute the path. Return False if there are none.

        Inactive monitors seldom refute a path, and a trace is worth replaying without the tables and the filters.
        """
        circuit = self._abstraction.context.circuit
        active_groups = justification.required_groups - justification.inactive_monitors
        likely_groups = {group for group in active_groups if group.kind != "table" and not circuit.is_filter(group)}
        # Groups that slow the solver are deferred for one attempt.
        slow_groups = {
            group
            for group in likely_groups
            if group.kind == "product" or len(circuit.get_group_terms(group)) > _LARGE_GROUP_TERM_COUNT
        }
        slow_groups -= self._deferred_groups
        self._deferred_groups |= slow_groups
        self._added_groups |= likely_groups - slow_groups or likely_groups
        return bool(likely_groups)
