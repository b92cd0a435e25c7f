"""Name resolution and type checking: converts syntax terms to typed expressions."""

import re
from collections.abc import Callable
from typing import Literal, NamedTuple, assert_never

from safegen.diagnostics import AlreadyReportedError, Location, SpecError, format_suggestion
from safegen.model import arithmetic
from safegen.model.arithmetic import (
    align_steps,
    build_elementwise,
    convert_to_unit,
    require_condition,
    require_number,
    require_scalar,
)
from safegen.model.blocks import BLOCKS
from safegen.model.functions import FUNCTIONS, NAMING_FUNCTIONS, FunctionDefinition, TypedCall, convert_to_duration
from safegen.model.ir import (
    BOOL,
    INT64_MAX,
    TRIPPED,
    Expr,
    NamedValues,
    Type,
    make_boolean,
    make_literal,
    make_reference,
)
from safegen.model.operators import OPERATORS
from safegen.model.readers.records import DiagnosticCollector, is_flag, parse_flag, require_scalar_node
from safegen.model.spec import KeyLocations, Parameter, Signal
from safegen.syntax.expressions import COMPARISONS, KEYWORDS, SyntaxTerm, parse_expression
from safegen.syntax.nodes import ScalarNode, YamlNode
from safegen.syntax.quantities import match_quantity, to_raw
from safegen.syntax.units import COUNT, Unit

# Each level may also read the names of the levels before it.
type ScopeLevel = Literal["constant", "parameter", "logic", "bench"]
_LEVELS: tuple[ScopeLevel, ...] = ("constant", "parameter", "logic", "bench")
_LEVEL_DESCRIPTIONS = frozendict(
    {"constant": "constants", "parameter": "constants and parameters", "logic": "values of the logic"}
)
_IDENTIFIER = re.compile(r"[A-Za-z](?:_?[A-Za-z0-9])*")
MAX_NAME_LENGTH = 63


class SpecSymbol(NamedTuple):
    kind: str
    level: ScopeLevel
    location: Location

    @property
    def description(self) -> str:
        return f"{'an' if self.kind[0] in 'aeiou' else 'a'} {self.kind}"


class ExpressionContext(NamedTuple):
    """The context of an expression: which names it may read, and where its blocks are stored."""

    level: ScopeLevel
    owner: str = ""  # the name prefix of the lifted blocks
    blocks: dict[str, Signal] | None = None  # receives the lifted blocks; None forbids blocks


CONSTANT = ExpressionContext("constant")
CALIBRATED = ExpressionContext("parameter")


def parse_identifier(key: ScalarNode) -> str:
    if not _IDENTIFIER.fullmatch(key.text) or len(key.text) > MAX_NAME_LENGTH:
        raise SpecError(
            "bad-name",
            f"`{key.text}` cannot be a name",
            key.location,
            help=f"start with a letter; use letters, digits and single underscores, {MAX_NAME_LENGTH} at most",
        )
    return key.text


