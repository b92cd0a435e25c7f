"""Compositional verification of the step function: each call is replaced by the contract of the callee.

This proves that it calls the right functions, in the right ticks, and in an order equivalent to that of the spec. The
state is tracked as the state variables of the semantics, so a correct step builds the same formulas as the semantics.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

from safegen.prove.translation_validation.contracts import ContractSet, FunctionContract
from safegen.prove.translation_validation.spec_encoding import SymbolicState
from safegen.prove.translation_validation.symbolic_execution.c_types import CType
from safegen.prove.translation_validation.symbolic_execution.expressions import CValue
from safegen.prove.translation_validation.symbolic_execution.memory import (
    CellContent,
    Lvalue,
    MemoryObject,
    PointerValue,
)
from safegen.prove.translation_validation.symbolic_execution.program import CFunction
from safegen.prove.translation_validation.symbolic_execution.source import UnsupportedConstructError
from safegen.prove.translation_validation.vc_generation import CStateLayout, VcGenerator, VerificationCondition
from safegen.prove.translation_validation.vc_solving import find_first_failure
from safegen.semantics.state import StateVariable, find_state_variables
from safegen.smt import formulas as f
from safegen.smt.operators import Op
from safegen.smt.terms import Formula, iterate_postorder


class _InterceptedObject(MemoryObject):
    def __init__(
        self, name: str, type_: CType, read: Callable[[int], CellContent], write: Callable[[int, CellContent], None]
    ) -> None:
        super().__init__(name, type_, read)
        self._write = write

    def intercept_write(self, cell: int, content: CellContent) -> bool:
        self._write(cell, content)
        return True


class StepVcGenerator(VcGenerator):
    def __init__(
        self, contracts: ContractSet, layout: CStateLayout, contract: FunctionContract, *, is_exact: bool
    ) -> None:
        super().__init__(contracts, layout, contract, is_exact=is_exact)
        self._state: dict[StateVariable, Formula] = {}
        self._computed_values: dict[StateVariable, Formula] = {}  # assigned by a contract, and therefore in bounds
        self._countdowns: dict[str, Formula] = {}
        self._side_conditions: list[VerificationCondition] = []
        self._clock_proof_cache: dict[Formula, bool] = {}
        update_keys = {(update.kind, update.name) for update in contracts.c_state.system.logic}
        self._callee_contracts = {
            (entry.kind, entry.name): entry for entry in contracts.by_function.values() if entry[1:3] in update_keys
        }
        self.interpreter.summaries = {
            entry.function: partial(self._apply_contract, entry) for entry in self._callee_contracts.values()
        }
        # Ghost variables, such as the phases, exist only in the semantics. They are updated by the clock of the spec.
        clock_values = self.encoder.encode_next_values(contracts.c_state.system.logic[0].next_values, {})
        self._state |= {
            entry: value
            for entry, value in clock_values.items()
            if contracts.c_state.paths.get(entry) not in layout.cells
        }

    def _create_object(self, root: str, type_: CType) -> MemoryObject:
        paths = self.layout.paths[root]
        return _InterceptedObject(
            root,
            type_,
            lambda cell: self.get_current_content(paths[cell]),
            lambda cell, new_content: self._write_cell(paths[cell], new_content),
        )

    @cached_property
    def expected_state(self) -> SymbolicState:
        state: dict[StateVariable, Formula] = {}
        for update in self.contracts.c_state.system.logic:
            # A contract adds the table cells to its update, and may have the guard folded into its values.
            contract = self._callee_contracts.get((update.kind, update.name))
            next_values = {**contract.next_values, **update.next_values} if contract else update.next_values
            state |= self._guard_changes(
                self.encoder.encode_term(update.guard, state),
                self.encoder.encode_next_values(next_values, state),
                state,
            )
        return state

    def _guard_changes(
        self, condition: Formula, changes: SymbolicState, state: SymbolicState
    ) -> dict[StateVariable, Formula]:
        return {
            variable: f.make_ite(condition, value, self.encoder.get_value(variable, state))
            for variable, value in changes.items()
        }

    @cached_property
    def _recompute_conditions(self) -> dict[str, Formula]:
        """For each signal that the C may skip, the condition under which it must be recomputed.

        The signal equals its definition between ticks, and stays so until one of its inputs is sampled.
        """
        changes: dict[StateVariable, Formula] = {}
        for update in self.contracts.c_state.system.logic:
            if update.kind == "inputs":
                changes |= dict.fromkeys(
                    update.next_values, self.encoder.encode_term(update.guard, self.expected_state)
                )
        recompute_conditions, is_first = {}, self.encoder.encode_term(self.contracts.is_period_start)
        for update in self.contracts.skippable_signals:
            recompute_conditions[update.name] = f.make_or(
                is_first, *(changes.get(variable, 1) for variable in find_state_variables(update.next_values.values()))
            )
            changes |= dict.fromkeys(update.next_values, recompute_conditions[update.name])
        return recompute_conditions

    def _is_implied_by_clock(self, formula: Formula) -> bool:
        """Return True if the clock invariants alone imply `formula`."""
        if formula not in self._clock_proof_cache:
            self._clock_proof_cache[formula] = not find_first_failure(
                [formula], self.encoder.collect_premises([formula], self.contracts.clock_invariants)
            )
        return self._clock_proof_cache[formula]

    def _apply_contract(self, contract: FunctionContract, function: CFunction, arguments: Sequence[CValue]) -> CValue:
        object_pointers = [PointerValue(Lvalue(item, item.type)) for item in self.objects.values()]
        if (
            function is not self.layout.unit.find_function(contract.function)
            or arguments != object_pointers[: len(arguments)]
        ):
            raise UnsupportedConstructError(
                f"call of {function.name} with arguments other than the state and the inputs"
            )
        if self.interpreter.unsequenced_depth:
            raise UnsupportedConstructError(f"call of {function.name} within an operand")
        path, changes = (
            self.interpreter.memory.path_condition,
            self.encoder.encode_next_values(contract.next_values, self._state),
        )
        for variable in self.contracts.list_required_initialized(contract):
            if (value := self.encoder.get_value(variable, self._state)) != self._computed_values.get(variable):
                is_set = f.make_implication(path, f.make_in_range(value, variable.low, variable.high))
                self._side_conditions.append(
                    VerificationCondition(is_set, f"{variable.label} is read before it is computed")
                )
        if path != 1 and contract.kind == "signal" and contract.name in self._recompute_conditions:
            matches_spec = all(
                item not in self._state and value == self.expected_state[item] for item, value in changes.items()
            )
            if matches_spec and self._is_implied_by_clock(
                f.make_implication(self._recompute_conditions[contract.name], path)
            ):
                path = 1
        self._state |= self._guard_changes(path, changes, self._state)
        self._computed_values |= changes if path == 1 else {}
        return None

    def get_current_content(self, path: str) -> CellContent:
        if path in self.contracts.countdowns:
            return self._countdowns[path] if path in self._countdowns else self.get_initial_content(path)
        if not self.is_specified(path):
            raise UnsupportedConstructError(f"direct access to {path} in the step function")
        return self.encode_cell(path, self._state)

    def _write_cell(self, path: str, content: CellContent) -> None:
        memory, old_content, variable = (
            self.interpreter.memory,
            self.get_current_content(path),
            self.contracts.cells[path],
        )
        assert isinstance(content, Formula)
        assert isinstance(old_content, Formula)
        value = f.make_ite(memory.path_condition, content, old_content)
        if path in self.contracts.countdowns:
            self._countdowns[path] = value
            return
        if (
            not isinstance(variable, StateVariable)
            or self.contracts.dependent_paths[variable] != [path]
            or self.contracts.global_invariants.select_by_variables([variable])
        ):
            raise UnsupportedConstructError(f"direct write to {path} in the step function")
        self._side_conditions.append(
            VerificationCondition(
                f.make_in_range(value, variable.low, variable.high), f"{path} leaves its range", memory.line
            )
        )
        if variable.key.kind == "clock" and self._is_implied_by_clock(
            f.make_equal(value, self.expected_state[variable])
        ):
            value = self.expected_state[variable]
        self._state[variable] = value

    def iterate_conditions(self) -> Iterator[VerificationCondition]:
        """Yield the conditions, except those on the clock alone, which are proved here without the costly signal
        invariants.
        """
        goals = list(super().iterate_conditions())
        phase_variables = {self.encoder.get_initial_value(phase) for phase in self.contracts.phases}
        for goal in goals:
            is_clock_only = all(
                node in phase_variables for node in iterate_postorder([goal.formula]) if node.op is Op.VARIABLE
            )
            if not (is_clock_only and self._is_implied_by_clock(goal.formula)):
                yield goal

    def list_compared_paths(self) -> list[str]:
        changed_paths = [
            path
            for variable in {**self.expected_state, **self._state}
            for path in self.contracts.dependent_paths.get(variable, ())
        ]
        return [path for path in dict.fromkeys(changed_paths) if path in self.layout.cells]

    def is_compared(self, path: str) -> bool:
        return self.is_specified(path)

    def iterate_postconditions(self) -> Iterator[VerificationCondition]:
        for variable in {**self.expected_state, **self._state}:
            actual, expected = (self.encoder.get_value(variable, state) for state in (self._state, self.expected_state))
            yield VerificationCondition(f.make_equal(actual, expected), f"{variable.label} differs from the spec")
        for path in sorted(self.contracts.countdowns & self.layout.cells.keys()):
            countdown = self.get_current_content(path)
            assert isinstance(countdown, Formula)
            yield VerificationCondition(
                f.make_equal(countdown, self.encode_cell(path, self.expected_state)), f"{path} differs from the spec"
            )
        yield from self._side_conditions

    def iterate_preservation_conditions(self) -> Iterator[VerificationCondition]:
        """Yield the conditions for the clock.

        The contracts preserve the bounds and invariants of their own variables.
        """
        clock = {
            variable: self.expected_state[variable] for variable in self.contracts.c_state.system.logic[0].next_values
        }
        global_invariants = set(self.contracts.global_invariants.conditions)
        yield from self.iterate_invariant_conditions(
            clock, [invariant for invariant in self.invariants.conditions if invariant not in global_invariants]
        )
