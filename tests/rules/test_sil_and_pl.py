"""The integrity levels of IEC 61508 and ISO 13849: their rules, and their terms in the results."""

import pytest

from support import HEATER

BY_REVIEW = "verify_by: review, reason: r, text: t"


def format_requirement_tree(scale, goal, *children, extra_text=""):
    rows = "".join(
        f"  R{index}: {{refines: G, {scale}: {level}, {BY_REVIEW}}}\n" for index, level in enumerate(children)
    )
    return f"requirements:\n  G: {{kind: goal, {scale}: {goal}, text: t}}\n{rows}{extra_text}"


@pytest.mark.parametrize(
    ("scale", "goal", "children", "codes"),
    [
        ("sil", "2", ["2", "3"], []),
        ("sil", "3", ["2", "2"], ["sil-inheritance"] * 2),
        ("sil", "3", ["2(3)", "2(3)"], []),
        ("sil", "3", ["2(3)"], ["sil-synthesis"]),
        ("sil", "3", ["2(3)", "1(2)"], ["sil-synthesis"]),
        ("sil", "4", ["2(3)", "2(3)"], ["sil-synthesis"]),
        ("sil", "2(3)", ["1(2)", "1(2)"], ["sil-synthesis"]),
        ("pl", "d", ["d", "e"], []),
        ("pl", "d", ["c", "c"], ["pl-inheritance"] * 2),
    ],
)
def test_level_inheritance_is_checked(check, scale, goal, children, codes):
    assert set(check(format_requirement_tree(scale, goal, *children)).codes) == set(codes)


@pytest.mark.parametrize(
    ("scale", "required_level", "elements", "code"),
    [
        ("sil", "3", ["2(3)", "2(3)"], None),
        ("sil", "3", ["2(3)", "3"], "sil-allocation"),
        ("sil", "3", ["2", "2"], "sil-allocation"),
        ("pl", "d", ["d", "d", "d", "e"], None),
        ("pl", "d", ["d", "d", "d", "d"], "pl-allocation"),
        ("pl", "d", ["c", "e"], "pl-allocation"),
        ("pl", "b", ["b", "b", "b"], "pl-allocation"),
    ],
)
def test_allocation_is_checked_against_inherited_level(check, scale, required_level, elements, code):
    names = [f"e{index}" for index in range(len(elements))]
    extra_text = f"  R: {{refines: G, allocated_to: [{', '.join(names)}], {BY_REVIEW}}}\nelements:\n"
    extra_text += "".join(f"  {name}: {{{scale}: {level}}}\n" for name, level in zip(names, elements, strict=True))
    assert set(check(format_requirement_tree(scale, required_level, extra_text=extra_text)).codes) == {code} - {None}


def test_mixed_scales_are_rejected(check):
    assert "conflicts with `sil`" in check(format_requirement_tree("sil", "2", "2, pl: d")).assert_single(
        "conflicting-keys", "pl"
    )
    assert "e is PL d, but G is SIL 2" in check(
        format_requirement_tree("sil", "2", "2", extra_text="elements: {e: {pl: d}}")
    ).assert_single("mixed-levels", "d}")
    assert "`sil` or `pl`" in check("elements: {e: {text: t}}").assert_single("missing-key", "e:")


@pytest.mark.parametrize(("scale", "high", "low"), [("sil", "2", "1"), ("pl", "d", "c")])
def test_results_use_terms_of_the_standard(safegen, verify, tmp_path, scale, high, low):
    path, scale_label = tmp_path / "spec.yaml", scale.upper()
    path.write_text(HEATER.read_text().replace("asil: B", f"{scale}: {high}").replace("asil: A", f"{scale}: {low}"))
    results = verify(path, "--report", "report.html", "--matrix", "matrix.csv")
    assert f"Requirement  {scale_label}  Measured" in results["text"]
    assert results["specs"][0]["levels"]["FSR-1"] == f"{scale_label} {high}"
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"{scale_label} {high}" in report
    assert "ASIL" not in report + results["text"]
    heading, first_row, *_ = (tmp_path / "matrix.csv").read_text(encoding="utf-8").splitlines()
    assert (heading.rpartition(",")[2], first_row.rpartition(",")[2]) == (scale, high)
    (tmp_path / "lower.yaml").write_text(path.read_text().replace(f"{scale}: {high}", f"{scale}: {low}"))
    text = safegen("diff", path, "lower.yaml").out
    assert "less integrity is required" in text
    assert f"({scale_label} {low})" in text
