"""Localization abstraction: only the concrete groups of a circuit keep their definitions.

Each variable of an abstracted group is unconstrained within its bounds in every step. The abstraction therefore
over-approximates the circuit: a step that is unreachable in it is also unreachable in the circuit.
"""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from safegen.model.ir import Interval
from safegen.prove.engine.circuit import AbstractionGroup, Circuit, CircuitPrinter, CircuitSymbol, find_symbols
from safegen.prove.engine.linear import Cube, LinearExpression, LinearForm
from safegen.smt.printer import format_conjunction, format_number
from safegen.smt.terms import Term

_DETECTION_GROUP_KINDS = ("counter", "monitor", "trip")  # values of `AbstractionGroup.kind`


class TimerDifferenceTemplate(NamedTuple):
    """A candidate lemma `states implies lead < k` on two timers. The search determines the smallest inductive `k`."""

    cube: Cube
    lead: LinearExpression  # the observer's timer minus the logic's timer
    max_lead: int  # the largest useful `k`


class LowpassTemplate(NamedTuple):
    """A `lowpass` block, paired with an observer's timer that may run while the filter settles."""

    memory: CircuitSymbol
    min_step_fraction: Fraction  # the minimum fraction of the distance to its input that the filter covers in one tick
    running: CircuitSymbol
    age: CircuitSymbol
    lag_ticks: int  # ticks until the filter's sampled input has the value that the observer reads


class ReachabilityQuery(NamedTuple):
    """Asks whether a step that satisfies `bad` is reachable in a run whose steps all satisfy `assumptions`."""

    bad: Term
    assumptions: tuple[Term, ...] = ()
    initial_groups: frozenset[AbstractionGroup] = frozenset()  # the initial abstraction
    candidate_lemmas: tuple[Cube, ...] = ()
    timer_differences: tuple[TimerDifferenceTemplate, ...] = ()
    lowpass_templates: tuple[LowpassTemplate, ...] = ()
    observer_flags: tuple[CircuitSymbol, ...] = ()  # the observers' latches, and the `running` flags of their timers


class EncodingContext(NamedTuple):
    """The circuit, the printer and the candidate lemmas that all queries on one spec share."""

    circuit: Circuit
    printer: CircuitPrinter
    candidate_lemmas: Sequence[Cube] = ()  # cubes that are probably unreachable


class Abstraction:
    def __init__(
        self, context: EncodingContext, query: ReachabilityQuery, is_concrete: Callable[[AbstractionGroup], bool]
    ) -> None:
        self.context = context
        self.query = query
        self.state_symbols: list[CircuitSymbol] = []  # the concrete state variables
        self.definitions: dict[Term, Term] = {}  # the definition of each concrete auxiliary variable
        self.free_symbols: list[CircuitSymbol] = []  # the inputs and the abstracted variables
        self.terms: list[Term] = []  # in topological order
        self._visited: set[Term] = set()
        lemma_symbols = [
            context.circuit.symbols[variable] for cube in query.candidate_lemmas for variable in cube.get_variables()
        ]
        lemma_symbols = [
            symbol
            for symbol in lemma_symbols
            if symbol.group.kind in _DETECTION_GROUP_KINDS and is_concrete(symbol.group)
        ]
        self._collect_terms([*lemma_symbols, *query.assumptions, query.bad], is_concrete)
        for symbol in self.state_symbols:
            self._collect_terms([symbol.definition], is_concrete)

    def _collect_terms(self, roots: Iterable[Term], is_concrete: Callable[[AbstractionGroup], bool]) -> None:
        stack = list(roots)
        while stack:
            term = stack[-1]
            if term in self._visited:
                stack.pop()
                continue
            is_concrete_symbol = isinstance(term, CircuitSymbol) and term.role != "input" and is_concrete(term.group)
            is_defined = isinstance(term, CircuitSymbol) and is_concrete_symbol and term.role == "auxiliary"
            sources = (term.definition,) if isinstance(term, CircuitSymbol) and is_defined else term.args
            if unvisited_sources := [source for source in sources if source not in self._visited]:
                stack += unvisited_sources
                continue
            self._visited.add(term)
            self.terms.append(term)
            if is_defined:
                self.definitions[term] = sources[0]
            elif isinstance(term, CircuitSymbol):
                (self.state_symbols if is_concrete_symbol else self.free_symbols).append(term)

    @property
    def concrete_groups(self) -> set[AbstractionGroup]:
        return {symbol.group for symbol in (*self.state_symbols, *find_symbols(self.definitions))}

    @property
    def abstracted_groups(self) -> set[AbstractionGroup]:
        """The abstracted groups that a concrete group reads."""
        return {symbol.group for symbol in self.free_symbols if symbol.role != "input"}

    def evaluate_terms(self, model: dict[Term, int]) -> dict[Term, int]:
        """Return the value of each term, from the values of the state variables and free variables in `model`."""
        values = dict(model)
        for term in self.terms:
            if term.args:
                values[term] = int(term.function(*map(values.__getitem__, term.args)))
            elif term.is_constant:
                values[term] = term.low
            elif term in self.definitions:
                values[term] = values[self.definitions[term]]
        return values

    def get_bounds(self, variable: int) -> Interval:
        symbol = self.context.circuit.symbols[variable]
        return symbol.low, symbol.high

    def format_step(self) -> str:
        """Return the SMT-LIB commands for one step from an arbitrary state."""
        printer = self.context.printer
        constraints = [printer.format_boolean(assumption) for assumption in self.query.assumptions]
        constraints += [
            printer.format_equation(auxiliary, auxiliary.definition) for auxiliary in find_symbols(self.definitions)
        ]
        bounds = "".join(map(printer.format_bounds, (*self.state_symbols, *self.free_symbols)))
        return f"{printer.format_definitions(self.terms)}{bounds}(assert {format_conjunction(constraints)})"

    def format_current(self, cube: Cube) -> str:
        return self._format_cube(cube, lambda symbol: symbol)

    def format_next(self, cube: Cube) -> str:
        return self._format_cube(cube, lambda symbol: symbol.definition)

    def format_initial_condition(self, symbol: CircuitSymbol) -> str:
        value = self.context.circuit.get_initial_value(symbol)
        return "true" if value is None else f"(= {self.context.printer.format_integer(symbol)} {format_number(value)})"

    def format_initial_or_unchanged(self, symbol: CircuitSymbol) -> str:
        """Return the condition that `symbol` has its initial value or is unchanged by the step."""
        is_unchanged = self.context.printer.format_equation(symbol, symbol.definition)
        return f"(or {self.format_initial_condition(symbol)} {is_unchanged})"

    def _format_cube(self, cube: Cube, get_term: Callable[[CircuitSymbol], Term]) -> str:
        printer, symbols = self.context.printer, self.context.circuit.symbols

        def format_inequality(form: LinearForm, limit: int) -> str:
            first_term = get_term(symbols[form[0][0]])
            if len(form) == 1 and first_term.is_boolean and (form[0][1], limit) in ((1, 0), (-1, -1)):
                return printer.format_boolean(first_term) if limit else f"(not {printer.format_boolean(first_term)})"
            summands = (
                f"(* {format_number(coefficient)} {printer.format_integer(get_term(symbols[variable]))})"
                for variable, coefficient in form
            )
            return f"(<= (+ 0 {' '.join(summands)}) {format_number(limit)})"

        return (
            "false"
            if cube.is_empty
            else format_conjunction(format_inequality(*inequality_item) for inequality_item in cube.limits.items())
        )
