"""Discharges verification conditions with z3: first under a linear abstraction, then with exact nonlinear terms.

Queries contain no spec names, so monitors and blocks of the same structure have the same query in any spec. The cache
stores the queries that were proved.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from safegen.cache import CacheEntry
from safegen.prove.translation_validation.random_testing import search_random_failure
from safegen.smt import formulas as f
from safegen.smt.operators import Op
from safegen.smt.printer import SmtLibPrinter, format_number
from safegen.smt.solver import ResourceLimit, ResourceLimitExceededError, Solver
from safegen.smt.terms import Formula, Term, iterate_postorder

FUNCTION_RLIMIT = 40_000_000  # per function, in z3 resource units
_MODEL_MINIMIZATION_RLIMIT = 3_000_000
_PROVED = b"proved"
_MAX_SINGLE_RELAXATIONS = 60
# Lemmas: a product of two 32-bit factors fits in 64 bits, and a * b / d <= a if 0 <= b <= d.
PRODUCT_LEMMA = f"(=> (and (<= 0 {{0}} {2**32 - 1}) (<= 0 {{1}} {2**32 - 1})) (<= 0 {{product}} {(2**32 - 1) ** 2}))"
QUOTIENT_LEMMA = "(=> (and (= {dividend} {product}) (<= 0 {0}) (<= 0 {1} {divisor})) (<= 0 {quotient} {0}))"


class UndecidedConditionError(Exception):
    """The solver could not decide a verification condition. The message gives the reason."""


class GoalFailure(NamedTuple):
    goal_index: int  # the index of the violated goal
    values: dict[Term, int]  # the model, for the variables of the query


def _is_nonlinear(term: Term) -> bool:
    factors = term.args if term.op is Op.MUL else term.args[1:] if term.op is Op.DIV else ()
    return bool(factors) and not any(factor.is_constant for factor in factors)


def _list_wraparound_cases(value: Formula) -> tuple[Formula, ...]:
    """Return `value`, and its branches if it is an if-then-else, as for unsigned wraparound."""
    return value, *f.get_operands(value, Op.ITE)


class _QueryScript(SmtLibPrinter):
    """Formulas as SMT-LIB. If `is_linear`, nonlinear terms are uninterpreted and constrained only by the lemmas."""

    def __init__(self, roots: Sequence[Formula], *, is_linear: bool) -> None:
        terms = iterate_postorder(roots)
        self.abstracted_terms = [term for term in terms if is_linear and _is_nonlinear(term)]
        super().__init__(uninterpreted_terms=set(self.abstracted_terms))
        self.variables = [term for term in terms if term.op is Op.VARIABLE]
        bounds = map(self.format_bounds, self.variables)
        self.definitions = "".join((self.format_definitions(terms), *bounds, *self._iterate_lemmas()))

    def _iterate_lemmas(self) -> Iterator[str]:
        for product in (term for term in self.abstracted_terms if term.op is Op.MUL):
            factors, product_text = list(map(self.format_integer, product.args)), self.format_integer(product)
            yield f"(assert (= {product_text} ({self.get_function_name(product)} {factors[1]} {factors[0]})))"
            yield f"(assert {PRODUCT_LEMMA.format(*factors, product=product_text)})"
            for quotient in (
                term
                for term in self.abstracted_terms
                if term.op is Op.DIV and product in _list_wraparound_cases(term.operands[0])
            ):
                dividend, divisor = map(self.format_integer, quotient.args)
                names = {"product": product_text, "dividend": dividend, "divisor": divisor}
                for order in (factors, factors[::-1]):
                    yield f"(assert {QUOTIENT_LEMMA.format(*order, **names, quotient=self.format_integer(quotient))})"


def find_first_failure(
    goals: Sequence[Formula],
    premises: Sequence[Formula],
    default_values: Mapping[Term, int] | None = None,
    extremes: Sequence[Mapping[Term, int]] = (),
) -> GoalFailure | None:
    """Return the first of `goals` that `premises` do not imply, or None. Each proved goal is assumed for later ones.

    The model keeps as many variables as possible at their `default_values`. `extremes` are hints for
    `search_random_failure`.
    """
    if all(goal == 1 for goal in goals):
        return None
    script = _QueryScript([*goals, *premises], is_linear=True)
    entry = CacheEntry("c-proofs", _format_query(script, goals, premises).encode())
    if entry.read() == _PROVED:
        return None
    failure = _solve_goals(script, goals, premises, None if script.abstracted_terms else default_values)
    if failure and script.abstracted_terms:
        if default_values and (values := search_random_failure(goals, premises, default_values, extremes)):
            return GoalFailure(f.evaluate_formulas(goals, values).index(0), values)
        # The goals before `failure.goal_index` are already proved.
        exact_script = _QueryScript([*goals, *premises], is_linear=False)
        failure = _solve_goals(
            exact_script,
            [*[1] * failure.goal_index, *goals[failure.goal_index :]],
            [*premises, *goals[: failure.goal_index]],
            default_values,
        )
    if not failure:
        entry.write(_PROVED)
    return failure


def _format_query(script: _QueryScript, goals: Sequence[Formula], premises: Sequence[Formula]) -> str:
    return "\n".join(
        (script.definitions, *(" ".join(map(script.format_boolean, formulas)) for formulas in (premises, goals)))
    )


def _solve_goals(
    script: _QueryScript,
    goals: Sequence[Formula],
    premises: Sequence[Formula],
    default_values: Mapping[Term, int] | None,
) -> GoalFailure | None:
    solver = Solver(resource_limit := ResourceLimit(FUNCTION_RLIMIT), "the comparison of the C with the spec")
    solver.add_commands(script.definitions)
    for premise in premises:
        solver.add_assertion(script.format_boolean(premise))
    for goal_index, goal in enumerate(goals):
        if goal == 1:
            continue
        negated_goal = solver.create_assumption(f"(not {script.format_boolean(goal)})")
        try:
            can_fail = solver.check_sat([negated_goal])
        except ResourceLimitExceededError as error:
            raise UndecidedConditionError(str(error)) from None
        if can_fail:
            values = _get_model(solver, script)
            resource_limit.remaining = min(resource_limit.remaining, _MODEL_MINIMIZATION_RLIMIT)
            with suppress(ResourceLimitExceededError):
                values = _minimize_model(solver, script, negated_goal, default_values) if default_values else values
            return GoalFailure(goal_index, values)
        solver.add_assertion(script.format_boolean(goal))
    return None


def _get_model(solver: Solver, script: _QueryScript) -> dict[Term, int]:
    return dict(
        zip(
            script.variables,
            solver.get_model_values([script.get_name(variable) for variable in script.variables]),
            strict=True,
        )
    )


def _minimize_model(
    solver: Solver, script: _QueryScript, negated_goal: str, default_values: Mapping[Term, int]
) -> dict[Term, int]:
    assumptions = [
        solver.create_assumption(f"(= {script.format_integer(variable)} {format_number(default_values[variable])})")
        for variable in script.variables
        if variable in default_values
    ]
    round_count = 0
    while not solver.check_sat([negated_goal, *assumptions]):
        core = solver.get_unsat_core()
        conflicting_assumptions = [name for name in assumptions if name in core]
        relaxed_assumptions = set(
            conflicting_assumptions[:1] if round_count < _MAX_SINGLE_RELAXATIONS else conflicting_assumptions
        )
        assumptions, round_count = [name for name in assumptions if name not in relaxed_assumptions], round_count + 1
    return _get_model(solver, script)
