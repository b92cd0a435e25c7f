"""The rule that each entry of `assert` holds for every legal calibration."""

from collections.abc import Iterator, Mapping

from safegen.analysis.calibration_proofs import prove_for_all_calibrations
from safegen.diagnostics import Diagnostic, ViolationExtent
from safegen.model.spec import DeclaredProperty, Spec
from safegen.rules.error_localization import build_extent, get_value_locations, select_error_location


def check_assertions(spec: Spec) -> Iterator[Diagnostic]:
    for assertion in spec.assertions:
        result = prove_for_all_calibrations(spec, assertion.expr)
        if result.outcome == "refuted":
            yield _build_refutation(spec, assertion, result.counterexample)
        elif result.outcome == "open":
            yield Diagnostic(
                "assert-unproved",
                f"`{assertion.name}` could not be proved for every legal calibration, but has no known counterexample",
                assertion.location,
                help="simplify or split the assertion, or narrow the ranges",
                subject=assertion.name,
                extent=_describe_ranges(spec, assertion),
            )


def _build_refutation(spec: Spec, assertion: DeclaredProperty, counterexample: Mapping[str, int]) -> Diagnostic:
    names = assertion.expr.list_names()
    values = ", ".join(
        _format_assignment(spec, name, counterexample)
        for name in sorted(names, key=lambda name: name not in counterexample)
    )
    if counterexample:
        message, hint = f"a legal calibration breaks `{assertion.name}`", "narrow the range"
        constant_locations = get_value_locations(spec, (name for name in names if name in spec.constants))
        location = select_error_location(
            spec, *get_value_locations(spec, counterexample, "range"), assertion.location, *constant_locations
        )
    else:
        message, hint = f"`{assertion.name}` does not hold", ""
        locations = get_value_locations(spec, names)
        location = select_error_location(spec, *locations[:1] * (len(names) == 1), assertion.location, *locations)
    return Diagnostic(
        "assert-failed",
        message,
        location,
        label=f"with {values}" if values else "",
        help=hint,
        related=() if location == assertion.location else ((assertion.location, "the assertion"),),
        # The defaults are shipped, so only a violation by other legal values can be waived.
        subject=assertion.name if counterexample else "",
        extent=_compute_extent(spec, assertion) if counterexample else None,
    )


def _format_assignment(spec: Spec, name: str, counterexample: Mapping[str, int]) -> str:
    if name in spec.constants:
        return f"{name} = {spec.constants[name].formatted_value}"
    if (parameter := spec.parameters.get(name)) is None:
        return name
    if parameter.axes:
        return (
            f"all of {name} at {parameter.type.format_raw(counterexample[name])}"
            if name in counterexample
            else f"{name} as given"
        )
    return f"{name} = {parameter.type.format_raw(counterexample.get(name, parameter.default))}"


def _compute_extent(spec: Spec, assertion: DeclaredProperty) -> ViolationExtent:
    """Return the extreme value of the operand that `assertion` compares with a constant, or else all ranges."""
    if assertion.expr.op in ("<", "<=", ">", ">="):
        lower_type, upper_type = (arg.type for arg in assertion.expr.args[:: 1 if "<" in assertion.expr.op else -1])
        if upper_type.low == upper_type.high:
            return build_extent(lower_type, lower_type.high)
        if lower_type.low == lower_type.high:
            return build_extent(upper_type, upper_type.low, higher_is_worse=False)
    return _describe_ranges(spec, assertion)


def _describe_ranges(spec: Spec, assertion: DeclaredProperty) -> ViolationExtent:
    types = {node.name: node.type for node in assertion.expr.list_subexpressions() if node.op in ("ref", "lookup")}
    types |= {name: spec.parameters[name].type for name in types if name in spec.parameters}
    types |= {name: spec.constants[name].type for name in types if name in spec.constants}
    spans = (
        type_.format_raw(type_.low) if type_.low == type_.high else type_.format_range() for type_ in types.values()
    )
    return ViolationExtent("; ".join(spans))
