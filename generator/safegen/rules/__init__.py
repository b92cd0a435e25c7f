"""The static rules, which map a spec to diagnostics. Each module holds one family, and none needs a C compiler."""

from collections.abc import Iterator

from safegen.analysis.fault_paths import FaultHandlingPath
from safegen.diagnostics import Diagnostic
from safegen.model.spec import Spec
from safegen.rules import (
    budgets,
    buses,
    comparisons,
    dead_logic,
    detection_gaps,
    identifiers,
    integrity,
    machines,
    references,
    rounding,
    timing,
    traceability,
)
from safegen.rules.hooks import get_rule_hooks
lazy from safegen.rules.assertions import check_assertions
lazy from safegen.rules.curves import check_curves


def run_rules(spec: Spec, fault_paths: list[FaultHandlingPath]) -> Iterator[Diagnostic]:
    """Yield the diagnostics of all rules. Causes precede their consequences, because `cascade` keeps the first.

    `check` runs on every commit, so the families that only some specs need are imported lazily.
    """
    hooks = get_rule_hooks(spec)
    yield from hooks.check_values()
    for check_family in (comparisons.check_comparisons, identifiers.check_identifiers, references.check_references):
        yield from check_family(spec)
    for check_family in (
        traceability.check_traceability,
        integrity.check_integrity_levels,
        machines.check_machines,
        rounding.check_rounded_times,
    ):
        yield from check_family(spec)
    yield from timing.check_timing(spec, fault_paths)
    yield from buses.check_message_periods(spec, fault_paths)
    yield from budgets.check_budgets(spec, fault_paths)
    yield from detection_gaps.check_detection_gaps(spec, fault_paths)
    yield from hooks.check_timing(fault_paths)
    if spec.assertions or spec.parameters:
        yield from check_assertions(spec)
        yield from check_curves(spec)
    yield from dead_logic.check_dead_logic(spec)
