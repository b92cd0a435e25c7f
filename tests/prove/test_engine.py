"""The engine rejects a false lemma, an invalid invariant and a bound that does not hold."""

import marshal
from itertools import product

import pytest

from safegen.compiler import check_file
from safegen.model.ir import make_reference
from safegen.prove.claims.claim import Environment, Focus
from safegen.prove.claims.conditions import all_of
from safegen.prove.engine import proof_cache
from safegen.prove.engine.abstraction import Abstraction, TimerDifferenceTemplate
from safegen.prove.engine.backward_search import BackwardSearch
from safegen.prove.engine.bounds import generate_bound_queries
from safegen.prove.engine.cegar import UnknownResult, decide_query
from safegen.prove.engine.circuit import AbstractionGroup, CircuitSymbol
from safegen.prove.engine.cubes import convert_to_cubes
from safegen.prove.engine.inductive_invariant import InductiveInvariant, check_inductive_invariant
from safegen.prove.engine.linear import CONSTANT_KEY, Cube, evaluate_linear, project_cube
from safegen.prove.queries import QueryBuilder
from safegen.semantics.state import StateKey
from safegen.smt.operators import COMPARISONS, Op
from safegen.smt.simplifier import CONSTANT_FOLDING
from safegen.smt.solver import ResourceLimit
from safegen.smt.terms import TermManager, evaluate_columns, make_term
from support import HEATER

RLIMIT = 5_000_000
MONITOR = "OVERTEMPERATURE"


@pytest.fixture
def query_builder():
    return QueryBuilder(check_file(HEATER).spec)


def build_query(query_builder: QueryBuilder, *names):
    """Return the query whether the boolean values `names` can be true together."""
    return query_builder.build_query(all_of(*map(make_reference, names)), Environment(), Focus())


def build_cube(query_builder: QueryBuilder, *inequalities):
    """Each inequality is a limit and a coefficient for each variable, whose weighted sum is at most that limit."""
    circuit = query_builder.context.circuit
    variables = circuit.system.state.variables
    return Cube(
        {CONSTANT_KEY: -limit}
        | {circuit.get_symbol(variables[key]).index: coefficient for key, coefficient in coefficients.items()}
        for limit, coefficients in inequalities
    )


def create_search(query_builder: QueryBuilder, query, lemmas=()):
    return BackwardSearch(
        Abstraction(query_builder.context, query, lambda _: True), lemmas, ResourceLimit(RLIMIT), is_exact=True
    )


COUNT = StateKey("counter", MONITOR, "count")
FULL = StateKey("counter", MONITOR, "full")
CONFIRMED = StateKey("monitor", MONITOR, "confirmed")
EARLIEST, LATEST, PENDING, TRIPPED = (
    StateKey("trip", field=field) for field in ("earliest_ms", "latest_ms", "pending", "tripped")
)
STATE = StateKey("machine", "control")
DELAY_PENDING = [(-1, {PENDING: -1}), (0, {TRIPPED: 1})]
# For each kind: an unreachable cube, and a slightly different cube that is reachable.
LEMMAS = {
    "flags": ([(-1, {FULL: -1}), (0, {CONFIRMED: 1})], [(-1, {CONFIRMED: -1}), (0, {TRIPPED: 1})]),
    "counter": ([(0, {FULL: 1}), (-50, {COUNT: -1})], [(0, {FULL: 1}), (-49, {COUNT: -1})]),
    "deadline": ([*DELAY_PENDING, (-191, {EARLIEST: -1})], [*DELAY_PENDING, (-190, {EARLIEST: -1})]),
    "two timers": ([*DELAY_PENDING, (-1, {LATEST: 1, EARLIEST: -1})], [*DELAY_PENDING, (0, {LATEST: 1, EARLIEST: -1})]),
    "state": ([(-1, {TRIPPED: -1}), (1, {STATE: 1})], [(0, {TRIPPED: 1}), (-2, {STATE: -1})]),
    "power-up": ([(-1, {FULL: -1}), (0, {COUNT: 1})], [(0, {FULL: 1}), (0, {COUNT: 1})]),
}


@pytest.mark.parametrize("kind", LEMMAS)
def test_a_lemma_is_used_only_if_it_is_true(query_builder: QueryBuilder, kind):
    valid_lemma, invalid_lemma = (build_cube(query_builder, *inequalities) for inequalities in LEMMAS[kind])
    search = create_search(query_builder, build_query(query_builder, "tripped", "relay"), [valid_lemma, invalid_lemma])
    assert not any(search.contains_initial_state(path[0]) for path in search.generate_paths())
    assert (valid_lemma in search.blocked_cubes, invalid_lemma in search.blocked_cubes) == (True, False)


