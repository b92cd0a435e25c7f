"""Rules on budgets in the refinement tree: each must lie within its ancestors' budgets, and below the process time."""

from collections.abc import Iterator, Mapping
from fractions import Fraction

from safegen.analysis.fault_paths import FaultHandlingPath
from safegen.diagnostics import Diagnostic
from safegen.model.graph import DependencyGraph, iterate_components
from safegen.model.refinement import RequirementTree
from safegen.model.spec import Requirement, Spec
from safegen.rules.error_localization import select_error_location
from safegen.rules.timing import build_time_extent, format_budget_key
from safegen.syntax.units import format_decimal


def check_budgets(spec: Spec, fault_paths: list[FaultHandlingPath]) -> Iterator[Diagnostic]:
    parents = RequirementTree(spec).parents
    sorted_requirements = sort_requirements_top_down(spec, parents)
    bounded_paths = sort_bounded_paths(fault_paths)
    slowest_ms = {
        fault_path.requirement.name: fault_path.worst_calibration_breakdown.total_ms for fault_path in bounded_paths
    }
    hazards = find_earliest_hazards(sorted_requirements, parents)
    for name, goal in hazards.items():
        if spec.requirements[name].ftti_ms is not None:
            yield from _check_process_time(spec, spec.requirements[name], goal, slowest_ms.get(name, 0))
    exceeded_budgets = {
        fault_path.requirement.name
        for fault_path in bounded_paths
        if fault_path.breakdown.total_ms > fault_path.budget_ms
    }
    for descendant, ancestor in _iterate_nested_budgets(sorted_requirements, parents):
        # `ftti-exceeded` on the ancestor's budget is more specific, and an error may have removed the path that would
        # give it.
        if ancestor.name not in exceeded_budgets and (descendant.name in slowest_ms or not descendant.detected_by):
            yield from _check_refined_budget(spec, descendant, ancestor)
    if not spec.failed_items:
        yield from _check_untimed_reactions(spec, hazards, {fault_path.monitor.name for fault_path in fault_paths})


def sort_requirements_top_down(spec: Spec, parents: DependencyGraph) -> list[Requirement]:
    return [spec.requirements[name] for component in iterate_components(parents) for name in component]


def sort_bounded_paths(fault_paths: list[FaultHandlingPath]) -> list[FaultHandlingPath]:
    """Return the paths that have a bounded time, in ascending order of that time under the worst-case calibration."""
    return sorted(
        (fault_path for fault_path in fault_paths if fault_path.worst_ms is not None),
        key=lambda fault_path: fault_path.worst_calibration_breakdown.total_ms,
    )


def find_earliest_hazards(sorted_requirements: list[Requirement], parents: DependencyGraph) -> dict[str, Requirement]:
    """Map each requirement to the one with the shortest process time among itself and its ancestors."""
    hazards: dict[str, Requirement] = {}
    for requirement in sorted_requirements:
        goals = [requirement, *(hazards[parent] for parent in parents[requirement.name] if parent in hazards)]
        if process_times := [
            (goal.process_time_ms, index) for index, goal in enumerate(goals) if goal.process_time_ms is not None
        ]:
            hazards[requirement.name] = goals[min(process_times)[1]]
    return hazards


def _iterate_nested_budgets(
    sorted_requirements: list[Requirement], parents: DependencyGraph
) -> Iterator[tuple[Requirement, Requirement]]:
    """Yield each requirement that has an `ftti`, paired with each of its nearest ancestors that have one."""
    nearest_budgets: dict[str, dict[str, Requirement]] = {}
    for requirement in sorted_requirements:
        ancestor_budgets = {
            name: ancestor
            for parent in parents[requirement.name]
            for name, ancestor in nearest_budgets.get(parent, {}).items()
        }
        nearest_budgets[requirement.name] = (
            ancestor_budgets if requirement.ftti_ms is None else {requirement.name: requirement}
        )
        if requirement.ftti_ms is not None:
            yield from ((requirement, ancestor) for ancestor in ancestor_budgets.values())


def _check_untimed_reactions(
    spec: Spec, hazards: Mapping[str, Requirement], timed_monitors: set[str]
) -> Iterator[Diagnostic]:
    for name, goal in hazards.items():
        requirement = spec.requirements[name]
        monitors = (
            spec.monitors[citation.text] for citation in requirement.detected_by if citation.text in spec.monitors
        )
        untimed_monitors = [
            monitor.name
            for monitor in monitors
            if monitor.is_fatal and monitor.can_confirm and monitor.name not in timed_monitors
        ]
        if untimed_monitors and not requirement.safe_state and not requirement.verify_by:
            yield Diagnostic(
                "untimed-reaction",
                f"no budget ensures that `{untimed_monitors[0]}` reacts within the process time of {goal.name}",
                requirement.key_locations.get_location("detected_by"),
                "warning",
                help=f"give {name} a `safe_state` and an `ftti`",
                related=((goal.key_locations.get_location("process_time"), "the process time"),),
                subject=name,
            )


def _check_refined_budget(spec: Spec, descendant: Requirement, ancestor: Requirement) -> Iterator[Diagnostic]:
    if descendant.ftti_ms is None or ancestor.ftti_ms is None or descendant.ftti_ms <= ancestor.ftti_ms:
        return
    if descendant.safe_state and ancestor.safe_state and descendant.safe_state.text != ancestor.safe_state.text:
        return
    yield Diagnostic(
        "ftti-refinement",
        f"{descendant.name} allows {format_decimal(descendant.ftti_ms)} ms, but refines {ancestor.name}, "
        f"which allows {format_decimal(ancestor.ftti_ms)} ms",
        select_error_location(
            spec, descendant.key_locations.get_location("ftti"), ancestor.key_locations.get_location("ftti")
        ),
        "warning",
        help="the `ftti` of a requirement must not exceed that of the requirement that it refines",
        subject=descendant.name,
        extent=build_time_extent(descendant.ftti_ms),
        invalidates=(format_budget_key(descendant),),
        depends_on=(format_budget_key(descendant),),
    )


def _check_process_time(
    spec: Spec, requirement: Requirement, goal: Requirement, slowest_ms: int
) -> Iterator[Diagnostic]:
    assert requirement.ftti_ms is not None
    assert goal.process_time_ms is not None
    time_ms = max(requirement.ftti_ms, Fraction(slowest_ms))
    if time_ms < goal.process_time_ms:
        return
    is_budget_valid = requirement.ftti_ms < goal.process_time_ms
    budget_location, hazard_location = (
        requirement.key_locations.get_location("ftti"),
        goal.key_locations.get_location("process_time"),
    )
    location = select_error_location(spec, budget_location, hazard_location)
    yield Diagnostic(
        "process-time",
        f"{requirement.name} {'allows' if time_ms == requirement.ftti_ms else 'can take'} "
        f"{format_decimal(time_ms)} ms, "
        f"but the hazard of {goal.name} comes after {format_decimal(goal.process_time_ms)} ms",
        location,
        help="the safe state must be reached before the process time has passed",
        related=(
            (hazard_location, "the process time") if location == budget_location else (budget_location, "the budget"),
        ),
        subject=requirement.name,
        extent=build_time_extent(time_ms),
        invalidates=(f"hazard of {goal.name}", format_budget_key(requirement)),
        depends_on=(f"hazard of {goal.name}", *[format_budget_key(requirement)] * is_budget_valid),
    )
