"""Cone-of-influence analysis: finds the requirements that depend on each function of the C."""

from safegen.model.refinement import RequirementTree
from safegen.model.spec import Requirement, Spec

_PER_ITEM_KINDS = ("signal", "monitor", "machine", "receive", "send")


class ConeOfInfluence:
    """A requirement depends on the transitive inputs of its monitors, safe state, faults, invariants and messages."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._refinement = refinement = RequirementTree(spec)
        direct_cones = {
            name: self._compute_cone(self._list_roots(requirement)) for name, requirement in spec.requirements.items()
        }
        self._cones = {
            name: cone.union(*(direct_cones[descendant.name] for descendant in refinement.list_descendants(name)))
            for name, cone in direct_cones.items()
        }

    def list_dependent_requirements(self, kind: str, name: str) -> tuple[str, ...]:
        """Return the requirements that depend on the contract with `kind` and `name`.

        Every requirement with a nonempty cone depends on the global functions, such as the step and the trip.
        """
        if not kind:
            return ()
        return tuple(
            requirement_name
            for requirement_name, cone in self._cones.items()
            if cone and (name in cone or kind not in _PER_ITEM_KINDS)
        )

    def _list_roots(self, requirement: Requirement) -> list[str]:
        spec, name = self._spec, requirement.name
        conditions = [item.expr for item in spec.invariants if name in (citation.text for citation in item.verifies)]
        # A requirement may inherit its fault, its limits and its safe state from an ancestor.
        for source in (requirement, *self._refinement.list_ancestors(name)):
            conditions += [item.expr for item in (*source.faults, source.only_while) if item]
            if source.safe_state and source.safe_state.text in spec.safe_states:
                conditions.append(spec.safe_states[source.safe_state.text].expr)
        roots = [monitor.text for monitor in requirement.detected_by]
        roots += [item.name for item in spec.messages.values() if name in (citation.text for citation in item.serves)]
        return roots + [read_name for condition in conditions for read_name in condition.list_names()]

    def _compute_cone(self, roots: list[str]) -> set[str]:
        cone, worklist = set(roots), list(roots)
        while worklist:
            worklist += (new_names := set(self._list_dependencies(worklist.pop())) - cone)
            cone |= new_names
        return cone

    def _list_dependencies(self, name: str) -> list[str]:
        spec = self._spec
        dependencies = list(spec.reads.get(name, ()))
        if signal := spec.observers.get(name) or spec.plant.signals.get(name):
            dependencies += signal.expr.list_names()
        if name in spec.monitors or name in spec.parameters:
            resets = (*spec.resets.values(), *([spec.releases[name]] if name in spec.releases else ()))
            dependencies += [read_name for condition in resets for read_name in condition.list_names()]
        if name in spec.inputs and name.partition(".")[0] in spec.messages:
            dependencies.append(name.partition(".")[0])
        if name in spec.messages and not spec.messages[name].received:
            dependencies += [field.name for field in spec.messages[name].fields]
        return dependencies
