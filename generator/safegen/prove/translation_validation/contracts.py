"""Function contracts: the state update that each C function must implement, and the invariants that it may assume."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations, pairwise
from typing import NamedTuple

from safegen.bench.c_state import CStateMapping
from safegen.emit.names import CNames
from safegen.model.spec import Spec
from safegen.semantics import clock, events
from safegen.semantics.expressions import ExpressionEncoder
from safegen.semantics.state import GuardedUpdate, StateKey, StateVariable, find_state_variables
from safegen.smt.operators import Op
from safegen.smt.terms import Term, iterate_postorder, make_ite, make_term, to_term

FRAME_UPDATE_KINDS = ("receive", "send")
TICK_UPDATE_KINDS = ("inputs", "signal", "monitor", "machine", "trip", "remember", *FRAME_UPDATE_KINDS)


class FunctionContract(NamedTuple):
    function: str
    kind: str  # the kind of its guarded update, or "step" or "report"
    name: str  # the name of the item in the spec
    next_values: Mapping[StateVariable, Term]
    arguments: tuple[StateVariable, ...] = ()  # the parameters after the state pointer


class SymbolicTable(NamedTuple):
    """The state variables for the cells of a curve or map, which range over every legal calibration."""

    axes: list[list[StateVariable]]
    values: list[StateVariable]

    @property
    def variables(self) -> list[StateVariable]:
        return [*(point for axis in self.axes for point in axis), *self.values]


class StateInvariants:
    """Conditions that hold in every reachable state, indexed by state variable."""

    def __init__(self, conditions: Iterable[Term]) -> None:
        self.conditions = list(conditions)
        self._by_variable: dict[StateVariable, list[Term]] = {}
        for condition in self.conditions:
            for variable in find_state_variables([condition]):
                self._by_variable.setdefault(variable, []).append(condition)

    def select_by_variables(self, variables: Iterable[StateVariable]) -> list[Term]:
        return list(
            dict.fromkeys(invariant for variable in variables for invariant in self._by_variable.get(variable, ()))
        )


class ContractSet:
    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.c_state = c_state = CStateMapping(spec)
        self.prefix = CNames(spec).prefix
        self.logic_file = f"{spec.name}_logic.c"
        self.variables = {path: variable for variable, path in c_state.paths.items()}
        self.cells: dict[str, Term] = {
            path: c_state.derived_members.get(variable_or_cell, variable_or_cell)
            for path, variable_or_cell in self.variables.items()
        }
        self.tables = {name: self._build_table(name) for name in c_state.tables}
        # Frame bytes are defined by functions that can be evaluated, but have no symbolic encoding.
        self.packed_cells = {
            path: cell
            for path, cell in self.cells.items()
            if any(term.op is Op.APPLY for term in iterate_postorder([cell]))
        }
        self.cells = {path: cell for path, cell in self.cells.items() if path not in self.packed_cells}
        self.dependent_paths: dict[StateVariable, list[str]] = {}  # the paths of the cells that depend on each variable
        for path, cell in self.cells.items():
            for variable in find_state_variables([cell]):
                self.dependent_paths.setdefault(variable, []).append(path)
        self.phases = [clock.get_phase(c_state.system.state, period) for period in c_state.periods_ms[1:]]
        # Only the step function may use the countdowns to the next period.
        self.countdowns = {path for phase in self.phases for path in self.dependent_paths[phase]}
        self.skippable_signals = c_state.find_sampled_signals()
        self.is_period_start = make_term(Op.AND, 1, *(phase >= phase.high for phase in self.phases))
        repair_conditions = [variable.equals(value) for variable, value in c_state.state_invariants.items()]
        axis_order_conditions = [
            low < high for table in self.tables.values() for axis in table.axes for low, high in pairwise(axis)
        ]
        # A signal with the range 10 V to 20 V is zero at power-up, so it is in bounds only after it has been computed.
        self.uninitialized = {
            variable_or_cell
            for variable_or_cell in c_state.system.logic_variables
            if not variable_or_cell.low <= variable_or_cell.initial_value <= variable_or_cell.high
        }
        self.global_invariants = StateInvariants(
            [*repair_conditions, *axis_order_conditions, *self._iterate_memory_invariants()]
        )
        self.clock_invariants = StateInvariants(self._iterate_period_invariants())
        self.between_tick_invariants = StateInvariants(
            [
                *self.global_invariants.conditions,
                *self.clock_invariants.conditions,
                *self._iterate_between_tick_invariants(),
            ]
        )
        self.by_function = {contract.function: contract for contract in self._iterate_contracts()}

    def _build_table(self, name: str) -> SymbolicTable:
        """Create a state variable for each cell of the table `name`, of which the semantics has only the defaults."""
        parameter, fields = self.spec.parameters[name], list[list[StateVariable]]()
        for field, default_cells in zip((*parameter.axes, parameter.values), self.c_state.tables[name], strict=True):
            fields.append([])
            for default_cell in default_cells:
                path = self.c_state.paths[default_cell]
                variable = StateVariable(
                    self.c_state.system.state.manager,
                    StateKey("parameter", name, path),
                    default_cell.label,
                    field.type.interval,
                    default_cell.format_value,
                    default_cell.low,
                )
                self.variables[path] = self.cells[path] = variable
                fields[-1].append(variable)
        return SymbolicTable(fields[:-1], fields[-1])

    def _iterate_period_invariants(self) -> Iterator[Term]:
        """Yield the invariants of aligned periods: a period starts whenever a multiple of it starts."""
        for short_phase, long_phase in combinations(self.phases, 2):
            if long_phase.high % short_phase.high == 0:
                yield (long_phase - (long_phase - 1) / short_phase.high * short_phase.high).equals(short_phase)

    def _iterate_memory_invariants(self) -> Iterator[Term]:
        variables = self.c_state.system.state.variables
        for variable in (
            item for item in variables.values() if item in self.uninitialized and item.key.kind == "memory"
        ):
            if primed := variables.get(variable.key._replace(field="primed")):
                yield ~primed | _build_bounds_condition(variable)

    def _iterate_between_tick_invariants(self) -> Iterator[Term]:
        for update in (update for update in self.c_state.system.logic if update.kind == "inputs"):
            yield from (
                self.is_period_start | _build_bounds_condition(item)
                for item in update.next_values
                if item in self.uninitialized
            )
        for update in self.skippable_signals:
            yield from (self.is_period_start | variable.equals(value) for variable, value in update.next_values.items())

    def list_required_initialized(self, contract: FunctionContract) -> list[StateVariable]:
        """Return the inputs and signals that `contract` reads, and that the step function must compute beforehand."""
        read_variables = find_state_variables(contract.next_values.values()) if self.uninitialized else []
        return [
            variable for variable in read_variables if variable in self.uninitialized and variable.key.kind == "value"
        ]

    def _iterate_contracts(self) -> Iterator[FunctionContract]:
        expressions = ExpressionEncoder(self.spec, self.c_state.system.state)
        restore_conditions = {
            "init": to_term(1),
            "remember": expressions.encode_scalar(self.spec.resets.get("factory_restore")),
        }
        cells = [variable for table in self.tables.values() for variable in table.variables]
        for function, update in self.c_state.build_function_updates().items():
            next_values = dict(update.next_values)
            if restore := restore_conditions.get(update.kind):
                next_values |= {cell: make_ite(restore, cell.initial_value, cell) for cell in cells}
            yield FunctionContract(function, update.kind, update.name, next_values)
        if self.spec.monitors:
            yield self._build_report_contract(self.c_state.system.events)
        yield FunctionContract(f"{self.prefix}_step", "step", "", {})

    def _build_report_contract(self, updates: list[GuardedUpdate]) -> FunctionContract:
        monitor_index = StateVariable(
            self.c_state.system.state.manager,
            StateKey("choice", field="monitor"),
            "the argument `monitor`",
            (0, 2**32 - 1),
            str,
            0,
        )
        is_bad = StateVariable(
            self.c_state.system.state.manager, StateKey("choice", field="bad"), "the argument `bad`", (0, 1), str, 0
        )
        next_values: dict[StateVariable, Term] = {}
        for update in (update for update in updates if update.kind in (events.REPORT_BAD, events.REPORT_GOOD)):
            is_selected = monitor_index.equals(list(self.spec.monitors).index(update.name))
            is_reported = is_selected & (is_bad if update.kind == events.REPORT_BAD else ~is_bad)
            next_values |= {
                variable: make_ite(is_reported, value, next_values.get(variable, variable))
                for variable, value in update.next_values.items()
            }
        return FunctionContract(f"{self.prefix}_report", "report", "", next_values, (monitor_index, is_bad))


def _build_bounds_condition(variable: StateVariable) -> Term:
    return (variable >= variable.low) & (variable <= variable.high)
