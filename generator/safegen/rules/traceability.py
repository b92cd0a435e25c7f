"""Rules on the tree of goals and requirements: no cycles, and no untraced or unverified items."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator

from safegen.diagnostics import Diagnostic
from safegen.model.conditions import has_nontrivial_expectation
from safegen.model.graph import find_cycle, iterate_components
from safegen.model.refinement import RequirementTree
from safegen.model.spec import Requirement, Spec
from safegen.rules.error_localization import select_error_location
from safegen.rules.identifiers import normalize_id
from safegen.rules.references import collect_evidence_citations, collect_monitor_citations, find_intended_names
from safegen.syntax.extends import is_bundled
from safegen.syntax.nodes import ScalarNode

_EVIDENCE_SECTIONS = frozenset({"scenarios", "invariants", "assert", "calibration", "messages"})


def check_traceability(spec: Spec) -> Iterator[Diagnostic]:
    refinement = RequirementTree(spec)
    yield from _check_cycles(spec, refinement)
    yield from _check_coverage_claims(spec)
    yield from _check_empty_scenarios(spec)
    # An item that was dropped after an error may contain the reference that appears to be missing.
    if "requirements" in spec.incomplete_sections:
        return
    yield from _check_untraced_requirements(spec)
    if "elements" not in spec.incomplete_sections:
        yield from _check_untraced_monitors(spec)
    leaves = [name for name, children in refinement.children.items() if not children]
    parents = (parent for requirement in spec.requirements.values() for parent in requirement.refines)
    leaves = _exclude_misspelt_targets(leaves, parents, spec.requirements)
    unverified_requirements = (
        _find_unverified_requirements(spec, leaves) if spec.incomplete_sections.isdisjoint(_EVIDENCE_SECTIONS) else []
    )
    yield from map(_build_unverified_warning, unverified_requirements)
    yield from _check_unrefined_requirements(
        spec, refinement, set(leaves) - {requirement.name for requirement in unverified_requirements}
    )


def _exclude_misspelt_targets(
    candidates: list[str], citations: Iterable[ScalarNode], known_names: Collection[str]
) -> list[str]:
    """Return `candidates` without the probable targets of misspelt `citations`, which have their own diagnostic."""
    intended_names = set(
        find_intended_names((name.text for name in citations if name.text not in known_names), candidates).values()
    )
    return [name for name in candidates if name not in intended_names]


def _build_warning(code: str, requirement: Requirement, message: str, hint: str) -> Diagnostic:
    return Diagnostic(code, message, requirement.key_locations.name, "warning", help=hint, subject=requirement.name)


def _check_cycles(spec: Spec, refinement: RequirementTree) -> Iterator[Diagnostic]:
    for component in iterate_components(refinement.parents):
        if cycle := find_cycle(component, refinement.parents):
            # Items are usually listed top-down, so the `refines` of the first item is the most likely error.
            locations = sorted(spec.requirements[name].key_locations.get_location("refines") for name in cycle)
            displayed_names = cycle if len(cycle) <= 10 else [*cycle[:8], "...", cycle[-1]]
            message = f"the requirements refine each other in a cycle: {' -> '.join(displayed_names)}"
            hint = "`refines` must name only higher-level requirements"
            yield Diagnostic("refinement-cycle", message, select_error_location(spec, *locations), help=hint)


def _check_coverage_claims(spec: Spec) -> Iterator[Diagnostic]:
    for element in spec.elements.values():
        for mode in element.failure_modes:
            if mode.coverage != "none" and not mode.detected_by and not mode.mechanism.strip():
                yield Diagnostic(
                    "coverage-claim",
                    f"{element.name} claims {mode.coverage} coverage of `{mode.name}`, but nothing detects it",
                    mode.key_locations.get_location("coverage"),
                    help="name its monitors under `detected_by`, or a `mechanism`",
                    subject=f"{element.name}/{mode.name}",
                )


def _check_empty_scenarios(spec: Spec) -> Iterator[Diagnostic]:
    """The runs of a scenario with `for_each` share its location, and one run with an expectation is sufficient."""
    locations_with_expectations = {run.location for run in spec.scenarios if has_nontrivial_expectation(run)}
    empty_scenarios = {
        run.location: run
        for run in reversed(spec.scenarios)
        if run.verifies and run.location not in locations_with_expectations
    }
    for scenario in empty_scenarios.values():
        cited_names = ", ".join(name.text for name in scenario.verifies)
        yield Diagnostic(
            "empty-scenario",
            f"the scenario `{scenario.name}` expects nothing, so it does not verify {cited_names}",
            scenario.location,
            "warning",
            help="add an `expect` step that can fail, or remove `verifies`",
            subject=scenario.name,
        )


def _check_untraced_requirements(spec: Spec) -> Iterator[Diagnostic]:
    if any(requirement.kind == "goal" for requirement in spec.requirements.values()):
        for requirement in spec.requirements.values():
            if requirement.kind != "goal" and not requirement.refines and not requirement.derived:
                hint = "say what it `refines`, or mark it `derived: true`"
                yield _build_warning("untraced-requirement", requirement, f"{requirement.name} serves no goal", hint)


def _check_untraced_monitors(spec: Spec) -> Iterator[Diagnostic]:
    citations = [name for _, name in collect_monitor_citations(spec)]
    cited_names = {name.text for name in citations}
    candidates = [
        name
        for name, monitor in spec.monitors.items()
        if monitor.is_fatal
        and monitor.is_enabled
        and name not in cited_names
        and not is_bundled(monitor.key_locations.get_location("severity"))
    ]
    for name in _exclude_misspelt_targets(candidates, citations, spec.monitors) if spec.requirements else ():
        yield Diagnostic(
            "untraced-monitor",
            f"the fatal monitor `{name}` serves no requirement",
            spec.monitors[name].key_locations.name,
            "warning",
            help="name it under a requirement's `detected_by`",
            subject=name,
        )


def _find_unverified_requirements(spec: Spec, leaves: list[str]) -> list[Requirement]:
    citations = collect_evidence_citations(spec)
    cited_names = {name.text for name in citations}
    candidates = [
        requirement.name
        for requirement in map(spec.requirements.__getitem__, leaves)
        if not (
            requirement.detected_by
            or requirement.faults
            or requirement.verify_by
            or (requirement.name in cited_names and requirement.ftti_ms is None)
        )
    ]
    return [spec.requirements[name] for name in _exclude_misspelt_targets(candidates, citations, spec.requirements)]


def _build_unverified_warning(requirement: Requirement) -> Diagnostic:
    if requirement.kind == "goal":
        hint = "name it under a requirement's `refines`"
        return _build_warning("unrefined-goal", requirement, f"nothing refines the goal {requirement.name}", hint)
    if requirement.ftti_ms is not None:
        hint = "name the monitors under `detected_by`, state the `fault`, or give `verify_by`"
        return _build_warning(
            "unverified-requirement", requirement, f"nothing verifies the `ftti` of {requirement.name}", hint
        )
    hint = "give it `detected_by` or `verify_by`, or cite it under `verifies`"
    return _build_warning("unverified-requirement", requirement, f"nothing verifies {requirement.name}", hint)


def _check_unrefined_requirements(spec: Spec, refinement: RequirementTree, leaves: set[str]) -> Iterator[Diagnostic]:
    """Report unrefined `leaves` in a mostly refined level: the goals' children that share an ID prefix, such as FSR."""
    levels = {
        name: normalize_id(name)[:1]
        for name, parents in refinement.parents.items()
        if spec.requirements[name].kind != "goal"
        and any(spec.requirements[parent].kind == "goal" for parent in parents)
    }
    level_sizes = Counter(levels.values())
    refined_counts = Counter(level for name, level in levels.items() if refinement.children[name])
    for name, level in levels.items():
        if name in leaves and 2 * refined_counts[level] > level_sizes[level] and not spec.requirements[name].verify_by:
            ratio = f"{refined_counts[level]} of the {level_sizes[level]}"
            message = f"nothing refines {name}, unlike {ratio} requirements at its level"
            hint = "name it under the `refines` of the requirement that implements it"
            yield _build_warning("unrefined-requirement", spec.requirements[name], message, hint)
