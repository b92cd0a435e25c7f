"""Each requirement's time as a stacked bar, against its budget and its process time."""

from fractions import Fraction
from typing import NamedTuple

from safegen.analysis.detection_gaps import format_gap_assumption
from safegen.analysis.fault_paths import FaultHandlingPath, FhtiBreakdown
from safegen.model.refinement import RequirementTree
from safegen.model.spec import Requirement, Spec
from safegen.prove.claims.environments import stays
from safegen.syntax.units import format_decimal
from safegen.verify.outcomes import ReactionTimeMeasurement, VerificationResult

PHASES = ("latency", "detection", "delay", "reaction", "actuation")
# A process time above this multiple of the longest time is not drawn, because the bar would become too short.
_MAX_PROCESS_TIME_RATIO = 3


class BarSegment(NamedTuple):
    phase: str
    time_ms: int
    percent: float


class RequirementBudget(NamedTuple):
    """The time budget and the status of one requirement."""

    requirement: Requirement
    status: str
    budget_ms: Fraction
    process_time_ms: Fraction | int | None


class TimingBar(NamedTuple):
    budgets: list[RequirementBudget]
    monitors: list[str]
    measurement: ReactionTimeMeasurement
    best_ms: int | None
    segments: list[BarSegment]
    assumes: list[str]
    # Marker positions, in percent of the width. None if the value is absent or off the scale.
    budget_percent: float
    measured_percent: float | None
    process_time_percent: float | None


def format_duration(time_ms: Fraction | int) -> str:
    return f"{format_decimal(Fraction(time_ms, 1000))} s" if time_ms >= 20_000 else f"{format_decimal(time_ms)} ms"


def build_timing_bars(verification: VerificationResult) -> list[TimingBar]:
    """Build the bars. Requirements with the same monitor and times share one, as do monitors with identical results."""
    spec = verification.compilation.valid_spec
    refinement = RequirementTree(spec)
    by_time: dict[tuple[str, object], list[tuple[ReactionTimeMeasurement, RequirementBudget]]] = {}
    for result in verification.results:
        if measurement := result.measurement:
            handling_path = measurement.path
            times = (
                measurement.worst_ms,
                measurement.worst_calibration_ms,
                measurement.masked_ms,
                measurement.masked_by,
            )
            key = (
                handling_path.monitor.name,
                (
                    handling_path.breakdown,
                    times,
                    tuple(handling_path.assumed_ranges.items()),
                    tuple(handling_path.detection_gaps),
                ),
            )
            by_time.setdefault(key, []).append(
                (measurement, _build_requirement_budget(handling_path, result.status, refinement))
            )
    pairs_by_result: dict[object, list[tuple[ReactionTimeMeasurement, RequirementBudget]]] = {}
    for (_, timing_key), pairs in by_time.items():
        budgets = frozenset((budget.requirement.name, budget.status, budget.budget_ms) for _, budget in pairs)
        pairs_by_result.setdefault((timing_key, budgets), []).extend(pairs)
    return [_build_bar(spec, pairs) for pairs in pairs_by_result.values()]


def _build_requirement_budget(
    handling_path: FaultHandlingPath, status: str, refinement: RequirementTree
) -> RequirementBudget:
    self_and_ancestors = [handling_path.requirement, *refinement.list_ancestors(handling_path.requirement.name)]
    process_ms = min((item.process_time_ms for item in self_and_ancestors if item.process_time_ms), default=None)
    return RequirementBudget(
        refinement.resolve_level(handling_path.requirement.name), status, handling_path.budget_ms, process_ms
    )


def _compute_phase_times(breakdown: FhtiBreakdown) -> dict[str, int]:
    """Return the duration of each segment. The wait for an input's next sample counts as latency."""
    return {phase: getattr(breakdown, phase) for phase in PHASES} | {"latency": breakdown.latency + breakdown.sampling}


def _build_bar(spec: Spec, pairs: list[tuple[ReactionTimeMeasurement, RequirementBudget]]) -> TimingBar:
    """Build one bar for `pairs`, with markers at the smallest budget and the shortest process time."""
    measurements = [measurement for measurement, _ in pairs]
    budgets = sorted({item.requirement.name: item for _, item in pairs}.values(), key=lambda item: item.budget_ms)
    handling_path, worst_ms, budget_ms = measurements[0].path, measurements[0].worst_ms, float(budgets[0].budget_ms)
    process_ms = min((item.process_time_ms for item in budgets if item.process_time_ms), default=None)
    longest_ms = max(budget_ms, handling_path.breakdown.total_ms, worst_ms or 0)
    is_on_scale = process_ms is not None and process_ms <= _MAX_PROCESS_TIME_RATIO * longest_ms
    scale = 95 / max(longest_ms, float(process_ms or 0) * is_on_scale)
    return TimingBar(
        budgets=budgets,
        monitors=list(dict.fromkeys(item.path.monitor.name for item in measurements)),
        measurement=measurements[0],
        best_ms=min((item.best_ms for item in measurements if item.best_ms is not None), default=None),
        segments=[
            BarSegment(phase, time, round(time * scale, 2))
            for phase, time in _compute_phase_times(handling_path.breakdown).items()
            if time
        ],
        assumes=[stays(spec.inputs[name], range_) for name, range_ in handling_path.assumed_ranges.items()]
        + [format_gap_assumption(spec, gap) for gap in handling_path.detection_gaps],
        budget_percent=round(budget_ms * scale, 2),
        measured_percent=None if worst_ms is None else round(worst_ms * scale, 2),
        process_time_percent=round(float(process_ms or 0) * scale, 2) if is_on_scale else None,
    )
