"""A comparison of specs as text, Markdown and JSON."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from safegen.compare.comparison import PathTiming, SpecChange, SpecComparison, TimingChange
from safegen.compare.strictness import format_truncated_list
from safegen.compare.values import ComparableValue
from safegen.diagnostics import Diagnostic
from safegen.report.diagnostics import to_json_number
from safegen.report.terminal import align_columns, colorize, format_count, sanitize_text
from safegen.syntax.units import format_decimal

_EFFECT_ORDER = ("looser", "mixed", "unknown", "stricter", "neither")
_STYLES = frozendict(looser="error", mixed="warning", unknown="warning", stricter="passed")
_IMPACT_DESCRIPTIONS = frozendict(
    {
        "changed": "changed themselves",
        "detection": "their monitors depend on",
        "reaction": "their safe state depends on",
        "time": "their time changes",
        "cited": "tied to",
        "evidence": "verified by",
        "refinement": "related by refinement to",
        "observed": "their tests can see",
    }
)
_IMAGE_MESSAGES = frozendict(
    {
        "all": "Stored calibration images still load.",
        "some": "Stored calibration images load only if their values lie in the new ranges",
        "none": "Stored calibration images no longer load",
    }
)
_STORE_MESSAGES = frozendict(
    {
        "kept": "The store's memory changes, but its slots stay in place, and so do the stored values:",
        "moved": "The layout of the store changes. The first start moves the stored values, even if it loses power:",
        "moved unsafely": (
            "The layout of the store changes. The first start moves the values; a power cut can lose them:"
        ),
        "lost": "The layout of the store changes. The stored values are lost, unless the firmware moves them:",
    }
)
_RETAINED_MESSAGES = frozendict(
    {
        "kept": "Retained latches and trouble codes are kept",
        "dropped": "Some retained latches or trouble codes are dropped",
        "refused": "Retained latches and trouble codes can be refused",
        "mixed up": "Retained latches and trouble codes can be mixed up",
    }
)
_REMEDY_TITLE = "So that nothing is refused, give the new spec this section:"
_TIMING_HEADING = ("Requirement", "Monitor", "Worst case", "Budget", "Margin", "Margin at the worst calibration")
_SPACES = str.maketrans("._", "  ")
_MAX_LISTED_CELLS = 12
_MAX_SUMMARY_LENGTH = 200
_MAX_LINE_LENGTH = 110
_MARKDOWN_METACHARACTERS = re.compile(r"[\\`*\[\]<>|&~$#@]|(?<![A-Za-z0-9])_|_(?![A-Za-z0-9])")


class _ChangeRow(NamedTuple):
    effect: str
    item_path: str
    old: str
    new: str
    reason: str


def _format_item_path(change: SpecChange, name: str) -> str:
    item = f"{change.section.removesuffix('s').translate(_SPACES)} {name}".strip()
    return f"{item}, {change.key}{change.part}" if change.key else item


def _format_value(value: ComparableValue | None, change: SpecChange) -> str:
    if value is None:
        return ""
    is_truncated = change.key is None and len(value.text) > _MAX_SUMMARY_LENGTH
    return value.text[:_MAX_SUMMARY_LENGTH] + " ..." if is_truncated else value.text or "empty"


def _build_change_rows(changes: Sequence[SpecChange]) -> list[_ChangeRow]:
    """Return the rows for `changes`, loosest first.

    Identical changes to several items share a row, and so do the changed cells of a table beyond `_MAX_LISTED_CELLS`.
    """
    groups: dict[object, list[SpecChange]] = {}
    cells: Counter[tuple[str, str, str]] = Counter()
    for change in changes:
        table = (
            change.classification.effect,
            _format_item_path(change._replace(part=""), change.name),
            change.classification.reason,
        )
        cells[table] += bool(change.part)
        if cells[table] <= _MAX_LISTED_CELLS:
            group_key = (
                _format_item_path(change, ""),
                change.old and change.old.text,
                change.new and change.new.text,
                change.classification,
            )
            groups.setdefault(group_key, []).append(change)
    rows = [
        _ChangeRow(
            effect,
            _format_item_path(first, format_truncated_list(item.name for item in group)),
            _format_value(first.old, first),
            _format_value(first.new, first),
            reason,
        )
        for group in groups.values()
        for first in group[:1]
        for effect, reason in [first.classification]
    ]
    for (effect, item_path, reason), total in cells.items():
        if total > _MAX_LISTED_CELLS:
            rows.append(
                _ChangeRow(
                    effect, f"{item_path}, {total - _MAX_LISTED_CELLS} more (the JSON has them all)", "", "", reason
                )
            )
    return sorted(rows, key=lambda row: _EFFECT_ORDER.index(row.effect))


def _format_headline(comparison: SpecComparison) -> str:
    if not comparison.old_label:
        return f"a new spec, {comparison.new_label}"
    if not comparison.new_label:
        return f"the spec {comparison.old_label} is removed"
    sides = f"from {comparison.old_label} to {comparison.new_label}"
    if not comparison.changes:
        return f"no difference {sides}"
    effects: Counter[str] = Counter(change.classification.effect for change in comparison.changes)
    effect_counts = ", ".join(f"{effects[effect]} {effect}" for effect in _EFFECT_ORDER if effects[effect])
    return f"{format_count(len(comparison.changes), 'change')} {sides}: {effect_counts}"


def _build_timing_rows(comparison: SpecComparison) -> list[tuple[str, ...]]:
    def format_cell(row: TimingChange, field: str) -> str:
        old, new = (_format_time(side, field) for side in (row.old, row.new))
        return old if old == new else f"{old} -> {new}"

    return [
        (
            row.requirement,
            row.monitor,
            *(format_cell(row, name) for name in ("worst", "budget", "margin", "corner_margin")),
        )
        for row in comparison.timing
        if row.old != row.new
    ]


def _format_time(timing: PathTiming | None, field: str) -> str:
    if timing is None:
        return "none"
    time_ms = getattr(timing, field)
    return "unbounded" if time_ms is None else f"{format_decimal(time_ms)} ms"


def _iterate_notes(comparison: SpecComparison) -> Iterator[tuple[str, list[str]]]:
    """Yield the title and the list items of each note."""
    groups: dict[str, list[str]] = {}
    for requirement, link, linked_items in comparison.impacted_requirements:
        level = f" ({requirement.formatted_level})" if requirement.level not in ("", "QM") else ""
        groups.setdefault(f"{_IMPACT_DESCRIPTIONS[link]} {format_truncated_list(linked_items)}".strip(), []).append(
            requirement.name + level
        )
    if groups:
        yield "Requirements touched:", [f"{', '.join(names)}: {reason}" for reason, names in groups.items()]
    elif comparison.changes:
        yield "No requirement is touched.", []
    if comparison.changes and (images := comparison.images):
        yield _IMAGE_MESSAGES[images.loads] + ":" * bool(images.reasons), list(images.reasons)
    if store := comparison.store:
        yield _STORE_MESSAGES[store.outcome], list(store.reasons)
    if comparison.changes and (migration_outcome := comparison.retained):
        yield (
            _RETAINED_MESSAGES[migration_outcome.outcome] + (":" if migration_outcome.reasons else "."),
            list(migration_outcome.reasons),
        )
    for title, diagnostics in (
        ("New findings:", comparison.new_diagnostics),
        ("Resolved findings:", comparison.resolved_diagnostics),
    ):
        if diagnostics:
            yield title, [f"{item.severity}[{item.code}]: {item.message}" for item in diagnostics]
    if comparison.error_count:
        yield f"The new spec has {format_count(comparison.error_count, 'error')}; `safegen check` shows where.", []


def _get_remedy_lines(comparison: SpecComparison) -> list[str]:
    """Return the YAML lines that the user can copy into the new spec to keep the retained data."""
    return (comparison.retained.remedy or "").splitlines() if comparison.retained else []


def _format_unchanged_margins(comparison: SpecComparison) -> str:
    unchanged_count = sum(row.old == row.new for row in comparison.timing)
    if not comparison.changes or not unchanged_count:
        return ""
    return (
        "No FTTI margin changes."
        if unchanged_count == len(comparison.timing)
        else f"Other margins, unchanged: {unchanged_count}."
    )


def _format_change_lines(row: _ChangeRow) -> Iterator[str]:
    prefix, indent = (
        f"{colorize(f'{row.effect:<8}', _STYLES.get(row.effect, ''))}  {sanitize_text(row.item_path)}",
        " " * 12,
    )
    old, new = sanitize_text(row.old), sanitize_text(row.new)
    if not (old or new):
        yield prefix
    elif len(row.item_path + old + new) < _MAX_LINE_LENGTH - len(indent):
        yield f"{prefix}: {old} -> {new}" if old and new else f"{prefix}: {'added' if new else 'removed'}: {old or new}"
    else:
        yield f"{prefix}:"
        yield from (f"{indent}{sign} {text}" for sign, text in (("-", old), ("+", new)) if text)
    if row.reason:
        yield indent + row.reason


def format_diff_text(comparison: SpecComparison) -> str:
    blocks = [[f"{colorize(comparison.name, 'bold')}: {sanitize_text(_format_headline(comparison))}"]]
    blocks.append([line for row in _build_change_rows(comparison.changes) for line in _format_change_lines(row)])
    timing = _build_timing_rows(comparison)
    table = align_columns([_TIMING_HEADING, *timing], "<<>>>>") if timing else []
    blocks.append([*table, *filter(None, [_format_unchanged_margins(comparison)])])
    blocks += [[title, *(f"  {sanitize_text(line)}" for line in lines)] for title, lines in _iterate_notes(comparison)]
    if remedy := _get_remedy_lines(comparison):
        blocks += [[_REMEDY_TITLE], remedy]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _escape_markdown(text: str) -> str:
    return _MARKDOWN_METACHARACTERS.sub(r"\\\g<0>", sanitize_text(text).replace("\n", " ")).replace("-\\>", "→")


def _format_markdown_table(heading: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    return [f"| {' | '.join(row)} |" for row in (heading, ["---"] * len(heading), *rows)] if rows else []


def format_diff_markdown(comparison: SpecComparison) -> str:
    changes = [
        ["**looser**" if row.effect == "looser" else row.effect, *map(_escape_markdown, row[1:])]
        for row in _build_change_rows(comparison.changes)
    ]
    blocks = [
        [f"### {_escape_markdown(comparison.name)}: {_escape_markdown(_format_headline(comparison))}"],
        _format_markdown_table(("Effect", "What", "Before", "After", "Why"), changes),
        _format_markdown_table(
            _TIMING_HEADING, [list(map(_escape_markdown, row)) for row in _build_timing_rows(comparison)]
        ),
        [_format_unchanged_margins(comparison)],
    ]
    for title, lines in _iterate_notes(comparison):
        blocks += [[title], [f"- {_escape_markdown(line.replace('`', ''))}" for line in lines]]
    if remedy := _get_remedy_lines(comparison):
        blocks += [[_REMEDY_TITLE], ["```yaml", *remedy, "```"]]
    return "\n\n".join("\n".join(block) for block in blocks if any(block))


def _build_value_json(value: ComparableValue | None) -> dict[str, object] | None:
    if value is None:
        return None
    if value.formula and value.formula.op == "number":
        unit = value.formula.unit
        amount = to_json_number(value.formula.amount / unit.display_scale)
        return {"text": value.text, "value": amount, "unit": unit.display_symbol}
    return {"text": value.text}


def _build_timing_json(timing: PathTiming | None) -> dict[str, object] | None:
    if timing is None:
        return None
    times = {
        "budget_ms": timing.budget,
        "worst_ms": timing.worst,
        "margin_ms": timing.margin,
        "worst_calibration_ms": timing.corner,
        "worst_calibration_margin_ms": timing.corner_margin,
    }
    return {key: None if time is None else to_json_number(Fraction(time)) for key, time in times.items()}


def _build_diagnostic_json(diagnostic: Diagnostic) -> dict[str, object]:
    return {"severity": diagnostic.severity, "code": diagnostic.code, "message": diagnostic.message}


def _build_change_json(change: SpecChange) -> dict[str, object]:
    return {
        "section": change.section,
        "name": change.name,
        "key": None if change.key is None else change.key + change.part,
        "old": _build_value_json(change.old),
        "new": _build_value_json(change.new),
        "effect": change.classification.effect,
        "why": change.classification.reason,
    }


def _build_comparison_json(comparison: SpecComparison) -> dict[str, object]:
    return {
        "name": comparison.name,
        "old": comparison.old_label,
        "new": comparison.new_label,
        "changes": list(map(_build_change_json, comparison.changes)),
        "timing": [
            {**row._asdict(), "old": _build_timing_json(row.old), "new": _build_timing_json(row.new)}
            for row in comparison.timing
        ],
        "requirements": [
            {"id": requirement.name, "asil": requirement.asil, "link": link, "through": linked_items}
            | {scale: level for scale, level in (("sil", requirement.sil), ("pl", requirement.pl)) if level}
            for requirement, link, linked_items in comparison.impacted_requirements
        ],
        "images": comparison.images._asdict() if comparison.images else None,
        "store": comparison.store._asdict() if comparison.store else None,
        "retained": comparison.retained._asdict() if comparison.retained else None,
        "new_findings": list(map(_build_diagnostic_json, comparison.new_diagnostics)),
        "resolved_findings": list(map(_build_diagnostic_json, comparison.resolved_diagnostics)),
        "errors": comparison.error_count,
    }


def build_diff_json(comparisons: Sequence[SpecComparison]) -> dict[str, object]:
    return {
        "differs": any(item.has_differences for item in comparisons),
        "specs": list(map(_build_comparison_json, comparisons)),
    }
