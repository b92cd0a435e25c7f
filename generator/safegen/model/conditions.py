"""Decomposes conditions, and computes their cones of influence through the logic, the plant and the observers."""

from collections.abc import Callable, Iterable
from functools import reduce
from typing import NamedTuple

from safegen.model.dependencies import is_reaction
from safegen.model.intervals import ALWAYS_FALSE, ALWAYS_TRUE
from safegen.model.ir import BOOL, Expr, Interval
from safegen.model.operators import MIRRORED, NEGATED
from safegen.model.spec import Scenario, Spec

# For each comparison, its bounds: True for a lower bound, and the offset from the limit to the first satisfying value.
_COMPARISON_BOUNDS = frozendict(
    {
        ">": [(True, 1)],
        ">=": [(True, 0)],
        "<": [(False, -1)],
        "<=": [(False, 0)],
        "==": [(True, 0), (False, 0)],
        "!=": [],
    }
)


def flatten_operands(condition: Expr, op: str) -> list[Expr]:
    """Return the operands of `condition` with nested `op` (`and` or `or`) flattened."""
    return (
        [operand for arg in condition.args for operand in flatten_operands(arg, op)]
        if condition.op == op
        else [condition]
    )


class ComparisonBound(NamedTuple):
    """`value * scale >= limit + offset` if `is_lower`, and otherwise `value * scale <= limit + offset`."""

    value: Expr
    scale: int
    is_lower: bool
    limit: Expr  # of constants and parameters
    offset: int  # converts a strict comparison to a non-strict one


def extract_bounds(spec: Spec, condition: Expr, *, holds: bool = True) -> list[ComparisonBound]:
    """Return the bounds implied by `condition == holds` if it compares a value with a limit, and otherwise []."""
    if condition.op == "not":
        return extract_bounds(spec, condition.args[0], holds=not holds)
    if condition.op not in _COMPARISON_BOUNDS or condition.args[0].type.boolean:
        return []
    op, (value, limit) = condition.op if holds else NEGATED[condition.op], condition.args
    if _is_limit(spec, value):
        op, value, limit = MIRRORED[op], limit, value
    if _is_limit(spec, value) or not _is_limit(spec, limit):
        return []
    scale = 1
    while value.op == "*" and value.args[1].op == "literal" and value.args[1].type.low > 0:
        value, scale = value.args[0], scale * value.args[1].type.low
    return [ComparisonBound(value, scale, is_lower, limit, offset) for is_lower, offset in _COMPARISON_BOUNDS[op]]


def _is_limit(spec: Spec, expr: Expr) -> bool:
    return all(name in spec.constants or name in spec.parameters for name in expr.list_names())


def infer_input_ranges(spec: Spec, condition: Expr) -> dict[str, Interval]:
    """Return the input ranges that `condition` implies under any calibration, for inputs sampled in every tick."""
    constraints: list[tuple[Expr, Interval]] = []
    for conjunct in flatten_operands(condition, "and"):
        constraints.append((conjunct.args[0], ALWAYS_FALSE) if conjunct.op == "not" else (conjunct, ALWAYS_TRUE))
        for value, scale, is_lower, limit, offset in extract_bounds(spec, conjunct):
            minimum, maximum = -(-(limit.type.low + offset) // scale), (limit.type.high + offset) // scale
            constraints.append((value, (minimum, value.type.high) if is_lower else (value.type.low, maximum)))
    ranges: dict[str, Interval] = {}
    for value, (low, high) in constraints:
        item = spec.inputs.get(value.name)
        if value.op == "ref" and item and item.kind == "plain" and item.period_ms == spec.tick_ms:
            current_range = ranges.get(item.name, item.type.interval)
            ranges[item.name] = max(current_range[0], low), min(current_range[1], high)
    return {name: (low, high) for name, (low, high) in ranges.items() if low <= high}


def reduce_with_any(condition: Expr) -> Expr:
    return Expr("reduce", BOOL, (condition,), "any") if condition.type.shape else condition


def has_nontrivial_expectation(scenario: Scenario) -> bool:
    """Return True if `scenario` has an expectation that the declared ranges do not already imply."""
    return any(step.condition and (step.not_before or not step.condition.type.low) for step in scenario.steps)


def compute_bench_cone(
    spec: Spec, names: Iterable[str], should_expand: Callable[[str], bool] = lambda _: True
) -> list[str]:
    """Like `dependencies.compute_cone`, but also traverse observers, plant signals and the inputs that they drive."""
    cone_names = list(dict.fromkeys(names))
    visited = set(cone_names)
    for name in filter(should_expand, cone_names):
        signal = spec.plant.signals.get(name) or spec.observers.get(name)
        dependencies = dict.fromkeys(signal.expr.list_names() if signal else spec.reads.get(name, ()))
        cone_names += [dependency for dependency in dependencies if dependency not in visited]
        visited.update(dependencies)
    return cone_names


def is_decision(spec: Spec, name: str) -> bool:
    return is_reaction(spec, name) or name in spec.monitors


def extract_input_condition(spec: Spec, condition: Expr) -> Expr | None:
    """Return the conjuncts of the `while` `condition` that must also hold during the reaction, or None.

    In `m.RUN and not service`, this is `not service`, because the reaction itself leaves `m.RUN`.
    """
    input_conjuncts = [
        conjunct
        for conjunct in flatten_operands(condition, "and")
        if not any(
            is_decision(spec, name)
            for name in compute_bench_cone(spec, conjunct.list_names(), lambda n: n not in spec.inputs)
        )
    ]
    return reduce(lambda left, right: Expr("and", BOOL, (left, right)), input_conjuncts) if input_conjuncts else None


def compute_condition_cone(spec: Spec, condition: Expr) -> list[str]:
    """Return the cone of influence of `condition`, up to the inputs, monitors, machines, outputs and `tripped`."""
    return compute_bench_cone(
        spec, condition.list_names(), lambda name: name not in spec.inputs and not is_decision(spec, name)
    )


def has_plant_delay(spec: Spec, names: Iterable[str]) -> bool:
    """Return True if a block of the plant, such as a thermal lag, depends on one of the plant inputs in `names`."""
    changed_names, signals = set(names), spec.plant.signals
    blocks = (name for name, signal in signals.items() if signal.is_block)
    plant_inputs = {name for name in changed_names if name in spec.inputs and spec.inputs[name].kind == "plant"}
    return bool(plant_inputs) and any(
        not plant_inputs.isdisjoint(compute_bench_cone(spec, [block], signals.__contains__)) for block in blocks
    )
