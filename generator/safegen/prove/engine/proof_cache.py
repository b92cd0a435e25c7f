"""Caches the results of the model checker. A cached invariant is checked again before it is accepted."""

import hashlib
import marshal
from collections.abc import Callable, Iterable

from safegen.cache import get_versioned_entry
from safegen.prove.engine.abstraction import EncodingContext, ReachabilityQuery
from safegen.prove.engine.cegar import RefutedResult, UnknownResult, decide_query
from safegen.prove.engine.circuit import AbstractionGroup, CircuitSymbol
from safegen.prove.engine.inductive_invariant import InductiveInvariant, check_inductive_invariant
from safegen.prove.engine.linear import Cube
from safegen.prove.engine.unrolling import SymbolicTrace
from safegen.smt.solver import ResourceLimit, ResourceLimitExceededError, get_solver_version
from safegen.smt.terms import Term, iterate_postorder


class CachingModelChecker:
    def __init__(self, context: EncodingContext, queries: Iterable[ReachabilityQuery]) -> None:
        """Print all terms at once, so that their names do not depend on the order of the queries."""
        self._context, printer, symbols = context, context.printer, context.circuit.symbols
        defined_symbols = [symbol for symbol in symbols if symbol.role != "input"]
        roots: list[Term] = [*symbols, *(symbol.definition for symbol in defined_symbols)]
        roots += [term for query in queries for term in (query.bad, *query.assumptions)]
        text = printer.format_definitions(iterate_postorder(roots)) + "".join(map(self._format_symbol, symbols))
        self._invariants: dict[tuple[str, ...], InductiveInvariant] = {}  # several requirements often share a query
        self._digest = hashlib.sha256((get_solver_version() + text).encode()).digest()

    def _format_symbol(self, symbol: CircuitSymbol) -> str:
        initial_value = self._context.circuit.get_initial_value(symbol) if symbol.role == "state" else None
        definition = "" if symbol.role == "input" else self._context.printer.format_integer(symbol.definition)
        return f"{symbol.group} {symbol.low} {symbol.high} {initial_value} {definition}"

    def is_unreachable(self, query: ReachabilityQuery, rlimit: int) -> bool:
        """Return True if it is proved, for all legal tables, that no bad step is reachable."""
        outcome: object = self.decide_query(query, rlimit)
        return isinstance(outcome, InductiveInvariant) and not outcome.assumed_tables

    def decide_query[Evidence](
        self, query: ReachabilityQuery, rlimit: int, confirm: Callable[[SymbolicTrace], Evidence | None] | None = None
    ) -> InductiveInvariant | RefutedResult[Evidence] | UnknownResult:
        """Decide `query` within `rlimit`. A counterexample is never cached, because it must fail on the current C."""
        query_texts = [self._context.printer.format_boolean(term) for term in (query.bad, *query.assumptions)]
        hints = sorted(map(str, query.initial_groups)), [cube.limits for cube in query.candidate_lemmas]
        if invariant := self._invariants.get(tuple(query_texts)):
            return invariant
        entry = get_versioned_entry(
            "proofs", self._digest + repr((query_texts, hints, rlimit, confirm is None)).encode()
        )
        if (cached_bytes := entry.read()) is not None and (
            outcome := self._validate_cached_result(query, rlimit, marshal.loads(cached_bytes))
        ):
            return (
                self._invariants.setdefault(tuple(query_texts), outcome)
                if isinstance(outcome, InductiveInvariant)
                else outcome
            )
        has_replayed = False

        def confirm_and_record(trace: SymbolicTrace) -> Evidence | None:
            nonlocal has_replayed
            has_replayed = True
            return confirm(trace) if confirm else None

        result = decide_query(self._context, query, ResourceLimit(rlimit), confirm_and_record if confirm else None)
        if isinstance(result, InductiveInvariant):
            self._invariants[tuple(query_texts)] = result
            entry.write(
                marshal.dumps(
                    (list(map(tuple, result.concrete_groups)), [cube.limits for cube in result.blocked_cubes])
                )
            )
        elif isinstance(result, UnknownResult) and not has_replayed:
            entry.write(marshal.dumps(result.reason))
        return result

    def _validate_cached_result(
        self, query: ReachabilityQuery, rlimit: int, cached_result: object
    ) -> InductiveInvariant | UnknownResult | None:
        if isinstance(cached_result, str):
            return UnknownResult(cached_result)
        assert isinstance(cached_result, tuple)
        groups, cube_limits = cached_result
        invariant = InductiveInvariant(
            frozenset(AbstractionGroup(*group) for group in groups),
            [Cube.from_limits(limits.items()) for limits in cube_limits],
        )
        try:
            return (
                invariant if check_inductive_invariant(self._context, query, invariant, ResourceLimit(rlimit)) else None
            )
        except ResourceLimitExceededError:
            return None