class NameScope:
    def __init__(self, collector: DiagnosticCollector) -> None:
        self.collector = collector
        self.tick_ms = 1
        self.symbols = {TRIPPED: SpecSymbol("built-in name", "logic", Location(""))}
        self.values = {TRIPPED: make_reference(TRIPPED)}
        self.pending_constants: dict[str, Callable[[], Expr]] = {}
        self.tables: dict[str, Parameter] = {}
        self.functions: dict[str, FunctionDefinition] = {
            **FUNCTIONS,
            **{name: block.function for name, block in BLOCKS.items()},
        }
        self._resolution_stack: list[str] = []
        self._block_counts: dict[str, int] = {}
        self._lifted_block_count = 0
        self._memo: dict[tuple[str, ScopeLevel, object], Expr] = {}

    def declare_symbol(self, key: ScalarNode, kind: str, level: ScopeLevel, prefix: str = "") -> str:
        name = prefix + parse_identifier(key)
        if name.lower() in KEYWORDS:
            raise SpecError("bad-name", f"`{name}` is a keyword of the expression language", key.location)
        if existing_symbol := self.symbols.get(name):
            related = (
                ((existing_symbol.location, f"the {existing_symbol.kind}"),) if existing_symbol.location.file else ()
            )
            raise SpecError(
                "duplicate-name",
                f"`{name}` is already the name of {existing_symbol.description}",
                key.location,
                related=related,
            )
        self.symbols[name] = SpecSymbol(kind, level, key.location)
        return name

    def has_kind(self, name: str, *kinds: str) -> bool:
        return name in self.symbols and self.symbols[name].kind in kinds

    def find_symbol(self, name: ScalarNode | SyntaxTerm, *kinds: str) -> str:
        """Return the text of `name`. Raise an error unless it is a symbol of one of `kinds`."""
        if self.collector.has_failed(name.text):
            raise AlreadyReportedError
        if self.has_kind(name.text, *kinds):
            return name.text
        candidates = [symbol_name for symbol_name in self.symbols if self.has_kind(symbol_name, *kinds)]
        raise SpecError(
            "undefined-name",
            f"there is no {kinds[0]} `{name.text}`",
            name.location,
            help=format_suggestion(name.text, candidates),
        )

    def resolve_value(self, name: str, location: Location) -> Expr:
        """Return the value of `name`. Constants may refer to each other in any order, so each is evaluated on first
        use.
        """
        if name in self._resolution_stack:
            cycle = " -> ".join([*self._resolution_stack[self._resolution_stack.index(name) :], name])
            raise SpecError("cycle", f"constants define each other: {cycle}", location)
        if name in self.pending_constants:
            if len(self._resolution_stack) >= 10:
                raise SpecError(
                    "input-limit", "more than 10 constants in a chain are used before they are defined", location
                )
            self._resolution_stack.append(name)
            value = self.collector.try_build(name, self.pending_constants.pop(name))
            self._resolution_stack.pop()
            if value:
                self.values[name] = value
        if name not in self.values:
            if self.collector.has_failed(name):
                raise AlreadyReportedError
            raise SpecError(
                "undefined-name", f"`{name}` is used before its definition", location, help="define it earlier"
            )
        return self.values[name]

    def _memoize_expression(
        self, node: YamlNode, context: ExpressionContext, expected: object, build: Callable[[], Expr]
    ) -> Expr:
        """Return `build()`, memoized by the text of `node`, the level and `expected`.

        An expression with a block is not memoized, because each occurrence has its own state.
        """
        key = require_scalar_node(node).text, context.level, expected
        if (expr := self._memo.get(key)) is None:
            block_count_before = self._lifted_block_count
            expr = build()
            if self._lifted_block_count == block_count_before:
                self._memo[key] = expr
        return expr

    def read_expression(self, node: YamlNode, context: ExpressionContext) -> Expr:
        return self._memoize_expression(
            node, context, None, lambda: self._parse_and_check(require_scalar_node(node), context)
        )

    def _parse_and_check(self, source: ScalarNode, context: ExpressionContext) -> Expr:
        if quantity := match_quantity(source.text, source.location):
            return arithmetic.from_quantity(quantity, source.location)
        return self.check_term(parse_expression(source), context)

    def read_condition(self, node: YamlNode, context: ExpressionContext) -> Expr:
        if is_flag(node) and require_scalar_node(node).text not in self.symbols:
            return make_boolean(parse_flag(node))
        return require_condition(self.read_expression(node, context), node.location)

    def read_scalar_condition(self, node: YamlNode, context: ExpressionContext) -> Expr:
        return require_scalar(self.read_condition(node, context), node.location)

    def read_in_unit(self, node: YamlNode, unit: Unit, context: ExpressionContext) -> Expr:
        def build_expression() -> Expr:
            if quantity := match_quantity(require_scalar_node(node).text, node.location):
                return arithmetic.check_overflow(
                    make_literal(to_raw(quantity, unit, node.location), unit), node.location
                )
            return convert_to_unit(self.read_expression(node, context), unit, node.location)

        return self._memoize_expression(node, context, unit, build_expression)

    def read_as_type(self, node: YamlNode, type_: Type, context: ExpressionContext) -> Expr:
        if type_.named_values:
            value = self._check_with_expected_type(parse_expression(require_scalar_node(node)), type_, context)
            return convert_to_unit(value, type_.unit, node.location)
        return self.read_condition(node, context) if type_.boolean else self.read_in_unit(node, type_.unit, context)

    def read_duration(self, node: YamlNode, context: ExpressionContext) -> Expr:
        location = node.location
        return self._memoize_expression(
            node,
            context,
            "time",
            lambda: require_scalar(convert_to_duration(self.read_expression(node, context), location), location),
        )

    def read_constant_duration(self, node: YamlNode) -> int:
        return self.read_duration(node, CONSTANT).type.low

    def read_period(self, node: YamlNode) -> int:
        period = self.read_constant_duration(node)
        if "tick" not in self.collector.failed_items and (period == 0 or period % self.tick_ms):
            raise SpecError(
                "period",
                f"a period of {period} ms is not a positive multiple of the {self.tick_ms} ms tick",
                node.location,
            )
        return period

    def read_constant(self, node: YamlNode, type_: Type) -> int:
        return require_in_range(self.read_as_type(node, type_, CONSTANT), type_, node.location).type.low

    def check_term(self, term: SyntaxTerm, context: ExpressionContext) -> Expr:
        match term.kind:
            case "quantity":
                assert term.quantity is not None
                return arithmetic.from_quantity(term.quantity, term.location)
            case "truth":
                return make_boolean(term.text == "true")
            case "name":
                return self._check_name(term, context)
            case "call":
                return self._check_call(term, context)
        return self._check_operator(term, context)

    def _check_with_expected_type(self, term: SyntaxTerm, expected: Type | None, context: ExpressionContext) -> Expr:
        """Type-check `term`. If the type `expected` has named values, `term` may use them unqualified."""
        if not (expected and expected.named_values):
            return self.check_term(term, context)
        if term.kind == "name" and is_named_value(term.text, expected):
            self._require_unambiguous(term, expected.named_values)
            return _resolve_named_value(term.text, expected, term.location)
        if term.kind == "name" and "." not in term.text and term.text not in self.symbols:
            return _resolve_named_value(term.text, expected, term.location)
        is_choice = term.kind == "operator" and term.text == "if"
        value = self._check_operator(term, context, expected) if is_choice else self.check_term(term, context)
        arithmetic.require_same_names(value.type, expected, term.location)
        return value

    def _require_unambiguous(self, term: SyntaxTerm, named_values: NamedValues) -> None:
        """Raise an error if `term` is both a named value and a numeric symbol. A Boolean symbol cannot be meant."""
        symbol_value = self.values.get(term.text)
        if symbol_value and not symbol_value.type.boolean:
            symbol = self.symbols[term.text]
            message = f"`{term.text}` is both a value of `{named_values.owner}` and {symbol.description}"
            related = ((symbol.location, f"the {symbol.kind}"),)
            raise SpecError("duplicate-name", message, term.location, help="rename one", related=related)

    def _check_qualified_value(self, term: SyntaxTerm, context: ExpressionContext) -> Expr | None:
        """Return `pilot == B` for the name `pilot.B`, or None if the prefix of `term` has no named values."""
        prefix, _, name = term.text.rpartition(".")
        if prefix not in self.symbols or self.symbols[prefix].kind in _NON_VALUE_HINTS:
            return None
        value = self._check_name(term._replace(text=prefix), context)
        if not value.type.named_values:
            return None
        return build_elementwise(
            "==", [value, _resolve_named_value(name, value.type, term.location)], term.location, boolean=True
        )

    def _check_operands(self, term: SyntaxTerm, context: ExpressionContext, expected: Type | None) -> list[Expr]:
        if term.text == "if":
            return [
                self.check_term(term.args[0], context),
                *(self._check_with_expected_type(arg, expected, context) for arg in term.args[1:]),
            ]
        if term.text not in COMPARISONS:
            return [self.check_term(arg, context) for arg in term.args]
        # The type of one operand determines the named values that the other may use.
        left, right = term.args
        is_swapped = left.kind == "name" and "." not in left.text and left.text not in self.symbols
        if is_swapped and right.kind != "quantity":
            typed_operand = self.check_term(right, context)
            return [self._check_with_expected_type(left, typed_operand.type, context), typed_operand]
        typed_operand = self.check_term(left, context)
        return [typed_operand, self._check_with_expected_type(right, typed_operand.type, context)]

    def _check_name(self, term: SyntaxTerm, context: ExpressionContext) -> Expr:
        symbol = self.symbols.get(term.text)
        if self.collector.has_failed(term.text):
            raise AlreadyReportedError
        if symbol is None:
            if comparison := self._check_qualified_value(term, context):
                return comparison
            hint = format_suggestion(term.text, self.symbols)
            raise SpecError("undefined-name", f"`{term.text}` is not defined", term.location, help=hint)
        _require_level(term, symbol, context)
        if symbol.kind in _NON_VALUE_HINTS:
            hint = _NON_VALUE_HINTS[symbol.kind].format(term.text)
            raise SpecError("type", f"the {symbol.kind} `{term.text}` is not a value", term.location, help=hint)
        return self.resolve_value(term.text, term.location)

    def _check_operator(self, term: SyntaxTerm, context: ExpressionContext, expected: Type | None = None) -> Expr:
        op, location = term.text, term.location
        if op == "index":
            return self._check_index(term, context)
        if op == "^":
            raise SpecError("expression", "`^` is for the `formula` of a curve or map only", location)
        args = self._check_operands(term, context, expected)
        locations = [arg.location for arg in term.args]
        kind = OPERATORS[op].kind
        if kind == "logical" or (op in ("==", "!=") and args[0].type.boolean) or (op == "if" and args[1].type.boolean):
            return build_elementwise(
                op, list(map(require_condition, args, locations, strict=True)), location, boolean=True
            )
        match kind:
            case "choice":
                branches = align_steps(args[1:], locations[1:])
                arithmetic.require_same_names(branches[1].type, branches[0].type, locations[2])
                choice = build_elementwise(
                    op, [require_condition(args[0], locations[0]), *branches], location, branches[0].type.unit
                )
                return choice._replace(type=choice.type._replace(named_values=arithmetic.find_shared_names(branches)))
            case "comparison":
                return build_elementwise(op, align_steps(args, locations, exact_literals=True), location, boolean=True)
            case "product":
                return arithmetic.build_product(
                    require_number(args[0], locations[0]), require_number(args[1], locations[1]), location
                )
            case "quotient":
                return arithmetic.build_division(
                    require_number(args[0], locations[0]), require_number(args[1], locations[1]), location, locations[1]
                )
            case "same unit":
                args = list(map(require_number, args, locations, strict=True))
                args = args if len(args) == 1 else align_steps(args, locations)
                return build_elementwise(op, args, location, args[0].type.unit)
            case _:
                assert_never(kind)

    def _check_index(self, term: SyntaxTerm, context: ExpressionContext) -> Expr:
        array = self.check_term(term.args[0], context)
        if not array.type.shape:
            raise SpecError("type", "only an array has elements", term.args[0].location)
        location = term.args[1].location
        position = require_in_range(
            convert_to_unit(self.check_term(term.args[1], CONSTANT), COUNT, location),
            Type(0, array.type.shape[0] - 1),
            location,
        )
        return Expr("index", array.type._replace(shape=array.type.shape[1:]), (array,), position=position.type.low)

    def _check_call(self, term: SyntaxTerm, context: ExpressionContext) -> Expr:
        if term.text == "lookup":
            return self._check_lookup(term, context)
        if term.text == "reported" and context.level != "bench":
            raise SpecError(
                "not-constant", f"only {_LEVEL_DESCRIPTIONS[context.level]} may be used here", term.location
            )
        if term.text in ("stored", "reported"):
            _require_arguments(term, 1, 1, NAMING_FUNCTIONS[term.text][0])
            monitor = self.find_symbol(term.args[0], "monitor")
            _require_level(term.args[0], self.symbols[monitor], context)
            return Expr(term.text, BOOL, name=monitor)
        function = self.functions.get(term.text)
        if function is None:
            if self.collector.has_failed(term.text):
                raise AlreadyReportedError
            hint = format_suggestion(term.text, [*self.functions, *NAMING_FUNCTIONS])
            raise SpecError("undefined-name", f"there is no function `{term.text}`", term.location, help=hint)
        _require_arguments(term, function.min_args, function.max_args, function.usage)
        args = [self.check_term(term.args[0], context)]
        # The initial value of `previous` has the type of its operand.
        expected = args[0].type if term.text == "previous" else None
        args += [self._check_with_expected_type(arg, expected, context) for arg in term.args[1:]]
        result = function.build(
            TypedCall(term.text, args, [arg.location for arg in term.args], term.location, self.tick_ms)
        )
        return self._lift_block(result, term, context) if term.text in BLOCKS else result

    def _lift_block(self, block: Expr, term: SyntaxTerm, context: ExpressionContext) -> Expr:
        if context.blocks is None:
            raise SpecError(
                "type",
                f"`{term.text}` is stateful, and is not allowed here",
                term.location,
                help="name it under `signals`",
            )
        self._lifted_block_count += 1
        prefix = f"{context.owner}.{term.text}"
        self._block_counts[prefix] = self._block_counts.get(prefix, 0) + 1
        name = f"{prefix}.{self._block_counts[prefix]}"
        context.blocks[name] = Signal(name, block, block.type, "internal", KeyLocations(term.location))
        return make_reference(name, block.type)

    def _check_lookup(self, term: SyntaxTerm, context: ExpressionContext) -> Expr:
        name = self.find_symbol(term.args[0], "curve or map")
        _require_level(term.args[0], self.symbols[name], context)
        table = self.tables[name]
        usage = f"lookup({name}, {', '.join('xy'[: len(table.axes)])})"
        _require_arguments(term, len(table.axes) + 1, len(table.axes) + 1, usage)
        points = []
        for arg, axis in zip(term.args[1:], table.axes, strict=True):
            point = convert_to_unit(self.check_term(arg, context), axis.type.unit, arg.location)
            if point.type.is_wide or (axis.type.high - axis.type.low) * (table.type.high - table.type.low) > INT64_MAX:
                raise SpecError("overflow", "this look-up can overflow", arg.location, help="narrow the ranges")
            points.append(point)
        shape = arithmetic.broadcast_shapes(points, term.location)
        return Expr("lookup", table.type._replace(shape=shape), tuple(points), name)


