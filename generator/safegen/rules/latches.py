"""Rules on `latch(set, reset)`: its limits must not overlap, and its reset must be able to take effect."""

from collections.abc import Iterator, Mapping
from itertools import chain, islice, product

from safegen.analysis.calibration_proofs import prove_for_all_calibrations
from safegen.diagnostics import Diagnostic
from safegen.model.blocks import BLOCKS
from safegen.model.conditions import ComparisonBound, extract_bounds
from safegen.model.dependencies import compute_cone
from safegen.model.evaluate import CalibrationValues
from safegen.model.ir import BOOL, Expr, Type, make_literal
from safegen.model.operators import compute_interval
from safegen.model.spec import Signal, Spec
from safegen.rules.comparisons import get_owner_name
from safegen.syntax.extends import is_bundled

type Conjunction = tuple[Expr, ...]  # one term of a disjunctive normal form
_MAX_CONJUNCTIONS = 16


def check_latches(spec: Spec) -> Iterator[Diagnostic]:
    latches = [signal for signal in spec.signals.values() if signal.is_block and BLOCKS[signal.expr.op].is_latch]
    if not latches or spec.failed_items:
        return
    output_names = (name for name, signal in spec.signals.items() if signal.role in ("output", "field"))
    live_names = set(compute_cone(spec, [*output_names, *spec.monitors, *spec.machines]))
    for latch in (latch for latch in latches if latch.name in live_names):
        set_condition, reset_condition = latch.expr.args
        if diagnostic := _check_reset(spec, latch, set_condition, reset_condition) or _check_overlap(
            spec, latch, set_condition, reset_condition
        ):
            yield diagnostic._replace(subject=get_owner_name(latch.name), depends_on=(get_owner_name(latch.name),))


def _convert_to_dnf(spec: Spec, condition: Expr, *, through_timers: bool) -> list[Conjunction]:
    """Return `condition` in disjunctive normal form, truncated to `_MAX_CONJUNCTIONS + 1` terms.

    With `through_timers`, `held(c, t)` and `rose(c)` are replaced by `c`, which each of them implies.
    """
    signal = spec.signals.get(condition.name) if condition.op == "ref" else None
    if signal and not signal.is_block:
        return _convert_to_dnf(spec, signal.expr, through_timers=through_timers)
    if signal and through_timers and signal.expr.op in ("held", "rose"):
        return _convert_to_dnf(spec, signal.expr.args[0], through_timers=True)
    if condition.op not in ("and", "or"):
        return [(condition,)]
    operands = [_convert_to_dnf(spec, arg, through_timers=through_timers) for arg in condition.args]
    dnf_terms = (
        (sum(conjunctions, ()) for conjunctions in product(*operands)) if condition.op == "and" else chain(*operands)
    )
    return list(islice(dnf_terms, _MAX_CONJUNCTIONS + 1))


def _collect_bounds(spec: Spec, conjunction: Conjunction) -> list[ComparisonBound]:
    return [bound for conjunct in conjunction for bound in extract_bounds(spec, conjunct)]


def _build_boundary_value(bound: ComparisonBound, scale: int) -> Expr:
    """Return the extreme value that satisfies `bound`, multiplied by `scale`."""
    boundary = bound.limit
    for op, operand in (("+", bound.offset), ("*", scale)):
        boundary = Expr(
            op,
            Type(*compute_interval(op, [boundary.type.interval, (operand, operand)])),
            (boundary, make_literal(operand)),
        )
    return boundary


def _build_comparison(first_bound: ComparisonBound, op: str, second_bound: ComparisonBound) -> Expr:
    return Expr(
        op,
        BOOL,
        (
            _build_boundary_value(first_bound, second_bound.scale),
            _build_boundary_value(second_bound, first_bound.scale),
        ),
    )


def _build_disjointness_condition(first_bound: ComparisonBound, second_bound: ComparisonBound) -> Expr | None:
    """Return the condition that no value satisfies both bounds; None unless they are opposite bounds on one value."""
    if first_bound.value != second_bound.value or first_bound.is_lower == second_bound.is_lower:
        return None
    return _build_comparison(first_bound, ">" if first_bound.is_lower else "<", second_bound)


