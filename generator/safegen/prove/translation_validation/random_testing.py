"""Random testing: searches for a counterexample by evaluation, which for nonlinear terms is far faster than z3."""

from collections.abc import Mapping, Sequence
from random import Random

from safegen.smt import formulas as f
from safegen.smt.operators import Op
from safegen.smt.terms import Formula, Term, iterate_postorder

_SAMPLE_COUNT = 200


def search_random_failure(
    goals: Sequence[Formula],
    premises: Sequence[Formula],
    default_values: Mapping[Term, int],
    extremes: Sequence[Mapping[Term, int]],
) -> dict[Term, int] | None:
    """Return an assignment that satisfies `premises` and violates one of `goals`, with minimal changes to
    `default_values`.

    Random values rarely satisfy the premises, such as a strictly increasing axis. So the variables of the premises keep
    their default values, or take those of one of the `extremes`.
    """
    nodes, random = iterate_postorder([*goals, *premises]), Random(0)
    if any(node.op is Op.APPLY for node in nodes):
        return None
    base_values = {
        node: min(max(default_values.get(node, 0), node.low), node.high) for node in nodes if node.op is Op.VARIABLE
    }
    constrained_terms = set(iterate_postorder(premises))
    free_variables = [variable for variable in base_values if variable not in constrained_terms]
    violation = f.make_and(*premises, f.make_not(f.make_and(*goals)))
    for _ in range(_SAMPLE_COUNT):
        changes = {variable: _draw_random_value(variable, random) for variable in free_variables}
        changes |= {node: value for node, value in random.choice([{}, *extremes]).items() if node in base_values}
        if f.evaluate_formulas([violation], base_values | changes)[0]:
            return base_values | _minimize_changes(violation, base_values, changes, list(changes))
    return None


def _draw_random_value(variable: Term, random: Random) -> int:
    return random.choice((variable.low, variable.high, *(random.randint(variable.low, variable.high),) * 4))


def _minimize_changes(
    violation: Formula, base_values: dict[Term, int], changes: dict[Term, int], candidates: Sequence[Term]
) -> dict[Term, int]:
    """Return `changes` without the `candidates` that `violation` does not need. Bisects, as a map has hundreds of
    cells.
    """
    remaining_changes = {variable: changes[variable] for variable in changes.keys() - set(candidates)}
    if f.evaluate_formulas([violation], base_values | remaining_changes)[0]:
        return remaining_changes
    for half in (candidates[: len(candidates) // 2], candidates[len(candidates) // 2 :]) if len(candidates) > 1 else ():
        changes = _minimize_changes(violation, base_values, changes, half)
    return changes
