"""Model-based projection: generalizes the solver's model of one step to a cube of pre-states.

From each state of the cube, a step can take the same branches as in the model. See Komuravelli, Gurfinkel and Chaki,
"SMT-Based Model Checking for Recursive Programs", CAV 2014.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from safegen.prove.engine.abstraction import Abstraction
from safegen.prove.engine.circuit import CircuitSymbol
from safegen.prove.engine.linear import (
    CONSTANT_KEY,
    Cube,
    LinearExpression,
    combine_linear,
    project_cube,
    substitute_linear,
    subtract_linear,
)
from safegen.smt.operators import COMPARISONS, UNBOUNDED, Op
from safegen.smt.solver import Solver
from safegen.smt.terms import Term

# In resource units: the Python overhead for one term of the abstraction.
_TERM_OVERHEAD = 4


class GuardedTransition(NamedTuple):
    """One step, or an accelerated loop. `guard` and `updates` read the pre-state and local variables."""

    guard: Cube
    updates: dict[int, LinearExpression]  # only for the state variables that the target constrains
    body: tuple[GuardedTransition, ...] = ()  # empty unless this is a loop
    increments: Mapping[int, int] = frozendict()  # what each iteration of a loop adds to the state


class ModelProjector:
    def __init__(self, abstraction: Abstraction, fresh_variables: Iterator[int]) -> None:
        self.abstraction = abstraction
        self.fresh_variables = fresh_variables
        self.state_indices = {symbol.index for symbol in abstraction.state_symbols}
        self._symbols = [*abstraction.state_symbols, *abstraction.free_symbols]
        self._names = list(map(abstraction.context.printer.get_name, self._symbols))
        # For each term, the bit set of the state variables that it depends on.
        self.support_bits: dict[Term, int] = {
            symbol: 1 << index for index, symbol in enumerate(abstraction.state_symbols)
        }
        for term in abstraction.terms:
            bits = self.support_bits.get(term, 0)
            for source in (abstraction.definitions[term],) if term in abstraction.definitions else term.args:
                bits |= self.support_bits[source]
            self.support_bits[term] = bits

    def project_model(self, target: Cube | None, solver: Solver) -> tuple[Cube, GuardedTransition]:
        """Project the solver's model, which is a step into `target`, or a bad step if `target` is None."""
        abstraction, symbols = self.abstraction, self.abstraction.context.circuit.symbols
        solver.consume_units(_TERM_OVERHEAD * len(abstraction.terms))
        path = _ModelPath(self, dict(zip(self._symbols, solver.get_model_values(self._names), strict=True)))
        updates = {
            variable: path.get_expression(symbols[variable].definition)
            for variable in (target.get_variables() if target else ())
        }
        path.justify_conditions([*abstraction.query.assumptions, *([] if target else [abstraction.query.bad])])
        constraints = Cube([*path.guard, *(substitute_linear(inequality, updates) for inequality in target or ())])
        cube = project_cube(constraints, self.state_indices.__contains__, path.model_values)
        return cube.drop_redundant(abstraction.get_bounds), GuardedTransition(path.guard, updates)


