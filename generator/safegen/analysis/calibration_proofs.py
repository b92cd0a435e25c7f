"""Interval branch and bound: proves a condition for every legal calibration, or finds a counterexample.

A box assigns an interval to each parameter. If the bounds on the condition do not decide it for a box, the box is
bisected. Sums are kept as affine forms, so that `a + b - a` is known to equal `b`.
"""

from collections.abc import Iterator, Mapping
from itertools import islice, product
from typing import Literal, NamedTuple

from safegen.model.evaluate import CalibrationValues, ElementValues, evaluate_expression
from safegen.model.intervals import ALWAYS_TRUE
from safegen.model.ir import Expr, Interval, make_literal
from safegen.model.operators import OPERATORS, compute_interval
from safegen.model.spec import Spec
from safegen.syntax.expressions import COMPARISONS

type Box = Mapping[str, Interval]
# The parameters that differ from their defaults. The value of a curve or map applies to all of its cells.
type Calibration = dict[str, int]

_MAX_BOXES = 2000
_MAX_CORNERS = 64


class CalibrationProofResult(NamedTuple):
    outcome: Literal["proved", "refuted", "open"]
    counterexample: Mapping[str, int] = frozendict()


class _AffineForm(NamedTuple):
    """A linear combination of parameters, plus an interval that bounds all other terms."""

    coefficients: dict[str, int]
    remainder: Interval

    def scale_by(self, factor: int) -> _AffineForm:
        remainder = compute_interval("*", [self.remainder, (factor, factor)])
        return _AffineForm({name: coefficient * factor for name, coefficient in self.coefficients.items()}, remainder)

    def add_form(self, addend: _AffineForm) -> _AffineForm:
        coefficients = {
            name: self.coefficients.get(name, 0) + addend.coefficients.get(name, 0)
            for name in self.coefficients | addend.coefficients
        }
        return _AffineForm(coefficients, compute_interval("+", [self.remainder, addend.remainder]))

    def compute_bounds(self, box: Box) -> Interval:
        low, high = self.remainder
        for name, coefficient in self.coefficients.items():
            term_low, term_high = sorted(end * coefficient for end in box[name])
            low, high = low + term_low, high + term_high
        return low, high


def prove_for_all_calibrations(spec: Spec, condition: Expr) -> CalibrationProofResult:
    ranges = {name: spec.parameters[name].type.interval for name in condition.list_names() if name in spec.parameters}
    corners = (dict(zip(ranges, ends, strict=True)) for ends in product(*ranges.values()))
    for calibration in [{}, *islice(corners, _MAX_CORNERS)]:
        if not _is_satisfied(spec, condition, calibration):
            return CalibrationProofResult("refuted", _minimize_counterexample(spec, condition, calibration))
    boxes: list[Box] = [{name: ends for name, ends in ranges.items() if not spec.parameters[name].axes}]
    is_undecided = False
    for _ in range(_MAX_BOXES):
        if not boxes:
            return CalibrationProofResult("open" if is_undecided else "proved")
        box = boxes.pop()
        if _build_affine_form(condition, box).compute_bounds(box) == ALWAYS_TRUE:
            continue
        midpoint = {name: (low + high) // 2 for name, (low, high) in box.items()}
        if not _is_satisfied(spec, condition, midpoint):
            return CalibrationProofResult("refuted", _minimize_counterexample(spec, condition, midpoint))
        halves = list(_bisect_box(box, ranges))
        # A box that is a single point is undecided only if the condition contains a look-up.
        is_undecided |= not halves
        boxes += halves
    return CalibrationProofResult("open")


def _bisect_box(box: Box, ranges: Box) -> Iterator[Box]:
    """Yield both halves of `box`, split at the parameter that is widest relative to its interval in `ranges`."""
    relative_widths = {
        name: (high - low) / (ranges[name][1] - ranges[name][0]) for name, (low, high) in box.items() if low < high
    }
    if relative_widths:
        name = max(relative_widths, key=relative_widths.__getitem__)
        low, high = box[name]
        yield {**box, name: (low, (low + high) // 2)}
        yield {**box, name: ((low + high) // 2 + 1, high)}


def _is_satisfied(spec: Spec, condition: Expr, calibration: Calibration) -> bool:
    calibration_values = CalibrationValues(spec, calibration)

    def evaluate_leaf(expr: Expr) -> ElementValues:
        if expr.op == "lookup" and expr.name in calibration:
            return (calibration[expr.name],)
        if expr.op == "lookup":
            # The arguments of a look-up may be look-ups too.
            return calibration_values.evaluate_leaf(
                expr._replace(args=tuple(make_literal(evaluate_expression(arg, evaluate_leaf)[0]) for arg in expr.args))
            )
        return (expr.type.low,) if expr.type.low == expr.type.high else calibration_values.evaluate_leaf(expr)

    return bool(evaluate_expression(condition, evaluate_leaf)[0])


def _minimize_counterexample(spec: Spec, condition: Expr, counterexample: Calibration) -> Calibration:
    """Return `counterexample` without each parameter whose default also falsifies `condition`."""
    for name in list(counterexample):
        reduced_calibration = {other_name: raw for other_name, raw in counterexample.items() if other_name != name}
        if not _is_satisfied(spec, condition, reduced_calibration):
            counterexample = reduced_calibration
    return counterexample


def _build_affine_form(expr: Expr, box: Box) -> _AffineForm:
    if expr.op == "ref" and expr.name in box:
        return _AffineForm({expr.name: 1}, (0, 0))
    if expr.op not in OPERATORS:
        return _AffineForm({}, expr.type.interval)
    if expr.op in COMPARISONS:
        return _AffineForm({}, compute_interval(expr.op, [_bound_difference(expr.args[0], expr.args[1], box), (0, 0)]))
    forms = [_build_affine_form(arg, box) for arg in expr.args]
    # Interval analysis has also bounded each operand, and has excluded zero from the interval of a divisor.
    bounds = [
        _intersect_intervals(form.compute_bounds(box), arg.type.interval)
        for form, arg in zip(forms, expr.args, strict=True)
    ]
    match expr.op:
        case "+":
            return forms[0].add_form(forms[1])
        case "-":
            return forms[0].add_form(forms[1].scale_by(-1))
        case "negate":
            return forms[0].scale_by(-1)
        case "*" if bounds[0][0] == bounds[0][1]:
            return forms[1].scale_by(bounds[0][0])
        case "*" if bounds[1][0] == bounds[1][1]:
            return forms[0].scale_by(bounds[1][0])
        case "if" if bounds[0][0] == bounds[0][1]:
            return forms[1 if bounds[0][0] else 2]
    return _AffineForm({}, compute_interval(expr.op, bounds))


def _intersect_intervals(first: Interval, second: Interval) -> Interval:
    return max(first[0], second[0]), min(first[1], second[1])


def _bound_difference(left: Expr, right: Expr, box: Box) -> Interval:
    """Return bounds on `left - right`.

    The subtraction is distributed over `min` and `max`, so that `min(a, b) - a` is known not to exceed 0.
    """
    if left.op in ("min", "max"):
        return compute_interval(left.op, [_bound_difference(arg, right, box) for arg in left.args])
    if right.op in ("min", "max"):
        return compute_interval("negate", [_bound_difference(right, left, box)])
    return _build_affine_form(left, box).add_form(_build_affine_form(right, box).scale_by(-1)).compute_bounds(box)
