"""Hash-consed terms over unbounded integers. Booleans are the integers 0 and 1.

Each variable belongs to a `TermManager`, and a compound term to the manager of its operands. There is no global table:
the shape of a term depends only on what its own manager has built, and the terms are freed with their manager.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

from safegen.smt.operators import BINARY_EVALUATORS, EVALUATORS, INTERVAL_RULES, Bounds, Op

_COMMUTATIVE = Op.AND, Op.EQ, Op.ADD, Op.MUL, Op.MIN, Op.MAX


class SimplificationLevel(IntEnum):
    """How far a manager simplifies. Each level includes the lower ones."""

    # Folds constants. No rule reads the bounds of a variable, so a term keeps its meaning outside those bounds.
    CONSTANTS = 0
    # Also folds what the bounds decide. Sound only if each query asserts the bounds of its variables.
    BOUNDS = 1
    # Also rewrites to a small set of operators, so that differently written computations often become one term.
    NORMAL_FORM = 2


class Term:
    """A node of the term graph. It compares by identity; `equals` builds an equation."""

    __slots__ = ("args", "function", "high", "low", "manager", "op", "operands")

    manager: TermManager  # not set for a constant
    function: Callable[..., int]  # computes the value from the values of `args`; set only for a compound term

    def __init__(self, op: Op, bounds: Bounds) -> None:
        self.op = op
        self.low, self.high = bounds
        self.args: tuple[Term, ...] = ()
        self.operands: tuple[Formula, ...] = ()  # `args`, with each constant as an `int`

    def __reduce_ex__(self, protocol: Any) -> str | tuple[Any, ...]:
        """Unpickle a compound term through its manager, so that it is hash-consed again."""
        bounds = self.low, self.high
        if self.op is Op.APPLY:
            return self.manager.apply_function, (self.function, bounds, *self.operands)
        if self.args:
            return self.manager.intern_term, (self.op, self.operands, bounds)
        return super().__reduce_ex__(protocol)

    @property
    def is_constant(self) -> bool:
        return self.op is Op.CONSTANT

    @property
    def is_boolean(self) -> bool:
        return self.low >= 0 and self.high <= 1

    def __and__(self, other: Operand) -> Term:
        return make_term(Op.AND, self, other)

    def __or__(self, other: Operand) -> Term:
        return make_term(Op.OR, self, other)

    def __invert__(self) -> Term:
        return make_term(Op.NOT, self)

    def __add__(self, other: Operand) -> Term:
        return make_term(Op.ADD, self, other)

    def __sub__(self, other: Operand) -> Term:
        return make_term(Op.SUB, self, other)

    def __mul__(self, other: Operand) -> Term:
        return make_term(Op.MUL, self, other)

    def __truediv__(self, other: Operand) -> Term:
        """Divide, truncating towards zero."""
        return make_term(Op.DIV, self, other)

    def __lt__(self, other: Operand) -> Term:
        return make_term(Op.LT, self, other)

    def __le__(self, other: Operand) -> Term:
        return make_term(Op.LE, self, other)

    def __gt__(self, other: Operand) -> Term:
        return make_term(Op.GT, self, other)

    def __ge__(self, other: Operand) -> Term:
        return make_term(Op.GE, self, other)

    def equals(self, other: Operand) -> Term:
        return make_term(Op.EQ, self, other)


class Variable(Term):
    """A leaf that is distinct from every other variable."""

    __slots__ = ()

    def __init__(self, manager: TermManager, bounds: Bounds) -> None:
        super().__init__(Op.VARIABLE, bounds)
        self.manager = manager


type Operand = Term | int
# An operand whose constants are always `int`, never `Term`. A `type` statement would not work with `isinstance`.
Formula = Term | int
# Returns an equivalent formula, or None if the rule does not match. At least one operand is a `Term`.
type RewriteRule = Callable[[Op, tuple[Formula, ...]], Formula | None]


class Simplifier(NamedTuple):
    """The rewrite rules of one level, in the order in which they are tried. `simplifier.py` defines them."""

    level: SimplificationLevel
    rules: Mapping[Op, Sequence[RewriteRule]]


class TermManager:
    """Hash-conses terms: the same operator on the same operands gives the same object."""

    def __init__(self, simplifier: Simplifier) -> None:
        self.simplifier = simplifier
        self.level = simplifier.level
        self._terms: dict[object, Term] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle without the table, so that a term does not drag all other terms along."""
        return TermManager, (self.simplifier,)

    def intern_constant(self, value: int) -> Term:
        return self._terms.get(value) or self._terms.setdefault(value, to_term(value))

    def intern_term(self, op: Op, operands: tuple[Formula, ...], bounds: Bounds | None = None) -> Formula:
        """Return the term for `op` on `operands`, without applying rewrite rules.

        `bounds` replaces the result of interval arithmetic. It must hold for all values of the variables.
        """
        # In normal form, a commutative operator has two operands or distinct ones, so a set identifies them.
        key = (
            op,
            frozenset(operands) if self.level is SimplificationLevel.NORMAL_FORM and op in _COMMUTATIVE else operands,
        )
        if term := self._terms.get(key):
            return term
        low, high = bounds or INTERVAL_RULES[op](*map(get_bounds, operands))
        if low == high and self.level >= SimplificationLevel.BOUNDS:
            return low
        function = (BINARY_EVALUATORS if len(operands) == 2 else EVALUATORS)[op]
        return self._terms.setdefault(key, self._create_term(op, operands, (low, high), function))

    def apply_function(self, function: Callable[..., int], bounds: Bounds, *args: Operand) -> Term:
        """Return the application of `function`, which the solver treats as uninterpreted. It is never folded."""
        operands = tuple(map(to_formula, args))
        key = function, operands, bounds
        return self._terms.get(key) or self._terms.setdefault(
            key, self._create_term(Op.APPLY, operands, bounds, function)
        )

    def _create_term(self, op: Op, operands: tuple[Formula, ...], bounds: Bounds, function: Callable[..., int]) -> Term:
        term = Term(op, bounds)
        term.manager, term.function, term.operands = self, function, operands
        term.args = tuple([self.intern_constant(item) if isinstance(item, int) else item for item in operands])
        return term


