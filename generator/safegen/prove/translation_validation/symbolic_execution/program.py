"""The symbol table of each translation unit, and the resolution of names across units."""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

from pycparser import c_ast

from safegen.bench.toolchain import Compiler
from safegen.prove.translation_validation.symbolic_execution import c_types
from safegen.prove.translation_validation.symbolic_execution.c_types import (
    ArrayType,
    CType,
    FunctionType,
    OpaqueType,
    PointerType,
)
from safegen.prove.translation_validation.symbolic_execution.source import (
    TopLevelDefinition,
    UnsupportedConstructError,
    read_definitions,
)

type ConstantEvaluator = Callable[[Any], int]  # evaluates a constant expression


class CFunction:
    def __init__(self, unit: TranslationUnit, definition: TopLevelDefinition) -> None:
        self.unit = unit
        self.name = definition.function
        self.lines = definition.lines
        self._definition = definition

    @cached_property
    def tree(self) -> Any:
        tree, *other_nodes = self._definition.parse(self.unit.type_names)
        if other_nodes or not isinstance(tree, c_ast.FuncDef) or tree.decl.name != self.name or tree.param_decls:
            raise UnsupportedConstructError(f"declarator of {self.name}")
        return tree

    @cached_property
    def signature(self) -> FunctionType:
        signature = self.unit.resolve_type(self.tree.decl.type)
        assert isinstance(signature, FunctionType)
        return signature

    @property
    def parameter_names(self) -> list[str]:
        return [parameter.name for parameter in self.tree.decl.type.args.params] if self.signature.parameters else []

    @property
    def is_public(self) -> bool:
        return not re.search(r"\bstatic\b", self._definition.text.partition("(")[0])


class StaticVariable(NamedTuple):
    """A variable with static storage duration."""

    unit: TranslationUnit
    declaration: Any
    definition: TopLevelDefinition


