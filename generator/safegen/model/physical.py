"""Converts expressions back to physical formulas: without the integer scaling, and with lifted blocks inlined."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from safegen.model.blocks import BLOCKS
from safegen.model.ir import Expr, Type
from safegen.model.operators import OPERATORS
from safegen.model.spec import Spec
from safegen.syntax.expressions import COMPARISONS
from safegen.syntax.units import COUNT, NUMBER, Unit, derive_unit, divide_dimensions, multiply_dimensions

_ATOM_PRECEDENCE = 8
_PRECEDENCE = frozendict(
    {name: operator.precedence for name, operator in OPERATORS.items() if operator.precedence is not None}
)


class PhysicalFormula(NamedTuple):
    """An expression in physical units. `op` is that of the Expr, or `number`, `truth`, `name` or `state`."""

    op: str
    args: tuple[PhysicalFormula, ...] = ()
    name: str = ""
    amount: Fraction = Fraction(0)  # of a number, in base units; of a Boolean, 0 or 1; of an index, the position
    unit: Unit = COUNT
    sign: int | None = None  # 1: never negative; -1: never positive

    @property
    def is_literal(self) -> bool:
        return self.op in ("number", "truth")

    @property
    def identity(self) -> tuple[object, ...]:
        """A key that is equal for formulas that differ only in their source units or named values."""
        if self.op == "number":
            return self.op, self.amount, self.unit.dimension
        return self.op, self.name, self.amount, *(arg.identity for arg in self.args)

    def iterate_names(self) -> Iterator[str]:
        if self.op in ("name", "stored", "reported", "lookup"):
            yield self.name
        elif self.op in ("state", "by_state"):
            yield self.name.partition(".")[0]
        for arg in self.args:
            yield from arg.iterate_names()

    def to_text(self, min_precedence: int = 0) -> str:
        precedence = _PRECEDENCE.get(self.op, _ATOM_PRECEDENCE)
        return (
            f"({self._format_operation(precedence)})"
            if precedence < min_precedence
            else self._format_operation(precedence)
        )

    def _format_operation(self, precedence: int) -> str:
        op, args = self.op, self.args
        match op:
            case "number":
                return self.name or self.unit.format_amount(self.amount)
            case "truth":
                return "true" if self.amount else "false"
            case "name" | "state":
                return self.name
            case "not":
                return f"not {args[0].to_text(precedence)}"
            case "negate":
                return f"-{args[0].to_text(_ATOM_PRECEDENCE)}"
            case "if":
                return f"{args[1].to_text(1)} if {args[0].to_text(1)} else {args[2].to_text()}"
            case "index":
                return f"{args[0].to_text(_ATOM_PRECEDENCE)}[{self.amount}]"
            case "stored" | "reported" | "lookup":
                return f"{op}({', '.join([self.name, *(arg.to_text() for arg in args)])})"
            case "firmware":
                return f"{self.name}({', '.join(arg.to_text() for arg in args[1:])})"
        if op in BLOCKS:
            operands = zip(args, BLOCKS[op].operands, strict=False)
            return (
                f"{op}({', '.join(arg.to_text() + ' a tick' * (operand.role == 'rate') for arg, operand in operands)})"
            )
        if op in _PRECEDENCE:
            first_operand = args[0].to_text(precedence + (op in COMPARISONS))
            return f" {op} ".join([first_operand, *(arg.to_text(precedence + 1) for arg in args[1:])])
        return f"{self.name if op == 'reduce' else op}({', '.join(arg.to_text() for arg in args)})"


def format_expression(spec: Spec, expr: Expr) -> str:
    """Format `expr` in physical units, for a message to the user."""
    return FormulaBuilder(spec).build_formula(expr).to_text()


def make_number(amount: Fraction, unit: Unit = COUNT) -> PhysicalFormula:
    return PhysicalFormula("number", amount=amount, unit=unit, sign=-1 if amount < 0 else 1)


def make_literal_formula(raw: int, type_: Type) -> PhysicalFormula:
    if type_.boolean:
        return PhysicalFormula("truth", amount=Fraction(raw))
    return make_number(raw * type_.unit.step, type_.unit)._replace(name=type_.find_name(raw) or "")


def _get_sign(type_: Type) -> int | None:
    return 1 if type_.low >= 0 else -1 if type_.high <= 0 else None


def _multiply_signs(left_sign: int | None, right_sign: int | None) -> int | None:
    return left_sign * right_sign if left_sign and right_sign else None


class _ScaledFormula(NamedTuple):
    """A value as `factor * core`, so that the factors of unit conversions cancel."""

    factor: Fraction
    core: PhysicalFormula | None  # its unit gives its dimension


class FormulaBuilder:
    """Builds the formulas of one spec."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        signals = {**spec.observers, **spec.plant.signals, **spec.signals}
        self._blocks = {name: signal.expr for name, signal in signals.items() if signal.role == "internal"}
        self._types = {
            name: item.type
            for items in (signals, spec.constants, spec.parameters, spec.inputs)
            for name, item in items.items()
        }
        # A reference to a safe state is the same Expr object as its definition.
        self._safe_states = {id(state.expr): name for name, state in spec.safe_states.items() if state.expr.args}

    def build_formula(self, expr: Expr, *, expand_safe_state: bool = False) -> PhysicalFormula:
        if not expand_safe_state and id(expr) in self._safe_states:
            return PhysicalFormula("name", name=self._safe_states[id(expr)])
        if expr.op == "literal":
            return make_literal_formula(expr.type.low, expr.type)
        factor, core = self._extract_factor(expr)
        if core is None:
            return make_number(factor, expr.type.unit)
        dimension = divide_dimensions(expr.type.unit.dimension, core.unit.dimension)
        if dimension == NUMBER and factor == 1:
            return core
        if dimension == NUMBER and factor == -1:
            return PhysicalFormula("negate", (core,), sign=_multiply_signs(core.sign, -1))
        if dimension == NUMBER and factor.numerator == 1:
            return PhysicalFormula("/", (core, make_number(1 / factor)), sign=core.sign)
        scale = make_number(factor, derive_unit(dimension, abs(factor) or Fraction(1)))
        return PhysicalFormula("*", (core, scale), sign=_multiply_signs(core.sign, scale.sign))

    def _extract_factor(self, expr: Expr) -> _ScaledFormula:
        step = expr.type.unit.step
        if expr.op == "literal":
            return _ScaledFormula(expr.type.low * step, None)
        if expr.op == "ref" and expr.name in self._blocks:
            block = self._blocks[expr.name]
            factor, core = self._extract_factor(block)
            return _ScaledFormula(factor * step / block.type.unit.step, core)
        if expr.op == "negate":
            factor, core = self._extract_factor(expr.args[0])
            return _ScaledFormula(-factor * step / expr.args[0].type.unit.step, core)
        if expr.op in ("*", "/"):
            return self._extract_product_factor(expr)
        unit = self._get_unscaled_unit(expr)
        return _ScaledFormula(step / unit.step, self._build_core(expr)._replace(unit=unit, sign=_get_sign(expr.type)))

    def _extract_product_factor(self, expr: Expr) -> _ScaledFormula:
        (left_factor, left), (right_factor, right) = map(self._extract_factor, expr.args)
        left_factor, right_factor = (
            factor / arg.type.unit.step for factor, arg in zip((left_factor, right_factor), expr.args, strict=True)
        )
        factor = expr.type.unit.step * (left_factor * right_factor if expr.op == "*" else left_factor / right_factor)
        if right is None or (left is None and expr.op == "*"):
            return _ScaledFormula(factor, left or right)
        left = left or make_number(Fraction(1))
        dimension = (multiply_dimensions if expr.op == "*" else divide_dimensions)(
            left.unit.dimension, right.unit.dimension
        )
        unit = COUNT._replace(dimension=dimension)
        return _ScaledFormula(
            factor, PhysicalFormula(expr.op, (left, right), unit=unit, sign=_multiply_signs(left.sign, right.sign))
        )

    def _get_unscaled_unit(self, expr: Expr) -> Unit:
        """Return the unit of `expr` before constant factors, which the model applies by changing the step of a node."""
        if expr.type.boolean:
            return expr.type.unit
        if expr.op in ("ref", "lookup"):
            return self._types[expr.name].unit
        return expr.args[expr.op == "if"].type.unit

    def _build_core(self, expr: Expr) -> PhysicalFormula:
        op, name, args = expr.op, expr.name, tuple(map(self.build_formula, expr.args))
        match op:
            case "ref":
                return PhysicalFormula("name", name=name)
            case "state":
                return PhysicalFormula(op, name=f"{name}.{list(self._spec.machines[name].states)[expr.position]}")
            case "index":
                return PhysicalFormula(op, args, amount=Fraction(expr.position))
            case "reduce":
                return PhysicalFormula(op, args, "row_" * bool(expr.type.shape) + name)
            case "and" | "or":
                args = tuple(operand for arg in args for operand in (arg.args if arg.op == op else (arg,)))
            case "previous" if not args[1].amount:
                args = args[:1]
        return PhysicalFormula(op, args, name)
