"""Decides each proof obligation of a spec."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Literal, NamedTuple

from safegen.bench.history import Action
from safegen.bench.toolchain import Compiler
from safegen.diagnostics import Diagnostic
from safegen.model.ir import Expr
from safegen.model.spec import Spec
from safegen.prove.claims.claim import Claim, Obligation
from safegen.prove.claims.conditions import negated
from safegen.prove.claims.invariants import holds_whatever_the_logic_does
from safegen.prove.claims.obligations import obligations
from safegen.prove.claims.watchers import Watchers
from safegen.prove.engine.bounds import generate_bound_queries
from safegen.prove.engine.cegar import RefutedResult, UnknownResult
from safegen.prove.engine.proof_cache import CachingModelChecker
from safegen.prove.queries import QueryBuilder
from safegen.prove.replay import TraceReplayer
from safegen.prove.tautologies import is_tautology


class ProofBudget(NamedTuple):
    """Divides `total` resource units among several queries. The solver uses about a million in a second."""

    total: int
    minimum: int
    maximum: int

    def compute_query_limit(self, query_count: int) -> int:
        return min(max(self.total // max(query_count, 1), self.minimum), self.maximum)


PROPERTY_BUDGET = ProofBudget(600_000_000, 12_000_000, 18_000_000)
# For a stronger property, for an extra one, and for whether a fault can occur outside the safe state.
AUXILIARY_BUDGET = ProofBudget(40_000_000, 300_000, 3_000_000)
VACUITY_BUDGET = ProofBudget(10_000_000, 100_000, 1_500_000)
_TENTATIVE_RLIMIT = 4_000_000  # for each plant input that is tried as a fault without being stated as one


class PropertyVerdict(NamedTuple):
    status: Literal["proved", "refuted", "undecided"]
    message: str = ""  # describes the counterexample, or gives the reason why the result is undecided
    assumes: tuple[str, ...] = ()
    counterexample: tuple[Action, ...] = ()  # the counterexample
    violated_condition: str = ""  # the condition that is violated at the end of the counterexample
    warnings: tuple[Diagnostic, ...] = ()


class PropertyProver:
    def __init__(self, spec: Spec, files: Mapping[str, bytes], compiler: Compiler) -> None:
        """Counterexamples are replayed on `files`, the generated files including any edits."""
        self._spec = spec
        self._files = files
        self._compiler = compiler
        self.observers = Watchers(spec)
        self.obligations = obligations(spec, self.observers)
        claims = [variant for item in self.obligations for claim in item.claims for variant in claim.variants()]
        conditions = [(condition, claim) for claim in claims for condition in _iterate_conditions(claim)]
        query_builder = QueryBuilder(self.observers.spec_with([condition for condition, _ in conditions]))
        self._queries = {
            _get_query_key(condition, claim): query_builder.build_query(condition, claim.environment, claim.focus)
            for condition, claim in conditions
        }
        self._bound_queries = list(
            generate_bound_queries(query_builder.context, [item.bad for item in self._queries.values()])
        )
        self._model_checker = CachingModelChecker(
            query_builder.context, [*self._queries.values(), *(item for _, item in self._bound_queries)]
        )
        self._rlimit = PROPERTY_BUDGET.compute_query_limit(len(claims))
        self._auxiliary_rlimit = AUXILIARY_BUDGET.compute_query_limit(len(claims))
        self._vacuity_rlimit = VACUITY_BUDGET.compute_query_limit(sum(len(claim.emptiness) for claim in claims))

    def prove_bounds(self) -> PropertyVerdict:
        """Prove the bounds of the variables, which every other proof assumes."""
        for symbol, query in self._bound_queries:
            if not self._model_checker.is_unreachable(query, self._rlimit):
                return PropertyVerdict("undecided", f"`{symbol.group.name}` is not proved to stay within its range")
        return PropertyVerdict("proved")

    def prove_obligation(self, obligation: Obligation) -> PropertyVerdict:
        verdicts: list[PropertyVerdict] = []
        for claim in obligation.claims:
            # Once a property is undecided, only a counterexample to another one can change the result.
            has_undecided = any(verdict.status == "undecided" for verdict in verdicts)
            rlimit = self._auxiliary_rlimit if has_undecided or claim.is_extra else self._rlimit
            verdicts.append(
                verdict := self._prove_claim(claim, min(rlimit, _TENTATIVE_RLIMIT) if claim.is_tentative else rlimit)
            )
            if verdict.status == "refuted":
                return verdict._replace(
                    warnings=tuple(item for claim_verdict in verdicts for item in claim_verdict.warnings)
                )
        summary = next((verdict for verdict in verdicts if verdict.status == "undecided"), PropertyVerdict("proved"))
        return summary._replace(
            assumes=tuple(dict.fromkeys(item for verdict in verdicts for item in verdict.assumes)),
            warnings=tuple(dict.fromkeys(item for verdict in verdicts for item in verdict.warnings)),
        )

    def select_applicable_claim(self, claim: Claim) -> Claim:
        """Return the alternative property if the fault can occur only inside the safe state, and `claim` otherwise."""
        return (
            claim.inside[1]
            if claim.inside and self._is_unreachable(claim.inside[0], claim, self._auxiliary_rlimit)
            else claim
        )

    def _prove_claim(self, claim: Claim, rlimit: int) -> PropertyVerdict:
        applicable_claim = self.select_applicable_claim(claim)
        verdict = (
            self._decide_claim(claim, rlimit)
            if applicable_claim is claim
            else self._prove_claim(applicable_claim, rlimit)
        )
        if claim.is_extra and verdict.status != "refuted":
            note = f"beyond the stated fault, it is undecided whether {claim.failure}"
            return PropertyVerdict("proved", assumes=(note,) * (verdict.status == "undecided"))
        if verdict.status == "undecided" and claim.simpler and self._is_proved(claim.simpler, rlimit):
            verdict = PropertyVerdict("proved", assumes=claim.assumes)
        if verdict.status == "undecided" and claim.is_tentative:
            return verdict._replace(message=f"{verdict.message}, so it is undecided whether {claim.failure}")
        if verdict.status == "refuted":
            return verdict
        warnings = [*verdict.warnings, *self._check_vacuity(claim)] if verdict.status == "proved" else []
        if claim.stronger:
            stronger_claim, detection_gap_warning = claim.stronger
            if verdict.status == "proved" and self._is_proved(
                stronger_claim.simpler or stronger_claim, self._auxiliary_rlimit
            ):
                return verdict._replace(assumes=stronger_claim.assumes, warnings=tuple(warnings))
            warnings.append(detection_gap_warning)
        return verdict._replace(warnings=tuple(warnings))

    def _check_vacuity(self, claim: Claim) -> list[Diagnostic]:
        if claim.invariant and is_tautology(self._spec, claim.holds, self._auxiliary_rlimit):
            return [holds_whatever_the_logic_does(claim.invariant)]
        vacuous_checks = (
            vacuity_check
            for vacuity_check in claim.emptiness
            if self._is_unreachable(vacuity_check.occurs, claim, self._vacuity_rlimit)
        )
        return [first_check.warning] if (first_check := next(vacuous_checks, None)) else []

    def _is_proved(self, claim: Claim, rlimit: int) -> bool:
        return self._is_unreachable(negated(claim.holds), claim, rlimit)

    def _is_unreachable(self, condition: Expr, claim: Claim, rlimit: int) -> bool:
        return self._model_checker.is_unreachable(self._queries[_get_query_key(condition, claim)], rlimit)

    def _decide_claim(self, claim: Claim, rlimit: int) -> PropertyVerdict:
        @cache
        def get_replayer() -> TraceReplayer:
            return TraceReplayer(self.observers.spec_with([claim.holds]), claim, self._files, self._compiler)

        query = self._queries[_get_query_key(negated(claim.holds), claim)]
        outcome = self._model_checker.decide_query(query, rlimit, lambda trace: get_replayer().confirm_trace(trace))
        if isinstance(outcome, RefutedResult):
            return PropertyVerdict(
                "refuted", outcome.evidence.message, claim.assumes, outcome.evidence.actions, claim.expected
            )
        if isinstance(outcome, UnknownResult):
            return PropertyVerdict("undecided", outcome.reason, claim.assumes)
        if outcome.assumed_tables:
            reason = (
                "it is proved for the default values of "
                f"`{'`, `'.join(outcome.assumed_tables)}`, but not for all legal ones"
            )
            return PropertyVerdict("undecided", reason, claim.assumes)
        return PropertyVerdict("proved", assumes=claim.assumes)


def _get_query_key(condition: Expr, claim: Claim) -> object:
    """Return a key under which requirements with the same query share it."""
    return condition, repr(claim.environment), claim.focus


def _iterate_conditions(claim: Claim) -> Iterator[Expr]:
    """Yield each condition whose reachability the prover may query for `claim`."""
    yield negated(claim.holds)
    yield from (vacuity_check.occurs for vacuity_check in claim.emptiness)
    yield from claim.inside[:1] if claim.inside else ()