class TranslationUnit:
    def __init__(self, program: CProgram, file: str, unit_definitions: list[TopLevelDefinition]) -> None:
        self.program = program
        self.file = file
        self.type_names: dict[str, Any] = dict(c_types.SYSTEM_TYPES)
        self.functions = {
            function_definition.function: CFunction(self, function_definition)
            for function_definition in unit_definitions
            if function_definition.function
        }
        self.variables: dict[str, StaticVariable] = {}
        self.declarations: dict[str, Any] = {}  # functions and variables that may be defined elsewhere
        self.enumerators: dict[str, Any] = {}  # the enumerator list that each belongs to
        self._tagged_types: dict[str, Any] = {}
        self._types: dict[Any, CType] = {}
        self._enumerator_values: dict[str, int] = {}
        for definition in unit_definitions:
            for node in () if definition.function else definition.parse(self.type_names):
                self._add_declaration(node, definition)

    def _add_declaration(self, node: Any, definition: TopLevelDefinition) -> None:
        if not isinstance(node, c_ast.Typedef | c_ast.Decl):
            if isinstance(node, c_ast.FuncDef):
                raise UnsupportedConstructError(f"declarator of {node.decl.name}")
            return
        for descendant in _iterate_descendants(node.type):
            if isinstance(descendant, c_ast.Enum) and descendant.values:
                self.enumerators |= dict.fromkeys(
                    (enumerator.name for enumerator in descendant.values.enumerators), descendant.values
                )
            if isinstance(descendant, c_ast.Enum | c_ast.Struct) and descendant.name and descendant.children():
                self._tagged_types[descendant.name] = descendant
        if isinstance(node, c_ast.Typedef):
            self.type_names[node.name] = node.type
        elif isinstance(node.type, c_ast.FuncDecl) or ("extern" in node.storage and not node.init):
            self.declarations[node.name] = node
        elif node.name and (node.init or node.name not in self.variables):
            self.variables[node.name] = StaticVariable(self, node, definition)

    def evaluate_constant(self, node: Any) -> int:
        return self.program.evaluate_constant(self, node)

    def get_enumerator_value(self, name: str) -> int:
        if name not in self._enumerator_values:
            number = -1
            for enumerator in self.enumerators[name].enumerators:
                number = self._enumerator_values[enumerator.name] = (
                    self.evaluate_constant(enumerator.value) if enumerator.value else number + 1
                )
        return self._enumerator_values[name]

    def resolve_type(self, node: Any, evaluate_constant: ConstantEvaluator | None = None) -> CType:
        """Return the type of `node`. In a function, `evaluate_constant` evaluates array lengths, as locals may shadow
        globals.
        """
        if evaluate_constant:
            return self._build_type(node, evaluate_constant)
        if node not in self._types:
            self._types[node] = OpaqueType("self-referential struct")
            try:
                self._types[node] = self._build_type(node, None)
            except UnsupportedConstructError:
                del self._types[node]
                raise
        return self._types[node]

    def _build_type(self, node: Any, evaluate_constant: ConstantEvaluator | None) -> CType:
        if {"volatile", "_Atomic"} & set(getattr(node, "quals", None) or ()):
            return OpaqueType("volatile")
        match node:
            case c_ast.TypeDecl() | c_ast.Typename():
                return self.resolve_type(node.type, evaluate_constant)
            case c_ast.IdentifierType():
                named_type = self.type_names.get(node.names[0]) or c_types.parse_basic_type(node.names)
                return self.resolve_type(named_type) if isinstance(named_type, c_ast.Node) else named_type
            case c_ast.PtrDecl():
                return PointerType(self.resolve_type(node.type, evaluate_constant))
            case c_ast.ArrayDecl():
                length = (evaluate_constant or self.evaluate_constant)(node.dim) if node.dim else None
                return ArrayType(self.resolve_type(node.type, evaluate_constant), length)
            case c_ast.FuncDecl():
                return self._build_signature(node)
            case c_ast.Enum() | c_ast.Struct() if not node.children():
                return (
                    self.resolve_type(self._tagged_types[node.name])
                    if node.name in self._tagged_types
                    else OpaqueType(node.name)
                )
            case c_ast.Enum() | c_ast.Struct() if evaluate_constant:
                raise UnsupportedConstructError("type definition within a function")
            case c_ast.Enum():
                # The underlying type that gcc and clang choose.
                is_signed = any(self.get_enumerator_value(member.name) < 0 for member in node.values.enumerators)
                return c_types.INT if is_signed else c_types.UNSIGNED
            case c_ast.Struct() if all(isinstance(member, c_ast.Decl) and member.name for member in node.decls):
                if not any(member.bitsize or member.align for member in node.decls):
                    return c_types.intern_struct(
                        tuple((member.name, self.resolve_type(member.type)) for member in node.decls)
                    )
        return OpaqueType("union or bit field")

    def _build_signature(self, node: Any) -> FunctionType:
        parameter_nodes = node.args.params if node.args else []
        if not all(isinstance(parameter, c_ast.Decl | c_ast.Typename) for parameter in parameter_nodes):
            raise UnsupportedConstructError("function without a fixed parameter list")
        types = [self.resolve_type(parameter.type) for parameter in parameter_nodes]
        parameters = [
            PointerType(parameter.element) if isinstance(parameter, ArrayType) else parameter for parameter in types
        ]
        return FunctionType(self.resolve_type(node.type), () if types == [c_types.VOID] else tuple(parameters))

    def find_function(self, name: str) -> CFunction:
        if name in self.functions:
            return self.functions[name]
        for unit in self.program.iterate_candidate_units(name) if name in self.declarations else ():
            if (function := unit.functions.get(name)) and function.is_public:
                if function.signature != self.resolve_type(self.declarations[name].type):
                    raise UnsupportedConstructError(f"{name}, whose declaration does not match its definition")
                return function
        raise UnsupportedConstructError(f"call of {name}, which the generated files do not define")

    def find_variable(self, name: str) -> StaticVariable:
        if name in self.variables:
            return self.variables[name]
        for unit in self.program.iterate_candidate_units(name) if name in self.declarations else ():
            if (variable := unit.variables.get(name)) and "static" not in variable.declaration.storage:
                if unit.resolve_type(variable.declaration.type) != self.resolve_type(self.declarations[name].type):
                    raise UnsupportedConstructError(f"{name}, whose declaration does not match its definition")
                return variable
        raise UnsupportedConstructError(f"{name}, which the generated files do not define as a variable")


class CProgram:
    """The translation units, each parsed on first use."""

    def __init__(
        self, files: Mapping[str, bytes], compiler: Compiler, evaluate_constant: Callable[[TranslationUnit, Any], int]
    ) -> None:
        self.files = files
        self.evaluate_constant = evaluate_constant
        self.constants: dict[object, Any] = {}  # the immutable objects, shared by all executions
        self._compiler = compiler
        self._units: dict[str, TranslationUnit | UnsupportedConstructError] = {}
        self._candidate_files: dict[str, list[str]] = {}

    def get_unit(self, file: str) -> TranslationUnit:
        if file not in self._units:
            try:
                self._units[file] = TranslationUnit(self, file, read_definitions(self.files, file, self._compiler))
            except UnsupportedConstructError as error:
                self._units[file] = error
        if isinstance(unit := self._units[file], UnsupportedConstructError):
            raise unit
        return unit

    def iterate_candidate_units(self, name: str) -> Iterator[TranslationUnit]:
        """Yield the units that may define `name`.

        Those in which it follows a type at the start of a line come first.
        """
        if name not in self._candidate_files:
            encoded_name = name.encode()
            files = [file for file, content in self.files.items() if file.endswith(".c") and encoded_name in content]
            definition_pattern = re.compile(rb"^\w[\w *]*\b%b\b" % encoded_name, re.MULTILINE)
            self._candidate_files[name] = sorted(
                files, key=lambda file: not definition_pattern.search(self.files[file])
            )
        return map(self.get_unit, self._candidate_files[name])


def _iterate_descendants(node: Any) -> Iterator[Any]:
    yield node
    for child in node:
        yield from _iterate_descendants(child)
