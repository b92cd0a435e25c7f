"""Parses a translation unit into declarations and constant values.

Each declaration is parsed separately, so one syntax error does not hide the other declarations.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from pycparser import CParser, c_ast
from pycparser.c_parser import ParseError

from safegen.diagnostics import Location
from safegen.foxbms.tree.constant_expressions import (
    CConstant,
    CNode,
    ConstantEvaluationError,
    TargetConstantEvaluator,
    get_arithmetic_type,
)
from safegen.foxbms.tree.interface import ENUMERATIONS
from safegen.foxbms.tree.preprocessor import MacroDefinition, SourceToken, TreeSources
from safegen.foxbms.tree.tree import CONFIGURATION_FILES

# The parser needs the typedef names. Those from skipped headers are recognised by the firmware's naming convention.
_TYPE_NAME = re.compile(r"bool|[a-z]\w*_t|[A-Z][A-Z0-9_]*_[sef]")
_DEPTH_CHANGES = frozendict({"{": 1, "(": 1, "[": 1, "}": -1, ")": -1, "]": -1})


class TopLevelDeclaration(NamedTuple):
    node: CNode
    tokens: Sequence[SourceToken]  # the parser's input has one token per line, so a node's line number is a token index

    @property
    def name(self) -> str:
        return (self.node.decl if isinstance(self.node, c_ast.FuncDef) else self.node).name or ""

    @property
    def file_name(self) -> str:
        return Path(self.tokens[0].file).name

    def find_first_token(self, node: CNode) -> SourceToken:
        """Return the first token of `node`, a subtree of this declaration."""
        lines = [
            descendant.coord.line
            for descendant in iterate_nodes(node)
            if descendant.coord and descendant.coord.line > 1
        ]
        return self.tokens[min(lines, default=2) - 2]


def iterate_nodes(node: CNode) -> Iterator[CNode]:
    stack = [node]
    while stack:
        yield (descendant := stack.pop())
        stack += reversed(list(descendant))


def _split_declarations(tokens: Sequence[SourceToken]) -> Iterator[Sequence[SourceToken]]:
    start, depth, in_function = 0, 0, False
    for index, token in enumerate(tokens):
        if token.text == "{" and depth == 0:
            in_function = tokens[index - 1].text == ")"
        depth += _DEPTH_CHANGES.get(token.text, 0)
        if depth == 0 and (token.text == ";" or (token.text == "}" and in_function)):
            yield tokens[start : index + 1]
            start, in_function = index + 1, False
    if start < len(tokens):
        yield tokens[start:]


@lru_cache(maxsize=1024)
def _parse_text(text: str) -> CNode:
    """Cached, because every unit includes the same headers. Callers must not modify the result."""
    return CParser().parse(text)


class ConfigurationUnit:
    def __init__(self, sources: TreeSources, *paths: Path) -> None:
        self.sources = sources
        tokens, self.macros = sources.preprocess_files(*paths)
        self.used_macros = {name for token in tokens for name in token.macros}
        self.declarations: list[TopLevelDeclaration] = []
        self.constants = {name: CConstant(index) for names in ENUMERATIONS.values() for index, name in enumerate(names)}
        self.lengths: dict[str, int] = {}
        self.evaluator = TargetConstantEvaluator(self.constants, self.lengths)
        self._typedefs: set[str] = set()
        for chunk in _split_declarations(tokens):
            self._add_declarations(chunk)

    def find_definition(self, name: str) -> TopLevelDeclaration | None:
        """Return the declaration of `name` that has a body, members or an initialiser."""
        candidates = (item for item in self.declarations if item.name == name)
        return next((item for item in candidates if not isinstance(item.node, c_ast.Decl) or item.node.init), None)

    def locate(self, declaration: TopLevelDeclaration, node: CNode = None) -> Location:
        if node is not None:
            return self.sources.locate_token(declaration.find_first_token(node))
        names = (token for token in declaration.tokens if token.text == declaration.name)
        return self.sources.locate_token(next(names, declaration.tokens[0]))

    def evaluate_macro(self, macro: MacroDefinition) -> CConstant:
        texts = [token.text for token in macro.tokens]
        try:
            (declaration,) = self._parse_tokens(["int", "value", "=", "(", *texts, ")", ";"])
        except ParseError, RecursionError, ValueError:
            raise ConstantEvaluationError(f"`{' '.join(texts)}` is not a number") from None
        return self.evaluator.evaluate_constant(declaration.init)

    def get_element_initialisers(self, array: TopLevelDeclaration) -> dict[int, CNode]:
        """Return the initialisers of `array`, by index."""
        if not isinstance(getattr(array.node, "init", None), c_ast.InitList):
            raise ConstantEvaluationError("it is not a list of initialisers")
        initialisers, index = {}, 0
        for item in array.node.init.exprs:
            if isinstance(item, c_ast.NamedInitializer):
                if len(item.name) > 1:
                    raise ConstantEvaluationError("it sets single members of its rows")
                index, item = int(self.evaluator.evaluate_constant(item.name[0]).value), item.expr
            initialisers[index], index = item, index + 1
        return dict(sorted(initialisers.items()))

    def _parse_tokens(self, texts: Sequence[str]) -> list[CNode]:
        types = sorted({text for text in texts if text in self._typedefs or _TYPE_NAME.fullmatch(text)})
        preamble = "".join(f"typedef int {name};" for name in types)
        return list(_parse_text("\n".join([preamble, *texts])).ext[len(types) :])

    def _add_declarations(self, tokens: Sequence[SourceToken]) -> None:
        try:
            nodes = self._parse_tokens([token.text for token in tokens])
        except (ParseError, RecursionError, ValueError, AssertionError) as error:
            # Ignore syntax errors in a fork's other headers. A missing declaration is reported where it is used.
            if not any(Path(token.file).name in CONFIGURATION_FILES for token in tokens):
                return
            line = re.match(r":(\d+):", str(error))
            error_token = tokens[min(max(int(line[1]) - 2, 0), len(tokens) - 1) if line else 0]
            self.sources.report_diagnostic(
                "c-source",
                f"C syntax error or unsupported syntax near `{error_token.text}`",
                self.sources.locate_token(error_token),
            )
            return
        for node in nodes:
            if isinstance(node, c_ast.Decl | c_ast.Typedef | c_ast.FuncDef):
                self.declarations.append(TopLevelDeclaration(node, tokens))
                # A constant that cannot be evaluated is reported where its value is needed.
                with suppress(ConstantEvaluationError):
                    self._record_constants(self.declarations[-1])

    def _record_constants(self, declaration: TopLevelDeclaration) -> None:
        node = declaration.node
        if isinstance(node, c_ast.FuncDef):
            return
        if isinstance(node, c_ast.Typedef):
            self._typedefs.add(node.name)
        for members in (
            descendant for descendant in iterate_nodes(node.type) if isinstance(descendant, c_ast.EnumeratorList)
        ):
            number = -1
            for member in members.enumerators:
                number = int(self.evaluator.evaluate_constant(member.value).value) if member.value else number + 1
                self.constants[member.name] = CConstant(number)
        if isinstance(node, c_ast.Decl) and node.init and isinstance(node.type, c_ast.ArrayDecl):
            sizes = [item.node.type.dim for item in self.declarations if item.name == node.name]
            declared_length = next((int(self.evaluator.evaluate_constant(size).value) for size in sizes if size), None)
            self.lengths[node.name] = declared_length or max(self.get_element_initialisers(declaration), default=-1) + 1
        elif isinstance(node, c_ast.Decl) and node.init and "const" in node.quals:
            self.constants[node.name] = self.evaluator.evaluate_constant(node.init).convert_to_type(
                get_arithmetic_type(node.type)
            )


def list_members(typedef: TopLevelDeclaration) -> list[CNode]:
    """Return the enumerators of an enumeration, or the fields of a structure."""
    inner = getattr(typedef.node.type, "type", None) if isinstance(typedef.node, c_ast.Typedef) else None
    if isinstance(inner, c_ast.Enum) and inner.values:
        return list(inner.values.enumerators)
    return list(inner.decls or ()) if isinstance(inner, c_ast.Struct) else []


def get_field_initialisers(initialiser: CNode, names: Sequence[str]) -> dict[str, CNode]:
    """Return the initialisers in a structure's initialiser list, by field name."""
    if not isinstance(initialiser, c_ast.InitList):
        raise ConstantEvaluationError("it is not a brace-enclosed initialiser list")
    initialisers, index = {}, 0
    for item in initialiser.exprs:
        if isinstance(item, c_ast.NamedInitializer):
            name, item = getattr(item.name[0], "name", ""), item.expr
            index = names.index(name) if name in names else len(names)
        if index >= len(names):
            raise ConstantEvaluationError(f"it has other fields than {', '.join(names)}")
        initialisers[names[index]], index = item, index + 1
    return initialisers