@pytest.mark.parametrize(("max_lead", "min_blocked_lead"), [(1000, 191), (190, None)])
def test_a_timer_difference_is_blocked_from_the_smallest_unreachable_lead(
    query_builder: QueryBuilder, max_lead, min_blocked_lead
):
    ((lead, _),) = build_cube(query_builder, (0, {EARLIEST: 1})).limits.items()
    template = TimerDifferenceTemplate(build_cube(query_builder, *DELAY_PENDING), dict(lead), max_lead)
    search = create_search(
        query_builder, build_query(query_builder, "tripped", "relay")._replace(timer_differences=(template,))
    )
    list(search.generate_paths())
    expected = (
        [build_cube(query_builder, *DELAY_PENDING, (-min_blocked_lead, {EARLIEST: -1})).limits]
        if min_blocked_lead
        else []
    )
    assert [cube.limits for cube in search.unreachable_cubes] == expected


@pytest.mark.parametrize("op", COMPARISONS)
@pytest.mark.parametrize("is_true", [True, False])
def test_the_cubes_of_a_comparison_are_equivalent_to_it(op, is_true):
    manager = TermManager(CONSTANT_FOLDING)
    a, b = (CircuitSymbol(manager, index, "state", AbstractionGroup("value", "x"), (-4, 4)) for index in (0, 1))
    for condition in (make_term(op, make_term(Op.ABS, a - b), b * 2 + 1), make_term(op, a > 0, b > 0)):
        cubes = list(convert_to_cubes(condition, is_true))
        for x, y in product(range(-4, 5), repeat=2):
            is_inside = any(
                all(evaluate_linear(inequality, {0: x, 1: y}) <= 0 for inequality in cube) for cube in cubes
            )
            assert is_inside == (bool(evaluate_columns([condition], {a: [x], b: [y]}, 1)[0][0]) == is_true)


@pytest.mark.parametrize("kind", LEMMAS)
def test_an_invariant_with_a_false_lemma_fails_its_check(query_builder: QueryBuilder, kind):
    query = build_query(query_builder, "tripped", "relay")
    invariant = decide_query(query_builder.context, query, ResourceLimit(RLIMIT))
    assert check_inductive_invariant(query_builder.context, query, invariant, ResourceLimit(RLIMIT))
    invalid_invariant = invariant._replace(
        blocked_cubes=[*invariant.blocked_cubes, build_cube(query_builder, *LEMMAS[kind][1])]
    )
    assert not check_inductive_invariant(query_builder.context, query, invalid_invariant, ResourceLimit(RLIMIT))


def test_an_invariant_for_another_query_fails_its_check(query_builder: QueryBuilder):
    invariant = decide_query(
        query_builder.context, build_query(query_builder, "tripped", "relay"), ResourceLimit(RLIMIT)
    )
    assert not check_inductive_invariant(
        query_builder.context, build_query(query_builder, MONITOR, "relay"), invariant, ResourceLimit(RLIMIT)
    )


def test_a_proof_in_the_cache_is_checked_again(query_builder: QueryBuilder, monkeypatch):
    class ForgedCacheEntry:
        def read(self):
            return marshal.dumps(([], []))

        def write(self, content):
            pass

    monkeypatch.setattr(proof_cache, "get_versioned_entry", lambda *_: ForgedCacheEntry())
    query = build_query(query_builder, MONITOR, "relay")
    assert not proof_cache.CachingModelChecker(query_builder.context, [query]).is_unreachable(query, RLIMIT)


def test_a_violated_bound_is_not_proved(query_builder: QueryBuilder):
    circuit, query = query_builder.context.circuit, build_query(query_builder, MONITOR)
    circuit.get_symbol(circuit.system.state.variables[COUNT]).high = 49
    outcomes = [
        decide_query(query_builder.context, bound_query, ResourceLimit(RLIMIT))
        for _, bound_query in generate_bound_queries(query_builder.context, [query.bad])
    ]
    assert any(not isinstance(outcome, InductiveInvariant) for outcome in outcomes)


def test_an_exceeded_resource_limit_gives_unknown(query_builder: QueryBuilder):
    outcome = decide_query(query_builder.context, build_query(query_builder, MONITOR, "relay"), ResourceLimit(5_000))
    assert outcome == UnknownResult(
        "solver resource limit (rlimit = 5000) exceeded during the backward search from the violating states"
    )


def test_an_unconfirmed_trace_gives_unknown(query_builder: QueryBuilder):
    outcome = decide_query(
        query_builder.context, build_query(query_builder, "relay"), ResourceLimit(RLIMIT), lambda trace: None
    )
    assert outcome == UnknownResult("the solver's counterexample did not violate the claim on the compiled C")


def test_projection_keeps_only_integer_solutions():
    even = Cube([{0: 1, 1: -2}, {0: -1, 1: 2}, {1: -1}])
    assert list(project_cube(even, lambda variable: variable == 0, {0: 6, 1: 3})) == [
        {0: 1, CONSTANT_KEY: -6},
        {0: -1, CONSTANT_KEY: 6},
    ]