_NON_VALUE_HINTS = frozendict(
    {
        "machine": "name one of its states: {0}.STATE",
        "message": "name one of its fields: {0}.field",
        "curve or map": "write lookup({0}, ...)",
    }
)


def is_named_value(name: str, type_: Type) -> bool:
    return type_.find_raw(name) is not None


def _resolve_named_value(name: str, type_: Type, location: Location) -> Expr:
    assert type_.named_values
    if (raw := type_.named_values.find_raw(name)) is None:
        hint = format_suggestion(name, dict(type_.named_values.values)) or f"its values are {type_.named_values}"
        raise SpecError("undefined-name", f"`{type_.named_values.owner}` has no value `{name}`", location, help=hint)
    return Expr("literal", Type(raw, raw, type_.unit, named_values=type_.named_values))


def _require_level(term: SyntaxTerm, symbol: SpecSymbol, context: ExpressionContext) -> None:
    if _LEVELS.index(symbol.level) > _LEVELS.index(context.level):
        raise SpecError(
            "not-constant",
            f"`{term.text}` is {symbol.description}, but only {_LEVEL_DESCRIPTIONS[context.level]} may be used here",
            term.location,
        )


def _require_arguments(term: SyntaxTerm, min_args: int, max_args: int, usage: str) -> None:
    if not min_args <= len(term.args) <= max_args:
        raise SpecError("expression", f"wrong number of arguments for `{term.text}`", term.location, help=usage)


def require_in_range(expr: Expr, bounds: Type, location: Location) -> Expr:
    if bounds.low <= expr.type.low and expr.type.high <= bounds.high:
        return expr
    actual_type = expr.type._replace(unit=bounds.unit, named_values=None)
    if actual_type.low == actual_type.high:
        raise SpecError(
            "out-of-range", f"{actual_type.format_raw(actual_type.low)} lies outside {bounds.format_range()}", location
        )
    raise SpecError(
        "out-of-range",
        f"this value spans {actual_type.format_range()}, beyond {bounds.format_range()}",
        location,
        help="widen the range, or limit the value with clamp, min or max",
    )
