"""The tree of goals and requirements. It tolerates dangling and circular links, which `rules` reports."""

from collections.abc import Mapping

from safegen.model.spec import Requirement, Spec


class RequirementTree:
    def __init__(self, spec: Spec) -> None:
        self._requirements = spec.requirements
        self.parents = {
            name: [parent.text for parent in requirement.refines if parent.text in spec.requirements]
            for name, requirement in spec.requirements.items()
        }
        self.children: dict[str, list[str]] = {name: [] for name in spec.requirements}
        for name, parents in self.parents.items():
            for parent in parents:
                self.children[parent].append(name)

    def list_ancestors(self, name: str) -> list[Requirement]:
        return self._list_reachable(name, self.parents)

    def list_descendants(self, name: str) -> list[Requirement]:
        return self._list_reachable(name, self.children)

    def resolve_level(self, name: str) -> Requirement:
        """Return the requirement `name` with its declared integrity level, or else the highest inherited level."""
        declaring_requirements, visited, queue = [], {name}, [name]
        for ancestor in queue:
            if self._requirements[ancestor].level:
                declaring_requirements.append(self._requirements[ancestor])
            else:
                queue += [parent for parent in self.parents[ancestor] if parent not in visited]
                visited.update(queue)
        requirement = self._requirements[name]
        highest_requirement = max(
            declaring_requirements, key=lambda item: (not item.level.startswith("QM"), item.level), default=requirement
        )
        return requirement._replace(
            asil=highest_requirement.asil, sil=highest_requirement.sil, pl=highest_requirement.pl
        )

    def _list_reachable(self, start: str, links: Mapping[str, list[str]]) -> list[Requirement]:
        reachable_names, visited = [start], {start}
        for name in reachable_names:
            new_names = [linked_name for linked_name in dict.fromkeys(links[name]) if linked_name not in visited]
            visited.update(new_names)
            reachable_names += new_names
        return [self._requirements[name] for name in reachable_names[1:]]


def map_monitors_to_requirements(spec: Spec) -> dict[str, list[str]]:
    """Return, for each monitor, the requirements that list it under `detected_by`."""
    requirements_by_monitor: dict[str, list[str]] = {}
    for requirement in spec.requirements.values():
        for monitor in requirement.detected_by:
            requirements_by_monitor.setdefault(monitor.text, []).append(requirement.name)
    return requirements_by_monitor
