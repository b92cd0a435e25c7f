from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from safegen.analysis.calibration_proofs import prove_for_all_calibrations
from safegen.model.evaluate import CalibrationValues
from safegen.model.readers.build import read_spec

PARAMETERS = """
constants: {margin: 5 s}
calibration:
  parameters:
    a: {type: uint32, unit: ms, default: 1 s, range: [0 s, 1000 s]}
    b: {type: uint32, unit: ms, default: 9 s, range: [0 s, 1000 s]}
    fast: {type: bool, default: false}
    curve: {type: uint8, range: [1, 9], x: {type: uint8, points: [0, 10]}, values: [2, 4]}
"""


@pytest.mark.parametrize(
    "condition",
    [
        "a + b >= a",
        "a - b <= a + margin",
        "min(a, 10 s) <= a and b <= max(a, b)",
        "a < 400 s or a > 300 s",
        "(a if fast else a + 1 ms) >= a",
        "a * 50 % <= a",
        "lookup(curve, 5) <= 9",
        "margin == 5000 ms",
    ],
)
def test_valid_assertion_is_proved(check, condition):
    assert check(f"{PARAMETERS}assert: ['{condition}']") == []


@pytest.mark.parametrize(
    ("condition", "counterexample"),
    [
        ("a < b", "b = 0 ms, a = 1000 ms"),
        ("a != 123457 ms", "a = 123457 ms"),
        ("not (a == 7 ms and b == 11 ms)", "a = 7 ms, b = 11 ms"),
        ("not fast or a > margin", "fast = true"),
        ("lookup(curve, 5) <= 8", "all of curve at 9"),
        ("a + margin > b", "a = 1000 ms, margin = 5 s, b = 9000 ms"),
    ],
)
def test_refuted_assertion_reports_counterexample(check, condition, counterexample):
    (diagnostic,) = check(f"{PARAMETERS}assert: ['{condition}']")
    assert diagnostic.code == "assert-failed"
    assert counterexample in diagnostic.label


def test_assertion_on_curve_cells_is_unproved(check):
    assert check(f"{PARAMETERS}assert: ['lookup(curve, 0) <= lookup(curve, 10)']").codes == ["assert-unproved"]


def test_waiver_covers_accepted_range_but_not_default(check):
    spec = f"{PARAMETERS}assert: {{short: a <= 2 s}}\n"
    spec += "waivers: [{code: assert-failed, subject: short, accepts: 1000 s, reason: For the bench.}]"
    assert check(spec) == []
    assert check(spec.replace("1000 s]", "1001 s]", 1)).codes == ["assert-failed"]
    assert "assert-failed" in check(spec.replace("default: 1 s", "default: 3 s")).codes


NUMBERS = st.recursive(
    st.sampled_from(["a", "b", "1", "3"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(
            [
                "({} + {})",
                "({} - {})",
                "({} * {})",
                "min({}, {})",
                "max({}, {})",
                "abs({} - {})",
                "({} if a > b else {})",
                "(({} + a) / max({} + b, 2))",
            ]
        ),
        inner,
        inner,
    ),
    max_leaves=4,
)
RELATIONS = st.builds("{} {} {}".format, NUMBERS, st.sampled_from(["<", "<=", "!=", ">="]), NUMBERS)


@settings(max_examples=200)
@given(RELATIONS | st.builds("{} or {}".format, RELATIONS, RELATIONS))
def test_proof_result_matches_exhaustive_enumeration(tmp_path_factory, condition):
    path = tmp_path_factory.getbasetemp() / "claims.yaml"
    parameter_text = "{type: int8, default: 0, range: [-3, 4]}"
    body = f"calibration: {{parameters: {{a: {parameter_text}, b: {parameter_text}}}}}\nassert: ['{condition}']"
    path.write_text(f"safegen: 1\nname: c\ntick: 1 ms\n{body}", encoding="utf-8")
    spec = read_spec(path, [])
    expr = spec.assertions[0].expr
    is_valid = all(
        CalibrationValues(spec, {"a": a, "b": b}).evaluate_scalar(expr) for a, b in product(range(-3, 5), repeat=2)
    )
    result = prove_for_all_calibrations(spec, expr)
    assert result.outcome == ("proved" if is_valid else "refuted")
    assert is_valid or not CalibrationValues(spec, result.counterexample).evaluate_scalar(expr)


def format_tables(lower, upper):
    return f"""
calibration:
  parameters:
    low: {{type: uint16, below: high, {lower}}}
    high: {{type: uint16, {upper}}}
"""


def format_curve(points, values, unit="V"):
    return f"unit: {unit}, x: {{type: uint8, points: {points}}}, values: {values}"


@pytest.mark.parametrize(
    ("upper", "excess"),
    [
        (format_curve([0, 10], "[0 mV, 10000 mV]", "mV"), None),
        (format_curve([0, 5, 10], "[0 V, 4 V, 10 V]"), "by 1 V at x = 5"),
        (format_curve([0, 8], "[0 V, 8 V]"), "by 2 V at x = 10"),
    ],
    ids=["equal in another unit", "a dip between the points", "beyond the last point"],
)
def test_below_compares_curves_with_different_points(check, upper, excess):
    diagnostics = check(format_tables(format_curve([0, 10], "[0 V, 10 V]"), upper))
    assert excess in diagnostics.assert_single("not-below", "[0 V") if excess else diagnostics == []


def test_below_compares_maps(check):
    x = "x: {type: uint8, points: [0, 4]}"
    lower = f"{x}, y: {{type: uint8, points: [0, 4]}}, values: [[0, 4], [0, 8]]"
    upper = f"{x}, y: {{type: uint8, points: [0, 2, 4]}}, values: [[9, 9], [9, 5], [9, 9]]"
    assert "by 1 at x = 4, y = 2" in check(format_tables(lower, upper)).assert_single("not-below", "[[0")


def test_below_rejects_different_dimensions(check):
    check(format_tables(format_curve([0, 1], "[0 V, 1 V]"), format_curve([0, 1], "[0 A, 1 A]", "A"))).assert_single(
        "dimension", "high"
    )
