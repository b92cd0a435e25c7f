"""Suppresses cascading errors, so that one root cause gives one diagnostic.

This runs after the waivers, so that a waived diagnostic suppresses nothing. A warning never suppresses an error.
"""

import re
from collections.abc import Iterable, Iterator, Sequence

from safegen.diagnostics import Diagnostic
from safegen.model.spec import Spec
from safegen.rules.hooks import get_rule_hooks
from safegen.syntax.extends import is_bundled

_MAX_LISTED_DIAGNOSTICS = 5
_UNDEFINED_NAME_CODES = ("undefined-name", "undefined-state")
_QUOTED_NAME_PATTERN = re.compile("`([^`]*)`")


def suppress_cascading_errors(
    spec: Spec, reader_diagnostics: list[Diagnostic], rule_diagnostics: list[Diagnostic]
) -> list[Diagnostic]:
    error_locations = {diagnostic.location for diagnostic in reader_diagnostics if diagnostic.is_blocking}
    rule_diagnostics = [
        diagnostic
        for diagnostic in rule_diagnostics
        if diagnostic.waiver is not None or diagnostic.location not in error_locations
    ]
    has_invalid_constant = any(
        name in spec.constants
        for diagnostic in rule_diagnostics
        if diagnostic.is_blocking
        for name in diagnostic.invalidates
    )
    # A bundled spec is valid by itself, so an `out-of-range` error in it is caused by one of the user's values.
    primary_diagnostics = [
        diagnostic
        for diagnostic in reader_diagnostics
        if not (has_invalid_constant and diagnostic.code == "out-of-range" and is_bundled(diagnostic.location))
    ]
    return [
        _merge_group(group)
        for group in _group_by_cause([*_link_undefined_names(spec, primary_diagnostics), *rule_diagnostics])
    ]


def _link_undefined_names(spec: Spec, reader_diagnostics: list[Diagnostic]) -> Iterator[Diagnostic]:
    """Link all uses of one undefined name to one cause, and omit them if a rule reports the removal of that name."""
    removed_names = set(get_rule_hooks(spec).list_reported_removals())
    for diagnostic in sorted(
        reader_diagnostics, key=lambda diagnostic: (is_bundled(diagnostic.location), diagnostic.location)
    ):
        name = (
            ".".join(_QUOTED_NAME_PATTERN.findall(diagnostic.message))
            if diagnostic.code in _UNDEFINED_NAME_CODES
            else ""
        )
        if name not in removed_names:
            yield (
                diagnostic._replace(invalidates=(f"missing {name}",), depends_on=(f"missing {name}",))
                if name
                else diagnostic
            )


def _group_by_cause(diagnostics: Iterable[Diagnostic]) -> list[list[Diagnostic]]:
    """Return one group per root cause: its diagnostic, then the suppressed diagnostics with the same code."""
    groups: list[list[Diagnostic]] = []
    causes: dict[str, list[Diagnostic]] = {}
    for diagnostic in dict.fromkeys(diagnostics):
        if diagnostic.waiver is not None:
            groups.append([diagnostic])
            continue
        cause_groups = (causes[key] for key in diagnostic.depends_on if key in causes)
        group = next((group for group in cause_groups if group[0].is_blocking or not diagnostic.is_blocking), None)
        if group is None:
            groups.append(group := [diagnostic])
        elif group[0].code == diagnostic.code:
            group.append(diagnostic)
        causes |= {key: group for key in diagnostic.invalidates if key not in causes or not causes[key][0].is_blocking}
    return groups


def _merge_group(group: Sequence[Diagnostic]) -> Diagnostic:
    primary, *duplicates = group
    if not duplicates:
        return primary
    listed_duplicates, unlisted_count = duplicates[:_MAX_LISTED_DIAGNOSTICS], len(duplicates) - _MAX_LISTED_DIAGNOSTICS
    subjects = dict.fromkeys(
        duplicate.subject for duplicate in listed_duplicates if duplicate.subject not in ("", primary.subject)
    )
    subjects_suffix = f" (likewise {', '.join(subjects)})" if subjects else ""
    related = [*primary.related, *((duplicate.location, duplicate.message) for duplicate in listed_duplicates)]
    if unlisted_count > 0:
        related.append((duplicates[_MAX_LISTED_DIAGNOSTICS].location, f"and {unlisted_count} more, from here on"))
    return primary._replace(message=primary.message + subjects_suffix, related=tuple(related))
