"""Evaluates C constant expressions, including floating point, as a compiler for a 32-bit target does."""

import math
import operator
import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from pycparser import c_ast, c_generator

from safegen.foxbms.emit.macros import round_to_float32

CNode = Any  # pycparser has no annotations


class ConstantEvaluationError(Exception):
    """The message gives the reason, as a clause that the caller appends to its own message."""


class ArithmeticType(NamedTuple):
    """The tuple order is the rank in C's usual arithmetic conversions."""

    is_floating: bool
    bits: int
    is_unsigned: bool = False


INT, UINT32, FLOAT, DOUBLE = (
    ArithmeticType(False, 32),
    ArithmeticType(False, 32, True),
    ArithmeticType(True, 32),
    ArithmeticType(True, 64),
)
_BOOL = ArithmeticType(False, 1, True)
_NAMED_TYPES = frozendict(
    {"bool": _BOOL, "_Bool": _BOOL, "float": FLOAT, "float_t": FLOAT, "double": DOUBLE, "size_t": UINT32}
)
_COMPARISON_OPERATORS: frozendict[str, Callable[[Any, Any], bool]] = frozendict(
    {
        "<": operator.lt,
        "<=": operator.le,
        ">": operator.gt,
        ">=": operator.ge,
        "==": operator.eq,
        "!=": operator.ne,
    }
)
_ARITHMETIC_OPERATORS: frozendict[str, Callable[[Any, Any], Any]] = frozendict(
    {"+": operator.add, "-": operator.sub, "*": operator.mul}
)
_INTEGER_OPERATORS: frozendict[str, Callable[[Any, Any], Any]] = frozendict(
    {
        "/": lambda left, right: math.trunc(Fraction(left, right)),
        "%": lambda left, right: left - right * math.trunc(Fraction(left, right)),
        "&": operator.and_,
        "|": operator.or_,
        "^": operator.xor,
        "<<": operator.lshift,
        ">>": operator.rshift,
    }
)
_INTEGER_LITERAL = re.compile(r"(0x[\da-f]+|0b[01]+|0[0-7]*|[1-9]\d*)([ul]*)")
# A placeholder: only quotients of sizes are evaluated, as in `sizeof(table) / sizeof(table[0])`.
_ROW_SIZE = 8
# Below the single-precision maximum, so that any accepted value converts to `float` without overflow.
_MAX_FLOAT = 2.0**120


class CConstant(NamedTuple):
    value: int | float
    type: ArithmeticType = INT

    def convert_to_type(self, type_: ArithmeticType) -> CConstant:
        if type_.is_floating:
            if abs(self.value) > _MAX_FLOAT:
                raise OverflowError
            return CConstant(round_to_float32(Fraction(self.value)) if type_ == FLOAT else float(self.value), type_)
        if type_ == _BOOL:
            return CConstant(int(bool(self.value)), type_)
        minimum = 0 if type_.is_unsigned else -(2 ** (type_.bits - 1))
        return CConstant((int(self.value) - minimum) % 2**type_.bits + minimum, type_)

    @property
    def promoted(self) -> CConstant:
        return self.convert_to_type(max(self.type, INT))

    @property
    def exact_value(self) -> Fraction:
        """The exact value; for a floating-point type, the shortest decimal that converts to the same value."""
        if not self.type.is_floating:
            return Fraction(self.value)
        round_to_type = round_to_float32 if self.type == FLOAT else float
        decimals = (f"{self.value:.{digits}g}" for digits in range(1, 18))
        return Fraction(next(text for text in decimals if round_to_type(Fraction(text)) == self.value))


def format_node(node: CNode) -> str:
    return " ".join(c_generator.CGenerator().visit(node).split())


def get_arithmetic_type(type_node: CNode) -> ArithmeticType:
    """Return the arithmetic type of a declaration or a cast. An enumeration is treated as `int`."""
    if not isinstance(type_node, c_ast.TypeDecl) or not isinstance(type_node.type, c_ast.IdentifierType):
        raise ConstantEvaluationError("it uses a type that is not a number")
    names = type_node.type.names
    if names[-1] in _NAMED_TYPES:
        return _NAMED_TYPES[names[-1]]
    if match := re.fullmatch(r"(u?)int(8|16|32|64)_t", names[0]):
        return ArithmeticType(False, int(match[2]), bool(match[1]))
    if not names[0].endswith("_e") and not {"char", "short", "int", "long", "signed", "unsigned"}.issuperset(names):
        raise ConstantEvaluationError(f"the type `{' '.join(names)}` is not known")
    bits = 8 if "char" in names else 16 if "short" in names else 64 if names.count("long") == 2 else 32
    return ArithmeticType(False, bits, "unsigned" in names)


