"""Equivalence checking with a miter: proves that a mutant is equivalent, or finds a distinguishing trace.

Until its first difference, a mutant has the same state as the original logic. So it is equivalent if its guarded update
computes the same values as the original update in every reachable state of the original logic.
"""

from collections.abc import Callable, Iterator, Mapping
from itertools import product

from safegen.model.dependencies import compute_sensing_cone
from safegen.model.ir import BOOL, FALSE, make_reference
from safegen.model.spec import Monitor, Signal, Spec
from safegen.prove.claims.claim import Environment, Focus
from safegen.prove.engine.abstraction import ReachabilityQuery
from safegen.prove.engine.bounds import generate_bound_queries
from safegen.prove.engine.cegar import RefutedResult, UnknownResult, decide_query
from safegen.prove.engine.circuit import CircuitSymbol
from safegen.prove.engine.inductive_invariant import InductiveInvariant
from safegen.prove.engine.linear import CONSTANT_KEY, Cube
from safegen.prove.engine.unrolling import SymbolicTrace
from safegen.prove.queries import QueryBuilder
from safegen.semantics import events, machines, monitors, signals
from safegen.semantics.expressions import ExpressionEncoder
from safegen.semantics.state import GuardedUpdate, StateKey
from safegen.semantics.system import TransitionSystem, build_transition_system
from safegen.smt.operators import Op
from safegen.smt.solver import ResourceLimit
from safegen.smt.terms import Term, make_ite, make_term
from safegen.verify.adequacy.spec_mutation.distinguishing_trace import DistinguishingTrace
from safegen.verify.adequacy.spec_mutation.mutants import SpecMutant
from safegen.verify.adequacy.spec_mutation.sites import MutationSite, replace_subexpression

_RELEASE_EVENTS = events.KEY_CYCLE, events.SERVICE


def can_check_equivalence(mutant: SpecMutant) -> bool:
    """Return False for a changed severity or kind of latch, which affects many updates of the tick."""
    return bool(mutant.edit) or (mutant.kind, mutant.old) == ("latch", "none")


class EquivalenceChecker:
    def __init__(self, spec: Spec, mutants: Mapping[int, SpecMutant], rlimit: int) -> None:
        """All `mutants` share one circuit, with one flag per mutant that is true if it differs in the current tick."""
        self._mutants = mutants
        self._rlimit = rlimit
        self._has_bounds: dict[CircuitSymbol, bool] = {}
        system, flags = build_transition_system(spec), {}
        for number, mutant in mutants.items():
            flags[_get_difference_flag(number)] = Signal(
                _get_difference_flag(number), FALSE, BOOL, "internal", spec.key_locations
            )
            (_add_comparison if mutant.edit else _add_unreleased_clearing)(system, _get_difference_flag(number), mutant)
        self._queries = QueryBuilder(spec._replace(observers={**spec.observers, **flags}), system=system)

    def decide_equivalence(
        self, number: int, confirm: Callable[[SymbolicTrace], DistinguishingTrace | None]
    ) -> DistinguishingTrace | bool:
        """Return a distinguishing trace of mutant `number`, or else whether it is proved equivalent."""
        query = self._build_query(number)
        outcome: InductiveInvariant | RefutedResult[DistinguishingTrace] | UnknownResult = decide_query(
            self._queries.context, query, ResourceLimit(self._rlimit), confirm
        )
        if isinstance(outcome, RefutedResult):
            trace: DistinguishingTrace = outcome.evidence
            return trace
        return isinstance(outcome, InductiveInvariant) and not outcome.assumed_tables and self._are_bounds_proved(query)

    def _build_query(self, number: int) -> ReachabilityQuery:
        """Return the reachability query for mutant `number`, with heuristic hints that affect only the speed of the
        proof.
        """
        spec, mutant, flag = self._queries.spec, self._mutants[number], _get_difference_flag(number)
        names, monitor_pairs = [mutant.site.item], _pair_dropped_monitors(spec, mutant)
        names += [
            name
            for pair in monitor_pairs
            for monitor in pair
            for name in (monitor.name, *compute_sensing_cone(spec, monitor))
        ]
        if not mutant.edit:
            names += [_get_reset_flag(flag), *compute_sensing_cone(spec, spec.monitors[mutant.site.item])]
        query = self._queries.build_query(make_reference(flag), Environment(), Focus(tuple(names)))
        return query._replace(
            candidate_lemmas=tuple(cube for pair in monitor_pairs for cube in self._iterate_lead_cubes(*pair))
        )

    def _iterate_lead_cubes(self, monitor: Monitor, peer: Monitor) -> Iterator[Cube]:
        """Yield cubes in which `monitor` has counted further than `peer`.

        They are unreachable if its limit is beyond.
        """
        circuit = self._queries.context.circuit
        expressions = ExpressionEncoder(self._queries.spec, circuit.system.state)
        for counter, peer_counter in zip(
            *(monitors.get_counters(expressions, item)[0] for item in (monitor, peer)), strict=True
        ):
            yield Cube(
                [{circuit.get_symbol(peer_counter).index: 1, circuit.get_symbol(counter).index: -1, CONSTANT_KEY: 1}]
            )

    def _are_bounds_proved(self, query: ReachabilityQuery) -> bool:
        context = self._queries.context
        for symbol, bound_query in generate_bound_queries(context, [query.bad]):
            if symbol not in self._has_bounds:
                outcome: object = decide_query(context, bound_query, ResourceLimit(self._rlimit))
                self._has_bounds[symbol] = isinstance(outcome, InductiveInvariant) and not outcome.assumed_tables
            if not self._has_bounds[symbol]:
                return False
        return True


