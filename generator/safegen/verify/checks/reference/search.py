"""Finds a state that satisfies a goal, by backtracing from each constrained term to the variables, with backtracking.

The search is incomplete. A missed goal weakens the check but cannot falsify it, because the expected results are
computed afterwards from the values that were found.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from random import Random
from typing import cast

from safegen.semantics.state import StateVariable
from safegen.smt.operators import NEGATED, UNBOUNDED, Op
from safegen.smt.terms import Term
from safegen.verify.checks.reference.goals import Goal, RangeConstraint

_MAX_STEPS = 600
_MAX_DEPTH = 120
_ROUNDS = 3
# The allowed distance of a value from its boundary, in the further attempts at a goal.
_SLACKS = (1, 8, 200, UNBOUNDED)
# The interval of `left - right` in which a comparison holds.
_DIFFERENCE_INTERVALS = frozendict(
    {Op.LT: (-UNBOUNDED, -1), Op.LE: (-UNBOUNDED, 0), Op.GT: (1, UNBOUNDED), Op.GE: (0, UNBOUNDED), Op.EQ: (0, 0)}
)


def search_state(goal: Goal, starts: Sequence[dict[Term, int]], random: Random) -> dict[Term, int] | None:
    """Return a state that satisfies `goal`, or None.

    Each attempt takes the constraints in another order, as those that are satisfied first restrict the others.
    """
    innermost_first = goal[::-1]
    # Boolean constraints select the branches that contain the numeric terms.
    booleans_first = sorted(innermost_first, key=lambda constraint: constraint.term.high - constraint.term.low > 1)
    attempts = [(booleans_first, 0), (innermost_first, 0), (goal, 0), (random.sample(goal, len(goal)), 0)]
    if any(constraint.relax_direction for constraint in goal):
        attempts += [(booleans_first, slack) for slack in _SLACKS]
    for constraints, slack in attempts:
        attempt = _BacktrackingSearch(random.choice(starts), random)
        if attempt.satisfy_constraints(
            [constraint.relax_bounds(slack) for constraint in constraints] if slack else constraints
        ):
            return attempt.values
    return None


class _BacktrackingSearch:
    def __init__(self, start: dict[Term, int], random: Random) -> None:
        self.values = dict(start)  # of the variables, and of the terms computed from them so far
        self._random = random
        self._users: dict[Term, list[Term]] = defaultdict(list)
        self._intervals: dict[Term, tuple[int, int]] = {}  # the intervals that the satisfied constraints depend on
        self._trail: list[Callable[[], object]] = []  # undoes the changes to variables and pins
        self._remaining_steps = self._depth = 0

    def satisfy_constraints(self, constraints: Sequence[RangeConstraint]) -> bool:
        self._remaining_steps, pending = _MAX_STEPS + 4 * len(constraints), constraints
        for _ in range(_ROUNDS):
            if not all(
                self._constrain_term(constraint.term, constraint.low, constraint.high) for constraint in pending
            ):
                return False
            pending = [
                constraint
                for constraint in constraints
                if not constraint.low <= self.evaluate(constraint.term) <= constraint.high
            ]
            if not pending:
                return True
        return False

    def evaluate(self, term: Term) -> int:
        values, pending = self.values, [term]
        if term in values:
            return values[term]
        while pending:
            top = pending[-1]
            if missing := [arg for arg in top.args if arg not in values]:
                pending += missing
                continue
            pending.pop()
            if top not in values:
                values[top] = top.function(*map(values.__getitem__, top.args)) if top.args else top.low
                for arg in top.args:
                    self._users[arg].append(top)
        return values[term]

    def _assign(self, variable: Term, value: int) -> None:
        self.values[variable] = value
        stale = self._users.pop(variable, [])
        while stale:
            user = stale.pop()
            if self.values.pop(user, None) is not None:
                stale += self._users.pop(user, ())

    def _undo_changes(self, mark: int) -> None:
        while len(self._trail) > mark:
            self._trail.pop()()

    def _constrain_term(self, term: Term, low: int, high: int) -> bool:
        """Constrain `term` to the interval from `low` to `high`. After a failure, `_try_alternatives` undoes the
        changes.
        """
        interval = self._intervals.get(term) or (term.low, term.high)
        low, high = max(low, interval[0]), min(high, interval[1])
        if low > high:
            return False
        is_satisfied = low <= self.evaluate(term) <= high
        if is_satisfied and (low, high) == interval:
            return True
        self._trail.append(partial(self._intervals.__setitem__, term, interval))
        self._intervals[term] = low, high
        if term.op is Op.VARIABLE:
            return is_satisfied or self._set_variable(cast(StateVariable, term), low, high)
        if is_satisfied and term.op not in (Op.NOT, Op.AND, Op.OR, *NEGATED):
            return True
        self._remaining_steps -= 1
        if self._remaining_steps < 0 or self._depth > _MAX_DEPTH:
            return is_satisfied
        self._depth += 1
        is_constrained = self._constrain_operands(term, low, high)
        self._depth -= 1
        return is_constrained

    def _set_variable(self, variable: StateVariable, low: int, high: int) -> bool:
        if low <= variable.relevant_bounds[1] and variable.relevant_bounds[0] <= high:
            low, high = max(low, variable.relevant_bounds[0]), min(high, variable.relevant_bounds[1])
        old_value = self.values[variable]
        self._trail.append(partial(self._assign, variable, old_value))
        nearest = low if old_value < low else high
        self._assign(variable, nearest if self._random.random() < 0.4 else self._random.randint(low, high))
        return True

    def _try_alternatives(self, alternatives: Iterable[Sequence[tuple[Term, int, int]]]) -> bool:
        """Apply the first of `alternatives` whose constraints can all be satisfied. Return False if there is none."""
        for alternative in alternatives:
            mark = len(self._trail)
            if all(self._constrain_term(*part) for part in alternative):
                return True
            self._undo_changes(mark)
            if self._remaining_steps < 0:
                break
        return False

    def _shuffle_candidates(self, terms: Sequence[Term], low: int, high: int) -> list[Term]:
        """Return the `terms` that can lie between `low` and `high` in random order, starting with those that already
        do.
        """
        candidates = [term for term in terms if term.low <= high and low <= term.high]
        return sorted(candidates, key=lambda term: self._random.random() - (low <= self.evaluate(term) <= high))

    def _constrain_operands(self, term: Term, low: int, high: int) -> bool:
        args = term.args
        match term.op:
            case Op.NOT:
                return self._constrain_term(args[0], 1 - high, 1 - low)
            case Op.NEG:
                return self._constrain_term(args[0], -high, -low)
            case Op.AND | Op.MIN | Op.OR | Op.MAX:
                is_minimum = term.op in (Op.AND, Op.MIN)
                rest = (low, UNBOUNDED) if is_minimum else (-UNBOUNDED, high)
                if not all(self._constrain_term(arg, *rest) for arg in args):
                    return False
                is_sufficient = high >= term.high if is_minimum else low <= term.low
                return is_sufficient or self._try_alternatives(
                    [(arg, low, high)] for arg in self._shuffle_candidates(args, low, high)
                )
            case Op.ITE:
                condition_value = int(self.evaluate(args[0]))
                return self._try_alternatives(
                    [(args[0], alternative, alternative), (args[2 - alternative], low, high)]
                    for alternative in (condition_value, 1 - condition_value)
                )
            case Op.ABS:
                alternatives = [[(args[0], low, high)], [(args[0], -high, -low)]]
                return self._try_alternatives(alternatives if self.evaluate(args[0]) >= 0 else alternatives[::-1])
            case Op.ADD | Op.SUB:
                return self._constrain_sum(args, -1 if term.op is Op.SUB else 1, low, high)
            case Op.MUL:
                return self._constrain_product(args, low, high)
            case Op.DIV:
                return self._constrain_quotient(args, low, high) or self._constrain_by_sampling(term, low, high)
            case op if op not in NEGATED:
                # A look-up, or an operator without a rule. Sampling is slower, but works for any function.
                return self._constrain_by_sampling(term, low, high)
        relation = term.op if low else NEGATED[term.op]
        if relation is not Op.NE:
            return self._constrain_sum(args, -1, *_DIFFERENCE_INTERVALS[relation])
        difference = self.evaluate(args[0]) - self.evaluate(args[1])
        for side in (Op.LT, Op.GT) if (difference or self._random.choice((-1, 1))) < 0 else (Op.GT, Op.LT):
            mark = len(self._trail)
            if self._constrain_sum(args, -1, *_DIFFERENCE_INTERVALS[side]):
                return True
            self._undo_changes(mark)
        return False

    def _constrain_sum(self, args: Sequence[Term], sign: int, low: int, high: int) -> bool:
        """Adjust each operand in turn by the remaining difference, as far as possible. `sign` is that of the last
        operand.
        """
        operands = [(arg, 1) for arg in args[:-1]] + [(args[-1], sign)]
        free_operands = [signed_operand for signed_operand in operands if not signed_operand[0].is_constant]
        self._random.shuffle(free_operands)
        for arg, factor in free_operands * min(len(free_operands), 2):
            total = sum(self.evaluate(operand) * operand_sign for operand, operand_sign in operands)
            if low <= total <= high and len(free_operands) > 1:
                return True
            rest = total - self.evaluate(arg) * factor
            first, last = (low - rest, high - rest) if factor > 0 else (rest - high, rest - low)
            if self._try_alternatives([[(arg, first, last)]]):
                return True
            if len(free_operands) > 1:
                self._move_towards_interval(arg, first, last, is_full_step=len(free_operands) > 2)
        return False

    def _move_towards_interval(self, term: Term, low: int, high: int, *, is_full_step: bool) -> None:
        """Move `term` towards the interval from `low` to `high`, which it did not reach, without constraining it."""
        intervals, value = dict(self._intervals), self.evaluate(term)
        end = min(term.high, high) if value < low else max(term.low, low)
        halfway = (value + end) // 2
        spans = [(end, end)] * (is_full_step or self._random.random() < 0.5) + [(min(halfway, end), max(halfway, end))]
        self._try_alternatives([(term, *span)] for span in spans)
        self._intervals.clear()
        self._intervals.update(intervals)

    def _constrain_product(self, args: Sequence[Term], low: int, high: int) -> bool:
        for operand, cofactor in self._random.sample([args, args[::-1]], 2):
            if operand.is_constant:
                continue
            if not self.evaluate(cofactor) and not self._try_alternatives(
                [[(cofactor, 1, UNBOUNDED)], [(cofactor, -UNBOUNDED, -1)]]
            ):
                continue
            if factor := self.evaluate(cofactor):
                first, last = (low, high) if factor > 0 else (-high, -low)
                if self._try_alternatives([[(operand, -(-first // abs(factor)), last // abs(factor))]]):
                    return True
                self._move_towards_interval(
                    operand, *sorted((first // abs(factor), last // abs(factor))), is_full_step=False
                )
        return False

    def _constrain_quotient(self, args: Sequence[Term], low: int, high: int) -> bool:
        divisor = self.evaluate(args[1])
        size, (low, high) = abs(divisor), (low, high) if divisor > 0 else (-high, -low)
        return self._try_alternatives(
            [[(args[0], low * size - (size - 1) * (low <= 0), high * size + (size - 1) * (high >= 0))]]
        )

    def _constrain_by_sampling(self, term: Term, low: int, high: int) -> bool:
        """Constrain a function without an inverse: sample one argument, and bisect between results on either side."""
        free_indices = [index for index, arg in enumerate(term.args) if arg.low < arg.high]
        for index in self._random.sample(free_indices, min(len(free_indices), 2)):
            arg, values = term.args[index], [self.evaluate(arg) for arg in term.args]
            first, last = self._intervals.get(arg) or (arg.low, arg.high)
            nearby_values = [
                values[index] + step for step in (1, -1, low - self.evaluate(term), high - self.evaluate(term))
            ]
            candidates = [
                value
                for value in (self._random.randint(first, last), *nearby_values, first, last)
                if first <= value <= last
            ]
            sides: dict[bool, int] = {}
            while candidates:
                values[index] = candidates.pop(0)
                result = term.function(*values)
                if low <= result <= high:
                    if self._try_alternatives([[(arg, values[index], values[index])]]):
                        return True
                    continue
                sides[result > high] = values[index]
                if not candidates and len(sides) == 2 and abs(sides[True] - sides[False]) > 1:
                    candidates.append((sides[True] + sides[False]) // 2)
        return False
