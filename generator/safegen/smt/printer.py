"""Prints terms as SMT-LIB. A term whose bounds lie within 0 and 1 has the sort Bool, and any other the sort Int."""

from collections.abc import Container, Iterable

from safegen.smt.operators import COMPARISONS, UNBOUNDED, Op
from safegen.smt.terms import Operand, Term, to_term

# The operators that are a single SMT-LIB function.
_SYMBOLS = frozendict(
    {
        Op.OR: "or",
        Op.AND: "and",
        Op.NOT: "not",
        Op.LT: "<",
        Op.LE: "<=",
        Op.GT: ">",
        Op.GE: ">=",
        Op.EQ: "=",
        Op.NE: "distinct",
        Op.ADD: "+",
        Op.SUB: "-",
        Op.MUL: "*",
        Op.MOD: "mod",
        Op.NEG: "-",
    }
)
_BIT_VECTOR_SYMBOLS = frozendict({Op.BIT_AND: "bvand", Op.BIT_OR: "bvor", Op.BIT_XOR: "bvxor"})


def format_number(value: int) -> str:
    return str(int(value)) if value >= 0 else f"(- {-value})"


def format_conjunction(conditions: Iterable[str]) -> str:
    return f"(and true {' '.join(conditions)})"


def format_disjunction(conditions: Iterable[str]) -> str:
    return f"(or false {' '.join(conditions)})"


class SmtLibPrinter:
    """Names each term in the order of first use, so that isomorphic term graphs give identical text."""

    def __init__(self, uninterpreted_terms: Container[Term] = (), name_suffix: str = "") -> None:
        """The operators of `uninterpreted_terms` are printed as uninterpreted functions, like `Op.APPLY`."""
        self._uninterpreted_terms = uninterpreted_terms
        self._name_suffix = name_suffix
        self._names: dict[Term, str] = {}
        self._definitions: dict[Term, str] = {}
        self._function_names: dict[object, str] = {}

    def get_name(self, term: Term) -> str:
        return self._names.get(term) or self._names.setdefault(term, f"t{len(self._names)}{self._name_suffix}")

    def get_function_name(self, term: Term) -> str:
        """Return the name of the uninterpreted function that `term` applies."""
        key = term.function if term.op is Op.APPLY else term.op, len(term.args)
        return self._function_names.setdefault(key, f"f{len(self._function_names)}")

    def format_boolean(self, value: Operand) -> str:
        if (term := to_term(value)).is_constant:
            return "true" if term.low else "false"
        return self.get_name(term) if term.is_boolean else f"(= {self.get_name(term)} 1)"

    def format_integer(self, value: Operand) -> str:
        if (term := to_term(value)).is_constant:
            return format_number(term.low)
        return f"(ite {self.get_name(term)} 1 0)" if term.is_boolean else self.get_name(term)

    def format_in_sort_of(self, reference: Term, value: Operand) -> str:
        return self.format_boolean(value) if reference.is_boolean else self.format_integer(value)

    def format_equation(self, variable: Term, value: Term) -> str:
        if variable.is_boolean and value.is_boolean:
            return f"(= {self.get_name(variable)} {self.format_boolean(value)})"
        return f"(= {self.format_integer(variable)} {self.format_integer(value)})"

    def format_bounds(self, term: Term) -> str:
        """Return the commands that assert the bounds of `term`."""
        if term.is_boolean and term.low != term.high:
            return ""
        value = self.format_integer(term)
        upper_bound = f"(assert (<= {value} {format_number(term.high)}))" if term.high < UNBOUNDED else ""
        return f"(assert (>= {value} {format_number(term.low)})){upper_bound}"

    def format_definitions(self, terms: Iterable[Term]) -> str:
        """Return the commands that declare or define `terms`, which must be in postorder.

        The bounds of uninterpreted terms are asserted. For those of variables, call `format_bounds`.
        """
        commands: list[str] = []
        declared_functions: set[str] = set()
        for term in terms:
            if self._is_uninterpreted(term) and (function := self.get_function_name(term)) not in declared_functions:
                declared_functions.add(function)
                commands.append(f"(declare-fun {function} ({'Int ' * len(term.args)}) Int)\n")
            if term not in self._definitions:
                self._definitions[term] = self._format_definition(term)
            commands.append(self._definitions[term])
        return "".join(commands)

    def _is_uninterpreted(self, term: Term) -> bool:
        return term.op is Op.APPLY or term in self._uninterpreted_terms

    def _format_definition(self, term: Term) -> str:
        if term.is_constant:
            return ""
        name, sort = self.get_name(term), "Bool" if term.is_boolean else "Int"
        if term.op is Op.VARIABLE:
            return f"(declare-const {name} {sort})\n"
        bounds = self.format_bounds(term) if self._is_uninterpreted(term) else ""
        return f"(define-fun {name} () {sort} {self._format_body(term)}){bounds}\n"

    def _format_body(self, term: Term) -> str:
        op, args = term.op, term.args
        if op in (Op.AND, Op.OR, Op.NOT) or (op in (Op.EQ, Op.NE) and all(arg.is_boolean for arg in args)):
            return f"({_SYMBOLS[op]} {' '.join(map(self.format_boolean, args))})"
        if op is Op.ITE:
            condition = self.format_boolean(args[0])
            return f"(ite {condition} {self.format_in_sort_of(term, args[1])} {self.format_in_sort_of(term, args[2])})"
        if op in COMPARISONS:
            return f"({_SYMBOLS[op]} {' '.join(map(self.format_integer, args))})"
        return f"(= {self._format_arithmetic(term)} 1)" if term.is_boolean else self._format_arithmetic(term)

    def _format_arithmetic(self, term: Term) -> str:
        op, (first, *rest) = term.op, map(self.format_integer, term.args)
        if self._is_uninterpreted(term):
            return f"({self.get_function_name(term)} {first} {' '.join(rest)})"
        match op:
            case Op.MIN | Op.MAX:
                comparison = "<=" if op is Op.MIN else ">="
                bindings = "".join(f"(let ((m (ite ({comparison} m {value}) m {value}))) " for value in rest)
                return f"(let ((m {first})) {bindings}m{')' * len(rest)})"
            case Op.ABS:
                return f"(ite (>= {first} 0) {first} (- {first}))"
            case Op.DIV:
                # SMT-LIB's `div` is Euclidean, so it truncates towards zero only for a dividend that is not negative.
                (dividend, divisor), quotient = term.args, f"(div {first} {rest[0]})"
                if dividend.low < 0:
                    quotient = f"(ite (>= {first} 0) {quotient} (- (div (- {first}) {rest[0]})))"
                return f"(ite (= {rest[0]} 0) 0 {quotient})" if divisor.low <= 0 <= divisor.high else quotient
            case Op.MUL:
                for condition, factor in (term.args, term.args[::-1]):
                    if condition.is_boolean:
                        return f"(ite {self.format_boolean(condition)} {self.format_integer(factor)} 0)"
            case Op.BIT_AND | Op.BIT_OR | Op.BIT_XOR:
                to_bits = f"(_ int2bv {max(term.high.bit_length(), 1)})"
                return f"(bv2nat ({_BIT_VECTOR_SYMBOLS[op]} ({to_bits} {first}) ({to_bits} {rest[0]})))"
        return f"({_SYMBOLS[op]} {first} {' '.join(rest)})"
