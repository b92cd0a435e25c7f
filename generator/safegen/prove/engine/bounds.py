"""Proof obligations for the bounds of the circuit's variables, which every other proof assumes."""

from collections.abc import Iterable, Iterator

from safegen.prove.engine.abstraction import Abstraction, EncodingContext, ReachabilityQuery
from safegen.prove.engine.circuit import CircuitSymbol, find_symbols
from safegen.smt.operators import UNBOUNDED, Op
from safegen.smt.terms import Term, make_term


def generate_bound_queries(
    context: EncodingContext, roots: Iterable[Term]
) -> Iterator[tuple[CircuitSymbol, ReachabilityQuery]]:
    """Yield, for each variable that `roots` depend on, the query whether it can be the first to leave its bounds.

    A variable is skipped if interval arithmetic on its definition already shows the bounds.
    """
    full_abstraction = Abstraction(context, ReachabilityQuery(make_term(Op.OR, *roots)), lambda _: True)
    for symbol in (*full_abstraction.state_symbols, *find_symbols(full_abstraction.definitions)):
        value = symbol.definition
        is_too_high = value > symbol.high if value.high > symbol.high and symbol.high < UNBOUNDED else 0
        is_out_of_bounds = make_term(Op.OR, value < symbol.low if value.low < symbol.low else 0, is_too_high)
        # An interpolated value lies between two values of its table, for every legal table.
        if is_out_of_bounds.high and symbol.group.kind != "table":
            yield symbol, ReachabilityQuery(is_out_of_bounds, initial_groups=frozenset({symbol.group}))
