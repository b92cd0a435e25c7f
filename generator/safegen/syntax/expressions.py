"""Parses expressions into untyped terms by precedence climbing."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from operator import attrgetter
from typing import Literal, NamedTuple

from safegen.diagnostics import Location, SpecError
from safegen.syntax.nodes import ScalarNode
from safegen.syntax.number_formats import NUMBER_PATTERN, reject_ambiguous_commas
from safegen.syntax.patterns import compile_lazily
from safegen.syntax.quantities import (
    UNIT_SUFFIX,
    Quantity,
    normalize_decimal_mark,
    normalize_minus_signs,
    parse_amount,
    parse_quantity,
    parse_unit,
)
from safegen.syntax.units import COUNT, choose_canonical_unit, find_unit, recognize_unit

MAX_DEPTH = 60
KEYWORDS = frozenset({"and", "or", "not", "if", "else", "true", "false"})
COMPARISONS = frozenset({"<", "<=", ">", ">=", "==", "!="})

_CONDITIONAL, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _UNARY, _POWER = range(9)
_PRECEDENCE = frozendict(
    {"or": _OR, "and": _AND, "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "^": _POWER}
    | dict.fromkeys(COMPARISONS, _COMPARISON)
)
_PREFIX_OPERATORS = frozendict({"not": ("not", _NOT), "-": ("negate", _UNARY), "+": ("", _UNARY)})
_C_OPERATOR_HINTS = frozendict({"&": "and", "|": "or", "!": "not", "=": "==", "?": "a if condition else b"})
_UNICODE_OPERATORS = frozendict({"≤": "<=", "≥": ">=", "≠": "!=", "×": "*"})
_COMMA_DECIMALS = compile_lazily(r"[0-9]{1,30},[0-9]{1,30}(?![0-9.,xX])(?:[eE][-+]?[0-9]{1,2})?")
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>{NUMBER_PATTERN})|(?P<name>[A-Za-z_]\w*(?:\.[A-Za-z_]\w*)*)"
    r"|(?P<sign>[<>=!]=|[-+*/^<>(),\[\]×]|≤|≥|≠)|(?P<other>\S))",
    re.ASCII,
)
_DEPTH = attrgetter("depth")


class SyntaxTerm(NamedTuple):
    kind: Literal["quantity", "truth", "name", "call", "operator"]
    text: str  # the name, the function or the operator
    location: Location
    args: tuple[SyntaxTerm, ...] = ()
    quantity: Quantity | None = None
    depth: int = 1


class _ExpressionToken(NamedTuple):
    kind: str
    text: str
    start: int
    end: int
    quantity: Quantity | None = None


# Cached because a signal is parsed once for ordering and again for typing, and `for_each` repeats its steps.
@lru_cache(maxsize=1024)
def parse_expression(source: ScalarNode) -> SyntaxTerm:
    return _ExpressionParser(source).parse()


def normalize_expression(text: str) -> str:
    """Return the valid expression `text` with canonical quantities, so that `0,2s` and `200 ms` give one C comment."""
    parts, end = [], 0
    try:
        for token in _tokenize_expression(ScalarNode(text, Location(""))):
            token_text = token.text
            if token.quantity and token_text[:2] not in ("0x", "0X"):
                canonical_text = choose_canonical_unit(*token.quantity).format_amount(token.quantity.amount)
                is_exact = (
                    len(canonical_text) < 30
                    and parse_quantity(canonical_text, Location("")).amount == token.quantity.amount
                )
                token_text = canonical_text if is_exact else token_text
            parts.append(" " * (token.start > end) + token_text)
            end = token.end
    except SpecError:
        return text
    return "".join(parts).strip()


def _tokenize_expression(source: ScalarNode) -> Iterator[_ExpressionToken]:
    text = normalize_minus_signs(source.text)
    position = 0
    follows_name = False
    in_call = [False]  # for each open parenthesis: True if a comma separates arguments inside it
    while match := _TOKEN.match(text, position):
        kind = match.lastgroup or ""
        lexeme, (start, position) = match[kind], match.span(kind)
        if kind == "other":
            hint = f"write `{_C_OPERATOR_HINTS[lexeme]}`" if lexeme in _C_OPERATOR_HINTS else ""
            hint = "only straight quotes can enclose a value" if lexeme in "“”„‘’" else hint
            raise SpecError("expression", f"unexpected `{lexeme}`", source.locate_span(start, position), help=hint)
        if kind == "number":
            if (
                not in_call[-1]
                and text.startswith(",", position)
                and (decimals := _COMMA_DECIMALS().match(text, start))
            ):
                position = decimals.end()
                lexeme = normalize_decimal_mark(decimals[0], source.locate_span(start, position))
            token = _scan_quantity(source, text, lexeme, start, position)
            position = token.end
        elif kind == "name" and lexeme.lower() in KEYWORDS:
            token = _ExpressionToken("sign", lexeme.lower(), start, position)
        else:
            token = _ExpressionToken(kind, _UNICODE_OPERATORS.get(lexeme, lexeme), start, position)
        if lexeme == "(":
            in_call.append(follows_name)
        elif lexeme == ")" and len(in_call) > 1:
            in_call.pop()
        follows_name = token.kind == "name"
        yield token
    yield _ExpressionToken("end", "", len(text), len(text))


def _scan_quantity(source: ScalarNode, text: str, digits: str, start: int, end: int) -> _ExpressionToken:
    unit = COUNT
    if (suffix := UNIT_SUFFIX.match(text, end)) and suffix[1].lower() not in KEYWORDS:
        is_ratio = suffix[2] and (find_unit(suffix[2]) or recognize_unit(suffix[0].strip()))
        end = suffix.end() if is_ratio else suffix.end(1)
        symbol = text[suffix.start(1) : end]
        unit = recognize_unit(symbol) or parse_unit(symbol, source.locate_span(suffix.start(1), end))
    quantity = Quantity(parse_amount(digits, unit), unit)
    return _ExpressionToken("number", text[start:end], start, end, quantity)


class _ExpressionParser:
    def __init__(self, source: ScalarNode) -> None:
        self._source = source
        self._tokens = _tokenize_expression(source)
        self._token = next(self._tokens)
        self._end = 0
        self._nesting_depth = 0
        self._last_chain_offset = -1  # offset of the most recent comparison chain

    def parse(self) -> SyntaxTerm:
        term = self._parse_expression(_CONDITIONAL)
        if self._token.kind != "end":
            raise self._make_unexpected_token_error("an operator")
        return term

    def _consume_token(self) -> _ExpressionToken:
        token, self._token = self._token, next(self._tokens)
        self._end = token.end
        return token

    def _accept_token(self, token_text: str) -> bool:
        if self._token.text != token_text:
            return False
        self._consume_token()
        return True

    def _expect_token(self, token_text: str) -> None:
        if not self._accept_token(token_text):
            raise self._make_unexpected_token_error(f"`{token_text}`")

    def _make_unexpected_token_error(self, expected: str) -> SpecError:
        token = self._token
        actual = f"`{token.text}`" if token.text else "the end of the expression"
        return SpecError(
            "expression", f"expected {expected}, found {actual}", self._source.locate_span(token.start, token.end)
        )

    def _make_depth_error(self) -> SpecError:
        return SpecError(
            "input-limit",
            f"the expression nests deeper than the limit of {MAX_DEPTH} levels",
            self._source.location,
            help="give parts of it names under `signals`",
        )

    def _build_term(self, kind: Literal["call", "operator"], text: str, start: int, *args: SyntaxTerm) -> SyntaxTerm:
        depth = 1 + max(map(_DEPTH, args))
        if depth > MAX_DEPTH:
            raise self._make_depth_error()
        return SyntaxTerm(kind, text, self._source.locate_span(start, self._end), args, None, depth)

    def _parse_expression(self, min_precedence: int) -> SyntaxTerm:
        self._nesting_depth += 1
        if self._nesting_depth > MAX_DEPTH:
            raise self._make_depth_error()
        start = self._token.start
        left = self._parse_operand()
        while (precedence := _PRECEDENCE.get(self._token.text, -1)) >= min_precedence:
            operator = self._consume_token().text
            right_start = self._token.start
            operands = [left, self._parse_expression(precedence if precedence == _POWER else precedence + 1)]
            while precedence in (_AND, _OR) and self._accept_token(operator):
                operands.append(self._parse_expression(precedence + 1))
            left = self._build_term("operator", operator, start, *operands)
            if precedence == _COMPARISON and self._token.text in COMPARISONS:
                left = self._parse_comparison_chain(left, start, right_start)
        if min_precedence == _CONDITIONAL and self._accept_token("if"):
            condition = self._parse_expression(_OR)
            self._expect_token("else")
            left = self._build_term("operator", "if", start, condition, left, self._parse_expression(_CONDITIONAL))
        self._nesting_depth -= 1
        return left

    def _parse_comparison_chain(self, first_comparison: SyntaxTerm, start: int, middle_start: int) -> SyntaxTerm:
        """Parse the rest of a comparison chain: `5 V <= x <= 7 V` becomes `5 V <= x and x <= 7 V`."""
        middle_operand = first_comparison.args[1]
        if first_comparison.text[0] not in "<>" or self._token.text[0] != first_comparison.text[0]:
            raise self._make_unexpected_token_error("`and` between two comparisons of different directions")
        # The middle operand is duplicated, so nested chains would double the work at each level.
        if self._last_chain_offset >= middle_start:
            raise self._make_unexpected_token_error("`and`, because the middle operand contains a comparison chain")
        self._last_chain_offset = self._token.start
        operator = self._consume_token().text
        second_comparison = self._build_term(
            "operator", operator, middle_start, middle_operand, self._parse_expression(_COMPARISON + 1)
        )
        if self._token.text in COMPARISONS:
            raise self._make_unexpected_token_error("`and` before a third comparison")
        return self._build_term("operator", "and", start, first_comparison, second_comparison)

    def _parse_operand(self) -> SyntaxTerm:
        start = self._token.start
        if prefix := _PREFIX_OPERATORS.get(self._token.text):
            self._consume_token()
            operator, precedence = prefix
            operand = self._parse_expression(precedence)
            return self._build_term("operator", operator, start, operand) if operator else operand
        term = self._parse_atom()
        while self._token.text == "[":
            self._consume_token()
            index = self._parse_expression(_CONDITIONAL)
            self._expect_token("]")
            term = self._build_term("operator", "index", start, term, index)
        return term

    def _parse_atom(self) -> SyntaxTerm:
        token = self._token
        if token.kind == "name":
            self._consume_token()
            if self._token.text == "(":
                self._consume_token()
                return self._build_term("call", token.text, token.start, *self._parse_arguments(token.text))
            return self._build_leaf("name", token)
        if token.kind == "number":
            return self._build_leaf("quantity", self._consume_token())
        if token.text in ("true", "false"):
            return self._build_leaf("truth", self._consume_token())
        if not self._accept_token("("):
            raise self._make_unexpected_token_error("a name or a value")
        inner_term = self._parse_expression(_CONDITIONAL)
        self._expect_token(")")
        return inner_term

    def _build_leaf(self, kind: Literal["name", "quantity", "truth"], token: _ExpressionToken) -> SyntaxTerm:
        return SyntaxTerm(kind, token.text, self._source.locate_span(token.start, token.end), (), token.quantity)

    def _parse_arguments(self, function: str) -> list[SyntaxTerm]:
        args: list[SyntaxTerm] = []
        spans = []
        while not args or self._accept_token(","):
            start = self._token.start
            args.append(self._parse_expression(_CONDITIONAL))
            spans.append((start, self._end))
        self._expect_token(")")
        adjacency_flags = [start == end + 1 for (_, end), (start, _) in pairwise(spans)]
        if not any(adjacency_flags):
            return args
        texts = [ScalarNode(self._source.text[start:end], self._source.locate_span(start, end)) for start, end in spans]
        # `min` and `max` are variadic, so no arity check detects a number that was split at its decimal comma.
        is_variadic = function in ("min", "max") and len(args) > 2
        reject_ambiguous_commas(list(zip(texts, texts[1:], adjacency_flags, strict=False)), strict=is_variadic)
        return args
