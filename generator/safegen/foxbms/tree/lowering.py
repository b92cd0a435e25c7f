"""Lowers functions of a foxBMS tree to the C subset of `prove.c.symbolic_execution`, without a compiler.

That package assumes the host's `long` and `size_t`, and has no floating point. So each constant expression is folded
with the target's semantics, and each integer type is replaced by its fixed-width name. An assertion, and a construct
that a spec cannot express, becomes a call of `REQUIRE`, so that it counts only where execution can reach it.
"""

from contextlib import suppress

from pycparser import c_ast, c_generator

from safegen.foxbms.tree.constant_expressions import (
    ArithmeticType,
    CNode,
    ConstantEvaluationError,
    TargetConstantEvaluator,
    format_node,
    get_arithmetic_type,
)
from safegen.foxbms.tree.translation_unit import ConfigurationUnit, iterate_nodes

# Takes a condition that must hold, and the index of the message in `FunctionLowering.violations`.
REQUIRE = "__safegen_require"
_FOLDABLE_NODES = (c_ast.Constant, c_ast.ID, c_ast.Cast, c_ast.UnaryOp, c_ast.BinaryOp, c_ast.TernaryOp)


class FunctionLowering(c_generator.CGenerator):  # type: ignore[misc]
    """Collects the lowered text of a function and of all that it calls. The caller summarizes `external_functions`."""

    def __init__(self, unit: ConfigurationUnit, external_functions: tuple[str, ...] = ()) -> None:
        super().__init__()
        self.function_texts = {name: f"_Bool {name}(int64_t argument) {{}}" for name in external_functions}
        self.function_texts[REQUIRE] = f"int32_t {REQUIRE}(_Bool condition, int32_t index) {{}}"
        self.violations: list[str] = []
        self._unit = unit
        self._call_stack: list[str] = []
        self._local_names: set[str] = set()
        self._evaluator = unit.evaluator

    def lower_function(self, name: str) -> bool:
        """Return False if the unit does not define `name` as a function, or if the call is recursive.

        Raise `ConstantEvaluationError` for an unknown type, and for a variable that keeps state.
        """
        if name in self.function_texts:
            return True
        definition = self._unit.find_definition(name)
        if name in self._call_stack or definition is None or not isinstance(definition.node, c_ast.FuncDef):
            return False
        caller_scope = self._local_names, self._evaluator
        declarations = (node for node in iterate_nodes(definition.node) if isinstance(node, c_ast.Decl))
        self._local_names = {node.name for node in declarations if node is not definition.node.decl}
        constants = {key: value for key, value in self._unit.constants.items() if key not in self._local_names}
        self._evaluator = TargetConstantEvaluator(constants, {})
        self._call_stack.append(name)
        self.function_texts[name] = self.visit(definition.node)
        self._call_stack.pop()
        self._local_names, self._evaluator = caller_scope
        return True

    def visit(self, node: CNode) -> str:
        if isinstance(node, c_ast.UnaryOp) and node.op in ("sizeof", "_Alignof"):
            return self._format_violation(f"safegen cannot evaluate `{format_node(node)}`")
        if isinstance(node, _FOLDABLE_NODES) and (literal := self._fold_constant(node)):
            return literal
        if isinstance(node, c_ast.For | c_ast.While | c_ast.DoWhile):
            return self._format_violation("it has a loop") + ";"
        return str(super().visit(node))

    def visit_ID(self, node: CNode) -> str:
        if node.name in self._local_names:
            return str(node.name)
        return self._format_violation(f"`{node.name}` is not an integer constant of the tree")

    def visit_IdentifierType(self, node: CNode) -> str:
        if node.names == ["void"]:
            return "void"
        return _format_type(get_arithmetic_type(c_ast.TypeDecl(None, [], None, node)))

    def visit_Decl(self, node: CNode, no_type: bool = False) -> str:
        is_static = node.storage and "const" not in node.quals and not isinstance(node.type, c_ast.FuncDecl)
        if is_static or "volatile" in node.quals:
            raise ConstantEvaluationError(f"it keeps state in `{node.name}`")
        return str(super().visit_Decl(node, no_type))

    def visit_Assignment(self, node: CNode) -> str:
        if isinstance(node.lvalue, c_ast.ID) and node.lvalue.name not in self._local_names:
            return self._format_violation(f"it writes to `{node.lvalue.name}`")
        return str(super().visit_Assignment(node))

    def visit_FuncCall(self, node: CNode) -> str:
        name, arguments = format_node(node.name), node.args.exprs if node.args else []
        if name == "FAS_ASSERT" and len(arguments) == 1:
            message = f"it can fail the assertion `{format_node(arguments[0])}`"
            return self._format_violation(message, f"({self.visit(arguments[0])})")
        if name == REQUIRE or not self.lower_function(name):
            return self._format_violation(f"it calls `{name}`" + " recursively" * (name in self._call_stack))
        return f"{name}({self.visit(node.args) if node.args else ''})"

    def _fold_constant(self, node: CNode) -> str:
        """Return a typed literal, or "" unless `node` is an integer constant expression without `sizeof`."""
        if any(isinstance(child, c_ast.UnaryOp) and child.op == "sizeof" for child in iterate_nodes(node)):
            return ""
        with suppress(ConstantEvaluationError):
            value, type_ = self._evaluator.evaluate_constant(node)
            if not type_.is_floating:
                return f"(({_format_type(type_)}){value}{'ull' if type_.is_unsigned else 'll'})"
        return ""

    def _format_violation(self, message: str, unless: str = "0") -> str:
        self.violations.append(message)
        return f"{REQUIRE}({unless}, {len(self.violations) - 1})"


def _format_type(type_: ArithmeticType) -> str:
    if type_.is_floating:
        return "double"
    return "_Bool" if type_.bits == 1 else f"{'u' * type_.is_unsigned}int{type_.bits}_t"
