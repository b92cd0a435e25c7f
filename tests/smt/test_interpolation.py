"""The concrete form and both symbolic forms of table interpolation agree with an independent definition."""

from bisect import bisect_right
from fractions import Fraction
from math import trunc
from random import Random

import pytest

from safegen.compiler import check_file
from safegen.smt.formulas import evaluate_formulas
from safegen.smt.interpolation import interpolate_table
from safegen.smt.simplifier import INTERVAL_FOLDING, NORMALIZATION
from safegen.smt.terms import TermManager, Variable
from support import ROOT

INT32_BOUNDS = -(2**31), 2**31 - 1


def interpolate_curve(axis, values, x):
    index = bisect_right(axis, x)
    if index in (0, len(axis)):
        return values[max(index - 1, 0)]
    slope = Fraction(values[index] - values[index - 1], axis[index] - axis[index - 1])
    return values[index - 1] + trunc(slope * (x - axis[index - 1]))


def compute_expected_value(axes, values, point):
    width = len(axes[0])
    rows = [
        interpolate_curve(axes[0], values[start : start + width], point[0]) for start in range(0, len(values), width)
    ]
    return interpolate_curve(axes[1], rows, point[1]) if len(axes) == 2 else rows[0]


def generate_points(axes, count):
    random = Random(0)
    for _ in range(count):
        yield [random.choice([*axis, *(random.randint(axis[0] - 9, axis[-1] + 9) for _ in axis)]) for axis in axes]


@pytest.fixture(scope="module")
def tables():
    parameters = check_file(ROOT / "specs/vcu.yaml").valid_spec.parameters.values()
    tables = [([axis.defaults for axis in item.axes], item.values.defaults) for item in parameters if item.axes]
    assert {len(axes) for axes, _ in tables} == {1, 2}
    return [*tables, ([(-7, 3)], (10, -13)), ([(0, 3), (-5, 2)], (1, -9, -4, 8))]


def test_concrete_interpolation(tables):
    for axes, values in tables:
        for point in generate_points(axes, 200):
            assert interpolate_table(axes, values, point) == compute_expected_value(axes, values, point)


@pytest.mark.parametrize(("simplifier", "is_table_symbolic"), [(INTERVAL_FOLDING, False), (NORMALIZATION, True)])
def test_symbolic_interpolation(tables, simplifier, is_table_symbolic):
    for axes, values in tables:
        manager, fields, assignment = TermManager(simplifier), [*axes, values], {}
        if is_table_symbolic:
            fields = [[Variable(manager, INT32_BOUNDS) for _ in field] for field in fields]
            for variables, constants in zip(fields, [*axes, values], strict=True):
                assignment |= zip(variables, constants, strict=True)
        coordinates = [Variable(manager, INT32_BOUNDS) for _ in axes]
        formula = interpolate_table(fields[:-1], fields[-1], coordinates)
        for point in generate_points(axes, 20):
            assignment |= zip(coordinates, point, strict=True)
            assert evaluate_formulas([formula], assignment) == [compute_expected_value(axes, values, point)]
