"""Function summaries: each runtime look-up is proved once per table, so that its callers need not inline it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial

from safegen.prove.translation_validation.contracts import ContractSet, SymbolicTable
from safegen.prove.translation_validation.spec_encoding import CellFormulas, SpecEncoder
from safegen.prove.translation_validation.symbolic_execution.arithmetic import IntegerValue
from safegen.prove.translation_validation.symbolic_execution.c_types import INT, UNSIGNED, ArrayType
from safegen.prove.translation_validation.symbolic_execution.expressions import CValue, require_integer
from safegen.prove.translation_validation.symbolic_execution.interpreter import SymbolicInterpreter
from safegen.prove.translation_validation.symbolic_execution.memory import Lvalue, MemoryObject, PointerValue
from safegen.prove.translation_validation.symbolic_execution.program import CFunction, TranslationUnit
from safegen.prove.translation_validation.symbolic_execution.source import UnsupportedConstructError
from safegen.prove.translation_validation.vc_solving import UndecidedConditionError, find_first_failure
from safegen.smt import formulas as f
from safegen.smt.operators import Op
from safegen.smt.terms import Formula, iterate_postorder

# By number of axes. The parameters are each axis with its length, then the values, then the coordinates.
_LOOKUP_FUNCTIONS = frozendict({1: "sg_curve", 2: "sg_map"})


class LookupSummaries:
    def __init__(self, contracts: ContractSet, unit: TranslationUnit) -> None:
        self._contracts = contracts
        self._unit = unit
        self._is_proved_by_table: dict[str, bool] = {}

    def install_summaries(self, interpreter: SymbolicInterpreter, encoder: SpecEncoder) -> None:
        for axis_count, name in _LOOKUP_FUNCTIONS.items():
            if tables := {
                name: table for name, table in self._contracts.tables.items() if len(table.axes) == axis_count
            }:
                interpreter.summaries[name] = partial(self._apply_summary, interpreter, encoder, tables)

    def has_inlined_lookup(self, interpreter: SymbolicInterpreter) -> bool:
        """Return True if `interpreter` executed a look-up call that no summary covers."""
        return not interpreter.executed_functions.isdisjoint(_LOOKUP_FUNCTIONS.values())

    def _apply_summary(
        self,
        interpreter: SymbolicInterpreter,
        encoder: SpecEncoder,
        tables: Mapping[str, SymbolicTable],
        function: CFunction,
        arguments: Sequence[CValue],
    ) -> CValue:
        """Return the result of a call whose `arguments` are one complete calibration table, or else NotImplemented."""
        for name, table in tables.items():
            cells, point = encoder.encode_table(table, {}), arguments[-len(table.axes) :]
            if _matches_table_arguments(interpreter, cells, arguments) and self._is_proved(function, name):
                return IntegerValue(
                    encoder.encode_lookup(table, [require_integer(value).value for value in point], {}), INT
                )
        return NotImplemented  # type: ignore[no-any-return]

    def _is_proved(self, function: CFunction, name: str) -> bool:
        if name not in self._is_proved_by_table:
            self._is_proved_by_table[name] = False
            with suppress(UnsupportedConstructError, UndecidedConditionError):
                is_linked = function is self._unit.find_function(function.name)
                self._is_proved_by_table[name] = is_linked and self._prove_lookup(
                    function, self._contracts.tables[name]
                )
        return self._is_proved_by_table[name]

    def _prove_lookup(self, function: CFunction, table: SymbolicTable) -> bool:
        encoder = SpecEncoder(self._contracts.tables, is_exact=True)
        *axes, values = encoder.encode_table(table, {})
        point = [f.make_variable(encoder.manager, INT.low, INT.high) for _ in axes]
        arguments: list[CValue] = [
            argument for axis in axes for argument in (_create_array_pointer(axis), IntegerValue(len(axis), UNSIGNED))
        ]
        interpreter = SymbolicInterpreter(function.unit, encoder.manager)
        result = require_integer(
            interpreter.run_function(
                function,
                [*arguments, _create_array_pointer(values), *(IntegerValue(coordinate, INT) for coordinate in point)],
            )
        )
        expected, limits = encoder.encode_lookup(table, point, {}), table.values[0]
        goals = [
            *interpreter.memory.undefined_behavior_conditions,
            f.make_equal(result.value, expected),
            f.make_in_range(expected, limits.low, limits.high),
        ]
        # The C and the spec select the same cells, so the selection is abstracted by fresh variables.
        selected_cells: set[Formula] = set(values)
        for node in iterate_postorder(goals):
            if node.op is Op.ITE and selected_cells.issuperset(node.operands[1:]):
                selected_cells.add(node)
        goals = f.abstract_subterms(goals, selected_cells)
        is_pure = not interpreter.unknown_statics and set(function.signature.parameters[-len(axes) :]) == {INT}
        return is_pure and not find_first_failure(
            goals, encoder.collect_premises(goals, self._contracts.global_invariants)
        )


def _create_array_pointer(cells: CellFormulas) -> PointerValue:
    c_object = MemoryObject("the table", ArrayType(INT, len(cells)), cells.__getitem__)
    c_object.is_constant = True
    return PointerValue(Lvalue(c_object, INT), len(cells))


def _matches_table_arguments(
    interpreter: SymbolicInterpreter, cells: Sequence[CellFormulas], arguments: Sequence[CValue]
) -> bool:
    *axes, _ = cells
    lengths = [IntegerValue(len(axis), UNSIGNED) for axis in axes]
    if len(arguments) != 3 * len(axes) + 1 or list(arguments[1 : 2 * len(axes) : 2]) != lengths:
        return False
    for pointer, field in zip(arguments[::2], cells, strict=False):
        if not (isinstance(pointer, PointerValue) and isinstance(first_index := pointer.position, int)):
            return False
        lvalues = (pointer._replace(position=first_index + offset).get_target() for offset in range(len(field)))
        if (
            not 0 <= first_index <= pointer.length - len(field)
            or tuple(map(interpreter.memory.load_content, lvalues)) != field
        ):
            return False
    return True