def _is_unsatisfiable(spec: Spec, conjunction: Conjunction) -> bool:
    if any(
        not conjunct.type.high or (conjunct.op == "not" and conjunct.args[0] in conjunction) for conjunct in conjunction
    ):
        return True
    disjointness_conditions = (
        _build_disjointness_condition(*pair) for pair in product(_collect_bounds(spec, conjunction), repeat=2)
    )
    return any(
        disjointness and prove_for_all_calibrations(spec, disjointness).outcome == "proved"
        for disjointness in disjointness_conditions
    )


def _is_implication(spec: Spec, conjunction: Conjunction, condition: Expr) -> bool:
    def is_implied(required_bound: ComparisonBound) -> bool:
        matching_bounds = (
            bound
            for bound in _collect_bounds(spec, conjunction)
            if (bound.value, bound.is_lower) == (required_bound.value, required_bound.is_lower)
        )
        op = ">=" if required_bound.is_lower else "<="
        return any(
            prove_for_all_calibrations(spec, _build_comparison(bound, op, required_bound)).outcome == "proved"
            for bound in matching_bounds
        )

    required_bounds = extract_bounds(spec, condition)
    return condition in conjunction or bool(required_bounds and all(map(is_implied, required_bounds)))


def _check_reset(spec: Spec, latch: Signal, set_condition: Expr, reset_condition: Expr) -> Diagnostic | None:
    # A bundled model describes other firmware, whose latch may be meant to last until a power cycle.
    if is_bundled(latch.key_locations.name):
        return None
    conjunctions = _convert_to_dnf(spec, reset_condition, through_timers=True)
    satisfiable_conjunctions = [conjunction for conjunction in conjunctions if not _is_unsatisfiable(spec, conjunction)]
    set_conjunctions = _convert_to_dnf(spec, set_condition, through_timers=False)
    if len(conjunctions) > _MAX_CONJUNCTIONS or not all(
        any(
            all(_is_implication(spec, conjunction, conjunct) for conjunct in set_conjunction)
            for set_conjunction in set_conjunctions
        )
        for conjunction in satisfiable_conjunctions
    ):
        return None
    return Diagnostic(
        "latch-never-reset",
        f"the latch in `{get_owner_name(latch.name)}` is never reset",
        latch.key_locations.name,
        "warning",
        label="whenever its reset holds, so does its set, which dominates"
        if satisfiable_conjunctions
        else "its reset is never true",
        help="correct the reset condition; now only a power cycle clears the latch",
    )


def _check_overlap(spec: Spec, latch: Signal, set_condition: Expr, reset_condition: Expr) -> Diagnostic | None:
    for set_conjunction, reset_conjunction in product(
        *(_convert_to_dnf(spec, side, through_timers=True) for side in (set_condition, reset_condition))
    ):
        for first_bound, second_bound in product(
            _collect_bounds(spec, set_conjunction), _collect_bounds(spec, reset_conjunction)
        ):
            result = (
                disjointness := _build_disjointness_condition(first_bound, second_bound)
            ) and prove_for_all_calibrations(spec, disjointness)
            if (
                result
                and result.outcome == "refuted"
                and not _is_unsatisfiable(spec, set_conjunction + reset_conjunction)
            ):
                return _build_overlap_warning(spec, latch, (first_bound, second_bound), result.counterexample)
    return None


def _build_overlap_warning(
    spec: Spec, latch: Signal, pair: tuple[ComparisonBound, ComparisonBound], counterexample: Mapping[str, int]
) -> Diagnostic:
    calibration_values = CalibrationValues(spec, counterexample)
    lower_bound, upper_bound = sorted(pair, key=lambda bound: not bound.is_lower)
    minimum = -(-(calibration_values.evaluate_scalar(lower_bound.limit) + lower_bound.offset) // lower_bound.scale)
    maximum = (calibration_values.evaluate_scalar(upper_bound.limit) + upper_bound.offset) // upper_bound.scale
    format_value = lower_bound.value.type.format_raw
    span = (
        f"at {format_value(minimum)}"
        if minimum >= maximum
        else f"from {format_value(minimum)} to {format_value(maximum)}"
    )
    return Diagnostic(
        "latch-overlap",
        f"the latch in `{get_owner_name(latch.name)}` is set and reset at once {span}"
        + f", with {calibration_values.format_overrides()}" * bool(counterexample),
        latch.key_locations.name,
        "warning",
        label="set dominates, so there is no hysteresis",
        help="narrow the ranges of the limits" if counterexample else "move the limits apart, or swap them",
    )
