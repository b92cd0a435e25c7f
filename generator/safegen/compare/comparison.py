"""Compares two versions of one spec: changes, timing, impacted requirements, stored data and diagnostics."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from safegen.analysis.fault_paths import FaultHandlingPath
from safegen.compare.hooks import get_comparison_hooks
from safegen.compare.impact_analysis import ChangedKey, ImpactedRequirement, find_impacted_requirements
from safegen.compare.items import SpecItem, list_items
from safegen.compare.retained import MigrationOutcome, compute_migration_outcome
from safegen.compare.strictness import PROSE_KEYS, UNKNOWN, ChangeClassification, ChangeClassifier
from safegen.compare.values import ComparableValue, build_text_value, iterate_differences
from safegen.compiler import CompilationResult
from safegen.diagnostics import Diagnostic
from safegen.emit.image import ImageCompatibility, ImageLayout, compute_image_compatibility
from safegen.emit.store import StoreChange, compute_store_change
from safegen.model.spec import Spec


class SpecChange(NamedTuple):
    section: str
    name: str  # of the item; empty for the keys of the section itself
    key: str | None  # None if the whole item was added or removed; empty for an item with a single value
    old: ComparableValue | None
    new: ComparableValue | None
    classification: ChangeClassification
    part: str = ""  # such as a cell of a map


class PathTiming(NamedTuple):
    """Computed times in milliseconds. A time is None if the safe state is not guaranteed to be reached."""

    budget: Fraction
    worst: int | None
    corner: int | None  # with the worst-case legal calibration

    @property
    def margin(self) -> Fraction | None:
        return None if self.worst is None else self.budget - self.worst

    @property
    def corner_margin(self) -> Fraction | None:
        return None if self.corner is None else self.budget - self.corner


class TimingChange(NamedTuple):
    requirement: str
    monitor: str
    old: PathTiming | None
    new: PathTiming | None


class SpecComparison(NamedTuple):
    name: str
    old_label: str | None  # None if that side has no such spec
    new_label: str | None
    changes: tuple[SpecChange, ...] = ()
    timing: tuple[TimingChange, ...] = ()  # of every fault handling path, changed or not
    impacted_requirements: tuple[ImpactedRequirement, ...] = ()
    images: ImageCompatibility | None = None  # None if the old spec has no calibration
    store: StoreChange | None = None  # None if the layout is unchanged, or a spec has no calibration
    retained: MigrationOutcome | None = None  # None if the old spec retains nothing that has an effect
    new_diagnostics: tuple[Diagnostic, ...] = ()
    resolved_diagnostics: tuple[Diagnostic, ...] = ()
    error_count: int = 0  # of the new spec, including those that the old spec also has

    @property
    def has_differences(self) -> bool:
        return bool(self.changes) or not (self.old_label and self.new_label)


def compare_specs(
    old_compilation: CompilationResult | None, new_compilation: CompilationResult | None, old_label: str, new_label: str
) -> SpecComparison:
    """Both specs must have been read completely; they may violate any rule."""
    old, new = old_compilation and old_compilation.spec, new_compilation and new_compilation.spec
    error_count = sum(diagnostic.is_blocking for diagnostic in new_compilation.diagnostics) if new_compilation else 0
    if not (old_compilation and new_compilation and old and new):
        spec = new or old
        assert spec is not None
        diagnostics = _find_added_diagnostics(new_compilation, None) if new_compilation else ()
        labels = old_label if old else None, new_label if new else None
        return SpecComparison(spec.name, *labels, new_diagnostics=diagnostics, error_count=error_count)
    retained = compute_migration_outcome(old, new)
    changes = (
        *_iterate_changes(old, new, ChangeClassifier(old, new, (old_compilation, new_compilation))),
        *_check_monitor_order(old, new, retained),
    )
    timing = _compare_timing(old_compilation.fault_paths, new_compilation.fault_paths)
    changed_keys = [
        ChangedKey(change.section, change.name, change.key or "")
        for change in changes
        if change.key not in PROSE_KEYS or change.section == "requirements"
    ]
    retimed_names = [row.requirement for row in timing if row.old != row.new]
    return SpecComparison(
        name=new.name,
        old_label=old_label,
        new_label=new_label,
        changes=changes,
        timing=timing,
        impacted_requirements=tuple(find_impacted_requirements(old, new, changed_keys, retimed_names))
        if changes
        else (),
        images=_compare_images(old, new),
        store=_compare_stores(old, new),
        retained=retained,
        new_diagnostics=_find_added_diagnostics(new_compilation, old_compilation) if changes else (),
        resolved_diagnostics=_find_resolved_diagnostics(old_compilation, new_compilation) if changes else (),
        error_count=error_count,
    )


def _iterate_changes(old: Spec, new: Spec, classifier: ChangeClassifier) -> Iterator[SpecChange]:
    old_items, new_items = list_items(old), list_items(new)
    sections = list(dict.fromkeys(item.section for item in (*new_items.values(), *old_items.values())))
    for key, item in sorted((old_items | new_items).items(), key=lambda entry: sections.index(entry[1].section)):
        if key in old_items and key in new_items:
            yield from _iterate_changed_keys(old_items[key], item, classifier)
        else:
            classification = classifier.classify_added_or_removed(item.section, item.name, added=key in new_items)
            old_value, new_value = (None, _summarize_item(item)) if key in new_items else (_summarize_item(item), None)
            yield SpecChange(item.section, item.name, None, old_value, new_value, classification)
    # The image holds the parameters in the order of the spec.
    orders = [
        [name for name in spec.parameters if name in other_spec.parameters]
        for spec, other_spec in ((old, new), (new, old))
    ]
    if orders[0] != orders[1]:
        yield SpecChange(
            "calibration",
            "",
            "order",
            build_text_value(", ".join(orders[0])),
            build_text_value(", ".join(orders[1])),
            UNKNOWN,
        )
    for change in get_comparison_hooks(new).find_section_changes(old):
        yield SpecChange(
            change.section, "", change.key, change.old, change.new, ChangeClassification("unknown", change.reason)
        )


def _check_monitor_order(old: Spec, new: Spec, retained: MigrationOutcome | None) -> Iterator[SpecChange]:
    """Yield a change for the order of monitors, but only if the new order can lose retained data."""
    if get_comparison_hooks(new).is_monitor_order_reported():
        return
    old_order, new_order = (
        [name for name in spec.monitors if name in other_spec.monitors] for spec, other_spec in ((old, new), (new, old))
    )
    if retained and old_order != new_order and tuple(old.monitors) not in new.retained.earlier_builds:
        classification = ChangeClassification("looser", "an update can lose the stored latches and trouble codes")
        yield SpecChange(
            "monitors",
            "",
            "order",
            build_text_value(", ".join(old_order)),
            build_text_value(", ".join(new_order)),
            classification,
        )


def _iterate_changed_keys(old: SpecItem, new: SpecItem, classifier: ChangeClassifier) -> Iterator[SpecChange]:
    for key in new.keys | old.keys:
        value_differences = iterate_differences(old.keys.get(key), new.keys.get(key))
        # Each run of a scenario repeats a change to its steps.
        unique_differences = {
            (label, old_value and old_value.identity, new_value and new_value.identity): (label, old_value, new_value)
            for label, old_value, new_value in value_differences
        }
        for label, old_value, new_value in unique_differences.values():
            yield SpecChange(
                new.section,
                new.name,
                key,
                old_value,
                new_value,
                classifier.classify_change(new.section, new.name, key, old_value, new_value),
                label,
            )


def _summarize_item(item: SpecItem) -> ComparableValue:
    return build_text_value("; ".join(f"{key}: {value.text}".removeprefix(": ") for key, value in item.keys.items()))


def _compare_timing(old: list[FaultHandlingPath], new: list[FaultHandlingPath]) -> tuple[TimingChange, ...]:
    old_timings, new_timings = (
        {
            (fault_path.requirement.name, fault_path.monitor.name): PathTiming(
                fault_path.budget_ms, fault_path.worst_ms, fault_path.worst_calibration_ms
            )
            for fault_path in fault_paths
        }
        for fault_paths in (old, new)
    )
    return tuple(TimingChange(*key, old_timings.get(key), new_timings.get(key)) for key in new_timings | old_timings)


def _compare_images(old: Spec, new: Spec) -> ImageCompatibility | None:
    if old.calibration and new.calibration:
        return compute_image_compatibility(old.calibration, new.calibration)
    return ImageCompatibility("none", ("the new spec has no calibration",)) if old.calibration else None


def _compare_stores(old: Spec, new: Spec) -> StoreChange | None:
    if not (old.calibration and new.calibration):
        return None
    old_layout, new_layout = ImageLayout(old.calibration), ImageLayout(new.calibration)
    return compute_store_change(
        old_layout.store, new_layout.store, images_load=old_layout.encode_header() == new_layout.encode_header()
    )


def _find_added_diagnostics(
    compilation: CompilationResult, baseline: CompilationResult | None
) -> tuple[Diagnostic, ...]:
    """Return the unwaived errors and warnings of `compilation` that `baseline` does not have."""
    baseline_keys = (
        {(diagnostic.code, diagnostic.message) for diagnostic in baseline.diagnostics if diagnostic.waiver is None}
        if baseline
        else set()
    )
    return tuple(
        diagnostic
        for diagnostic in compilation.diagnostics
        if diagnostic.severity != "note"
        and diagnostic.waiver is None
        and (diagnostic.code, diagnostic.message) not in baseline_keys
    )


def _find_resolved_diagnostics(
    old_compilation: CompilationResult, new_compilation: CompilationResult
) -> tuple[Diagnostic, ...]:
    """Return the diagnostics that only `old_compilation` has, except those that persist with another value."""
    persisting_keys = {
        (diagnostic.code, diagnostic.subject)
        for diagnostic in new_compilation.diagnostics
        if diagnostic.subject and diagnostic.waiver is None
    }
    return tuple(
        diagnostic
        for diagnostic in _find_added_diagnostics(old_compilation, new_compilation)
        if (diagnostic.code, diagnostic.subject) not in persisting_keys
    )
