"""Traces each item of the logic to the requirements that it serves, for the comment above its code."""

from collections.abc import Iterable

from safegen.model.dependencies import compute_cone
from safegen.model.ir import TRIPPED
from safegen.model.refinement import map_monitors_to_requirements
from safegen.model.spec import Spec

# Limits the comment of an output that almost every scenario references.
_MAX_LISTED_REQUIREMENTS = 12


class RequirementTracer:
    """An item serves the requirements that cite it. An uncited item serves those of the items that depend on it."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._direct_requirements = {name: set(served) for name, served in map_monitors_to_requirements(spec).items()}
        self._add_message_citations()
        self._add_condition_citations()
        self._inherited_requirements: dict[str, set[str]] = {}
        for root, requirements in self._direct_requirements.items():
            for name in self._find_dependencies(root):
                self._inherited_requirements.setdefault(name, set()).update(requirements)

    def get_requirements(self, name: str) -> list[str]:
        served_ids = self._direct_requirements.get(name) or self._inherited_requirements.get(name, set())
        return [requirement for requirement in self._spec.requirements if requirement in served_ids]

    def format_served_requirements(self, name: str) -> str:
        """Return the sentence `Serves <IDs>.` for `name`, or "" if it serves no requirement."""
        requirement_ids = self.get_requirements(name)
        if len(requirement_ids) > _MAX_LISTED_REQUIREMENTS and name not in self._spec.monitors:
            omitted_count = len(requirement_ids) - _MAX_LISTED_REQUIREMENTS
            return f"Serves {', '.join(requirement_ids[:_MAX_LISTED_REQUIREMENTS])} and {omitted_count} more."
        return f"Serves {', '.join(requirement_ids)}." if requirement_ids else ""

    def _add_citations(self, names: Iterable[str], requirements: list[str]) -> None:
        for name in names if requirements else ():
            self._direct_requirements.setdefault(name, set()).update(requirements)

    def _add_message_citations(self) -> None:
        for message in self._spec.messages.values():
            self._add_citations(
                [message.name, *(field.name for field in message.fields)], [id.text for id in message.serves]
            )

    def _add_condition_citations(self) -> None:
        spec = self._spec
        for requirement in spec.requirements.values():
            if requirement.safe_state and (safe_state := spec.safe_states.get(requirement.safe_state.text)):
                self._add_citations(safe_state.expr.list_names(), [requirement.name])
        for invariant in spec.invariants:
            self._add_citations(invariant.expr.list_names(), [id.text for id in invariant.verifies])
        # Scenarios also reference monitors incidentally, so they only count for monitors that no requirement names.
        cited_items = map_monitors_to_requirements(spec)
        for scenario in spec.scenarios:
            referenced_names = (
                name for step in scenario.steps if step.condition for name in step.condition.list_names()
            )
            self._add_citations(
                (name for name in referenced_names if name not in cited_items), [id.text for id in scenario.verifies]
            )

    def _find_dependencies(self, root: str) -> list[str]:
        return compute_cone(
            self._spec, [root], lambda name: name != TRIPPED and (name == root or name not in self._direct_requirements)
        )
