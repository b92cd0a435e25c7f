"""Applies waivers to diagnostics, and adds a waiver template to each diagnostic that can be waived."""

import re
from collections.abc import Iterable
from itertools import islice

from safegen.diagnostics import Diagnostic, SpecError, ViolationExtent
from safegen.model.spec import Spec, Waiver
from safegen.syntax.quantities import parse_quantity

_PLAIN_YAML = re.compile(r"-?\w[\w ./%()+-]*")
_MAX_LISTED_SUBJECTS = 5
REFUTED = "refuted"
# `check` cannot determine whether a waiver of these codes is needed.
_PROOF_CODES = frozenset({REFUTED, "blind-spot", "empty-claim"})


def _is_accepted(waiver: Waiver, extent: ViolationExtent | None) -> bool:
    if extent is None:
        return True
    if waiver.accepts is None:
        return False
    if waiver.accepts.text.split() == extent.text.split():
        return True
    if extent.amount is None:
        return False
    try:
        accepted_quantity = parse_quantity(waiver.accepts.text, waiver.accepts.location)
    except SpecError:
        return False
    if accepted_quantity.unit.dimension != extent.dimension and any(
        accepted_quantity.unit.dimension + extent.dimension
    ):
        return False
    return (
        extent.amount <= accepted_quantity.amount
        if extent.worse_direction == "above"
        else extent.amount >= accepted_quantity.amount
    )


def find_covering_waiver(spec: Spec, code: str, subject: str, extent: ViolationExtent | None) -> Waiver | None:
    matching_waivers = (waiver for waiver in spec.waivers if (waiver.code, waiver.subject) == (code, subject))
    return next((waiver for waiver in matching_waivers if _is_accepted(waiver, extent)), None)


def apply_waivers(spec: Spec, diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    waivers: dict[tuple[str, str], list[Waiver]] = {}
    for waiver in spec.waivers:
        waivers.setdefault((waiver.code, waiver.subject), []).append(waiver)
    result = []
    subjects: dict[str, dict[str, None]] = {}
    for diagnostic in diagnostics:
        subjects.setdefault(diagnostic.code, {})[diagnostic.subject] = None
        result.append(
            _apply_matching_waivers(diagnostic, waivers.get((diagnostic.code, diagnostic.subject), []))
            if diagnostic.subject
            else diagnostic
        )
    unused_waivers = [
        waiver
        for waiver in spec.waivers
        if not waiver.subject or not (waiver.subject in subjects.get(waiver.code, ()) or waiver.code in _PROOF_CODES)
    ]
    # After an error, the rule that a waiver refers to may not have run.
    return (
        result
        if spec.failed_items
        else result + [_build_unused_warning(waiver, subjects.get(waiver.code, {})) for waiver in unused_waivers]
    )


def apply_spec_waivers(spec: Spec, diagnostic: Diagnostic) -> Diagnostic:
    """Return `diagnostic`, which was produced after `check`, with the waivers of `spec` applied."""
    return _apply_matching_waivers(
        diagnostic,
        [waiver for waiver in spec.waivers if (waiver.code, waiver.subject) == (diagnostic.code, diagnostic.subject)],
    )


def _apply_matching_waivers(diagnostic: Diagnostic, waivers: list[Waiver]) -> Diagnostic:
    if accepting_waiver := next((waiver for waiver in waivers if _is_accepted(waiver, diagnostic.extent)), None):
        return diagnostic._replace(waiver=accepting_waiver.reason)
    if not waivers:
        separator = "" if not diagnostic.help else " " if diagnostic.help.endswith("?") else "; "
        return diagnostic._replace(help=diagnostic.help + separator + _format_waiver_template(diagnostic))
    assert diagnostic.extent is not None
    accepts_text = f"accepts {waivers[0].accepts.text}" if waivers[0].accepts else "names no value under `accepts`"
    note = f"this waiver does not apply: it {accepts_text}, and the value is {diagnostic.extent.text}"
    return diagnostic._replace(related=(*diagnostic.related, (waivers[0].key_locations.get_location("accepts"), note)))


def _format_waiver_template(diagnostic: Diagnostic) -> str:
    accepts = f", accepts: {_quote_yaml(diagnostic.extent.text)}" if diagnostic.extent else ""
    return f"to waive: {{code: {diagnostic.code}, subject: {_quote_yaml(diagnostic.subject)}{accepts}, reason: ...}}"


def _quote_yaml(text: str) -> str:
    return text if _PLAIN_YAML.fullmatch(text) else "'" + text.replace("'", "''") + "'"


def _build_unused_warning(waiver: Waiver, subjects: dict[str, None]) -> Diagnostic:
    message = f"no `{waiver.code}` finding that can be waived is about `{waiver.subject}`"
    hint = "remove or correct the waiver"
    if listed_subjects := [f"`{subject}`" for subject in islice(subjects, _MAX_LISTED_SUBJECTS) if subject]:
        hint = f"the findings of this code are about {', '.join(listed_subjects)}"
    elif subjects:
        hint = "this finding cannot be waived"
    return Diagnostic("unused-waiver", message, waiver.key_locations.name, "warning", help=hint)
