"""Bounded model checking along an abstract path, with the definitions of the abstracted groups added.

The result is a concrete trace, or an unsat core of the groups that refute the path. Of each loop, only the first and
the last iteration are unrolled. In between, the abstracted groups are assumed to be stationary.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from safegen.prove.engine.abstraction import Abstraction
from safegen.prove.engine.alive_counters import is_alive_counter
from safegen.prove.engine.backward_search import CounterexampleToInduction
from safegen.prove.engine.circuit import NONLINEAR_GROUP_KINDS, AbstractionGroup, CircuitSymbol, find_symbols
from safegen.prove.engine.justification import Justification, justify_counterexample
from safegen.prove.engine.linear import Cube
from safegen.prove.engine.preimage import GuardedTransition
from safegen.semantics.state import StateKey
from safegen.smt.operators import UNBOUNDED
from safegen.smt.printer import format_conjunction, format_number
from safegen.smt.solver import ResourceLimit, Solver

# In resource units: the overhead for parsing one term of one step, and for evaluating it.
_TERM_OVERHEAD = 10
_VALUE_OVERHEAD = 4
_MAX_SINGLE_DROPS = 6
_PHASE = "the concretization of an abstract counterexample"

type InputAssignment = dict[StateKey, int]


class TraceLoop(NamedTuple):
    body: list[InputAssignment | TraceLoop]
    iteration_count: int


class SymbolicTrace(NamedTuple):
    """A trace from power-up to the bad step."""

    calibration: dict[str, int]
    steps: list[InputAssignment | TraceLoop]
    # Abstracted groups that changed during a loop. If there are any, the trace may be spurious.
    nonstationary_groups: set[AbstractionGroup]


class _UnrolledTransition(NamedTuple):
    """The unrolled steps of a transition: one step, or the first and the last iteration of a loop."""

    first_step: int
    last_step: int  # the final step; for a loop, it consists of state variables only
    first_iteration: Sequence[_UnrolledTransition] = ()
    extra_iterations_name: str = ""
    last_iteration: Sequence[_UnrolledTransition] = ()


class Unrolling:
    def __init__(
        self,
        concrete_groups: set[AbstractionGroup],
        refined: Abstraction,
        unreachable_cubes: Sequence[Cube],
        resource_limit: ResourceLimit,
    ) -> None:
        """In `refined`, the groups to be tried are concrete in addition to `concrete_groups`."""
        self._refined = refined
        self._resource_limit = resource_limit
        self._printer = printer = refined.context.printer
        self._solver = Solver(resource_limit, _PHASE)
        auxiliaries = find_symbols(refined.definitions)
        added_groups = dict.fromkeys(
            symbol.group for symbol in (*refined.state_symbols, *auxiliaries) if symbol.group not in concrete_groups
        )
        # Core minimization drops the first literals first, and nonlinear groups would slow the search.
        self._definition_literals = {
            group: self._solver.create_assumption()
            for group in sorted(added_groups, key=lambda group: group.kind not in NONLINEAR_GROUP_KINDS)
        }
        self._stationary_literals = {group: self._solver.create_assumption() for group in added_groups}
        # The search does not constrain a concrete group during a loop that is independent of it.
        self._concrete_stationary_literals = {
            symbol.group: self._solver.create_assumption()
            for symbol in refined.state_symbols
            if symbol.group in concrete_groups
        }
        self._inputs = [symbol for symbol in refined.free_symbols if symbol.role == "input"]
        constraints = [printer.format_boolean(assumption) for assumption in refined.query.assumptions]
        constraints += [
            self._guard_by_groups(printer.format_equation(auxiliary, auxiliary.definition), auxiliary)
            for auxiliary in auxiliaries
        ]
        constraints += [f"(not {refined.format_current(cube)})" for cube in unreachable_cubes]
        state_symbols = {symbol.index: symbol for symbol in refined.state_symbols}
        for lemma in refined.context.candidate_lemmas:
            # If the lemma refutes the path, its groups become concrete, and the search must then prove it.
            symbols = [state_symbols[variable] for variable in lemma.get_variables() if variable in state_symbols]
            if len(symbols) == len(lemma.get_variables()) and any(symbol.group in added_groups for symbol in symbols):
                constraints.append(self._guard_by_groups(f"(not {refined.format_current(lemma)})", *symbols))
        bounded_symbols = (
            *refined.state_symbols,
            *refined.free_symbols,
            *(auxiliary for auxiliary in auxiliaries if auxiliary.group in added_groups),
        )
        bounds = "".join(map(printer.format_bounds, bounded_symbols))
        definitions = printer.format_definitions(refined.terms)
        self._step_text = f"{definitions}{bounds}(assert {format_conjunction(constraints)})"
        self._state_text = printer.format_definitions(refined.state_symbols)
        self.abstracted_groups = refined.abstracted_groups
        self._final_terms = [refined.query.bad]  # the terms that the last step constrains
        self._step_count = 0
        self._state_only_steps: set[int] = set()
        self._transitions: list[_UnrolledTransition] = []  # of the path's suffix that is unrolled so far

    def find_refuting_groups(self, path: list[CounterexampleToInduction]) -> set[AbstractionGroup] | None:
        """Return the groups that refute `path`, or None if it is feasible from some state.

        The path is unrolled backwards, because the conflict is usually near its end.
        """
        for length, cti in enumerate(reversed(path), start=1):
            self._prepend_cti(cti)
            is_power_of_two = length.bit_count() == 1 and bool(self._definition_literals)
            if (is_power_of_two or length == len(path)) and (groups := self._refute_suffix()) is not None:
                return groups
        return None

    def _prepend_cti(self, cti: CounterexampleToInduction) -> None:
        unrolled = self._unroll_transition(cti.transition)
        refined, first_step = self._refined, unrolled.first_step
        self._assert_at_step(first_step, refined.format_current(cti.cube))
        if self._transitions:
            self._link_steps(unrolled.last_step, self._transitions[0].first_step)
        elif cti.successor:
            target, symbols = cti.successor.cube, refined.context.circuit.symbols
            self._final_terms = [symbols[variable].definition for variable in target.get_variables()]
            enters_target = f"(and (not {refined.format_current(target)}) {refined.format_next(target)})"
            self._assert_at_step(first_step, enters_target)
        else:
            self._assert_at_step(first_step, self._printer.format_boolean(refined.query.bad))
        self._transitions.insert(0, unrolled)

    def _assert_at_step(self, step: int, condition: str) -> None:
        self._solver.add_assertion(_instantiate_step(step, condition))

    def _refute_suffix(self) -> set[AbstractionGroup] | None:
        solver, assumptions = self._solver, [*self._stationary_literals.values(), *self._definition_literals.values()]
        fixed_assumptions = list(self._concrete_stationary_literals.values())
        while not solver.check_sat(fixed_assumptions + assumptions):
            if core := solver.minimize_unsat_core(assumptions, fixed_assumptions):
                return self._get_groups(core)
            solver.check_sat(fixed_assumptions)
            if not (nonstationary_literals := solver.get_unsat_core()):
                return set()
            fixed_assumptions = [literal for literal in fixed_assumptions if literal not in nonstationary_literals]
        return None

    def find_initially_refuting_groups(self) -> set[AbstractionGroup] | None:
        """Like `find_refuting_groups`, which must be called first, but from an initial state."""
        solver, first_step = self._solver, self._transitions[0].first_step
        for symbol in self._refined.state_symbols:
            is_initial = self._refined.format_initial_condition(symbol)
            self._assert_at_step(first_step, self._guard_by_groups(is_initial, symbol))
        literals = list(self._definition_literals.values())
        return None if solver.check_sat(literals) else self._get_groups(solver.minimize_unsat_core(literals))

    def justify_model(self) -> Justification:
        """For a feasible path, return the groups that are still abstracted and that the solver's model depends on."""
        symbols = [*self._refined.state_symbols, *self._refined.free_symbols]
        steps = _list_steps(self._transitions, with_last_iterations=True)
        self._resource_limit.consume_units(_VALUE_OVERHEAD * len(steps) * len(self._refined.terms), _PHASE)
        rows = (
            self._solver.get_model_values([self._format_current(step, symbol) for symbol in symbols]) for step in steps
        )
        return justify_counterexample(
            self._refined, (dict(zip(symbols, row, strict=True)) for row in rows), self._final_terms
        )

    def extract_trace(self) -> SymbolicTrace:
        """Return a trace along the path, which must be feasible from an initial state."""
        solver = self._solver
        first_step = self._transitions[0].first_step
        definition_literals = list(self._definition_literals.values())
        stationary_literals = self._satisfy_soft_literals(
            definition_literals, [*self._concrete_stationary_literals.values(), *self._stationary_literals.values()]
        )
        self._satisfy_soft_literals(definition_literals + stationary_literals, self._create_preferences())
        parameters = [symbol for symbol in self._refined.state_symbols if symbol.group.kind == "parameter"]
        values = solver.get_model_values(
            [_instantiate_step(first_step, self._printer.get_name(symbol)) for symbol in parameters]
        )
        return SymbolicTrace(
            {symbol.group.name: value for symbol, value in zip(parameters, values, strict=True)},
            list(map(self._read_inputs, self._transitions)),
            {group for group, literal in self._stationary_literals.items() if literal not in stationary_literals},
        )

    def _get_groups(self, literals: list[str]) -> set[AbstractionGroup]:
        return {
            group
            for group in self._definition_literals
            if self._definition_literals[group] in literals or self._stationary_literals[group] in literals
        }

    def _guard_by_groups(self, condition: str, *symbols: CircuitSymbol) -> str:
        literals = sorted(
            {self._definition_literals[symbol.group] for symbol in symbols if symbol.group in self._definition_literals}
        )
        return f"(=> {format_conjunction(literals)} {condition})" if literals else condition

    def _add_step(self, *, is_state_only: bool = False) -> int:
        terms = self._refined.state_symbols if is_state_only else self._refined.terms
        self._resource_limit.consume_units(_TERM_OVERHEAD * len(terms), _PHASE)
        self._step_count += 1
        text = self._state_text if is_state_only else self._step_text
        self._solver.add_commands(_instantiate_step(self._step_count, text))
        self._state_only_steps |= {self._step_count} if is_state_only else set()
        return self._step_count

    def _format_current(self, step: int, symbol: CircuitSymbol) -> str:
        return _instantiate_step(step, self._printer.get_name(symbol))

    def _format_next(self, step: int, symbol: CircuitSymbol) -> str:
        next_value = symbol if step in self._state_only_steps else symbol.definition
        return _instantiate_step(step, self._printer.format_in_sort_of(symbol, next_value))

    def _format_same_value(self, symbol: CircuitSymbol, first_step: int, second_step: int) -> str:
        return f"(= {self._format_current(first_step, symbol)} {self._format_current(second_step, symbol)})"

    def _link_steps(self, previous_step: int, next_step: int) -> None:
        self._assert_for_state(
            lambda symbol: f"(= {self._format_next(previous_step, symbol)} {self._format_current(next_step, symbol)})"
        )

    def _assert_for_state(self, format_condition: Callable[[CircuitSymbol], str]) -> None:
        conditions = (self._guard_by_groups(format_condition(symbol), symbol) for symbol in self._refined.state_symbols)
        self._solver.add_assertion(format_conjunction(conditions))

    def _unroll_transition(self, transition: GuardedTransition) -> _UnrolledTransition:
        if not transition.body:
            step = self._add_step()
            return _UnrolledTransition(step, step)
        first_iteration = self._unroll_iteration(transition.body)
        last_iteration = self._unroll_iteration(transition.body)
        end_step = self._add_step(is_state_only=True)
        extra_iterations = f"rounds{end_step}"
        self._solver.add_commands(f"(declare-const {extra_iterations} Int)(assert (>= {extra_iterations} 0))")
        for first_transition, last_transition in zip(first_iteration, last_iteration, strict=True):
            self._assert_same_inputs(first_transition, last_transition)
        after_first = first_iteration[-1].last_step
        before_last = last_iteration[0].first_step
        after_last = last_iteration[-1].last_step

        def format_final_value(symbol: CircuitSymbol) -> str:
            first_value, last_value = self._format_next(after_first, symbol), self._format_next(after_last, symbol)
            final_value = f"(ite (= {extra_iterations} 0) {first_value} {last_value})"
            return f"(= {self._format_current(end_step, symbol)} {final_value})"

        self._assert_for_state(format_final_value)
        for symbol in self._refined.state_symbols:
            values = (
                self._format_next(after_first, symbol),
                self._format_current(before_last, symbol),
                self._format_next(after_last, symbol),
            )
            are_adjacent = self._guard_by_groups(f"(= {values[0]} {values[1]})", symbol)
            self._solver.add_assertion(f"(=> (= {extra_iterations} 1) {are_adjacent})")
            middle_iterations = self._format_middle_iterations(symbol, transition, extra_iterations, *values)
            self._solver.add_assertion(f"(=> (> {extra_iterations} 1) {middle_iterations})")
        return _UnrolledTransition(
            first_iteration[0].first_step, end_step, first_iteration, extra_iterations, last_iteration
        )

    def _unroll_iteration(self, body: Sequence[GuardedTransition]) -> list[_UnrolledTransition]:
        transitions = list(map(self._unroll_transition, body))
        for predecessor, successor in pairwise(transitions):
            self._link_steps(predecessor.last_step, successor.first_step)
        return transitions

    def _assert_same_inputs(self, first: _UnrolledTransition, second: _UnrolledTransition) -> None:
        if not first.first_iteration:
            equations = (
                self._format_same_value(symbol, first.first_step, second.first_step) for symbol in self._inputs
            )
            self._solver.add_assertion(format_conjunction(equations))
            return
        self._solver.add_assertion(f"(= {first.extra_iterations_name} {second.extra_iterations_name})")
        for pair in zip(first.first_iteration, second.first_iteration, strict=True):
            self._assert_same_inputs(*pair)

    def _format_middle_iterations(
        self,
        symbol: CircuitSymbol,
        loop: GuardedTransition,
        extra_iterations: str,
        after_first: str,
        before_last: str,
        after_last: str,
    ) -> str:
        """Return the constraint on `symbol` after the first iteration, before the last, and after the last."""
        increments = loop.increments
        if is_alive_counter(symbol):
            return "true"
        if symbol.index in increments:
            increment = format_number(increments[symbol.index])
            accumulated = f"(+ {after_first} (* {increment} (- {extra_iterations} 1)))"
            return f"(and (= {before_last} {accumulated}) (= {after_last} (+ {before_last} {increment})))"
        is_stationary = f"(= {after_first} {before_last} {after_last})"
        if symbol.index in loop.updates:
            return is_stationary
        if symbol.group.kind in ("clock", "sender", "link"):
            # These groups are never stationary.
            return "true"
        if symbol.high >= UNBOUNDED:
            is_stationary = (
                f"(or {is_stationary} (<= {symbol.variable.relevant_bounds[1]} {after_first} {before_last}))"
            )
        literal = self._stationary_literals.get(symbol.group) or self._concrete_stationary_literals[symbol.group]
        return f"(=> {literal} {is_stationary})"

    def _create_preferences(self) -> list[str]:
        """Return soft constraints for a readable trace: defaults, no events, and constant inputs.

        The last ones are dropped first.
        """
        solver, printer, steps = self._solver, self._printer, _list_steps(self._transitions)
        is_event = {
            symbol: bool(symbol.variable.key.field) and symbol.variable.key.field != "forced" for symbol in self._inputs
        }

        def prefer_initial_value(step: int, symbol: CircuitSymbol) -> str:
            is_initial = f"(= {printer.format_integer(symbol)} {format_number(symbol.variable.initial_value)})"
            return solver.create_assumption(_instantiate_step(step, is_initial))

        preferences = [
            prefer_initial_value(step, symbol) for symbol in self._inputs if is_event[symbol] for step in steps
        ]
        preferences += [
            prefer_initial_value(steps[0], symbol)
            for symbol in self._refined.state_symbols
            if symbol.group.kind == "parameter"
        ]
        inputs = [symbol for symbol in self._inputs if not is_event[symbol]]
        preferences += [prefer_initial_value(steps[0], symbol) for symbol in inputs]
        for previous_step, next_step in pairwise(steps):
            equations = (self._format_same_value(symbol, previous_step, next_step) for symbol in inputs)
            preferences += map(solver.create_assumption, equations)
        return preferences

    def _satisfy_soft_literals(self, hard_literals: list[str], soft_literals: list[str]) -> list[str]:
        """Return a satisfiable subset of `soft_literals`, chosen greedily. The solver then has a model for it."""
        kept_literals, dropped_literals = list(soft_literals), list[str]()
        while not self._solver.check_sat(hard_literals + kept_literals):
            core = self._solver.get_unsat_core()
            # Dropping one literal at a time keeps the most, but costs one query each.
            drop_count = 1 + len(dropped_literals) // _MAX_SINGLE_DROPS
            dropped_literals += [literal for literal in reversed(kept_literals) if literal in core][:drop_count]
            kept_literals = [literal for literal in kept_literals if literal not in dropped_literals]
        return kept_literals

    def _read_inputs(self, unrolled: _UnrolledTransition) -> InputAssignment | TraceLoop:
        if unrolled.first_iteration:
            return TraceLoop(
                list(map(self._read_inputs, unrolled.first_iteration)),
                self._solver.get_model_values([unrolled.extra_iterations_name])[0] + 1,
            )
        values = self._solver.get_model_values(
            [self._format_current(unrolled.first_step, symbol) for symbol in self._inputs]
        )
        return {symbol.variable.key: value for symbol, value in zip(self._inputs, values, strict=True)}


def _instantiate_step(step: int, text: str) -> str:
    return text.replace("@", f"_{step}")


def _list_steps(transitions: Sequence[_UnrolledTransition], *, with_last_iterations: bool = False) -> list[int]:
    steps = []
    for unrolled in transitions:
        iterations = [*unrolled.first_iteration, *(unrolled.last_iteration if with_last_iterations else ())]
        steps += (
            _list_steps(iterations, with_last_iterations=with_last_iterations) if iterations else [unrolled.first_step]
        )
    return steps
