"""Encodes the terms of the semantics as formulas over the variables of one proof."""

from collections.abc import Container, Iterable, Mapping, Sequence

from safegen.prove.translation_validation.contracts import StateInvariants, SymbolicTable
from safegen.prove.translation_validation.symbolic_execution.source import UnsupportedConstructError
from safegen.semantics.lookups import TableLookup
from safegen.semantics.state import StateVariable
from safegen.smt import formulas as f
from safegen.smt.interpolation import interpolate_table
from safegen.smt.operators import Op
from safegen.smt.simplifier import NORMALIZATION
from safegen.smt.terms import Formula, Term, TermManager, get_bounds, iterate_postorder, make_formula

type SymbolicState = Mapping[StateVariable, Formula]  # the state variables that have changed
type CellFormulas = tuple[Formula, ...]


class SpecEncoder:
    """Encodes terms for one proof, with a solver variable for each state variable.

    Unless `is_exact`, a look-up is an uninterpreted function of its coordinates. This overapproximation is sound for
    proofs, but a counterexample may be spurious.
    """

    def __init__(
        self, tables: Mapping[str, SymbolicTable], uninitialized: Container[StateVariable] = (), *, is_exact: bool
    ) -> None:
        """The variables in `uninitialized` may still have their initial values, which are outside their bounds."""
        self._uninitialized = uninitialized
        self.manager = TermManager(NORMALIZATION)
        self.is_exact = is_exact
        self.variables: dict[StateVariable, Formula] = {}
        self._state_variables: dict[Formula, StateVariable] = {}
        self._tables = tables
        self._table_names: dict[tuple[CellFormulas, ...], str] = {}

    def get_variable_bounds(self, state_variable: StateVariable) -> tuple[int, int]:
        endpoints = (
            (state_variable.low, state_variable.high, state_variable.initial_value)
            if state_variable in self._uninitialized
            else (state_variable.low, state_variable.high)
        )
        return min(endpoints), max(endpoints)

    def get_initial_value(self, state_variable: StateVariable) -> Formula:
        if state_variable not in self.variables:
            self.variables[state_variable] = f.make_variable(self.manager, *self.get_variable_bounds(state_variable))
            self._state_variables[self.variables[state_variable]] = state_variable
        return self.variables[state_variable]

    def get_value(self, state_variable: StateVariable, state: SymbolicState) -> Formula:
        return state[state_variable] if state_variable in state else self.get_initial_value(state_variable)

    def encode_term(self, root: Term, state: SymbolicState | None = None) -> Formula:
        return self.encode_terms([root], state or {})[0]

    def encode_terms(self, roots: Sequence[Term], state: SymbolicState) -> list[Formula]:
        """Rebuild `roots` over the variables of this proof.

        The bounds of compound terms are recomputed, not trusted.
        """
        formulas: dict[Term, Formula] = {}
        for term in iterate_postorder(roots):
            args = [formulas[arg] for arg in term.args]
            if isinstance(term, StateVariable):
                formulas[term] = self.get_value(term, state)
            elif term.is_constant:
                formulas[term] = term.low
            elif term.op is not Op.APPLY:
                formulas[term] = make_formula(term.op, *args)
            elif isinstance(term.function, TableLookup):
                formulas[term] = self.encode_lookup(self._tables[term.function.table.name], args, state)
            else:
                raise UnsupportedConstructError("spec function that has no symbolic definition")
        return [formulas[root] for root in roots]

    def encode_next_values(
        self, next_values: Mapping[StateVariable, Term], state: SymbolicState
    ) -> dict[StateVariable, Formula]:
        return dict(zip(next_values, self.encode_terms(list(next_values.values()), state), strict=True))

    def encode_table(self, table: SymbolicTable, state: SymbolicState) -> tuple[CellFormulas, ...]:
        """Return the cells of each axis of `table`, followed by those of its values."""
        return tuple(tuple(self.get_value(cell, state) for cell in field) for field in (*table.axes, table.values))

    def encode_lookup(self, table: SymbolicTable, point: Sequence[Formula], state: SymbolicState) -> Formula:
        *axes, values = cells = self.encode_table(table, state)
        if self.is_exact:
            return interpolate_table(axes, values, point)
        name = self._table_names.setdefault(cells, f"table {len(self._table_names)}")
        return self.manager.apply_function(f.UninterpretedFunction(name), get_bounds(table.values[0]), *point)

    def collect_premises(self, goals: Iterable[Formula], invariants: StateInvariants) -> list[Formula]:
        """Return the encoded `invariants` that transitively share a state variable with `goals`."""
        encoded_invariants: dict[Term, Formula] = {}
        formulas = list(goals)
        while formulas:
            state_variables = (
                self._state_variables[node] for node in iterate_postorder(formulas) if node in self._state_variables
            )
            new_invariants = [
                invariant
                for invariant in invariants.select_by_variables(state_variables)
                if invariant not in encoded_invariants
            ]
            formulas = self.encode_terms(new_invariants, {})
            encoded_invariants.update(zip(new_invariants, formulas, strict=True))
        return [formula for formula in encoded_invariants.values() if formula != 1]

    def get_power_up_values(self) -> dict[Term, int]:
        return {
            variable: state_variable.initial_value
            for variable, state_variable in self._state_variables.items()
            if isinstance(variable, Term)
        }

    def build_extreme_calibrations(self) -> list[dict[Term, int]]:
        """Return two legal calibrations: one with the minimum and one with the maximum points on each axis."""
        minimum_points, maximum_points = {}, {}
        for axis in (axis for table in self._tables.values() for axis in table.axes):
            for index, point in enumerate(axis):
                if isinstance(variable := self.variables.get(point), Term):
                    minimum_points[variable], maximum_points[variable] = (
                        point.low + index,
                        point.high - (len(axis) - 1 - index),
                    )
        return [minimum_points, maximum_points]
