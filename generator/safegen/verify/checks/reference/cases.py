"""Generates the test states for the comparison with the reference, and computes the expected next states."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import lcm
from random import Random
from typing import NamedTuple

from safegen.bench.c_state import CStateMapping
from safegen.semantics import clock
from safegen.semantics.state import GuardedUpdate, StateVariable, find_state_variables
from safegen.smt.terms import Term, evaluate_columns, make_ite
from safegen.verify.checks.reference.goals import derive_goals
from safegen.verify.checks.reference.search import search_state

type Columns = dict[Term, Sequence[int]]  # for each state variable, its value in each case
_RANDOM_CASES = 96
# The C proof does not cover these kinds of update, so only they get a goal-directed search.
_SEARCHED_KINDS = ("receive", "send")
_SEARCH_START_COUNT = 24
_RANDOM_RUNS = 48
_TICKS_PER_RUN = 3
_EDGE_PROBABILITY = 0.3


class ReferenceCases(NamedTuple):
    before: Columns
    after: Columns


def _generate_random_values(variable: StateVariable, count: int, random: Random) -> list[int]:
    low, high = variable.relevant_bounds
    if variable.high - variable.low <= 1:
        return random.choices((variable.low, variable.high), k=count)
    edges = low, min(low + 1, high), max(high - 1, low), high, variable.low, variable.high
    return [
        edges[int(chance / _EDGE_PROBABILITY * len(edges))]
        if (chance := random.random()) < _EDGE_PROBABILITY
        else low + random.getrandbits(80) % (high - low + 1)
        for _ in range(count)
    ]


def _generate_random_states(variables: Iterable[StateVariable], count: int, random: Random) -> Columns:
    return {variable: _generate_random_values(variable, count, random) for variable in variables}


def _assign_next_values(columns: Columns, next_values: Mapping[StateVariable, Term], count: int) -> None:
    columns.update(zip(next_values, evaluate_columns(list(next_values.values()), columns, count), strict=True))


def _repair_states(c_state: CStateMapping, columns: Columns, count: int) -> None:
    for variable, value in c_state.state_invariants.items():
        if all(source in columns for source in find_state_variables([value])):
            _assign_next_values(columns, {variable: value}, count)


def _list_state_variables(c_state: CStateMapping) -> list[StateVariable]:
    stored_variables = (variable for variable in c_state.paths if variable not in c_state.derived_members)
    return find_state_variables([*c_state.system.logic_variables, *stored_variables, *c_state.derived_members.values()])


def generate_backgrounds(c_state: CStateMapping, count: int, random: Random) -> Columns:
    columns = _generate_random_states(_list_state_variables(c_state), count, random)
    _repair_states(c_state, columns, count)
    _assign_next_values(columns, c_state.derived_members, count)
    return columns


def generate_update_cases(
    c_state: CStateMapping, updates: Iterable[GuardedUpdate], random: Random
) -> Iterator[ReferenceCases]:
    """Yield random cases for each of `updates`. A frame's update also gets one for each satisfied goal."""
    sources = {variable: find_state_variables([value]) for variable, value in c_state.derived_members.items()}
    for update in updates:
        variables = find_state_variables([*update.next_values, *update.next_values.values()])
        used_variables = set(variables)
        derived_values = {
            item: c_state.derived_members[item]
            for item, match in sources.items()
            if not used_variables.isdisjoint(match)
        }
        variables = find_state_variables([*variables, *derived_values.values()])
        random_states = _generate_random_states(variables, _RANDOM_CASES, random)
        starts = [dict(zip(random_states, row, strict=True)) for row in zip(*random_states.values(), strict=True)]
        goals = derive_goals(update) if update.kind in _SEARCHED_KINDS else []
        states = starts + [
            match for goal in goals if (match := search_state(goal, starts[:_SEARCH_START_COUNT], random))
        ]
        before: Columns = {variable: [state[variable] for state in states] for variable in variables}
        _repair_states(c_state, before, len(states))
        after = dict(before)
        _assign_next_values(after, update.next_values, len(states))
        for columns in (before, after):
            _assign_next_values(columns, derived_values, len(states))
        yield ReferenceCases(before, after)


def generate_tick_cases(c_state: CStateMapping, random: Random) -> Iterator[ReferenceCases]:
    """Yield the ticks of short runs from random states, with new inputs at each tick.

    For each period, some of the runs reach its start in their second tick.
    """
    system, variables = c_state.system, _list_state_variables(c_state)
    phases = [clock.get_phase(system.state, period) for period in c_state.periods_ms[1:]]
    lengths = [1, *(phase.high for phase in phases)]
    count = max(_RANDOM_RUNS, 8 * len(lengths))
    state = _generate_random_states(variables, count, random)
    starts = [length - 1 for length in (*lengths, lcm(*lengths))]
    state |= {phase: [(starts[run % len(starts)] - 1) % phase.high + 1 for run in range(count)] for phase in phases}
    _repair_states(c_state, state, count)
    for update in c_state.find_sampled_signals():
        _assign_next_values(state, update.next_values, count)
    steps = [
        {item: make_ite(update.guard, value, item) for item, value in update.next_values.items()}
        for update in system.logic
    ]
    for _ in range(_TICKS_PER_RUN):
        state |= _generate_random_states(
            (item for item in variables if item.key.kind in ("applied", "frame")), count, random
        )
        _assign_next_values(state, c_state.derived_members, count)
        before = dict(state)
        for next_values in (*steps, c_state.derived_members):
            _assign_next_values(state, next_values, count)
        yield ReferenceCases(before, dict(state))