def _get_difference_flag(number: int) -> str:
    return f"differs__{number}"


def _get_reset_flag(flag: str) -> str:
    return f"{flag}_reset"


def _pair_dropped_monitors(spec: Spec, mutant: SpecMutant) -> list[tuple[Monitor, Monitor]]:
    """Pair each monitor that `mutant` no longer reads with each remaining one that has the same debouncing."""
    if not mutant.edit:
        return []
    original_monitors, remaining_monitors = (
        [spec.monitors[name] for name in expr.list_names() if name in spec.monitors]
        for expr in (mutant.edit.root, replace_subexpression(*mutant.edit))
    )
    return [
        (monitor, peer)
        for monitor, peer in product(original_monitors, remaining_monitors)
        if monitor not in remaining_monitors and (monitor.events, monitor.duration) == (peer.events, peer.duration)
    ]


def _add_comparison(system: TransitionSystem, flag: str, mutant: SpecMutant) -> None:
    original_update, mutant_update = (
        _build_update(system, spec, mutant.site) for spec in (system.spec, mutant.apply_to(system.spec))
    )
    # The effect of a monitor on the trip is a function of its own variables, so comparing those suffices.
    variables = [variable for variable in original_update.next_values if variable.key.kind != "trip"]
    next_values: list[list[Term]] = [
        [make_ite(update.guard, update.next_values[variable], variable) for variable in variables]
        for update in (original_update, mutant_update)
    ]
    comparison = GuardedUpdate("comparison")
    differs = make_term(Op.OR, *(~left.equals(right) for left, right in zip(*next_values, strict=True)))
    comparison.assign_value(system.state.declare_flag(StateKey("value", flag), flag), differs)
    _insert_before(system, original_update, comparison)


def _add_unreleased_clearing(system: TransitionSystem, flag: str, mutant: SpecMutant) -> None:
    """Add the miter for a new latch: it is equivalent if the monitor clears only right after an event that releases
    it.
    """
    spec, state, sample = system.spec, system.state, _build_update(system, system.spec, mutant.site)
    expressions = ExpressionEncoder(spec, state)
    final_update, comparison = GuardedUpdate("comparison"), GuardedUpdate("comparison")
    was_reset = state.declare_flag(StateKey("value", _get_reset_flag(flag)), "a release in the last tick")
    final_update.assign_value(
        was_reset, make_term(Op.OR, *(expressions.encode_scalar(spec.resets.get(event)) for event in _RELEASE_EVENTS))
    )
    system.logic.insert(-1, final_update)
    event_inputs = (state.variables[events.get_event_key(event)] for event in _RELEASE_EVENTS)
    confirmed = expressions.get_monitor_flag(mutant.site.item, "confirmed")
    is_clearing = sample.guard & confirmed & ~sample.next_values[confirmed]
    comparison.assign_value(
        state.declare_flag(StateKey("value", flag), flag), is_clearing & ~make_term(Op.OR, was_reset, *event_inputs)
    )
    _insert_before(system, sample, comparison)


def _insert_before(system: TransitionSystem, original_update: GuardedUpdate, comparison: GuardedUpdate) -> None:
    indices = (
        index
        for index, update in enumerate(system.logic)
        if (update.kind, update.name) == (original_update.kind, original_update.name)
    )
    # Releases and updates of `previous` belong to the last update of the tick.
    system.logic.insert(next(indices, -1), comparison)


def _build_update(system: TransitionSystem, spec: Spec, site: MutationSite) -> GuardedUpdate:
    expressions = ExpressionEncoder(spec, system.state)
    if signal := spec.signals.get(site.item):
        return (
            signals.build_previous_update(expressions, [signal])
            if signal.expr.op == "previous"
            else signals.build_signal_update(expressions, signal)
        )
    if site.item in spec.machines:
        return machines.build_machine_update(expressions, spec.machines[site.item])
    if site.key != "released_when":
        return monitors.build_monitor_update(expressions, system.trip, spec.monitors[site.item])
    releases = GuardedUpdate("release")
    monitors.add_conditional_releases(expressions, releases)
    return releases
