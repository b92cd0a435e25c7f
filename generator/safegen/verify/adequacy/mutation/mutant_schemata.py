"""Mutant schemata: rewrites generated C so that one build contains all mutants, and a variable selects one."""

import re
from collections import Counter
from typing import NamedTuple

from safegen.verify.adequacy.mutation.c_tokens import (
    CLOSING_BRACKETS,
    TokenNode,
    TokenNodes,
    iterate_statements,
    parse_nodes,
    split_nodes,
)

OVERRUN_REASON = "would run past an end of an array, so that what they do is undefined"
ARRAY_LENGTH_REASON = "change only the length of a local array"

# For each comparison operator, a bit mask: bits 0, 1 and 2 are its results for less, equal and greater.
_OUTCOME_MASKS = frozendict({"<": 1, "==": 2, "<=": 3, ">": 4, "!=": 5, ">=": 6})
_COMPARISON_REPLACEMENTS = frozendict(
    {
        "<": ("<=", ">="),
        "<=": ("<", ">"),
        ">": (">=", "<="),
        ">=": (">", "<"),
        "==": ("!=",),
        "!=": ("==",),
    }
)
_OPPOSITE_PAIRS = (("true", "false"), ("sg_min32", "sg_max32"), ("sg_min64", "sg_max64"), ("&&", "||"), ("+", "-"))
_OPPOSITES = frozendict(_OPPOSITE_PAIRS) | {second: first for first, second in _OPPOSITE_PAIRS}
_SEPARATORS = frozenset({";", ",", "=", "+=", "?", ":", "{", "return"})
_NUMBER = re.compile(r"(0[xX][0-9a-fA-F]+|[0-9]+)(\.[0-9]*)?([uUlLfF]*)")
_DEFINE = re.compile(r"#\s*define\s+\w+\s")
_SEVERITY = re.compile(r"(SG|DIAG)_(FATAL|FATAL_ERROR|WARNING|INFO)")
_MAX_SHORT_ENUM_LENGTH = 4
# Inside a function, SG_MUTANT is a variable. At file scope C requires constant expressions, so it is 0.
_RUNTIME_SWITCH_SCOPE = "\n#undef SG_MUTANT\n#define SG_MUTANT sg_mutant\n{}\n#undef SG_MUTANT\n#define SG_MUTANT 0\n"


class CMutant(NamedTuple):
    """Replaces the characters from `start` to `end` of `file` by `replacement`."""

    kind: str
    file: str
    start: int
    end: int
    replacement: str
    scope_start: int  # the offset of the enclosing function, table or macro

    def apply_to_source(self, text: str) -> str:
        return text[: self.start] + self.replacement + text[self.end :]


