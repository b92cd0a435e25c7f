"""The transition relation: one step of the semantics as terms over the state variables and the inputs.

Auxiliary variables cut the term graph into the groups that localization abstraction keeps or drops.
"""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from safegen.model.ir import Interval
from safegen.semantics.lookups import TableLookup
from safegen.semantics.monitors import encode_delay_start
from safegen.semantics.state import GuardedUpdate, StateKey, StateVariable
from safegen.semantics.system import TransitionSystem
from safegen.smt.interpolation import interpolate_table
from safegen.smt.operators import MIRRORED, ORDERINGS, Op
from safegen.smt.printer import SmtLibPrinter
from safegen.smt.simplifier import INTERVAL_FOLDING
from safegen.smt.terms import (
    Term,
    TermManager,
    Variable,
    iterate_postorder,
    make_ite,
    make_max,
    make_min,
    make_term,
    substitute_variables,
    to_formula,
    to_term,
)

_MIN_ARRAY_SIZE = 8  # comparisons of array elements from which on they share one auxiliary variable
_MAX_INLINE_TERM_COUNT = 12  # terms in a signal, above which it gets an auxiliary variable
NONLINEAR_GROUP_KINDS = ("table", "product")  # values of `AbstractionGroup.kind`

type SymbolRole = Literal["state", "input", "auxiliary"]


class AbstractionGroup(NamedTuple):
    """Variables that are concrete or abstracted together, such as a machine, or a monitor's counter or flags."""

    kind: str
    name: str
    element: int | None = None


class CircuitSymbol(Variable):
    """A variable of the circuit.

    Its `role` is `state` for a value before the step, `input` for a choice of the environment, and `auxiliary` for a
    value that a group computes during the step.
    """

    __slots__ = ("definition", "group", "index", "role", "variable")

    def __init__(
        self, manager: TermManager, index: int, role: SymbolRole, group: AbstractionGroup, bounds: Interval
    ) -> None:
        super().__init__(manager, bounds)
        self.index = index
        self.role = role
        self.group = group
        self.variable: StateVariable  # set for the roles `state` and `input`
        self.definition: Term  # the value of an auxiliary variable, or the next value of a state variable


class CircuitPrinter(SmtLibPrinter):
    """Ends each name with `@`, which an unrolling replaces by the step index, so that one text serves every step."""

    def __init__(self) -> None:
        super().__init__(name_suffix="@")

    def get_name(self, term: Term) -> str:
        return f"v{term.index}@" if isinstance(term, CircuitSymbol) else super().get_name(term)


class _HeldSample(NamedTuple):
    guard: Term
    new_value: Term
    held_symbol: CircuitSymbol


def get_abstraction_group(variable: StateVariable) -> AbstractionGroup:
    kind, name, field, element = variable.key
    if kind == "machine" and field:
        return AbstractionGroup("time in state", name)
    return AbstractionGroup("value" if kind == "memory" else kind, name, element)


def find_symbols(terms: Iterable[Term]) -> list[CircuitSymbol]:
    return [term for term in iterate_postorder(terms) if isinstance(term, CircuitSymbol)]