class _ModelPath:
    """The branches that a model takes. Under `guard`, each integer term on them equals a linear expression."""

    def __init__(self, projector: ModelProjector, model: dict[Term, int]) -> None:
        self._projector = projector
        self._definitions = projector.abstraction.definitions
        self._values = projector.abstraction.evaluate_terms(model)
        self.guard = Cube()
        self.model_values: dict[int, int] = {}  # the model's value of each variable in the guard and the expressions
        self._expressions: dict[Term, LinearExpression] = {}
        self._justified: set[Term] = set()
        self._unjustified: list[Term] = []

    def justify_conditions(self, conditions: Iterable[Term]) -> None:
        """Extend the guard until it fixes `conditions`, and all booleans met before, to their values in the model."""
        self._unjustified += conditions
        while self._unjustified:
            if (term := self._unjustified.pop()) not in self._justified:
                self._justified.add(term)
                self._unjustified += self._justify_term(term)

    def _justify_term(self, term: Term) -> Iterable[Term]:
        values, args = self._values, term.args
        if term in self._definitions:
            return (self._definitions[term],)
        if term.op in (Op.AND, Op.OR) and values[term] == (term.op is Op.OR):
            return (min((arg for arg in args if values[arg] == values[term]), key=self._rank_justification),)
        if term.op is Op.ITE:
            return args[0], args[1 if values[args[0]] else 2]
        if term.op in (Op.AND, Op.OR, Op.NOT, Op.CONSTANT) or (args and all(arg.is_boolean for arg in args)):
            return args
        if term.op in COMPARISONS:
            self._justify_comparison(term.op, *args)
        elif args or not term.is_boolean or self._projector.support_bits[term]:
            self._require_equal(self._linearize_term(term), values[term])
        return ()

    def _rank_justification(self, term: Term) -> tuple[bool, int]:
        """Rank a justification: the fewer state variables it reads, the larger is the resulting cube."""
        return term not in self._justified, self._projector.support_bits[term].bit_count()

    def _justify_comparison(self, op: Op, left: Term, right: Term) -> None:
        model_difference = self._values[left] - self._values[right]
        difference = subtract_linear(self.get_expression(left), self.get_expression(right))
        if op in (Op.EQ, Op.NE) and not model_difference:
            self._require_equal(difference, 0)
            return
        # The result of the comparison changes between the differences `boundary` and `boundary + 1`.
        boundary = -1 if op in (Op.LT, Op.GE) or (op in (Op.EQ, Op.NE) and model_difference < 0) else 0
        self.guard.add_inequality(
            subtract_linear(difference, {CONSTANT_KEY: boundary})
            if model_difference <= boundary
            else subtract_linear({CONSTANT_KEY: boundary + 1}, difference)
        )

    def _require_equal(self, expression: LinearExpression, constant: int) -> None:
        self.guard.add_inequality(subtract_linear(expression, {CONSTANT_KEY: constant}))
        self.guard.add_inequality(subtract_linear({CONSTANT_KEY: constant}, expression))

    def get_expression(self, term: Term) -> LinearExpression:
        # Iterative, because a chain of ITE terms can exceed the recursion limit.
        while not term.is_boolean and (term.op is Op.ITE or term in self._definitions):
            if term.op is Op.ITE:
                self._unjustified.append(term.args[0])
            term = term.args[1 if self._values[term.args[0]] else 2] if term.args else self._definitions[term]
        if term.is_boolean:
            self._unjustified.append(term)
            return {CONSTANT_KEY: self._values[term]}
        if term not in self._expressions:
            self._expressions[term] = self._linearize_term(term)
        return self._expressions[term]

    def _linearize_term(self, term: Term) -> LinearExpression:
        if isinstance(term, CircuitSymbol):
            return self._linearize_symbol(term)
        if not term.args:
            return {CONSTANT_KEY: term.low}
        values, expressions = [self._values[arg] for arg in term.args], [self.get_expression(arg) for arg in term.args]
        match term.op:
            case Op.ADD:
                return combine_linear(*((1, expression) for expression in expressions))
            case Op.SUB:
                return subtract_linear(expressions[0], expressions[1])
            case Op.NEG:
                return subtract_linear({}, expressions[0])
            case Op.ABS:
                return self._linearize_abs(expressions[0], values[0])
            case Op.MIN | Op.MAX:
                extremum = expressions[values.index(self._values[term])]
                for operand in expressions:
                    self.guard.add_inequality(
                        subtract_linear(extremum, operand) if term.op is Op.MIN else subtract_linear(operand, extremum)
                    )
                return extremum
            case Op.MUL:
                fixed_index = min((0, 1), key=lambda index: self._rank_factor(term.args[index], expressions[index]))
                self._require_equal(expressions[fixed_index], values[fixed_index])
                return combine_linear((values[fixed_index], expressions[1 - fixed_index]))
        assert term.op is Op.DIV
        self._require_equal(expressions[1], values[1])
        return self._linearize_quotient(expressions[0], values[0], values[1])

    def _rank_factor(self, factor: Term, expression: LinearExpression) -> tuple[bool, int]:
        """Rank `factor` for being fixed, which makes a product linear. A higher rank loses more states."""
        return not self._projector.state_indices.isdisjoint(expression), (factor.high - factor.low) * bool(
            expression.keys() - {CONSTANT_KEY}
        )

    def _linearize_symbol(self, symbol: CircuitSymbol) -> LinearExpression:
        self.model_values[symbol.index] = self._values[symbol]
        if symbol.index not in self._projector.state_indices:
            self.guard.add_inequality({symbol.index: -1, CONSTANT_KEY: symbol.low})
            if symbol.high < UNBOUNDED:
                self.guard.add_inequality({symbol.index: 1, CONSTANT_KEY: -symbol.high})
        return {symbol.index: 1}

    def _linearize_abs(self, expression: LinearExpression, model_value: int) -> LinearExpression:
        magnitude = combine_linear((1 if model_value >= 0 else -1, expression))
        self.guard.add_inequality(subtract_linear({}, magnitude))
        return magnitude

    def _linearize_quotient(self, dividend: LinearExpression, model_value: int, divisor: int) -> LinearExpression:
        magnitude, variable = self._linearize_abs(dividend, model_value), next(self._projector.fresh_variables)
        self.model_values[variable] = abs(model_value) // abs(divisor)
        self.guard.add_inequality(subtract_linear({variable: abs(divisor)}, magnitude))
        self.guard.add_inequality(subtract_linear(magnitude, {variable: abs(divisor)}, 1 - abs(divisor)))
        return {variable: 1 if (model_value < 0) == (divisor < 0) else -1}
