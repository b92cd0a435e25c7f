"""Loop acceleration: a loop that adds a constant to the state in each iteration becomes a single transition.

The inputs are the same in each iteration. Loops can be nested: a monitor's count rises once in each period, and the
clock advances within the period.
"""

from collections.abc import Iterator, Sequence
from itertools import product

from safegen.prove.engine.linear import (
    CONSTANT_KEY,
    Cube,
    LinearExpression,
    combine_linear,
    substitute_linear,
    subtract_linear,
)
from safegen.prove.engine.preimage import GuardedTransition, ModelProjector
from safegen.smt.operators import UNBOUNDED

# If an input determines the increment, as for the rate of a ramp, both ends of its range are tried.
_MAX_INPUT_RATE_COUNT = 2


def accelerate_loop(
    projector: ModelProjector, body: Sequence[GuardedTransition], target: Cube
) -> Iterator[tuple[Cube, GuardedTransition]]:
    """Yield the condition under which one or more iterations of `body` reach `target`, with that transition.

    Yield nothing if the increments of `body` are not constant.
    """
    state_variables = set(body[-1].updates)
    composed_body, controlling_variables = _compose_transitions(projector, body, state_variables)
    for iteration in _enumerate_fixed_rates(composed_body, state_variables):
        first_updates = iteration.updates
        second_updates = {
            variable: substitute_linear(value, first_updates) for variable, value in first_updates.items()
        }
        increments = {
            variable: subtract_linear(second_updates[variable], first_updates[variable]) for variable in first_updates
        }
        increments_per_iteration = {
            variable: increment[CONSTANT_KEY]
            for variable, increment in increments.items()
            if increment.keys() == {CONSTANT_KEY}
        }
        has_constant_increments = all(
            subtract_linear(substitute_linear(second_updates[variable], first_updates), second_updates[variable])
            == increments[variable]
            for variable in first_updates
        )
        if not (
            increments_per_iteration
            and has_constant_increments
            and all(increment.keys() <= {CONSTANT_KEY} for increment in increments.values())
        ):
            continue
        iteration_count = next(projector.fresh_variables)
        guard = Cube([*iteration.guard, {iteration_count: -1, CONSTANT_KEY: 1}])
        for variable in controlling_variables - increments_per_iteration.keys():
            # Otherwise the first iteration would need different inputs than the later ones.
            guard.add_inequality(subtract_linear({variable: 1}, first_updates[variable]))
            guard.add_inequality(subtract_linear(first_updates[variable], {variable: 1}))
        # The guard is convex, so it holds in all iterations if it holds in the first and the last.
        for completed_iterations in ({}, {iteration_count: 1, CONSTANT_KEY: -1}):
            for inequality in iteration.guard.substitute_variables(
                _compute_updates_after(completed_iterations, first_updates, increments_per_iteration)
            ):
                guard.add_inequality(inequality)
        updates = _compute_updates_after({iteration_count: 1}, first_updates, increments_per_iteration)
        yield (
            Cube([*guard, *target.substitute_variables(updates)]),
            GuardedTransition(guard, updates, tuple(body), increments_per_iteration),
        )


def _compute_updates_after(
    iteration_count: LinearExpression,
    first_updates: dict[int, LinearExpression],
    increments_per_iteration: LinearExpression,
) -> dict[int, LinearExpression]:
    further_iterations = subtract_linear(iteration_count, {CONSTANT_KEY: 1})
    return {
        variable: combine_linear((1, value), (increments_per_iteration.get(variable, 0), further_iterations))
        for variable, value in first_updates.items()
    }


def _compose_transitions(
    projector: ModelProjector, body: Sequence[GuardedTransition], state_variables: set[int]
) -> tuple[GuardedTransition, set[int]]:
    """Compose `body`. Also return the state variables that determine its inputs or its inner iteration counts."""
    guard, updates = Cube(), {variable: {variable: 1} for variable in state_variables}
    for transition in body:
        read_variables = {
            *transition.guard.get_variables(),
            *(variable for value in transition.updates.values() for variable in value),
        } - {CONSTANT_KEY}
        # A variable that the previous transition does not update is unconstrained.
        values = {
            variable: updates.get(variable, {next(projector.fresh_variables): 1}) for variable in sorted(read_variables)
        }
        for inequality in transition.guard.substitute_variables(values):
            guard.add_inequality(inequality)
        updates = {variable: substitute_linear(value, values) for variable, value in transition.updates.items()}
    solutions = {variable: guard.solve_for_variable(variable) for variable in state_variables}
    constants = {
        variable: value for variable, value in solutions.items() if value is not None and value.keys() <= {CONSTANT_KEY}
    }
    controlling_variables: set[int] = set()
    for variable in [variable for variable in guard.get_variables() if variable not in state_variables]:
        if (solution := guard.solve_for_variable(variable)) is not None:
            controlling_variables |= solution.keys() & state_variables
            guard = guard.substitute_variables({variable: solution})
            updates = {
                updated_variable: substitute_linear(value, {variable: solution})
                for updated_variable, value in updates.items()
            }
    return GuardedTransition(
        guard, {variable: substitute_linear(value, constants) for variable, value in updates.items()}
    ), controlling_variables


def _enumerate_fixed_rates(transition: GuardedTransition, state_variables: set[int]) -> Iterator[GuardedTransition]:
    if transition.guard.is_empty:
        return
    rates = sorted(
        {operand for variable, value in transition.updates.items() if variable in value for operand in value}
        - state_variables
        - {CONSTANT_KEY}
    )
    if len(rates) > _MAX_INPUT_RATE_COUNT:
        return
    ranges = transition.guard.compute_ranges(lambda _: (-UNBOUNDED, UNBOUNDED))
    rate_bounds = (
        [rate_bound for rate_bound in dict.fromkeys(ranges.get(rate, ())) if abs(rate_bound) < UNBOUNDED]
        for rate in rates
    )
    for rate_values in product(*rate_bounds):
        values = {rate: {CONSTANT_KEY: rate_bound} for rate, rate_bound in zip(rates, rate_values, strict=True)}
        yield GuardedTransition(
            transition.guard.substitute_variables(values),
            {variable: substitute_linear(value, values) for variable, value in transition.updates.items()},
        )