class SchemataRewriter:
    """Collects the mutants. Mutant number n, counted from 1, is active while SG_MUTANT is n."""

    def __init__(self, enumerations: list[list[str]]) -> None:
        self.mutants: list[CMutant] = []
        self.excluded_counts: Counter[str] = Counter()
        self._alternative_enumerators = {
            name: _list_alternative_enumerators(name, names) for names in enumerations for name in names
        }
        self._file = self._text = ""
        self._scope_start = 0
        self._is_mutated = False

    def rewrite_file(self, file: str, text: str, *, is_mutated: bool) -> str:
        """Return the instrumented `text`. If `is_mutated` is false, the file only tracks mutated macros."""
        self._file, self._text, self._is_mutated = file, text, is_mutated
        return "\n".join(map(self._rewrite_definition, iterate_statements(parse_nodes(text)))) + "\n"

    def _rewrite_definition(self, nodes: TokenNodes) -> str:
        first, last = nodes[0], nodes[-1]
        self._scope_start, original = first.start, self._get_source(nodes)
        if first.kind == "directive":
            define_match = _DEFINE.match(first.text)
            body = (
                parse_nodes(self._text, first.start + define_match.end(), first.end)
                if define_match and self._is_mutated
                else []
            )
            # cffi parses the declarations with SG_MUTANT undefined.
            instrumented_code = f"{define_match[0]}{self._rewrite_expression(body)}" if define_match and body else ""
            return (
                f"#ifdef SG_MUTANT\n{instrumented_code}\n#else\n{original}\n#endif" if instrumented_code else original
            )
        if last.text == "{":
            return self._get_source(nodes[:-1]) + _RUNTIME_SWITCH_SCOPE.format(self._rewrite_function_body(last))
        declarator, *initializer = split_nodes(nodes[:-1], lambda node: node.text == "=")[0]
        table = next((node for node in reversed(declarator) if node.text != "["), first)
        if initializer and table.kind == "word":
            return original + _RUNTIME_SWITCH_SCOPE.format(
                f"SG_TABLE({table.text}, {self._rewrite_expression(initializer[0])})"
            )
        return original

    def _get_source(self, nodes: TokenNodes) -> str:
        return self._text[nodes[0].start : nodes[-1].end] if nodes else ""

    def _add_mutant(self, kind: str, nodes: TokenNodes, replacement: str) -> str:
        """Register a mutant that replaces `nodes`, and return the C condition under which it is active."""
        if not self._is_mutated:
            return "0"
        self.mutants.append(CMutant(kind, self._file, nodes[0].start, nodes[-1].end, replacement, self._scope_start))
        return f"(SG_MUTANT == {len(self.mutants)})"

    def _count_excluded(self, reason: str, count: int = 1) -> None:
        self.excluded_counts[reason] += count * self._is_mutated

    def _rewrite_function_body(self, body: TokenNode) -> str:
        """Emit `body` with and without switches, so that they slow down only the function of the active mutant."""
        first_number, instrumented_code, is_mutated = len(self.mutants) + 1, self._rewrite_block(body), self._is_mutated
        if len(self.mutants) < first_number:
            return instrumented_code
        self._is_mutated = False
        plain_code, self._is_mutated = self._rewrite_block(body), is_mutated
        is_inactive = f"SG_MUTANT < {first_number} || SG_MUTANT > {len(self.mutants)}"
        return f"{{ if ({is_inactive}) {plain_code} else {instrumented_code} }}"

    def _rewrite_block(self, block: TokenNode) -> str:
        return "{\n" + "\n".join(map(self._rewrite_statement, iterate_statements(block.children))) + "\n}"

    def _rewrite_statement(self, nodes: TokenNodes) -> str:
        tokens = [node.text for node in nodes]
        if tokens[:2] == ["static", "const"]:
            return self._rewrite_statement(nodes[1:])
        if not self._is_mutated and tokens[-1] != "{":
            return self._get_source(nodes)
        if tokens[-1] == "{":
            return self._rewrite_block_header(nodes[:-1]) + self._rewrite_block(nodes[-1])
        if tokens[0] in ("return", "break"):
            return self._rewrite_expression(nodes)
        if nodes[0].kind == "word" and (nodes[1].kind == "word" or tokens[1] == "*"):
            return self._rewrite_declaration(nodes)
        is_no_action = tokens[0] == "(" and len(nodes) == 3
        if is_no_action:
            return self._get_source(nodes)
        kind = "dropped output" if self._get_source(nodes).startswith("state->outputs.") else "dropped statement"
        return f"if (!{self._add_mutant(kind, nodes, ';')}) {{ {self._rewrite_expression(nodes)} }}"

    def _rewrite_block_header(self, nodes: TokenNodes) -> str:
        keyword = nodes[-2].text if len(nodes) > 1 and self._is_mutated else ""
        if keyword == "if":
            condition = nodes[-1].children
            is_transition = re.search(r"\bfrom [=!]=", self._get_source(condition))
            drop_condition = self._add_mutant(
                "dropped transition" if is_transition else "dropped branch", condition, "false"
            )
            return f"{self._get_source(nodes[:-1])} (!{drop_condition} && ({self._rewrite_expression(condition)}))"
        if keyword == "for":
            initializer, bound, step = split_nodes(nodes[-1].children, lambda node: node.text == ";")[0]
            declaration, loop_test = self._rewrite_declaration(initializer), self._rewrite_logic(bound, is_bound=True)
            return f"for ({declaration}; {loop_test}; {self._get_source(step)})"
        return self._get_source(nodes)

    def _rewrite_declaration(self, nodes: TokenNodes) -> str:
        end = next((index for index, node in enumerate(nodes) if node.text == "="), len(nodes))
        lengths = (
            node for node in nodes[:end] if node.text == "[" and node.children and node.children[0].kind == "number"
        )
        self._count_excluded(ARRAY_LENGTH_REASON, 2 * len(list(lengths)))
        return f"{self._get_source(nodes[:end])} {self._rewrite_expression(nodes[end:])}"

    def _rewrite_expression(self, nodes: TokenNodes) -> str:
        segments, separators = split_nodes(nodes, lambda node: node.text in _SEPARATORS)
        fragments = []
        for segment, separator in zip(segments, separators, strict=False):
            is_designator = separator.text == "=" and segment and segment[0].text in ("[", ".")
            fragments += [
                self._get_source(segment) if is_designator else self._rewrite_logic(segment),
                self._rewrite_atom(separator),
            ]
        return " ".join((*fragments, self._rewrite_logic(segments[-1])))

    def _rewrite_logic(self, nodes: TokenNodes, *, is_bound: bool = False) -> str:
        operands, operators = split_nodes(nodes, lambda node: node.text in ("&&", "||"))
        codes = [self._rewrite_comparison(operand, is_bound) for operand in operands]
        if not operators:
            return codes[0]
        is_and = [
            f"{int(operator.text == '&&')} ^ {self._add_mutant('logic', [operator], _OPPOSITES[operator.text])}"
            for operator in operators
        ]
        return f"sg_evaluate_logic({len(operators)}, (bool[]){{{', '.join(is_and)}}}, (bool[]){{{', '.join(codes)}}})"

    def _rewrite_comparison(self, nodes: TokenNodes, is_bound: bool) -> str:
        operands, operators = split_nodes(nodes, lambda node: node.text in _COMPARISON_REPLACEMENTS)
        if len(operators) != 1:
            return self._rewrite_atoms(nodes, is_bound=is_bound)
        operator = operators[0]
        self._count_excluded(OVERRUN_REASON, is_bound)
        replacements = _COMPARISON_REPLACEMENTS[operator.text][is_bound:]
        outcomes = "".join(
            f"{self._add_mutant('comparison', operators, replacement)} ? {_OUTCOME_MASKS[replacement]} : "
            for replacement in replacements
        )
        left, right = self._rewrite_atoms(operands[0]), self._rewrite_atoms(operands[1], is_bound=is_bound)
        return f"sg_compare({left}, {right}, {outcomes}{_OUTCOME_MASKS[operator.text]})"

    def _rewrite_atoms(self, nodes: TokenNodes, *, is_bound: bool = False) -> str:
        def rewrite_atom(node: TokenNode) -> str:
            if is_bound and node.text == "(" and any(child.text in _COMPARISON_REPLACEMENTS for child in node.children):
                return f"({self._rewrite_logic(node.children, is_bound=True)})"
            if is_bound and node.kind == "number":
                self._count_excluded(OVERRUN_REASON)
                return self._rewrite_number(node, (-1,))
            return self._rewrite_atom(node)

        return " ".join(map(rewrite_atom, nodes))

    def _rewrite_atom(self, node: TokenNode) -> str:
        text = node.text
        if node.kind == "number":
            return self._rewrite_number(node, (1, -1))
        if text == "[" and self._get_source(node.children) == "0":
            self._count_excluded(OVERRUN_REASON)
            return f"[{self._rewrite_number(node.children[0], (1,))}]"
        if node.kind == "group":
            return f"{text}{self._rewrite_expression(node.children)}{CLOSING_BRACKETS[text]}"
        if text == "!":
            return f"{self._add_mutant('logic', [node], '')} =="
        if text in ("+", "-"):
            is_binary = self._text[node.end].isspace()
            return (
                f"{text} ({self._add_mutant('arithmetic', [node], _OPPOSITES[text])} ? -1 : 1) *" if is_binary else text
            )
        if text in _OPPOSITES:
            return self._emit_alternatives(
                "constant" if text in ("true", "false") else "arithmetic", node, [_OPPOSITES[text]]
            )
        return self._emit_alternatives(
            "severity" if _SEVERITY.fullmatch(text) else "name", node, self._alternative_enumerators.get(text, [])
        )

    def _emit_alternatives(self, kind: str, node: TokenNode, replacements: list[str]) -> str:
        choices = "".join(
            f"{self._add_mutant(kind, [node], replacement)} ? {replacement} : " for replacement in replacements
        )
        return f"({choices}{node.text})" if replacements else node.text

    def _rewrite_number(self, node: TokenNode, offsets: tuple[int, ...]) -> str:
        if not (match := _NUMBER.fullmatch(node.text)):
            return node.text
        integer_digits, decimals, suffix = match.groups("")
        is_hex = integer_digits.lower().startswith("0x")
        values = (int(integer_digits, 16 if is_hex else 10) + offset for offset in offsets)
        replacements = [
            f"(-1{suffix})" if value < 0 else f"{f'0x{value:X}' if is_hex else value}{decimals}{suffix}"
            for value in values
            if value >= 0 or "u" not in suffix.lower()
        ]
        return self._emit_alternatives("constant", node, replacements)


def _list_alternative_enumerators(name: str, names: list[str]) -> list[str]:
    """Return the replacements of the enumerator `name`: all other values of a short enum, or the next of a long one."""
    values = [
        enumerator for enumerator in names if not (enumerator == names[-1] and enumerator.endswith(("_MAX", "_COUNT")))
    ]
    if name not in values:
        return []
    index = values.index(name)
    return (values[index + 1 :] + values[:index])[: None if len(values) <= _MAX_SHORT_ENUM_LENGTH else 1]
