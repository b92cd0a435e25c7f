"""Justification of a model: finds the abstracted groups whose values a counterexample depends on.

A counterexample that depends on none is valid for all their values.
"""

from collections.abc import Iterable, Mapping
from functools import reduce
from operator import or_
from typing import NamedTuple

from safegen.prove.engine.abstraction import Abstraction
from safegen.prove.engine.circuit import AbstractionGroup
from safegen.smt.operators import Op
from safegen.smt.terms import Term


class Justification(NamedTuple):
    required_groups: set[AbstractionGroup]
    inactive_monitors: set[AbstractionGroup]  # the subset that are monitors and only need to stay zero


def justify_counterexample(
    abstraction: Abstraction, steps: Iterable[dict[Term, int]], roots: Iterable[Term]
) -> Justification:
    """Return the groups that justify the values of `roots` in the last of `steps`, each of which is a model."""
    abstracted_symbols = [symbol for symbol in abstraction.free_symbols if symbol.role != "input"]
    # A bit set for each term. Each abstracted variable has one bit for "is zero" and one for "is not zero".
    dependencies: dict[Term, int] = {}
    assumption_bits = 0
    for model in steps:
        values = abstraction.evaluate_terms(model)
        dependencies = {symbol: dependencies.get(symbol.definition, 0) for symbol in abstraction.state_symbols}
        dependencies |= {
            symbol: 1 << (2 * index + bool(values[symbol])) for index, symbol in enumerate(abstracted_symbols)
        }
        for term in abstraction.terms:
            if term not in dependencies:
                source = abstraction.definitions.get(term)
                dependencies[term] = (
                    dependencies[source] if source else _compute_dependencies(term, values, dependencies)
                )
        for assumption in abstraction.query.assumptions:
            assumption_bits |= dependencies[assumption]
    # An assumption on a parameter only fixes it to its default, which a trace without that parameter satisfies.
    parameter_bits = sum(
        3 << 2 * index for index, symbol in enumerate(abstracted_symbols) if symbol.group.kind == "parameter"
    )
    required_bits = reduce(or_, map(dependencies.__getitem__, roots), assumption_bits & ~parameter_bits)
    zero_groups, nonzero_groups = (
        {symbol.group for index, symbol in enumerate(abstracted_symbols) if required_bits >> (2 * index + bit) & 1}
        for bit in (0, 1)
    )
    return Justification(
        zero_groups | nonzero_groups,
        {group for group in zero_groups - nonzero_groups if group.kind in ("monitor", "counter")},
    )


def _compute_dependencies(term: Term, values: Mapping[Term, int], dependencies: Mapping[Term, int]) -> int:
    args = term.args
    if term.op in (Op.AND, Op.OR) and values[term] == (term.op is Op.OR):
        return min((dependencies[arg] for arg in args if values[arg] == values[term]), key=int.bit_count)
    if term.op is Op.ITE:
        return dependencies[args[0]] | dependencies[args[1 if values[args[0]] else 2]]
    return reduce(or_, map(dependencies.__getitem__, args), 0)
