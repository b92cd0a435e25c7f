"""Checks an inductive invariant: initiation, consecution and safety.

The check trusts nothing from the search, so an error in the search can only make it fail.
"""

from typing import NamedTuple

from safegen.prove.engine.abstraction import Abstraction, EncodingContext, ReachabilityQuery
from safegen.prove.engine.circuit import AbstractionGroup
from safegen.prove.engine.linear import Cube
from safegen.smt.printer import format_conjunction, format_disjunction
from safegen.smt.solver import ResourceLimit, Solver


class InductiveInvariant(NamedTuple):
    """The invariant "the state is in none of `blocked_cubes`", for the abstraction with `concrete_groups`."""

    concrete_groups: frozenset[AbstractionGroup]
    blocked_cubes: list[Cube]

    @property
    def assumed_tables(self) -> list[str]:
        """The curves and maps for which the proof assumes the default values."""
        return sorted(group.name for group in self.concrete_groups if group.kind == "table")


def check_inductive_invariant(
    context: EncodingContext, query: ReachabilityQuery, invariant: InductiveInvariant, resource_limit: ResourceLimit
) -> bool:
    abstraction = Abstraction(context, query, invariant.concrete_groups.__contains__)
    state_indices = {symbol.index for symbol in abstraction.state_symbols}
    if not all(state_indices.issuperset(cube.get_variables()) for cube in invariant.blocked_cubes):
        return False
    is_blocked = format_disjunction(map(abstraction.format_current, invariant.blocked_cubes))

    # Initiation uses a separate solver, so that the assumptions of a step cannot exclude an initial state.
    initiation_solver, printer = Solver(resource_limit, "the check of the inductive invariant"), context.printer
    initiation_solver.add_commands(
        printer.format_definitions(abstraction.state_symbols)
        + "".join(map(printer.format_bounds, abstraction.state_symbols))
    )
    initiation_solver.add_assertion(
        format_conjunction([*map(abstraction.format_initial_condition, abstraction.state_symbols), is_blocked])
    )
    if initiation_solver.check_sat():
        return False

    consecution_solver = Solver(resource_limit, "the check of the inductive invariant")
    consecution_solver.add_commands(abstraction.format_step())
    consecution_solver.add_assertion(f"(not {is_blocked})")
    violations = printer.format_boolean(query.bad), *map(abstraction.format_next, invariant.blocked_cubes)
    return not any(
        consecution_solver.check_sat([consecution_solver.create_assumption(violation)]) for violation in violations
    )
