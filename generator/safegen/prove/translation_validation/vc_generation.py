"""Verification condition generation, by symbolic execution of one C function from an arbitrary state.

The function may assume the bounds of the state variables and the invariants of `ContractSet`, so it must preserve them.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from safegen.emit.hooks import get_code_hooks
from safegen.prove.translation_validation.contracts import (
    TICK_UPDATE_KINDS,
    ContractSet,
    FunctionContract,
    StateInvariants,
)
from safegen.prove.translation_validation.lookup_summaries import LookupSummaries
from safegen.prove.translation_validation.spec_encoding import SpecEncoder, SymbolicState
from safegen.prove.translation_validation.symbolic_execution.arithmetic import IntegerValue
from safegen.prove.translation_validation.symbolic_execution.c_types import (
    CType,
    IntegerType,
    PointerType,
    iterate_cells,
)
from safegen.prove.translation_validation.symbolic_execution.expressions import OUT_OF_RANGE, CValue
from safegen.prove.translation_validation.symbolic_execution.interpreter import SymbolicInterpreter
from safegen.prove.translation_validation.symbolic_execution.memory import (
    CellContent,
    Lvalue,
    MemoryObject,
    PointerValue,
    UnreadableContent,
)
from safegen.prove.translation_validation.symbolic_execution.program import TranslationUnit
from safegen.prove.translation_validation.symbolic_execution.source import SourceLine, UnsupportedConstructError
from safegen.prove.translation_validation.vc_solving import UndecidedConditionError, find_first_failure
from safegen.semantics.state import StateVariable, find_state_variables
from safegen.smt import formulas as f
from safegen.smt.operators import UNBOUNDED, Op
from safegen.smt.terms import Formula, Term, evaluate_columns, get_bounds, iterate_postorder


class VerificationCondition(NamedTuple):
    formula: Formula
    violation: str  # describes the violation if `formula` is false
    line: SourceLine | None = None
    is_undefined_behavior: bool = False


class FunctionCounterexample(NamedTuple):
    """A pre-state that violates a condition, with cells keyed by path. It is reported only after replay on the C."""

    violation: str
    line: SourceLine | None
    is_undefined_behavior: bool
    pre_state: dict[str, int]
    arguments: list[int]
    expected_values: dict[str, int]  # the cells that the function should change come first
    relevant_assignments: list[str]  # the relevant variables that differ from their initial values, as text


class CStateLayout:
    """The cells of the state and input structs, as the C declares them."""

    def __init__(self, contracts: ContractSet, unit: TranslationUnit) -> None:
        self.unit = unit
        self.lookups = LookupSummaries(contracts, unit)
        self.types: dict[str, CType] = {}
        self.paths: dict[str, list[str]] = {}
        self.cells: dict[str, tuple[str, int, CType]] = {}  # by path: the root object, the index in it, and the type
        parameters = unit.find_function(f"{contracts.prefix}_step").signature.parameters
        if len(parameters) != 2:
            raise UnsupportedConstructError("step function with an unexpected signature")
        for root, pointer in zip(("state", "inputs"), parameters, strict=True):
            if not isinstance(pointer, PointerType):
                raise UnsupportedConstructError("step function with an unexpected signature")
            leaf_cells = list(iterate_cells(pointer.target, root))
            self.types[root], self.paths[root] = pointer.target, [path for path, _ in leaf_cells]
            self.cells |= {path: (root, cell_index, type_) for cell_index, (path, type_) in enumerate(leaf_cells)}
        for path, cell in contracts.cells.items():
            type_ = self.cells[path][2] if path in self.cells else None
            if type_ is None and contracts.variables[path] in contracts.c_state.optional_variables:
                continue
            if not (isinstance(type_, IntegerType) and type_.low <= cell.low and cell.high <= type_.high):
                raise UnsupportedConstructError(f"member {path}, whose type cannot represent the range in the spec")


class VcGenerator:
    def __init__(
        self, contracts: ContractSet, layout: CStateLayout, contract: FunctionContract, *, is_exact: bool
    ) -> None:
        self.contracts, self.layout, self.contract = contracts, layout, contract
        self.encoder = SpecEncoder(
            contracts.tables,
            contracts.uninitialized - {*contracts.list_required_initialized(contract)},
            is_exact=is_exact,
        )
        rule_file = get_code_hooks(contracts.spec).rule_file
        self.interpreter = SymbolicInterpreter(layout.unit, self.encoder.manager, [rule_file])
        self.objects = {root: self._create_object(root, type_) for root, type_ in layout.types.items()}
        self._initial_contents: dict[str, CellContent] = {}
        self._abstracted_sums: dict[str, Formula] = {}
        if not is_exact:
            layout.lookups.install_summaries(self.interpreter, self.encoder)

    def _create_object(self, root: str, type_: CType) -> MemoryObject:
        paths = self.layout.paths[root]
        return MemoryObject(root, type_, lambda cell: self.get_initial_content(paths[cell]))

    @property
    def invariants(self) -> StateInvariants:
        is_in_tick = self.contract.kind in TICK_UPDATE_KINDS
        return self.contracts.global_invariants if is_in_tick else self.contracts.between_tick_invariants

    def is_specified(self, path: str) -> bool:
        is_hidden = path in self.contracts.countdowns and self.contract.kind not in ("init", "step")
        return path in self.contracts.cells and not is_hidden

    def get_initial_content(self, path: str) -> CellContent:
        """Return the content of the cell `path` before the call.

        It is unconstrained for `_init` and unspecified cells.
        """
        if path not in self._initial_contents:
            type_ = self.layout.cells[path][2]
            if self.is_specified(path) and self.contract.kind != "init":
                self._initial_contents[path] = self.encode_cell(path, {})
            elif isinstance(type_, IntegerType):
                self._initial_contents[path] = f.make_variable(self.encoder.manager, type_.low, type_.high)
            else:
                self._initial_contents[path] = UnreadableContent(f"{path}, which is no integer")
        return self._initial_contents[path]

    def encode_cell(self, path: str, state: SymbolicState) -> Formula:
        """Encode the cell `path` in `state`. The addends of a sum that do not change are abstracted to one variable."""
        cell = self.contracts.cells[path]
        if cell.op is not Op.ADD or self.encoder.is_exact or self.contract.kind == "step":
            return self.encoder.encode_term(cell, state)
        changing_addends = [
            addend
            for addend in cell.args
            if not self.contract.next_values.keys().isdisjoint(find_state_variables([addend]))
        ]
        if not changing_addends:
            return self.encoder.encode_term(cell, state)
        if path not in self._abstracted_sums:
            unchanged_sum = f.make_sum(
                *self.encoder.encode_terms([addend for addend in cell.args if addend not in changing_addends], {})
            )
            self._abstracted_sums[path] = f.make_variable(self.encoder.manager, *get_bounds(unchanged_sum))
        return f.make_sum(self._abstracted_sums[path], *self.encoder.encode_terms(changing_addends, state))

    @cached_property
    def expected_state(self) -> SymbolicState:
        return self.encoder.encode_next_values(self.contract.next_values, {})

    def execute_function(self) -> None:
        function = self.layout.unit.find_function(self.contract.function)
        pointers: list[CValue] = [PointerValue(Lvalue(c_object, c_object.type)) for c_object in self.objects.values()]
        integer_arguments = [
            IntegerValue(
                self.encoder.get_initial_value(state_variable),
                IntegerType(state_variable.high.bit_length(), is_signed=False),
            )
            for state_variable in self.contract.arguments
        ]
        self.interpreter.run_function(
            function,
            [pointers[0], *integer_arguments] if integer_arguments else pointers[: len(function.signature.parameters)],
        )

    def get_current_content(self, path: str) -> CellContent:
        root, cell_index, _ = self.layout.cells[path]
        return self.objects[root].read_cell(cell_index)

    def get_expected_content(self, path: str) -> CellContent:
        """Return the expected content of `path` after the call.

        `_init` zeroes an unspecified cell; others preserve it.
        """
        if self.is_specified(path) and (self.contract.kind != "init" or self.layout.cells[path][0] == "state"):
            return self.encode_cell(path, self.expected_state)
        return (
            0
            if self.contract.kind == "init" and self.layout.cells[path][0] == "state"
            else self.get_initial_content(path)
        )

    def list_compared_paths(self) -> list[str]:
        """Return the paths that the spec or the C changes. Derived cells such as sums come last, after their causes."""
        specified_paths = [
            path
            for state_variable in self.expected_state
            for path in self.contracts.dependent_paths.get(state_variable, ())
        ]
        written_paths = [
            self.layout.paths[root][cell] for root, c_object in self.objects.items() for cell in c_object.written_cells
        ]
        paths = dict.fromkeys(
            [*specified_paths, *written_paths, *(self.layout.paths["state"] if self.contract.kind == "init" else ())]
        )
        compared_paths = [path for path in paths if path in self.layout.cells and self.is_compared(path)]
        return sorted(compared_paths, key=lambda path: len(getattr(self.contracts.cells.get(path), "args", ())) > 0)

    def is_compared(self, path: str) -> bool:
        """Return False for the `reported` flag of a monitor with a condition, on which no proved function depends."""
        return self.contract.kind != "report" or self.is_specified(path) or ".reported" not in path

    def iterate_conditions(self) -> Iterator[VerificationCondition]:
        self.execute_function()
        for is_avoided, violation, line in self.interpreter.memory.undefined_behavior_conditions.values():
            yield VerificationCondition(is_avoided, violation, line, is_undefined_behavior=True)
        yield from self.iterate_postconditions()
        yield from self.iterate_preservation_conditions()

    def iterate_postconditions(self) -> Iterator[VerificationCondition]:
        for path in self.list_compared_paths():
            actual, expected = self.get_current_content(path), self.get_expected_content(path)
            if not (isinstance(actual, Formula) and isinstance(expected, Formula)):
                raise UnsupportedConstructError(
                    actual.description
                    if isinstance(actual, UnreadableContent)
                    else f"non-integer value written to {path}"
                )
            yield VerificationCondition(f.make_equal(actual, expected), f"{path} differs from the spec")

    def iterate_preservation_conditions(self) -> Iterator[VerificationCondition]:
        return self.iterate_invariant_conditions(
            self.expected_state, self.invariants.select_by_variables(self.expected_state)
        )

    def iterate_invariant_conditions(
        self, changes: SymbolicState, invariants: list[Term]
    ) -> Iterator[VerificationCondition]:
        for state_variable, value in changes.items():
            is_computed = state_variable.key.kind == "value" and self.contract.kind != "init"
            low, high = (
                (state_variable.low, state_variable.high)
                if is_computed
                else self.encoder.get_variable_bounds(state_variable)
            )
            in_bounds = f.make_in_range(value, low, high) if high < UNBOUNDED else f.make_less_equal(low, value)
            yield VerificationCondition(in_bounds, f"{state_variable.label} leaves its range")
        for formula in self.encoder.encode_terms(invariants, self.expected_state):
            yield VerificationCondition(formula, "a state invariant that the other functions assume is violated")

    def is_proved(self) -> bool:
        goals = [goal.formula for goal in self.iterate_conditions() if goal.formula != 1]
        # In the abstract encoding a look-up is an uninterpreted function, which the inlined C arithmetic cannot equal.
        if not self.encoder.is_exact and self.layout.lookups.has_inlined_lookup(self.interpreter):
            return False
        return not find_first_failure(goals, self.encoder.collect_premises(goals, self.invariants))

    def find_counterexamples(self) -> tuple[FunctionCounterexample, ...]:
        """Return a counterexample, if any. For an out-of-bounds read, which may be unobservable, add one for its
        effect.
        """
        goals = [goal for goal in self.iterate_conditions() if goal.formula != 1]
        counterexamples = [first_counterexample := self._find_counterexample(goals)]
        if first_counterexample and first_counterexample.violation == OUT_OF_RANGE:
            with suppress(UndecidedConditionError):
                counterexamples.append(
                    self._find_counterexample([goal for goal in goals if goal.violation != OUT_OF_RANGE])
                )
        return tuple(filter(None, counterexamples))

    def _find_counterexample(self, goals: list[VerificationCondition]) -> FunctionCounterexample | None:
        formulas = [goal.formula for goal in goals]
        premises = self.encoder.collect_premises(formulas, self.invariants)
        if not (
            failure := find_first_failure(
                formulas, premises, self.encoder.get_power_up_values(), self.encoder.build_extreme_calibrations()
            )
        ):
            return None
        goal, encoder = goals[failure.goal_index], self.encoder
        paths = dict.fromkeys([*self.list_compared_paths(), *self.layout.cells])
        initial_contents = {path: self.get_initial_content(path) for path in paths}
        expected = {path: self.get_expected_content(path) for path in paths if self.is_compared(path)}
        arguments = list(map(encoder.get_initial_value, self.contract.arguments))
        frames = {
            state_variable: encoder.get_initial_value(state_variable)
            for state_variable in find_state_variables(self.contracts.packed_cells.values())
        }
        model = _CounterexampleModel(encoder.get_power_up_values() | failure.values)
        relevant_terms = set(iterate_postorder([goal.formula]))
        relevant_assignments = [
            f"{state_variable.label} = {state_variable.format_value(model.assignment[variable])}"
            for state_variable, variable in encoder.variables.items()
            if variable in relevant_terms
            and (
                model.assignment[variable] != state_variable.initial_value or state_variable in self.contract.arguments
            )
        ]
        pre_state = model.evaluate_contents(initial_contents) | self._compute_frame_bytes(
            model.evaluate_contents(frames)
        )
        argument_values = model.evaluate_contents(dict(enumerate(arguments))).values()
        unchanged_values = {
            path: pre_state[path] for path in expected if expected[path] is initial_contents[path] and path in pre_state
        }
        return FunctionCounterexample(
            *goal[1:],
            pre_state,
            list(argument_values),
            model.evaluate_contents(expected) | unchanged_values,
            relevant_assignments,
        )

    def _compute_frame_bytes(self, values: Mapping[StateVariable, int]) -> dict[str, int]:
        packed_cells: Mapping[str, Term] = self.contracts.packed_cells
        packed_values = evaluate_columns(
            list(packed_cells.values()), {state_variable: [value] for state_variable, value in values.items()}, 1
        )
        cell_values: dict[str, int] = {}
        for path, (packed_value,) in zip(packed_cells, packed_values, strict=True):
            if path.startswith("inputs.") and self.contract.kind == "step":
                # The semantics represents the bytes of a classic CAN frame as one integer.
                as_bytes = {f"{path}[{index}]": byte for index, byte in enumerate(packed_value.to_bytes(8, "little"))}
                cell_values |= {path: packed_value} if path in self.layout.cells else as_bytes
        return cell_values


class _CounterexampleModel:
    """The variable assignment of a counterexample. Unassigned variables are zero."""

    def __init__(self, assignment: dict[Term, int]) -> None:
        self.assignment = assignment

    def evaluate_contents[K](self, contents: Mapping[K, CellContent]) -> dict[K, int]:
        formulas = {key: content for key, content in contents.items() if isinstance(content, Formula)}
        zeros = {node: 0 for node in iterate_postorder(formulas.values()) if node.op is Op.VARIABLE}
        return dict(zip(formulas, f.evaluate_formulas(formulas.values(), zeros | self.assignment), strict=True))