class Circuit:
    """Builds the transition relation. Its terms are hash-consed, and folded by the bounds of their variables."""

    def __init__(self, system: TransitionSystem) -> None:
        self.system = system
        self._manager = TermManager(INTERVAL_FOLDING)
        self.symbols: list[CircuitSymbol] = []
        self._symbols_by_group: dict[AbstractionGroup, list[CircuitSymbol]] = {}
        self._encoded_terms: dict[object, Term] = {}
        self._samples: dict[Term, _HeldSample] = {}  # for each input that is held between samples
        self.held_conditions: dict[CircuitSymbol, Term] = {}  # the condition on the pre-state that each flag stands for
        self._circuit_terms: set[Term] = set()
        self._state_symbols: dict[StateVariable, CircuitSymbol] = {}
        self._current_values: dict[Term, Term] = {}
        for variable in system.state.variables.values():
            self._current_values[variable] = self._state_symbols[variable] = self._create_variable_symbol(variable)
        # For each delay, the conditions under which a monitor starts it in this step.
        self._delay_start_conditions: dict[Term, list[Term]] = {}
        for update in system.events:
            self._apply_update(update, has_auxiliaries=False)
        for update in (*system.plant, *system.logic, *system.observers):
            if update.kind == "trip":
                self._start_delays()
            self._apply_update(update, has_auxiliaries=self._is_stateful(update))
        for variable, symbol in self._state_symbols.items():
            symbol.definition = self._current_values[variable]

    def get_group_terms(self, group: AbstractionGroup) -> list[Term]:
        return iterate_postorder(symbol.definition for symbol in self._symbols_by_group[group])

    def is_filter(self, group: AbstractionGroup) -> bool:
        """Return True for a `lowpass` or `delayed`. Loop acceleration does not apply to them, so the search is slow."""
        spec = self.system.spec
        signal = spec.signals.get(group.name) or spec.plant.signals.get(group.name)
        return signal is not None and signal.expr.op in ("lowpass", "delayed")

    def is_flag(self, group: AbstractionGroup) -> bool:
        """Return True for a block whose state is a single boolean, such as a `latch`."""
        state_symbols = [
            symbol
            for symbol in self._symbols_by_group[group]
            if symbol.role == "state" and symbol.variable.key.kind != "value"
        ]
        return (
            group.kind == "value"
            and len(state_symbols) == 1
            and (state_symbols[0].low, state_symbols[0].high) == (0, 1)
        )

    def encode_current(self, value: Term) -> Term:
        """Translate `value`, a term of the semantics, to a term over the state before the step."""
        return self._translate_term(value, self._state_symbols, {})

    def encode_next(self, value: Term) -> Term:
        return self._translate_term(value, self._current_values, {})

    def get_symbol(self, variable: StateVariable) -> CircuitSymbol:
        return self._state_symbols[variable]

    def get_initial_value(self, symbol: CircuitSymbol) -> int | None:
        """Return the value of `symbol` at power-up, or None for a parameter, which may have any legal value."""
        return None if symbol.variable.key.kind == "parameter" else self._clamp_initial_value(symbol.variable)

    def _is_sampled(self, variable: StateVariable) -> bool:
        spec_input = self.system.spec.inputs.get(variable.key.name)
        return variable.key.kind == "value" and spec_input is not None and spec_input.kind == "plain"

    def _clamp_initial_value(self, variable: StateVariable) -> int:
        # The first tick samples each input before it is read, so its initial value can be clamped to its range.
        return (
            min(max(variable.initial_value, variable.low), variable.high)
            if self._is_sampled(variable)
            else variable.initial_value
        )

    def _create_variable_symbol(self, variable: StateVariable) -> CircuitSymbol:
        initial_value = self._clamp_initial_value(variable)
        role: SymbolRole = "input" if variable.key.kind == "choice" else "state"
        symbol = self._create_symbol(
            role, get_abstraction_group(variable), (min(variable.low, initial_value), max(variable.high, initial_value))
        )
        symbol.variable = variable
        return symbol

    def _create_symbol(self, role: SymbolRole, group: AbstractionGroup, bounds: Interval) -> CircuitSymbol:
        self.symbols.append(CircuitSymbol(self._manager, len(self.symbols), role, group, bounds))
        self._symbols_by_group.setdefault(group, []).append(self.symbols[-1])
        return self.symbols[-1]

    def _create_auxiliary(self, group: AbstractionGroup, bounds: Interval, definition: Term) -> CircuitSymbol:
        auxiliary = self._create_symbol("auxiliary", group, bounds)
        auxiliary.definition = definition
        return auxiliary

    def _is_stateful(self, update: GuardedUpdate) -> bool:
        if update.kind == "signal":
            return any(variable.key.kind == "memory" for variable in update.next_values)
        if update.kind == "inputs":
            return not update.guard.is_constant
        return update.kind in ("clock", "monitor", "trip", "machine", "receive")

    def _apply_update(self, update: GuardedUpdate, *, has_auxiliaries: bool) -> None:
        translations: dict[Term, Term] = {}
        guard, next_values = self._translate_term(update.guard, self._current_values, translations), {}
        for variable, next_value in update.next_values.items():
            if update.delay and variable.key.kind == "trip":
                continue
            is_restart = next_value.is_constant and self._is_sampled(variable)
            value = self._translate_term(
                to_term(self._clamp_initial_value(variable)) if is_restart else next_value,
                self._current_values,
                translations,
            )
            new_value, value = value, self._encode_operation(Op.ITE, (guard, value, self._current_values[variable]))
            if value.args and (has_auxiliaries or (update.kind == "signal" and _is_large_term(value))):
                value = self._create_auxiliary(get_abstraction_group(variable), (variable.low, variable.high), value)
                if update.kind == "monitor" and variable.key.field in ("full", "confirmed") and next_value.args:
                    # Later terms read the auxiliary variable, so that the trip does not expand an abstracted monitor.
                    translations[next_value] = value
                if update.kind == "inputs":
                    self._samples[value] = _HeldSample(guard, new_value, self._state_symbols[variable])
            next_values[variable] = value
        if update.delay:
            start_condition, delay = (
                self._translate_term(delay_term, self._current_values, translations) for delay_term in update.delay
            )
            start_condition = self._encode_operation(Op.AND, (guard, start_condition))
            start_condition = (
                self._create_auxiliary(AbstractionGroup("monitor", update.name), (0, 1), start_condition)
                if has_auxiliaries
                else start_condition
            )
            self._delay_start_conditions.setdefault(delay, []).append(start_condition)
        self._current_values.update(next_values.items())

    def _start_delays(self) -> None:
        """Update the deadlines once for each distinct delay. One update for each monitor gives a long, slow chain."""
        for delay, conditions in self._delay_start_conditions.items():
            next_values = encode_delay_start(self.system.trip, self._encode_operation(Op.OR, tuple(conditions)), delay)
            self._apply_update(GuardedUpdate("trip", next_values=next_values), has_auxiliaries=True)

    def _translate_term(
        self, root: Term, values: dict[Term, Term] | dict[StateVariable, CircuitSymbol], translations: dict[Term, Term]
    ) -> Term:
        stack = [root]
        while stack:
            term = stack[-1]
            if term in translations:
                stack.pop()
            elif term in self._circuit_terms:
                translations[term] = term
            elif untranslated_args := [arg for arg in term.args if arg not in translations]:
                stack += untranslated_args
            elif isinstance(term, StateVariable):
                translations[term] = values[term]
            elif term.op is Op.APPLY:
                translations[term] = self._abstract_lookup(term, [translations[arg] for arg in term.args])
            elif term.args:
                translations[term] = self._encode_operation(term.op, tuple(translations[arg] for arg in term.args))
            else:
                translations[term] = (
                    term if isinstance(term, CircuitSymbol) else self._manager.intern_constant(term.low)
                )
        return translations[root]

    def _encode_operation(self, op: Op, args: tuple[Term, ...]) -> Term:
        if (key := (op, args)) not in self._encoded_terms:
            term = self._abstract_operation(op, args)
            self._encoded_terms[key] = self._manager.intern_constant(term.low) if term.low == term.high else term
            self._circuit_terms.add(self._encoded_terms[key])
        return self._encoded_terms[key]

    def _abstract_operation(self, op: Op, args: tuple[Term, ...]) -> Term:
        if op in ORDERINGS:
            for comparison, extremum, limit in ((op, args[0], args[1]), (MIRRORED[op], args[1], args[0])):
                # The solver handles `max(cells) > limit` faster as one comparison for each element.
                if extremum.op in (Op.MIN, Op.MAX) and len(extremum.args) > 2:
                    is_disjunction = (extremum.op is Op.MAX) == (comparison in (Op.GT, Op.GE))
                    comparisons = tuple(self._encode_operation(comparison, (arg, limit)) for arg in extremum.args)
                    return self._encode_operation(Op.OR if is_disjunction else Op.AND, comparisons)
        term = make_term(op, *args)
        if term.is_constant:
            return term
        if (op is Op.MUL and all(arg.high - arg.low > 1 for arg in args)) or (op is Op.DIV and not args[1].is_constant):
            return self._abstract_nonlinear(term)
        is_array_condition = len(term.args) >= _MIN_ARRAY_SIZE and all(arg.op in ORDERINGS for arg in term.args)
        return self._abstract_array_condition(term) if op in (Op.AND, Op.OR) and is_array_condition else term

    def _abstract_nonlinear(self, exact: Term) -> Term:
        """Replace the nonlinear product or quotient `exact` by an auxiliary variable clamped to linear bounds.

        Its exact definition is added only on refinement.
        """
        auxiliary = self._create_auxiliary(
            AbstractionGroup("product", "", len(self.symbols)), (exact.low, exact.high), exact
        )
        left, right = exact.args
        if exact.op is Op.DIV and left.low < 0 < right.low:
            quotient_bounds = left / right.low, left / right.high
            return self._translate_term(
                make_min(make_max(auxiliary, make_min(*quotient_bounds)), make_max(*quotient_bounds)), {}, {}
            )
        if left.low < 0 or right.low < 0:
            is_zero = left.equals(0) | right.equals(0)
            return self._translate_term(make_ite(is_zero, 0, auxiliary), {}, {})
        if exact.op is Op.DIV:
            lower_bound, upper_bound = left / right.high, left / right.low
        else:
            lower_bound = make_max(left * right.low, right * left.low)
            upper_bound = make_min(left * right.high, right * left.high)
        return self._translate_term(make_min(make_max(auxiliary, lower_bound), upper_bound), {}, {})

    def _abstract_array_condition(self, condition: Term) -> Term:
        """Replace `condition` on the elements of an array, such as `max(cells) > limit`, by one auxiliary variable.

        Most proofs need only that it has the same value at each use. If the elements are held between samples, a single
        boolean state variable holds the result, instead of one variable for each element.
        """
        elements, group = find_symbols([condition]), AbstractionGroup("array", "", len(self.symbols))
        guards = {self._samples[element].guard if element in self._samples else None for element in elements}
        if len(guards) > 1 or (guard := guards.pop()) is None:
            return self._create_auxiliary(group, (0, 1), condition)
        translations: dict[Term, Term] = {element: self._samples[element].new_value for element in elements}
        for term in iterate_postorder([condition]):
            if term not in translations:
                translations[term] = (
                    self._encode_operation(term.op, tuple(translations[arg] for arg in term.args))
                    if term.args
                    else term
                )
        held_condition = substitute_variables(
            condition, {element: self._samples[element].held_symbol for element in elements}
        )
        initial_values = {
            element: to_term(self._clamp_initial_value(element.variable)) for element in find_symbols([held_condition])
        }
        initial_value = substitute_variables(held_condition, initial_values).low
        key = StateKey("memory", elements[0].group.name, f"condition {group.element}")
        flag = self._create_variable_symbol(
            StateVariable(self.system.state.manager, key, "", (0, 1), str, initial_value)
        )
        flag.definition = self._create_auxiliary(
            flag.group, (0, 1), self._encode_operation(Op.ITE, (guard, translations[condition], flag))
        )
        self.held_conditions[flag] = held_condition
        return flag.definition

    def _abstract_lookup(self, lookup: Term, point: list[Term]) -> Term:
        """Return an auxiliary variable for `lookup`. Abstracted, it covers all legal tables; concrete, the default."""
        assert isinstance(lookup.function, TableLookup)
        table = lookup.function.table
        if (key := (table.name, *point)) not in self._encoded_terms:
            axes = [axis.defaults for axis in table.axes]
            value = interpolate_table(axes, table.values.defaults, list(map(to_formula, point)))
            definition = self._translate_term(to_term(value), {}, {})
            self._encoded_terms[key] = self._create_auxiliary(
                AbstractionGroup("table", table.name), (lookup.low, lookup.high), definition
            )
        return self._encoded_terms[key]


def _is_large_term(value: Term) -> bool:
    """Return True for a large integer term. It is seldom relevant to a property, but slows every solver query."""
    is_extreme = value.op in (Op.MIN, Op.MAX) and len(value.args) > 2
    return value.high - value.low > 1 and not is_extreme and len(iterate_postorder([value])) > _MAX_INLINE_TERM_COUNT
