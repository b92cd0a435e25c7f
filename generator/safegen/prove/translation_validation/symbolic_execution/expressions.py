"""Symbolic evaluation of C expressions."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from pycparser import c_ast

from safegen.prove.translation_validation.symbolic_execution import arithmetic, c_types
from safegen.prove.translation_validation.symbolic_execution.arithmetic import IntegerValue
from safegen.prove.translation_validation.symbolic_execution.c_types import (
    BYTE,
    INT,
    VOID,
    ArrayType,
    CType,
    IntegerType,
    OpaqueType,
    PointerType,
    StructType,
)
from safegen.prove.translation_validation.symbolic_execution.memory import (
    CellAddress,
    CellContent,
    Lvalue,
    MaybeUninitialized,
    MemoryObject,
    PointerValue,
    SymbolicMemory,
    UnreadableContent,
    merge_contents,
)
from safegen.prove.translation_validation.symbolic_execution.program import CFunction, StaticVariable, TranslationUnit
from safegen.prove.translation_validation.symbolic_execution.source import UnsupportedConstructError
from safegen.smt import formulas as f
from safegen.smt.terms import Formula

OUT_OF_RANGE = "an index is out of range"


class StructValue(NamedTuple):
    """The value of a struct."""

    contents: list[CellContent]
    type: StructType


type CValue = (
    IntegerValue | StructValue | PointerValue | None
)  # None is the null pointer, and the result of a `void` function


class ExpressionEvaluator(ABC):
    def __init__(self, unit: TranslationUnit) -> None:
        self.unit = unit
        self.memory = SymbolicMemory()
        self.scopes: list[dict[str, MemoryObject]] = []
        self.unsequenced_depth = 0  # the nesting depth of operands whose evaluation order is unspecified

    @abstractmethod
    def call_function(self, function: CFunction, arguments: Sequence[CValue]) -> CValue: ...

    @abstractmethod
    def get_static_object(self, variable: StaticVariable) -> MemoryObject: ...

    def resolve_type(self, node: Any) -> CType:
        return self.unit.resolve_type(node, self.evaluate_constant)

    def evaluate_constant(self, node: Any) -> int:
        if not isinstance(value := self.evaluate_integer(node).value, int):
            raise UnsupportedConstructError("non-constant array length or initializer")
        return value

    def evaluate_integer(self, node: Any) -> IntegerValue:
        return require_integer(self.evaluate_expression(node))

    def evaluate_condition(self, node: Any) -> Formula:
        value = self.evaluate_expression(node)
        if isinstance(value, PointerValue) or value is None:
            return int(value is not None)
        return self.memory.simplify_condition(f.to_boolean(require_integer(value).value))

    def evaluate_expression(self, node: Any) -> CValue:
        match node:
            case c_ast.ID() if node.name in self.unit.enumerators and not self._find_local(node.name):
                return IntegerValue(self.unit.get_enumerator_value(node.name), INT)
            case c_ast.ID() | c_ast.StructRef() | c_ast.ArrayRef() | c_ast.UnaryOp(op="*"):
                return self.load_value(self.evaluate_lvalue(node))
            case c_ast.Constant():
                return arithmetic.parse_constant(node.value)
            case c_ast.BinaryOp(op="&&" | "||"):
                return IntegerValue(self._evaluate_logical(node), INT)
            case c_ast.BinaryOp():
                return self.apply_binary(node.op, *self._evaluate_operands([node.left, node.right]))
            case c_ast.UnaryOp():
                return self._evaluate_unary(node)
            case c_ast.TernaryOp():
                return self._evaluate_conditional(node)
            case c_ast.Cast():
                return self._cast_value(self.evaluate_expression(node.expr), self.resolve_type(node.to_type))
            case c_ast.FuncCall() if isinstance(node.name, c_ast.ID) and not self._find_local(node.name.name):
                function = self.unit.find_function(node.name.name)
                return self.call_function(function, self._evaluate_operands(node.args.exprs if node.args else []))
        names = {c_ast.Assignment: "assignment within an expression", c_ast.FuncCall: "call through a function pointer"}
        raise UnsupportedConstructError(names.get(type(node), "comma operator or compound literal"))

    def _find_local(self, name: str) -> MemoryObject | None:
        for scope in reversed(self.scopes):
            if name in scope:
                return scope[name]
        return None

    def evaluate_lvalue(self, node: Any) -> Lvalue:
        match node:
            case c_ast.ID():
                c_object = self._find_local(node.name) or self.get_static_object(self.unit.find_variable(node.name))
                return Lvalue(c_object, c_object.type)
            case c_ast.StructRef():
                parent = (
                    self.dereference_pointer(self.evaluate_expression(node.name))
                    if node.type == "->"
                    else self.evaluate_lvalue(node.name)
                )
                if not isinstance(parent.type, StructType):
                    raise UnsupportedConstructError("member of a union, or of a struct with bit fields")
                return parent.get_subobject(*parent.type.member_offsets[node.field.name])
        return self.dereference_pointer(self.evaluate_address(node))

    def evaluate_address(self, node: Any) -> CValue:
        match node:
            case c_ast.ArrayRef():
                return self.apply_binary("+", *self._evaluate_operands([node.name, node.subscript]))
            case c_ast.UnaryOp(op="*"):
                return self.evaluate_expression(node.expr)
            case c_ast.ID() | c_ast.StructRef():
                return PointerValue(self.evaluate_lvalue(node))
        raise UnsupportedConstructError("member of a struct that is not an lvalue")

    def dereference_pointer(self, pointer: CValue) -> Lvalue:
        if not isinstance(pointer, PointerValue) or pointer.in_bytes:
            raise UnsupportedConstructError("null pointer dereference, or access to an object through a byte pointer")
        self.require_element(pointer)
        return pointer.get_target()

    def require_element(self, pointer: PointerValue) -> None:
        self.memory.require_defined(f.make_in_range(pointer.position, 0, pointer.length - 1), OUT_OF_RANGE)

    def load_value(self, lvalue: Lvalue) -> CValue:
        type_ = lvalue.type
        if isinstance(type_, ArrayType):
            return PointerValue(lvalue.get_subobject(0, type_.element), c_types.get_array_length(type_))
        if isinstance(type_, StructType):
            return StructValue(
                [
                    self.memory.load_content(lvalue.get_subobject(offset, type_))
                    for offset in range(c_types.count_cells(type_))
                ],
                type_,
            )
        if isinstance(type_, OpaqueType):
            raise UnsupportedConstructError(f"value of type `{type_.name}`")
        content = self.memory.load_content(lvalue)
        if isinstance(content, MaybeUninitialized):
            self.memory.require_defined(content.is_initialized, f"{lvalue.object.name} is read before it is set")
            content = content.value
        if isinstance(content, Formula) and isinstance(type_, IntegerType):
            return IntegerValue(content, type_)
        if isinstance(content, PointerValue) or content is None:
            return content
        raise UnsupportedConstructError(
            content.description if isinstance(content, UnreadableContent) else "uninitialized pointer"
        )

    def store_value(self, lvalue: Lvalue, value: CValue) -> None:
        value = self.convert_value(value, lvalue.type)
        if isinstance(value, StructValue):
            for offset, content in enumerate(value.contents):
                self.memory.store_content(lvalue.get_subobject(offset, value.type), content)
        else:
            self.memory.store_content(lvalue, value.value if isinstance(value, IntegerValue) else value)

    def convert_value(self, value: CValue, type_: CType) -> CValue:
        """Convert `value` to `type_` as an assignment does."""
        if isinstance(type_, IntegerType):
            return arithmetic.convert_integer(require_integer(value), type_)
        if isinstance(value, StructValue) and value.type is type_:
            return value
        if isinstance(type_, PointerType):
            if value is None or (isinstance(value, IntegerValue) and value.value == 0):
                return None
            if isinstance(value, PointerValue) and type_.target == (BYTE if value.in_bytes else value.start.type):
                return value
        if isinstance(type_, OpaqueType):
            raise UnsupportedConstructError(f"value of type `{type_.name}`")
        raise UnsupportedConstructError("conversion between incompatible pointer types")

    def _cast_value(self, value: CValue, type_: CType) -> CValue:
        if type_ == VOID:
            return None
        if (
            type_ == PointerType(BYTE)
            and isinstance(value, PointerValue)
            and value.start.type != BYTE
            and not value.in_bytes
        ):
            parent = self.dereference_pointer(value)
            return PointerValue(parent, len(c_types.compute_byte_layout(parent.type).cell_indices), in_bytes=True)
        return self.convert_value(value, type_)

    def evaluate_unsequenced(self, *operands: Callable[[], Any]) -> list[Any]:
        """Evaluate `operands`, whose order C leaves unspecified. So none may write a cell that another accesses."""
        accesses, results, access_boundaries = self.memory.accesses, [], [len(self.memory.accesses)]
        self.unsequenced_depth += 1
        for operand in operands:
            results.append(operand())
            access_boundaries.append(len(accesses))
        self.unsequenced_depth -= 1
        if written_cells := {
            cell for cell, is_write in accesses[access_boundaries[0] :] if is_write and cell[0].is_alive
        }:
            operand_by_cell: dict[CellAddress, int] = {}
            for operand_index in range(len(operands)):
                for cell, _ in accesses[access_boundaries[operand_index] : access_boundaries[operand_index + 1]]:
                    if cell in written_cells and operand_by_cell.setdefault(cell, operand_index) != operand_index:
                        raise UnsupportedConstructError("operands whose result depends on the evaluation order")
        return results

    def _evaluate_operands(self, nodes: Sequence[Any]) -> list[CValue]:
        return self.evaluate_unsequenced(*(partial(self.evaluate_expression, node) for node in nodes))

    def apply_binary(self, op: str, left: CValue, right: CValue) -> CValue:
        if isinstance(left, IntegerValue) and isinstance(right, IntegerValue):
            return arithmetic.apply_binary(op, left, right, self.memory.require_defined)
        if isinstance(left, PointerValue) and isinstance(right, IntegerValue) and op in ("+", "-"):
            position = (f.make_sum if op == "+" else f.make_difference)(left.position, right.value)
            self.memory.require_defined(f.make_in_range(position, 0, left.length), OUT_OF_RANGE)
            return PointerValue(left.start, left.length, position, left.in_bytes)
        if (
            op in ("==", "!=")
            and None in (left, right)
            and not (isinstance(left, IntegerValue) or isinstance(right, IntegerValue))
        ):
            return IntegerValue(int((left is right) == (op == "==")), INT)
        raise UnsupportedConstructError(f"`{op}` on pointers")

    def _evaluate_unary(self, node: Any) -> CValue:
        match node.op:
            case "&":
                return self.evaluate_address(node.expr)
            case "!":
                return IntegerValue(f.make_not(self.evaluate_condition(node.expr)), INT)
            case "+" | "-" | "~":
                return arithmetic.apply_unary(node.op, self.evaluate_integer(node.expr), self.memory.require_defined)
            case "sizeof":
                return IntegerValue(
                    len(c_types.compute_byte_layout(self._infer_type(node.expr)).cell_indices), c_types.SIZE
                )
        raise UnsupportedConstructError(f"`{node.op.removeprefix('p')}` within an expression")

    def _infer_type(self, node: Any) -> CType:
        match node:
            case c_ast.Typename():
                return self.resolve_type(node)
            case c_ast.ID() if self._find_local(node.name) or node.name not in self.unit.enumerators:
                return self.evaluate_lvalue(node).type
            case c_ast.StructRef() | c_ast.ArrayRef() | c_ast.UnaryOp(op="*"):
                return self._run_unevaluated(partial(self.evaluate_lvalue, node)).type
        return require_integer(self._run_unevaluated(partial(self.evaluate_expression, node))).type

    def _run_unevaluated[T](self, action: Callable[[], T]) -> T:
        self.memory.enter_branch(0)
        result = action()
        self.memory.leave_branch()
        return result

    def execute_if[T](self, condition: Formula, action: Callable[[], T]) -> T:
        if condition == 1:
            return action()
        self.memory.enter_branch(condition)
        result = action()
        self.memory.merge_branches(condition, self.memory.leave_branch(), {})
        return result

    def execute_branches[T](
        self, condition: Formula, then_action: Callable[[], T], else_action: Callable[[], T]
    ) -> tuple[T, T]:
        self.memory.enter_branch(condition)
        then_result, then_writes = then_action(), self.memory.leave_branch()
        self.memory.enter_branch(f.make_not(condition))
        else_result, else_writes = else_action(), self.memory.leave_branch()
        self.memory.merge_branches(condition, then_writes, else_writes)
        return then_result, else_result

    def _evaluate_logical(self, node: Any) -> Formula:
        # A chain of operators is a left-deep tree, which may exceed the recursion limit.
        op, right_operands = node.op, []
        while isinstance(node, c_ast.BinaryOp) and node.op == op:
            right_operands.append(node.right)
            node = node.left
        result = self.evaluate_condition(node)
        for operand in reversed(right_operands):
            if (is_evaluated := result if op == "&&" else f.make_not(result)) == 0:
                break
            result = (f.make_and if op == "&&" else f.make_or)(
                result, self.execute_if(is_evaluated, partial(self.evaluate_condition, operand))
            )
        return result

    def _evaluate_conditional(self, node: Any) -> CValue:
        # The type of the result depends on both branches, so both are evaluated.
        condition = self.evaluate_condition(node.cond)
        then_value, else_value = self.execute_branches(
            condition, partial(self.evaluate_expression, node.iftrue), partial(self.evaluate_expression, node.iffalse)
        )
        if isinstance(then_value, IntegerValue) and isinstance(else_value, IntegerValue):
            type_ = arithmetic.compute_common_type(then_value.type, else_value.type)
            return IntegerValue(
                f.make_ite(
                    condition,
                    *(
                        arithmetic.convert_integer(branch_value, type_).value
                        for branch_value in (then_value, else_value)
                    ),
                ),
                type_,
            )
        if isinstance(then_value, StructValue) and isinstance(else_value, StructValue):
            return StructValue(
                list(map(partial(merge_contents, condition), then_value.contents, else_value.contents, strict=True)),
                then_value.type,
            )
        if not isinstance(then_value, IntegerValue | StructValue) and not isinstance(
            else_value, IntegerValue | StructValue
        ):
            merged_pointer = merge_contents(condition, then_value, else_value)
            if isinstance(merged_pointer, PointerValue) or merged_pointer is None:
                return merged_pointer
        raise UnsupportedConstructError("pointer that may point to several objects")


def require_integer(value: CValue) -> IntegerValue:
    if not isinstance(value, IntegerValue):
        raise UnsupportedConstructError("pointer used as an integer")
    return value
