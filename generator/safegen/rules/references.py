"""Rules on references: each cited item must exist, and a cited monitor must be able to confirm."""

from collections.abc import Collection, Iterable, Iterator

from safegen.analysis.detection_gaps import iterate_detection_gaps
from safegen.diagnostics import Diagnostic, Location, find_closest_match
from safegen.model.spec import Spec
from safegen.rules.error_localization import get_value_locations, select_error_location
from safegen.rules.hooks import get_rule_hooks
from safegen.rules.identifiers import normalize_id
from safegen.syntax.nodes import ScalarNode

# Limits the number of fuzzy searches, each of which reads all known names.
_MAX_FUZZY_SEARCHES = 10


def collect_evidence_citations(spec: Spec) -> list[ScalarNode]:
    """Return each citation of a requirement under `verifies` or `serves`."""
    citation_lists = [
        *(item.verifies for item in spec.scenarios),
        *(item.verifies for item in (*spec.invariants, *spec.assertions)),
        *(item.serves for item in spec.parameters.values()),
        *(item.serves for item in spec.messages.values()),
        spec.calibration.serves if spec.calibration else (),
    ]
    return [name for names in citation_lists for name in names]


def collect_monitor_citations(spec: Spec) -> list[tuple[str, ScalarNode]]:
    """Return (citing item, monitor) for each monitor that a requirement or failure mode names under `detected_by`."""
    modes = ((element, mode) for element in spec.elements.values() for mode in element.failure_modes)
    return [
        *((item.name, name) for item in spec.requirements.values() for name in item.detected_by),
        *((f"`{mode.name}` of {element.name}", name) for element, mode in modes for name in mode.detected_by),
    ]


def find_intended_names(undefined_names: Iterable[str], known_names: Collection[str]) -> dict[str, str]:
    """Map each of `undefined_names` to the most similar of `known_names`, if there is one."""
    if not (names := list(dict.fromkeys(undefined_names))):
        return {}
    names_by_normalized_id = {normalize_id(name): name for name in known_names}
    suggestions = (
        (
            name,
            names_by_normalized_id.get(normalize_id(name))
            or (find_closest_match(name, known_names) if index < _MAX_FUZZY_SEARCHES else None),
        )
        for index, name in enumerate(names)
    )
    return {name: suggestion for name, suggestion in suggestions if suggestion}


def check_references(spec: Spec) -> Iterator[Diagnostic]:
    requirements, monitors = spec.requirements.values(), collect_monitor_citations(spec)
    removed_names = {name.text for name, _ in spec.removed_monitors}
    model_citations = [name for item in spec.machines.values() for name in item.never_raises]
    model_citations += [name for gap in iterate_detection_gaps(spec) for name in gap.monitors]
    unraised_citations = (name for name in model_citations if name.text not in removed_names)
    tables = [name for name, parameter in spec.parameters.items() if parameter.axes]
    citations: list[tuple[str, Collection[str], Iterable[ScalarNode]]] = [
        (
            "requirement",
            spec.requirements,
            [*(name for item in requirements for name in item.refines), *collect_evidence_citations(spec)],
        ),
        ("monitor", spec.monitors, [*(name for _, name in monitors), *unraised_citations]),
        ("safe state", spec.safe_states, (item.safe_state for item in requirements if item.safe_state)),
        ("element", spec.elements, (name for item in requirements for name in item.allocated_to)),
        ("curve or map", dict.fromkeys(tables), (item.below for item in spec.parameters.values() if item.below)),
    ]
    for kind, known_names, names in citations:
        yield from _check_dangling_references(spec, kind, known_names, names)
    yield from _check_inactive_monitors(spec, monitors)


def _check_dangling_references(
    spec: Spec, kind: str, known_names: Collection[str], names: Iterable[ScalarNode]
) -> Iterator[Diagnostic]:
    undefined_names = [name for name in names if name.text not in known_names and name.text not in spec.failed_items]
    suggestions = find_intended_names((name.text for name in undefined_names), known_names)
    for name in undefined_names:
        message = f"there is no {kind} `{name.text}`"
        hint = f"did you mean `{suggestions[name.text]}`?" if name.text in suggestions else ""
        if (unprefixed_name := name.text.removeprefix(get_rule_hooks(spec).monitor_prefix)) in known_names:
            hint = f"drop the prefix: `{unprefixed_name}`"
        yield Diagnostic(
            "dangling-reference",
            message,
            name.location,
            help=hint,
            invalidates=(message,),
            depends_on=(message, f"missing {name.text}", *[name.text] * (kind == "monitor")),
        )


def _check_inactive_monitors(spec: Spec, citations: list[tuple[str, ScalarNode]]) -> Iterator[Diagnostic]:
    inactive_monitors: dict[str, tuple[str, list[Location]]] = {}
    for machine in spec.machines.values():
        reason = f"{machine.model_of or 'the firmware'} never raises it"
        inactive_monitors |= {name.text: (reason, []) for name in machine.never_raises if name.text in spec.monitors}
    for name, monitor in spec.monitors.items():
        if not monitor.is_enabled:
            inactive_monitors[name] = (
                "it is disabled",
                [
                    monitor.key_locations.get_location("enabled"),
                    *get_value_locations(spec, monitor.enabled.list_names()),
                ],
            )
        elif monitor.when and not monitor.can_confirm:
            locations = [
                monitor.key_locations.get_location("when"),
                *get_value_locations(spec, monitor.when.list_names()),
            ]
            inactive_monitors[name] = "its condition is never true", locations
    for citing_item, cited_name in citations:
        if cited_name.text in inactive_monitors:
            reason, locations = inactive_monitors[cited_name.text]
            location = select_error_location(spec, *locations, cited_name.location)
            yield Diagnostic(
                "never-raised",
                f"{citing_item} depends on `{cited_name.text}`, but {reason}",
                location,
                related=() if location == cited_name.location else ((cited_name.location, "cited here"),),
                invalidates=(cited_name.text,),
                depends_on=(cited_name.text,),
            )
