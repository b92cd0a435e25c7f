"""Change impact analysis: finds the requirements that depend on the changed items."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from safegen.model.dependencies import compute_cone, compute_sensing_cone, is_reaction
from safegen.model.ir import TRIPPED, Expr
from safegen.model.physical import FormulaBuilder
from safegen.model.refinement import RequirementTree
from safegen.model.spec import Requirement, Spec
from safegen.syntax.nodes import ScalarNode

# From the most direct link to the least direct. A requirement is listed under the first that applies.
LINK_KINDS = ("changed", "detection", "reaction", "time", "cited", "evidence", "refinement", "observed")
_LOGIC_SECTIONS = (
    "constants",
    "parameters",
    "inputs",
    "fields",
    "signals",
    "outputs",
    "monitors",
    "machines",
    "safe_states",
)


class ImpactedRequirement(NamedTuple):
    requirement: Requirement
    link: str
    causes: tuple[str, ...]  # the changed items, or for `refinement` the requirements


class ChangedKey(NamedTuple):
    section: str
    name: str
    key: str


def find_impacted_requirements(
    old: Spec, new: Spec, changed_keys: Iterable[ChangedKey], retimed_names: Iterable[str]
) -> list[ImpactedRequirement]:
    """Return the requirements that are impacted in `old` or in `new`, as a change may also have removed a link."""
    changed_keys = list(changed_keys)
    impacts: dict[str, dict[str, dict[str, None]]] = {}

    def record_links(links: Iterable[tuple[str, str, str]]) -> None:
        for requirement, link, cause in list(links):
            impacts.setdefault(requirement, {}).setdefault(link, {})[cause] = None

    record_links((name, "time", "") for name in retimed_names)
    for spec in (old, new):
        record_links(_ImpactTracer(spec, changed_keys).iterate_links())
    for spec in (old, new):
        refinement = RequirementTree(spec)
        for name in [name for name in spec.requirements if impacts.get(name, {}).keys() - {"refinement", "observed"}]:
            # A change of a requirement also impacts its descendants; a change of a dependency impacts only its
            # ancestors.
            descendants = refinement.list_descendants(name) if "changed" in impacts[name] else []
            record_links(
                (relative.name, "refinement", name) for relative in (*refinement.list_ancestors(name), *descendants)
            )
    return [
        ImpactedRequirement(requirement, link, tuple(filter(None, impacts[name][link])))
        for link in LINK_KINDS
        for name, requirement in {**old.requirements, **new.requirements}.items()
        if name in impacts and min(impacts[name], key=LINK_KINDS.index) == link
    ]


class _ImpactTracer:
    def __init__(self, spec: Spec, changed_keys: list[ChangedKey]) -> None:
        self.spec = spec
        self.formulas = FormulaBuilder(spec)
        self.changed_by_section: dict[str, set[str]] = {}
        for section, name, _ in changed_keys:
            self.changed_by_section.setdefault(section, set()).add(name)
        # Maps each changed name in the logic to the name of the item that is reported for it.
        self.changed_logic = {
            name: name for section in _LOGIC_SECTIONS for name in self.changed_by_section.get(section, ())
        }
        for name in (*spec.inputs, *spec.signals):
            if (message := name.partition(".")[0]) in self.changed_by_section.get("messages", ()):
                self.changed_logic[name] = message
        for key in (changed_key.key for changed_key in changed_keys if changed_key.key.startswith("resets.")):
            latched_monitors = (name for name, monitor in spec.monitors.items() if monitor.latch != "none")
            self.changed_logic |= dict.fromkeys(spec.parameters if key.endswith("restore") else latched_monitors, key)

    def iterate_links(self) -> Iterator[tuple[str, str, str]]:
        """Yield (requirement, kind of link, changed item)."""
        for name, requirement in self.spec.requirements.items():
            yield from ((name, link, cause) for link, cause in self._iterate_requirement_links(requirement))
        yield from self._iterate_citation_links()
        yield from self._iterate_evidence_links()

    def _find_changed_items(self, names: Iterable[str]) -> list[str]:
        return [self.changed_logic[name] for name in names if name in self.changed_logic]

    def _iterate_requirement_links(self, requirement: Requirement) -> Iterator[tuple[str, str]]:
        spec, changed_items = self.spec, self.changed_by_section
        if requirement.name in changed_items.get("requirements", ()):
            yield "changed", ""
        for monitor in (spec.monitors[name.text] for name in requirement.detected_by if name.text in spec.monitors):
            names = [
                monitor.name,
                *spec.reads[monitor.name],
                *monitor.enabled.list_names(),
                *compute_sensing_cone(spec, monitor),
            ]
            if monitor.released_when:
                names += compute_cone(
                    spec, monitor.released_when.expr.list_names(), lambda name: not is_reaction(spec, name)
                )
            yield from (("detection", cause) for cause in self._find_changed_items(names))
        if requirement.safe_state and (state := spec.safe_states.get(requirement.safe_state.text)):
            names = compute_cone(
                spec, state.expr.list_names(), lambda name: name != TRIPPED and name not in spec.monitors
            )
            names = [state.name, *(name for name in names if name not in spec.monitors)]
            yield from (("reaction", cause) for cause in self._find_changed_items(names))
        elements = {
            *changed_items.get("elements", ()),
            *(name.partition(".")[0] for name in changed_items.get("failure_modes", ())),
        }
        yield from (("cited", name.text) for name in requirement.allocated_to if name.text in elements)
        subjects = {requirement.name, *(name.text for name in requirement.detected_by)}
        for waiver in sorted(changed_items.get("waivers", ())):
            subject = waiver.partition(" ")[2]
            if subject in subjects or subject.rpartition("/")[0] == requirement.name:
                yield "cited", f"the waiver {waiver}"

    def _iterate_citation_links(self) -> Iterator[tuple[str, str, str]]:
        spec, changed_items = self.spec, self.changed_by_section
        messages = {
            *changed_items.get("messages", ()),
            *(name.partition(".")[0] for name in changed_items.get("fields", ())),
        }
        citations = [(item.serves, name) for name, item in spec.parameters.items() if name in self.changed_logic]
        citations += [(item.serves, name) for name, item in spec.messages.items() if name in messages]
        if spec.calibration and ("calibration" in changed_items or "parameters" in changed_items):
            citations.append((spec.calibration.serves, "the calibration"))
        for property_ in spec.assertions:
            waivers = (
                waiver for waiver in changed_items.get("waivers", ()) if waiver.partition(" ")[2] == property_.name
            )
            citations += [(property_.verifies, f"the waiver {waiver}") for waiver in sorted(waivers)]
        yield from ((name.text, "cited", cause) for names, cause in citations for name in names)

    def _iterate_evidence_links(self) -> Iterator[tuple[str, str, str]]:
        spec = self.spec
        for section, properties in (("invariants", spec.invariants), ("assert", spec.assertions)):
            for property_ in properties:
                changed_items = {
                    property_.name,
                    self.formulas.build_formula(property_.expr).to_text(),
                } & self.changed_by_section.get(section, set())
                yield from self._iterate_test_links(property_.verifies, sorted(changed_items), [property_.expr])
        for scenario in spec.scenarios:
            names = self.changed_by_section.get("scenarios", ())
            changed_scenarios = [
                name for name in names if scenario.name == name or scenario.name.startswith(f"{name} [")
            ]
            yield from self._iterate_test_links(
                scenario.verifies, changed_scenarios, [step.condition for step in scenario.steps]
            )

    def _iterate_test_links(
        self, verifies: tuple[ScalarNode, ...], changed_items: list[str], conditions: list[Expr | None]
    ) -> Iterator[tuple[str, str, str]]:
        yield from ((name.text, "evidence", test) for name in verifies for test in changed_items)
        # A requirement with monitors declares its dependencies. Those of any other are derived from its tests.
        requirements = (self.spec.requirements.get(name.text) for name in verifies)
        if self.changed_logic and (
            unmonitored_names := [
                requirement.name for requirement in requirements if requirement and not requirement.detected_by
            ]
        ):
            roots = (
                name
                for expr in conditions
                if expr
                for name in self.formulas.build_formula(expr, expand_safe_state=True).iterate_names()
            )
            states = self.spec.safe_states
            observed_names = [
                observed_name
                for name in roots
                for observed_name in (name, *(states[name].expr.list_names() if name in states else ()))
            ]
            observed_changes = self._find_changed_items(compute_cone(self.spec, observed_names))
            yield from ((name, "observed", cause) for name in unmonitored_names for cause in observed_changes)
