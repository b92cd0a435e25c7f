"""Linear integer inequalities over indexed variables, and Fourier-Motzkin elimination with the dark shadow.

See Pugh, "The Omega Test: A Fast and Practical Integer Programming Algorithm for Dependence Analysis", 1991.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from math import gcd

from safegen.model.ir import Interval

CONSTANT_KEY = -1  # the key of the constant term in a `LinearExpression`
type LinearExpression = dict[int, int]  # the coefficient of each variable
type LinearForm = tuple[tuple[int, int], ...]  # no constant term, sorted, with coprime coefficients
# Eliminating a variable combines each of its lower bounds with each of its upper bounds.
_MAX_BOUND_PAIRS = 100


def combine_linear(*terms: tuple[int, Mapping[int, int]]) -> LinearExpression:
    """Return the linear combination of the (factor, expression) pairs in `terms`."""
    total: LinearExpression = {}
    for factor, addend in terms:
        for variable, coefficient in addend.items():
            total[variable] = total.get(variable, 0) + factor * coefficient
    return {variable: factor for variable, factor in total.items() if factor}


def subtract_linear(left: LinearExpression, right: LinearExpression, constant: int = 0) -> LinearExpression:
    return combine_linear((1, left), (-1, right), (constant, {CONSTANT_KEY: 1}))


def substitute_linear(expression: LinearExpression, values: Mapping[int, LinearExpression]) -> LinearExpression:
    return combine_linear(*((factor, values.get(variable, {variable: 1})) for variable, factor in expression.items()))


def evaluate_linear(expression: LinearExpression, values: Mapping[int, int]) -> int:
    return sum(
        factor * (1 if variable == CONSTANT_KEY else values[variable]) for variable, factor in expression.items()
    )


def _negate_form(form: LinearForm) -> LinearForm:
    return tuple((variable, -factor) for variable, factor in form)


class Cube:
    """A conjunction of inequalities `form <= limit`. A boolean is a variable that is 0 or 1."""

    def __init__(self, nonpositive_expression: Iterable[LinearExpression] = ()) -> None:
        self.limits: dict[LinearForm, int] = {}
        self.is_empty = False
        for inequality in nonpositive_expression:
            self.add_inequality(inequality)

    @classmethod
    def from_limits(cls, limits: Iterable[tuple[LinearForm, int]]) -> Cube:
        cube = cls()
        cube.limits = dict(limits)
        return cube

    def add_inequality(self, nonpositive_expression: LinearExpression) -> None:
        coefficients = sorted(entry for entry in nonpositive_expression.items() if entry[0] != CONSTANT_KEY)
        if not coefficients:
            self.is_empty |= nonpositive_expression.get(CONSTANT_KEY, 0) > 0
            return
        divisor = gcd(*(coefficient for _, coefficient in coefficients))
        form = tuple((variable, coefficient // divisor) for variable, coefficient in coefficients)
        limit = -nonpositive_expression.get(CONSTANT_KEY, 0) // divisor
        self.limits[form] = min(limit, self.limits.get(form, limit))
        self.is_empty |= limit + self.limits.get(_negate_form(form), -limit) < 0

    def __iter__(self) -> Iterator[LinearExpression]:
        """Yield each inequality as an expression that is at most zero."""
        yield from ({**dict(form), CONSTANT_KEY: -limit} for form, limit in self.limits.items())
        if self.is_empty:
            yield {CONSTANT_KEY: 1}

    def get_variables(self) -> list[int]:
        return list({variable: None for form in self.limits for variable, _ in form})

    def substitute_variables(self, values: Mapping[int, LinearExpression]) -> Cube:
        return Cube(substitute_linear(inequality, values) for inequality in self)

    def solve_for_variable(self, variable: int) -> LinearExpression | None:
        """Return an expression equal to `variable`, if the cube has an equation in which its coefficient is 1."""
        for form, limit in self.limits.items():
            if (variable, 1) in form and self.limits.get(_negate_form(form)) == -limit:
                return subtract_linear({variable: 1, CONSTANT_KEY: limit}, dict(form))
        return None

    def compute_ranges(self, get_bounds: Callable[[int], Interval]) -> dict[int, Interval]:
        """Return the interval of each variable, from `get_bounds` and the inequalities on that variable alone."""
        ranges = {variable: get_bounds(variable) for variable in self.get_variables()}
        for form, limit in self.limits.items():
            if len(form) == 1:
                ((variable, sign),) = form
                low, high = ranges[variable]
                ranges[variable] = (low, min(high, limit)) if sign > 0 else (max(low, -limit), high)
        return ranges

    def drop_redundant(self, get_bounds: Callable[[int], Interval]) -> Cube:
        """Return the cube without the inequalities that the ranges of the variables imply."""
        ranges, result = self.compute_ranges(get_bounds), Cube()
        fixed_values = {variable: {CONSTANT_KEY: low} for variable, (low, high) in ranges.items() if low == high}
        for inequality in self:
            if len(inequality) == 2:
                if _compute_maximum(inequality, get_bounds) > 0:
                    result.add_inequality(inequality)
            elif _compute_maximum(inequality, ranges.__getitem__) > 0:
                result.add_inequality(substitute_linear(inequality, fixed_values))
        result.is_empty |= any(low > high for low, high in ranges.values())
        return result

    def contains_cube(self, other: Cube, ranges: Mapping[int, Interval]) -> bool:
        """Return True if this cube syntactically contains `other`, whose variables have `ranges`. False is
        inconclusive.
        """
        return all(
            other.limits.get(form, limit + 1) <= limit
            or (
                all(variable in ranges for variable, _ in form)
                and _compute_maximum(dict(form), ranges.__getitem__) <= limit
            )
            for form, limit in self.limits.items()
        )


def _compute_maximum(expression: LinearExpression, get_range: Callable[[int], Interval]) -> int:
    return sum(
        factor * (1 if variable == CONSTANT_KEY else get_range(variable)[factor > 0])
        for variable, factor in expression.items()
    )


def project_cube(
    cube: Cube,
    is_kept: Callable[[int], bool],
    model: Mapping[int, int] | None = None,
    *,
    over_approximate: bool = False,
) -> Cube:
    """Existentially eliminate from `cube` the variables for which `is_kept` is False.

    Integer elimination is not always exact, so the result is an under-approximation that contains `model`. With
    `over_approximate`, it is the real shadow: it loses no point, but may contain points that have only rational
    solutions.
    """
    while not cube.is_empty and (
        eliminated_variables := [variable for variable in cube.get_variables() if not is_kept(variable)]
    ):
        variable = min(eliminated_variables, key=_estimate_elimination_costs(cube).__getitem__)
        solution = cube.solve_for_variable(variable)
        projection = (
            cube.substitute_variables({variable: solution})
            if solution is not None
            else _compute_shadow(cube, variable, over_approximate)
        )
        if model is not None and any(evaluate_linear(inequality, model) > 0 for inequality in projection):
            projection = cube.substitute_variables({variable: {CONSTANT_KEY: model[variable]}})
        cube = projection
    return Cube([{CONSTANT_KEY: 1}]) if cube.is_empty else cube


def _estimate_elimination_costs(cube: Cube) -> LinearExpression:
    costs: LinearExpression = {}
    for form in cube.limits:
        for variable, coefficient in form:
            costs[variable] = costs.get(variable, 0) + (len(form) if abs(coefficient) == 1 else _MAX_BOUND_PAIRS)
    return costs


def _compute_shadow(cube: Cube, variable: int, over_approximate: bool) -> Cube:
    """Eliminate `variable`. The dark shadow requires room for an integer between each lower and each upper bound."""
    result, lower_bounds, upper_bounds = Cube(), list[LinearExpression](), list[LinearExpression]()
    for form, limit in cube.limits.items():
        if coefficient := next((coefficient for form_variable, coefficient in form if form_variable == variable), 0):
            (upper_bounds if coefficient > 0 else lower_bounds).append({**dict(form), CONSTANT_KEY: -limit})
        else:
            result.limits[form] = limit
    if len(lower_bounds) * len(upper_bounds) > _MAX_BOUND_PAIRS:
        return Cube([{CONSTANT_KEY: 1}])
    for lower_bound in lower_bounds:
        for upper_bound in upper_bounds:
            lower_coefficient, upper_coefficient = -lower_bound[variable], upper_bound[variable]
            result.add_inequality(
                combine_linear(
                    (upper_coefficient, lower_bound),
                    (lower_coefficient, upper_bound),
                    (0 if over_approximate else (lower_coefficient - 1) * (upper_coefficient - 1), {CONSTANT_KEY: 1}),
                )
            )
    return result
