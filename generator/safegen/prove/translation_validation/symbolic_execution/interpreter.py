"""Symbolic execution of C functions. Loops are unrolled, and calls are inlined unless the callee has a summary."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from pycparser import c_ast

from safegen import workers
from safegen.bench.toolchain import Compiler
from safegen.prove.translation_validation.symbolic_execution import arithmetic, c_types
from safegen.prove.translation_validation.symbolic_execution.arithmetic import IntegerValue
from safegen.prove.translation_validation.symbolic_execution.c_types import (
    INT,
    VOID,
    ArrayType,
    CType,
    IntegerType,
    StructType,
)
from safegen.prove.translation_validation.symbolic_execution.expressions import (
    CValue,
    ExpressionEvaluator,
    require_integer,
)
from safegen.prove.translation_validation.symbolic_execution.memory import (
    CellContent,
    Lvalue,
    MemoryObject,
    PointerValue,
    SymbolicMemory,
    UnreadableContent,
)
from safegen.prove.translation_validation.symbolic_execution.program import (
    CFunction,
    CProgram,
    StaticVariable,
    TranslationUnit,
)
from safegen.prove.translation_validation.symbolic_execution.source import SourceLine, UnsupportedConstructError
from safegen.smt import formulas as f
from safegen.smt.simplifier import NORMALIZATION
from safegen.smt.terms import Formula, TermManager

MAX_ITERATIONS = 1_000_000  # of all loops in one execution
MAX_SYMBOLIC_ITERATIONS = 256  # of one loop whose exit condition is symbolic
_MAX_CALL_DEPTH = 24
# The cells of `_jump_flags`. While one of them is true, statements are skipped.
_RETURNED, _BROKE, _CONTINUED = range(3)
_INCREMENT_OPERATORS = frozendict({"++": "+", "p++": "+", "--": "-", "p--": "-"})

# Replaces a call. It returns NotImplemented for arguments that it does not cover.
type FunctionSummary = Callable[[CFunction, Sequence[CValue]], CValue]


def read_program(files: Mapping[str, bytes], compiler: Compiler) -> CProgram:
    return CProgram(
        files,
        compiler,
        lambda unit, node: SymbolicInterpreter(unit, TermManager(NORMALIZATION)).evaluate_constant(node),
    )


class SymbolicInterpreter(ExpressionEvaluator):
    """One symbolic execution.

    A static variable starts unconstrained, unless it is `const` or in one of `fixed_files`.
    """

    def __init__(self, unit: TranslationUnit, manager: TermManager, fixed_files: Collection[str] = ()) -> None:
        super().__init__(unit)
        self.summaries: dict[str, FunctionSummary] = {}
        self.used_lines: dict[
            SourceLine, list[SourceLine]
        ] = {}  # the lines of each used function and table, by first line
        self.executed_functions: set[str] = set()
        self.unknown_statics: list[str] = []
        self.fixed_variables: set[str] = set()  # not `const`, but assumed to keep their initial values
        self._manager = manager
        self._fixed_files = fixed_files
        self._statics: dict[object, MemoryObject] = {}
        self._call_stack: list[CFunction] = []
        self._jump_flags = self._result = MemoryObject("", VOID)
        self._iteration_count = 0

    def run_function(self, function: CFunction, arguments: Sequence[CValue]) -> CValue:
        try:
            return self.call_function(function, arguments)
        except LookupError, AttributeError, TypeError, ValueError:
            # pycparser accepts syntax trees that this interpreter has no rule for.
            error = UnsupportedConstructError("unknown syntax")
        except RecursionError:
            error = UnsupportedConstructError("code that exceeds the maximum nesting depth")
        except UnsupportedConstructError as cause:
            error = UnsupportedConstructError(*cause.args)
            error.line = cause.line
        error.line = error.line or self.memory.line
        raise error

    def call_function(self, function: CFunction, arguments: Sequence[CValue]) -> CValue:
        signature = function.signature
        if len(arguments) != len(signature.parameters) or len(self._call_stack) > _MAX_CALL_DEPTH:
            raise UnsupportedConstructError(f"recursion, or wrong number of arguments for {function.name}")
        arguments = list(map(self.convert_value, arguments, signature.parameters, strict=True))
        summary = self.summaries.get(function.name)
        if summary and (result := summary(function, arguments)) is not NotImplemented:
            return result
        self.used_lines[function.lines[0]] = function.lines
        self.executed_functions.add(function.name)
        caller_context = self.unit, self.scopes, self._jump_flags, self._result, self.memory.line
        self.unit, self.scopes = function.unit, []
        self._jump_flags = MemoryObject("", VOID, lambda _: 0)
        self._result = MemoryObject(f"the result of {function.name}", signature.result)
        self._call_stack.append(function)
        with self._open_scope():
            for name, type_, argument in zip(function.parameter_names, signature.parameters, arguments, strict=True):
                self.scopes[-1][name] = MemoryObject(name, type_)
                self.store_value(Lvalue(self.scopes[-1][name], type_), argument)
            self._execute_statement(function.tree.body)
        result = None if signature.result == VOID else self.load_value(Lvalue(self._result, signature.result))
        self._call_stack.pop()
        self._jump_flags.is_alive = self._result.is_alive = False
        self.unit, self.scopes, self._jump_flags, self._result, self.memory.line = caller_context
        return result

    @contextmanager
    def _open_scope(self) -> Iterator[None]:
        self.scopes.append({})
        yield
        for c_object in self.scopes.pop().values():
            c_object.is_alive = c_object in self._statics.values()

    def _get_fallthrough_condition(self) -> Formula:
        jump_flags = self._jump_flags.written_cells.values()
        return self.memory.simplify_condition(f.make_not(f.make_or(*jump_flags))) if jump_flags else 1  # type: ignore[arg-type]

    def _execute_sequence(self, statements: Sequence[Any]) -> None:
        for statement in statements:
            if (fallthrough_condition := self._get_fallthrough_condition()) == 1:
                self._execute_statement(statement)
            elif fallthrough_condition != 0:
                self.execute_if(fallthrough_condition, partial(self._execute_statement, statement))

    def _execute_statement(self, node: Any) -> None:
        if node is None:
            return
        if node.coord and node.coord.line:
            self.memory.line = self._call_stack[-1].lines[node.coord.line - 1]
        match node:
            case c_ast.Compound():
                with self._open_scope():
                    self._execute_sequence(node.block_items or ())
            case c_ast.Decl():
                self._execute_declaration(node)
            case c_ast.Assignment():
                self._execute_assignment(node.lvalue, node.op[:-1], partial(self.evaluate_expression, node.rvalue))
            case c_ast.UnaryOp() if node.op in _INCREMENT_OPERATORS:
                self._execute_assignment(node.expr, _INCREMENT_OPERATORS[node.op], lambda: IntegerValue(1, INT))
            case c_ast.If():
                self._execute_if_statement(node)
            case c_ast.Return():
                if node.expr:
                    self.store_value(Lvalue(self._result, self._result.type), self.evaluate_expression(node.expr))
                self.memory.set_cell(self._jump_flags, _RETURNED, 1)
            case c_ast.For() | c_ast.While() | c_ast.DoWhile():
                with self._open_scope():
                    self._execute_statement(getattr(node, "init", None))
                    self._unroll_loop(node)
            case c_ast.Switch():
                self._execute_switch(node)
            case c_ast.Break() | c_ast.Continue():
                self.memory.set_cell(self._jump_flags, _BROKE if isinstance(node, c_ast.Break) else _CONTINUED, 1)
            case c_ast.DeclList() | c_ast.ExprList():
                for child in node:
                    self._execute_statement(child)
            case c_ast.Goto() | c_ast.Label() | c_ast.Typedef() | c_ast.Case() | c_ast.Default() | c_ast.Pragma():
                raise UnsupportedConstructError(f"`{type(node).__name__.lower()}` at this position")
            case _ if not isinstance(node, c_ast.EmptyStatement):
                self.evaluate_expression(node)

    def _execute_if_statement(self, node: Any) -> None:
        condition = self.evaluate_condition(node.cond)
        if isinstance(condition, int):
            self._execute_statement(node.iftrue if condition else node.iffalse)
        else:
            self.execute_branches(
                condition, partial(self._execute_statement, node.iftrue), partial(self._execute_statement, node.iffalse)
            )

    def _execute_assignment(self, target: Any, op: str, source: Callable[[], CValue]) -> None:
        def evaluate_target() -> tuple[CValue, CValue]:
            address = self.evaluate_address(target)
            return address, self.load_value(self.dereference_pointer(address)) if op else None

        (address, old_value), value = self.evaluate_unsequenced(evaluate_target, source)
        value = self.apply_binary(op, old_value, value) if op else value
        if isinstance(address, PointerValue) and address.in_bytes and require_integer(value).value == 0:
            self.require_element(address)
            self.memory.clear_byte(address)
        else:
            self.store_value(self.dereference_pointer(address), value)

    def _clear_jump_flag(self, jump: int) -> None:
        if jump in self._jump_flags.written_cells:
            self.memory.set_cell(self._jump_flags, jump, 0)

    def _unroll_loop(self, node: Any) -> None:
        """Unroll the loop `node`. Each iteration with a symbolic condition is a branch nested in the previous
        iteration.
        """
        entered_conditions: list[Formula] = []
        line, is_tested = self.memory.line, not isinstance(node, c_ast.DoWhile)

        def enter_iteration(condition: Formula) -> bool:
            if not isinstance(condition, int):
                entered_conditions.append(condition)
                self.memory.enter_branch(condition)
            return condition != 0

        while enter_iteration(self.evaluate_condition(node.cond) if node.cond and is_tested else 1):
            self._iteration_count += 1
            if self._iteration_count > MAX_ITERATIONS or len(entered_conditions) > MAX_SYMBOLIC_ITERATIONS:
                raise UnsupportedConstructError("loop that exceeds the unrolling limit")
            workers.send_heartbeat()
            self._execute_statement(node.stmt)
            self._clear_jump_flag(_CONTINUED)
            if not enter_iteration(self._get_fallthrough_condition()):
                break
            self._execute_statement(getattr(node, "next", None))
            self.memory.line, is_tested = line, True
        for condition in reversed(entered_conditions):
            self.memory.merge_branches(condition, self.memory.leave_branch(), {})
        self._clear_jump_flag(_BROKE)

    def _execute_switch(self, node: Any) -> None:
        groups = list(node.stmt) if isinstance(node.stmt, c_ast.Compound) else [node.stmt]
        if not all(isinstance(group, c_ast.Case | c_ast.Default) for group in groups):
            raise UnsupportedConstructError("`switch` that does not start with a `case`")
        if any(isinstance(statement, c_ast.Decl) for group in groups for statement in group.stmts):
            raise UnsupportedConstructError("declaration directly in a `switch`")
        # The execution would not visit a label in a branch that it skips, although the `switch` can jump there.
        if any(_contains_case_label(statement) for group in groups for statement in group.stmts):
            raise UnsupportedConstructError("`case` label within a nested statement")
        value, type_ = self.evaluate_integer(node.cond)
        matches = {
            group: f.make_equal(
                value,
                arithmetic.convert_integer(self.evaluate_integer(group.expr), arithmetic.promote_type(type_)).value,
            )
            for group in groups
            if isinstance(group, c_ast.Case)
        }
        has_started: Formula = 0
        for group in groups:
            has_started = f.make_or(has_started, matches.get(group, f.make_not(f.make_or(*matches.values()))))
            if has_started != 0:
                self.execute_if(has_started, partial(self._execute_sequence, group.stmts))
        self._clear_jump_flag(_BROKE)

    def _execute_declaration(self, node: Any) -> None:
        if not node.name or "extern" in node.storage or isinstance(node.type, c_ast.FuncDecl):
            raise UnsupportedConstructError("external, function or unnamed declaration within a function")
        if "static" in node.storage:
            self.scopes[-1][node.name] = self._get_or_create_static(node, (self._call_stack[-1], node), is_fixed=False)
            return
        c_object = self.scopes[-1][node.name] = MemoryObject(node.name, self._resolve_complete_type(node))
        if node.init:
            self._initialize_lvalue(Lvalue(c_object, c_object.type), node.init)
        c_object.is_constant = _is_const(node)

    def _resolve_complete_type(self, node: Any) -> CType:
        type_ = self.resolve_type(node.type)
        if isinstance(type_, ArrayType) and type_.length is None and isinstance(node.init, c_ast.InitList):
            return ArrayType(
                type_.element, 1 + max(index for index, _ in self._iterate_initializer_values(type_, node.init))
            )
        return type_

    def get_static_object(self, variable: StaticVariable) -> MemoryObject:
        unit, node, definition = variable
        self.used_lines[definition.lines[0]] = definition.lines
        is_fixed = unit.file in self._fixed_files and not _is_const(node)
        if is_fixed:
            self.fixed_variables.add(node.name)
        caller_context = self.unit, self.scopes
        self.unit, self.scopes = unit, []
        c_object = self._get_or_create_static(node, (unit, node), is_fixed=is_fixed)
        self.unit, self.scopes = caller_context
        return c_object

    def _get_or_create_static(self, node: Any, key: object, *, is_fixed: bool) -> MemoryObject:
        if key in self._statics:
            return self._statics[key]
        constants: dict[object, MemoryObject] = self.unit.program.constants
        if key in constants:
            return self._statics.setdefault(key, constants[key])
        c_object = self._statics[key] = MemoryObject(node.name, self._resolve_complete_type(node))
        if not (is_fixed or _is_const(node)):
            c_object.get_initial_content = self._create_unconstrained_contents(c_object)
            return c_object
        # A static initializer runs before the program starts, so it has no path condition.
        memory, self.memory = self.memory, SymbolicMemory()
        self.memory.line = memory.line
        self._initialize_lvalue(Lvalue(c_object, c_object.type), node.init or c_ast.InitList([]), is_static=True)
        self.memory, c_object.is_constant = memory, True
        if not any(isinstance(content, PointerValue) for content in c_object.written_cells.values()):
            constants[key] = c_object
        return c_object

    def _create_unconstrained_contents(self, c_object: MemoryObject) -> Callable[[int], CellContent]:
        contents = [
            f.make_variable(self._manager, type_.low, type_.high)
            if isinstance(type_, IntegerType)
            else UnreadableContent(f"{path}, which is static and may change")
            for path, type_ in c_types.iterate_cells(c_object.type, c_object.name)
        ]
        self.unknown_statics.append(c_object.name)
        return contents.__getitem__

    def _initialize_lvalue(self, lvalue: Lvalue, node: Any, *, is_static: bool = False) -> None:
        if isinstance(node, c_ast.InitList):
            for index, (_, type_) in enumerate(c_types.iterate_cells(lvalue.type)):
                self.memory.store_content(
                    lvalue.get_subobject(index, type_), 0 if isinstance(type_, IntegerType) else None
                )
            subobjects = [
                (_get_subobject(lvalue, index), value)
                for index, value in self._iterate_initializer_values(lvalue.type, node)
            ]
            self.evaluate_unsequenced(
                *(partial(self._initialize_lvalue, *subobject, is_static=is_static) for subobject in subobjects)
            )
        elif is_static and not isinstance(lvalue.type, IntegerType | ArrayType | StructType):
            # A table may contain callbacks or floats, which are errors only if the logic reads them.
            try:
                self.store_value(lvalue, self.evaluate_expression(node))
            except UnsupportedConstructError as error:
                self.memory.store_content(lvalue, UnreadableContent(str(error)))
        else:
            self.store_value(lvalue, self.evaluate_expression(node))

    def _iterate_initializer_values(self, type_: CType, initializer: Any) -> Iterator[tuple[int, Any]]:
        """Yield each value of `initializer` with the index of its element or member."""
        index = 0
        for value in initializer.exprs:
            if isinstance(value, c_ast.NamedInitializer):
                designator, *nested_designators = value.name
                if nested_designators:
                    raise UnsupportedConstructError("nested designator")
                if isinstance(type_, StructType):
                    index = list(type_.member_offsets).index(designator.name)
                else:
                    # Newer versions of pycparser wrap the index in a node.
                    index = self.evaluate_constant(
                        *(designator if type(designator).__name__ == "ArrayDesignator" else [designator])
                    )
                value = value.expr
            yield index, value
            index += 1


def _get_subobject(parent: Lvalue, index: int) -> Lvalue:
    type_ = parent.type
    if isinstance(type_, ArrayType) and 0 <= index < c_types.get_array_length(type_):
        return parent.get_subobject(index * c_types.count_cells(type_.element), type_.element)
    if isinstance(type_, StructType) and index < len(type_.members):
        return parent.get_subobject(*type_.member_offsets[type_.members[index][0]])
    raise UnsupportedConstructError("initializer whose braces do not match its type")


def _contains_case_label(node: Any) -> bool:
    """Return True if `node` is or contains a label of the enclosing `switch`."""
    if isinstance(node, c_ast.Switch):
        return False
    return isinstance(node, c_ast.Case | c_ast.Default) or any(map(_contains_case_label, node))


def _is_const(declaration: Any) -> bool:
    node = declaration.type
    while isinstance(node, c_ast.ArrayDecl):
        node = node.type
    return "const" in node.quals