def _parse_literal(text: str) -> CConstant:
    if not (match := _INTEGER_LITERAL.fullmatch(text.lower())):
        return CConstant(float(text.rstrip("fFlL"))).convert_to_type(FLOAT if text[-1] in "fF" else DOUBLE)
    digits, suffix = match.groups()
    value = int(digits, 8) if re.fullmatch(r"0\d+", digits) else int(digits, 0)
    signs = (True,) if "u" in suffix else (False, True) if digits[0] == "0" else (False,)
    for type_ in (
        ArithmeticType(False, bits, is_unsigned) for bits in (32, 64)["ll" in suffix :] for is_unsigned in signs
    ):
        if CConstant(value).convert_to_type(type_).value == value:
            return CConstant(value, type_)
    raise OverflowError


def _apply_operator(op: str, left: CConstant, right: CConstant) -> CConstant:
    type_ = max(left.type, INT) if op in ("<<", ">>") else max(left.type, right.type, INT)
    left_value, right_value = left.convert_to_type(type_).value, right.convert_to_type(type_).value
    if op in _COMPARISON_OPERATORS:
        return CConstant(int(_COMPARISON_OPERATORS[op](left_value, right_value)))
    if op in ("<<", ">>") and not 0 <= right.value < type_.bits:
        raise OverflowError
    result = (_ARITHMETIC_OPERATORS | ({"/": operator.truediv} if type_.is_floating else _INTEGER_OPERATORS))[op](
        left_value, right_value
    )
    if not type_.is_floating and not type_.is_unsigned and CConstant(result).convert_to_type(type_).value != result:
        raise OverflowError
    return CConstant(result).convert_to_type(type_)


class TargetConstantEvaluator:
    def __init__(self, constants: Mapping[str, CConstant], lengths: Mapping[str, int]) -> None:
        self.constants = constants
        self.lengths = lengths  # array lengths, by name

    def evaluate_constant(self, node: CNode) -> CConstant:
        try:
            return self._evaluate_node(node)
        except ArithmeticError, KeyError, ValueError:
            raise ConstantEvaluationError(f"`{format_node(node)}` has no defined value") from None
        except RecursionError:
            raise ConstantEvaluationError("it is nested too deeply") from None

    def _evaluate_condition(self, node: CNode) -> bool:
        return bool(self._evaluate_node(node).value)

    def _evaluate_node(self, node: CNode) -> CConstant:
        match node:
            case c_ast.Constant():
                return _parse_literal(node.value)
            case c_ast.ID() if node.name in self.constants:
                return self.constants[node.name]
            case c_ast.ID():
                raise ConstantEvaluationError(f"`{node.name}` is not a constant of the tree")
            case c_ast.Cast():
                return self._evaluate_node(node.expr).convert_to_type(get_arithmetic_type(node.to_type.type))
            case c_ast.TernaryOp():
                return self._evaluate_conditional(node)
            case c_ast.BinaryOp(op="&&"):
                return CConstant(int(self._evaluate_condition(node.left) and self._evaluate_condition(node.right)))
            case c_ast.BinaryOp(op="||"):
                return CConstant(int(self._evaluate_condition(node.left) or self._evaluate_condition(node.right)))
            case c_ast.BinaryOp():
                return _apply_operator(node.op, self._evaluate_node(node.left), self._evaluate_node(node.right))
            case c_ast.UnaryOp(op="!"):
                return CConstant(int(not self._evaluate_condition(node.expr)))
            case c_ast.UnaryOp(op="+" | "-"):
                return _apply_operator(node.op, CConstant(0), self._evaluate_node(node.expr))
            case c_ast.UnaryOp(op="~"):
                return _apply_operator("^", CConstant(-1), self._evaluate_node(node.expr))
            case c_ast.UnaryOp(op="sizeof"):
                return CConstant(self._compute_size(node.expr), UINT32)
        raise ConstantEvaluationError(f"safegen cannot evaluate `{format_node(node)}`")

    def _evaluate_conditional(self, node: CNode) -> CConstant:
        taken_branch, skipped_branch = (
            (node.iftrue, node.iffalse) if self._evaluate_condition(node.cond) else (node.iffalse, node.iftrue)
        )
        result = self._evaluate_node(taken_branch).promoted
        try:
            return result.convert_to_type(max(result.type, self._evaluate_node(skipped_branch).type))
        except ArithmeticError:
            return result

    def _compute_size(self, node: CNode) -> int:
        text = format_node(node)
        if text in self.lengths:
            return self.lengths[text] * _ROW_SIZE
        if re.fullmatch(r"\w+_s", text) or text.removesuffix("[0]").removesuffix("[0u]").lstrip("*") in self.lengths:
            return _ROW_SIZE
        raise ConstantEvaluationError(f"the size of `{text}` is not known")