def find_manager(operands: Iterable[Formula]) -> TermManager | None:
    """Return the manager with the lowest level among `operands`, whose rules are sound for all of them."""
    manager = None
    for operand in operands:
        if not isinstance(operand, int) and (manager is None or operand.manager.level < manager.level):
            manager = operand.manager
    return manager


def get_bounds(value: Operand) -> Bounds:
    return (value, value) if isinstance(value, int) else (value.low, value.high)


def to_term(value: Operand) -> Term:
    return value if isinstance(value, Term) else Term(Op.CONSTANT, (value, value))


def to_formula(value: Operand) -> Formula:
    return value if isinstance(value, int) or value.op is not Op.CONSTANT else value.low


def make_formula(op: Op, *operands: Formula) -> Formula:
    """Return `op` on `operands`, simplified by the rules of their manager. A constant result is an `int`."""
    if (manager := find_manager(operands)) is None:
        return int(EVALUATORS[op](*operands))
    for rule in manager.simplifier.rules[op]:
        if (rewritten := rule(op, operands)) is not None:
            return rewritten
    return manager.intern_term(op, operands)


def make_term(op: Op, *operands: Operand) -> Term:
    """Like `make_formula`, but a constant result is a `Term`."""
    return to_term(make_formula(op, *map(to_formula, operands)))


def make_ite(condition: Operand, then: Operand, otherwise: Operand) -> Term:
    return make_term(Op.ITE, condition, then, otherwise)


def make_min(*operands: Operand) -> Term:
    return make_term(Op.MIN, *operands)


def make_max(*operands: Operand) -> Term:
    return make_term(Op.MAX, *operands)


def make_multiplexer(index: Term, options: Sequence[Operand]) -> Term:
    """Return `options[index]`. An index that is out of range selects the last option."""
    result = to_term(options[-1])
    for option_index in reversed(range(len(options) - 1)):
        result = make_ite(index.equals(option_index), options[option_index], result)
    return result


def wrap_counter(count: Term, modulus: int) -> Term:
    """Return `count` modulo `modulus`, for 0 <= `count` < 2 * `modulus`."""
    return make_ite(count >= modulus, count - modulus, count)


def substitute_variables(root: Term, replacements: Mapping[Any, Term]) -> Term:
    """Return `root` with all `replacements` applied simultaneously, simplified again."""
    results: dict[Term, Term] = {}
    for term in iterate_postorder([root]):
        args = [results[arg] for arg in term.args]
        if term.op is Op.APPLY:
            manager = find_manager(map(to_formula, args)) or term.manager
            results[term] = manager.apply_function(term.function, (term.low, term.high), *args)
        else:
            results[term] = make_term(term.op, *args) if args else replacements.get(term, term)
    return results[root]


def iterate_postorder(roots: Iterable[Operand]) -> list[Term]:
    """Return each term reachable from `roots` once, after its arguments. A root that is an `int` is skipped."""
    visited: dict[Term, None] = {}
    stack = [root for root in roots if isinstance(root, Term)][::-1]
    while stack:
        if stack[-1] in visited:
            stack.pop()
        elif unvisited_args := [arg for arg in stack[-1].args if arg not in visited]:
            stack += reversed(unvisited_args)
        else:
            visited[stack.pop()] = None
    return list(visited)


def evaluate_columns(
    roots: Sequence[Term], variable_columns: Mapping[Term, Sequence[int]], row_count: int
) -> list[Sequence[int]]:
    """Return a column of `row_count` values for each root, from such a column for each variable."""
    columns: dict[Term, Sequence[int]] = {}
    for term in iterate_postorder(roots):
        args = [columns[arg] for arg in term.args]
        if term.op is Op.ITE:
            columns[term] = [then if condition else otherwise for condition, then, otherwise in zip(*args, strict=True)]
        elif args:
            columns[term] = list(map(term.function, *args, strict=True))
        else:
            columns[term] = [term.low] * row_count if term.op is Op.CONSTANT else variable_columns[term]
    return [columns[root] for root in roots]
